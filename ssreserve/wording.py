"""Sentences that name options, which are worded only when they are shown.

`phrase("Pass `date_order={}` for {!r}.", "dmy", column)` reads as Python's keyword, and stays a
list of parts, so that the command line can show a flag there, and the page a box. Only the template
names options, so users' text stays text. Join phrases with `+` or `phrase`: an f-string would
flatten them.
"""

import json
import re
from ast import literal_eval
from collections.abc import Callable, Iterable
from typing import Any, Self

_SLOTS = re.compile(r"(`[^`]+`|\{[^{}]*\})")


class Phrase(str):
    """A sentence as Python's users read it, whose `parts` are plain text and `Option`s."""

    parts: tuple[str, ...]

    def __new__(cls, *pieces: str) -> Self:
        whole = super().__new__(cls, "".join(pieces))
        whole.parts = tuple(part for x in pieces if x for part in getattr(x, "parts", (x,)))
        return whole

    def __add__(self, other: str) -> "Phrase":
        return Phrase(self, other)

    def __radd__(self, other: str) -> "Phrase":
        return Phrase(other, self)

    def __reduce__(self) -> tuple[Any, ...]:
        return Phrase, self.parts

    @property
    def keywords(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(x.keyword for x in self.parts if isinstance(x, Option)))

    def stored(self) -> list[Any]:
        """The parts as JSON can hold them, for `restored`."""
        return [[x.keyword, repr(x.value)] if isinstance(x, Option) else x for x in self.parts]


class Option(Phrase):
    """An option that a sentence names, by its Python keyword, and perhaps a value for it."""

    keyword: str
    value: Any

    def __new__(cls, keyword: str, value: Any = None) -> Self:
        typed = (
            json.dumps(value, ensure_ascii=False) if isinstance(value, str | dict) else repr(value)
        )
        option = str.__new__(cls, f"`{keyword}`" if value is None else f"`{keyword}={typed}`")
        option.keyword, option.value, option.parts = keyword, value, (option,)
        return option

    def __reduce__(self) -> tuple[Any, ...]:
        return Option, (self.keyword, self.value)


def phrase(template: str, *values: Any) -> str:
    """The template, with an `Option` for each keyword in backticks and a value for each {}."""
    given = iter(values)
    pieces = _SLOTS.split(template)
    for k, slot in list(enumerate(pieces))[1::2]:
        if slot == "{}":
            value = next(given)
            pieces[k] = value if isinstance(value, str) else str(value)
        elif slot.startswith("{"):
            pieces[k] = slot.format(next(given))
        else:
            name, _, typed = slot[1:-1].partition("=")
            keyword = next(given) if name == "{}" else name
            pieces[k] = Option(
                keyword, next(given) if typed == "{}" else literal_eval(typed or "None")
            )
    return Phrase(*pieces)


def restored(parts: Iterable[Any]) -> Phrase:
    return Phrase(*(x if isinstance(x, str) else Option(x[0], literal_eval(x[1])) for x in parts))


def joined(separator: str, texts: Iterable[str]) -> Phrase:
    """As `str.join`, keeping the options."""
    return Phrase(*[piece for text in texts for piece in (separator, text)][1:])


Wording = Callable[[Option], str]  # how one kind of reader is shown an option


def as_keyword(option: Option) -> str:
    """The wording for Python, and for a review file."""
    return str(option)


def worded(text: str, wording: Wording) -> Phrase:
    return Phrase(*(wording(x) if isinstance(x, Option) else x for x in Phrase(text).parts))
