"""A state-space model of a book: a line for paid, a line for incurred, and what joins them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.display.summary import Summary
from ssreserve.errors import require_choice, require_count
from ssreserve.models.assembly import AssembledModel, close_line, open_line, prepared_factors
from ssreserve.models.building.builder import BookBuilder, Prior, SystemBuilder
from ssreserve.models.building.line_correlation import LineCorrelationSpec, correlate_lines
from ssreserve.models.components.base import BookComponent
from ssreserve.models.components.case_reserves import CaseReserves, CommonOffset, CorrelatedSides
from ssreserve.models.components.inflation import Inflation
from ssreserve.models.estimation import checked_method, estimate_system
from ssreserve.models.fitted import FittedModel
from ssreserve.models.results import StateSpaceBase
from ssreserve.models.specification import Model, Stacked, added_to_auto
from ssreserve.notes import Note
from ssreserve.reserves.alignment import named_refusals
from ssreserve.reserves.book import SIDES, Book, Side
from ssreserve.reserves.book_forecast import ultimate_side, unpaid_forecast
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import Dependence
from ssreserve.reserves.projection import Projection


@dataclass(frozen=True, kw_only=True)
class BookModel:
    """A specification: the model of each side, and the components that see both."""

    name: str
    side: Model  # its tail goes on the side that gives the ultimate
    shared: tuple[BookComponent, ...]
    method: str
    priors: Mapping[str, Prior] = field(default_factory=dict)  # in place of the components' own
    points: int = 48  # that integrate the hyperparameters out: each costs two triangles' work


# Released forecasts rest on every figure here. docs/calibration.md says how they were chosen.
AUTO = BookModel(
    name="auto",
    side=Model(
        *("calendar", "volume", "shrunk_means", "speed", "origin_shocks", "model_error"),
        variance="shrunk",
    ),
    shared=(
        CommonOffset(share=1.0, share_without_exposure=0.5),
        CorrelatedSides(),
        CaseReserves(
            gap_power=0.55,
            memory=0.3,
            usual_rate=0.4,
            usual_weight=0.05,
            slowest_rate=0.02,
            least_share=0.2,
            least_gap=0.015,
        ),
    ),
    method="bayes",
    priors={
        "log_sigma_level": Prior(float(np.log(0.1)), 1.0),
        "log_sigma_decay": Prior(0.2, 0.07),
        "log_sigma_power": Prior(0.4, 0.0),
        "speed_trend": Prior(0.03, 0.0),
        "speed_walk": Prior(0.03, 0.0),
        "paid.mean_signal": Prior(0.5, 0.0),
        "paid.calendar_step": Prior(0.1, 0.0),
        "paid.origin_shock": Prior(0.1, 0.0),
        "incurred.mean_signal": Prior(1.0, 0.0),
        "incurred.calendar_step": Prior(0.35, 0.0),
        "incurred.origin_shock": Prior(0.3, 0.0),
        "side_correlation": Prior(0.5, 0.3),
        "trust": Prior(0.7, 1.5),
        "strength_walk": Prior(0.03, 0.6),
        "strength_trend": Prior(0.02, 0.0),
    },
)


def auto_book(model: Model) -> BookModel:
    """`AUTO`, with the tail and the further components of a model that is built on `auto`."""
    added = [c for c in added_to_auto(model) or () if not isinstance(c, Inflation)]
    side = model.changed(components=[*AUTO.side.components, *added])
    return replace(AUTO, name=model.name, side=side)


def assemble_book(builder: SystemBuilder, model: BookModel, book: Book) -> AssembledModel:
    """Each side's own equations, then those that join them."""
    alignment = book.alignment
    shocks = correlate_lines(builder, alignment, LineCorrelationSpec())
    without_tail = Model(*model.side.components, variance=model.side.variance)
    models = [model.side if side == ultimate_side(book) else without_tail for side in SIDES]
    given = next(filter(None, (component.factors(book) for component in model.shared)), None)
    opened = []
    for k, side in enumerate(SIDES):
        with named_refusals(side):
            factors = prepared_factors(book.side(side), models[k], given[k] if given else None)
            opened.append(open_line(builder, alignment, shocks, k, factors, models[k]))
    both = BookBuilder(book, builder, [line for line, _ in opened])
    for component in model.shared:
        component.attach(both)
    lines = [close_line(line, models[k], sigma) for k, (line, sigma) in enumerate(opened)]
    builder.account_for_fixed()
    return AssembledModel(builder, alignment, shocks, tuple(lines))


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
    require_count("`seed`", seed, 0)
    builder = SystemBuilder(method, dict(fixed or {}), dict(priors or {}), defaults=model.priors)
    assembly = assemble_book(builder, model, book)
    sides = Stacked(*(line.model for line in assembly.lines), correlation="none")
    estimates = estimate_system(assembly, seed, most_points=model.points)
    return FittedBook(sides, assembly, *estimates, model=model, book=book)


@dataclass(frozen=True, eq=False, kw_only=True)
class FittedBook(FittedModel):
    """A fitted system of a book's two lines, whose forecast is of the one ultimate less paid."""

    model: BookModel
    book: Book

    def incurred_forecast(self) -> Forecast:
        projections, _, _ = self._projected(None)
        return self._line_forecast(
            1, projections[1], self.shared_notes, self._details(), False, self.model.name
        ).of_book(self.book)

    def _result(
        self,
        projections: Sequence[Projection],
        dependence: Dependence,
        notes: Sequence[Note],
        judged: bool,
    ) -> Forecast:
        sides: dict[str, Forecast] = {}
        for k, side in enumerate(SIDES):
            with named_refusals(side):
                sides[side] = self._line_forecast(
                    k, projections[k], (), self._details(), judged, self.model.name
                )
        details = sides[ultimate_side(self.book)]._details
        notes = (*self.shared_notes, *notes)
        return unpaid_forecast(
            self.book, sides["paid"], sides["incurred"], dependence, notes, details
        )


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
        self.book, self.model = solution.book, solution.model.name

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*super().notes, *self.book.pair_notes)

    def by_age(self) -> pd.DataFrame:
        """By side and age: the `count` of factors used, `mu`, `mu_se` and `sigma`.

        Returns
        -------
        pandas.DataFrame
            A row for each side and age.
        """
        return pd.concat({side: self._by_age(k) for k, side in enumerate(SIDES)}, names=["side"])

    def summary(self) -> Summary:
        """The findings, the estimates, the likelihood and the notes.

        Returns
        -------
        Summary
            It prints as text, and shows as tables in a notebook.
        """
        return self._summary({"data": "paid and incurred"}, {"by age": self.by_age()})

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
        if side == "incurred":
            return self._solution.incurred_forecast()
        forecast = self._solution.forecast()
        assert isinstance(forecast, Forecast)
        return forecast
