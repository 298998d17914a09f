"""Data: the claims as they were understood, and the choices that settle how a file is read."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

from ssreserve.app.answers import Answer, answers_in
from ssreserve.app.controls import AMOUNTS, READING, WORDS, Control, control
from ssreserve.app.figures import Figures
from ssreserve.display.blocks import Block, Bullets, Table, embedded
from ssreserve.display.numbers import decimals_for
from ssreserve.errors import ReservingError, require_choice
from ssreserve.io.book_places import BOOK_MEASURES, places_in, usable_blocks
from ssreserve.io.locate.choice import picked, ranked_blocks
from ssreserve.io.locate.find_table import Tables, found_tables
from ssreserve.io.options import ReadOptions
from ssreserve.io.table.segments import cannot_be_summed, dividers
from ssreserve.io.table.vocabulary import names_exposure
from ssreserve.review.core import Review, options_of
from ssreserve.triangle.book import Book, case_blocks
from ssreserve.triangle.interpolation import INTERPOLATIONS
from ssreserve.triangle.measure import MEASURES
from ssreserve.wording import Phrase

_GRAINS = ("grain", "origin_grain", "development_grain")
_CHOICES: dict[str, Any] = {
    "measure": list(MEASURES),
    "interpolation": list(INTERPOLATIONS),
    **dict.fromkeys(_GRAINS, ("year", "half", "quarter", "month")),
    **WORDS,
}
_COLUMNS = ("origin", "development", "value")
_MOST_CHOICES = 1000
# Refusals whose remedy is a command. For each, the page's own action, its button and what it does.
WAYS_ON = {
    "data_changed": (
        "accept",
        "Accept the changed data",
        "That starts the next review, and marks the judgements to look at again.",
    ),
    "review_misread": (
        "renew",
        "Start a new review with the right figures",
        "It keeps every judgement. The earlier review's file stays as it is.",
    ),
}


@dataclass(frozen=True)
class Question:
    """The answers that a message names, and the controls of the options that it leaves open."""

    text: str
    answers: list[Answer]
    controls: list[Control]


def understood(figures: Figures) -> dict[str, Any]:
    """All that was assumed in reading the triangles, and then the triangles."""
    blocks: list[Block] = []
    names = figures.names if len(figures.lines) > 1 else [""]
    for name, line in zip(names, figures.lines, strict=True):
        if line.assumptions:
            blocks += embedded([Bullets("What was assumed", line.assumptions)], name)
    for part in figures.parts:
        amounts, _ = embedded(part.triangle.blocks(), part.title)  # the ratios have their own view
        assert isinstance(amounts, Table)
        blocks.append(replace(amounts, place="open"))
    for name, line in zip(names, figures.lines, strict=True):
        if isinstance(line, Book):
            blocks.append(next(embedded(case_blocks(line), name)))
    latest = (x for part in figures.parts for x in part.triangle.latest)
    measure = None
    if figures.review.get("files") and not any(part.triangle.measure for part in figures.parts):
        measure = control(figures.review, "measure", MEASURES.keys(), "Not stated")
    return {"blocks": blocks, "decimals": decimals_for(latest), "measure": measure}


def reading_controls(review: Review) -> list[Control]:
    """Each option of the reader, with the sheets, blocks and columns that the first file has."""
    choices, segments = dict(_CHOICES), []
    for file in review.get("files")[:1]:
        options = options_of(review, ReadOptions)
        with (
            suppress(ReservingError),
            found_tables(file, replace(options, sheet=None, range=None)) as tables,
        ):
            choices["sheet"] = [sheet.name for sheet in tables.sheets if sheet.name]
        with suppress(ReservingError), found_tables(file, options) as tables:
            choices["block"] = {
                str(k): str(block)
                for k, block in enumerate(ranked_blocks(tables.kinds, options), 1)
            }
            columns = _columns(tables)
            choices |= {key: [x.name for x in columns if x.name] for key in _COLUMNS}
            segments = list(_segments(columns, options))
    amounts = next((key for key in AMOUNTS if review.get(key)), "")
    controls = [control(review, key, choices.get(key, ()), "As found") for key in READING]
    controls.insert(
        3, Control("Amounts are", {"action": "amounts"}, amounts, {"": "As found"} | AMOUNTS)
    )
    return [*controls, *segments]


def question(review: Review, message: str, controls: list[Control]) -> Question:
    """In the message's order. It names only some of a column's values, so its control has all."""
    answers = answers_in(review, message)
    columns = {name for x in answers if x.key == "where" for name in x.value}
    left = set(Phrase(message).keywords) - {x.key for x in answers if x.key != "where"}
    keys = dict.fromkeys("" if x in AMOUNTS else x for x in Phrase(message).keywords if x in left)
    asked = [_with_places(review, one) for key in keys for one in controls if one.key == key]
    if columns:
        asked = [x for x in asked if x.key != "where" or x.edit["column"] in columns]
    shown = [{x.edit.get("column"): label} for x in asked for label in x.choices or ()]
    return Question(message, [x for x in answers if x.value not in shown], asked)


def _with_places(review: Review, one: Control) -> Control:
    """A box for any name, as a choice of those that the first file has for it."""
    places = {}
    for file in review.get("files")[:1] if one.key in (*BOOK_MEASURES, "exposure") else ():
        options = options_of(review, ReadOptions)
        with suppress(ReservingError), found_tables(file, options) as tables:
            places = _premiums(tables) if one.key == "exposure" else _places(tables, one.key)
    return replace(one, choices={"": "Choose…"} | places) if places else one


def with_amounts(review: Review, kind: str) -> Review:
    require_choice("kind of amounts", kind, ["", *AMOUNTS])
    return review.change(**{key: key == kind or None for key in AMOUNTS})


def with_segment(review: Review, column: str, label: str) -> Review:
    where = (review.get("where") or {}) | {column: [label]}
    return review.change(where={name: kept for name, kept in where.items() if kept != [""]})


def _places(tables: Tables, measure: str) -> dict[str, str]:
    """The blocks, columns or rows that are headed as one of a book's measures."""
    found, ranked = {}, ranked_blocks(tables.kinds, tables.options)
    for place in places_in(tables, usable_blocks(tables)):
        name = place.column.name if place.column else str(ranked.index(place.block) + 1)
        if place.measure == measure:
            found[place.label or name] = str(place)
    return found


def _premiums(tables: Tables) -> dict[str, str]:
    return {x.name: x.name for x in _columns(tables) if names_exposure(x.name)}


def _columns(tables: Tables) -> tuple[Any, ...]:
    """Of the block that is asked for, or else of the likeliest."""
    ranked, wanted = ranked_blocks(tables.kinds, tables.options), tables.options.block
    return tables.table([*(picked(ranked, wanted) if wanted else ()), *ranked][0]).columns


def _segments(columns: tuple[Any, ...], options: ReadOptions) -> Iterator[Control]:
    for column, _, labels in dividers(columns, replace(options, where=None)):
        if len(labels) > _MOST_CHOICES:
            continue
        kept = options.conditions.get(column.name, ())
        choices = {"": "As found"} | {label: label for label in labels if label}
        if not cannot_be_summed(column, labels):
            choices["*"] = "All, summed"
        value = ", ".join(kept)
        yield Control(
            f"Rows where {column.name} is",
            {"action": "segment", "column": column.name},
            value,
            {**choices, value: choices.get(value, value)},
            "where",
            is_locked=len(kept) > 1,
        )
