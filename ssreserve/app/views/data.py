"""Data: the claims as they were understood, and the choices that settle how a file is read."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ssreserve.app.controls import AMOUNTS, Control, control, others
from ssreserve.app.documents import READING
from ssreserve.app.figures import Figures
from ssreserve.app.slots import FIXED, Slot
from ssreserve.display.blocks import Block, Bullets, Table, capitalised, embedded
from ssreserve.display.numbers import decimals_for
from ssreserve.errors import ReservingError
from ssreserve.io.book_places import BOOK_MEASURES, places_in, usable_blocks
from ssreserve.io.locate.choice import picked, ranked_blocks
from ssreserve.io.locate.find_table import Tables, found_tables
from ssreserve.io.options import ReadOptions
from ssreserve.io.table.segments import cannot_be_summed, dividers
from ssreserve.io.table.vocabulary import names_exposure
from ssreserve.review.core import Review, options_of
from ssreserve.triangle.book import Book, case_blocks
from ssreserve.triangle.line import SIDES
from ssreserve.values import OTHERS

_COLUMNS = ("origin", "development", "value")
_MOST_CHOICES = 1000


def understood(figures: Figures, review: Review) -> dict[str, Any]:
    """All that was assumed in reading the triangles, and then the triangles."""
    blocks: list[Block] = []
    lines = figures.by_name if figures.lines[1:] else {"": figures.lines[0]}
    for name, line in lines.items():
        if line.assumptions:
            blocks += embedded([Bullets("What was assumed", line.assumptions)], name)
    for part in figures.parts:
        amounts = next(embedded(part.triangle.blocks(), part.title))  # ratios have their own view
        assert isinstance(amounts, Table)
        blocks.append(replace(amounts, place="open"))
    for name, line in lines.items():
        if isinstance(line, Book):
            blocks.append(next(embedded(case_blocks(line), name)))
        for held, one in list(line.triangles.items())[len(line.sides) :]:
            table = Table(f"{capitalised(held)} claims", one.to_frame(), 0, grid=True)
            blocks += embedded([replace(table, place="folded")], name)
    latest = (x for part in figures.parts for x in part.triangle.latest)
    measure = None
    if review.get("files") and not any(part.triangle.measure for part in figures.parts):
        measure = control(review, Slot("measure"), blank="Not stated")
    return {"blocks": blocks, "decimals": decimals_for(latest), "measure": measure}


def reading_controls(review: Review, of_books: bool = False) -> list[Control]:
    """Each option of the reader, with the sheets, blocks and columns that the first file has."""
    choices: dict[str, Any] = {}
    segments = []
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
            segments = list(_segments(review, columns, options))
    slots = [Slot(key) for key in READING if key not in (*FIXED, *AMOUNTS, "where", "name")]
    scopes = SIDES if of_books else ()
    shown = [*slots, *(Slot(key, x) for key in AMOUNTS for x in (OTHERS, *scopes))]
    return [
        *(_amounts(review, scope) for scope in (OTHERS, *scopes)),
        *segments,
        *(control(review, x, choices.get(x.key, ()), "As found") for x in slots),
        *others(review, READING, [*shown, *[Slot("where")] * bool(segments)]),
    ]


def with_places(review: Review, one: Control) -> Control:
    """A box for any name, as a choice of those that the first file has for it."""
    places = {}
    for file in review.get("files")[:1] if one.key in (*BOOK_MEASURES, "exposure") else ():
        options = options_of(review, ReadOptions)
        with suppress(ReservingError), found_tables(file, options) as tables:
            places = _premiums(tables) if one.key == "exposure" else _places(tables, one.key)
    return replace(one, choices={"": "Choose…"} | places) if places else one


def _amounts(review: Review, scope: str) -> Control:
    given = next((key for key in AMOUNTS if Slot(key, scope).value(review)), "")
    label = "Amounts are" if scope == OTHERS else f"{scope.title()} amounts are"
    return Control(label, {"action": "amounts", "scope": scope}, given, {"": "As found"} | AMOUNTS)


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


def _segments(review: Review, columns: tuple[Any, ...], options: ReadOptions) -> Iterator[Control]:
    for column, _, labels in dividers(columns, replace(options, where=None)):
        if len(labels) <= _MOST_CHOICES:
            choices = {label: label for label in labels if label}
            if not cannot_be_summed(column, labels):
                choices[OTHERS] = "All, summed"
            slot, label = Slot("where", item=column.name), f"Rows where {column.name} is"
            yield replace(control(review, slot, choices, "As found", label), name=label)
