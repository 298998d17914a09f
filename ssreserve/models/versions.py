"""The versions of `auto`: each is a list of components and priors, for a triangle and for a book.

Signed forecasts rest on every figure here, so a released version never changes. A better model is
a new entry. docs/calibration.md says how the figures were chosen.
"""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from math import log

from ssreserve.models.building.builder import Prior
from ssreserve.models.components.base import BookComponent, Component
from ssreserve.models.components.case_reserves import CaseReserves, CommonOffset, CorrelatedSides
from ssreserve.models.components.model_error import CommonHeavyTails, HeavyTails, ModelError
from ssreserve.models.components.shrinkage import PriorsByMeasure, ShrunkMeans
from ssreserve.models.components.speed import (
    CalendarDrift,
    CalendarShocks,
    OriginShocks,
    SettlementSpeed,
)
from ssreserve.models.components.volume import (
    LossRatioReversion,
    Offset,
    OwnExperience,
    VolumeWeights,
)
from ssreserve.models.components.walks import CalendarEffect
from ssreserve.notes import Note, assumption


@dataclass(frozen=True, kw_only=True)
class Version:
    """All have the variance law "shrunk". A prior that is not listed is its component's own."""

    triangle: tuple[Component, ...]
    book_side: tuple[Component, ...]  # each side has these, and
    book_shared: tuple[BookComponent, ...]  # these see both
    book_priors: Mapping[str, Prior]


def _held(centre: float) -> Prior:
    return Prior(centre, 0.0)


def _case_reserves(gap_power: float) -> CaseReserves:
    return CaseReserves(
        gap_power=gap_power,
        memory=0.3,
        usual_rate=0.4,
        usual_weight=0.05,
        slowest_rate=0.02,
        least_share=0.2,
        least_gap=0.015,
    )


_FIRST = Version(
    triangle=(
        Offset(),
        CalendarEffect(),
        VolumeWeights(),
        ShrunkMeans(),
        SettlementSpeed(),
        OriginShocks(),
        CalendarShocks(),
        LossRatioReversion(),
        ModelError(),
    ),
    book_side=(
        CalendarEffect(),
        VolumeWeights(),
        ShrunkMeans(),
        SettlementSpeed(),
        OriginShocks(),
        ModelError(),
    ),
    book_shared=(
        CommonOffset(share=1.0, share_without_exposure=0.5),
        CorrelatedSides(),
        _case_reserves(gap_power=0.55),
    ),
    book_priors={
        "log_sigma_level": Prior(log(0.1), 1.0),
        "log_sigma_decay": Prior(0.2, 0.07),
        "log_sigma_power": _held(0.4),
        "speed_trend": _held(0.03),
        "speed_walk": _held(0.03),
        "paid.mean_signal": _held(0.5),
        "paid.calendar_step": _held(0.1),
        "paid.origin_shock": _held(0.1),
        "incurred.mean_signal": _held(1.0),
        "incurred.calendar_step": _held(0.35),
        "incurred.origin_shock": _held(0.3),
        "side_correlation": Prior(0.5, 0.3),
        "gap_pull": _held(1.0),
        "trust": Prior(0.7, 1.5),
        "strength_walk": Prior(0.03, 0.6),
        "strength_trend": _held(0.02),
    },
)

_SECOND = Version(
    triangle=(
        PriorsByMeasure(
            table=(
                # The name, its prior for payments, and its prior for incurred claims.
                ("log_sigma_power", Prior(0.2, 0.15), Prior(0.2, 0.15)),
                ("log_sigma_own", _held(0.6), _held(0.6)),
                ("mean_signal", _held(1.1), _held(1.5)),
                ("run_off", Prior(0.8, 0.7), Prior(0.8, 0.7)),
                ("calendar_step", _held(0.02), _held(0.25)),
                ("calendar_drift", Prior(0.085, 0.5), Prior(0.2, 0.5)),
                ("speed_trend", _held(0.025), _held(0.025)),
                ("speed_walk", _held(0.005), _held(0.08)),
                ("origin_shock", _held(0.13), _held(0.3)),
                ("calendar_shock", _held(0.0), _held(0.0)),
                ("reversion", _held(0.05), _held(0.25)),
                ("experience", Prior(-0.1, 0.45), Prior(0.1, 0.3)),
                ("error_skew", _held(0.85), _held(0.3)),
                ("error_spread", _held(0.2), _held(0.2)),
            )
        ),
        Offset(),
        CalendarEffect(),
        VolumeWeights(),
        ShrunkMeans(run_off=True),
        SettlementSpeed(with_shocks=False),
        OriginShocks(late=True),
        CalendarShocks(),  # it is off, and stays so that `fixed` and `params` keep its name
        CalendarDrift(),
        LossRatioReversion(),
        OwnExperience(),
        ModelError(chance=0.0),
        HeavyTails(),
    ),
    book_side=(
        CalendarEffect(),
        VolumeWeights(),
        ShrunkMeans(),
        SettlementSpeed(),
        OriginShocks(),
        CalendarDrift(),
        ModelError(chance=0.0),
    ),
    book_shared=(
        CommonOffset(share=1.25, share_without_exposure=0.75),
        CorrelatedSides(),
        _case_reserves(gap_power=0.95),
        CommonHeavyTails(),
    ),
    book_priors={
        "log_sigma_level": Prior(log(0.1), 1.0),
        "log_sigma_decay": Prior(0.15, 0.07),
        "log_sigma_power": _held(0.6),
        "log_sigma_own": _held(0.6),
        "speed_trend": _held(0.01),
        "paid.mean_signal": _held(0.5),
        "paid.calendar_step": _held(0.02),
        "paid.calendar_drift": _held(0.055),
        "paid.speed_walk": _held(0.01),
        "paid.origin_shock": _held(0.05),
        "incurred.mean_signal": _held(1.5),
        "incurred.calendar_step": _held(0.2),
        "incurred.calendar_drift": _held(0.06),
        "incurred.speed_walk": _held(0.06),
        "incurred.origin_shock": _held(0.5),
        "side_correlation": Prior(0.45, 0.3),
        "gap_pull": _held(1.0),
        "trust": Prior(0.7, 1.5),
        "strength_walk": Prior(0.01, 0.6),
        "strength_trend": _held(0.035),
        "error_skew": _held(0.8),
        "error_spread": _held(0.2),
    },
)

VERSIONS = {"auto-1": _FIRST, "auto-2": _SECOND}
NEWEST = "auto-2"  # what `auto` stands for


def notes_on_version(names: Iterable[str]) -> list[Note]:
    """Which version `auto` is, if one of these models' names has it."""
    if not any("auto" in re.split("[+, _]", name) for name in names):
        return []
    return [
        assumption(
            f"auto is {NEWEST} in this release. Later ones keep it under that name.",
            code="auto_version",
        )
    ]
