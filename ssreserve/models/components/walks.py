"""Random walks down the columns, and along the calendar."""

from dataclasses import dataclass

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import cannot_fit
from ssreserve.models.building.builder import LineBuilder, Prior
from ssreserve.models.components.base import Component
from ssreserve.notes import assumption, warning
from ssreserve.statespace.parameters import LARGEST_DEVIATION, Values
from ssreserve.wording import phrase

_VISIBLE_STEP = 0.1  # a whole diagonal shows λ, so the likelihood bends at small values


@dataclass(frozen=True, kw_only=True)
class AccidentEffect(Component):
    """Each age's development drifts from origin to origin, so recent origins count for more.

    ::

        δ_ij = μ_j + σ_j (ε_ij + a_ij),    a_ij = a_i−1,j + r η_ij

    Each column has its own walk, from 0 at the first origin, and η is standard normal.

    Parameters
    ----------
    first_column : bool, default False
        Let the effect reach column 0 too, as de Jong does. That column measures volume, so a
        growing book would read as an effect.

    Notes
    -----
    The hyperparameter `accident_step` is r. Under "bayes" its prior is lognormal, with median 0.15
    on annual data and spread 0.75. `accident_weight`, in `fit.implied`, is the weight that the
    newest origin gets in a column's level: 2r / (r + √(r² + 4)).

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), ssr.Model(ssr.models.AccidentEffect()))
    >>> list(fit.implied.index)
    ['accident_weight']
    """

    first_column: bool = False

    name = "accident"
    rank = 30
    walk = "accident"

    def attach(self, line: LineBuilder) -> None:
        if line.builder.method == "moments" and np.isinf(line.start_values[0].accident):
            line.note(
                warning(
                    "The moments point to a pure random walk down each column.",
                    code="pure_random_walk",
                )
            )
        step = line.declare(
            "accident_step",
            "deviation",
            lambda guess: min(guess.accident, LARGEST_DEVIATION),
            prior=Prior(0.15, 0.75),
            unit=line.factors.origin_length
            * np.sqrt(line.triangle.timeline.development_length / 12),
        )
        network, timeline = line.network, line.triangle.timeline
        distances = np.diff(timeline.origin_starts) / timeline.origin_length
        lengths, which = np.unique(np.sqrt(distances), return_inverse=True)
        steps = network.weights(lambda values: step(values) * lengths, lengths.size)[which]
        # Each origin's step makes the level of the next.
        origins, ages = line.triangle.origins, line.triangle.ages
        shocks, levels = network.shocks(line.times[:-1]), network.variables(line.times[:-1])
        line.label(shocks, lambda i, j: f"accident step[{origins[i + 1]}, {ages[j]}]")
        line.label(levels, lambda i, j: f"accident[{origins[i + 1]}, {ages[j]}]")
        network.link(levels, shocks, steps[:, None])
        network.link(levels[1:], levels[:-1])
        affected = line.from_column(0 if self.first_column else 1)
        affected[0] = False
        line.add_effect(self.name, affected, levels[affected[1:]])
        # The filter's steady gain. The paper's printed formula agrees only at its ends.
        line.imply("accident_weight", lambda v: 2 * step(v) / (step(v) + np.sqrt(step(v) ** 2 + 4)))


@dataclass(frozen=True, kw_only=True)
class CalendarEffect(Component):
    """A lasting change, such as in claims handling, moves every origin from one diagonal on.

    ::

        δ_ij = μ_j + σ_j (ε_ij + τ_t),    τ_t = τ_t−1 + λ η_t

    t is the cell's diagonal, τ is 0 on the first, and η is standard normal.

    Parameters
    ----------
    first_column : bool, default False
        Let the effect reach column 0 too, as de Jong does. That column measures volume, so a
        growing book would read as an effect.
    fixed_effects : bool, default False
        Estimate each diagonal's τ as a coefficient: the limit of large λ. Future diagonals keep
        the last one.

    Notes
    -----
    The hyperparameter `calendar_step` is λ. Under "bayes" its prior is lognormal, with median 0.2
    on annual data and spread 0.5.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), ssr.Model(ssr.models.CalendarEffect()))
    >>> "calendar_step" in fit.params
    True
    """

    first_column: bool = False
    fixed_effects: bool = False

    name = "calendar"
    rank = 40

    @property
    def walk(self) -> str | None:
        return None if self.fixed_effects else "calendar"

    def attach(self, line: LineBuilder) -> None:
        first = 0 if self.first_column else 1
        if self.fixed_effects:
            _attach_fixed_effects(line, first)
            return
        by_moments = line.builder.method == "moments" and line.fixed("calendar_step") is None
        if by_moments and np.isinf(line.start_values[0].calendar):
            raise cannot_fit(
                "The moments give no finite calendar_step: successive differences down the "
                "columns are not negatively correlated.",
                phrase('Use `method="reml"`.'),
                code="no_calendar_step",
            )
        timeline = line.triangle.timeline
        months = timeline.origin_length * timeline.development_length * timeline.calendar_length
        step = line.declare(
            "calendar_step",
            "deviation",
            lambda guess: guess.calendar,
            prior=Prior(0.2, 0.5),
            unit=np.sqrt(months / 12**3),
            scale=_VISIBLE_STEP,
        )
        network, start = line.network, int(line.times[0, 0])
        times = np.arange(start, line.times.max())
        shocks, levels = line.calendar_shocks[times], network.variables(times)
        line.label(shocks, lambda k: f"calendar step[{line.diagonal_label(start + k + 1)}]")
        line.label(levels, lambda k: f"calendar[{line.diagonal_label(start + k + 1)}]")
        network.link(levels, shocks, network.weights(step))
        network.link(levels[1:], levels[:-1])
        affected = (line.times > start) & line.from_column(first)
        line.add_effect(self.name, affected, levels[line.times[affected] - start - 1])


def _attach_fixed_effects(line: LineBuilder, first: int) -> None:
    affected = line.varies & (np.arange(line.varies.size) >= first)
    # The first diagonal with data has τ = 0, and one without data keeps the τ before it.
    times = np.unique(line.times[line.factors.seen & affected])[1:]
    effects = line.network.coefficients(times.size)
    line.label(effects, lambda k: f"calendar[{line.diagonal_label(times.item(k))}]")
    every = np.arange(line.times.max() + 1)
    which = np.searchsorted(times, every, side="right") - 1
    levels, reached = line.network.variables(every), which >= 0

    def unit(values: Values) -> Floats:
        # Coefficients in units of δ, not of σ, so that REML spends a degree of freedom on each.
        logs = np.log(line.deviations(values)[..., affected])
        return np.exp(-logs.mean(axis=-1, keepdims=True))

    if times.size:
        line.network.link(levels[reached], effects[which[reached]], line.network.weights(unit))
    cells = affected & reached[line.times]
    line.add_effect("calendar", cells, levels[line.times[cells]])
    line.note(
        assumption(
            "Future diagonals keep the latest fixed calendar effect. The errors allow for "
            "estimating it, but not for further calendar movement.",
            code="fixed_calendar_effects",
        )
    )
