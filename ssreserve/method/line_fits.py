"""Each line's own fit. A large company's are made on workers, and are not all kept."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, TypeVar

from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError, named_refusals

_Found = TypeVar("_Found")
MOST_KEPT = 24  # a book's fit takes 10 MB, and so many fit sooner than workers start


class LineFits(Mapping[str, Any]):
    """By name. A fit that is not kept is made again when it is asked for, with the same digits."""

    def __init__(self, makers: Mapping[str, Callable[[], Any]]) -> None:
        self._makers = dict(makers)
        self._kept = {name: self._made(name) for name in makers if len(makers) <= MOST_KEPT}

    def each(self, function: Callable[[Any], _Found]) -> list[_Found]:
        """What the function gives of each fit. A refusal names its line.

        The workers are joblib's: every core, unless `joblib.parallel_config` says otherwise.
        """
        if self._kept:
            outcomes = (_outcome(function, partial(self._kept.get, name)) for name in self)
        else:
            from joblib import Parallel, delayed
            from joblib.parallel import get_active_backend

            pool = Parallel(get_active_backend()[1] or -1, return_as="generator", max_nbytes=None)
            outcomes = pool(delayed(_outcome)(function, make) for make in self._makers.values())
        found = []
        with progress_bar("Lines", len(self)) as advance:
            for name, outcome in zip(self, outcomes, strict=True):
                if isinstance(outcome, ReservingError):
                    raise outcome.about(line=name)
                found.append(outcome)
                advance(1)
        return found

    def __getitem__(self, name: str) -> Any:
        return self._kept[name] if self._kept else self._made(name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._makers)

    def __len__(self) -> int:
        return len(self._makers)

    def _made(self, name: str) -> Any:
        with named_refusals(line=name):
            return self._makers[name]()


def _outcome(function: Callable[[Any], _Found], make: Callable[[], Any]) -> _Found | ReservingError:
    try:
        return function(make())
    except ReservingError as refusal:
        return refusal
