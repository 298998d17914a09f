"""The kinds of value that a setting can hold. Each reads its own, wherever it is given.

A value comes from Python, from a review file, or as the text of a flag or a box. It leaves as
text, numbers, lists and dicts. One that is not of its kind raises a TypeError.
"""

import math
import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from datetime import date
from numbers import Integral
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.errors import is_number

OTHERS = "*"  # in a table by origin, age or scope, the key of all that are not named
_DECIMAL = re.compile(r"[-+]?(\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?", re.ASCII | re.IGNORECASE)
_AS_FLOAT = re.compile(r"[0-9]{1,15}\.0|[0-9]\.[0-9]+[eE]\+0?[0-9]")
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2},\d{3}")


class Kind:
    """`what` names it in a refusal. The flag of one that `repeats` may be given several times."""

    what: str
    repeats = False
    is_table = False
    names_file = False  # where it is text

    def plain(self, value: Any) -> Any:
        """From Python or a file."""
        raise NotImplementedError

    def typed(self, texts: Sequence[str]) -> Any:
        """From the text of each time that its flag is given."""
        if len(texts) > 1:
            raise TypeError
        return self.plain(texts[0])

    def over(self, old: Any, new: Any) -> Any:
        """What holds when `new` is laid over `old`, as a flag is over a review's setting."""
        return new

    def with_paths(self, value: Any, change: Callable[[str], Any]) -> Any:
        """The value, with each file that it names changed."""
        return change(value) if self.names_file and isinstance(value, str) else value


@dataclass(frozen=True)
class One(Kind):
    what: str
    read: Callable[[Any], Any]
    names_file: bool = False

    def plain(self, value: Any) -> Any:
        return self.read(value)


def label_text(label: object) -> str:
    """A label as text, with 2017.0 as 2017 and a timestamp as its date."""
    if isinstance(label, str):
        text = label.strip()
        whole = "." in text and _AS_FLOAT.fullmatch(text) and float(text).is_integer()
        return str(int(float(text))) if whole else text
    if isinstance(label, float | np.floating) and float(label).is_integer():
        return str(int(label))
    if isinstance(label, pd.Period) and label.freqstr[:2] in {"Y-", "Q-"}:
        return str(label) if label.freqstr.endswith("DEC") else f"FY{label}"
    if isinstance(label, np.datetime64):
        return str(label.astype("datetime64[D]"))
    if isinstance(label, date):
        return label.isoformat()[:10]
    return str(label).strip()


def _number(value: Any) -> float:
    """3%, 0.03 and 0,03 are one number. 1,050 could be either of two, and so is none."""
    if isinstance(value, str) and not _THOUSANDS.fullmatch(text := value.strip().replace("−", "-")):
        bare = text.removesuffix("%").strip()
        if _DECIMAL.fullmatch(bare):
            value = float(bare.replace(",", "."))
            value = value if bare == text or math.isinf(value) else float(f"{value / 100:.15g}")
    if not is_number(value):
        raise TypeError
    return float(value)


def _count(value: Any) -> int:
    if isinstance(value, str) and re.fullmatch(r"\s*[-+]?\d{1,30}\s*", value, re.ASCII):
        return int(value)
    if not (is_number(value) and isinstance(value, Integral)):
        raise TypeError
    return int(value)


def _text(value: Any) -> str:
    """A number or a date may be a label."""
    if isinstance(value, str | os.PathLike):
        return str(os.fspath(value))
    if not (is_number(value) or isinstance(value, date | pd.Period)):
        raise TypeError
    return label_text(value)


def _number_or_text(value: Any) -> float | str:
    with suppress(TypeError):
        return _number(value)
    return _text(value)


def _switch(value: Any) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise TypeError
    return bool(value)


NUMBER = One("a finite number, such as 0.03 or 3%", _number)
COUNT = One("a whole number", _count)
TEXT = One("text in quotes", _text)
FILE = One("a file's name in quotes", _text, names_file=True)
NUMBER_OR_WORD = One("a number with no thousands separator, or a word in quotes", _number_or_text)
SWITCH = One("true or false", _switch)


@dataclass(frozen=True)
class Pair(Kind):
    """Two values, which a flag parts by `mark`."""

    item: Kind
    mark: str

    @property
    def what(self) -> str:  # type: ignore[override]
        return f"a list of 2, each item {self.item.what}"

    def plain(self, value: Any) -> Any:
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise TypeError
        return list(map(self.item.plain, value))

    def typed(self, texts: Sequence[str]) -> Any:
        first, found, second = TEXT.typed(texts).partition(self.mark)
        return self.plain([first.strip(), second.strip()] if found and first.strip() else ())


@dataclass(frozen=True)
class Several(Kind):
    """A list. One item stands for a list of one. If it `adds`, new items join the old."""

    item: Kind
    adds: bool = False
    names_file: bool = False
    repeats = True

    @property
    def what(self) -> str:  # type: ignore[override]
        return f"a list, each item {self.item.what}"

    def plain(self, value: Any) -> Any:
        is_list = isinstance(value, list | tuple | range | np.ndarray)
        return list(map(self.item.plain, value if is_list else [value]))

    def typed(self, texts: Sequence[str]) -> Any:
        return [self.item.typed([text]) for text in texts]

    def over(self, old: Any, new: Any) -> Any:
        return [*old, *(x for x in new if x not in old)] if self.adds else new

    def with_paths(self, value: Any, change: Callable[[str], Any]) -> Any:
        return list(map(change, value)) if self.names_file else value


class Grid(Kind):
    """One number, or several to try in turn, which a flag parts by commas."""

    what = "a number, or a list of them"

    def plain(self, value: Any) -> Any:
        is_list = isinstance(value, list | tuple | range | np.ndarray)
        return list(map(_number, value)) if is_list else _number(value)

    def typed(self, texts: Sequence[str]) -> Any:
        first, *others = (piece.strip() for piece in TEXT.typed(texts).split(","))
        # 25,000 is one amount with a separator, far more often than it is 25 and 0.
        # Nor is 03, as in 0,03, a value of its own.
        if any(re.fullmatch(r"\d{3}|0\d+%?", piece) for piece in others):
            raise TypeError("with no thousands separators, and a decimal point. Commas part a grid")
        return self.plain([first, *others] if others else first)


class Correlations(Kind):
    """A word, one number for every pair, or a matrix by its rows."""

    what = "a number, a word in quotes, or a matrix as a list of rows"

    def plain(self, value: Any) -> Any:
        is_list = isinstance(value, list | tuple | np.ndarray)
        return Several(Several(NUMBER)).plain(value) if is_list else _number_or_text(value)


@dataclass(frozen=True)
class ByKey(Kind):
    """A table by origin, age or name, whose flag is KEY=VALUE.

    With `whole`, one value may stand for the table. With `rest`, that value also stays for the
    keys that later entries do not name. With `names_file`, text names a file that holds it. If it
    `adds`, a narrower scope replaces only the keys that it names.
    """

    item: Kind
    whole: bool = False
    rest: bool = False
    names_file: bool = False
    adds: bool = False
    repeats = is_table = True

    @property
    def what(self) -> str:  # type: ignore[override]
        table = f"a table whose values are each {self.item.what}"
        return ", or ".join([self.item.what] * self.whole + [table] + [FILE.what] * self.names_file)

    def plain(self, value: Any) -> Any:
        with suppress(TypeError):
            if self.whole:
                return self.item.plain(value)
        if self.names_file and isinstance(value, str | os.PathLike):
            return _text(value)
        if not isinstance(value, Mapping | pd.Series):
            raise TypeError
        table = {_key_text(key): self.item.plain(x) for key, x in value.items()}
        if len(table) < len(value):  # as with 2020 and "2020"
            raise TypeError
        return table

    def typed(self, texts: Sequence[str]) -> Any:
        is_file = "=" not in texts[0] or os.path.isfile(texts[0])  # noqa: PTH113
        if self.names_file and len(texts) == 1 and is_file:
            return self.plain(texts[0])
        by_key: dict[str, list[str]] = {}
        for text in texts:
            key, _, rest = text.partition("=") if self.has_key(text) else (OTHERS, "", text)
            if not key.strip() or (rest is text and not (self.whole or self.rest)):
                raise TypeError
            by_key.setdefault(key.strip(), []).append(rest)
        table = {key: self.item.typed(some) for key, some in by_key.items()}
        return table[OTHERS] if self.whole and list(table) == [OTHERS] else table

    def has_key(self, text: str) -> bool:
        return "=" in text

    def over(self, old: Any, new: Any) -> Any:
        if not isinstance(new, dict):
            return new
        if not isinstance(old, dict):
            old = {OTHERS: old} if self.rest and not isinstance(old, str) else {}
        return old | {k: self.item.over(old[k], x) if k in old else x for k, x in new.items()}


@dataclass(frozen=True)
class Scoped(ByKey):
    """A value for everything, or a table of them by scope: a line, a side or a method's label."""

    whole: bool = True

    def plain(self, value: Any) -> Any:
        return self.of(self.by_scope(super().plain(value)))

    def has_key(self, text: str) -> bool:
        """An entry of a table has a key of its own, and a row's label may be such as >=5."""
        return bool(re.match(r"[^=]+=[^=]*\w[^=]*=" if self.item.is_table else "[^=]+=", text))

    def over(self, old: Any, new: Any) -> Any:
        """One value that names no scope replaces them all, or the narrower would hide it."""
        before, after = self.by_scope(old), self.by_scope(new)
        if list(after) == [OTHERS] and not self.item.repeats:
            return new
        return self.of(super().over(before, after))

    def by_scope(self, value: Any) -> dict[str, Any]:
        is_scoped = isinstance(value, Mapping)
        if is_scoped and self.item.is_table:
            is_scoped = all(isinstance(x, Mapping) for x in value.values())
        return dict(value) if is_scoped else {} if value is None else {OTHERS: value}

    def each(self, value: Any, change: Callable[[Any], Any]) -> Any:
        """With the same change made in every scope."""
        return self.of({scope: change(x) for scope, x in self.by_scope(value).items()})

    @staticmethod
    def of(by_scope: Mapping[str, Any]) -> Any:
        """The reverse of `by_scope`, without entries that are empty."""
        table = {k: x for k, x in by_scope.items() if not (isinstance(x, list | dict) and not x)}
        return table[OTHERS] if list(table) == [OTHERS] else table


def _key_text(key: object) -> str:
    if isinstance(key, tuple):
        return ":".join(map(label_text, key))
    return OTHERS if key is None else key if isinstance(key, str) else label_text(key)


FIGURES = ByKey(NUMBER, whole=True, rest=True, names_file=True)  # by origin
RATES = ByKey(NUMBER, whole=True)  # by period
