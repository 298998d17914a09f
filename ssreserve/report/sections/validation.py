"""Whether the model suits the data: structure tests, diagnostics and the back-test."""

from functools import partial

from ssreserve import plots
from ssreserve.analysis.backtesting.backtest import backtest
from ssreserve.analysis.structure.ranking import rank_structures
from ssreserve.display.blocks import Blocks, Chart, Picture, Table, Text, embedded
from ssreserve.errors import ReservingError, too_large
from ssreserve.notes import Note, assumption
from ssreserve.report.context import HUGE, LARGE, MEDIUM, ReportContext
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import SIDES
from ssreserve.wording import phrase

_BACKTEST_DRAWS = 5000


def structure(context: ReportContext) -> Blocks:
    _require_asked(context, context.replicates, phrase("`replicates=19`"))
    if not context.books:
        yield from _ranking(context, context.data, "")
        return
    yield Text("These tests are of each side alone. For the link between them, run: ssreserve test")
    for side in SIDES:
        yield Text(f"{side.title()} alone", "heading")
        lines = [book.sides[side] for book in context.books.values()]
        data = lines if context.several else lines[0]
        try:
            for item in _ranking(context, data, side):
                yield item.about(side=side) if isinstance(item, Note) else item
        except ReservingError as refusal:
            yield refusal.as_warning(f"The {side} claims are not tested.", code="side_not_tested")


def _ranking(context: ReportContext, data: Triangle | list[Triangle], side: str) -> Blocks:
    cells, replicates = context.cells, context.replicates
    chosen = None
    if replicates is None:
        replicates = 99 if cells <= MEDIUM else 39 if cells <= LARGE else 19
        if cells > LARGE:
            chosen = ["constant"] if context.several else ["development", "accident", "calendar"]
    ranking = rank_structures(data, chosen, replicates=replicates, seed=context.seed)
    null = "independent lines" if context.several else "no effect"
    yield Text(
        f"Each structure is fitted by {ranking.method} and tested against {null} (none). "
        "These are plain models with the log-linear variance law, whichever gives the reserve."
    )
    yield from embedded(ranking.blocks(), side)
    if context.replicates is None and cells > MEDIUM:
        fewer = "Fewer replicates and structures" if chosen else "Fewer replicates"
        saving = assumption(
            phrase("{} are used on data of this size, unless `replicates` is given.", fewer),
            code="fewer_replicates",
        )
        yield from (Text(saving.text), saving)
    yield from ranking.notes


def back_test(context: ReportContext) -> Blocks:
    periods = context.periods
    _require_asked(context, periods, phrase("`periods=2`"))
    if periods is None and context.cells > LARGE:
        periods = min(4, max(x.triangle.timeline.latest_diagonal for x in context.lines.values()))
        yield assumption(
            phrase("On data of this size it goes back {} periods; see `periods`.", periods),
            code="fewer_periods",
        )
    result = backtest(
        context.untrimmed,
        {context.label: context.company, "mack": context.benchmark("mack")},
        seed=context.seed,
        periods=periods,
        draws=min(context.draws, _BACKTEST_DRAWS),
    )
    about, *tables = embedded(result.blocks(["summary", "valuations", "refits"]))
    yield about
    if context.books:
        yield Text("The outcomes are payments, and mack is fitted to paid alone.")
    if not result.pp(by_origin=True).empty:
        for horizon, words in (("next", "the next period"), ("to_date", "all periods to date")):
            yield Picture(
                f"Percentiles of outcomes: {words}",
                partial(plots.pp, result, horizon),
                "A point for each origin and valuation. A sound model follows the diagonal.",
            )
    yield from tables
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


def _require_asked(context: ReportContext, given: int | None, option: str) -> None:
    if given is None and context.cells > HUGE:
        raise too_large(
            f"With {context.cells:,} cells this would take minutes, so it is run only if "
            "asked for.",
            phrase("Give {} or more.", option),
            code="too_slow_for_report",
        )
