"""What the lines of one system share while it is put together."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from numbers import Real

import numpy as np

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import ReservingError
from ssreserve.notes import Note, assumption, listing
from ssreserve.statespace.network import Network
from ssreserve.statespace.parameters import Domain, Parameter, Values

Getter = Callable[[Values], Floats]


@dataclass
class Workshop:
    """With several lines, a line's parameter is "line.name"; fixing "name" fixes it in all."""

    method: str
    fixed: Mapping[str, float]
    initial: Mapping[str, float] = field(default_factory=dict)  # starts that replace guesses
    network: Network = field(default_factory=Network)
    parameters: list[Parameter] = field(default_factory=list)
    starts: dict[str, list[float]] = field(default_factory=dict)
    implied: dict[str, Getter] = field(default_factory=dict)
    notes: list[Note] = field(default_factory=list)
    _labels: list[tuple[Ints, Callable[..., str]]] = field(default_factory=list)

    def __post_init__(self) -> None:
        for name, value in self.fixed.items():
            if not isinstance(value, Real) or not np.isfinite(value):
                raise ReservingError(
                    "bad_option", f"{name} is fixed at {value!r}.", "Give a finite number."
                )

    def given(self, name: str) -> float | None:
        return self.fixed.get(name, self.fixed.get(own_name(name)))

    def declare(
        self,
        name: str,
        domain: Domain,
        starts: Sequence[float],
        held: bool = False,
        lower: float = -np.inf,
    ) -> Getter:
        """Add a hyperparameter. The getter gives it with a last axis of 1, ready to broadcast."""
        starts = [self.initial[name]] if name in self.initial else starts
        given = self.given(name)
        start = float(starts[0]) if given is None else given
        self.parameters.append(Parameter(name, start, domain, held or given is not None, lower))
        self.starts[name] = list(starts)
        return lambda values: values[name][..., None]

    def starting_points(self) -> list[dict[str, float]]:
        """The k-th start of every parameter, or its first if it has fewer."""
        count = max(map(len, self.starts.values()), default=1)
        return [
            {name: own[k if k < len(own) else 0] for name, own in self.starts.items()}
            for k in range(count)
        ]

    def account_for_fixed(self) -> None:
        names = [parameter.name for parameter in self.parameters]
        known = {*names, *map(own_name, names)}
        if unknown := [name for name in self.fixed if name not in known]:
            raise ReservingError(
                "bad_option",
                f"This model has no parameter {listing(unknown)} to fix.",
                f"It has {listing(names, 14) or 'none'}; any column's sigma_j can be fixed too.",
            )
        if self.fixed:
            given = ", ".join(f"{name} = {value:g}" for name, value in self.fixed.items())
            self.notes.append(assumption(f"Fixed, not estimated: {given}."))

    def label(self, nodes: Ints, describe: Callable[..., str]) -> Ints:
        """Name nodes for display: `describe` takes a node's position in the array."""
        self._labels.append((nodes, describe))
        return nodes

    def describe(self, node: int) -> str:
        for nodes, describe in self._labels:
            if (places := np.argwhere(nodes == node)).size:
                return describe(*places[0].tolist())
        return f"node {node}"


def own_name(name: str) -> str:
    """A parameter's name without its line."""
    return name if name.endswith("]") else name.rpartition(".")[2]
