"""Finding wide tables: a run of ages or valuations, with origins down the side.

A header row is split into *runs*: the columns of successive labels of one kind, such as 12, 24,
36. Each run is given a column of origins, and then the rows under it, which makes a `Block`.
Rows and columns are counted from 0, and `floor` is the first row below any earlier block.
"""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise

from ssreserve.errors import ReservingError, bad_data
from ssreserve.io.table import vocabulary
from ssreserve.io.table.numbers import is_nonzero, is_number
from ssreserve.io.table.sheet import (
    Block,
    Sheet,
    as_age,
    column_letters,
    is_origin,
    is_period,
    title_above,
)
from ssreserve.io.table.table import matching
from ssreserve.notes import Note, assume_of, assumption, join_names, warning
from ssreserve.triangle.labels.periods import Calendar, read_periods
from ssreserve.wording import phrase

_USUAL_STEPS = (0.25, 0.5, 1, 3, 6, 12, 30, 31, 90, 91, 92, 365, 366)  # in years, months or days
_USUAL_AGES = [
    ["0", "1", "2", "3"],
    ["1", "2", "3", "4"],
    ["3", "6", "9", "12"],
    ["12", "24", "36", "48"],
]


def wide_blocks(
    sheet: Sheet, row: int, floor: int, origin_name: str | None = None, taken: Collection[int] = ()
) -> list[Block]:
    """The blocks whose header is this row, left to right, apart from columns that are taken."""
    texts = ["" if j in taken else text for j, text in enumerate(sheet.texts(row))]
    tables = _origins_and_runs(sheet, row, texts, origin_name, taken)
    if not tables:
        return []
    # Side by side, a table starts at its origins, or at its ages if it shares the origins before.
    edges = [
        origin if origin > before[-1] else run[0] for (_, before), (origin, run) in pairwise(tables)
    ]
    width = max(map(len, sheet.head[row : row + 3]))
    blocks: list[Block] = []
    for (origin, run), span in zip(tables, map(range, [0, *edges], [*edges, width]), strict=True):
        beside = sorted({origin, *span} - {*run, *taken})
        names = {j: _name(sheet, row, j, floor) for j in beside}
        title = _title(sheet, row, span, run, floor)
        header = Block(sheet, row, (), row + 1, names, {j: texts[j] for j in run}, origin, title)
        blocks.extend(_with_rows(header))
    return blocks


def _origins_and_runs(
    sheet: Sheet, row: int, texts: list[str], origin_name: str | None, taken: Collection[int]
) -> list[tuple[int, list[int]]]:
    """For each table that a row heads, the column of its origins and the columns of its ages."""
    runs = _runs(texts)
    tables: list[tuple[int, list[int]]] = []
    for run in runs:
        last_origin, last_run = tables[-1] if tables else (0, [])
        between = range(last_run[-1] + 1 if last_run else 0, run[0])
        origin = _origin_column(
            sheet, row, [j for j in between if j not in taken], run, origin_name
        )
        if origin is None and _has_number_in_corner(sheet, row, run):
            origin, run = run[0], run[1:]
        if origin is None and len(runs) == 1:
            right = [j for j in range(run[-1], len(texts)) if vocabulary.names_origin(texts[j])]
            origin = _origin_column(sheet, row, right, run, origin_name)
        if origin is not None:
            tables.append((origin, run))
        elif not last_run:
            continue
        elif is_period(texts[last_run[0]]) and not is_period(texts[run[0]]):
            continue  # "One year" and "Two year" development, after the valuations
        elif {texts[j] for j in run}.isdisjoint(texts[j] for j in last_run):
            # One run with a mistyped label in it, which is refused by name later.
            last_run += [j for j in between if texts[j] and not vocabulary.names_summary(texts[j])]
            last_run += run
        else:
            tables.append((last_origin, run))
    return tables


def _title(sheet: Sheet, row: int, span: range, run: list[int], floor: int) -> str:
    """The lines above a block, and last the caption of the ages, without the side columns'."""
    near = max(floor, row - 3)
    # Just above the columns of results on the right, such as a claim count, are their headers.
    results = range(run[-1] + 1, span.stop)
    body = sheet.filled_rows(row + 1, run, 3)
    stop = next((j for j in results if any(is_number(sheet.text(i, j)) for i in body)), span.stop)
    lines = (
        title_above(sheet, near, span, max(floor, row - 12)),
        title_above(sheet, row, range(span.start, stop), near),
    )
    title = "\n".join(filter(None, lines))
    caption = title_above(sheet, row, range(run[0], run[-1] + 1), near)
    if not caption or title.endswith(caption):
        return title
    return f"{title}\n{caption}"


def _name(sheet: Sheet, row: int, column: int, floor: int) -> str:
    """A header cell, or in a header of several rows the cell in the nearest row above."""
    above = (i for i in range(row - 1, max(floor, row - 3) - 1, -1) if any(sheet.texts(i)))
    nearest = next(above, None)
    over = "" if nearest is None else sheet.text(nearest, column)
    return sheet.text(row, column) or over or f"column {column_letters(column)}"


def _has_number_in_corner(sheet: Sheet, row: int, run: list[int]) -> bool:
    """Whether the first of a run of ages is a stray number, with the origins under it."""
    under = [sheet.text(i, run[0]) for i in sheet.filled_rows(row + 1, run[:1], 4)]
    starts = [period.start for period in read_periods(under, Calendar()) if period]
    successive = len(starts) > 2 and {b - a for a, b in pairwise(starts)} in ({1}, {3}, {6}, {12})
    return successive and [sheet.text(row, j) for j in run[1:5]] in _USUAL_AGES


def _runs(texts: list[str]) -> list[list[int]]:
    """Stretches of labels of one kind. A label that repeats the first starts another."""
    runs: list[list[int]] = []
    previous = None
    for j, text in enumerate(texts):
        if not text:
            continue
        age = as_age(text)
        kind = "period" if is_period(text) and not (age and age.start is None) else None
        if age and not (kind and age.start is not None and previous in {None, "period"}):
            kind = f"age {age.words}"
        if previous == "age " and _is_a_year_of_days_on(texts[runs[-1][-1]], text):
            kind = previous
        if kind and kind == previous and text != texts[runs[-1][0]]:
            runs[-1].append(j)
        elif kind:
            runs.append([j])
        previous = kind
    return [run for run in runs if len(run) > 1 and _is_regular([texts[j] for j in run])]


def _is_a_year_of_days_on(earlier: str, later: str) -> bool:
    """After 1461, 1826 is an age in days and not a year."""
    pair = earlier + later
    return pair.isdecimal() and len(pair) == 8 and int(later) - int(earlier) in {365, 366}


def _is_regular(labels: list[str]) -> bool:
    """Whether labels advance as a header's do, and amounts do not."""
    ages = [age for age in map(as_age, labels) if age]
    if not all(map(is_number, labels)) and (
        len(ages) < len(labels)
        or any(age.words or age.unit or age.start is not None for age in ages)
    ):
        return True
    # Amounts such as 18009 and 201103 can pass for periods, but not for successive ones.
    periods = filter(None, read_periods(labels, Calendar()))
    numbers = sorted([age.number for age in ages] or [period.start for period in periods])
    steps = Counter(later - earlier for earlier, later in pairwise(numbers))
    usual = sum(steps[step] for step in _USUAL_STEPS)
    even = len(numbers) > 3 and len(steps) == 1
    return 2 * usual >= len(labels) - 1 or (even and (not ages or numbers[0] <= min(steps)))


def _origin_column(
    sheet: Sheet, row: int, columns: list[int], run: list[int], wanted: str | None
) -> int | None:
    """The one of `columns` that likeliest holds the origins, if the row is a header at all."""
    below = sheet.filled_rows(row + 1, [*columns, *run], 12)
    under = [sheet.text(i, run[0]) for i in below[:3]]
    if len(under) > 1 and all(is_period(text) and not is_number(text) for text in under):
        return None  # dates under dates are records
    ranked = []
    ages = [sheet.text(row, j) for j in run]
    plain_header = ages[:4] in _USUAL_AGES and len(set(ages)) == len(ages)
    for j in columns:
        name = sheet.text(row, j)
        cells = [text for text in (sheet.text(i, j) for i in below) if text]
        dated, placed = sum(map(is_period, cells)), sum(map(is_origin, cells))
        # Beside 1, 2, 3, 4, a date or a stray number in the corner is no origin.
        if plain_header and (is_origin(name) or (is_number(name) and dated == len(cells))):
            name = "" if dated or len(set(cells)) == len(cells) else name
        if is_period(name) and dated:
            return None  # this row is data
        named = vocabulary.names_origin(name)
        if (
            not cells
            or is_origin(name)
            or is_number(name)
            or (vocabulary.names_exposure(name) and not named)
            or (vocabulary.names_prior(name) and not named and not dated)
        ):
            continue
        distinct_words = len(set(cells)) == len(cells) > 1 and not any(map(is_number, cells))
        if 3 * placed >= len(cells) or distinct_words:
            chosen = wanted is not None and bool(matching(wanted, [name]))
            is_index = not named and vocabulary.names_identifier(name)
            nearest = j if named else -j
            rank = (chosen, named and placed > 0, dated > 0, not is_index, placed > 0, nearest)
            ranked.append((rank, j))
    return max(ranked)[1] if ranked else None


def _with_rows(block: Block) -> Iterator[Block]:
    """The rows under a header: one block, or several where the origins start again."""
    sheet, run = block.sheet, list(block.across)
    side_columns = [j for j in block.names if j < run[0] and j != block.origin]
    ahead = list(map(block.label, sheet.filled_rows(block.header + 1, [block.origin or 0], 12)))
    free_text = not any(map(is_origin, ahead[:4]))
    block = replace(block, is_doubtful=free_text)
    # Published accounts have ages down the side, among rows such as "Cumulative payments".
    ages_down = (
        free_text
        and all(map(is_period, block.across.values()))
        and sum(as_age(label) is not None for label in ahead) > 1
    )
    rows: list[int] = []
    others: list[int] = []  # rows with numbers but no origin
    seen: set[tuple[str, ...]] = set()
    for i in range(block.header + 1, len(sheet.head)):
        label = block.label(i)
        after_gap = not rows or rows[-1] < i - 1
        if not is_origin(label) and _starts_table(sheet, i, run, after_gap):
            break
        if free_text and rows and not label:
            break
        if rows and after_gap and _is_footnote(sheet, i, run):
            continue
        if not rows and not label and _holds_units(sheet, i, run):
            continue
        worded = free_text and label and not vocabulary.names_summary(label)
        if is_origin(label) or (as_age(label) if ages_down else worded):
            key = (label, *(t for j in side_columns if not is_number(t := sheet.text(i, j))))
            again = key in seen or (ages_down and _goes_back(block, rows, label))
            if ages_down and not rows and (caption := _caption(block, i)):
                block = replace(block, title=f"{block.title}\n{caption}".strip())
            if again and after_gap:
                yield _finished(block, rows, others)
                title = _title(sheet, i, block.span, run, max([rows[-1], *others]) + 1)
                block, rows, others, seen = replace(block, title=title, header=i - 1), [], [], set()
            seen.add(key)
            rows.append(i)
        elif any(is_number(sheet.text(i, j)) for j in run):
            others.append(i)
    if any(re.search(r"\d", sheet.text(i, j)) for i in rows for j in run):
        yield _finished(block, rows, others)


def _holds_units(sheet: Sheet, row: int, run: list[int]) -> bool:
    """£000 under every age."""
    texts = {sheet.text(row, j) for j in run}
    return len(texts) == 1 and bool(re.fullmatch(r"\D+000s?", texts.pop()))


def _goes_back(block: Block, rows: list[int], label: str) -> bool:
    """Whether an age down the side is earlier than the one above it."""
    above = as_age(block.label(rows[-1])) if rows else None
    age = as_age(label)
    return bool(above and age and age.number < above.number)


def _caption(block: Block, row: int) -> str:
    """A line of words alone between the header and the first row."""
    texts = block.sheet.texts(row - 1)[block.span.start : block.span.stop]
    return "" if row - 1 == block.header or any(map(is_number, texts)) else " ".join(texts).strip()


def _is_footnote(sheet: Sheet, row: int, run: list[int]) -> bool:
    cells = [text for j in run if (text := sheet.text(row, j))]
    return len(cells) == 1 and cells[0][0].isalpha() and len(cells[0].split()) > 1


def _starts_table(sheet: Sheet, row: int, run: list[int], after_gap: bool) -> bool:
    texts = sheet.texts(row)
    for found in _runs(texts):
        # Small subtotals can pass for ages, so with no gap above they must plainly be a header.
        labels = [texts[j] for j in found]
        plain = not all(map(is_number, labels[1:])) or labels[:4] in _USUAL_AGES
        side = " ".join(texts[: run[0]])
        summary = vocabulary.names_total(side) or vocabulary.names_prior(side)
        if found[0] <= run[-1] and found[-1] >= run[0] and (plain or (after_gap and not summary)):
            return True
    words = [text for text in texts[run[0] : run[-1] + 1] if text[:1].isalpha()]
    below = sheet.filled_rows(row + 1, run, 1)
    named = any(map(vocabulary.names_summary, words)) or any(map(vocabulary.names_amount, words))
    return after_gap and named and bool(below) and len(set(words)) > 1


def _finished(block: Block, rows: list[int], others: list[int]) -> Block:
    """Account for the rows that hold numbers but no origin."""
    sheet = block.sheet
    routine, notes, faults = [], list[Note](), []
    for i in others:
        label, number = block.label(i), i + sheet.first_row
        side = " ".join(sheet.texts(i)[block.span.start : min(block.across)]) or label
        if vocabulary.names_prior(label) or label.startswith(("<", "≤")):
            text = (
                f"The row {label!r} merges origins of different ages and is left out, of the "
                "total reserve too."
            )
            notes.append(warning(text, code="merged_origins_left_out"))
        elif vocabulary.names_summary(side) or vocabulary.names_exposure(side):
            routine.append(repr(side.strip()))
        elif not label and _holds_totals(block, rows, i):
            routine.append(f"{number} (totals)")
        elif _is_mislabelled(block, rows, i):
            faults.append(_not_an_origin(block, i, rows[0]))
        else:
            text = f"Row {number} ({label[:40]!r}) has no origin and is left out."
            notes.append(assumption(text, code="row_without_origin"))
    text = "The row {} is not an origin and is left out."
    notes += assume_of(join_names(routine), text, "row_left_out")
    names = {
        j: name
        for j, name in block.names.items()
        if j == block.origin
        or any(sheet.text(i, j) for i in rows)
        or (vocabulary.names_exposure(name) and any(sheet.error(i, j) for i in rows))
    }
    # One column of figures by origin, such as premiums, is hardly a triangle.
    lone = not any(sheet.text(i, j) for i in rows for j in list(block.across)[1:])
    return replace(
        block,
        rows=rows,
        stop=max([rows[-1], *others]) + 1,
        names=names,
        notes=tuple(notes),
        is_doubtful=block.is_doubtful or lone,
        fault=faults[0] if faults else _damaged_header(block, rows, names),
    )


def _not_an_origin(block: Block, row: int, first: int) -> ReservingError:
    return block.sheet.refusal_of_errors([(row, block.origin or 0)], "an origin") or bad_data(
        f"Row {row + block.sheet.first_row} has amounts, but {block.label(row)[:40]!r} is not an "
        f"origin like {block.label(first)!r}.",
        phrase("Correct the label, remove the row, or name the triangle's cells with `range`."),
        code="row_not_an_origin",
    )


def _is_mislabelled(block: Block, rows: list[int], row: int) -> bool:
    """Whether a row of numbers that has no origin belongs to the triangle all the same."""
    if row < rows[0] and not is_origin(block.label(rows[0])):
        return row == rows[0] - 1 and bool(block.label(row))
    looks_dated = re.match(r"\w?\d\w\w", block.label(row)) and row <= rows[-1] + 2
    return row < rows[-1] or bool(looks_dated) or _continues(block, rows[-1], row)


def _damaged_header(block: Block, rows: list[int], names: dict[int, str]) -> ReservingError | None:
    """A column among the ages, or continuing the triangle, under a label that is no age."""
    sheet, run = block.sheet, list(block.across)

    def filled(column: int) -> set[int]:
        return {i for i in rows if is_nonzero(sheet.text(i, column))}

    usual = (vocabulary.names_summary, vocabulary.names_exposure, vocabulary.names_origin)
    unknown = {j for j in names if not any(says(names[j]) for says in usual)}
    damaged = [j for j in sorted(unknown) if run[0] < j < run[-1] and filled(j)]
    if 2 * len(damaged) >= len(run):
        damaged = []  # factors or increments between every two ages
    for column, end, inner in ((run[0] - 1, run[0], run[1]), (run[-1] + 1, run[-1], run[-2])):
        if column not in unknown or column == block.origin:
            continue
        # Each age of a triangle has amounts in fewer rows than the age before it.
        outer, beside, further = filled(column), filled(end), filled(inner)
        shortens = set() < outer < beside <= further
        lengthens = further < beside < outer and len(outer - beside) == len(beside - further)
        ages = [age.number for j in (end, inner) if (age := as_age(block.across[j]))]
        lacks_first = len(ages) == 2 and ages[1] == 1.5 * ages[0] and outer >= beside > set()
        if shortens or (lengthens and not _is_first_age(ages)) or lacks_first:
            damaged.append(column)
    if not damaged:
        return None
    cell = sheet.address(block.header, damaged[0])
    return sheet.refusal_of_errors([(block.header, damaged[0])], "an age") or bad_data(
        f"The column headed {sheet.text(block.header, damaged[0])[:40]!r} ({cell}) looks like part "
        f"of the triangle, but is not labelled like {block.across[run[0]]!r}.",
        phrase(
            "Correct the label. If the column is no part of the triangle, leave it out with "
            "`range`."
        ),
        code="column_mislabelled",
    )


def _is_first_age(ages: list[float]) -> bool:
    """Whether the first of two successive ages leaves no room for one before it."""
    return len(ages) == 2 and ages[0] < ages[1] and (2 * ages[0] < ages[1] or ages[0] == 12)


def _continues(block: Block, last: int, row: int) -> bool:
    """Whether a row continues the triangle by being shorter, as factors and totals are not."""
    counts = [sum(is_number(block.sheet.text(i, j)) for j in block.across) for i in (last, row)]
    return row == last + 1 and counts[1] < counts[0]


def _holds_totals(block: Block, rows: list[int], row: int) -> bool:
    """Whether the first column's digits add up, which they do with either decimal mark."""
    first = min(block.across)

    def size(i: int) -> float:
        cell = block.sheet.head[i][first] if first < len(block.sheet.head[i]) else ""
        return cell if isinstance(cell, float) else float(re.sub(r"[^0-9]", "", str(cell)) or 0)

    return abs(sum(map(size, rows)) - size(row)) <= 1e-3 * size(row)
