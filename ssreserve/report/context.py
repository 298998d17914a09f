"""The review, its fit, and the results that several sections share."""

from collections.abc import Iterator, Mapping
from dataclasses import replace
from functools import cached_property, lru_cache, partial
from typing import Any

from ssreserve.analysis.comparison import Comparison, compare
from ssreserve.analysis.diagnostics.diagnose import Diagnostics, diagnose
from ssreserve.analysis.reinsurance import Reinsurance
from ssreserve.analysis.roll_forward import RollForward
from ssreserve.analysis.structure.likelihood_ratio import require_replicates
from ssreserve.display.numbers import decimals_for, drawn, fixed
from ssreserve.display.summary import Summary
from ssreserve.errors import ReservingError, require_count
from ssreserve.fitting.claims import by_name, one_or_all
from ssreserve.fitting.company import Company
from ssreserve.fitting.describing import benchmark, excluded
from ssreserve.fitting.presets import COMPARED, PRESETS
from ssreserve.method.line_fits import MOST_KEPT
from ssreserve.method.paired import PairedFits
from ssreserve.models.versions import NEWEST
from ssreserve.plots.reserve import MARKED
from ssreserve.report.content import ReviewedLine
from ssreserve.reserves.base import RISK_LEVELS, BaseForecast, moments_of
from ssreserve.reserves.draws import Draws, checked_levels, draw_count
from ssreserve.reserves.forecast import Forecast, status_of
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.valuation.risk import Risk
from ssreserve.reserves.valuation.schedule import Schedule, schedule, why_not_cash
from ssreserve.review.core import (
    Review,
    description_of,
    is_reinsured,
    keywords_of,
    lines_of,
    on_basis,
    options_of,
)
from ssreserve.review.net import net_ratios
from ssreserve.review.queries import modelled, reviews_by_line
from ssreserve.review.tables import Discounting, Margins, Sampling
from ssreserve.selection.exhibit import Exhibit, exhibits_of
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import SIDES, Line
from ssreserve.wording import Option

# Cells, in all lines together, beyond which the slow parts do less and say so.
MEDIUM, LARGE, HUGE = 250, 900, 4000
OPEN_TAIL = (
    "“Tail” is what is still unpaid at the last age: the case reserves open there, and any tail "
    "factor's share."
)


class ReportContext:
    """Making one refuses a model that cannot forecast. All else is worked out when asked for.

    Any `lines` and `company` take the place of those that the review would read and describe.
    `unwritten` are the settings, given in Python, that a review cannot hold.
    """

    def __init__(
        self,
        review: Review,
        lines: list[Line] | None = None,
        company: Company | None = None,
        unwritten: Mapping[str, Any] | None = None,
    ) -> None:
        self.review, self.unwritten = review, dict(unwritten or {})
        sampling, self.margins = options_of(review, Sampling), options_of(review, Margins)
        self.seed, self.levels = sampling.seed, sorted({*MARKED, *sampling.levels})
        self.replicates, self.periods = review.get("replicates"), review.get("periods")
        require_replicates(99 if self.replicates is None else self.replicates, self.seed)
        if self.periods is not None:
            require_count(Option("periods"), self.periods, 1)
        _ = self.discounting  # so that a bad curve is refused before the fit
        self._given = given = lines or lines_of(review)
        self.several, self.untrimmed = len(given) > 1, one_or_all(given)
        self.company = company or description_of(review, given)
        # It is empty where nothing is said of reinsurance.
        self.basis: str = review.get("basis") or "gross" * is_reinsured(review)

        self.lines, self.table = self.forecast.lines, self.forecast.summary()
        self.books: dict[str, Book] = {name: x.book for name, x in self.lines.items() if x.book}
        self.cells = sum(triangle.cumulative.size for triangle in self.triangles.values())
        self.decimals = decimals_for(self.table["ultimate"].iloc[:-1])
        self.draws = draw_count(moments_of(self.forecast).cells, sampling.draws)
        self.has_range = moments_of(self.forecast).has_range
        self.keeps_fits = len(given) <= MOST_KEPT
        # Each holds a fit, so no more are kept than the company keeps.
        self.line = lru_cache(MOST_KEPT)(partial(LineContext, self))

    @cached_property
    def _keywords(self) -> dict[str, Any]:
        """Refused of a part of the gross, so that no gross comparison can pass for a net one."""
        return keywords_of(modelled(self.review)) | self.unwritten

    @property
    def auto(self) -> str:
        return str(self._keywords.get("auto", NEWEST))

    @property
    def is_gross(self) -> bool:
        return self.basis in ("", "gross")

    @property
    def reserve_name(self) -> str:
        return f"{self.basis} reserve".lstrip()

    @cached_property
    def fit(self) -> Any:
        return self.company.fit(self._given)

    @cached_property
    def forecast(self) -> Forecast | PortfolioForecast:
        forecast: Forecast | PortfolioForecast = self.fit.forecast()
        return forecast

    @cached_property
    def reviewed(self) -> dict[str, ReviewedLine]:
        def fit_of(name: str) -> Any:
            fit = self.fit.fits[name] if self.company.joining else self.fit
            return fit.gross if self.company.lines[name].part else fit

        are_apart, found = isinstance(self.fit, PairedFits) or not self.company.joining, {}
        parts = zip(self.company.lines.items(), self._given, self.lines.values(), strict=True)
        for (name, spec), line, forecast in parts:
            fit, group = partial(fit_of, name), self.company.names.groups.get(name, "")
            one = ReviewedLine(name, group, line, spec, fit if are_apart else None, forecast)
            if self.reviews and not self.is_gross:
                settings = self.reviews[name].to_mapping()
                if "net" not in settings:
                    one = replace(one, basis="gross", net_ratios=net_ratios(settings, line))
                else:
                    one = replace(one, basis="gross" if spec.part else "net")
            found[name] = one
        return found

    @cached_property
    def reviews(self) -> dict[str, Review]:
        """A company's, by line. One net or ceded line is set out as a company of one is."""
        if self.is_gross or self.several or self.review.lines:
            return reviews_by_line(self.review)
        return dict.fromkeys(self.company.lines, self.review)

    @cached_property
    def workings(self) -> dict[str, Review]:
        """For each of `reviews`, the plain one whose data and model stand behind its figures."""
        return {
            name: modelled(on_basis(x, "gross") if self.company.lines[name].part else x)
            for name, x in self.reviews.items()
        }

    def by_review(self) -> Iterator[tuple[str, "ReportContext"]]:
        """Each line of a company under its name, or else the whole under none."""
        for name in self.reviews or [""]:
            yield name, self.line(name) if name else self

    @cached_property
    def discounting(self) -> dict[str, Any]:
        """The keywords of `cash_flows` and `risk`."""
        keywords = options_of(self.review, Discounting).keywords()
        return {key: self.unwritten.get(key, value) for key, value in keywords.items()}

    @property
    def is_discounted(self) -> bool:
        """Amounts that are not cash never are. The section on cash flows says why."""
        is_cash = not why_not_cash(moments_of(self.forecast))
        return is_cash and self.discounting["discount"] is not None

    @cached_property
    def payments(self) -> Schedule:
        discount, timing, delay = (self._valuing[x] for x in ("discount", "timing", "tail_delay"))
        return schedule(moments_of(self.forecast), (), discount, timing, delay)

    @property
    def _valuing(self) -> dict[str, Any]:
        return self.discounting | ({} if self.is_discounted else {"discount": None})

    @cached_property
    def risk(self) -> Risk:
        return self.forecast.risk(
            levels=sorted(checked_levels([*RISK_LEVELS, *self.levels, self.margins.confidence])),
            capital=self.margins.capital_for(self.fit, self.draws, self.seed),
            draws=self.draws,
            seed=self.seed,
            **self._valuing | self.margins.keywords(),
        )

    @cached_property
    def sample(self) -> Draws:
        return self.forecast.simulate(self.draws, self.seed)

    @cached_property
    def change(self) -> RollForward:
        return self.review.analysis_of_change()

    @cached_property
    def reinsurance(self) -> Reinsurance:
        return self.review.reinsurance(self.fit)

    @cached_property
    def description(self) -> Summary:
        return self.fit.describe()

    @property
    def exhibit(self) -> Exhibit | None:
        """Of one line, if it has a selection."""
        return next(iter(exhibits_of(self.fit).values()), None)

    @cached_property
    def incurred(self) -> Any:
        """The forecast from the books' incurred side."""
        return self.fit.forecast("incurred")

    @cached_property
    def label(self) -> str:
        """The model's name, which is a preset's only if nothing of that preset is changed."""
        name, joining = self.company.name, self.company.joining
        if self.reviews or name not in PRESETS:
            return name
        is_usual = joining is None or joining.correlation is None  # as a matrix has no ==
        return name if is_usual and self.company == self.benchmark(name) else f"{name} (as set)"

    @cached_property
    def data(self) -> Any:
        """The claims, with the exclusions that are for every method."""
        return one_or_all(excluded(self._given, self._keywords))

    def benchmark(self, preset: str) -> Company:
        """With its default options, and the same exclusions."""
        return benchmark(self.untrimmed, preset, self._keywords)

    def under(self, preset: str) -> "ReportContext":
        return ReportContext(self.review, self._given, self.benchmark(preset), self.unwritten)

    def forecast_by(self, preset: str) -> BaseForecast:
        forecast: BaseForecast = self.benchmark(preset).fit(self._given).forecast()
        return forecast

    @cached_property
    def triangles(self) -> dict[str, Triangle]:
        """Each line's triangle, or both of each book's, under names that tell them apart."""
        found = {}
        for name, line in self.lines.items():
            if line.book is None:
                found[name] = line.triangle
            else:
                found |= {f"{name} {x}" if self.several else x: line.book.side(x) for x in SIDES}
        return found

    @property
    def open_tail(self) -> bool:
        """Whether the `tail` column holds the case reserves that are open at the last age."""
        return any(status_of(line).projection.open_tail for line in self.lines.values())

    @cached_property
    def other_ultimate(self) -> BaseForecast | None:
        """The unpaid amount from the incurred side, of a fit that has two ultimates."""
        if not self.books or self.open_tail or self.company.selects or self.reviews:
            return None
        unpaid: BaseForecast = self.incurred.plus_case()
        return unpaid

    @cached_property
    def comparison(self) -> Comparison:
        if self.books:
            return self._comparison_of_books()
        names = ["mack"] if self.several else ["mack", "odp"]
        if self.cells <= HUGE:
            names += [self.benchmark(name).name for name in COMPARED if name not in ("mack", "odp")]
        forecasts: dict[str, BaseForecast] = {self.label: self.forecast}
        refusals = {}
        for name in (name for name in names if name != self.label):
            try:
                forecasts[name] = self.forecast_by(name)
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

    def of_triangle(self, title: str, name: str) -> str:
        return f"{title}: {name}" if len(self.triangles) > 1 else title


class LineContext(ReportContext):
    """One line's workings. Its forecast is that in the total, or else the gross behind that."""

    def __init__(self, whole: ReportContext, name: str) -> None:
        self._whole, self._own = whole, (own := whole.reviewed[name])
        self.forecast, self.discounting, self.reviews = own.of_model, whole.discounting, {}
        alone = Company(dict.fromkeys(by_name([own.line]), replace(own.spec, part=None)))
        super().__init__(whole.workings.get(name, whole.review), [own.line], alone, whole.unwritten)
        self.decimals, self.basis = whole.decimals, own.basis or whole.basis

    @cached_property
    def fit(self) -> Any:
        """Lines that are fitted together have only the one."""
        return self._own.fit() if self._own.fit else self._whole.fit

    @property
    def exhibit(self) -> Exhibit | None:
        return super().exhibit if self._own.fit else exhibits_of(self.fit).get(self._own.name)

    @cached_property
    def incurred(self) -> Any:
        return super().incurred if self._own.fit else self._whole.incurred.lines[self._own.name]
