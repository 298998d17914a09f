"""Carrying a review's judgements to new data, and finding those that have gone stale."""

from collections.abc import Callable, Iterator, Mapping, Sequence, Set
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.display.numbers import six_figures
from ssreserve.errors import ReservingError, bad_data, named_refusals
from ssreserve.fitting.describing import excluded
from ssreserve.fitting.scopes import layers_of
from ssreserve.fitting.settings import entry_name
from ssreserve.models.versions import NEWEST
from ssreserve.notes import join_names
from ssreserve.review.claims import read_lines
from ssreserve.review.paths import SIDE_KEYS, changed_files, names_file
from ssreserve.review.settings import Settings, changed, checked
from ssreserve.review.signed import named_files
from ssreserve.review.tables import LISTS, SETTINGS, TABLES
from ssreserve.selection.choices import DEFAULT, Choice, as_choices
from ssreserve.triangle.alignment import distinct_names
from ssreserve.triangle.book import as_read
from ssreserve.triangle.exclusions import NAMED
from ssreserve.triangle.line import SIDES, Line
from ssreserve.values import OTHERS, Scoped
from ssreserve.wording import phrase

_Stale = Iterator[tuple[str, str]]  # a setting's key, with any label after it; and what to look at
_LEVELS = ("on_level", "claims_factors")
_BY_ORIGIN = ("loss_ratio", "prior_ultimates", "pattern", "incurred_pattern", *_LEVELS, "net_ratio")
_READING = set(TABLES["data"].settings)
_MOST_RESTATED = 0.1  # of the history: more than this is seldom a correction
# What would cut the new data back to the old date, or describes the old files.
_OF_THE_OLD_DATA = (
    "as_of",
    "valuation",
    "release",
    "blocks",
    "sha256",
    "latest_diagonal",
    "previous",
)
_OF_THE_OLD_DATE = {
    "range": "These cells held the earlier data. Check that they hold all of today's.",
    "discount": "The rate is that of the earlier valuation.",
    "curve": "The curve is that of the earlier valuation.",
    "booked": "The booked reserve is that of the earlier valuation.",
    "capital": "The capital is that of the earlier valuation.",
    "adjust_case": "The trend in severity was set before the new diagonal.",
    "past_inflation": "Another period has passed since the rate was set.",
    "future_inflation": "The outlook is that of the earlier valuation.",
    "same_tail": "One tail multiplies both sides of a book, which then reach two ultimates.",
    "title": "The title is that of the earlier report.",
}


def carried(old: Settings, changes: Mapping[str, Any], path: Path | None) -> Settings:
    """The `old` settings on the data that `changes` name, with those that are stale listed."""
    data = {key: value for key, value in changes.items() if key in TABLES["data"].settings}
    if "files" in data or "example" in data:
        # Files of single measures that were all the old data would be read in place of the new.
        apart = [key for key in SIDE_KEYS if names_file(old, key) and "files" not in old]
        data = dict.fromkeys(("files", "example", *apart)) | data
    new = changed(old, dict.fromkeys(_OF_THE_OLD_DATA) | data)
    # Reading options name lines after their files, so they are renamed before those are read.
    new = _with_lines_renamed(
        new, list(named_files(old)), list(named_files(new)), _READING - data.keys()
    )
    with named_refusals("The earlier review"):
        then = as_reviewed(old)
    today = read_lines(new)
    if today[0].valuation == then[0].valuation:
        if new.get("true_age") is False:
            hint = "For a part of a year, pass `true_age=True`"
        elif "range" in new:
            hint = "Check its `range`"
        else:
            hint = "If they are of a later date, give `valuation`"
        raise bad_data(
            f"The data still end at {today[0].valuation}, as in the earlier review.",
            phrase("Name the new files. {}.", phrase(hint)),
            code="no_new_diagonal",
        )
    # Last year's file has the same history too, and is easily taken for next year's.
    if today[0].lead.timeline.valuation < then[0].lead.timeline.valuation:
        raise bad_data(
            f"The data end at {today[0].valuation}, before the review's {then[0].valuation}.",
            "Name the later data.",
            code="no_new_diagonal",
        )
    kept = suited(new, then, today)
    stale = dict(_stale(kept, then, today))
    left, moved = _on_origins(new, then, today), _on_ages(new, then, today)
    for key, value in new.items():
        if moved[key] != value:
            stale.setdefault(
                key, f"Each names the same ratios as before, at {today[0].valuation}'s ages."
            )
        if left[key] != value:
            gone = join_names(_origins(then, but=today))
            stale[key] = f"Origin {gone} has left the data, so what was set for it is removed."
    return checked(kept | {"stale": kept.get("stale", {}) | stale, "previous": path})


def of_a_new_date(old: Settings, stale: Mapping[str, str], path: Path | None) -> Settings:
    """A company's own settings at the next valuation, with these further `stale` ones."""
    new = changed(old, dict.fromkeys(_OF_THE_OLD_DATA))
    dated = {key: text for key, text in _OF_THE_OLD_DATE.items() if key in new}
    return checked(new | {"stale": {**new.get("stale", {}), **dated, **stale}, "previous": path})


def as_reviewed(settings: Settings) -> list[Line]:
    """A review's lines. Files that have since been given more diagonals are taken back to its."""
    files = changed_files(settings, TABLES["data"].settings)
    if not files or "as_of" in settings:
        return read_lines(settings)
    latest = settings.get("latest_diagonal")
    with suppress(ReservingError):
        lines = read_lines(settings | {"as_of": latest})
        if latest in (None, lines[0].valuation):
            return lines
    raise bad_data(
        f"{Path(files[0]).name} has changed, and no longer holds the valuation that was reviewed.",
        "Restore that file, and give the new data another name.",
        code="earlier_data_changed",
    )


def suited(settings: Settings, then: list[Line], today: list[Line]) -> Settings:
    """Settings for the lines as they were, in the labels that the lines have today."""
    require_same_order(then, today)
    settings = _on_ages(_on_origins(settings, then, today), then, today)
    old, new = (distinct_names(line.name for line in lines) for lines in (then, today))
    return _with_lines_renamed(settings, old, new, settings.keys() - _READING)


def require_same_order(then: list[Line], today: list[Line]) -> None:
    """Lines pair in order. In another, each would be given the judgements of the other."""
    if len(then) != len(today) or len(then) == 1:
        return
    old, new = (distinct_names(line.name for line in lines) for lines in (then, today))
    earlier = [_figures(line) for line in then]
    for k, line in enumerate(today):
        figures = _figures(line)
        shared = [len(figures & one) for one in earlier]
        if max(shared) > 2 * shared[k] + 1:  # a few may agree by chance
            raise bad_data(
                f"{new[k]} stands where {old[k]} did, but has the history of "
                f"{old[shared.index(max(shared))]}.",
                f"Give the lines in the earlier review's order: {join_names(old)}.",
                code="different_lines",
            )


def _figures(line: Line) -> set[tuple[str, float]]:
    """Its amounts and exposures, each with its origin."""
    found = set()
    for side in map(as_read, line.sides.values()):
        rows = side.cumulative if side.exposure is None else np.c_[side.cumulative, side.exposure]
        for origin, row in zip(side.origins, rows, strict=True):
            found |= {(origin, amount) for amount in row.tolist() if amount > 0}
    return found


def _on_ages(settings: Settings, then: list[Line], today: list[Line]) -> Settings:
    """At its true ages a triangle has the year-ends' ratios, under other ages and diagonals."""
    old, new = then[0].lead, today[0].lead
    is_restated = old.data.restated is not None or new.data.restated is not None
    ages = dict(zip(old.ages, new.ages, strict=False))
    if not is_restated or as_read(old).ages[0] != as_read(new).ages[0]:
        return settings
    gone = len(_origins(then[:1], but=today[:1]))
    diagonals = {
        old.timeline.diagonal_label(t): new.timeline.diagonal_label(t - gone)
        for t in range(gone, old.timeline.latest_diagonal + 1)
    }
    moved = _in_each_scope(settings, "cells", lambda x: [[y, ages.get(age, age)] for y, age in x])
    moved = _in_each_scope(moved, "diagonals", lambda x: [diagonals.get(y, y) for y in x])
    if "methods" in settings:
        moved["methods"] = [_on_ages(method, then, today) for method in settings["methods"]]
    return moved


def _in_each_scope(settings: Settings, key: str, change: Callable[[Any], Any]) -> Settings:
    kind: Any = SETTINGS[key].kind
    return settings | ({key: kind.each(settings[key], change)} if key in settings else {})


def _on_origins(settings: Settings, then: list[Line], today: list[Line]) -> Settings:
    """The settings without what they say of origins that have left the data."""
    gone, kept = _origins(then, but=today), dict(settings)
    if not gone:
        return kept
    for key, value in settings.items():
        if key in _BY_ORIGIN and isinstance(value, dict) and _is_by_origin(key, value):
            kept[key] = {origin: x for origin, x in value.items() if origin not in gone}
        elif key == "methods":
            kept[key] = [_on_origins(method, then, today) for method in value]
        elif key == "select":
            origins = _origins(then)
            choices = (x for choice in as_choices(value) for x in choice.without(gone, origins))
            kept[key] = [choice.to_mapping() for choice in choices]
    kept = _in_each_scope(kept, "cells", lambda cells: [x for x in cells if x[0] not in gone])
    return _in_each_scope(kept, "origins", lambda origins: [x for x in origins if x not in gone])


def with_new_origins(old: Settings, new: Settings, then: list[Line], today: list[Line]) -> Settings:
    """The earlier figures by origin have none for the new origins, so they borrow today's."""
    added, extended = _origins(today, but=then), dict(old)
    for key in _BY_ORIGIN:
        before, after = old.get(key), new.get(key)
        if all(isinstance(x, dict) and _is_by_origin(key, x) for x in (before, after)):
            extended[key] = {x: new[key][x] for x in added if x in new[key]} | old[key]
    if "methods" in old:
        partners = {(x["label"], x.get("line")): x for x in new.get("methods", ())}
        extended["methods"] = [
            with_new_origins(x, partners.get((x["label"], x.get("line")), {}), then, today)
            for x in old["methods"]
        ]
    return extended


def _is_by_origin(key: str, value: dict[str, Any]) -> bool:
    """A pattern for all origins is by age."""
    return "pattern" not in key or all(isinstance(x, dict) for x in value.values())


def _with_lines_renamed(
    settings: Settings, old: Sequence[str], new: Sequence[str], keys: Set[str]
) -> Settings:
    """A line is named after its file, which may be named after its date. They pair in order."""
    if len(old) != len(new) or set(old) == set(new):
        return settings
    names, renamed = dict(zip(old, new, strict=True)), dict(settings)

    def entry(one: dict[str, Any]) -> dict[str, Any]:
        return one | {"line": names[one["line"]]} if one.get("line") in names else one

    def after_the_at(text: str) -> str:
        word, _, line = text.partition("@")
        return f"{word}@{names[line]}" if line in names else text

    for key in keys & settings.keys():
        value, kind = settings[key], SETTINGS[key].kind if key in SETTINGS else None
        if key in LISTS:
            renamed[key] = list(map(entry, value))
        elif key == "stress":
            renamed[key] = entry(value)
        elif key == "stale":
            renamed[key] = {after_the_at(name): text for name, text in value.items()}
        elif isinstance(kind, Scoped):
            scopes = {
                x: x if x in SIDES else names.get(x) or after_the_at(x)
                for x in kind.by_scope(value)
            }
            renamed[key] = kind.of({scopes[x]: y for x, y in kind.by_scope(value).items()})
    return checked(renamed)


def _origins(lines: list[Line], but: list[Line] | None = None) -> list[str]:
    others = _origins(but) if but else []
    return [x for x in dict.fromkeys(x for line in lines for x in line.origins) if x not in others]


def _stale(settings: Settings, then: list[Line], today: list[Line]) -> _Stale:
    carried = settings.keys() - (() if today[0].is_book else {"same_tail"})
    yield from ((key, text) for key, text in _OF_THE_OLD_DATE.items() if key in carried)
    if settings.get("auto", NEWEST) != NEWEST:
        yield "auto", f"The review keeps to {settings['auto']}. The newest is {NEWEST}."
    if texts := list(_unlike_data(then, today)):
        yield "data", " ".join(texts)
    yield from lost_exclusions(settings, today)
    yield from _stale_figures(settings, then, today)
    for method in settings.get("methods", ()):
        if texts := [text for _, text in _stale_figures(method, then, today)]:
            yield f"methods {entry_name(method)}", " ".join(texts)
    if "select" in settings:
        yield from _stale_choices(as_choices(settings["select"]), then, today)


def _unlike_data(then: list[Line], today: list[Line]) -> Iterator[str]:
    """Signs that the judgements are being carried to other business, or to other units."""
    old, new = (distinct_names(line.name for line in lines) for lines in (then, today))
    if len(then) != len(today):
        yield f"The lines were {join_names(old)}, and are now {join_names(new)}."
        return
    for name, before, after in zip(new, then, today, strict=True):
        was, now = _measures(before), _measures(after)
        if was != now:
            yield f"The amounts were {was}, and those of {name} are {now}."
            continue
        first, second = (_cells(line) for line in (before, after))
        shared = first.index.intersection(second.index)
        a, b = first[shared].abs().sum(), second[shared].abs().sum()
        if abs(b - a) > _MOST_RESTATED * a:
            yield (
                f"The history of {name} adds up to {six_figures(b)}, where the same cells gave "
                f"{six_figures(a)}. Check that it is the same business, in the same units."
            )


def _measures(line: Line) -> str:
    return " and ".join(side.measure or "of no stated kind" for side in line.sides.values())


def _cells(line: Line) -> "pd.Series[float]":
    """Its first side's amounts as they were read, by origin and age in months."""
    side = as_read(line.lead)
    index = pd.MultiIndex.from_product([side.origins, side.timeline.age_months])
    return pd.Series(side.cumulative.ravel(), index).dropna()


def lost_exclusions(settings: Settings, today: list[Line]) -> _Stale:
    """Those that name no ratio of today's data, as when a quarter end has other ages."""
    for kind in filter(settings.__contains__, NAMED):
        try:
            excluded(today, {kind: settings[kind]})
        except ReservingError as refusal:
            yield kind, phrase("An exclusion no longer names a ratio. {}", refusal)


def _stale_figures(settings: Settings, then: list[Line], today: list[Line]) -> _Stale:
    """Of one method's options."""
    new = _origins(today, but=then)
    before, after = (lines[0].lead.timeline for lines in (then, today))
    growth = after.age_months[-1] - before.age_months[-1]
    layers = layers_of(settings, SETTINGS).values()
    if growth and any(isinstance(layer.get("tail"), float) for layer in layers):
        fault = "part of it would count twice" if growth > 0 else "the ages between are left out"
        yield "tail", (
            f"The tail was from age {before.ages[-1]}. The data now run to {after.ages[-1]}, "
            f"so {fault}."
        )  # fmt: skip
    if ages := dict.fromkeys(age for layer in layers for age in layer.get("factors", ())):
        yield "factors", f"The factor from age {join_names(ages)} was set before the new ratios."
    for key in filter(settings.__contains__, ("rate_changes", "claims_changes")):
        yield key, f"Add any change since {then[0].valuation}, and bring a loss ratio up to it."
    for key in _BY_ORIGIN:
        value = settings.get(key)
        if value is None or not new:
            continue
        if isinstance(value, str):
            yield key, f"Check that {Path(value).name} suits origin {join_names(new)}."
        elif not isinstance(value, dict) or OTHERS in value:
            yield key, f"Origin {join_names(new)} is new, and takes the figure set for the others."
        elif _is_by_origin(key, value):
            for origin in (origin for origin in new if origin not in value):
                yield f"{key} {origin}", f"Origin {origin} is new, and has no figure."


def _stale_choices(choices: tuple[Choice, ...], then: list[Line], today: list[Line]) -> _Stale:
    names = distinct_names(line.name for line in today)
    for choice in choices:
        if choice.ultimate is not None:
            pairs = zip(names, then, today, strict=False)
            moves = (
                _movement(choice.origins, a, b) for x, a, b in pairs if choice.line in (None, x)
            )
            yield f"select {entry_name(choice.to_mapping())}", (
                f"The typed ultimate of {six_figures(choice.ultimate)} is carried from "
                f"{then[0].valuation}. "
                + " ".join(moves)
            ).strip()  # fmt: skip
    for origin in _origins(today, but=then):
        if any(choice.origins != DEFAULT for choice in choices):
            yield f"select {origin}", (
                f"Origin {origin} is new, and nothing was chosen for it by name. "
                "The others are each older than when they were chosen."
            )  # fmt: skip


def _movement(origin: str, old: Line, new: Line) -> str:
    if origin not in old.origins or origin not in new.origins:
        return ""
    words = []
    for before, after in zip(old.sides.values(), new.sides.values(), strict=False):
        if origin in before.origins and origin in after.origins:
            first, last = (six_figures(t.latest[t.origins.index(origin)]) for t in (before, after))
            words.append(f"{after.measure or 'the amount'} has gone from {first} to {last}")
    text = f"Since then {', and '.join(words)}."
    sides = (line.lead for line in (old, new))
    was, now = (t.data.covered[t.origins.index(origin)] for t in sides)
    if was != now:
        text += f" It was typed for {was:.0%} of the origin, and now stands for {now:.0%}."
    return text
