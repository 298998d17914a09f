"""A question about the data: the table in doubt, its cells, and what each answer would read."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.app.answers import Answer, answers_in
from ssreserve.app.controls import AMOUNTS, Control
from ssreserve.app.figures import Figures
from ssreserve.app.slots import with_all
from ssreserve.app.views.data import with_places
from ssreserve.display.blocks import Table
from ssreserve.display.numbers import decimals_for
from ssreserve.errors import ReservingError
from ssreserve.fitting.scopes import scopes_of
from ssreserve.io.book_places import holds_book, lone_amounts
from ssreserve.io.book_reader import found_sides
from ssreserve.io.book_sides import Side
from ssreserve.io.interpret.headings import as_headed
from ssreserve.io.locate.find_table import found_tables
from ssreserve.review.claims import side_keywords
from ssreserve.review.core import Review
from ssreserve.review.signed import named_files, reading_of
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import SIDES
from ssreserve.values import OTHERS
from ssreserve.wording import Phrase

# What can be true of one of a book's tables and not of the other.
_OF_ONE_TABLE = ("incremental", "cumulative", "decimal", "date_order", "confirm")
_MOST_ROWS, _MOST_COLUMNS, _MOST_READINGS = 10, 10, 4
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


@dataclass(frozen=True)
class Reading:
    """What one answer would make of the table: its amounts, or the question that comes next."""

    answer: Answer
    table: Table | None = None
    latest: float = np.nan
    decimals: int = 0
    problem: str = ""


def question(figures: Figures, review: Review, message: str, controls: list[Control]) -> Question:
    """In the message's order. It names only some of a column's values, so its control has all."""
    answers = _answers(figures, review, message)
    rows = [x.option.value for x in answers if x.option and x.option.keyword == "where"]
    answered = {x.option.keyword for x in answers if x.option} - {"where"}
    left = (x for x in Phrase(message).keywords if x not in answered)
    keys = dict.fromkeys("" if x in AMOUNTS else x for x in left)
    asked = [with_places(review, one) for key in keys for one in controls if one.key == key]
    if columns := {name for where in rows for name in where}:
        asked = [x for x in asked if x.key != "where" or x.edit.get("item") in columns]
    shown = [{x.edit.get("item"): label} for x in asked for label in x.choices or ()]
    return Question(
        message, [x for x in answers if x.option and x.option.value not in shown], asked
    )


def readings(figures: Figures, review: Review) -> dict[str, Any]:
    if figures.refusal is None or (doubted := _doubted(figures)) is None:
        return {"cells": None, "readings": []}
    scope, side = doubted
    answers = _answers(figures, review, figures.refusal.remedy)[:_MOST_READINGS]
    return {"cells": _cells(side), "readings": [_reading(review, x, scope) for x in answers]}


def _answers(figures: Figures, review: Review, message: str) -> list[Answer]:
    scope, _ = _doubted(figures) or (OTHERS, None)
    return answers_in(review, message, dict.fromkeys(_OF_ONE_TABLE, scope))


def _doubted(figures: Figures) -> tuple[str, Side] | None:
    """The table that is refused by itself as the whole is, after the scope that is its own."""

    def found() -> tuple[str, Side] | None:
        for scope, side in _tables(figures.review) if figures.refusal and not figures.lines else ():
            try:
                side.read()
            except ReservingError as refusal:
                if figures.refusal and refusal.code == figures.refusal.code:
                    return scope, side
        return None

    return figures.kept("doubted", found)


def _tables(review: Review) -> Iterator[tuple[str, Side]]:
    """Each that can be found, after its scope."""
    settings = review.to_mapping()
    files = named_files(settings)
    for name, file in (files or {"": ""}).items():
        line = f"@{name}" if len(files) > 1 else ""
        for side in SIDES:
            with suppress(ReservingError):
                options, places = reading_of(settings, file, scopes_of(name, side))
                names: Any = side_keywords(places)
                if file and not names:
                    with found_tables(file, options) as tables:
                        if not holds_book(tables):
                            table = as_headed(*lone_amounts(tables)[1:], tables.name)
                            yield line or OTHERS, Side(*table, tables.name)
                            break
                found = found_sides(file or None, names, options).sides
                yield side + line, found.get(side) or found["case"]


def _cells(side: Side) -> Table:
    """As the file has them."""
    table = side.table
    columns, rows = [*table.columns, *table.across][:_MOST_COLUMNS], table.rows[:_MOST_ROWS]
    texts = [[column.text(k) for column in columns] for k in range(len(rows))]
    frame = pd.DataFrame(texts, pd.Index(rows.astype(str), name="row"))
    is_cut = len(table.rows) > len(rows) or len(table.columns) + len(table.across) > len(columns)
    return Table(
        f"The cells of {side.place}" if side.place else "The cells",
        frame,
        caption="Only the first rows and columns are shown." * is_cut,
        grid=True,
        words={k: column.name or " " for k, column in enumerate(columns)},
    )


def _reading(review: Review, answer: Answer, scope: str) -> Reading:
    try:
        sides = dict(_tables(with_all(review, answer.puts)))
        if scope not in sides:
            return Reading(answer)
        triangle = sides[scope].read()
    except ReservingError as refusal:
        return Reading(answer, problem=refusal.problem)
    words = answer.option.value if answer.option and answer.option.keyword == "confirm" else ()
    latest = float(np.nansum(triangle.latest))
    return Reading(answer, _around(triangle, words), latest, decimals_for(triangle.latest))


def _around(triangle: Triangle, doubted: Any) -> Table:
    """A corner of it, or the part that has the first of the cells or origins that are `doubted`."""
    frame = triangle.to_frame()
    marks = [[f"{x}:{age}" in doubted or x in doubted for age in frame] for x in frame.index]
    flags = pd.DataFrame(marks, frame.index, frame.columns)
    i, j = next(iter(np.argwhere(flags.to_numpy())), (0, 0))
    top, left = max(i + 3 - _MOST_ROWS, 0), max(j + 3 - _MOST_COLUMNS, 0)
    part = slice(top, top + _MOST_ROWS), slice(left, left + _MOST_COLUMNS)
    return Table("Cumulative amounts", frame.iloc[part], flags=flags.iloc[part], grid=True)
