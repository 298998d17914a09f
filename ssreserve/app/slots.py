"""One place in a review file, such as the tail for the paid side. Each box on the page is one."""

import json
import re
from collections.abc import Iterable, Iterator
from dataclasses import astuple, dataclass
from typing import Any

from ssreserve.errors import ReservingError, bad_option, bad_value, does_not_apply, require_choice
from ssreserve.fitting.presets import DEFAULT_MODEL
from ssreserve.fitting.settings import entry_name
from ssreserve.review.core import Review
from ssreserve.review.tables import OF_A_COMPANY, SETTINGS
from ssreserve.values import OTHERS, Scoped
from ssreserve.wording import Option, phrase

# What ties a review to its data. Opening and saving set these, and no box does.
FIXED = ("files", "example", "lines", "latest_diagonal")
_TABLES = ("stress", "why", "stale")
_AMOUNTS = ("prior_ultimates", "booked", "capital", "cap")
_SHARES = ("loss_ratio", "confidence", "net_ratio")
_ROW_END = re.compile(r";|\][\s,]*\[")  # in a matrix, as the page or the file writes it
_WITH_THOUSANDS = re.compile(r"-?[1-9]\d{0,2}(,\d{3})+(\.\d+)?")


@dataclass(frozen=True)
class Slot:
    """A setting in one `scope`, or one `item` of its table: an age, an origin or a column.

    With a `method`, it is in that method's definition. A stress has its kind in place of a scope.
    """

    key: str
    scope: str = OTHERS
    item: str = ""
    method: str = ""

    def __post_init__(self) -> None:
        if self.key in FIXED or self.key not in (*SETTINGS, *_TABLES):
            raise bad_option(f"Unknown setting {self.key[:80]!r}.", "Reload.", code="unknown_key")
        if self.scope != OTHERS and self.key != "stress" and not is_scoped(self.key):
            problem = phrase("`{}` takes no scope.", self.key)
            raise bad_option(problem, "Give it for everything.", code="unknown_scope")

    def value(self, review: Review) -> Any:
        found = self._scopes(self._holder(review.to_mapping())).get(self.scope)
        return _table(found).get(self.item) if self.item else found

    def holding(self, review: Review, value: Any) -> Review:
        """None empties it. Nothing else in the review changes, unless the two cannot both hold."""
        if review.lines and self.key not in OF_A_COMPANY:
            raise does_not_apply(self.key, "a company, whose lines each have their own")
        settings = review.to_mapping()
        holder = self._holder(settings)
        scopes = self._scopes(holder)
        if self.item:
            table = _with(_table(scopes.get(self.scope)), self.item, value)
            value = table[OTHERS] if list(table) == [OTHERS] else table or None
        elif self == Slot("model") and value == DEFAULT_MODEL:  # its list has no blank
            value = None
        scopes = _with(scopes, self.scope, value)
        holder[self.key] = (
            (scopes if self.key == "stress" else Scoped.of(scopes)) if scopes else None
        )
        key = "methods" if self.method else self.key
        return review.change(**{key: settings[key]})

    def text(self, value: Any) -> str:
        """As it is typed: what the flag takes, with a semicolon where that would be repeated."""
        if self.key == "correlation" and isinstance(value, list):
            return "; ".join(", ".join(_texts(None, row, False)) for row in value)
        setting = SETTINGS.get(self.key)
        is_share = self.key in _SHARES or (setting is not None and setting.placeholder == "RATE")
        return "; ".join(_texts(self._kind, value, is_share))

    def read(self, text: str) -> Any:
        if not (text := text.strip()):
            return None
        if self.key in _TABLES:
            return text
        if SETTINGS[self.key].is_switch:
            require_choice("answer", text, ("yes", "no"))
            return text == "yes"
        kind = self._kind
        texts = [x.strip() for x in text.split(";")] if kind.repeats and not self.item else [text]
        try:
            if self.key == "correlation" and (rows := _ROW_END.split(text.strip("[]; ")))[1:]:
                return kind.plain([row.replace(",", " ").split() for row in rows])
            return kind.typed([*map(as_amount, texts)] if self.key in _AMOUNTS else texts)
        except TypeError:
            form = (
                f"Write it as {SETTINGS[self.key].placeholder}, with a semicolon between several."
            )
            raise bad_value(
                phrase("{!r} cannot be read as {}.", text[:80], Option(self.key)),
                form if kind.repeats else f"Give {kind.what}.",
            ) from None

    @property
    def _kind(self) -> Any:
        kind: Any = SETTINGS[self.key].kind if self.key in SETTINGS else None
        kind = kind.item if isinstance(kind, Scoped) else kind
        return getattr(kind, "item", kind) if self.item else kind

    def _holder(self, settings: dict[str, Any]) -> dict[str, Any]:
        if not self.method:
            return settings
        defined = {entry_name(x): x for x in settings.get("methods", ())}
        require_choice("method", self.method, defined)
        return defined[self.method]

    def _scopes(self, holder: dict[str, Any]) -> dict[str, Any]:
        value = holder.get(self.key)
        if is_scoped(self.key):
            kind: Any = SETTINGS[self.key].kind
            return kind.by_scope(value)
        return {} if value is None else value if self.key == "stress" else {OTHERS: value}


Put = tuple[Slot, Any]  # a place, and what it is to hold


def is_scoped(key: str) -> bool:
    return key in SETTINGS and isinstance(SETTINGS[key].kind, Scoped)


def filled(review: Review, keys: Iterable[str] = SETTINGS) -> Iterator[Slot]:
    """Each scope in which the review gives one of these settings, and then each definition."""
    settings, keys = review.to_mapping(), [x for x in keys if x not in FIXED]
    for key in (x for x in keys if x in settings):
        yield from (Slot(key, scope) for scope in Slot(key)._scopes(settings))
    for method in settings.get("methods", ()):
        own = (x for x in keys if x in method and x != "model")
        yield from (Slot(key, method=entry_name(method)) for key in own)


def packed(puts: Iterable[Put]) -> str:
    """For a button to carry."""
    return json.dumps([[*astuple(slot), value] for slot, value in puts], default=str)


def unpacked(text: str) -> list[Put]:
    try:
        return [(Slot(*map(str, x[:4])), x[4]) for x in json.loads(text or "[]")]
    except ReservingError:
        raise
    except (ValueError, TypeError, LookupError, RecursionError):
        raise bad_option("That answer is not known.", "Reload.", code="unknown_request") from None


def with_all(review: Review, puts: Iterable[Put]) -> Review:
    for slot, value in puts:
        review = slot.holding(review, value)
    return review


def as_amount(text: str) -> str:
    """The page shows amounts with commas, so it takes them so."""
    return text.replace(",", "") if _WITH_THOUSANDS.fullmatch(text) else text


def _table(value: Any) -> dict[str, Any]:
    """One figure for the whole is that of every item that is not named."""
    return dict(value) if isinstance(value, dict) else {} if value is None else {OTHERS: value}


def _with(table: dict[str, Any], key: str, value: Any) -> dict[str, Any]:
    return {k: x for k, x in (table | {key: value}).items() if x is not None and x not in ([], {})}


def _texts(kind: Any, value: Any, is_share: bool) -> list[str]:
    inner = getattr(kind, "item", kind)
    if isinstance(value, dict):
        return [f"{key}={x}" for key, one in value.items() for x in _texts(inner, one, is_share)]
    if isinstance(value, list | tuple):
        texts = [x for one in value for x in _texts(inner, one, is_share)]
        return [kind.mark.join(texts)] if hasattr(kind, "mark") else texts
    if isinstance(value, bool):
        return ["yes" if value else "no"]
    if isinstance(value, float):
        return [f"{100 * value:.12g}%" if is_share else f"{value:.12g}"]
    return [] if value is None else [str(value)]
