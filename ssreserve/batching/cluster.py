"""Segments on a Dask cluster."""

import logging
from collections.abc import Generator, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from typing import Any

from ssreserve.batching.segment import refusal_of
from ssreserve.batching.task import Done, Job, Task, forecast_job, refused_row
from ssreserve.errors import ReservingError

_FEWEST_UNDER_WAY = 64


@contextmanager
def connected(dask: Any) -> Iterator[Any]:
    """The client that is given, or one for an address, which is closed afterwards."""
    try:
        from distributed import Client
    except ImportError:
        raise ReservingError(
            "bad_option", "Dask is not installed.", "Install ssreserve[dask], or drop --dask."
        ) from None
    if isinstance(dask, Client):
        if dask.status != "running":
            raise ReservingError("bad_option", "The Dask client is closed.", "Give an open one.")
        yield dask
        return
    if not isinstance(dask, str) or not dask.strip():
        raise ReservingError(
            "bad_option", f"dask is {dask!r}.", "Give a scheduler's address, or a Client."
        )
    try:
        client = Client(dask, set_as_default=False)
    except (OSError, ValueError) as error:
        raise ReservingError(
            "bad_option",
            f"No Dask scheduler answers at {dask!r}: {error}.",
            "Check the address, such as tcp://HOST:8786.",
        ) from error
    with client:
        yield client


def on_cluster(task: Task, jobs: Sequence[Job], client: Any) -> Generator[Done, None, None]:
    """Rows as they complete. The scheduler itself runs a lost worker's segments again."""
    from distributed import as_completed

    waiting = iter(jobs)
    under_way: dict[Any, Job] = {}
    finished = as_completed(loop=client.loop)

    def submit(count: int) -> None:
        for job in islice(waiting, count):
            future = client.submit(forecast_job, task, *job, pure=False)
            under_way[future] = job
            finished.add(future)

    try:
        if not (threads := sum(client.nthreads().values())):
            logging.getLogger("ssreserve").warning(
                "The Dask cluster has no workers. Waiting for one."
            )
        submit(max(_FEWEST_UNDER_WAY, 4 * threads))
        for future in finished:
            position, triangle = under_way.pop(future)
            if future.cancelled():
                raise ReservingError(
                    "bad_option",
                    "The Dask cluster was lost, or cancelled the work.",
                    "Run the batch again. With --checkpoint, finished segments are kept.",
                )
            try:
                done = future.result()
            except Exception as error:
                done = position, refused_row(refusal_of(error), triangle)
            yield done
            submit(1)
    finally:
        if under_way and client.status == "running":
            client.cancel(list(under_way))
