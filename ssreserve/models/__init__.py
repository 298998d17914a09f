"""State-space models of log development factors, and their components."""

from ssreserve.models.components.development import DevelopmentEffect
from ssreserve.models.components.walks import AccidentEffect, CalendarEffect

__all__ = ["AccidentEffect", "CalendarEffect", "DevelopmentEffect"]
