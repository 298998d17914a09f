"""Seeded draws of the reserve, made a chunk at a time so that memory stays bounded."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import ReservingError, is_number, require_count
from ssreserve.notes import Note, Noted
from ssreserve.reserves.projection import Sampler

DEFAULT_LEVELS = (0.05, 0.25, 0.5, 0.75, 0.9, 0.95, 0.99, 0.995)
DEFAULT_SEED = 0
_CELLS_PER_CHUNK = 4_000_000
_CELLS_BY_DEFAULT = 20_000_000
_MOST_NUMBERS_KEPT = 250_000_000  # 2 GB


@dataclass(frozen=True, eq=False)
class Draws(Noted):
    """Simulated reserves, a row for each draw. Origins and periods each add up to `total`.

    The `warnings` and `assumptions` are those of the forecast that they are drawn from.
    """

    total: Floats
    by_origin: Floats
    by_period: Floats
    seed: int
    notes: tuple[Note, ...] = field(default=(), kw_only=True, repr=False)


@dataclass(frozen=True, eq=False)
class PortfolioDraws(Draws):
    """Joint draws of several lines. The columns of `by_line` add up to `total` too."""

    by_line: Floats


def default_draws(cells: int) -> int:
    """100,000 draws, falling to 10,000 for large triangles."""
    return int(np.clip(_CELLS_BY_DEFAULT // max(cells, 1) // 10_000, 1, 10)) * 10_000


def chunks(draws: int, seed: int, cells: int) -> Iterator[tuple[slice, np.random.Generator]]:
    """Ranges of draws, each with a generator of its own."""
    size = int(np.clip(_CELLS_PER_CHUNK // max(cells, 1), 50, 10_000))
    for number, first in enumerate(range(0, draws, size)):
        yield slice(first, min(first + size, draws)), np.random.default_rng([seed, number])


def require_draws(draws: int, seed: int, width: int) -> None:
    """Refuse a bad count or seed, or more draws of `width` numbers than memory should hold."""
    require_count("draws", draws, 1)
    require_count("seed", seed, 0)
    if draws * width > _MOST_NUMBERS_KEPT:
        raise ReservingError(
            "too_large",
            f"{draws:,} draws of this triangle would take more than 2 GB.",
            f"Ask for at most {_MOST_NUMBERS_KEPT // width:,}, and use further seeds for more.",
        )


def collect(sampler: Sampler, periods: Ints, draws: int, seed: int) -> Draws:
    """Add simulated increments up by origin and by period."""
    origin_count, period_count = len(periods), int(periods.max()) + 1
    require_draws(draws, seed, origin_count + period_count + 1)
    by_origin, by_period = np.zeros((origin_count, draws)), np.zeros((period_count, draws))
    for span, rng in chunks(draws, seed, periods.size):
        for rows, columns, amounts in sampler(rng, span.stop - span.start):
            add_rows(by_origin[:, span], rows, amounts)
            add_rows(by_period[:, span], periods[rows, columns], amounts)
    return sealed(by_origin, by_period, seed)


def sealed(by_origin: Floats, by_period: Floats, seed: int) -> Draws:
    """Read-only draws, from sums that have a column for each draw."""
    total = by_origin.sum(axis=0)
    if not np.isfinite(total).all():
        raise ReservingError(
            "cannot_fit",
            "Some simulated reserves overflow.",
            "Exclude the extreme link ratios, or choose another model.",
        )
    for array in (total, by_origin, by_period):
        array.flags.writeable = False
    return Draws(total, by_origin.T, by_period.T, seed)


def add_rows(sums: Floats, groups: Ints, amounts: Floats) -> None:
    """sums[group] += amount, for groups that may repeat."""
    distinct = np.unique(groups)
    if distinct.size == groups.size:
        sums[groups] += amounts
    elif distinct.size == 1:
        sums[distinct[0]] += amounts.sum(axis=0)
    else:
        for group in distinct:
            sums[group] += amounts[groups == group].sum(axis=0)


def checked_levels(levels: float | Iterable[float]) -> list[float]:
    """Quantile levels, each strictly between 0 and 1."""
    given = list(levels) if isinstance(levels, Iterable) else [levels]
    for level in given:
        if not is_number(level) or not 0 < level < 1:
            raise ReservingError(
                "bad_option",
                f"The quantile level {level!r} is not between 0 and 1.",
                "Write 99.5% as 0.995.",
            )
    return list(dict.fromkeys(float(level) for level in given))
