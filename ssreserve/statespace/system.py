"""A linear Gaussian system in de Jong's general form.

Step t is one joint matrix, which takes (1, β, α_t, ε_t) to (y_t, α_{t+1}):

    | c  X  Z  G |
    | d  W  T  H |

Step 0 has no observations and no incoming state: it makes α_1.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ssreserve.arrays import Floats, Ints, frozen
from ssreserve.errors import ReservingError, bad_data
from ssreserve.statespace.sparse import Pattern


@dataclass(frozen=True, eq=False)
class StepLayout:
    """The dimensions of one step, and its entries' flat positions in the joint matrix."""

    observations: int
    next_states: int
    means: int  # the constant and the coefficients
    states: int
    disturbances: int
    positions: Ints
    entries: slice  # of the system's values

    @property
    def shape(self) -> tuple[int, int]:
        return self.observations + self.next_states, self.means + self.states + self.disturbances

    def joint(self, values: Floats) -> Floats:
        rows, columns = self.shape
        flat = np.zeros((*values.shape[:-1], rows * columns))
        flat[..., self.positions] = values[..., self.entries]
        return flat.reshape(*values.shape[:-1], rows, columns)

    def split(self, joint: Floats) -> tuple[Floats, Floats, Floats]:
        """The columns for (1, β), for α_t and for ε_t."""
        first, second = self.means, self.means + self.states
        return joint[..., :first], joint[..., first:second], joint[..., second:]

    @cached_property
    def pattern(self) -> Pattern:
        """Of the joint matrix."""
        return self._pattern(0, self.shape[1])

    @cached_property
    def on_known(self) -> Pattern:
        """Of its columns for (1, β, α_t)."""
        return self._pattern(0, self.means + self.states)

    @cached_property
    def on_noise(self) -> Pattern:
        """Of its columns for ε_t."""
        return self._pattern(self.means + self.states, self.shape[1])

    def _pattern(self, first: int, stop: int) -> Pattern:
        rows, columns = np.divmod(self.positions, self.shape[1])
        kept = np.flatnonzero((columns >= first) & (columns < stop))
        shape = self.shape[0], stop - first
        return Pattern(rows[kept], columns[kept] - first, self.entries.start + kept, shape)


@dataclass(frozen=True, eq=False)
class Layout:
    """The structure that a family of systems shares: the initial step, and then each other."""

    steps: tuple[StepLayout, ...]

    @property
    def coefficients(self) -> int:
        return self.steps[0].means - 1

    @cached_property
    def footprint(self) -> int:
        """About how many numbers the filter keeps for one member of a batch."""
        return sum(sum(layout.shape) ** 2 // 4 + 1 for layout in self.steps)

    def matches(self, other: "Layout") -> bool:
        return len(self.steps) == len(other.steps) and all(
            a.shape == b.shape and np.array_equal(a.positions, b.positions)
            for a, b in zip(self.steps, other.steps, strict=True)
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Step:
    """One step of a system. A matrix that is left out is zero, and leading axes are a batch.

    ::

        y_t     = c + X β + Z α_t + G ε_t
        α_{t+1} = d + W β + T α_t + H ε_t,    ε_t ~ N(0, I)

    Parameters
    ----------
    offset : array_like, optional
        c, shaped (..., observations).
    regressors : array_like, optional
        X, shaped (..., observations, coefficients).
    design : array_like, optional
        Z, shaped (..., observations, states).
    noise : array_like, optional
        G, shaped (..., observations, disturbances).
    state_offset : array_like, optional
        d, shaped (..., next states).
    state_regressors : array_like, optional
        W, shaped (..., next states, coefficients).
    transition : array_like, optional
        T, shaped (..., next states, states).
    state_noise : array_like, optional
        H, shaped (..., next states, disturbances).

    Examples
    --------
    A level that walks, seen through noise:

    >>> from ssreserve.statespace import Step
    >>> step = Step(design=[[1]], noise=[[1, 0]], transition=[[1]], state_noise=[[0, 0.5]])
    """

    offset: ArrayLike | None = None
    regressors: ArrayLike | None = None
    design: ArrayLike | None = None
    noise: ArrayLike | None = None
    state_offset: ArrayLike | None = None
    state_regressors: ArrayLike | None = None
    transition: ArrayLike | None = None
    state_noise: ArrayLike | None = None


_ROWS = ("observations", "next states")
_COLUMNS = ("constant", "coefficients", "states", "disturbances")
MATRIX_NAMES = (
    ("offset", "regressors", "design", "noise"),
    ("state_offset", "state_regressors", "transition", "state_noise"),
)
_Blocks = dict[tuple[int, int], Floats]


class System:
    """A sequence of steps, whose dimensions may vary. `system[t]` gives step t back, from 0.

    Parameters
    ----------
    steps : sequence of Step
        One for each y_t, observed or to be forecast. Leading axes of any matrix are a batch.
    initial : Step, optional
        Makes the first state, α_1 = d + W β + H ε_0. A state with an unknown start loads on a
        coefficient: β is handled exactly, never by a large variance.

    Examples
    --------
    >>> from ssreserve.statespace import Step, System
    >>> step = Step(design=[[1]], noise=[[1, 0]], transition=[[1]], state_noise=[[0, 0.5]])
    >>> system = System([step] * 10, initial=Step(state_regressors=[[1]]))
    >>> len(system), system[0].state_noise
    (10, array([[0. , 0.5]]))
    """

    layout: Layout
    values: Floats

    def __init__(self, steps: Sequence[Step], initial: Step | None = None) -> None:
        given = [initial or Step(), *steps]
        blocks = [_blocks(step, t) for t, step in enumerate(given)]
        sizes = _sizes(blocks)
        try:
            batch = np.broadcast_shapes(*(m.shape[:-2] for step in blocks for m in step.values()))
        except ValueError:
            raise _bad("The matrices' batch axes do not broadcast together.") from None
        layouts, values, count = [], [np.zeros((*batch, 0))], 0
        for step, (rows, columns) in zip(blocks, sizes, strict=True):
            grid = np.arange(sum(rows) * sum(columns)).reshape(sum(rows), sum(columns))
            places = [_block(grid, rows, columns, key).ravel() for key in step]
            for place, matrix in zip(places, step.values(), strict=True):
                whole = np.broadcast_to(matrix, (*batch, *matrix.shape[-2:]))
                values.append(whole.reshape(*batch, place.size))
            positions = np.concatenate([np.zeros(0, dtype=np.intp), *places])
            entries = slice(count, count + positions.size)
            (seen, later), (_, size, states, shocks) = rows, columns
            layouts.append(StepLayout(seen, later, 1 + size, states, shocks, positions, entries))
            count = entries.stop
        self.layout = Layout(tuple(layouts))
        self.values = frozen(np.concatenate(values, axis=-1))

    @property
    def batch_shape(self) -> tuple[int, ...]:
        return self.values.shape[:-1]

    @property
    def initial(self) -> Step:
        return self._step(self.layout.steps[0])

    def __len__(self) -> int:
        return len(self.layout.steps) - 1

    def __getitem__(self, t: int) -> Step:
        return self._step(self.layout.steps[1:][t])

    def __iter__(self) -> Iterator[Step]:
        return map(self._step, self.layout.steps[1:])

    def _step(self, layout: StepLayout) -> Step:
        joint = frozen(layout.joint(self.values))
        rows = (layout.observations, layout.next_states)
        columns = (1, layout.means - 1, layout.states, layout.disturbances)
        matrices = {}
        for r, names in enumerate(MATRIX_NAMES):
            for c, name in enumerate(names):
                block = _block(joint, rows, columns, (r, c))
                matrices[name] = block if c else block[..., 0]
        return Step(**matrices)


def packed_system(layout: Layout, values: Floats) -> System:
    system = System.__new__(System)
    system.layout, system.values = layout, values
    return system


def _block(joint: Any, rows: Sequence[int], columns: Sequence[int], key: tuple[int, int]) -> Any:
    top, left = sum(rows[: key[0]]), sum(columns[: key[1]])
    return joint[..., top : top + rows[key[0]], left : left + columns[key[1]]]


def _blocks(step: Step, t: int) -> _Blocks:
    blocks = {}
    for r, names in enumerate(MATRIX_NAMES):
        for c, name in enumerate(names):
            if getattr(step, name) is None:
                continue
            try:
                matrix = np.asarray(getattr(step, name), dtype=float)
            except (TypeError, ValueError):
                raise _bad(f"{name} of {_where(t)} is not an array of numbers.") from None
            if matrix.ndim < (2 if c else 1):
                raise _bad(f"{name} of {_where(t)} must be a {'matrix' if c else 'vector'}.")
            if not np.isfinite(matrix).all():
                raise _bad(f"{name} of {_where(t)} holds NaN or infinity.")
            blocks[r, c] = matrix if c else matrix[..., None]
    return blocks


def _sizes(blocks: list[_Blocks]) -> list[tuple[list[int], list[int]]]:
    """Each step's `_ROWS` and `_COLUMNS`, from whichever matrices show them."""
    known = {("observations", 0): 0, ("states", 0): 0}

    def key(dimension: str, t: int) -> tuple[str, int]:
        if dimension == "next states":
            return "states", t + 1
        return dimension, 0 if dimension == "coefficients" else t

    for t, step in enumerate(blocks):
        for (r, c), matrix in step.items():
            for dimension, size in zip((_ROWS[r], _COLUMNS[c]), matrix.shape[-2:], strict=True):
                if (expected := known.setdefault(key(dimension, t), size)) != size:
                    raise _bad(
                        f"{MATRIX_NAMES[r][c]} of {_where(t)} has {size} {dimension}, "
                        f"where {expected} are expected."
                    )

    def sizes(dimensions: Sequence[str], t: int) -> list[int]:
        return [known.get(key(dimension, t), 0) for dimension in dimensions]

    return [(sizes(_ROWS, t), [1, *sizes(_COLUMNS[1:], t)]) for t in range(len(blocks))]


def _where(t: int) -> str:
    return f"step {t - 1}" if t else "the initial step"


def _bad(problem: str) -> ReservingError:
    return bad_data(problem, "See the shapes in help(Step).", code="bad_system")
