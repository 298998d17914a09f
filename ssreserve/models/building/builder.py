"""What components build on: one line's cells, and the parameters and network that lines share.

δ_ij = s_ij (μ_j + σ_j w_i u_ij + further terms), where u_ij is the cell's noise plus any effects,
and s_ij and w_i are known.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Real
from typing import Any, NamedTuple

import numpy as np

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.errors import bad_option, bad_value
from ssreserve.models.building.log_factors import LogFactors
from ssreserve.models.building.start_values import StartValues
from ssreserve.notes import Note, assumption, join_names
from ssreserve.statespace.network import ONE, Network
from ssreserve.statespace.parameters import Domain, Parameter, Values
from ssreserve.triangle.book import Book
from ssreserve.wording import phrase

ParameterFunction = Callable[[Values], Floats]


class Prior(NamedTuple):
    """Normal about `centre`: on the log scale for a size, on Fisher's for a correlation.

    For a share it is on the log odds. A `spread` of 0 holds the parameter at the centre.
    """

    centre: float
    spread: float


class HeavyTailShape(NamedTuple):
    """The constants of `HeavyTails`, or of a book's, which the forecast reads."""

    largest_cv: float
    cv_power: float
    fewest_members: int
    least_kept: float
    onset_years: float


class Steadiness(NamedTuple):
    """What a line's own history says of the sizes of its effects, against those of their priors."""

    scale: ParameterFunction  # of the noise, and of every effect with it
    roughness: float  # the noise against the movement, where 1 is usual
    effects: float  # what that multiplies them by

    def sized(self, size: ParameterFunction) -> ParameterFunction:
        return lambda values: size(values) * self.scale(values) * self.effects


USUAL = Steadiness(lambda _: np.ones(1), 1.0, 1.0)  # under a law that takes no measure of it


@dataclass
class SystemBuilder:
    """With several lines, a line's parameter is "line.name"; fixing "name" fixes it in all."""

    method: str
    fixed: Mapping[str, float]
    priors: Mapping[str, Any] = field(default_factory=dict)  # in place of the components' own
    initial: Mapping[str, float] = field(default_factory=dict)  # starts given outright
    defaults: Mapping[str, Prior] = field(default_factory=dict)  # a specification's own priors
    network: Network = field(default_factory=Network)
    parameters: list[Parameter] = field(default_factory=list)
    starts: dict[str, list[float]] = field(default_factory=dict)
    implied: dict[str, ParameterFunction] = field(default_factory=dict)
    used_priors: dict[str, Prior] = field(default_factory=dict)
    pseudo_observations: list[Ints] = field(default_factory=list)  # seen to be 0 at time 0
    prior_variables: dict[int, int] = field(default_factory=dict)  # of those coefficients
    heavy_tails: dict[str, HeavyTailShape] = field(default_factory=dict)  # by the line's prefix
    notes: list[Note] = field(default_factory=list)
    _labels: list[tuple[Ints, Callable[..., str]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, value in self.fixed.items():
            if not isinstance(value, Real) or not np.isfinite(value):
                raise bad_value(f"{name} is fixed at {value!r}.", "Give a finite number.")
        self.priors = {name: _checked_prior(name, prior) for name, prior in self.priors.items()}
        if self.priors and self.method != "bayes":
            raise bad_option(
                f"Priors have no effect under {self.method}.",
                phrase('Use `method="bayes"`.'),
                code="option_without_effect",
            )

    def given(self, name: str) -> float | None:
        return self.fixed.get(name, self.fixed.get(bare_name(name)))

    def mentions(self, name: str) -> bool:
        """Whether the user or the specification gives this hyperparameter a value or a prior."""
        return bool({name, bare_name(name)} & {*self.fixed, *self.priors, *self.defaults})

    def declare(
        self,
        name: str,
        domain: Domain,
        starts: Sequence[float],
        fixed: bool = False,
        lower: float = -np.inf,
        prior: Prior = Prior(0.0, 1.0),  # noqa: B008
        unit: float = 1.0,
        scale: float = 1.0,
    ) -> ParameterFunction:
        """Add a hyperparameter, and give the function that reads it, shaped (..., 1).

        It stays at its start if `fixed`. With no `starts`, the search begins at the prior's centre.
        A prior is stated per year, and `unit` turns that into the parameter's own periods.
        `lower` and `scale` are as for `Parameter`.
        """
        given, bayes = self.given(name), self.method == "bayes"
        prior = self.defaults.get(name, self.defaults.get(bare_name(name), prior))
        centre, spread = self.priors.get(name, self.priors.get(bare_name(name), prior))
        if given is None and domain == "positive" and (centre, spread) == prior == (0, 0):
            given = 0.0  # the specification switches the effect off
        if bayes and domain == "deviation" and given != 0:
            domain, starts = "positive", ()
        elif domain == "positive" and given == 0 and not starts:
            domain = "deviation"
        if bayes and given is None:
            Parameter(f"The prior's centre for {name}", centre, domain)  # refuses a bad one
        self.used_priors[name] = Prior(centre * unit, spread * (unit if domain == "real" else 1))
        if not starts or (bayes and spread == 0):
            starts, fixed = [centre * unit], fixed or spread == 0
        starts = [self.initial[name]] if name in self.initial else starts
        start = float(starts[0]) if given is None else given
        self.parameters.append(
            Parameter(name, start, domain, fixed or given is not None, lower, scale=scale)
        )
        self.starts[name] = list(starts)
        return lambda values: values[name][..., None]

    def add_prior_observation(self, variables: Ints, coefficients: Ints | None = None) -> Ints:
        """Coefficients whose prior is the law of some variables of time 0.

        Observing that they differ by 0 gives the exact diffuse likelihood, and spares the states
        that would carry the variables through every diagonal.
        """
        if coefficients is None:
            coefficients = self.network.coefficients(variables.size)
        self.prior_variables |= zip(coefficients.tolist(), variables.tolist(), strict=True)
        # In this unit, each such observation adds no ln 2π of its own to the likelihood.
        unit = (2 * np.pi) ** -0.5
        differences = self.network.scaled(variables, self.network.constants(-unit))
        self.network.link(differences, coefficients, self.network.constants(unit))
        self.pseudo_observations.append(
            self.label(differences, lambda k: f"prior of {self.describe(coefficients.item(k))}")
        )
        return coefficients

    def starting_points(self) -> list[dict[str, float]]:
        """The k-th start of every parameter, or its first if it has fewer."""
        count = max(map(len, self.starts.values()), default=1)
        return [
            {name: starts[k if k < len(starts) else 0] for name, starts in self.starts.items()}
            for k in range(count)
        ]

    def account_for_fixed(self) -> None:
        names = [parameter.name for parameter in self.parameters]
        known = {*names, *map(bare_name, names)}
        if unknown := [name for name in (*self.fixed, *self.priors) if name not in known]:
            raise bad_option(
                f"This model has no parameter {join_names(unknown)}.",
                f"It has {join_names(names, 14) or 'none'}; any column's sigma_j can be fixed too.",
                code="unknown_parameter",
            )
        if self.priors:
            chosen = ", ".join(f"{k} = {a:g} ± {b:g}" for k, (a, b) in self.priors.items())
            self.notes.append(assumption(f"Priors as given: {chosen}.", code="hyperpriors_given"))
        if self.fixed:
            given = ", ".join(f"{name} = {value:g}" for name, value in self.fixed.items())
            self.notes.append(
                assumption(f"Fixed, not estimated: {given}.", code="parameters_fixed")
            )

    def label(self, nodes: Ints, describe: Callable[..., str]) -> Ints:
        """Name nodes for display: `describe` takes a node's position in the array."""
        self._labels.append((nodes, describe))
        return nodes

    def describe(self, node: int) -> str:
        for nodes, describe in self._labels:
            if (places := np.argwhere(nodes == node)).size:
                return describe(*places[0].tolist())
        return f"node {node}"


def bare_name(name: str) -> str:
    """A parameter's name without its line."""
    return name if name.endswith("]") else name.rpartition(".")[2]


def _checked_prior(name: str, given: Any) -> Prior:
    numbers = tuple(given) if isinstance(given, tuple | list) else ()
    finite = all(isinstance(x, Real) and np.isfinite(float(x)) for x in numbers)
    if len(numbers) != 2 or not finite or numbers[1] < 0:
        raise bad_value(
            f"The prior of {name} is {given!r}.", "Give a centre, and a spread of 0 or more."
        )
    if 0 < numbers[1] < 1e-150:  # its square would be 0
        raise bad_value(
            f"The prior of {name} has a spread of {numbers[1]!r}.",
            "Give a larger one, or 0 to hold the parameter at the centre.",
        )
    return Prior(*map(float, numbers))


@dataclass(eq=False)
class LineBuilder:
    """One triangle's nodes, which components link to. Grids are shaped (origins, ages).

    Attributes
    ----------
    times : grid
        Each cell's diagonal.
    noise : grid
        ε_ij, with unit variance. A component may replace its entries.
    standardised, unscaled : grid
        Sums to link effects into: those in units of σ_j, and those added to δ_ij as they are.
    cells : grid
        δ_ij itself.
    factors : LogFactors
        The data.
    calendar_shocks : array, shaped (diagonals,)
        A unit shock for each diagonal, which drives the calendar walk.
    related_shocks : function of (name, by_origin)
        New unit shocks, correlated between lines as their noise is: one for each origin, at time
        0, or one for each diagonal.
    """

    builder: SystemBuilder
    prefix: str
    factors: LogFactors
    start_values: Sequence[StartValues]
    times: Ints
    noise: Ints
    calendar_shocks: Ints
    related_shocks: Callable[..., Ints]

    def __post_init__(self) -> None:
        self.network, self.triangle = self.builder.network, self.factors.triangle
        self.noise = self.label_cells(self.noise, "noise").copy()
        self.unscaled = self.network.variables(self.times)
        self.standardised = self.network.variables(self.times)
        self.cells = self.label_cells(self.network.variables(self.times), "delta")
        self.varies: Mask = np.ones(self.times.shape[1], dtype=bool)  # columns with σ_j > 0
        self.deviations: ParameterFunction  # σ_j, and
        self.means: Ints  # each μ_j's coefficient or −1, are set before components attach
        self.steadiness = USUAL
        self.mean_centres: dict[int, int] = {}  # for a μ_j with a prior, the variable at its centre
        self.error_scale = 1.0  # of the forecast's errors, under heavy tails
        self.weights: Floats | None = None  # w_i, shaped (origins, 1)
        self.cell_weights: Ints | None = None  # a grid of the network's weights, times w_i
        self.origin_effects: Ints | None = None  # made by the first component to need them, as are
        self.log_loss_ratios: tuple[Ints, float] | None = None
        self.notes = list(self.factors.notes)
        self.effects: dict[str, Ints] = {}  # each component's part of u_ij, or −1 for none

    def declare(
        self,
        name: str,
        domain: Domain,
        guess: Callable[[StartValues], float],
        fixed: bool = False,
        **options: Any,
    ) -> ParameterFunction:
        """A hyperparameter with a start for each search. See `SystemBuilder.declare`."""
        starts = [guess(one) for one in self.start_values]
        return self.builder.declare(self.prefix + name, domain, starts, fixed, **options)

    def declare_effect(
        self, name: str, domain: Domain, estimate: float, **options: Any
    ) -> ParameterFunction:
        """One that starts at a rough estimate, and at 0 in the search with every effect off."""
        return self.declare(name, domain, lambda s: 0.0 if s.effects_off else estimate, **options)

    def declare_from_prior(
        self, name: str, domain: Domain, prior: Prior, fixed: bool = False
    ) -> ParameterFunction:
        """A hyperparameter that starts at its prior's centre, and stays there if `fixed`."""
        return self.builder.declare(self.prefix + name, domain, (), fixed, prior=prior)

    def declare_size(self, name: str, prior: Prior) -> ParameterFunction:
        """An effect's size, as the line's `steadiness` makes it."""
        return self.steadiness.sized(self.declare_from_prior(name, "positive", prior))

    def fixed(self, name: str) -> float | None:
        return self.builder.given(self.prefix + name)

    def imply(self, name: str, getter: ParameterFunction) -> None:
        """Report a function of the hyperparameters beside them."""
        self.builder.implied[self.prefix + name] = getter

    def note(self, note: Note) -> None:
        self.notes.append(note)

    def add_effect(self, name: str, cells: Mask, nodes: Ints) -> None:
        """Add one node to the u_ij of each chosen cell, in row order."""
        self.network.link(self.standardised[cells], nodes)
        self.effects[name] = np.full(cells.shape, -1)
        self.effects[name][cells] = nodes

    def label(self, nodes: Ints, describe: Callable[..., str]) -> Ints:
        return self.builder.label(nodes, lambda *place: self.prefix + describe(*place))

    def label_cells(self, nodes: Ints, word: str) -> Ints:
        origins, ages = self.triangle.origins, self.triangle.ages
        return self.label(nodes, lambda i, j: f"{word}[{origins[i]}, {ages[j]}]")

    def diagonal_label(self, time: int) -> str:
        return self.triangle.timeline.diagonal_label(time - int(self.times[0, 0]))

    def from_column(self, first: int) -> Mask:
        """The cells in column `first` and after."""
        return np.indices(self.times.shape)[1] >= first


class BookBuilder:
    """A book's two lines, for the components that see both.

    Its grids are on the origins and ages that both triangles have. Step j leads from the j-th of
    those ages to the next, so a grid of steps has one column fewer.

    Attributes
    ----------
    lines : pair of LineBuilder
        Paid, then incurred, after their own components have attached.
    rows, columns : pair of arrays
        Where the common origins and ages lie in each line.
    times : grid
        Each cell's diagonal.
    amounts : array, shaped (2, origins, ages)
        Each side's amounts plus their offset; NaN where unobserved or not positive.
    gaps : grid
        x_ij = ln(incurred / paid) of those amounts.
    """

    def __init__(self, book: Book, builder: SystemBuilder, lines: Sequence[LineBuilder]) -> None:
        self.book, self.builder, self.network, self.lines = book, builder, builder.network, lines
        self.rows, self.columns = (
            np.intersect1d(paid, incurred, return_indices=True)[1:]
            for paid, incurred in (book.alignment.rows, book.alignment.columns)
        )
        self.times = self.common(0, lines[0].times)
        amounts = np.array(
            [
                self.common(k, line.triangle.cumulative + line.factors.offsets[:, None])
                for k, line in enumerate(lines)
            ]
        )
        self.amounts = np.where(amounts > 0, amounts, np.nan)
        self.gaps = np.log(self.amounts[1]) - np.log(self.amounts[0])

    def common(self, k: int, grid: Any) -> Any:
        """The common cells of one of line k's grids."""
        return grid[np.ix_(self.rows[k], self.columns[k])]

    @cached_property
    def opening_gaps(self) -> Ints:
        """A node for the gap with which each step opens; it is 0 before an origin's first."""
        network, known = self.network, ~np.isnan(self.gaps)
        # Known gaps are data. Only those after them need a place in the state.
        projected = (np.cumsum(known, axis=1) > 0) & ~known
        opening, closing = network.variables([self.times[:, 1:]] * 2)
        origins, ages = self.lines[0].triangle.origins, self.lines[0].triangle.ages
        self.builder.label(
            closing, lambda i, j: f"gap[{origins[self.rows[0][i]]}, {ages[self.columns[0][j + 1]]}]"
        )
        seen, ahead = known[:, :-1], projected[:, 1:]
        network.link(opening[seen], ONE, network.constants(self.gaps[:, :-1][seen]))
        network.link(opening[:, 1:][ahead[:, :-1]], closing[:, :-1][ahead[:, :-1]])
        network.link(closing[ahead], opening[ahead])
        for k, sign in enumerate((-1.0, 1.0)):
            moves = np.diff(np.log(self.amounts[k]), axis=1)
            given, wanted = ahead & ~np.isnan(moves), ahead & np.isnan(moves)
            network.link(closing[given], ONE, network.constants(sign * moves[given]))
            # A side with ages of its own has several factors in one step.
            own = np.arange(self.columns[k][0] + 1, self.columns[k][-1] + 1)
            steps = np.searchsorted(self.columns[k], own) - 1
            cells, chosen = self.lines[k].cells[np.ix_(self.rows[k], own)], wanted[:, steps]
            network.link(closing[:, steps][chosen], cells[chosen], network.constants(sign))
        return opening
