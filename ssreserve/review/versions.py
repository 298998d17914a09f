"""Holding a review to the version of `auto` that it was saved with."""

import re
from typing import Any

from ssreserve.errors import ReservingError
from ssreserve.fitting import DEFAULT_MODEL, PRESETS, MethodOptions, fit
from ssreserve.models.versions import NEWEST
from ssreserve.review.claims import one_or_all
from ssreserve.review.settings import Settings, borrows_a_range, group_of
from ssreserve.triangle.book import Line

# Alone, in a mix such as auto+calendar, or for one side of a book.
_AUTO = re.compile(r"(^paid_|^incurred_|^|\+\s*)auto(?=\s*\+|$)", re.I)


def auto_of(settings: Settings) -> str:
    """The preset that `auto` stands for. The newest goes by its usual name."""
    version = settings.get("auto", NEWEST)
    if version == NEWEST:
        return DEFAULT_MODEL
    if not version.startswith("auto-") or version not in PRESETS:
        raise ReservingError(
            "bad_option",
            f"The review was made with {version!r:.50}, which this release does not have.",
            f"Upgrade ssreserve, or change the review's auto to {NEWEST!r}.",
            code="unknown_auto",
        )
    return version


def method_of(settings: Settings) -> MethodOptions:
    """With the review's own version wherever `auto` is fitted, if only to lend its range."""
    version = auto_of(settings)
    if version == DEFAULT_MODEL:
        return group_of(settings, MethodOptions)
    implied = {"model": DEFAULT_MODEL}
    if borrows_a_range(settings):
        implied["range_model"] = DEFAULT_MODEL
    return group_of(_renamed(implied | settings, version), MethodOptions)


def held_to(version: str, model: str) -> str:
    """A model's name, with that version in place of any `auto` in it."""
    return model if version == DEFAULT_MODEL else _AUTO.sub(lambda x: x[1] + version, model)


def fitted_by(settings: Settings, lines: list[Line]) -> Any:
    options = method_of(settings)
    return fit(one_or_all(lines), options.model, **options.keywords())


def _renamed(settings: Settings, version: str) -> Settings:
    renamed = dict(settings)
    for key, value in settings.items():
        if key in ("model", "range_model", "method", "label"):
            renamed[key] = held_to(version, value)
        elif key == "weights":
            renamed[key] = {held_to(version, label): weight for label, weight in value.items()}
        elif key in ("select", "methods"):
            renamed[key] = [_renamed(entry, version) for entry in value]
    return renamed
