"""A state-space model of a book: a line for paid, a line for incurred, and what joins them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, ClassVar, Self

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import bad_option, map_named, named_refusals, require_choice, require_count
from ssreserve.models import whole
from ssreserve.models.assembly import AssembledModel, close_line, open_line, prepared_factors
from ssreserve.models.building.builder import BookBuilder, Prior, SystemBuilder
from ssreserve.models.building.line_correlation import LineCorrelationSpec, correlate_lines
from ssreserve.models.components.base import BookComponent
from ssreserve.models.components.case_reserves import CaseReserves, Drawn
from ssreserve.models.components.inflation import Inflation, rates_beyond_past
from ssreserve.models.estimation import checked_method, estimate_system
from ssreserve.models.findings import book_findings
from ssreserve.models.fitted import FittedModel
from ssreserve.models.forecasting.future_cells import Adjustment
from ssreserve.models.results import StateSpaceBase
from ssreserve.models.specification import Model, Stacked, added_to, version_of
from ssreserve.models.still_open import BookPaths, on_paid_origins
from ssreserve.models.versions import VERSIONS
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.base import details_of
from ssreserve.reserves.book_forecast import (
    origins_with_incurred_ultimates,
    ultimate_side,
    unpaid_forecast,
    with_repricing,
)
from ssreserve.reserves.dependence import Dependence
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.inflation import (
    Rates,
    describe_rates,
    inflation_too_high,
    past_rate,
    price_levels,
    tail_prices,
)
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.projection import Projection
from ssreserve.reserves.tail import NO_TAIL
from ssreserve.statespace.network import ONE, Kind
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import SIDES, Side
from ssreserve.wording import Option


@dataclass(frozen=True, kw_only=True)
class BookModel:
    """A specification: the model of each side, and the components that see both."""

    name: str
    side: Model  # its tail goes on the side that gives the ultimate
    shared: tuple[BookComponent, ...]
    method: str
    priors: Mapping[str, Prior] = field(default_factory=dict)  # in place of the components' own
    inflation: Inflation | None = None  # of what is unpaid, beyond that in the data
    alone: Model | None = None  # for the findings: what each triangle would be fitted by


def auto_book(model: Model) -> BookModel | None:
    """For a model that is built on `auto`: that version's book, with its tail and additions."""
    if (name := version_of(model)) is None:
        return None
    version, added = VERSIONS[name], added_to(name, model)
    inflation = next((c for c in added if isinstance(c, Inflation)), None)
    further = [component for component in added if component is not inflation]
    return BookModel(
        name=model.name,
        side=model.changed(
            components=[*version.book_side, *further], variance=None, settings=version.book_settings
        ),
        shared=version.book_shared,
        method="bayes",
        priors=version.book_priors,
        inflation=inflation,
        alone=model,
    )


def assemble_book(
    builder: SystemBuilder, model: BookModel, book: Book
) -> tuple[AssembledModel, BookBuilder]:
    """Each side's own equations, then those that join them."""
    alignment = book.alignment
    shocks = correlate_lines(builder, alignment, LineCorrelationSpec())
    settings = model.side.settings
    without_tail = Model(
        *model.side.components, variance=model.side.variance, tail=NO_TAIL, settings=settings
    )
    models = [model.side if side == ultimate_side(book) else without_tail for side in SIDES]
    given = next(filter(None, (c.factors(book, settings.sizes) for c in model.shared)), None)
    opened = []
    for k, side in enumerate(SIDES):
        with named_refusals(side=side):
            factors = prepared_factors(book.side(side), models[k], given[k] if given else None)
            opened.append(open_line(builder, alignment, shocks, k, factors, models[k]))
    both = BookBuilder(book, builder, [line for line, _ in opened])
    for component in model.shared:
        component.attach(both)
    lines = [close_line(line, models[k], sigma) for k, (line, sigma) in enumerate(opened)]
    builder.account_for_fixed()
    if model.inflation is not None:
        builder.notes.append(_inflation_note(model.inflation, book))
    return AssembledModel(builder, alignment, shocks, tuple(lines)), both


def _inflation_note(inflation: Inflation, book: Book) -> Note:
    if inflation.literal:
        raise bad_option(
            "De Jong's `literal` inflation scales log factors, and a book's is of what is unpaid.",
            "Leave it out.",
            code="does_not_apply",
        )
    rate = past_rate(book.alignment.timeline, inflation.past)
    return assumption(
        "The payments and case reserves are taken to carry on the past's average inflation, of "
        f"{rate:.2%} a year. What is unpaid is repriced for "
        f"{describe_rates(inflation.future)} in its place, and so is in future money.",
        code="inflation",
    )


def solve_book(
    model: BookModel,
    book: Book,
    method: str | None = None,
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, Any] | None = None,
    seed: int = 0,
) -> "FittedBook":
    """Estimate all the hyperparameters together, so that each side informs the other's."""
    method = checked_method(model.name, model.method, method)
    require_count(Option("seed"), seed, 0)
    model = replace(model, inflation=model.inflation and model.inflation.at(book.paid))
    builder = SystemBuilder(method, dict(fixed or {}), dict(priors or {}), defaults=model.priors)
    assembly, both = assemble_book(builder, model, book)
    sides = Stacked(*(line.model for line in assembly.lines), correlation="none")
    estimates = estimate_system(assembly, seed)
    return FittedBook(sides, assembly, *estimates, model=model, both=both)


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedBook(FittedModel):
    """A fitted system of a book's two lines, whose forecast is of the one ultimate less paid."""

    model: BookModel
    both: BookBuilder
    line_kind: ClassVar[str] = "side"

    @property
    def book(self) -> Book:
        return self.both.book

    @property
    def name(self) -> str:
        return self.model.name

    @property
    def version(self) -> str | None:
        return None if self.model.alone is None else version_of(self.model.alone)

    @cached_property
    def reserve_origins(self) -> Ints:
        rows, others, partners = origins_with_incurred_ultimates(
            self.book, self.incurred_forecast()
        )
        future = self.predictive.future
        origins = np.full(future.shape[0], -1)
        origins[others], origins[future.rows[1].start + partners] = others, rows
        return origins

    def priced(self, adjustment: Adjustment, further: Rates = 0.0) -> Adjustment:
        """Inflate each future payment, and the case reserve still open at each age, to its date.

        Scaling the log factors would not do: the ultimate is the incurred line's, whose factors
        say little of how much is still to be paid, or when.
        """
        inflation, book = self.model.inflation, self.book
        if inflation is None and further == 0:
            return adjustment
        timeline, future = book.alignment.timeline, self.predictive.future
        rates = rates_beyond_past(timeline, inflation, further)

        def growth(adjustment: Adjustment) -> Floats:
            increments = self.predictive.amounts(adjustment).increments
            return np.cumsum(self.predictive.members.average(increments), axis=1)

        target, scale = growth(adjustment), adjustment.scale.copy()
        grids = [
            (span, slice(columns.size + 1))
            for columns, span in zip(book.alignment.columns, future.rows, strict=True)
        ]
        paths = self._paths([np.diff(target[cells], prepend=0.0) for cells in grids])
        at_once, term = book.paid.data.earlier_rules, paths.tail.term if paths.tail else 0.0
        pricing = partial(tail_prices, timeline, rates, term=term if at_once else None)
        prices = price_levels(timeline, rates)
        of_tail, still_open = paths.priced(pricing, prices[:, -1])
        prices, (paid, incurred) = np.column_stack([prices, of_tail]), paths.increments
        on_paid = np.cumsum(paid * (prices - 1), axis=1)
        # The oldest origin has no cell to shift, so what is open is priced here only as far as the
        # last age. `still_open` has the rest.
        on_incurred = on_paid + paths.case * (prices - 1)
        on_incurred[:, -1] = on_incurred[:, -2] + incurred[:, -1] * (of_tail - 1)
        for place, cells, rise in zip(paths.places, grids, (on_paid, on_incurred), strict=True):
            target[cells] += rise[place]
            scale[cells] *= prices[place]

        # The errors grow with prices, and a shift then brings each mean to its target.
        live, base = future.ahead & (adjustment.base > 0)[:, None], adjustment.base[:, None]
        found = growth(replace(adjustment, scale=scale))
        ratios = np.divide(base + target, base + found, out=np.ones(live.shape), where=live)
        if not (ratios > 0).all():
            raise inflation_too_high()
        shift = np.where(live, np.diff(np.log(ratios), prepend=0.0), 0.0)
        return replace(
            adjustment,
            scale=scale,
            shift=adjustment.shift + shift,
            still_open=None if at_once else still_open,
        )

    def inflation(self, k: int) -> Inflation | None:
        return self.model.inflation

    def without_own_tails(self, lines: Sequence[bool]) -> Self:
        (stops,) = lines
        return super().without_own_tails([stops] * len(SIDES))

    def _still_open(self, k: int) -> Floats:
        predictive, columns = self._to_last_age, self.book.alignment.columns
        spans = zip(predictive.future.rows, columns, strict=True)
        by_side = [predictive.increments[rows, : own.size] for rows, own in spans]
        return BookPaths(self.book, by_side, None).open[self.book.alignment.rows[k]]

    def _paths(self, by_side: list[Floats]) -> BookPaths:
        return BookPaths(self.book, by_side, next(filter(None, self.tails), None))

    def simulated_books(self, seed: int) -> Iterator[list[Triangle]]:
        """Both sides, without end, from the estimates of the μ_j and of the hyperparameters.

        They have the book's cells, exclusions, exposure and first amounts.
        """
        lines, both = self.assembly.lines, self.both
        for nodes in self._drawn_nodes(np.random.default_rng(seed)):
            logs, noise, moving = [], [], []
            for line in lines:
                builder, amounts = (
                    line.builder,
                    line.triangle.cumulative + line.factors.offsets[:, None],
                )
                begun = np.cumsum(amounts > 0, axis=1)
                first = amounts[np.arange(len(amounts)), (begun > 0).argmax(axis=1)]
                moving.append(np.pad(begun[:, :-1] > 0, ((0, 0), (1, 0))))
                sums = np.cumsum(nodes[builder.cells] * moving[-1], axis=1)
                logs.append(np.log(np.where(first > 0, first, np.nan))[:, None] + sums)
                own = line.deviations(self.values) * nodes[builder.noise]
                own += line.deviations.of_effects(self.values) * nodes[builder.standardised]
                noise.append(own * (1.0 if builder.weights is None else builder.weights))
            for component in self.model.shared:
                if isinstance(component, CaseReserves):
                    drawn = Drawn(nodes[both.opening_gaps], noise, moving)
                    component.feed_back(both, self.estimate.params, logs, drawn)
            sides = []
            for line, log in zip(lines, logs, strict=True):
                data, amounts = line.triangle.data, np.exp(log) - line.factors.offsets[:, None]
                kept = np.isnan(data.cumulative + amounts)
                sides.append(
                    line.triangle.replaced(cumulative=np.where(kept, data.cumulative, amounts))
                )
            yield sides

    def _drawn_nodes(self, rng: np.random.Generator) -> Iterator[Floats]:
        """The value of every node of the network. Effects with priors are drawn from them."""
        from scipy import sparse
        from scipy.sparse.linalg import splu

        builder = self.assembly.builder
        equations = builder.network.equations()
        weights = np.concatenate(
            [
                np.broadcast_to(weigh(self.values), count)
                for weigh, count in equations.weight_functions
            ]
        )
        means = np.concatenate([line.means for line in self.assembly.lines])
        priors = np.array([x for x in builder.prior_variables.items() if x[0] not in means])
        size, shocks = equations.kinds.size, equations.kinds == Kind.SHOCK
        links = sparse.csc_array(
            (weights[equations.weights], (equations.targets, equations.sources)), (size, size)
        )
        links = links + sparse.csc_array(
            (np.ones(len(priors)), (priors[:, 0], priors[:, 1])), (size, size)
        )
        solver, given = splu(sparse.eye_array(size, format="csc") - links), np.zeros(size)
        given[self.compiled.coefficients] = self.estimate.filtered.coefficients
        given[ONE], given[priors[:, 0]] = 1.0, 0.0
        while True:
            given[shocks] = rng.standard_normal(shocks.sum())
            yield solver.solve(given)

    def incurred_forecast(self) -> Forecast:
        (_, projection), _, adjustment, _ = self._projected(None)
        book, notes = self.book, list(self.shared_notes)
        if adjustment.still_open is not None:
            repricing = adjustment.still_open.repricing[book.alignment.rows[1]]
            projection = with_repricing(book.incurred, projection, repricing)
        if ultimate_side(book) == "paid":
            notes.append(
                warning(
                    f"This forecast stops at age {book.incurred.ages[-1]}, with no tail, so it is "
                    "not the book's IBNR. The payments run to a later age and give the ultimate: "
                    "see the IBNR in the paid side's forecast.",
                    code="incurred_stops_early",
                )
            )
        return self._line_forecast(1, projection, notes, self._details(), False).of_book(book)

    def _require_whole(self, forecast: Forecast | PortfolioForecast) -> None:
        assert isinstance(forecast, Forecast)
        side = ultimate_side(self.book)
        if not self.model.side.asks_for_tail:
            whole.require_last_ages(self.book)
            with named_refusals(side=side):
                whole.require_late_ratios(self.assembly.lines[SIDES.index(side)].factors)
        with named_refusals(side="paid"):
            whole.require_origins(forecast)
            whole.require_latest(forecast)
        whole.require_case_reserves(forecast)

    def _result(
        self,
        projections: Sequence[Projection],
        dependence: Dependence,
        adjustment: Adjustment,
        notes: Sequence[Note],
        judged: bool,
    ) -> Forecast:
        of_side = partial(self._line_forecast, shared=(), details=self._details(), judged=judged)
        paid, incurred = map_named("side", SIDES, of_side, (0, 1), projections)
        details = details_of(paid if ultimate_side(self.book) == "paid" else incurred)
        notes = (*self.shared_notes, *notes)
        paths = self._paths([projection.increments for projection in projections])
        still_open = on_paid_origins(self.book, adjustment.still_open or paths.still_open())
        return unpaid_forecast(self.book, paid, incurred, dependence, notes, details, *still_open)


class JointFit(StateSpaceBase):
    """One model's estimates on a book's paid and incurred claims. Made by `ssreserve.fit`.

    Attributes
    ----------
    book : Book
        What was fitted.
    model : str
        The model's name.
    method : str
        How it was estimated.
    """

    _solution: FittedBook

    def __init__(self, solution: FittedBook) -> None:
        super().__init__(solution)
        self.book = solution.book

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*super().notes, *self.book.pair_notes)

    @cached_property
    def findings(self) -> tuple[str, ...]:
        """What each triangle alone would give, and why the answer lies where it does."""
        solution = self._solution
        if solution.model.alone is None:
            return super().findings
        return book_findings(solution, solution.both, solution.model.alone)

    def _facts(self) -> dict[str, object]:
        return {"data": "paid and incurred"}

    def forecast(self, side: Side = "paid") -> Forecast:
        """The distribution of the one ultimate.

        Parameters
        ----------
        side : {"paid", "incurred"}
            From the paid side the reserve is all that is unpaid; from the incurred, the IBNR.

        Returns
        -------
        Forecast
        """
        require_choice("side", side, SIDES)
        forecast = self._solution.forecast()
        assert isinstance(forecast, Forecast)
        return forecast if side == "paid" else self._solution.incurred_forecast()
