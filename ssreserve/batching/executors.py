"""Segments on this machine's cores, outliving the loss of a worker."""

import time
import warnings
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from typing import Any

from ssreserve.batching.segment import fault
from ssreserve.batching.task import Done, Job, Task, forecast_job, refused_row
from ssreserve.errors import ReservingError
from ssreserve.triangle.core import Triangle

_TRIAL_SECONDS = 1.0
_START_SECONDS = 3.0  # work that is left must outweigh starting the workers
_MOST_LOSSES = 5  # in a row
_MOST_PER_CORE = 4  # more processes would only use up memory


def on_cores(task: Task, jobs: Sequence[Job], workers: int | None) -> Generator[Done, None, None]:
    """Rows as they complete. Without a number of `workers`, a short run stays in this process."""
    from joblib import cpu_count

    waiting, cores = deque(jobs), cpu_count()
    count = min(workers or cores, _MOST_PER_CORE * cores, len(jobs))
    start = time.monotonic()
    while waiting and (count == 1 or (not workers and _is_short(start, len(jobs), len(waiting)))):
        yield forecast_job(task, *waiting.popleft())
    losses = 0
    while waiting:
        suspects: dict[int, Triangle] = {}
        if (yield from _pooled(task, waiting, suspects, count)):
            return
        # Any of those under way may have brought its worker down, so each goes again by itself.
        for position, triangle in suspects.items() or [waiting.popleft()]:
            if (yield from _pooled(task, deque([(position, triangle)]), {}, count)):
                losses = 0
                continue
            lost = fault("its worker process died twice, perhaps for lack of memory")
            yield position, refused_row(lost, triangle)
            if (losses := losses + 1) == _MOST_LOSSES:
                raise ReservingError(
                    "too_large",
                    f"The workers died on {losses} segments in a row.",
                    "Free some memory, ask for fewer --draws, or pass --workers 1.",
                )


def _is_short(start: float, total: int, left: int) -> bool:
    spent = time.monotonic() - start
    return left == 1 or spent < _TRIAL_SECONDS or spent * left < _START_SECONDS * (total - left)


def _pooled(
    task: Task, waiting: deque[Job], under_way: dict[int, Triangle], workers: int
) -> Generator[Done, None, bool]:
    """Returns whether all the workers lived."""
    from joblib import Parallel, delayed, parallel_config

    def calls() -> Iterator[Any]:
        while waiting:
            position, triangle = waiting.popleft()
            under_way[position] = triangle
            yield delayed(forecast_job)(task, position, triangle)

    with parallel_config(backend="loky", inner_max_num_threads=1):
        pool = Parallel(workers, return_as="generator_unordered", max_nbytes=None)
    rows = None
    try:
        for position, row in (rows := pool(calls())):
            del under_way[position]
            yield position, row
    except BrokenExecutor:
        return False
    finally:
        if rows is not None:
            with warnings.catch_warnings(action="ignore"):  # of the tasks that an interrupt cancels
                rows.close()
    return True
