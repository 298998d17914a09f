"""Several methods on one triangle, side by side."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import pandas as pd

from ssreserve.errors import ReservingError
from ssreserve.fitting import COMPARED, ModelLike, as_methods, fit, require_triangles
from ssreserve.notes import Note, Noted, warning
from ssreserve.reserves.base import BaseForecast
from ssreserve.reserves.draws import DEFAULT_LEVELS, DEFAULT_SEED
from ssreserve.reserves.tables import SCHEMA_VERSION, with_warnings
from ssreserve.triangle.core import Triangle


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Noted):
    """The `forecasts` of the methods that fit, and the `refusals` of those that do not."""

    forecasts: Mapping[str, BaseForecast]
    refusals: Mapping[str, ReservingError]

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = notes_by_method({name: one.notes for name, one in self.forecasts.items()})
        untailed = [n for n, one in self.forecasts.items() if "tail" not in one.by_period().index]
        if 0 < len(untailed) < len(self.forecasts):
            notes.append(warning(f"{', '.join(untailed)} has no tail, unlike the other methods."))
        return (
            *notes,
            *(warning(f"{name} cannot fit: {why}") for name, why in self.refusals.items()),
        )

    def summary(self) -> pd.DataFrame:
        """As de Jong's Table 2: origins and "total", by ("reserve" or "se", method)."""
        tables = {name: forecast.summary() for name, forecast in self.forecasts.items()}
        columns = {
            (kind, name): t[kind] for kind in ("reserve", "se") for name, t in tables.items()
        }
        return pd.DataFrame(columns).rename_axis(columns=["figure", "model"])

    def totals(
        self,
        levels: float | Iterable[float] | None = None,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> pd.DataFrame:
        """Each method's total, with its quantiles at any `levels`."""
        rows = {}
        for name, forecast in self.forecasts.items():
            rows[name] = forecast.summary().iloc[-1].to_dict()
            if levels is not None:
                rows[name] |= forecast.quantiles(levels, draws, seed).iloc[-1].to_dict()
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

    def to_dict(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> dict[str, Any]:
        """What `ssreserve compare --format json` prints."""
        fitted = [
            forecast.to_dict(levels, draws, seed) | {"model": name, "status": "ok"}
            for name, forecast in self.forecasts.items()
        ]
        refused = [
            {"model": name, "status": "refused", "reason": str(refusal)}
            for name, refusal in self.refusals.items()
        ]
        return {
            "schema_version": SCHEMA_VERSION,
            "models": fitted + refused,
            "warnings": list(self.warnings),
            "assumptions": list(self.assumptions),
        }

    def __repr__(self) -> str:
        return with_warnings(self.summary().to_string(float_format="{:,.6g}".format), self)


def notes_by_method(notes: Mapping[str, Iterable[Note]]) -> list[Note]:
    """Each note once, after the methods that it applies to unless that is all of them."""
    holders: dict[Note, list[str]] = {}
    for name, own in notes.items():
        for note in dict.fromkeys(own):
            holders.setdefault(note, []).append(name)
    return [
        note
        if len(names) == len(notes)
        else Note(f"{', '.join(names)}: {note.text}", note.is_warning)
        for note, names in holders.items()
    ]


def compare(
    triangle: Triangle | Sequence[Triangle],
    models: Iterable[ModelLike] | Mapping[str, ModelLike] = COMPARED,
    **options: object,
) -> Comparison:
    """Forecast with each model. One that cannot fit gives its reason, and the others still run.

    `models` holds what `fit` takes, or maps labels to them. Each gets the `options` that it takes.
    """
    forecasts: dict[str, BaseForecast] = {}
    refusals = {}
    for name, method in as_methods(models, options, len(require_triangles(triangle))).items():
        try:
            forecasts[name] = fit(triangle, method).forecast()
        except ReservingError as refusal:
            refusals[name] = refusal
    if not forecasts:
        name, first = next(iter(refusals.items()))
        raise ReservingError(first.reason, f"No model fits. {name}: {first.problem}", first.remedy)
    return Comparison(MappingProxyType(forecasts), MappingProxyType(refusals))
