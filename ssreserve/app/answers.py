"""The options that a message names: in the page's words, and as answers that take one click."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

from ssreserve.app.controls import AMOUNTS, in_words, label_of, title_of
from ssreserve.app.slots import FIXED, Put, Slot, packed, with_all
from ssreserve.errors import ReservingError
from ssreserve.review.core import Review
from ssreserve.review.tables import SETTINGS
from ssreserve.triangle.exclusions import NAMED
from ssreserve.values import OTHERS, Scoped
from ssreserve.wording import Option, Phrase, worded

# Words that stand for what the user is to give, as in `year_end="MONTH"`.
_STAND_INS = {"VALUE", "NUMBER", "HEADING", "SHEET"} | {
    word for x in SETTINGS.values() for word in re.findall("[A-Z]{2,}", x.placeholder)
}
_BOXED = SETTINGS.keys() - {*FIXED}


@dataclass(frozen=True)
class Answer:
    """A button that makes some settings. It also tries any refused `request` again."""

    words: str
    puts: tuple[Put, ...] = ()
    request: Mapping[str, str] | None = None
    option: Option | None = None  # as a message named it

    @property
    def edit(self) -> dict[str, str]:
        return {**(self.request or {"action": "answer"}), "first": packed(self.puts)}


def answers_in(
    review: Review, message: str, scopes: Mapping[str, str] | None = None
) -> list[Answer]:
    """Each setting that the message names with a value, other than those that are made already.

    An answer adds to the earlier ones of its kind, in the scope that `scopes` has for its key.
    """
    found = []
    for option in dict.fromkeys(x for x in Phrase(message).parts if isinstance(x, Option)):
        if _is_ready(option) and option.keyword != "loss_ratio":  # a message's is only an example
            try:
                put = _put(review, option, (scopes or {}).get(option.keyword, OTHERS))
                if with_all(review, [put]) != review:
                    found.append(Answer(_words(option), (put,), option=option))
            except ReservingError:  # it conflicts with another setting, or only shows the form
                continue
    return found


def _put(review: Review, option: Option, scope: str) -> Put:
    setting = SETTINGS[option.keyword]
    kind, value = setting.kind, setting.plain(option.value)
    if isinstance(kind, Scoped):
        own, value = next(iter(kind.by_scope(value).items()))
        kind, scope = kind.item, scope if own == OTHERS else own
    slot = Slot(option.keyword, scope)
    return slot, value if (old := slot.value(review)) is None else kind.over(old, value)


def step_label(puts: Iterable[Put]) -> str:
    return "; ".join(
        f"{title_of(slot)}: {in_words(slot, value) or 'cleared'}"
        if slot.key != "methods"
        else "Methods shown"
        for slot, value in puts
    )


def on_the_page(message: str) -> Phrase:
    """With each option named by its box. A box is set, where a keyword is passed."""
    parts = list(Phrase(message).parts)
    for k, part in enumerate(parts[1:]):
        if isinstance(part, Option) and _words(part) and not isinstance(parts[k], Option):
            verb = "choose " if _is_ready(part) or part.keyword in AMOUNTS else "set "
            parts[k] = re.sub(r"\bpass $", verb, re.sub(r"\bPass $", verb.title(), parts[k]))
    return worded(Phrase(*parts), as_box)


def as_box(option: Option) -> str:
    """The label of its box, and what to choose there."""
    return f"“{words}”" if (words := _words(option)) else option


def _words(option: Option) -> str:
    key, value = option.keyword, option.value if _is_ready(option) else None
    if key not in _BOXED:
        return ""
    if key in AMOUNTS or value is None:
        return AMOUNTS.get(key) or label_of(key)
    if key == "where":
        return "Rows where " + " and ".join(f"{name} is {_kept(x)}" for name, x in value.items())
    if key in NAMED:
        return "Exclude " + ", ".join(_excluded(key, value))
    return f"{label_of(key)}{':' * (key != 'confirm')} {in_words(Slot(key), value)}"


def _kept(labels: Any) -> str:
    listed = labels if isinstance(labels, list | tuple) else [labels]
    return " or ".join("anything" if x == OTHERS else str(x) for x in listed)


def _excluded(key: str, value: Any) -> Iterable[str]:
    for item in value if isinstance(value, list) else [value]:
        is_cell = isinstance(item, list | tuple)
        yield "{} from age {}".format(*item) if is_cell else f"{key.removesuffix('s')} {item}"


def _is_ready(option: Option) -> bool:
    """Whether it is a setting with a value that can be used as it stands."""
    if option.keyword not in _BOXED or option.value is None:
        return False
    values = option.value.values() if isinstance(option.value, dict) else [option.value]
    texts = map(Slot(option.keyword).text, values)
    return not any(set(re.split("[:!=]", x)) <= _STAND_INS for x in texts)
