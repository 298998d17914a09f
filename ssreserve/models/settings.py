"""What a model's figures rest on besides its components. Each version of `auto` has its own."""

from dataclasses import dataclass

from ssreserve.models.building.builder import Prior
from ssreserve.models.building.variance_laws import VarianceLaw
from ssreserve.models.building.volumes import SizeRule


@dataclass(frozen=True, kw_only=True)
class Points:
    """How many sets of hyperparameters stand for their posterior."""

    most: int
    fewest: int
    work: int  # points times the system's footprint
    thinned: bool  # back to `most`, of equal weight, if adapting takes the sample beyond that

    def count(self, footprint: int) -> int:
        """A large triangle pins its hyperparameters down, so fewer points serve."""
        return min(max(self.work // footprint // 16 * 16, self.fewest), self.most)


@dataclass(frozen=True)
class ModelSettings:
    law: VarianceLaw
    sizes: SizeRule
    points: Points
    priors: tuple[tuple[str, Prior], ...]  # by name, in place of the law's and the components' own
