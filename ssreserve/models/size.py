"""The time and memory that a state-space fit will take, judged from its triangles' shapes alone.

The figures are fitted to docs/performance.md, for a fit, its forecast and 10,000 draws. They can be
out by a factor of two, which is enough to tell a minute from an hour.
"""

import sys
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from ssreserve.errors import too_large
from ssreserve.triangle.core import Triangle
from ssreserve.wording import joined, phrase

_MOST_SECONDS, _MOST_BYTES = 600, 8e9
USUAL_MEMBERS = 32  # of a large system's posterior sample
_MOST_FOR_MACK = 800  # origins: it refuses to draw many more
# A container's limit, in either version's file. psutil sees only the machine around it.
_CONTAINER = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")
_SCIPY_BYTES = 200e6  # of address space, which it takes when a large fit first needs it
_FEW_BYTES = 50e6  # not worth asking the system about


class Cost(NamedTuple):
    seconds: float
    bytes: float


def cost(triangles: Sequence[Triangle], members: int, correlations: int = 0) -> Cost:
    """Of one system of these triangles, with so many `members` in its posterior sample."""
    cells = sum(triangle.cumulative.size for triangle in triangles)
    # The unknowns go with origins, ages and diagonals. For one square triangle, this is its side.
    width = sum((sum(x.shape) + 2 * (x.timeline.latest_diagonal + 1)) / 4 for x in triangles)
    seconds = 1e-4 * cells + 1.8e-8 * correlations * width**3
    if members == 1:
        return Cost(seconds + 2e-9 * cells * width**2, 30 * cells * width + 1000 * width**2)
    memory = (30 + 1.3 * members) * cells * width + 250 * members * width**2
    return Cost(seconds + 7e-8 * members * width**3, memory)


def require_room(
    model: str, triangles: Sequence[Triangle], members: int, correlations: int = 0
) -> None:
    """Refuse, before it is begun, work that would take too long or not fit in memory."""
    seconds, needed = cost(triangles, members, correlations)
    room = min([_MOST_BYTES, *_memory_limits()]) if needed > _FEW_BYTES else _MOST_BYTES
    if seconds <= _MOST_SECONDS and needed <= room:
        return
    origins, ages = max(triangle.shape for triangle in triangles)
    what, remedies = f"{origins:,} origins by {ages:,} ages", [phrase("Use a coarser `grain`")]
    if len(triangles) > 1:
        what = f"{len(triangles)} triangles of up to {what}"
        remedies += ["fit fewer together", "fit each alone with ssreserve batch"]
    if len(triangles) * origins <= _MOST_FOR_MACK:
        remedies.append(phrase('use `model="mack"`'))
    memory = f"{_MOST_BYTES / 1e9:g} GB"
    if room < _MOST_BYTES:
        memory = f"the {max(room, 0) / 1e9:.2g} GB that this process may still use"
    raise too_large(
        f"The {model} model on {what} would take about {_in_words(seconds)} and "
        f"{needed / 1e9:.3g} GB. The limits are {_in_words(_MOST_SECONDS)} and {memory}.",
        joined(", or ", remedies) + ".",
        code="model_too_large",
    )


def _in_words(seconds: float) -> str:
    if seconds < 120:
        return f"{max(seconds, 2):.0f} seconds"
    return f"{seconds / 60:.0f} minutes" if seconds < 7200 else f"{seconds / 3600:,.0f} hours"


def _memory_limits() -> Iterator[float]:
    """The bytes that are free on the machine, and under a container's limit and `ulimit -v`."""
    import psutil

    process = psutil.Process()
    used = process.memory_info()
    yield psutil.virtual_memory().available
    if sys.platform == "linux":
        for name in _CONTAINER:
            with suppress(OSError, ValueError):  # it says "max" if there is none
                yield int(Path(name).read_text()) - used.rss
        if (cap := process.rlimit(psutil.RLIMIT_AS)[0]) != psutil.RLIM_INFINITY:
            yield cap - used.vms - _SCIPY_BYTES * ("scipy.linalg" not in sys.modules)
