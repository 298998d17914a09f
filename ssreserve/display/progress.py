"""How far long work has got, and a way to cancel it.

Work declares its stages with `progress_bar`, and they nest. A `Monitor` follows them.
Without one, the outermost stage shows them on standard error, if that is a terminal.
"""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field

from ssreserve.errors import out_of_memory

_DELAY, _REFRESH = 0.3, 0.1  # seconds: brief work shows nothing
_BAR = 20  # characters


class Cancelled(BaseException):
    """Raised in cancelled work. As with Ctrl-C, `except Exception` does not stop it."""


@dataclass
class Stage:
    label: str
    total: int | None  # if it is known
    done: int = 0
    start: float = field(default_factory=time.monotonic)

    def __str__(self) -> str:
        return f"{self.label} {self.done / self.total:.0%}" if self.total else self.label


class Monitor:
    """Follows the work that is done inside `following()`. Any thread may read it, or cancel.

    Examples
    --------
    >>> monitor = Monitor()
    >>> with monitor.following(), progress_bar("Gathering", 4) as advance:
    ...     advance(1)
    ...     with progress_bar("Fitting"):
    ...         [str(stage) for stage in monitor.stages]
    ['Gathering 25%', 'Fitting']
    """

    def __init__(self) -> None:
        self.stages: tuple[Stage, ...] = ()  # those under way, the outermost first
        self.cancelled = False

    @contextmanager
    def following(self) -> Iterator["Monitor"]:
        token = _MONITOR.set(self)
        try:
            yield self
        finally:
            _MONITOR.reset(token)

    def cancel(self) -> None:
        """The work raises `Cancelled` at its next step."""
        self.cancelled = True

    def status(self) -> tuple[str, float | None]:
        """Words for the stages, and the share done of the first that has a total.

        Those that have only just begun are left out, as they would flicker, and so are repeats.
        """
        lasting = [stage for stage in self.stages if time.monotonic() - stage.start >= _DELAY]
        share = next((stage.done / stage.total for stage in lasting if stage.total), None)
        return ": ".join(dict.fromkeys(map(str, lasting))), share


_MONITOR: ContextVar[Monitor | None] = ContextVar("monitor", default=None)


def stop_if_cancelled() -> None:
    """For a loop that has no stage of its own."""
    if (monitor := _MONITOR.get()) is not None and monitor.cancelled:
        raise Cancelled


@contextmanager
def progress_bar(
    label: str, total: int | None = None, shown: bool = True
) -> Iterator[Callable[[int], None]]:
    """A stage, or a decorator that makes a function one. Yields the function that counts work done.

    If it is the outermost and not `shown`, neither are the stages within it. A stage that runs out
    of memory ends in a refusal.
    """
    stage, given = Stage(label, total), _MONITOR.get()

    def advance(done: int) -> None:
        stage.done += done
        stop_if_cancelled()

    with nullcontext(given) if given else _own_monitor(shown) as monitor:
        outer = monitor.stages
        monitor.stages = (*outer, stage)
        try:
            stop_if_cancelled()
            yield advance
        except MemoryError:
            raise out_of_memory() from None
        finally:
            monitor.stages = outer


@contextmanager
def _own_monitor(shown: bool) -> Iterator[Monitor]:
    is_main = threading.current_thread() is threading.main_thread()
    with Monitor().following() as monitor:
        if not (shown and is_main and sys.stderr is not None and sys.stderr.isatty()):
            yield monitor
            return
        finished = threading.Event()
        painter = threading.Thread(target=_paint, args=(monitor, finished), daemon=True)
        painter.start()
        try:
            yield monitor
        finally:
            finished.set()
            painter.join()


def _paint(monitor: Monitor, finished: threading.Event) -> None:
    """One line, written over until the work ends, and then wiped."""
    if finished.wait(_DELAY):
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TextColumn, TimeElapsedColumn

    columns = TimeElapsedColumn(), BarColumn(_BAR), TextColumn("{task.description}", markup=False)
    display = Progress(
        *columns, console=Console(stderr=True), transient=True, redirect_stdout=False
    )
    display.add_task("", total=None)
    (line,) = display.tasks
    with suppress(OSError), display:
        while not finished.wait(_REFRESH):
            line.description, share = monitor.status()
            line.completed, line.total = share or 0, None if share is None else 1
