"""Where a large company's lines are fitted."""

from collections.abc import Iterator
from contextlib import contextmanager

from ssreserve.errors import both_given, require_count


@contextmanager
def on_workers(workers: int | None, dask: str | None) -> Iterator[None]:
    """With neither, joblib is not imported until there is work for it."""
    if workers is None and dask is None:
        yield
        return
    from joblib import parallel_config

    from ssreserve.batching.executors import connected

    if dask is None:
        require_count("--workers", workers, 1)
        with parallel_config(n_jobs=workers):
            yield
    elif workers is None:
        with connected(dask) as client, parallel_config("dask", client=client):
            yield
    else:
        raise both_given("--workers", "--dask")
