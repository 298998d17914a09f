"""One segment's result, as a batch keeps it."""

import json
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

from ssreserve.batching.segment import Refusal
from ssreserve.reserves.stack_tables import Brief
from ssreserve.triangle.core import Triangle
from ssreserve.version import __version__

_BULKY = ("origins", "assumptions")


@dataclass(frozen=True, slots=True)
class Entry:
    """`text` gives its JSON object, which is the same from this process, a worker or a checkpoint.

    `head` has the keys that the batch's table needs, so the text is made or read only if asked for.
    """

    head: dict[str, Any]
    text: Callable[[], str]

    @classmethod
    def parsed(cls, text: str) -> "Entry":
        return cls({k: v for k, v in json.loads(text).items() if k not in _BULKY}, text.__str__)

    def whole(self) -> dict[str, Any]:
        return json.loads(self.text())


def forecast_entry(
    triangle: Triangle, brief: Brief, quantiles: dict[str, Any] | None = None, draws: int = 0
) -> Entry:
    """`quantiles` has the total's "quantiles" and "quantiles_mc_se"."""
    head = {
        "status": "ok",
        "valuation": triangle.valuation,
        "total": _record(brief, -1) | (quantiles or {"quantiles": {}, "quantiles_mc_se": {}}),
        "origins": None,
        "draws": draws,
        "warnings": brief.warnings,
        "assumptions": None,
        "version": __version__,
    }
    return Entry(head, partial(_forecast_text, head, triangle.origins, brief))


def refused_entry(refusal: Refusal, triangle: Triangle | None = None) -> Entry:
    """There is no triangle if the segment could not be read."""
    head = {
        "status": "refused",
        "reason": str(refusal),
        "reason_code": refusal.code,
        "valuation": triangle and triangle.valuation,
        "warnings": triangle.warnings if triangle else (),
        "assumptions": triangle.assumptions if triangle else (),
        "version": __version__,
    }
    return Entry(head, partial(_text, head))


def _record(brief: Brief, row: int) -> dict[str, Any]:
    figures = [x if math.isfinite(x) else None for x in brief.figures[row].tolist()]
    return dict(zip(brief.names, figures, strict=True), status=brief.statuses[row])


def _forecast_text(head: dict[str, Any], origins: tuple[str, ...], brief: Brief) -> str:
    records = [{"origin": origin, **_record(brief, k)} for k, origin in enumerate(origins)]
    return _text(head | {"origins": records, "assumptions": brief.assumptions})


def _text(row: dict[str, Any]) -> str:
    return json.dumps(row, allow_nan=False, separators=(",", ":"))
