"""How the command line names an option: by its flag, with a value that can be pasted."""

from collections.abc import Callable, Iterator, Mapping
from typing import Any

from ssreserve.display.shell import command_line
from ssreserve.wording import Option


def as_flag(flag_of: Callable[[str], str | None], option: Option) -> str:
    """`flag_of` gives a keyword's flag, or None if only Python has it."""
    flag = flag_of(option.keyword)
    if flag is None:
        return option
    if option.value is None or option.value is True:
        return flag
    if option.value is False:
        return "--no-" + flag.removeprefix("--")
    return command_line(word for value in _typed(option.value) for word in (flag, value))


def _typed(value: Any) -> Iterator[str]:
    """A dict or a list is its flag repeated, and a pair is a cell."""
    if isinstance(value, Mapping):
        yield from (f"{key}={x}" for key, items in value.items() for x in _typed(items))
    elif isinstance(value, list):
        yield from (":".join(item) if isinstance(item, tuple) else str(item) for item in value)
    else:
        yield str(value)
