"""The fit under review, its options, and the results that several sections share."""

from collections.abc import Iterable, Sized
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from ssreserve.analysis.comparison import Comparison
from ssreserve.analysis.diagnostics.diagnose import Diagnostics, diagnose
from ssreserve.analysis.structure.likelihood_ratio import require_replicates
from ssreserve.display.numbers import decimals_for, fixed
from ssreserve.errors import ReservingError, require_count
from ssreserve.fitting import COMPARED, PRESETS, fit, require_triangles
from ssreserve.method import Fit, Method
from ssreserve.models.method import StateSpace
from ssreserve.models.specification import Stacked
from ssreserve.report.content import Place
from ssreserve.reserves.base import RISK_LEVELS, BaseForecast, moments_of
from ssreserve.reserves.draws import checked_levels, draw_count
from ssreserve.reserves.valuation.discounting import Discount
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import Exclusions

# Cells, in all lines together, beyond which the slow parts do less and say so.
MEDIUM, LARGE, HUGE = 250, 900, 4000
_LONGEST_OPEN = 24  # rows


@dataclass(frozen=True)
class ReportOptions:
    """As `write_report` describes them."""

    method: Method
    exclusions: Exclusions  # by rule, which the back-test applies afresh
    levels: float | Iterable[float]
    draws: int | None
    seed: int
    discount: Discount
    timing: str
    tail_delay: float
    booked: float | None
    cost_of_capital: float
    replicates: int | None
    periods: int | None

    def named(self, *names: str) -> dict[str, Any]:
        return {name: getattr(self, name) for name in names}


class ReportContext:
    """Making one refuses bad options, and a model that cannot forecast."""

    def __init__(self, triangle: Any, options: ReportOptions) -> None:
        self.options, self.seed = options, options.seed
        require_replicates(99 if options.replicates is None else options.replicates, self.seed)
        if options.periods is not None:
            require_count("`periods`", options.periods, 1)
        self.levels = checked_levels(options.levels)
        given = require_triangles(triangle)
        self.several = len(given) > 1
        self.untrimmed: Triangle | list[Triangle] = given if self.several else given[0]
        trimmed = [line.exclude(**options.exclusions.to_mapping()) for line in given]
        self.data: Triangle | list[Triangle] = trimmed if self.several else trimmed[0]
        self.cells = sum(line.cumulative.size for line in given)

        self.fit: Fit[BaseForecast] = fit(self.data, options.method)
        self.description, self.forecast = self.fit.describe(), self.fit.forecast()
        self.lines, self.table = self.forecast.lines, self.forecast.summary()
        self.decimals = decimals_for(self.table["ultimate"].iloc[:-1])
        self.draws = draw_count(moments_of(self.forecast).cells, options.draws)
        self.risk = self.forecast.risk(
            levels=sorted({*RISK_LEVELS, *self.levels}),
            draws=self.draws,
            seed=self.seed,
            **options.named("discount", "timing", "tail_delay", "booked", "cost_of_capital"),
        )
        self.total = self.forecast.simulate(self.draws, self.seed).total

    @cached_property
    def label(self) -> str:
        """The model's name, which is a preset's only if nothing of that preset is changed."""
        name = self.options.method.name
        is_changed = name in PRESETS and _plainest(self.options.method) != PRESETS[name]
        return f"{name} (as set)" if is_changed else name

    @cached_property
    def comparison(self) -> Comparison:
        names = ["mack"] if self.several else ["mack", "odp"]
        if self.cells <= HUGE:
            names += [name for name in COMPARED if name not in ("mack", "odp")]
        forecasts, refusals = {self.label: self.forecast}, {}
        for name in (name for name in names if name != self.label):
            try:
                forecasts[name] = fit(self.data, name).forecast()
            except ReservingError as refusal:
                refusals[name] = refusal
        return Comparison(forecasts, refusals)

    @cached_property
    def diagnostics(self) -> Diagnostics:
        return diagnose(self.fit)

    @property
    def drawn(self) -> str:
        return f"{self.draws:,} draws, seed {self.seed}"

    def amount(self, value: float) -> str:
        return fixed(value, self.decimals)

    def of_line(self, title: str, name: str) -> str:
        return f"{title}: {name}" if self.several else title


def _plainest(method: Method) -> Method:
    """The same method, without settings that only repeat its defaults."""
    if not isinstance(method, StateSpace):
        return method
    model = method.model
    if isinstance(model, Stacked) and model == Stacked(model.models[0]):
        model = model.models[0]
    estimation = None if method.method == model.default_method else method.method
    return replace(method, model=model, method=estimation)


def fold_if_long(rows: Sized) -> Place:
    return "folded" if len(rows) > _LONGEST_OPEN else "open"
