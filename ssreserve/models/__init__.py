"""State-space models of log development factors, and their components."""

from ssreserve.models.components.development import DevelopmentEffect
from ssreserve.models.components.diagonal import AutoregressiveEffect, BandedEffect
from ssreserve.models.components.inflation import Inflation
from ssreserve.models.components.walks import AccidentEffect, CalendarEffect

__all__ = [
    "AccidentEffect",
    "AutoregressiveEffect",
    "BandedEffect",
    "CalendarEffect",
    "DevelopmentEffect",
    "Inflation",
]
