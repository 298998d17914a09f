"""Whether the model suits the data: structure tests, diagnostics and the back-test."""

from functools import partial

import pandas as pd

from ssreserve import plots
from ssreserve.analysis.backtesting.backtest import backtest
from ssreserve.analysis.structure.ranking import rank_structures
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, assumption
from ssreserve.plots.diagnostics import rows_of_line
from ssreserve.report.content import Blocks, Chart, Kind, Picture, Table, Text, tidy
from ssreserve.report.context import HUGE, LARGE, MEDIUM, ReportContext, fold_if_long
from ssreserve.triangle.book import SIDES, sides_of
from ssreserve.triangle.core import Triangle
from ssreserve.wording import joined, phrase

LEVEL = 0.05
_BACKTEST_DRAWS = 5000
_SCORES: dict[object, Kind] = {
    **dict.fromkeys(("percentile", "coverage_50", "coverage_90", "coverage_99"), "percent"),
    **dict.fromkeys(("ratio", "ks", "relative_crps"), 2),
}


def structure(context: ReportContext) -> Blocks:
    _require_asked(context, context.options.replicates, phrase("`replicates=19`"))
    if not context.books:
        yield from _ranking(context, context.data, "Structures, best AIC first")
        return
    yield Text("These tests are of each side alone. For the link between them, run: ssreserve test")
    for side in SIDES:
        yield Text(f"{side.title()} alone", "heading")
        lines = [sides_of(book)[side] for book in context.books.values()]
        data = lines if context.several else lines[0]
        try:
            for item in _ranking(context, data, f"Structures of {side}, best AIC first"):
                yield item.about(side=side) if isinstance(item, Note) else item
        except ReservingError as refusal:
            yield refusal.as_warning(f"The {side} claims are not tested.", code="side_not_tested")


def _ranking(context: ReportContext, data: Triangle | list[Triangle], title: str) -> Blocks:
    cells, replicates = context.cells, context.options.replicates
    chosen = None
    if replicates is None:
        replicates = 99 if cells <= MEDIUM else 39 if cells <= LARGE else 19
        if cells > LARGE:
            chosen = ["constant"] if context.several else ["development", "accident", "calendar"]
    ranking = rank_structures(data, chosen, replicates=replicates, seed=context.seed)
    table = ranking.summary()
    null = "independent lines" if context.several else "no effect"
    passed = {name: set(name.split("+")) for name in table.index[table["p_value"] <= LEVEL]}
    # A mix beats the null whenever one of its parts does, which says nothing for the other parts.
    found = [name for name, mix in passed.items() if not any(x < mix for x in passed.values())]
    mixes = ", and so the mixes that include it" if len(found) == 1 else ", and so their mixes"
    yield Text(
        f"Each structure is fitted by {ranking.method} and tested against {null} (none). "
        f"The best by AIC is {table.index[0]}. "
        + (
            f"At the 5% level the data support {' and '.join(found)}"
            f"{mixes if len(found) < len(passed) else ''}."
            if found
            else "No structure is significant at 5%, which does not show that all are absent."
        )
        + " These are plain models with the log-linear variance law, whichever gives the reserve."
    )
    caption = f"P-values are from {replicates:,} simulated triangles, so none is below "
    caption += f"{1 / (replicates + 1):.2g}."
    if context.options.replicates is None and cells > MEDIUM:
        fewer = "Fewer replicates and structures" if chosen else "Fewer replicates"
        saving = assumption(
            phrase("{} are used on data of this size, unless `replicates` is given.", fewer),
            code="fewer_replicates",
        )
        caption += f" {saving.text}"
        yield saving
    yield Table(
        title,
        table,
        2,
        {"df": 0, "p_value": "p", "p_value_asymptotic": "p", "reserve": "amount", "se": "amount"},
        caption,
        flags=table[["p_value"]] <= LEVEL,
    )
    yield from ranking.notes


def back_test(context: ReportContext) -> Blocks:
    options, periods = context.options, context.options.periods
    _require_asked(context, periods, phrase("`periods=2`"))
    if periods is None and context.cells > LARGE:
        periods = min(4, max(x.triangle.timeline.latest_diagonal for x in context.lines.values()))
        yield assumption(
            phrase("On data of this size it goes back {} periods; see `periods`.", periods),
            code="fewer_periods",
        )
    result = backtest(
        context.untrimmed,
        {context.label: options.method} | ({} if context.label == "mack" else {"mack": "mack"}),
        **options.exclusions.to_mapping(),
        seed=context.seed,
        periods=periods,
        draws=min(context.draws, _BACKTEST_DRAWS),
    )
    outcomes, scores = result.by_valuation(), result.summary()
    count = len(outcomes.index.unique("valuation"))
    yield Text(
        f"At each of {count} past valuations the data were cut back and the model fitted afresh. "
        "Its forecast is set against what happened in the next period, and in all periods to date. "
        "Mostly high percentiles mean that it under-reserved. The outcomes are not independent."
        + (" They are payments, and mack is fitted to paid alone." if context.books else "")
    )
    if not result.pp(by_origin=True).empty:
        for horizon, words in (("next", "the next period"), ("to_date", "all periods to date")):
            yield Picture(
                f"Percentiles of outcomes: {words}",
                partial(plots.pp, result, horizon),
                "A point for each origin and valuation. A sound model follows the diagonal.",
            )
    yield Table(
        "Scores of the total",
        tidy(_total(scores).drop(columns=["coverage_99", "ks", "crps", "percentile"])),
        kinds=_SCORES,
        caption="Ratio is actual over expected. CRPS scores the whole distribution, and lower is "
        "better.",
    )
    its_outcomes = _total(outcomes).loc[context.label].drop(columns=["sd", "crps"])
    yield Table(
        "Actual against expected",
        tidy(pd.DataFrame(its_outcomes)),
        kinds=_SCORES,
        caption="Development at ages that a refit had not yet seen is not scored.",
        place=fold_if_long(its_outcomes),
    )
    for title, table in (("All scores", scores), ("All outcomes", outcomes)):
        yield Table(title, tidy(table), kinds=_SCORES, place="workbook")
    refits = result.refits()
    # As objects, since pandas' own strings would forget which options they name.
    texts = [joined(" ", x) for x in refits["warnings"]]
    refits["warnings"] = pd.Series(texts, refits.index, dtype=object)
    yield Table("Refits", tidy(refits), place="folded")
    points = result.pp(by_origin=True).reset_index()
    points = points[(points["model"] == context.label) & (points["horizon"] == "next")]
    yield Table(
        "P–p plot of this model's outcomes by origin, for the next period",
        points.drop(columns="model").set_index("line" if context.several else "horizon")[
            ["uniform", "percentile"]
        ],
        "percent",
        place="workbook",
        charts=[Chart("scatter", ["percentile"], "Uniform", "Percentile", x="uniform")],
    )
    yield from result.notes


def _total(table: pd.DataFrame) -> pd.DataFrame:
    return rows_of_line(table, "total").rename(index={"to_date": "to date"}, level="horizon")


def _require_asked(context: ReportContext, given: int | None, option: str) -> None:
    if given is None and context.cells > HUGE:
        raise ReservingError(
            "too_large",
            f"With {context.cells:,} cells this would take minutes, so it is run only if "
            "asked for.",
            phrase("Give {} or more.", option),
            code="too_slow_for_report",
        )
