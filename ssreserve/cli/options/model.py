"""Fitting by a command's options, and the options that control simulation."""

from dataclasses import dataclass
from typing import Annotated, Any, ClassVar

from ssreserve.cli.options.groups import Without
from ssreserve.fitting import MethodOptions, fit
from ssreserve.options import option
from ssreserve.reserves.draws import DEFAULT_LEVELS, DEFAULT_SEED
from ssreserve.triangle.book import Line


@dataclass(frozen=True)
class Sampling:
    heading: ClassVar[str] = "Simulation"

    levels: tuple[float, ...] = option(
        (), "LEVEL", "A quantile to report, such as 0.995.", flag="quantile"
    )
    draws: int | None = option(None, "N", "How many simulations; by default up to 100,000.")
    seed: int = option(DEFAULT_SEED, "N", "Another seed gives other simulations.")

    @property
    def arguments(self) -> tuple[list[float], int | None, int]:
        """For `quantiles` and `to_dict`. Levels that are asked for join the usual ones."""
        return sorted({*DEFAULT_LEVELS, *self.levels}), self.draws, self.seed


# For a command that reports no quantiles.
Drawing = Annotated[Sampling, Without("levels")]
# For a command whose own --model takes several.
SharedOptions = Annotated[MethodOptions, Without("model")]


def fitted(triangles: list[Line], options: MethodOptions) -> Any:
    return fit(one_or_all(triangles), options.model, **options.keywords())


def one_or_all(triangles: list[Line]) -> Any:
    return triangles if len(triangles) > 1 else triangles[0]
