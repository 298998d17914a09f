"""Reading a version's file, in which each part is a table named after its class."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import tomli

from ssreserve.models.building.builder import Prior
from ssreserve.models.building.credible_law import CredibleLaw
from ssreserve.models.building.credible_sizes import CredibleSizes
from ssreserve.models.building.shrunk_law import ShrunkLaw
from ssreserve.models.building.volumes import CapeCodSizes
from ssreserve.models.components import case_reserves, model_error, shrinkage, speed, volume, walks
from ssreserve.models.components.base import BookComponent, Component
from ssreserve.models.components.own_tail import OwnTail
from ssreserve.models.settings import ModelSettings, Points

CLASSES: dict[str, type] = {
    part.__name__: part
    for part in (
        ShrunkLaw,
        CredibleLaw,
        CapeCodSizes,
        CredibleSizes,
        case_reserves.CaseReserves,
        case_reserves.CommonOffset,
        case_reserves.CorrelatedSides,
        model_error.CommonHeavyTails,
        model_error.HeavyTails,
        model_error.ModelError,
        OwnTail,
        shrinkage.FadingMeans,
        shrinkage.PriorsByMeasure,
        shrinkage.ShrunkMeans,
        speed.CalendarDrift,
        speed.CalendarShocks,
        speed.OriginShocks,
        speed.SettlementSpeed,
        speed.SpeedTrend,
        volume.LossRatioReversion,
        volume.Offset,
        volume.OwnExperience,
        volume.VolumeWeights,
        walks.CalendarEffect,
    )
}


@dataclass(frozen=True, kw_only=True)
class Version:
    triangle: tuple[Component, ...]
    settings: ModelSettings
    book_side: tuple[Component, ...]  # each side has these, and
    book_shared: tuple[BookComponent, ...]  # these see both
    book_settings: ModelSettings
    book_priors: Mapping[str, Prior]  # of the whole system, so they are in neither side's settings
    implied: Mapping[str, float]  # what it has for the hyperparameters of earlier versions


def read_version(text: str) -> Version:
    """From the tables `triangle`, `book` and `implied`. Any other is a record for the reader."""
    tables = tomli.loads(text)
    triangle, book = tables["triangle"], tables["book"]
    if "sides_lack" in book:  # each side is otherwise the triangle's model
        kept = {k: x for k, x in triangle["components"].items() if k not in book["sides_lack"]}
        priors = triangle["priors"] | book["priors"]
        book = triangle | book | {"components": kept, "priors": priors}
    return Version(
        triangle=_parts(triangle["components"]),
        settings=_settings(triangle, _priors(triangle)),
        book_side=_parts(book["components"]),
        book_shared=_parts(book["shared"]),
        book_settings=_settings(book, {}),
        book_priors=_priors(book),
        implied=tables.get("implied", {}),
    )


def _settings(table: Mapping[str, Any], priors: Mapping[str, Prior]) -> ModelSettings:
    (law,), (sizes,) = _parts(table["variance"]), _parts(table["sizes"])
    return ModelSettings(law, sizes, Points(**table["points"]), tuple(priors.items()))


def _priors(table: Mapping[str, Any]) -> dict[str, Prior]:
    return {name: Prior(*pair) for name, pair in table["priors"].items()}


def _parts(tables: Mapping[str, Mapping[str, Any]]) -> tuple[Any, ...]:
    return tuple(
        CLASSES[name](**{key: _value(value) for key, value in table.items()})
        for name, table in tables.items()
    )


def _value(value: Any) -> Any:
    """Parts are hashed, so lists become tuples. TOML has no null, so "none" stands for it."""
    if isinstance(value, list):
        return tuple(map(_value, value))
    return None if value == "none" else value
