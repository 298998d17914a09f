"""State-space models of log development factors, and their components."""

from ssreserve.models.components.development import DevelopmentEffect
from ssreserve.models.components.diagonal import AutoregressiveEffect, BandedEffect
from ssreserve.models.components.inflation import Inflation
from ssreserve.models.components.model_error import HeavyTails, ModelError
from ssreserve.models.components.shrinkage import ShrunkMeans
from ssreserve.models.components.speed import (
    CalendarDrift,
    CalendarShocks,
    OriginShocks,
    SettlementSpeed,
)
from ssreserve.models.components.volume import LossRatioReversion, Offset, VolumeWeights
from ssreserve.models.components.walks import AccidentEffect, CalendarEffect

__all__ = [
    "AccidentEffect",
    "AutoregressiveEffect",
    "BandedEffect",
    "CalendarDrift",
    "CalendarEffect",
    "CalendarShocks",
    "DevelopmentEffect",
    "HeavyTails",
    "Inflation",
    "LossRatioReversion",
    "ModelError",
    "Offset",
    "OriginShocks",
    "SettlementSpeed",
    "ShrunkMeans",
    "VolumeWeights",
]
