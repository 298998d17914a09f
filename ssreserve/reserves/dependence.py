"""What joins lines' forecasts: the covariances between them, and their joint draws."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.reserves.base import error_shares, moments_of
from ssreserve.reserves.forecast import Forecast, case_block, status_of
from ssreserve.reserves.layout import Layout, laid_out
from ssreserve.reserves.projection import Block, JointSampler, Pairing, keeping_shortcut


class Between(NamedTuple):
    """What the covariances between different lines add to those of their total."""

    origins: Mapping[str, Floats]  # origins × origins, for each kind of error
    lines: Mapping[str, Floats]  # lines × lines, with zeros on the diagonal
    periods: Floats
    sampler: JointSampler
    pairing: Pairing | None = None


class Joins(Protocol):
    def between(self, lines: Sequence[Forecast], layout: Layout) -> Between: ...

    def plus_case(self, lines: Sequence[Forecast]) -> "Joins":
        """For these lines, once each is `plus_case`."""


@dataclass(frozen=True)
class Dependence:
    """Covariances between lines, and joint draws of the cells that the method projects.

    The reserves' covariances are lines × lines × origins × origins, and `period_covariance` is
    periods × lines × lines, on the lines' `Layout`. Entries that pair a line with itself are not
    read: its own forecast has them. If `final`, it is of the lines' forecasts, and not of the
    projections that they were made from.
    """

    process_covariance: Floats
    estimation_covariance: Floats
    period_covariance: Floats
    sampler: JointSampler
    hyperparameter_covariance: Floats | None = None
    final: bool = False

    def between(self, lines: Sequence[Forecast], layout: Layout) -> Between:
        joint, apart = of_forecasts(self, lines), 1 - np.eye(len(lines))
        shares = {k: x * apart[..., None, None] for k, x in error_shares(joint).items()}
        return Between(
            {word: x.sum(axis=(0, 1)) for word, x in shares.items()},
            {word: x.sum(axis=(2, 3)) for word, x in shares.items()},
            (joint.period_covariance * apart).sum(axis=(1, 2)),
            keeping_shortcut(with_additions, joint.sampler, tuple(lines)),
        )

    def plus_case(self, lines: Sequence[Forecast]) -> "Dependence":
        joint = of_forecasts(self, lines)
        new_tail = int(not any("tail" in moments_of(line).periods for line in lines))
        return replace(
            joint,
            period_covariance=np.pad(joint.period_covariance, ((0, new_tail), (0, 0), (0, 0))),
            sampler=keeping_shortcut(_and_case, joint.sampler, tuple(lines)),
        )


def layout_of(lines: Sequence[Forecast], names: Sequence[str] = ()) -> Layout:
    return laid_out([x.triangle for x in lines], [moments_of(x).periods for x in lines], names)


def of_forecasts(dependence: Dependence, lines: Sequence[Forecast]) -> Dependence:
    """A method's dependence, with the change that each line made for a part year."""
    changes = {k: x for k, line in enumerate(lines) if (x := status_of(line).part_year)}
    if dependence.final or not changes:
        return dependence
    layout = layout_of(lines)
    scale = np.ones(dependence.process_covariance.shape[1:3])
    period_scale = np.ones(dependence.period_covariance.shape[:2])
    for k, change in changes.items():
        scale[k, layout.rows[k]] = change.scale
        period_scale[layout.places[k], k] = change.period_scale

    def sampler(rng: np.random.Generator, draws: int) -> Iterator[tuple[int, Block]]:
        for k, block in dependence.sampler(rng, draws):
            yield k, changes[k].scaled(block) if k in changes else block
        for k, change in changes.items():
            yield from ((k, block) for block in change.additions(rng, draws))

    both = np.einsum("pi,qj->pqij", scale, scale)
    shares: Any = {f"{word}_covariance": both * x for word, x in error_shares(dependence).items()}
    periods = np.einsum("tp,tq,tpq->tpq", period_scale, period_scale, dependence.period_covariance)
    return Dependence(**shares, period_covariance=periods, sampler=sampler, final=True)


def with_additions(
    sampler: JointSampler, lines: Sequence[Forecast], rng: np.random.Generator, draws: int
) -> Iterator[tuple[int, Block]]:
    """The method's cells, and then those that each line projects from exposure."""
    yield from sampler(rng, draws)
    for k, line in enumerate(lines):
        if (addition := status_of(line).addition) is not None:
            yield from ((k, block) for block in addition.sampler(rng, draws))


def _and_case(
    sampler: JointSampler, lines: Sequence[Forecast], rng: np.random.Generator, draws: int
) -> Iterator[tuple[int, Block]]:
    yield from sampler(rng, draws)
    yield from enumerate(case_block(line, draws) for line in lines)
