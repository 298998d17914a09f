"""Quarg and Mack's Munich chain ladder: Mack's factors, corrected by the other triangle."""

from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Mask, quotient
from ssreserve.chainladder.link_ratios import Ratios, name_ages
from ssreserve.chainladder.mack.fit import MackFit, estimates_of, line_projection
from ssreserve.chainladder.mack.model import Mack
from ssreserve.chainladder.mack.prediction_error import (
    line_paths,
    note_dominant,
)
from ssreserve.display.progress import progress_bar
from ssreserve.display.summary import Summary
from ssreserve.errors import map_named, named_refusals, require_choice
from ssreserve.method import BaseFit, Residuals, require_book
from ssreserve.notes import Note, assume_of, assumption, warn_of, warning
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.tables import records
from ssreserve.reserves.tail import TailOptions
from ssreserve.triangle.alignment import notes_by_line
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import name_origins
from ssreserve.triangle.line import SIDES, Line, Side
from ssreserve.triangle.stack import StackLog

_FAR = 0.1  # of the larger chain-ladder ultimate
_ERRORS = assumption(
    "The Munich chain ladder has no published error. The errors are Mack's formulas, with that "
    "triangle's own sigmas and factor errors, along the corrected amounts. They allow nothing for "
    "the error in lambda, or for what the other triangle tells. Draws are lognormal.",
    code="munich_errors",
)


@dataclass(frozen=True, kw_only=True)
class Munich(TailOptions):
    """The Munich chain ladder. Its options are `Mack`'s.

    Where C is one triangle and D the other, origin i's factor from age k is::

        f_k + λ·(σ_k / ρ_k)·(D_ik / C_ik − q_k)

    f_k and σ_k are Mack's. q_k and ρ_k are the same mean and deviation for the ratios D / C, and λ
    is the slope of the link ratios' residuals on theirs. A tail is not corrected.
    """

    name: ClassVar[str] = "munich"
    joins_sides: ClassVar[bool] = True
    needs_book: ClassVar[bool] = True
    has_two_ultimates: ClassVar[bool] = True

    last_sigma: str | float = "mack"
    tail_sigma: float | None = None

    def __post_init__(self) -> None:
        Mack(**asdict(self))  # refuses bad options

    def fit(self, line: Line, incurred: "Munich | None" = None) -> "MunichFit":
        """`incurred` has that side's options, where they differ."""
        return MunichFit(require_book(line, self.name), self, incurred or self)


class _Correction(NamedTuple):
    """Of one side. The arrays are by step, without any tail."""

    lambda_: float  # NaN if there are no residuals to regress
    q: Floats
    rho: Floats
    slopes: Floats  # λ·σ / ρ, and NaN where that is not known


class MunichFit(BaseFit):
    """The two chain ladders and their corrections. Made by `fit(book, "munich")`."""

    def __init__(self, book: Book, options: Munich, incurred: Munich) -> None:
        self.book, self.model, self._options = book, options.name, options
        ladders = [Mack(**asdict(its_own)) for its_own in (options, incurred)]
        self._ladders = map_named("side", SIDES, Mack.fit, ladders, map(book.side, SIDES))
        self._corrections = [_estimate(book, k, fit) for k, fit in enumerate(self._ladders)]
        self._shifts = _project(book, self._ladders, self._corrections)

    @property
    def notes(self) -> tuple[Note, ...]:
        return (
            *notes_by_line(SIDES, [list(self._side_notes(k)) for k in (0, 1)], "side"),
            *self.book.pair_notes,
        )

    @property
    def params(self) -> "pd.Series[float]":
        """Each side's λ and Mack's estimates, as "paid.lambda" and "paid.factor[1-2]"."""
        sides = zip(SIDES, self._corrections, self._ladders, strict=True)
        return pd.concat(
            pd.concat([pd.Series({"lambda": found.lambda_}), fit.params]).add_prefix(f"{side}.")
            for side, found, fit in sides
        ).rename("estimate")

    def describe(self) -> Summary:
        """Each side's λ, its estimates by age, and what the correction does to its ultimate."""
        facts, findings = {}, []
        for k, side in enumerate(SIDES):
            facts[f"{side} lambda"] = self._corrections[k].lambda_
            change = self._amounts(k)[:, -1].sum() / self._amounts(k, False)[:, -1].sum() - 1
            findings.append(
                f"The {SIDES[1 - k]} claims move the {side} chain ladder's ultimates by "
                f"{change:+z.1%}."
            )
        tables = {f"{side}: estimates": self._table(k) for k, side in enumerate(SIDES)}
        return Summary(f"Model: {self.model}", facts, tables, self.notes, tuple(findings))

    @progress_bar("Forecasting")
    def forecast(self, side: Side = "paid") -> Forecast:
        """One side's corrected ultimate less its latest amount, with Mack's errors about it."""
        require_choice("side", side, SIDES)
        k = SIDES.index(side)
        estimates, triangle = estimates_of(self._ladders[k]), self.book.side(side)
        macks, amounts = line_paths(estimates), self._amounts(k)
        before, after = (np.where(macks.ahead, x, 0.0) for x in (amounts[:, :-1], amounts[:, 1:]))
        paths = replace(
            macks,
            before=before,
            after=after,
            process=quotient(estimates.sigmas * np.sqrt(before), after, 0.0),
            estimation=quotient(estimates.ses * before, after, 0.0),
        )
        projection = line_projection(paths, estimates.run_off)
        stack_log = StackLog()
        note_dominant(stack_log, triangle, estimates.ratios, paths)
        details = {
            "options": asdict(self._options),
            "lambda": self._corrections[k].lambda_,
            "steps": records(self._table(k)),
        }
        two = assumption(
            f"The Munich chain ladder has two ultimates. This is the {side} one.",
            code="munich_side",
        )
        notes = (*self.notes, *stack_log.notes[0], two, _ERRORS)
        with named_refusals(side=side):
            return Forecast(self.model, triangle, projection, notes, details).of_book(self.book)

    def line_residuals(self) -> list[Residuals]:
        """For `diagnose` and the plots: the two chain ladders', before the correction."""
        lines = [line for fit in self._ladders for line in fit.line_residuals()]
        return [replace(line, side_alone=True) for line in lines]

    def _amounts(self, k: int, corrected: bool = True) -> Floats:
        """Origins × (steps + 1): each latest amount, and then its development."""
        estimates = estimates_of(self._ladders[k])
        factors = estimates.factors + corrected * np.nan_to_num(self._shifts[k])
        factors = np.where(line_paths(estimates).ahead[0], factors, 1.0)
        return np.column_stack([estimates.triangle.latest, factors]).cumprod(axis=1)

    def _table(self, k: int) -> pd.DataFrame:
        table, found = self._ladders[k].summary(), self._corrections[k]
        ratios = pd.DataFrame({"q": found.q, "rho": found.rho}, table.index[: found.q.size])
        return table.drop(columns="to_ultimate").join(ratios)

    def _side_notes(self, k: int) -> Iterator[Note]:
        fit, found, other = self._ladders[k], self._corrections[k], SIDES[1 - k]
        triangle, steps = fit.triangle, slice(found.q.size)
        yield from fit.notes
        if np.isnan(found.lambda_):
            why = "at no age do both the link ratios and the ratios of paid to incurred vary"
            yield warning(f"This is the plain chain ladder, as {why}.", code="munich_uncorrected")
            return
        if found.lambda_ < 0:
            yield warning(
                f"Lambda is negative ({found.lambda_:.2g}), so the correction moves this "
                f"ultimate away from the {other} one.",
                code="munich_negative_lambda",
            )
        lacking = np.isnan(self._shifts[k][:, steps]) & (estimates_of(fit).sigmas[steps] > 0)
        unknown = np.isnan(found.slopes)
        yield from assume_of(
            name_ages(triangle, lacking.any(axis=0) & unknown),
            "The factors at ages {} are not corrected, as the ratios of paid to incurred there are "
            "too few, or do not vary.",
            "munich_ages_uncorrected",
        )
        yield from warn_of(
            name_origins(triangle, np.asarray((lacking & ~unknown).any(axis=1))),
            f"Some factors of origin {{}} are not corrected: it has no positive {other} amount "
            "there, or the correction would take it to zero or below.",
            "munich_origins_uncorrected",
        )
        yield from warn_of(
            name_origins(triangle, self._overshoots(k)),
            f"The correction takes origin {{}} more than {_FAR:.0%} beyond both chain ladders' "
            "ultimates. The method is unstable where a ratio of paid to incurred is far from the "
            "others: compare with mack.",
            "munich_unstable",
        )

    def _overshoots(self, k: int) -> Mask:
        """The origins whose corrected ultimate is far outside the span of the two plain ones."""
        rows, plain = self.book.alignment.rows, np.full((2, len(self.book.origins)), np.nan)
        for side in (0, 1):
            plain[side, rows[side]] = self._amounts(side, False)[:, -1]
        low, high = np.sort(plain[:, rows[k]], axis=0)
        ultimates = self._amounts(k)[:, -1]
        return np.maximum(low - ultimates, ultimates - high) > _FAR * np.abs(high)

    def __repr__(self) -> str:
        return f"<Munich fit of {self.book!r}: {len(self.warnings)} warnings>"


def _estimate(book: Book, k: int, ladder: MackFit) -> _Correction:
    """The regression of side k's link ratios on the ratios of the other side to it."""
    alignment, grids = book.alignment, book.grids()
    cells = np.ix_(alignment.rows[k], alignment.columns[k][:-1])
    own, other = grids[k][cells], grids[1 - k][cells]
    used = (own > 0) & (other > 0) & ~_left_out(book)[cells]
    ratios = Ratios(np.where(used, quotient(other, own), 0.0), np.where(used, own, 0.0))
    x, y = quotient(ratios.deviations, ratios.sigmas), ladder.residuals().to_numpy()[:, 1:]
    # A lone link ratio is its own average, and those that never vary have no residual.
    paired = used & ~np.isnan(x + y) & (estimates_of(ladder).ratios.sigmas > 0)
    squares = x[paired] @ x[paired]
    lambda_ = float(x[paired] @ y[paired] / squares) if squares > 0 else np.nan
    slopes = quotient(lambda_ * estimates_of(ladder).sigmas[: own.shape[1]], ratios.sigmas)
    return _Correction(lambda_, ratios.averages, ratios.sigmas, slopes)


def _left_out(book: Book) -> Mask:
    """Cells from which either side's link ratio is excluded, and latest ones that are excluded."""
    left_out = np.zeros((len(book.origins), len(book.ages)), dtype=bool)
    for side, rows, columns in zip(SIDES, book.alignment.rows, book.alignment.columns, strict=True):
        triangle = book.side(side)
        excluded = triangle.excluded.copy()
        np.copyto(excluded[:, :-1], triangle.excluded[:, 1:], where=triangle.observed[:, 1:])
        left_out[np.ix_(rows, columns)] |= excluded
    return left_out


def _project(book: Book, ladders: list[MackFit], corrections: list[_Correction]) -> list[Floats]:
    """Complete both triangles age by age, as each one's next step needs the other's last.

    Gives what is added to each side's factors, origins × steps, with NaN where nothing can be.
    """
    grids, alignment = book.grids(), book.alignment
    estimates = [estimates_of(ladder) for ladder in ladders]
    ahead = [line_paths(side).ahead[0] for side in estimates]
    shifts = [np.zeros(side.shape) for side in ahead]
    steps = [(j, k, step) for k in (0, 1) for step, j in enumerate(alignment.columns[k][:-1])]
    for j, k, step in sorted(steps):
        moving, found, factor = ahead[k][:, step], corrections[k], estimates[k].factors[step]
        rows = alignment.rows[k][moving]
        own, other = grids[k][rows, j], grids[1 - k][rows, j]
        shift = found.slopes[step] * (other / own - found.q[step])
        shifts[k][moving, step] = shift = np.where((other > 0) & (shift > -factor), shift, np.nan)
        grids[k][rows, alignment.columns[k][step + 1]] = own * (factor + np.nan_to_num(shift))
    return shifts
