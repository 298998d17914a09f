"""Forecasting segments, the same in whichever process and in whatever company they run."""

import importlib
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np

from ssreserve.batching.entry import Entry, forecast_entry, refused_entry
from ssreserve.batching.segment import Refusal, refusal_of
from ssreserve.chainladder.mack.fit import stack_briefs
from ssreserve.chainladder.mack.model import Mack
from ssreserve.errors import ReservingError
from ssreserve.fitting import fit
from ssreserve.reserves import monte_carlo
from ssreserve.reserves.stack_tables import Brief
from ssreserve.reserves.tables import strict
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.ledger import Ledger
from ssreserve.triangle.stack import Stack, stacks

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
            return position, _forecast(task, triangle).text()
    except Exception as error:
        return position, refused_row(refusal_of(error), triangle)


def refused_row(refusal: Refusal, triangle: Triangle) -> str:
    return refused_entry(refusal, triangle).text()


def stacked_entries(task: Task, jobs: Sequence[Job]) -> Iterator[tuple[int, Entry]]:
    """Mack's tables, for all the triangles of one shape at once. Other jobs are passed over."""
    if type(task.model) is not Mack or task.levels:
        return
    jobs = [job for job in jobs if job[1].measure != "case"]  # each is refused by itself
    for places, stack in stacks([triangle for _, triangle in jobs]):
        for member, outcome in _stack_outcomes(stack, task.model).items():
            position, triangle = jobs[places[member]]
            if isinstance(outcome, Brief):
                yield position, forecast_entry(triangle, outcome)
            else:
                yield position, refused_entry(refusal_of(outcome), triangle)


def _stack_outcomes(stack: Stack, model: Mack) -> dict[int, Brief | ReservingError]:
    ledger = Ledger(len(stack.triangles))
    try:
        # A refused member's arithmetic runs on with the others'.
        with _BLAS.one_thread(), np.errstate(all="ignore"):
            briefs = stack_briefs(stack, ledger, model)
    except Exception:
        # Those without a refusal of their own go alone, where a fault stops no other.
        briefs = {}
    return {**briefs, **ledger.refusals}


def _forecast(task: Task, triangle: Triangle) -> Entry:
    fitted = fit(triangle, task.model, task.method, fixed=task.fixed, priors=task.priors)
    forecast = fitted.forecast()
    table = forecast.summary()
    statuses = table.pop("status").tolist()
    brief = Brief(table.columns.tolist(), table.to_numpy(), statuses, forecast.notes)
    if not task.levels:
        return forecast_entry(triangle, brief)
    sample = forecast.simulate(task.draws, task.seed).total
    values, errors = monte_carlo.quantiles(sample, task.levels)
    quantiles = {
        "quantiles": dict(zip(task.levels, values, strict=True)),
        "quantiles_mc_se": dict(zip(task.levels, errors, strict=True)),
    }
    return forecast_entry(triangle, brief, strict(quantiles), sample.size)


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
