"""Finding wide tables: a run of ages or valuations, with origins down the side."""

import re
from collections import Counter
from collections.abc import Collection, Iterator
from dataclasses import replace
from itertools import pairwise

from ssreserve.errors import ReservingError
from ssreserve.io import vocabulary
from ssreserve.io.blocks import Block, as_age, is_origin, is_period, title_above
from ssreserve.io.number_style import is_number
from ssreserve.io.sheet import Sheet, column_letters
from ssreserve.io.table import matching
from ssreserve.notes import Note, assumption, listing, warning
from ssreserve.triangle.periods import Calendar, read_periods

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
    runs = _runs(texts)
    sides: list[tuple[int, list[int]]] = []
    for run in runs:
        left = sides[-1][1][-1] + 1 if sides else 0
        free = [j for j in range(left, run[0]) if j not in taken]
        origin = _origin_column(sheet, row, free, run, origin_name)
        if origin is None and len(runs) == 1:
            named = [j for j in range(run[-1], len(texts)) if vocabulary.names_origin(texts[j])]
            origin = _origin_column(sheet, row, named, run, origin_name)
        if origin is not None:
            sides.append((origin, run))
        elif sides and {texts[j] for j in run}.isdisjoint(texts[j] for j in sides[-1][1]):
            # One run with a mistyped label in it, which is refused by name later.
            between = (j for j in range(left, run[0]) if not vocabulary.names_summary(texts[j]))
            sides[-1][1].extend([*(j for j in between if texts[j]), *run])
        elif sides:
            sides.append((sides[-1][0], run))
    blocks: list[Block] = []
    for k, (origin, run) in enumerate(sides):
        shared = k > 0 and origin < sides[k - 1][1][0]
        start = 0 if k == 0 else run[0] if shared else origin
        stop = max(map(len, sheet.head[row : row + 3]))
        if k + 1 < len(sides):
            stop = sides[k + 1][0] if sides[k + 1][0] > run[-1] else sides[k + 1][1][0]
        beside = sorted({origin, *range(start, stop)} - {*run, *taken})
        names = {j: _name(sheet, row, j, floor) for j in beside}
        title = title_above(sheet, row, range(start, stop), floor)
        frame = Block(sheet, row, (), row + 1, names, {j: texts[j] for j in run}, origin, title)
        blocks.extend(_with_rows(frame))
    return blocks


def _name(sheet: Sheet, row: int, column: int, floor: int) -> str:
    """A header cell, or in a header of two rows the cell over it."""
    over = sheet.text(row - 1, column) if row > floor else ""
    return sheet.text(row, column) or over or f"column {column_letters(column)}"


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
    usual = sum(steps[step] for step in (0.25, 0.5, 1, 3, 6, 12, 30, 31, 90, 91, 92, 365, 366))
    return 2 * usual >= len(labels) - 1 or (len(numbers) > 3 and len(steps) == 1)


def _origin_column(
    sheet: Sheet, row: int, columns: list[int], run: list[int], wanted: str | None
) -> int | None:
    below = sheet.filled_rows(row + 1, [*columns, *run], 12)
    under = [sheet.text(i, run[0]) for i in below[:3]]
    if len(under) > 1 and all(is_period(text) and not is_number(text) for text in under):
        return None  # dates under dates are records
    ranked = []
    counts = [sheet.text(row, j) for j in run]
    plain_header = len(run) > 3 and counts[:4] in _USUAL_AGES
    for j in columns:
        # Beside 1, 2, 3, 4, a date in the corner is the valuation and no origin.
        name = "" if plain_header and is_origin(sheet.text(row, j)) else sheet.text(row, j)
        cells = [text for text in (sheet.text(i, j) for i in below) if text]
        dated, placed = sum(map(is_period, cells)), sum(map(is_origin, cells))
        if is_period(name) and dated:
            return None  # this row is data
        named = vocabulary.names_origin(name)
        if (
            not cells
            or is_origin(name)
            or is_number(name)
            or (vocabulary.names_exposure(name) and not named)
        ):
            continue
        texts = len(set(cells)) == len(cells) > 1 and not any(map(is_number, cells))
        if 3 * placed >= len(cells) or texts:
            chosen = wanted is not None and bool(matching(wanted, [name]))
            is_index = not named and vocabulary.names_identifier(name)
            nearest = j if named else -j
            rank = (chosen, named and placed > 0, dated > 0, not is_index, placed > 0, nearest)
            ranked.append((rank, j))
    return max(ranked)[1] if ranked else None


def _with_rows(frame: Block) -> Iterator[Block]:
    """The rows under a header: one block, or several where the origins start again."""
    sheet, origin, run = frame.sheet, frame.origin or 0, list(frame.across)
    labels = [j for j in frame.names if j < run[0] and j != origin]
    ahead = sheet.filled_rows(frame.header + 1, [origin], 12)
    free_text = not any(is_origin(sheet.text(i, origin)) for i in ahead[:4])
    rows: list[int] = []
    others: list[int] = []
    seen: set[tuple[str, ...]] = set()
    stop = len(sheet.head)
    for i in range(frame.header + 1, stop):
        label = sheet.text(i, origin)
        if not is_origin(label) and _starts_table(sheet, i, run, after_gap=i - 1 not in rows[-1:]):
            stop = i
            break
        if free_text and rows and not label:
            stop = i
            break
        if rows and rows[-1] < i - 1 and _is_footnote(sheet, i, run):
            continue
        if not rows and not label and _holds_units(sheet, i, run):
            continue
        worded = free_text and label and not vocabulary.names_summary(label)
        if is_origin(label) or (worded and not _follows_ages(frame, rows, label)):
            key = (label, *(t for j in labels if not is_number(t := sheet.text(i, j))))
            if key in seen and rows[-1] < i - 1:
                yield _finished(frame, rows, others, i)
                title = title_above(sheet, i, frame.span, rows[-1] + 1)
                frame, rows, others, seen = replace(frame, title=title, header=i - 1), [], [], set()
            seen.add(key)
            rows.append(i)
        elif any(is_number(sheet.text(i, j)) for j in run):
            others.append(i)
    if any(re.search(r"\d", sheet.text(i, j)) for i in rows for j in run):
        yield _finished(replace(frame, is_doubtful=free_text), rows, others, stop)


def _holds_units(sheet: Sheet, row: int, run: list[int]) -> bool:
    """£000 under every age."""
    texts = {sheet.text(row, j) for j in run}
    return len(texts) == 1 and bool(re.fullmatch(r"\D+000s?", texts.pop()))


def _follows_ages(frame: Block, rows: list[int], label: str) -> bool:
    """Published accounts have ages down the side, and then rows such as "Cumulative payments"."""
    sides = (frame.sheet.text(i, frame.origin or 0) for i in rows)
    dated = all(map(is_period, frame.across.values()))
    return len(rows) > 1 and not as_age(label) and dated and all(map(as_age, sides))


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


def _finished(frame: Block, rows: list[int], others: list[int], stop: int) -> Block:
    """Account for the rows that hold numbers but no origin."""
    sheet, origin = frame.sheet, frame.origin or 0
    routine, notes = [], list[Note]()
    for i in others:
        label, number = sheet.text(i, origin), i + sheet.first_row
        side = " ".join(sheet.texts(i)[frame.span.start : min(frame.across)]) or label
        if vocabulary.names_prior(label) or label.startswith(("<", "≤")):
            notes.append(
                warning(
                    f"The row {label!r} merges origins of different ages and is left out, of the "
                    "total reserve too."
                )
            )
        elif vocabulary.names_summary(side) or vocabulary.names_exposure(side):
            routine.append(repr(side.strip()))
        elif not label and _holds_totals(frame, rows, i):
            routine.append(f"{number} (totals)")
        elif i < rows[-1] or re.match(r"\w?\d\w\w", label) or _continues(frame, rows[-1], i):
            raise ReservingError(
                "bad_data",
                f"Row {number} has amounts, but {label[:40]!r} is not an origin like "
                f"{sheet.text(rows[0], origin)!r}.",
                "Correct the label or remove the row.",
            )
        else:
            notes.append(warning(f"Row {number} ({label[:40]!r}) has no origin and is left out."))
    if routine:
        notes.append(assumption(f"The row {listing(routine)} is not an origin and is left out."))
    names = {
        j: name
        for j, name in frame.names.items()
        if j == origin or any(sheet.text(i, j) for i in rows)
    }
    last = max([rows[-1], *others])
    # One column of figures by origin, such as premiums, is hardly a triangle.
    lone = not any(sheet.text(i, j) for i in rows for j in list(frame.across)[1:])
    return replace(
        frame,
        rows=rows,
        stop=min(last + 1, stop),
        names=names,
        notes=tuple(notes),
        is_doubtful=frame.is_doubtful or lone,
    )


def _continues(frame: Block, last: int, row: int) -> bool:
    """Whether a row is the next step of the staircase. Factors and totals are longer."""
    counts = [sum(is_number(frame.sheet.text(i, j)) for j in frame.across) for i in (last, row)]
    return row == last + 1 and counts[1] < counts[0]


def _holds_totals(frame: Block, rows: list[int], row: int) -> bool:
    """Whether the first column's digits add up, which they do with either decimal mark."""
    first = min(frame.across)

    def size(i: int) -> float:
        cell = frame.sheet.head[i][first] if first < len(frame.sheet.head[i]) else ""
        return cell if isinstance(cell, float) else float(re.sub(r"[^0-9]", "", str(cell)) or 0)

    return abs(sum(map(size, rows)) - size(row)) <= 1e-3 * size(row)
