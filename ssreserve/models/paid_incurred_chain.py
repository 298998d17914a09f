"""Merz and Wüthrich's paid–incurred chain, as a model of a book on the common engine.

Paid and incurred log factors are all independent normals, with a mean and a σ for each side and
age, and the two sides meet at the last age. So an origin's present gap, x_i = ln(incurred / paid),
is the sum of its future paid factors less the sum of its future incurred ones. That is one more
observation of the means, and it ties the origin's future noise into a Gaussian bridge.
"""

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields, replace
from typing import ClassVar

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import bad_data, map_named
from ssreserve.method import require_book
from ssreserve.models.book import BookModel, FittedBook, JointFit, solve_book
from ssreserve.models.building.builder import BookBuilder
from ssreserve.models.building.log_factors import LogFactors, log_factors
from ssreserve.models.building.volumes import SizeRule
from ssreserve.models.components.base import BookComponent
from ssreserve.models.specification import Model
from ssreserve.models.tail import LogTailOptions
from ssreserve.notes import Note, assumption, join_names, warn_of, warning
from ssreserve.reserves.projection import cells_ahead
from ssreserve.reserves.tail import log_line
from ssreserve.statespace.network import ONE
from ssreserve.statespace.parameters import Values
from ssreserve.triangle.book import Book
from ssreserve.triangle.line import SIDES, Line
from ssreserve.wording import phrase

_MATERIAL = 0.05  # a gap, as a share of incurred
_FAR = 5.0  # deviations of a gap
_SIGMAS = assumption(
    "Each σ is the sample deviation of the log factors at its age, and is taken as known. An age "
    "with one factor has the σ of a straight line through that side's other ln σ.",
    code="pic_sigmas",
)


@dataclass(frozen=True, kw_only=True)
class PaidIncurredChain(LogTailOptions):
    """The paid–incurred chain, with flat priors on the means. A tail follows the one ultimate."""

    name: ClassVar[str] = "pic"
    joins_sides: ClassVar[bool] = True
    needs_book: ClassVar[bool] = True

    def fit(self, line: Line) -> JointFit:
        book = require_book(line, self.name)
        meeting, side = CommonUltimate(), Model(variance="free", **asdict(self))
        sigmas = {
            f"{name}.sigma_{j}": float(sigma)
            for name, factors in zip(SIDES, meeting.factors(book, side.settings.sizes), strict=True)
            for j, sigma in enumerate(_sigmas(factors))
            if sigma > 0
        }
        model = BookModel(name=self.name, side=side, shared=(meeting,), method="moments")
        found = solve_book(model, book, fixed=sigmas)
        return JointFit(_FittedChain(**{f.name: getattr(found, f.name) for f in fields(found)}))


class _FittedChain(FittedBook):
    """The gaps are data, though they enter as priors do, and the σ_j are not the user's."""

    @property
    def observation_count(self) -> int:
        return int(self.estimate.filtered.observation_count)

    @property
    def criteria(self) -> tuple[float, float]:
        count, deviance = len(self.estimate.params), -2 * self.estimate.loglik
        count += self.compiled.coefficients.size
        return deviance + 2 * count, deviance + count * math.log(max(self.observation_count, 1))

    @property
    def shared_notes(self) -> tuple[Note, ...]:
        notes = self.assembly.builder.notes
        return _SIGMAS, *(note for note in notes if note.code != "parameters_fixed")


def _sigmas(factors: LogFactors) -> Floats:
    """By age. One whose factors are seen not to vary has 0."""
    counts, x = factors.counts, factors.positions
    sigmas = factors.deviations * np.sqrt(counts / np.maximum(counts - 1, 1))
    lone, line = factors.estimable & (counts < 2) & ~factors.flat, log_line(x, sigmas)
    sigmas[lone] = line.at(x[lone]) if line else sigmas[1:].max()
    return sigmas


@dataclass(frozen=True)
class CommonUltimate(BookComponent):
    """Makes each origin's future paid factors, less its incurred ones, add up to its gap.

    Take its future cells in order of time, with s = 1 for paid and −1 for incurred. Let v be the
    sum of σ² from a cell on, and √v·u the part of the gap that their noise has still to close.
    With a = σ / √v, b = √(1 − a²) and a new shock η, the cell's noise and the next u are::

        ε = s·(a·u + b·η),    u′ = b·u − a·η
    """

    name: ClassVar[str] = "common_ultimate"

    def factors(self, book: Book, size_rule: SizeRule) -> list[LogFactors]:
        """The first incurred amount is left out: it follows from the gap and the factors."""
        if book.paid.ages[-1] != book.incurred.ages[-1]:
            raise bad_data(
                f"The paid–incurred chain makes the two triangles meet at their last age, which is "
                f"{book.paid.ages[-1]} for paid and {book.incurred.ages[-1]} for incurred.",
                phrase('Give them the same last age, or use `model="auto"`.'),
                code="pic_last_ages_differ",
            )
        paid, incurred = map_named(
            "side", SIDES, lambda x: log_factors(book.side(x), size_rule), SIDES
        )
        later = np.arange(incurred.counts.size) > 0
        delta = np.where(later, incurred.delta, np.nan)
        return [paid, replace(incurred, delta=delta, estimable=incurred.estimable & later)]

    def attach(self, book: BookBuilder) -> None:
        network, future = book.network, _Future(book)
        tied, random, signs = future.tied, future.random, future.signs
        book.builder.notes += future.notes()
        if not tied.any():
            return

        def gap_deviations(values: Values) -> Floats:
            return np.sqrt(future.to_come(values)[..., tied, 0])

        def rotation(values: Values) -> Floats:
            """Each cell's a, and then each one's b."""
            to_come = future.to_come(values)
            now, after = to_come[..., :-1][..., random], to_come[..., 1:][..., random]
            own = future.variances(values)[..., random]
            return np.sqrt(np.concatenate([own / now, after / now], axis=-1))

        # What the means leave of each gap is normal with variance v: an observation of them.
        count, origins = int(tied.sum()), np.array(book.book.origins)[tied]
        left = future.unexplained(np.zeros(count))
        seen = ~future.excluded[tied]
        shocks = network.shocks(np.zeros(count))
        network.link(left, shocks, network.weights(gap_deviations, count))
        book.builder.label(left, lambda i: f"gap[{origins[i]}]")
        book.builder.pseudo_observations.append(left[seen])

        u = np.full(tied.size, -1)
        starts = future.times[tied, random[tied].argmax(axis=1)]
        scales = network.weights(lambda values: 1 / gap_deviations(values), count)
        u[tied] = network.scaled(future.unexplained(starts), scales)
        a, b = np.zeros((2, *random.shape), dtype=np.intp)
        a[random], b[random] = network.weights(rotation, 2 * int(random.sum())).reshape(2, -1)
        for c in np.flatnonzero(random.any(axis=0)).tolist():
            rows, k = np.flatnonzero(random[:, c]), c % 2
            alignment, line = book.book.alignment, book.lines[k]
            cells = alignment.rows[k].searchsorted(rows), alignment.columns[k].searchsorted(c // 2)
            noise, following = network.variables([future.times[rows, c]] * 2)
            network.link(noise, [u[rows], line.noise[cells]], [a[rows, c], b[rows, c]])
            against = network.scaled(line.noise[cells], network.constants(-1.0))
            network.link(following, [u[rows], against], [b[rows, c], a[rows, c]])
            line.noise[cells] = network.scaled(noise, network.constants(signs[c]))
            u[rows] = following


class _Future:
    """Each origin's gap and future cells. Grids have a paid and an incurred column for each age."""

    def __init__(self, book: BookBuilder) -> None:
        self._book, alignment = book, book.book.alignment
        self.times = np.repeat(alignment.timeline.diagonals, 2, axis=1)
        origins, width = self.times.shape
        self.signs = np.resize([1.0, -1.0], width)
        self._columns = [2 * alignment.columns[k] + k for k in (0, 1)]
        self._ahead, varies = np.zeros((origins, width), dtype=bool), np.zeros(width, dtype=bool)
        self._nodes, self._means = np.full(width, -1), np.zeros(width)
        self._latest = np.full((2, origins), np.nan)
        self.excluded = np.zeros(origins, dtype=bool)  # so its gap says nothing of the means
        for k, line in enumerate(book.lines):
            rows, columns, triangle = alignment.rows[k], self._columns[k], line.triangle
            self._ahead[np.ix_(rows, columns)], varies[columns] = cells_ahead(triangle), line.varies
            self._nodes[columns], self._means[columns] = line.means, line.factors.means
            self._latest[k, rows] = triangle.latest
            self.excluded[rows] |= triangle.excluded[range(rows.size), triangle.latest_column]
        self._positive: Mask = np.asarray((self._latest > 0).all(axis=0))
        self.gaps: Floats = np.diff(np.log(np.where(self._positive, self._latest, 1)), axis=0)[0]
        self.random: Mask = self._ahead & varies & self._positive[:, None]
        self.tied: Mask = np.asarray(self.random.any(axis=1))

    def variances(self, values: Values) -> Floats:
        """Each random cell's σ²: (..., origins, columns)."""
        sides = [line.deviations(values) for line in self._book.lines]
        sigmas = np.zeros((*sides[0].shape[:-1], 1, self.signs.size))
        for columns, side in zip(self._columns, sides, strict=True):
            sigmas[..., 0, columns] = side
        return sigmas**2 * self.random

    def to_come(self, values: Values) -> Floats:
        """v: their sums from each column on, and a last column of zeros."""
        backwards = self.variances(values)[..., ::-1]
        return np.cumulative_sum(backwards, axis=-1, include_initial=True)[..., ::-1]

    def unexplained(self, times: Floats | Ints) -> Ints:
        """A new node for each tied origin: its gap, less the future means that would close it."""
        network, fitted = self._book.network, self._nodes >= 0
        signs, nodes = (self._ahead * self.signs)[self.tied], network.variables(times)
        known = self.gaps[self.tied] - signs[:, ~fitted] @ self._means[~fitted]
        network.link(nodes, ONE, network.constants(known))
        network.link_matrix(nodes, self._nodes[fitted], -signs[:, fitted])
        return nodes

    def notes(self) -> Iterator[Note]:
        (paid, incurred), origins = self._latest, np.array(self._book.book.origins)
        yield assumption(
            "Paid and incurred are taken to meet at the last age.", code="pic_sides_meet"
        )
        developing = self._ahead.any(axis=1)
        yield from warn_of(
            join_names(origins[~self._positive & developing & (self._latest > 0).any(axis=0)]),
            "Origin {} has a positive latest amount in only one triangle, so it has no log gap, "
            "and develops as that triangle alone would.",
            "pic_no_gap",
        )
        if (certain := self._positive & ~self.tied & (self.gaps != 0)).any():
            text = (
                f"Origin {join_names(origins[certain])} has no random development left to close "
                "its gap, so what is open there is taken as certain."
            )
            if (share := 1 - paid[certain].sum() / incurred[certain].sum()) > _MATERIAL:
                text += phrase(
                    " It is {:.0%} of incurred, so the two sides do not meet as the model "
                    "assumes, and the later origins may be too low: compare with "
                    '`model="auto"`.',
                    share,
                )
            kind = warning if share > _MATERIAL else assumption
            yield kind(text, code="pic_open_at_last_age")
        starts = {p.name: np.array(p.start) for p in self._book.builder.parameters}
        left = np.abs(self.gaps - (self._ahead * self.signs) @ self._means)
        bounds = np.maximum(_FAR * np.sqrt(self.to_come(starts)[:, 0]), _MATERIAL)
        yield from warn_of(
            join_names(origins[self.tied & (left > bounds)]),
            f"The gap between paid and incurred in origin {{}} is over {_FAR:g} deviations from "
            "what the later factors would close. The model closes it all the same: compare with "
            '`model="auto"`.',
            "pic_gap_far",
        )
