"""The options that a message names: in the page's words, and as answers that take one click."""

import json
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from ssreserve.app.controls import AMOUNTS, LABELS, WORDS, as_text
from ssreserve.errors import ReservingError, bad_option, require_choice
from ssreserve.review.core import Review
from ssreserve.review.overriding import laid_over
from ssreserve.review.tables import SETTINGS
from ssreserve.triangle.exclusions import NAMED
from ssreserve.wording import Option, Phrase, worded

# Words that stand for what the user is to give, as in `year_end="MONTH"`.
_STAND_INS = {"VALUE", "NUMBER", "HEADING", "SHEET"} | {
    word for x in SETTINGS.values() for word in re.findall("[A-Z]{2,}", x.placeholder)
}
# The settings that are made by clicks in a view, and have no box.
_VIEWS = dict.fromkeys(NAMED, "Factors")
_VIEWS |= {"factors": "Selected factors", "select": "Selection", "methods": "Show a method"}


@dataclass(frozen=True)
class Answer:
    words: str
    key: str
    value: Any

    @property
    def edit(self) -> dict[str, str]:
        return {"action": "answer", "key": self.key, "value": json.dumps(self.value, default=str)}


def answers_in(review: Review, message: str) -> list[Answer]:
    """Each setting that the message names with a value, other than those that are made already."""
    options = (x for x in Phrase(message).parts if isinstance(x, Option) and _is_ready(x))
    found = {x: Answer(_words(x) or x.strip("`"), x.keyword, x.value) for x in options}
    return [x for x in found.values() if _is_new(review, x)]


def with_answer(review: Review, key: str, text: str) -> tuple[str, Review]:
    """The step's label and its review. An answer adds to the earlier ones of its kind."""
    require_choice("setting", key, SETTINGS)
    try:
        value = json.loads(text)
    except (ValueError, RecursionError):
        raise bad_option("That answer is not known.", "Reload.", code="unknown_request") from None
    new = review.change(**{key: value}).get(key)
    label = _words(Option(key, new)) or f"{key}: {as_text(new)}"
    return label, review.change(**{key: laid_over(review, key, new)})


def on_the_page(message: str) -> Phrase:
    """With each option named by its box. A box is set, where a keyword is passed."""
    parts = list(Phrase(message).parts)
    for k, part in enumerate(parts[1:]):
        if isinstance(part, Option) and _words(part) and not isinstance(parts[k], Option):
            verb = "choose " if _is_ready(part) or part.keyword in AMOUNTS else "set "
            parts[k] = re.sub(r"\bpass $", verb, re.sub(r"\bPass $", verb.title(), parts[k]))
    return worded(Phrase(*parts), as_box)


def as_box(option: Option) -> str:
    """The label of its box, and what to choose there. With no box, it is the review file's key."""
    return f"“{words}”" if (words := _words(option)) else option


def _words(option: Option) -> str:
    key, value = option.keyword, option.value if _is_ready(option) else None
    if key in AMOUNTS:
        return AMOUNTS[key]
    if key == "confirm":
        return "Confirm" + (f" {as_text(value)}" if value else "")
    if key == "where":
        rows = [f"{name} is {_kept(x)}" for name, x in (value or {}).items()]
        return "Rows where" + (" " + " and ".join(rows) if rows else "…")
    if key in NAMED and value:
        return "Exclude " + ", ".join(_excluded(key, value))
    if key not in LABELS:
        return _VIEWS.get(key, "")
    label, text = LABELS[key], as_text(value)
    return f"{label}: {WORDS.get(key, {}).get(text, text)}" if text else label


def _kept(labels: Any) -> str:
    listed = labels if isinstance(labels, list | tuple) else [labels]
    return " or ".join("anything" if x == "*" else as_text(x) for x in listed)


def _excluded(key: str, value: Any) -> Iterable[str]:
    for item in value if isinstance(value, list) else [value]:
        is_cell = isinstance(item, list | tuple)
        yield "{} from age {}".format(*item) if is_cell else f"{key.removesuffix('s')} {item}"


def _is_ready(option: Option) -> bool:
    """Whether it is a setting with a value that can be used as it stands."""
    if option.keyword not in SETTINGS or option.value is None:
        return False
    values = option.value.values() if isinstance(option.value, dict) else [option.value]
    return not any(set(re.split("[:!=]", as_text(x))) <= _STAND_INS for x in values)


def _is_new(review: Review, answer: Answer) -> bool:
    try:
        return with_answer(review, answer.key, answer.edit["value"])[1] != review
    except ReservingError:  # it conflicts with another setting, or only shows the form
        return False
