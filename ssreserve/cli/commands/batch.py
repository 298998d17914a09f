"""`ssreserve batch`."""

import signal
import sys
import textwrap
from typing import Annotated, Any

import pandas as pd
import typer

from ssreserve.batching import run
from ssreserve.batching.executors import handling
from ssreserve.batching.result import Batch, heading_of, segments_of
from ssreserve.batching.reviews import reviews_in
from ssreserve.batching.segment import FAULT, name_of
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags, Given
from ssreserve.cli.output import (
    Format,
    FormatOption,
    complain,
    flattened,
    json_text,
    show_assumptions,
    write_blocks,
    write_csv,
    write_text,
)
from ssreserve.errors import ReservingError, both_given, cannot_fit
from ssreserve.io.options import BookOptions, ReadOptions
from ssreserve.review.claims import opened, read_lines, side_keywords
from ssreserve.review.core import Review, keywords_of, notes_of, options_of
from ssreserve.review.paths import all_files
from ssreserve.review.tables import Sampling

_SHOWN_LEVELS = (0.75, 0.995)


def batch(
    given: Annotated[
        Given, Flags("method", "simulation", without=["net", "net_ratio"], makes_company=False)
    ],
    segment: Annotated[list[str] | None, flag("COLUMN", "A column that divides the file.")] = None,
    no_quantiles: Annotated[
        bool, flag("", "Simulate nothing, which is several times faster.", "--no-quantiles")
    ] = False,
    workers: Annotated[int | None, flag("N", "Processes; by default one for each core.")] = None,
    dask: Annotated[str | None, flag("ADDRESS", "Run on this Dask scheduler's workers.")] = None,
    checkpoint: Annotated[
        str | None, flag("FILE", "Keep finished segments here, and resume from it.")
    ] = None,
    output: FormatOption = Format.table,
) -> None:
    """Forecast each segment of a file, or each file in a folder.

    Each is fitted by itself. A bad one gets a reason, and stops no other. Of review files, or a
    folder that holds some, each line is a segment with its own review's settings.

    Example: ssreserve batch --example three-classes --model mack
    """
    if no_quantiles and "levels" in given.settings:
        raise both_given("--quantile", "--no-quantiles")
    keywords: dict[str, Any] = {}
    files = given.files[0] if len(given.files) == 1 else given.files
    if reviews := None if segment else reviews_in(files):
        source = {name: _overridden(path, given) for name, path in reviews.items()}
        sampling = Sampling(levels=given.settings.get("levels", ()))
    else:
        review = given.review()
        (source, keywords), sampling = _segmented(review), options_of(review, Sampling)
    levels, draws, seed = sampling.arguments
    # A termination unwinds as Ctrl-C does, so that the workers end with the command.
    with handling(signal.SIGTERM, lambda number, _: sys.exit(128 + number)):
        result = run.batch(
            source,
            segment=segment or (),
            levels=() if no_quantiles else levels,
            draws=None if no_quantiles and "draws" not in given.settings else draws,
            seed=None if reviews else seed,  # each review has its own
            workers=workers,
            dask=dask,
            checkpoint=checkpoint,
            **keywords,
        )
    table = result.summary()
    if output == Format.json:
        _write_json(result)
    elif output == Format.csv:
        write_csv(_flat(table))
    else:
        write_blocks(result.blocks(() if no_quantiles else sampling.levels or _SHOWN_LEVELS))
    for labels, warnings in table["warnings"].items():
        name = name_of(labels if isinstance(labels, tuple) else (labels,))
        complain("warning", (f"{name}: " + text for text in warnings))
    complain("warning", result.warnings)
    if output == Format.table:
        show_assumptions(result)
    if (table["reason_code"] == FAULT).any():
        raise typer.Exit(1)
    if (table["status"] == "refused").all():
        raise cannot_fit(
            "No segment has a forecast.",
            "The first: " + table["reason"].iloc[0],
            code="no_segment_forecast",
        )


def _overridden(path: Any, given: Given) -> Any:
    """A review under the flags. If its file is damaged, the batch gives it a row that says so."""
    try:
        review = Review.load(path)
    except ReservingError:
        return path
    return given.over(review)


def _segmented(review: Review) -> tuple[Any, dict[str, Any]]:
    """The source of one description for all the segments, and its keywords."""
    source, keywords = _source(review)
    if notes := notes_of(review):
        keywords["adjust"] = lambda line: line.noting(*notes)
    return source, keywords | keywords_of(review, are_joined=False) | {
        key: review.get(key) for key in ("model", "as_of")
    }


def _source(review: Review) -> tuple[Any, dict[str, Any]]:
    files, examples = review.get("files"), review.get("example")
    options, sides = options_of(review, ReadOptions), options_of(review, BookOptions)
    if files and examples:
        raise both_given("a file", "--example")
    if examples or not (files or all_files(sides.to_mapping())):
        # The batch applies the exclusions itself.
        return {x.name: x for x in read_lines(review.to_mapping() | {"as_of": None})}, {}
    scoped = {
        k: x for k, x in review.to_mapping().items() if k in options.names() and isinstance(x, dict)
    }
    sources = {file: opened(file) for file in files}
    source = sources if len(files) > 1 else next(iter(sources.values()), None)
    return source, options.to_mapping() | scoped | side_keywords(sides)


def _write_json(result: Batch) -> None:
    """A segment at a time, since thousands of them as one text would outweigh the run."""
    write_text(json_text(heading_of(result)).removesuffix("\n}") + ',\n  "segments": [')
    for position, segment in enumerate(segments_of(result)):
        text = textwrap.indent(json_text(segment), "    ")
        write_text(f",\n{text}" if position else text, end="")
    write_text("\n  ]\n}")


def _flat(table: pd.DataFrame) -> pd.DataFrame:
    flat = flattened(table)
    names = [f"segment_{name}" if name in flat else str(name) for name in flat.index.names]
    return flat.rename_axis(index=names)
