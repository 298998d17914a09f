"""What identifies a run's options and data. Checkpoints store both, so neither may change."""

import hashlib
import inspect
import json
from collections.abc import Mapping, Sequence
from dataclasses import fields, is_dataclass
from numbers import Real
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.batching.segment import Segment
from ssreserve.batching.task import Task
from ssreserve.errors import ReservingError
from ssreserve.triangle.core import Triangle


def options_of(task: Task) -> dict[str, Any]:
    return {field.name: _plain(getattr(task, field.name)) for field in fields(task)}


def _plain(value: Any) -> Any:
    """A value as JSON. Fields at their defaults are left out, so that a model can gain some."""
    if value is None or isinstance(value, str | bool):
        return value
    if isinstance(value, int | np.integer):
        return int(value)
    if isinstance(value, Real):
        return float(value) if np.isfinite(float(value)) else str(value)
    if isinstance(value, Mapping | pd.Series):
        return {str(key): _plain(item) for key, item in value.items()} or None
    if isinstance(value, np.ndarray):
        return _plain(value.tolist())
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    if not is_dataclass(value):
        raise ReservingError(
            "bad_option",
            f"A checkpoint cannot record the options of a {type(value).__name__}.",
            "Make it a dataclass of plain values, or run without a checkpoint.",
        )
    given = {field.name: _plain(getattr(value, field.name)) for field in fields(value)}
    for name, argument in inspect.signature(type(value)).parameters.items():
        plain_default = isinstance(argument.default, str | Real | tuple | None)
        if plain_default and name in given and given[name] == _plain(argument.default):
            del given[name]
    return {type(value).__name__: given}


def data_of(segments: Sequence[Segment]) -> str:
    """A digest of the triangles as read, so that the file may be moved or saved afresh."""
    return digest(sorted(digest([s.labels, _contents(s.outcome)]) for s in segments))


def _contents(triangle: object) -> list[Any] | None:
    if not isinstance(triangle, Triangle):
        return None
    line = triangle.timeline
    arrays = (triangle.cumulative, triangle.exposure, triangle.excluded)
    return [
        [line.origins, line.ages, line.dated],
        [list(map(int, x)) for x in (line.origin_starts, line.age_months)],
        [int(line.origin_length), int(line.valuation)],
        [None if array is None else _array_digest(array) for array in arrays],
    ]


def _array_digest(array: Any) -> str:
    # NaN and zero each have several bit patterns.
    numbers = np.where(np.isnan(array), np.inf, array + 0.0).astype("<f8")
    return hashlib.sha256(numbers.tobytes()).hexdigest()


def digest(value: Any) -> str:
    text = json.dumps(value, sort_keys=True, separators=(",", ":"))
    return hashlib.sha256(text.encode()).hexdigest()
