"""Segments on this machine's cores or on a Dask cluster, outliving the loss of a worker."""

import ctypes
import logging
import os
import signal
import threading
import time
import warnings
from collections import deque
from collections.abc import Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor
from contextlib import contextmanager, suppress
from functools import cache
from typing import Any

from ssreserve.batching.segment import fault, refusal_of
from ssreserve.batching.task import Done, Job, Task, forecast_job, refused_row
from ssreserve.errors import bad_option, bad_value, too_large
from ssreserve.statespace.normals import shared_normals
from ssreserve.triangle.line import Line
from ssreserve.wording import phrase

_TRIAL_SECONDS = 0.25
_START_SECONDS = 3.0  # work that is left must outweigh starting the workers
_MOST_LOSSES = 5  # in a row
_MOST_PER_CORE = 4  # more processes would only use up memory
_FEWEST_UNDER_WAY = 64
_LARGEST_PARCEL = 8  # segments in one Dask task, which costs the scheduler some milliseconds
_workers_normals = cache(shared_normals)  # a worker holds them from one parcel to the next


def on_cores(task: Task, jobs: Sequence[Job], workers: int | None) -> Generator[Done, None, None]:
    """Rows as they complete. Without a number of `workers`, a short run stays in this process."""
    from joblib import cpu_count

    _normals = shared_normals()  # held from one segment to the next
    waiting, cores = deque(jobs), cpu_count()
    count = min(workers or cores, _MOST_PER_CORE * cores, len(jobs))
    if not workers:  # the first is not timed, as it also imports what all of them need
        yield forecast_job(task, *waiting.popleft())
    start, timed = time.monotonic(), len(waiting)
    while waiting and (count == 1 or (not workers and _is_short(start, timed, len(waiting)))):
        yield forecast_job(task, *waiting.popleft())
    losses = 0
    while waiting:
        suspects: dict[int, Line] = {}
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
                raise too_large(
                    f"The workers died on {losses} segments in a row.",
                    phrase("Free some memory, ask for fewer `draws`, or pass `workers=1`."),
                    code="workers_died",
                )


def _is_short(start: float, total: int, left: int) -> bool:
    spent = time.monotonic() - start
    return left == 1 or spent < _TRIAL_SECONDS or spent * left < _START_SECONDS * (total - left)


def _pooled(
    task: Task, waiting: deque[Job], under_way: dict[int, Line], workers: int
) -> Generator[Done, None, bool]:
    """Returns whether all the workers lived."""
    from joblib import Parallel, delayed, parallel_config

    def calls() -> Iterator[Any]:
        while waiting:
            position, triangle = waiting.popleft()
            under_way[position] = triangle
            yield delayed(_forecast_parcel)(task.only(position), [(position, triangle)])

    # On Windows a worker does not inherit that Ctrl-C is ignored, so each says so itself.
    deaf = {"initializer": signal.signal, "initargs": (signal.SIGINT, signal.SIG_IGN)}
    with parallel_config(backend="loky", inner_max_num_threads=1, **deaf):
        pool = Parallel(workers, return_as="generator_unordered", max_nbytes=None)
    rows = None
    try:
        # Workers started meanwhile leave Ctrl-C to this process, and so print no tracebacks.
        with handling(signal.SIGINT, signal.SIG_IGN):
            rows = pool(calls())
        for [(position, row)] in rows:
            del under_way[position]
            yield position, row
    except BrokenExecutor:
        return False
    finally:
        if rows is not None:
            with warnings.catch_warnings(action="ignore"):  # of the tasks that an interrupt cancels
                rows.close()
    return True


@contextmanager
def handling(number: signal.Signals, handler: Any) -> Iterator[None]:
    """Another handler of a signal for a while, where Python can set one and put the old back."""
    before = signal.getsignal(number)
    if before is None or threading.current_thread() is not threading.main_thread():
        yield
        return
    signal.signal(number, handler)
    try:
        yield
    finally:
        signal.signal(number, before)


@contextmanager
def connected(dask: Any) -> Iterator[Any]:
    """The client that is given, or one for an address, which is closed afterwards."""
    try:
        from distributed import Client
    except ImportError:
        raise bad_option(
            "Dask is not installed.",
            phrase("Install ssreserve[dask], or drop `dask`."),
            code="missing_package",
        ) from None
    if isinstance(dask, Client):
        if dask.status != "running":
            raise bad_option("The Dask client is closed.", "Give an open one.", code="dask_closed")
        yield dask
        return
    if not isinstance(dask, str) or not dask.strip():
        raise bad_value(phrase("`dask` is {!r}.", dask), "Give a scheduler's address, or a Client.")
    try:
        client = Client(dask, set_as_default=False)
    except (OSError, ValueError) as error:
        raise bad_option(
            f"No Dask scheduler answers at {dask!r}: {error}.",
            "Check the address, such as tcp://HOST:8786.",
            code="dask_unreachable",
        ) from error
    with client:
        yield client


def on_cluster(task: Task, jobs: Sequence[Job], client: Any) -> Generator[Done, None, None]:
    """Rows as they complete. The scheduler itself runs a lost worker's segments again."""
    from distributed import as_completed

    waiting: deque[Sequence[Job]] = deque()
    under_way: dict[Any, Sequence[Job]] = {}
    finished = as_completed(loop=client.loop)

    def submit(most: int) -> None:
        while waiting and len(under_way) < most:
            parcel = waiting.popleft()
            its_task = task.only(*(position for position, _ in parcel))
            future = client.submit(_forecast_parcel, its_task, parcel, pure=False)
            under_way[future] = parcel
            finished.add(future)

    try:
        if not (threads := sum(client.nthreads().values())):
            logging.getLogger("ssreserve").warning(
                "The Dask cluster has no workers. Waiting for one."
            )
        size = min(max(len(jobs) // (16 * max(threads, 1)), 1), _LARGEST_PARCEL)
        waiting += (jobs[first : first + size] for first in range(0, len(jobs), size))
        submit(most := max(_FEWEST_UNDER_WAY, 4 * threads))
        for future in finished:
            parcel = under_way.pop(future)
            if future.cancelled():
                raise bad_option(
                    "The Dask cluster was lost, or cancelled the work.",
                    phrase("Run the batch again. With `checkpoint`, finished segments are kept."),
                    code="dask_lost",
                )
            try:
                rows = future.result()
            except Exception as error:
                if len(parcel) > 1:  # each goes again by itself, so that only the culprit is lost
                    waiting.extendleft([job] for job in parcel)
                    rows = []
                else:
                    rows = [(k, refused_row(refusal_of(error), line)) for k, line in parcel]
            yield from rows
            submit(most)
    finally:
        if under_way and client.status == "running":
            client.cancel(list(under_way))


def _forecast_parcel(task: Task, jobs: Sequence[Job]) -> list[Done]:
    _keep_freed_memory()
    _workers_normals()
    return [forecast_job(task, *job) for job in jobs]


@cache
def _keep_freed_memory() -> None:
    """Dask has its workers hand each freed array back to the system, which doubles a fit's time.

    Plain workers inherit that setting once a local cluster has been started. This restores the
    limits that glibc would otherwise reach by itself. The environment cannot do it: glibc reads
    that as a process starts, and a cluster's workers have started before the batch does.
    """
    if "MALLOC_TRIM_THRESHOLD_" in os.environ:
        with suppress(AttributeError, OSError, TypeError):  # other C libraries ignore that setting
            library, trim_threshold, mmap_threshold = ctypes.CDLL(None), -1, -3
            library.mallopt(trim_threshold, 64 * 2**20)
            library.mallopt(mmap_threshold, 32 * 2**20)
