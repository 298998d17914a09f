"""Fits that give only expected amounts, and borrow the range of another method, such as `auto`."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import pandas as pd

from ssreserve.errors import ReservingError, named_refusals
from ssreserve.method import (
    BaseFit,
    Fit,
    JointMethod,
    Method,
    OneYearTables,
    as_lender,
    range_model_of,
    range_of,
)
from ssreserve.notes import Note, warning
from ssreserve.recentred_one_year import recentred_one_year
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.recentring import Expected, recentred, recentred_lines, without_range
from ssreserve.triangle.alignment import align, notes_by_line
from ssreserve.triangle.core import Triangle
from ssreserve.wording import phrase

_NO_RANGE = "The reserve has no range, and so no errors or quantiles."


class RecentredFit(BaseFit):
    """Completes a `Fit` of one triangle that has its `params`, `notes` and `expected`.

    `range_model` is fitted only when a forecast is asked for. If there is none, or it cannot fit
    the data, the forecast has the expected amounts and no range.
    """

    def __init__(self, model: str, triangle: Triangle, range_model: Method | None) -> None:
        self.model, self.triangle, self._range_model = model, triangle, range_model

    def expected(self) -> Expected:
        """The method's future increments."""
        raise NotImplementedError

    @property
    def has_tail(self) -> bool:
        """Whether the claims develop after the last age."""
        return self.expected().increments.shape[1] > len(self.triangle.ages)

    def details(self) -> dict[str, Any]:
        """Facts of the fit, for the "fit" key of its forecast's `to_dict`."""
        return {"params": self.params.to_dict()}

    def forecast(self) -> Forecast:
        """The expected amounts, with the range model's errors about them.

        Returns
        -------
        Forecast
        """
        if isinstance(self._reference, str):
            return self.without_range().noting(warning(self._reference, code="no_range"))
        return self.about(self._reference[1])

    def without_range(self) -> Forecast:
        """The expected amounts alone, for which the range model is not fitted."""
        return without_range(self.model, self.triangle, self.expected(), self.notes, self.details())

    def about(self, reference: Forecast) -> Forecast:
        """The same, with the range of this forecast of the triangle."""
        return recentred(self.model, self.expected(), reference, self.notes, self.details())

    def one_year_tables(self, level: float, draws: int | None, seed: int) -> OneYearTables:
        """For `ssreserve.one_year`: see `method.HasOneYear`."""
        if isinstance(self._reference, str):
            raise no_one_year(self._reference)
        return recentred_one_year(self._reference[0], self.forecast(), level, draws, seed)

    @cached_property
    def _reference(self) -> tuple[Fit[Forecast], Forecast] | str:
        """The range model's fit and forecast, or why there are none."""
        if self._range_model is None:
            return phrase("{} No model is named to give one (`range_model`).", _NO_RANGE)
        try:
            fit = as_lender(self._range_model.fit(self.triangle), [self.has_tail])
            return fit, range_of(fit)
        except ReservingError as refusal:
            return why_no_range(self._range_model, refusal)


class RecentredLines(BaseFit):
    """Related lines, each with its own fit in `fits`, joined as the range model has them."""

    def __init__(self, fits: Sequence[RecentredFit], range_model: Method | None) -> None:
        if not isinstance(range_model, JointMethod):
            raise ReservingError(
                "bad_option",
                f"Under {fits[0].model}, the lines are joined by the model that gives the range, "
                "and that takes one triangle at a time.",
                phrase(
                    "Fit each line alone, or choose mack or a state-space model (`range_model`)."
                ),
                code="needs_one_line",
            )
        self._triangles = [fit.triangle for fit in fits]
        self.fits = dict(zip(align(self._triangles).names, fits, strict=True))
        self.model, self._range_model = fits[0].model, range_model

    @property
    def params(self) -> "pd.Series[float]":
        """Each line's, as "LINE.NAME"."""
        return pd.concat([fit.params.add_prefix(f"{name}.") for name, fit in self.fits.items()])

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*notes_by_line(list(self.fits), [fit.notes for fit in self.fits.values()]),)

    def forecast(self) -> PortfolioForecast:
        """The sum of the lines, with the range model's joint errors about their amounts.

        Returns
        -------
        PortfolioForecast
        """
        reference, lines = range_of(self._reference), []
        for (name, fit), line in zip(self.fits.items(), reference.lines.values(), strict=True):
            with named_refusals(line=name):
                lines.append(fit.about(line))
        return recentred_lines(self.model, lines, reference, {})

    def one_year_tables(self, level: float, draws: int | None, seed: int) -> OneYearTables:
        """For `ssreserve.one_year`: see `method.HasOneYear`."""
        return recentred_one_year(self._reference, self.forecast(), level, draws, seed)

    @cached_property
    def _reference(self) -> Fit[PortfolioForecast]:
        have_tails = [fit.has_tail for fit in self.fits.values()]
        return as_lender(self._range_model.fit_lines(self._triangles), have_tails)

    def __repr__(self) -> str:
        return f"<Fits of {self.model} to the lines {', '.join(self.fits)}>"


def require_own_range(range_model: Method | None) -> None:
    if range_model is not None and range_model_of(range_model) is not None:
        raise ReservingError(
            "bad_option",
            f"Here {range_model.name} borrows its own range, and so has none to lend.",
            phrase("Choose mack, odp or a state-space model (`range_model`)."),
            code="range_model_borrows",
        )


def why_no_range(range_model: Method, refusal: ReservingError) -> str:
    """Data that the range model cannot fit leave the expected amounts. A bad option is refused."""
    if refusal.reason == "bad_option":
        raise refusal
    return phrase(
        "{} It would be {}'s, which cannot fit these data: {}", _NO_RANGE, range_model.name, refusal
    )


def no_one_year(why: str) -> ReservingError:
    return ReservingError(
        "too_little_data", why, "Without a range there is no one-year result.", code="no_range"
    )
