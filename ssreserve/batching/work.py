"""Forecasting one segment, the same in whichever process it runs."""

import importlib
import json
import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from ssreserve.batching.segment import Outcome, Refusal, refusal_of
from ssreserve.fitting import fit
from ssreserve.reserves import measures
from ssreserve.reserves.tables import strict
from ssreserve.triangle.core import Triangle
from ssreserve.version import __version__

# A position in the batch, with the triangle to forecast or with the row that came of it.
Job = tuple[int, Triangle]
Done = tuple[int, str]


@dataclass(frozen=True)
class Task:
    """All that a segment's figures depend on, beside its triangle."""

    model: Any
    method: str | None
    fixed: Mapping[str, float] | None
    priors: Mapping[str, tuple[float, float]] | None
    levels: tuple[float, ...]
    draws: int | None
    seed: int


def forecast_job(task: Task, position: int, triangle: Triangle) -> Done:
    """The row as JSON text, which is small, and the same from a worker or a checkpoint."""
    try:
        with _BLAS.one_thread():
            return position, _text(_forecast(task, triangle))
    except Exception as error:
        return position, refused_row(refusal_of(error), triangle)


def refused_row(refusal: Refusal, source: Outcome) -> str:
    row = {"status": "refused", "reason": str(refusal), "reason_code": refusal.code}
    if isinstance(source, Refusal):
        return _text({**row, "valuation": None, "warnings": [], "assumptions": []})
    notes = {"warnings": source.warnings, "assumptions": source.assumptions}
    return _text({**row, "valuation": source.valuation, **notes})


def _text(row: dict[str, Any]) -> str:
    return json.dumps({**row, "version": __version__}, allow_nan=False, separators=(",", ":"))


def _forecast(task: Task, triangle: Triangle) -> dict[str, Any]:
    fitted = fit(triangle, task.model, task.method, fixed=task.fixed, priors=task.priors)
    forecast = fitted.forecast()
    table = forecast.summary()
    names = table.columns.tolist()
    # Several times faster than the frame's own to_dict.
    *figures, total = (
        {name: None if x != x else x for name, x in zip(names, row, strict=True)}
        for row in table.to_numpy().tolist()
    )
    origins = [{"origin": x, **row} for x, row in zip(triangle.origins, figures, strict=True)]
    total |= {"quantiles": {}, "quantiles_mc_se": {}}
    draws = 0
    if task.levels:
        sample = forecast.simulate(task.draws, task.seed).total
        values, errors = measures.quantiles(sample, task.levels)
        total["quantiles"] = dict(zip(task.levels, values, strict=True))
        total["quantiles_mc_se"] = dict(zip(task.levels, errors, strict=True))
        draws = sample.size
    return {
        "status": "ok",
        "valuation": triangle.valuation,
        "total": strict(total),
        "origins": origins,
        "draws": draws,
        "warnings": forecast.warnings,
        "assumptions": forecast.assumptions,
    }


class _Blas:
    """Threads would change the order of sums, and so the last digits.

    The limit is the whole process's, so it lasts until the last of a Dask worker's threads is done.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._libraries: Any = None
        self._limit: Any = None

    @contextmanager
    def one_thread(self) -> Iterator[None]:
        with self._lock:
            if self._libraries is None:
                from threadpoolctl import ThreadpoolController

                importlib.import_module("scipy.linalg")  # which brings a BLAS of its own
                self._libraries = ThreadpoolController()
            if not self._users:
                self._limit = self._libraries.limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.restore_original_limits()


_BLAS = _Blas()
