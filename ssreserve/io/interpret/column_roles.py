"""Which columns hold the origin, the development, the amount and the exposure.

A period that is split over two columns, such as a year and its quarter, is first joined into one.
"""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from ssreserve.errors import ReservingError, ambiguous, bad_data, bad_option
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column, narrowed
from ssreserve.io.table.numbers import is_number, text_style
from ssreserve.io.table.sheet import as_age, is_origin, is_period
from ssreserve.io.table.table import Table, is_named
from ssreserve.notes import Note, assumption, join_names
from ssreserve.triangle.labels.ages import unit_in
from ssreserve.triangle.labels.periods import Calendar, read_periods
from ssreserve.triangle.measure import count_named, measures_in
from ssreserve.wording import Option, joined, phrase

_LETTERS = {1: "M", 3: "Q", 6: "H"}
_says_to_date = vocabulary.Meaning(r"to date|at (?:year|period) end")
_names_rate = vocabulary.Meaning(r"rates?|ratios?")


@dataclass(frozen=True)
class Roles:
    """Positions among a long table's columns."""

    origin: int
    development: int
    value: int
    exposure: int | None
    notes: tuple[Note, ...]

    def others(self, table: Table) -> list[Column]:
        used = {self.origin, self.development, self.value, self.exposure}
        return [column for k, column in enumerate(table.columns) if k not in used]


def assign_roles(table: Table, options: ReadOptions) -> Roles:
    named = {
        "origin": options.origin,
        "development": options.development,
        "value": options.value_column,
    }
    given = {key: table.named(Option(key), name) for key, name in named.items() if name is not None}
    if len(set(given.values())) < len(given):
        raise bad_option(
            "One column is named for two roles.",
            "Name three different columns.",
            code="column_named_twice",
        )
    spoken_for = [*(c.name for c in given.values()), options.exposure, *options.conditions]
    spoken_for += [options.loss_ratio_column, options.prior_ultimate_column, options.claim]
    spoken_for += options.count_names.values()
    free = [c for c in table.columns if not is_named(c, spoken_for)]
    origin, development, notes = _axes(free, given.get("origin"), given.get("development"))
    free = [c for c in free if c is not origin and c is not development]
    exposure, exposure_notes = find_exposure(table, options, free)
    value = given.get("value") or _value([c for c in free if c is not exposure], table)
    place = table.columns.index
    roles = Roles(
        place(origin), place(development), place(value), place(exposure) if exposure else None, ()
    )
    # A book's other columns are used by its other side.
    spare = [c for c in roles.others(table) if not (table.in_book or is_named(c, spoken_for))]
    unused = join_names(repr(c.name) for c in spare if not count_named(c.name))
    summary = assumption(
        f"The origin is column {origin.name!r}, the development {development.name!r} and the "
        f"amount {value.name!r}.{f' Not used: {unused}.' if unused else ''}",
        code="column_roles",
    )
    if table.in_book and vocabulary.names_time(value.name) and mostly(is_period, value):
        text = f"Column {value.name!r} holds amounts, although they look like years."
        notes.append(assumption(text, code="amounts_like_years"))
    return replace(roles, notes=(summary, *notes, *exposure_notes))


def with_valuation_column(table: Table, options: ReadOptions) -> Table:
    """A table that has origins, and nothing else in time, is the diagonal at `valuation`."""
    table = _with_date_as_title(table, options)
    if table.across or options.valuation is None or options.development or options.are_increments:
        return table
    if any(vocabulary.names_development(column.name) for column in table.columns):
        return table
    amounts = (vocabulary.names_amount, vocabulary.names_exposure)
    named = [options.value, options.exposure, *options.conditions]
    unnamed = [c for c in table.columns if not is_named(c, named)]
    timely = [c for c in unnamed if _is_timely(c) and not any(test(c.name) for test in amounts)]
    if len(timely) != 1:
        return table
    cells = np.array([options.valuation], dtype=object)
    column = Column("valuation", np.zeros(len(table.rows), np.uint8), cells)
    note = assumption(
        f"The table has no ages, so every amount is as at {options.valuation}.", code="one_diagonal"
    )
    return replace(table, columns=(*table.columns, column)).noting(note)


def _with_date_as_title(table: Table, options: ReadOptions) -> Table:
    """One valuation date on every row of a whole triangle dates only its last diagonal."""
    dates = [c for c in table.columns if vocabulary.names_table_date(c.name) and _is_dated(c)]
    dates = [c for c in dates if len(set(c.sample())) == 1 == len(set(c.labels()[1]) - {""})]
    if len(dates) != 1 or is_named(dates[0], [options.development, options.origin]):
        return table
    rest = replace(table, columns=tuple(c for c in table.columns if c is not dates[0]))
    if not (table.across or _has_history(rest, options)):
        return table
    table = table if is_named(dates[0], options.conditions) else rest
    return replace(table, title=f"{table.title}\nas at {dates[0].sample()[0]}")


def _has_history(table: Table, options: ReadOptions) -> bool:
    """Whether a long table follows its origins through time, and is not one diagonal."""
    try:
        roles = assign_roles(table, options)
    except ReservingError:
        return False
    origin, development = (table.columns[k] for k in (roles.origin, roles.development))
    if not (options.development or vocabulary.names_development(development.name)):
        return False
    cells = pd.DataFrame({"origin": origin.codes, "age": development.codes}).drop_duplicates()
    # The claimants' ages, in a loss run, do not start at 0, 1 or 12.
    starts = any(age and age.number <= 12 for age in map(as_age, development.sample()))
    return bool(cells["origin"].duplicated().any()) and (starts or _is_dated(development))


def _is_timely(column: Column) -> bool:
    return _is_dated(column) or mostly(lambda text: is_origin(text) or as_age(text), column)


def _axes(
    free: list[Column], origin: Column | None, development: Column | None
) -> tuple[Column, Column, list[Note]]:
    if origin and development:
        return origin, development, []
    timely = list(filter(_is_timely, free))
    later = [c for c in timely if vocabulary.names_development(c.name)]
    earlier = [c for c in timely if vocabulary.names_origin(c.name) and c not in later]
    # "Period paid" is no date of payment if nothing else could be the amount.
    amounts = [c for c in free if vocabulary.names_amount(c.name) and holds_amounts(c)]
    if len(later) > 1 and len(amounts := [c for c in amounts if c not in earlier]) == 1:
        later = [c for c in later if c not in amounts]
    origin = origin or _one(Option("origin"), "origin", _most_exact(earlier))
    # A valuation says all that a lag does, and more.
    dated = _most_exact(later) if origin is None or _is_dated(origin) else []
    development = development or _one(Option("development"), "development", dated or later)
    if origin and development:
        return origin, development, []

    def could_be(column: Column) -> bool:
        other = (vocabulary.names_amount, vocabulary.names_exposure, vocabulary.names_identifier)
        named = any(test(column.name) for test in (*other, vocabulary.names_segment))
        return vocabulary.names_time(column.name) or not named

    rest = [c for c in timely if c not in (origin, development) and could_be(c)]
    needed = (origin is None) + (development is None)
    if len(rest) == needed + 1 and rest[-1] is free[-1] and not _is_dated(rest[-1]):
        rest.pop()  # small amounts look like ages
    if len(rest) != needed:
        axes = {"origin": origin, "development": development}
        unknown = [role for role, column in axes.items() if column is None]
        keywords = joined(" and ", map(Option, unknown))
        raise ambiguous(
            f"The headers do not show which column is the {' and which the '.join(unknown)}.",
            phrase("Pass {}, from {}.", keywords, join_names((repr(c.name) for c in free), 20))
            + phrase(" If all the amounts are at one date, give `valuation`.")
            * (development is None),
            code="roles_unknown",
        )
    if needed == 1:
        return origin or rest[0], development or rest[0], []
    if not any(map(_is_dated, rest)):
        doubt = phrase("Only its place suggests that {!r} is the origin (`origin`).", rest[0].name)
        return rest[0], rest[1], [assumption(doubt, code="roles_guessed")]
    first, second = sorted(rest, key=_average_month)
    return first, second, []


def _is_dated(column: Column) -> bool:
    name = column.name
    timely = vocabulary.names_time(name) or vocabulary.names_origin(name)
    return mostly(is_period, column) or (timely and mostly(is_serial, column))


def _most_exact(columns: list[Column]) -> list[Column]:
    return list(filter(_is_dated, columns)) or columns


def _average_month(column: Column) -> float:
    periods = list(filter(None, read_periods(column.sample(), Calendar())))
    if not (_is_dated(column) and periods):
        return np.inf
    return float(np.mean([period.start for period in periods]))


def _value(free: list[Column], table: Table) -> Column:
    numeric = [c for c in free if mostly(is_number, c) and not vocabulary.names_exposure(c.name)]
    labels = (vocabulary.names_identifier, vocabulary.names_segment, vocabulary.names_time)
    counts = (vocabulary.names_origin, vocabulary.names_development)

    def is_amount(column: Column) -> bool:
        name = column.name
        if _identifies_rows(column):
            return False
        if vocabulary.names_amount(name) and holds_amounts(column):
            return True
        unnamed = is_unheaded(column) and column is table.columns[0]
        return not unnamed and not any(test(name) for test in (*labels, *counts))

    amounts = list(filter(is_amount, numeric))
    totals = [c for c in amounts if not vocabulary.names_worked_out(c.name)]
    money = [c for c in totals if not count_named(c.name)]
    if len(money) < len(totals):  # beside counts may stand their rates of closure
        money = [c for c in money if not _names_rate(c.name)]
    found = _one(Option("value"), "amount", money or totals or amounts)
    named = [column for column in free if vocabulary.names_amount(column.name)]
    # A column that is named as amounts but holds text is refused by its first bad cell.
    found = found or _one(Option("value"), "amount", [c for c in named if not _identifies_rows(c)])
    if found is None:
        raise bad_data(
            "No column holds amounts.",
            phrase(
                "Pass `value`, from {}, or `count=True` to count the rows.",
                join_names((repr(c.name) for c in table.columns), 20),
            ),
            code="no_amounts",
        )
    return found


def holds_amounts(column: Column) -> bool:
    """Numbers that are no periods. Amounts near 2,000, unlike years, are nearly all different."""
    if not mostly(is_period, column):
        return mostly(is_number, column)
    texts, name = column.sample(), column.name
    differ = 2 * len(set(texts)) > len(texts) and not vocabulary.names_time(name)
    says_so = bool(measures_in(name)) and _says_to_date(name)
    return (differ or says_so) and all(len(text) <= 4 and is_number(text) for text in texts)


def _identifies_rows(column: Column) -> bool:
    """Whole numbers of one length, all different, that are named or run as identifiers do."""
    texts = column.sample()
    if len(set(texts)) < max(len(texts), 6) or not all(map(str.isdecimal, texts)):
        return False
    numbers = list(map(int, texts))
    successive = max(numbers) - min(numbers) < 2 * len(column.codes)
    one_length = len(set(map(len, texts))) == 1 and len(texts[0]) > 3
    if vocabulary.names_amount(column.name):
        return vocabulary.names_identifier(column.name) and one_length and successive
    return successive or (one_length and numbers == sorted(numbers))


def find_exposure(
    table: Table, options: ReadOptions, free: Sequence[Column]
) -> tuple[Column | None, list[Note]]:
    if options.exposure_file is not None:
        return None, []
    if options.exposure is not None:
        if table.elsewhere and not table.has(options.exposure):
            return None, []
        return table.named(Option("exposure"), options.exposure), []
    found = [c for c in free if vocabulary.names_exposure(c.name) and mostly(is_number, c)]
    found = [c for c in found if not vocabulary.names_ratios(c.name)]
    if len(found) > 1 and (premium := _earned_or_written(found, table, options)):
        text = phrase(
            "Of the written and the earned premium, {!r} is the one that matches the origins' "
            "claims (`exposure`).",
            premium.name,
        )
        return premium, [assumption(text, code="premium_matched")]
    if len(found) > 1:
        names = join_names(repr(column.name) for column in found)
        text = phrase("No exposure is read, as it could be {} (`exposure`).", names)
        return None, [assumption(text, code="exposure_ambiguous")]
    return (found[0] if found else None), []


def _earned_or_written(premiums: list[Column], table: Table, options: ReadOptions) -> Column | None:
    """Of one premium in its two forms: earned, but written for whole underwriting periods."""
    earned = [c for c in premiums if vocabulary.names_earned(c.name)]
    written = [c for c in premiums if vocabulary.names_written(c.name) and c not in earned]
    if (len(premiums), len(earned), len(written)) != (2, 1, 1):
        return None
    # Gross written beside net earned is no such pair, and loss ratios may be of either.
    shares = {vocabulary.premium_share(c.name) for c in premiums}
    in_ratios = table.holds_loss_ratios or any(
        vocabulary.names_loss_ratios(c.name) for c in table.columns
    )
    if len(shares) > 1 or in_ratios or not all(vocabulary.names_premium(c.name) for c in premiums):
        return None
    return written[0] if options.underwriting and options.cover != "earned" else earned[0]


def _one(keyword: str, role: str, candidates: list[Column]) -> Column | None:
    if len(candidates) > 1:
        raise ambiguous(
            f"The {role} could be column {join_names(repr(c.name) for c in candidates)}.",
            phrase("Choose with {}.", keyword),
            code="role_ambiguous",
        )
    return candidates[0] if candidates else None


def mostly(test: Callable[[str], object], column: Column) -> bool:
    counts = {x: n for x, n in Counter(column.sample()).items() if not text_style(x).is_dash}
    return 2 * sum(n for text, n in counts.items() if test(text)) > sum(counts.values())


def is_unheaded(column: Column) -> bool:
    return bool(re.fullmatch("column [A-Z]+", column.name))


def is_serial(text: str) -> bool:
    """A spreadsheet's day number, from 1954 to 2119."""
    return bool(re.fullmatch(r"[2-7][0-9]{4}(?:[.,][0-9]+)?", text))


def join_split_periods(table: Table, options: ReadOptions) -> Table:
    # Of only three columns, the one beside the year is the development.
    if len(table.columns) < 4 and not table.across:
        return table
    columns = list(table.columns)
    for k in range(len(columns) - 2, -1, -1):
        year, part = columns[k : k + 2]
        apart = is_named(part, [options.development, *options.conditions])
        if apart or (joined := _joined(year, part)) is None:
            continue
        name = part.name if is_named(part, [options.origin]) else year.name
        columns[k : k + 2] = [replace(joined, name=name)]
        text = f"Columns {year.name!r} and {part.name!r} are one period."
        table = table.noting(assumption(text, code="period_in_two_columns"))
        if table.origin in {year.name, part.name}:
            table = replace(table, origin=name)
    return replace(table, columns=tuple(columns))


def _joined(year: Column, part: Column) -> Column | None:
    unit = unit_in(vocabulary.words(part.name))
    if unit is None or unit == 12 or unit_in(vocabulary.words(year.name)) != 12:
        return None
    if _subject(part.name) not in {"", _subject(year.name)} or not mostly(is_period, year):
        return None
    (year_codes, years), (part_codes, parts) = year.labels(), part.labels()
    numbers = [re.sub("^[QqMmHh]", "", text) for text in parts]
    possible = {str(n).zfill(width) for n in range(1, 12 // unit + 1) for width in (1, 2)}
    if any(number.isdecimal() and number not in possible for number in numbers):
        return None
    if possible.isdisjoint(numbers):
        return None
    endings = [_LETTERS[unit] + n if n in possible else f" {n}" for n in numbers]
    codes, pairs = pd.factorize(year_codes.astype(np.int64) * len(parts) + part_codes)
    texts = [years[pair // len(parts)] + endings[pair % len(parts)] for pair in pairs]
    return Column(year.name, narrowed(codes), np.array(texts, dtype=object))


def _subject(name: str) -> str:
    """'accident', for 'Accident Quarter'."""
    return " ".join(word for word in vocabulary.words(name).split() if not unit_in(word))
