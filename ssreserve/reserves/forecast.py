"""The distribution of what is still to be paid, whichever method made it."""

from collections.abc import Iterable, Iterator, Mapping
from copy import copy
from dataclasses import replace
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Mask
from ssreserve.errors import bad_option
from ssreserve.notes import Note, assumption, join_names, new_warnings, warning
from ssreserve.reserves.base import BaseForecast, error_shares, require_finite
from ssreserve.reserves.draws import DEFAULT_SEED, Draws, collect
from ssreserve.reserves.projection import (
    Block,
    Growth,
    LineCells,
    Moments,
    Projection,
    Sampler,
    cells_ahead,
    future_periods,
    keeping_shortcut,
)
from ssreserve.reserves.unprojected import ProjectionStatus, projection_status
from ssreserve.triangle.alignment import distinct_names
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle, require_claims
from ssreserve.triangle.line import SIDES

_CASE_ADDED = assumption(
    "The reserve is the IBNR plus today's case reserves. Incurred alone does not time the "
    "payments: the periods have the IBNR as it is reported, and the tail has the case reserves.",
    code="reserve_from_incurred",
)


class Forecast(BaseForecast):
    """Reserves with their errors, quantiles and draws. Made by a fit's `forecast()`.

    Parameters
    ----------
    model : str
        The method's name.
    triangle : Triangle
        The data.
    projection : Projection
        The method's future increments. Origins that it leaves out are projected from exposure,
        or marked "not projected".
    notes : iterable of Note
        What the reading and the fit assumed or doubt.
    details : mapping
        Facts of the fit, for the "fit" key of `to_dict`.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> forecast = ssr.fit(ssr.load_example("taylor-ashe"), "mack").forecast()
    >>> [round(forecast.summary().loc["total", name]) for name in ("reserve", "se")]
    [18680856, 2447095]
    """

    def __init__(
        self,
        model: str,
        triangle: Triangle,
        projection: Projection,
        notes: Iterable[Note],
        details: Mapping[str, Any],
    ) -> None:
        require_claims(triangle)
        require_finite(model, projection.increments, projection.period_variance)
        self.triangle = triangle
        self.book: Book | None = None
        notes = tuple(notes)
        self._status = status = projection_status(triangle, projection, notes)
        self._projection = projection = status.projection
        increments, shares = projection.increments, error_shares(projection)
        require_finite(model, *shares.values())
        periods, labels = future_periods(triangle, increments.shape[1] > len(triangle.ages))
        ahead = periods >= 0
        statuses = status.words(status.from_exposure)
        (name,), rows = distinct_names([triangle.name]), np.arange(len(triangle.origins))
        self._cells = LineCells(
            name, triangle, statuses[-1], increments, rows, periods, projection.run_off
        )
        amounts = np.bincount(periods[ahead], increments[ahead], len(labels))
        moments = Moments(
            model=model,
            name=triangle.name,
            timeline=triangle.timeline,
            latest=triangle.latest,
            reserves=increments.sum(axis=1),
            shares=shares,
            statuses=statuses,
            periods=labels,
            period_amounts=amounts.astype(float),
            period_variance=projection.period_variance,
            lines=[self._cells],
            sampler=keeping_shortcut(_as_only_line, projection.sampler),
            is_portfolio=False,
            recentring=projection.recentring,
        )
        super().__init__(moments, (*notes, *status.notes), details)

    @property
    def lines(self) -> Mapping[str, "Forecast"]:
        """This forecast under its triangle's name, as a portfolio has each of its lines."""
        return {self._cells.name: self}

    def noting(self, *notes: Note) -> "Forecast":
        """This forecast, with some more notes."""
        result = copy(self)
        result._notes = (*self.notes, *notes)
        return result

    def of_book(self, book: Book, *notes: Note) -> "Forecast":
        """This forecast of one of a book's triangles, with the book's case reserves and IBNR."""
        side = SIDES.index(self.triangle.measure)
        latest = np.full((2, len(book.origins)), np.nan)
        for k, triangle in enumerate((book.paid, book.incurred)):
            latest[k, book.alignment.rows[k]] = triangle.latest
        # An origin that only one triangle has is given no case reserve.
        paid, incurred = np.where(np.isnan(latest), latest[::-1], latest)[
            :, book.alignment.rows[side]
        ]
        result = copy(self)
        result.book = book
        result.triangle = self.triangle.replaced(name=book.name)
        result._cells = replace(self._cells, name=distinct_names([book.name])[0])
        result._moments = replace(
            self._moments, name=book.name, lines=[result._cells], paid=paid, incurred=incurred
        )
        # The other triangle gives the case reserves, so doubts about it concern this table too.
        other = book.side(SIDES[1 - side])
        doubts = [x.about(side=SIDES[1 - side]) for x in new_warnings(other, self)]
        result._notes = (*self.notes, *doubts, *book.pair_notes, *notes)
        if SIDES[side] == "paid":
            result._leave_out_unprojected_case(incurred - paid)
        return result

    def _leave_out_unprojected_case(self, case: Floats) -> None:
        left_out = np.where(self._status.not_projected, case, 0.0)
        self._moments = replace(self._moments, case_left_out=left_out)
        if left_out.any():
            origins = join_names(np.array(self.triangle.origins)[left_out != 0])
            text = (
                f"Origin {origins} is not projected, so the totals also leave out its case reserve "
                f"of {left_out.sum():,.10g}."
            )
            self._notes = (*self._notes, warning(text, code="case_of_unprojected"))

    def plus_case(self) -> "Forecast":
        """This forecast of a book's incurred side as the unpaid amount, with the same errors."""
        moments, projection = self._moments, self._projection
        assert moments.paid is not None
        assert self.book is not None
        unpaid = projection.with_certain_tail(self.triangle, case_block(self, 1)[2][:, 0])
        unpaid = replace(unpaid, projected=~self._status.not_projected, run_off=None)
        sums = Forecast(self.model, self.triangle, unpaid, (), {})._moments
        alone = [x for x in self.triangle.origins if x in self.book.paid.data.lacking]
        total = "incomplete" if alone else moments.statuses[-1]
        result = copy(self)
        result._moments = replace(
            sums,
            latest=moments.paid,
            statuses=[*moments.statuses[:-1], total],
            paid=moments.paid,
            incurred=moments.incurred,
        )
        result._projection = replace(projection, growth=None)  # whose quantiles are the IBNR's
        result._notes = (*self.notes, _CASE_ADDED)
        result._leave_out_unprojected_case(moments.latest - moments.paid)
        if alone:
            text = (
                f"This total, unlike one from the payments, has the IBNR of origin "
                f"{join_names(alone)}. With no paid amount, its case reserve is not known."
            )
            result._notes = (*result._notes, warning(text, code="case_unknown"))
        return result

    def simulate(self, draws: int | None = None, seed: int = DEFAULT_SEED) -> Draws:
        """Draws of the reserve, with all the errors that `summary` has.

        Parameters
        ----------
        draws : int, optional
            By default 100,000, falling to 10,000 for large triangles.
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        Draws
        """
        return collect(self._moments, draws, seed, self.notes)

    def completed(self) -> pd.DataFrame:
        """The cumulative triangle, with expected amounts after each origin's latest value.

        Returns
        -------
        DataFrame
            Origins × ages, and a column for any tail.
        """
        triangle, tail = self.triangle, self._cells.has_tail
        known = np.pad(triangle.cumulative, ((0, 0), (0, int(tail))))
        expected = triangle.latest[:, None] + np.cumsum(self._projection.increments, axis=1)
        expected[self._status.not_projected] = np.nan
        values = np.where(cells_ahead(triangle, tail), expected, known)
        return triangle.labelled(values, (*triangle.ages, "tail") if tail else triangle.ages)

    def growth(self) -> pd.DataFrame:
        """The log growth g_i = ln(ultimate / latest), for state-space models.

        Under an offset, as in `auto`, the offset is added to both amounts.

        Returns
        -------
        DataFrame
            For each origin, the `mean` of g_i and its error `sd`, which is ν_i.
        """
        growth = self._growth()
        table = pd.DataFrame(
            {"mean": growth.mean, "sd": _deviation(growth)},
            index=pd.Index(self.triangle.origins, name="origin"),
        )
        table.loc[~self._status.by_method] = np.nan
        return table

    def growth_correlation(self) -> pd.DataFrame:
        """Correlations between the errors of the g_i, for state-space models.

        Returns
        -------
        DataFrame
            Origins × origins.
        """
        return self._square(self._growth().covariance)

    def _quantile_values(self, sample: Draws, levels: list[float]) -> Floats:
        values = super()._quantile_values(sample, levels)
        if (growth := self._projection.growth) is not None and growth.base is not None:
            exact = self._status.by_method
            scores = [NormalDist().inv_cdf(level) for level in levels]
            logs = growth.mean[:, None] + np.outer(_deviation(growth), scores)
            values[:-1][exact] = (growth.base[:, None] * np.expm1(logs))[exact]
        return values

    def _growth(self) -> Growth:
        if self._projection.growth is None:
            raise bad_option(
                f"This forecast by the {self.model} model has no law for the log growth.",
                "Fit a state-space model to one triangle (of a book, paid or incurred alone), or "
                "use correlation() for the reserves themselves.",
                code="no_growth_law",
            )
        return self._projection.growth


def status_of(forecast: Forecast) -> ProjectionStatus:
    return forecast._status


def marked_from_exposure(forecast: Forecast, origins: Mask) -> Forecast:
    """With that status on origins whose projection, draws and all, already came from exposure."""
    statuses = forecast._status.words(origins)
    result = copy(forecast)
    result._moments = replace(forecast._moments, statuses=statuses)
    return result


def with_amounts(
    like: Forecast,
    triangle: Triangle,
    book: Book | None,
    projection: Projection,
    notes: Iterable[Note],
    details: Mapping[str, Any],
) -> Forecast:
    """A part of a forecast's claims. Its origins keep their statuses, though they may be nil."""
    every = np.ones(len(triangle.origins), dtype=bool)
    whole = replace(projection, projected=every, final=True)
    result = Forecast(like.model, triangle, whole, (), details)
    left_out = like._status.not_projected
    if projection.projected is not None:
        left_out = left_out | (like._status.by_method & ~projection.projected)
    result._status = status = replace(
        like._status, projection=whole, not_projected=left_out, addition=None, part_year=None
    )
    statuses = status.words(np.array(like._moments.statuses[:-1]) == "from exposure")
    result._cells = replace(result._cells, status=statuses[-1])
    result._moments = replace(result._moments, statuses=statuses, lines=[result._cells])
    result = result.of_book(book) if book else result
    result._notes = tuple(notes)
    return result


def case_block(forecast: Forecast, draws: int) -> Block:
    """Today's case reserves as certain amounts in the tail, for the origins that are projected."""
    moments = forecast._moments
    assert moments.paid is not None
    case = np.where(forecast._status.not_projected, 0.0, moments.latest - moments.paid)
    columns = np.full(case.size, len(forecast.triangle.ages))
    return np.arange(case.size), columns, np.repeat(case[:, None], draws, axis=1)


def _as_only_line(
    sampler: Sampler, rng: np.random.Generator, draws: int
) -> Iterator[tuple[int, Block]]:
    return ((0, block) for block in sampler(rng, draws))


def _deviation(growth: Growth) -> Floats:
    return np.sqrt(np.maximum(np.diag(growth.covariance), 0.0))
