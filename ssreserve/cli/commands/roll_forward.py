"""`ssreserve roll-forward`."""

from contextlib import suppress
from dataclasses import replace
from typing import Annotated, Any

import pandas as pd

from ssreserve.analysis import roll_forward as rolling
from ssreserve.cli.options.discounting import DrawCount, Seed, drawn, title
from ssreserve.cli.options.model import Fitting, Tuning, one_or_all, option
from ssreserve.cli.options.reading import Reading
from ssreserve.cli.output import (
    Format,
    FormatOption,
    say,
    show_assumptions,
    show_frame,
    warn_of,
    write_csv,
    write_json,
)
from ssreserve.display.numbers import decimals_for
from ssreserve.errors import ReservingError
from ssreserve.reserves.alignment import named_refusals
from ssreserve.reserves.draws import DEFAULT_SEED
from ssreserve.triangle.core import Triangle

_BY_NAME = ("exclude", "exclude_origin", "exclude_diagonal")


def roll_forward(
    reading: Reading,
    fitting: Fitting,
    tuning: Tuning,
    since: Annotated[
        str | None, option("PERIOD", "The opening valuation. [default: one diagonal back]")
    ] = None,
    previous: Annotated[
        list[str] | None, option("FILE", "The data as they were then; once for each line.")
    ] = None,
    draws: DrawCount = None,
    seed: Seed = DEFAULT_SEED,
    output: FormatOption = Format.table,
) -> None:
    """Actual against expected since the last valuation, and why the ultimates moved."""
    unruled = replace(reading, keep_last=None, exclude_highest=0, exclude_lowest=0)
    triangles = unruled.triangles()
    (model,) = tuning.models([fitting.model], len(triangles))
    result = rolling.roll_forward(
        one_or_all(triangles),
        model,
        since=since,
        previous=_earlier(unruled, previous) if previous else None,
        **fitting.keywords(),
        keep_last=reading.keep_last,
        highest=reading.exclude_highest,
        lowest=reading.exclude_lowest,
        draws=draws,
        seed=seed,
    )
    kinds = ("origin", "line")[: len(triangles)]
    if output == Format.json:
        write_json(result.to_dict())
    elif output == Format.csv:
        tables = {by: result.actual_vs_expected(by).join(result.summary(by)) for by in kinds}
        write_csv(pd.concat(tables, names=["by", "label"]))
    else:
        _write_text(result, kinds)
    warn_of(result)


def _earlier(reading: Reading, files: list[str]) -> list[Triangle]:
    """The old files, read as today's are, with those of the exclusions that lie in them."""
    unset: dict[str, Any] = dict.fromkeys((*_BY_NAME, "example", "as_of", "valuation"))
    bare = replace(reading, files=files, **unset)
    with named_refusals("--previous"):
        lines = bare.triangles()
    for name in _BY_NAME:
        for item in getattr(reading, name) or ():
            one: dict[str, Any] = {name: [item]}
            for k, line in enumerate(lines):
                with suppress(ReservingError):
                    lines[k] = replace(bare, **one).adjusted(line)
    return lines


def _write_text(result: rolling.RollForward, kinds: tuple[str, ...]) -> None:
    document = result.to_dict()
    decimals = decimals_for(result.summary()["closing"])
    say(title(f"roll-forward from {document['since']}", document))
    for by in kinds:
        table = result.actual_vs_expected(by).rename(columns={"percentile_mc_se": "±"})
        say()
        say(f"Actual against expected; ± is a Monte Carlo standard error ({drawn(document)})")
        show_frame(table, decimals, {"percentile": 3, "±": 3})
        say()
        say("Change in the ultimate")
        show_frame(result.summary(by), decimals)
    show_assumptions(result)
