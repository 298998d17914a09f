"""The fit under review, its options, and the results that several sections share."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

from ssreserve.analysis.comparison import Comparison, compare
from ssreserve.analysis.diagnostics.diagnose import Diagnostics, diagnose
from ssreserve.analysis.roll_forward import RollForward
from ssreserve.analysis.structure.likelihood_ratio import require_replicates
from ssreserve.display.numbers import decimals_for, drawn, fixed
from ssreserve.display.summary import Summary
from ssreserve.errors import ReservingError, require_count
from ssreserve.fitting.claims import one_or_all, require_lines
from ssreserve.fitting.company import Company
from ssreserve.fitting.describing import benchmark, describe, excluded
from ssreserve.fitting.presets import COMPARED, PRESETS
from ssreserve.models.versions import NEWEST
from ssreserve.reserves.base import RISK_LEVELS, BaseForecast, moments_of
from ssreserve.reserves.draws import Draws, checked_levels, draw_count
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.valuation.risk import Risk
from ssreserve.reserves.valuation.schedule import why_not_cash
from ssreserve.review.tables import Margins
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import SIDES
from ssreserve.wording import Option

# Cells, in all lines together, beyond which the slow parts do less and say so.
MEDIUM, LARGE, HUGE = 250, 900, 4000
OPEN_TAIL = (
    "“Tail” is what is still unpaid at the last age: the case reserves open there, and any tail "
    "factor's share."
)


@dataclass(frozen=True)
class ReportOptions:
    """As `write_report` describes them."""

    model: Any
    keywords: Mapping[str, Any]  # of `fit`
    levels: float | Iterable[float]
    draws: int | None
    seed: int
    discounting: Mapping[str, Any]  # the keywords of `cash_flows` and `risk`
    of_risk: Mapping[str, Any]  # and those of `risk` alone
    replicates: int | None
    periods: int | None
    skip: Sequence[str]
    title: str | None
    margins: Margins = field(default_factory=Margins)  # for their confidence and capital
    change: Callable[[], RollForward] | None = None  # since the last review, if there was one


class ReportContext:
    """Making one refuses a model that cannot forecast. All else is worked out when asked for."""

    def __init__(self, triangle: Any, options: ReportOptions) -> None:
        self.options, self.seed = options, options.seed
        require_replicates(99 if options.replicates is None else options.replicates, self.seed)
        if options.periods is not None:
            require_count(Option("periods"), options.periods, 1)
        self.levels = checked_levels(options.levels)
        self._given = given = require_lines(triangle)
        self.several, self.untrimmed = len(given) > 1, one_or_all(given)
        self.company = describe(self.untrimmed, options.model, options.keywords)
        self.data: Any = one_or_all(excluded(given, options.keywords))
        self.auto: str = options.keywords.get("auto", NEWEST)

        self.fit: Any = self.company.fit(given)
        self.forecast: Forecast | PortfolioForecast = self.fit.forecast()
        self.lines, self.table = self.forecast.lines, self.forecast.summary()
        self.books: dict[str, Book] = {name: x.book for name, x in self.lines.items() if x.book}
        self.cells = sum(triangle.cumulative.size for triangle in self.triangles.values())
        self.decimals = decimals_for(self.table["ultimate"].iloc[:-1])
        self.draws = draw_count(moments_of(self.forecast).cells, options.draws)
        self.has_range = moments_of(self.forecast).has_range

    @cached_property
    def description(self) -> Summary:
        return self.fit.describe()

    @cached_property
    def risk(self) -> Risk:
        options = self.options
        # The section on cash flows says why claims that are not cash are not discounted.
        not_cash = {"discount": None} if why_not_cash(moments_of(self.forecast)) else {}
        return self.forecast.risk(
            levels=sorted(checked_levels([*RISK_LEVELS, *self.levels, options.margins.confidence])),
            capital=options.margins.capital_for(self.fit, self.draws, self.seed),
            draws=self.draws,
            seed=self.seed,
            **{**options.discounting, **options.of_risk, **not_cash},
        )

    @cached_property
    def sample(self) -> Draws:
        return self.forecast.simulate(self.draws, self.seed)

    @cached_property
    def label(self) -> str:
        """The model's name, which is a preset's only if nothing of that preset is changed."""
        name = self.company.name
        is_preset = name not in PRESETS or self.company == self.benchmark(name)
        return name if is_preset else f"{name} (as set)"

    def benchmark(self, preset: str) -> Company:
        """With its default options, and the same exclusions."""
        return benchmark(self.untrimmed, preset, self.options.keywords)

    @cached_property
    def triangles(self) -> dict[str, Triangle]:
        """Each line's triangle, or both of each book's, under names that tell them apart."""
        if not self.books:
            return {name: line.triangle for name, line in self.lines.items()}
        return {
            f"{name} {side}" if self.several else side: book.side(side)
            for name, book in self.books.items()
            for side in SIDES
        }

    @property
    def open_tail(self) -> bool:
        """Whether the `tail` column holds the case reserves that are open at the last age."""
        return any(status_of(line).projection.open_tail for line in self.lines.values())

    @cached_property
    def other_ultimate(self) -> BaseForecast | None:
        """The unpaid amount from the incurred side, of a fit that has two ultimates."""
        if not self.books or self.open_tail or self.company.selects:
            return None
        unpaid: BaseForecast = self.fit.forecast("incurred").plus_case()
        return unpaid

    @cached_property
    def comparison(self) -> Comparison:
        if self.books:
            return self._comparison_of_books()
        names = ["mack"] if self.several else ["mack", "odp"]
        if self.cells <= HUGE:
            names += [self.benchmark(name).name for name in COMPARED if name not in ("mack", "odp")]
        forecasts, refusals = {self.label: self.forecast}, {}
        for name in (name for name in names if name != self.label):
            try:
                forecasts[name] = self.benchmark(name).fit(self._given).forecast()
            except ReservingError as refusal:
                refusals[name] = refusal
        return Comparison(forecasts, refusals)

    def _comparison_of_books(self) -> Comparison:
        """This fit, from each side if they differ, and then the rows of `compare`."""
        ours: dict[str, BaseForecast] = {self.label: self.forecast}
        if self.other_ultimate:
            joined = not self.company.fits_sides_apart
            names = (f"{self.label}, {x} side" if joined else f"{self.label} on {x}" for x in SIDES)
            ours = dict(zip(names, (self.forecast, self.other_ultimate), strict=True))
        try:
            others = compare(
                self.data, COMPARED if self.cells <= HUGE else ["munich", "mack"], auto=self.auto
            )
        except ReservingError as refusal:
            return Comparison(ours, {"The other methods": refusal})
        rest = {k: x for k, x in others.forecasts.items() if k not in (self.label, *ours)}
        return Comparison(ours | rest, others.refusals)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose(self.fit)

    @property
    def of_range_model(self) -> str:
        """Whose residuals a selection has, as " of auto". Any other fit has its own."""
        lender = self.company.range_model
        return f" of {lender.name}" if lender and self.company.selects else ""

    @property
    def drawn(self) -> str:
        return drawn(self.draws, self.seed)

    def amount(self, value: float) -> str:
        return fixed(value, self.decimals)

    def of_line(self, title: str, name: str) -> str:
        return f"{title}: {name}" if self.several else title

    def of_triangle(self, title: str, name: str) -> str:
        return f"{title}: {name}" if len(self.triangles) > 1 else title
