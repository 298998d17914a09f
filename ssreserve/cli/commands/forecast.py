"""`ssreserve forecast`."""

from enum import StrEnum
from typing import Annotated, Any

import pandas as pd

from ssreserve.analysis.comparison import compare
from ssreserve.cli.exhibit import selection_columns, show_judgement
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import (
    Format,
    FormatOption,
    paragraph,
    say,
    show_frame,
    terminal,
    write_result,
)
from ssreserve.display.numbers import decimals_for
from ssreserve.errors import ReservingError
from ssreserve.fitting import MethodOptions
from ssreserve.notes import new_warnings
from ssreserve.reserves.base import BaseForecast, moments_of
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.lacking_tail import own_tail_share, tail_of
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.tables import json_document, records
from ssreserve.review.claims import one_or_all
from ssreserve.review.core import (
    Review,
    fit_of,
    lines_of,
    options_of,
)
from ssreserve.review.tables import Sampling
from ssreserve.selection.choices import SELECTED
from ssreserve.triangle.book import BOOK_COLUMNS, Book, Line


class Show(StrEnum):
    reserves = "reserves"
    completed = "completed"
    growth = "growth"


def forecast(
    review: Annotated[Review, Flags(MethodOptions, Sampling)],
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
) -> None:
    """Forecast reserves and their distribution.

    Several files are related lines, and are fitted jointly. Paid and incurred claims, in one file
    or two, are a book, whose reserve is split into case reserves and IBNR.

    auto runs to ultimate, with a tail of its own. The other methods stop at the last age, unless
    they are given a tail.

    Example: ssreserve forecast --example taylor-ashe --model mack --tail 1.05
    """
    triangles = lines_of(review)
    fit = fit_of(review, triangles)
    result = fit.forecast()
    if show != Show.reserves:
        _write_view(result, show, output)
        return
    document = result.to_dict(*options_of(review, Sampling).arguments)

    def text() -> None:
        findings = fit.describe().findings if isinstance(triangles[0], Book) else ()
        _write_text(result, triangles, document, findings)
        show_judgement(fit, document, decimals_for(result.summary()["ultimate"]))

    write_result(result, output, lambda: document, lambda: _flat_table(document), text)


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
    return table.join(selection_columns(document))


def _write_text(
    result: BaseForecast, triangles: list[Line], document: dict[str, Any], findings: tuple[str, ...]
) -> None:
    table = result.summary()
    decimals = decimals_for(table["ultimate"])
    method = document["fit"].get("method")
    how = f"{result.model} model" + (f" by {method}" if method else "")
    facts = [how, f"latest diagonal {document['valuation']}"]
    if any(line.triangle.data.basis.underwriting for line in moments_of(result).lines):
        facts.insert(1, "by underwriting year")
    if result.model != SELECTED:  # whose choices are listed below
        facts += moments_of(result).stops + _own_tail(result)
    if document["total"]["status"] != "ok":
        facts.append("INCOMPLETE: the total lacks an origin")
    say(f"{document['name'] or 'Triangle'}: {', '.join(facts)}")
    say()
    if is_book := "ibnr" in table:
        first = ["latest", "case", "incurred", "ibnr", "ultimate", "reserve", "se", "cv", "status"]
        table = table[first].rename(columns={"latest": "paid"})
    show_frame(table, decimals)
    if isinstance(result, PortfolioForecast):
        say()
        show_frame(result.by_line(), decimals)
        say()
        say("Correlation of the lines' reserves")
        show_frame(result.line_correlation(), 2)
    say()
    say(f"Quantiles of the total reserve ({document['draws']:,} draws, seed {document['seed']})")
    quantiles = {"total": document["total"]["quantiles"]}
    quantiles["Monte Carlo se"] = document["total"]["quantiles_mc_se"]
    if isinstance(result, PortfolioForecast):
        spread = document["diversification"]
        for label, name in [
            ("diversification", "benefit"),
            ("its Monte Carlo se", "benefit_mc_se"),
        ]:
            quantiles[label] = {key: spread[key][name] for key in quantiles["total"]}
    show_frame(pd.DataFrame(quantiles).T.rename(columns=float), decimals)
    # Data that give no range, such as a single diagonal, have no chain ladder of their own.
    if moments_of(result).has_range and (result.model != "mack" or len(triangles) == 1 or is_book):
        _write_chain_ladder(result, triangles, decimals)
    if findings:
        say()
        say("Findings")
        for text in findings:
            paragraph(text, "- ")


def _own_tail(result: Any) -> list[str]:
    """For the heading, as nothing that the user typed shows that the reserve has one."""
    lines = [x for x in result.lines.values() if own_tail_share(x) is not None]
    if len(result.lines) > 1:
        return ["with its own tails"] if lines else []
    return [f"with its own tail of {tail_of(x)['factor']:.4f}" for x in lines]


def _write_chain_ladder(result: BaseForecast, triangles: list[Line], decimals: int) -> None:
    has_tail = "tail" in result.by_period().index
    say()
    say("Plain chain ladder on the same data" + (", without a tail" if has_tail else ""))
    # The ODP model fits one triangle alone, and suits a book's incurred claims badly.
    alone = len(triangles) == 1 and not isinstance(triangles[0], Book)
    try:
        others = compare(one_or_all(triangles), ["mack", "odp"] if alone else ["mack"])
    except ReservingError as refusal:
        paragraph(refusal.problem)
        return
    totals = others.totals().filter(["reserve", "se", "cv", "ibnr", "status"])
    show_frame(totals, decimals)
    for name, reason in others.refusals.items():
        paragraph(f"{name} cannot fit: " + reason.problem)
    # These are of this table alone, so they stand under it.
    doubts = [
        note.about(method=name).text
        for name, other in others.forecasts.items()
        for note in new_warnings(other, result)
    ]
    if terminal.lists_assumptions:
        for text in doubts:
            paragraph(text, "Warning: ")
    elif doubts:
        say(f"Warnings on this comparison: {len(doubts)}. To list them, add --notes.")


def _write_view(result: BaseForecast, show: Show, output: Format) -> None:
    if not isinstance(result, Forecast):
        raise ReservingError(
            "bad_option",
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

    write_result(result, output, document, lambda: table, lambda: show_frame(table, decimals))
