"""`ssreserve forecast`."""

from collections.abc import Iterator
from enum import StrEnum
from functools import partial
from typing import Annotated, Any

import pandas as pd

from ssreserve.analysis.comparison import compare, total_blocks
from ssreserve.analysis.reinsurance import Reinsurance
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import Format, FormatOption, Notes, Output, line_by_line, terminal
from ssreserve.display.blocks import Block, Bullets, Table, Text, embedded
from ssreserve.display.numbers import decimals_for
from ssreserve.errors import ReservingError, bad_option
from ssreserve.fitting.claims import one_or_all
from ssreserve.fitting.describing import excluded
from ssreserve.notes import Note, new_warnings
from ssreserve.reserves.base import BaseForecast, moments_of
from ssreserve.reserves.draws import draw_count
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.tables import json_document, records
from ssreserve.review.core import (
    Review,
    fit_of,
    is_reinsured,
    lines_of,
    lines_on_basis,
    options_of,
)
from ssreserve.review.settings import basis_in
from ssreserve.review.tables import Sampling
from ssreserve.selection.exhibit import exhibits_of
from ssreserve.triangle.book import BOOK_COLUMNS
from ssreserve.triangle.line import Line


class Show(StrEnum):
    reserves = "reserves"
    completed = "completed"
    growth = "growth"


def forecast(
    review: Annotated[Review, Flags("method", "simulation")],
    show: Annotated[
        Show,
        flag(
            "TABLE",
            "reserves; completed, for the whole triangle; or growth, for the log growth to "
            "ultimate and its correlations.",
            show_default=True,
        ),
    ] = Show.reserves,
    output: FormatOption = Format.table,
) -> Output:
    """Forecast reserves and their distribution.

    Several files are related lines, with one total, and several reviews are a company.
    Paid and incurred claims, in one file
    or two, are a book, whose reserve is split into case reserves and IBNR.

    auto runs to ultimate, with a tail of its own. The other methods stop at the last age, unless
    they are given a tail.

    Example: ssreserve forecast --example taylor-ashe --model mack --tail 1.05
    """
    if review.lines and show != Show.reserves:
        lines = lines_on_basis(review).items()
        return line_by_line({name: partial(forecast, line, show, output) for name, line in lines})
    triangles = lines_of(review)
    fit = fit_of(review, triangles)
    result = fit.forecast()
    if show != Show.reserves:
        return _view(result, show, output)
    sampling = options_of(review, Sampling)
    table, doubts = _reinsurance(review, fit, result)

    def document() -> dict[str, Any]:
        found = result.to_dict(*sampling.arguments)
        return found | {"reinsurance": table and table.to_dict()} if is_reinsured(review) else found

    def blocks() -> Iterator[Block]:
        # A company's lines, the gross and the net have their workings in their own reviews.
        if review.lines or basis_in(settings := review.to_mapping()) != "gross":
            yield from result.blocks(*sampling.arguments)
        else:
            yield from _blocks(fit, result, excluded(triangles, settings), sampling)
        yield from embedded(table.blocks()) if table else ()

    notes = Notes([*result.notes, *doubts])
    return Output(notes, output, document, lambda: _flat_table(document()), blocks())


def _reinsurance(
    review: Review, fit: Any, result: BaseForecast
) -> tuple[Reinsurance | None, list[Note]]:
    """With the warnings that it adds. The `result` stands even if another basis is refused."""
    if not is_reinsured(review):
        return None, []
    try:
        table = review.reinsurance(fit)
    except ReservingError as refusal:
        text = "Gross, ceded and net are not set side by side."
        return None, [refusal.as_warning(text, code="reinsurance_refused")]
    said = {note.sentence for note in result.notes}
    return table, [x for x in table.notes if x.is_warning and x.sentence not in said]


def _flat_table(document: dict[str, Any]) -> pd.DataFrame:
    """The reserves and their quantiles. Lines come one after another, then the portfolio."""
    if "lines" in document:
        tables = {line["name"]: _flat_table(line) for line in document["lines"]}
        whole = _flat_table({key: document[key] for key in ("origins", "total")})
        return pd.concat(tables | {"total": whole}, names=["line"])
    rows = [*document["origins"], {"origin": "total", **document["total"]}]
    table = pd.json_normalize(rows, sep="_").set_index("origin")
    table = table[sorted(table, key=lambda name: name in BOOK_COLUMNS)]
    table = table.rename(columns=lambda name: name.replace("quantiles_", "quantile_"))
    choices = {
        row["origin"]: {"choice": row["choice"], "reason": row["reason"]}
        | {f"ultimate_{label}": amount for label, amount in row["ultimates"].items()}
        for row in document.get("fit", {}).get("selection", ())
    }
    return table.join(pd.DataFrame.from_dict(choices, orient="index"))


def _blocks(
    fit: Any, result: BaseForecast, triangles: list[Line], sampling: Sampling
) -> Iterator[Block]:
    (levels, draws, seed), moments = sampling.arguments, moments_of(result)
    yield from result.blocks(levels, draws, seed)
    is_book, several = moments.paid is not None, len(triangles) > 1
    # Data that give no range, such as a single diagonal, have no chain ladder of their own.
    if moments.has_range and (result.model != "mack" or is_book or not several):
        # The ODP model fits one triangle alone, and suits a book's incurred claims badly.
        yield from _chain_ladder(
            result, triangles, ["mack"] if is_book or several else ["mack", "odp"]
        )
    if is_book:
        yield Bullets("Findings", fit.describe().findings)
    for name, exhibit in exhibits_of(fit).items():
        yield from embedded(
            exhibit.blocks(draw_count(moments.cells, draws), seed), name if several else ""
        )


def _chain_ladder(
    result: BaseForecast, triangles: list[Line], models: list[str]
) -> Iterator[Block]:
    has_tail = "tail" in result.by_period().index
    title = "Plain chain ladder on the same data" + (", without a tail" if has_tail else "")
    try:
        others = compare(one_or_all(triangles), models)
    except ReservingError as refusal:
        yield Text(f"{title}: " + refusal.problem)
        return
    totals = others.totals().filter(["reserve", "se", "cv", "ibnr", "status"])
    yield from total_blocks(others, title, totals)
    # These are of this table alone, so they stand under it.
    doubts = [
        note.about(method=name).text
        for name, other in others.forecasts.items()
        for note in new_warnings(other, result)
    ]
    if terminal.lists_assumptions:
        yield Bullets("Warnings on this comparison", doubts)
    elif doubts:
        yield Text(f"Warnings on this comparison: {len(doubts)}. To list them, add --notes.")


def _view(result: BaseForecast, show: Show, output: Format) -> Output:
    if not isinstance(result, Forecast):
        raise bad_option(
            f"--show {show} is for one triangle.",
            "Run it on each in turn.",
            code="needs_one_line",
        )
    if show == Show.completed:
        table = result.completed()
        decimals = decimals_for(table.to_numpy().ravel())
    else:
        table, decimals = result.growth().join(result.growth_correlation()), 3

    def document() -> dict[str, Any]:
        return json_document({"model": result.model, show.value: records(table)}, result)

    return Output(result, output, document, lambda: table, [Table("", table, decimals, grid=True)])
