"""Labels that name a stretch of the calendar: 2021, 2021Q3, 202103, Jan-21, 2019/20, a date."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from ssreserve.errors import bad_option, bad_value
from ssreserve.triangle.labels.dates import (
    full_year,
    month_label,
    month_number,
    parse_date,
    simplified,
    spanned_year,
)
from ssreserve.wording import phrase

LONGEST_LABEL = 60
FIRST_YEAR = 1800  # smaller numbers count periods

_WORD = (
    r"(?:accident|acc|underwriting|uw|policy|report(?:ing)?|calendar|origin|loss|valuation|val|"
    r"valued|period|year|yr|quarter|month|end(?:ed|ing)?|as|at|of|to|paid|incurred|cohort|"
    r"jahr|annee|ay|uwy|uy|py|ry|cy|ye|yoa|sj|aq|x|y)"
)
_WORDS = re.compile(rf"^(?:{_WORD}(?![a-z])[ _:.-]*)+|(?:[ _]*(?<![a-z]){_WORD})+$")
_FISCAL = re.compile(r"^(?:fye?|fiscal(?: year)?|financial year)[ _-]*| ?fy ?")
_FOOTNOTE = re.compile(r" ?(?:[*†‡]+|\(\w\)|\[\w\])$")
_YEAR = r"(?P<year>(?:1[89]|2[012])\d\d)"
_ANY_YEAR = r"'?(?P<year>(?:1[89]|2[012])\d\d|\d\d)"
_PART = r"(?P<unit>qtr|quarter|hy|[qtkhsm]) ?(?P<part>\d\d?)"
_PART_MONTHS = {"q": 3, "t": 3, "k": 3, "h": 6, "s": 6, "m": 1}
_PARTS = (
    re.compile(rf"{_ANY_YEAR}[-/._ ]*{_PART}"),
    re.compile(rf"{_PART}[-/._' ]+{_ANY_YEAR}"),
    re.compile(rf"(?P<unit>[qh])(?P<part>\d){_YEAR}"),
    re.compile(rf"(?P<part>\d)\.? ?(?P<unit>[qth])[-/._ ]*{_ANY_YEAR}"),
    re.compile(rf"{_YEAR}[-/._ ]+(?P<part>\d)(?P<unit>[qh])"),
)
_NAMED_MONTHS = (
    re.compile(rf"(?P<month>[a-z]+)[-/.,_ ]*{_ANY_YEAR}"),
    re.compile(rf"{_ANY_YEAR}[-/._ ]*(?P<month>[a-z]+)"),
)
_YEAR_AND_NUMBER = (
    re.compile(rf"{_YEAR}[-/._ ]?(?P<part>\d\d?)"),
    re.compile(rf"(?P<part>\d\d?)[-/. ]{_YEAR}"),
)
_UNFINISHED = re.compile(
    rf"{_YEAR}[-,: (]+(?:ytd|(?:year )?to date|part(?:ial)?(?: year)?|interim|incomplete)\)?"
    r"|ytd (?P<after>\d{4})"
)
_YEAR_SO_FAR = re.compile(
    rf"{_YEAR}[-,: (]+(?:(?:ytd|to|as at|as of|at|through|bis|per|au|jan ?-|first) ?)*"
    r"(?P<reached>.+?)(?: ytd| only)?\)?"
)
_MONTHS_RUN = re.compile(
    r"(\d\d?|three|six|nine) ?(?:m|mos?|mths?|months?|monate|mois|meses|mesi|maanden)\.?"
)
_MONTHS_IN = {"three": 3, "six": 6, "nine": 9, "q1": 3, "q2": 6, "q3": 9, "h1": 6}
_MONTHS_IN |= dict.fromkeys(["half", "half year", "half-year"], 6)
_TWO_YEARS = re.compile(r"((?:1[89]|2[012])\d\d|\d\d(?=[-/])) ?[-/]? ?(\d{4}|\d\d)")


@dataclass(frozen=True)
class Calendar:
    """What labels may leave unsaid."""

    year_end: int | None = None  # the month in which a fiscal year ends, from 1
    date_order: str | None = None


class Period(NamedTuple):
    """Whole months from `start`, or, if it has a `day`, one date in that month."""

    start: int
    length: int
    day: int = 0
    fiscal: bool = False

    @property
    def end(self) -> int:
        return self.start + self.length

    @property
    def is_month_end(self) -> bool:
        # Books close on the last working day, or the last Friday.
        return self.day >= 25


def read_periods(labels: Sequence[str], calendar: Calendar) -> list[Period | None]:
    """The period of each label, or None. Labels are read together: 2010/11 needs its neighbours."""
    cleaned = [_clean(label) for label in labels]
    texts = [text for text, _, _ in cleaned]
    pairs = [_year_and_number(text) for text in texts]
    spanning = [_second_year(text) for text in texts]
    are_fiscal = all(year for pair, year in zip(pairs, spanning, strict=True) if pair)
    part_months = _part_months([pair for pair in pairs if pair], texts)
    # 98, 99, 00, 01 are years. Bare 17, 18, 19 may as well be numbers.
    short = {text for text in texts if text.isdecimal() and len(text) < 3}
    wraps = "99" in short and bool(short & {"0", "00"}) and "50" not in short
    two_digits = all(len(text) == 2 for text in short)
    shift = (calendar.year_end or 12) - 12

    periods: list[Period | None] = []
    for (text, marked, fiscal), pair, year in zip(cleaned, pairs, spanning, strict=True):
        if text in short and (wraps or (marked and two_digits)):
            text = str(full_year(text))
        if re.fullmatch(_YEAR, text):
            periods.append(Period(12 * int(text) + shift, 12, fiscal=fiscal))
        elif year and (are_fiscal or not pair):
            periods.append(Period(12 * year + shift, 12, fiscal=True))
        elif pair:
            periods.append(_part_of_year(*pair, part_months))
        elif date := parse_date(text, calendar.date_order):
            periods.append(Period(date.month, 1, date.day))
        elif start := spanned_year(text):
            periods.append(Period(start, 12))
        else:
            periods.append(_named_period(text, fiscal, shift) or _year_so_far(text, shift))
    return periods


def _clean(label: str) -> tuple[str, bool, bool]:
    """The label without words such as AY, whether it had any, and whether they said fiscal."""
    if len(label) > LONGEST_LABEL:
        return "", False, False
    text = _FOOTNOTE.sub("", simplified(label))
    bare, fiscal = _FISCAL.subn(" ", text)
    bare = _WORDS.sub("", bare.strip()).lstrip("'")
    return re.sub(r"^(\d{4,8})[.,]0+$", r"\1", bare), bare != text, bool(fiscal)


def _year_and_number(text: str) -> tuple[int, int] | None:
    for pattern in _YEAR_AND_NUMBER:
        if found := pattern.fullmatch(text):
            return int(found["year"]), int(found["part"])
    return None


def _second_year(text: str) -> int | None:
    """2020, for 2019/20."""
    found = _TWO_YEARS.fullmatch(text)
    if not found:
        return None
    year = full_year(found[1]) + 1
    return year if str(year).endswith(found[2]) else None


def _part_months(pairs: list[tuple[int, int]], texts: list[str]) -> int:
    """Whether the 3 of 202103 counts months or, where it never passes 4, quarters."""
    parts = {part for _, part in pairs if 1 <= part <= 12}
    if len({year for year, _ in pairs}) > 1 and len(parts) > 1 and max(parts) <= 4:
        return 6 if max(parts) == 2 else 3
    five_digits = any(len(text) == 5 and text.isdecimal() for text in texts)
    return 3 if five_digits and max(parts, default=0) <= 4 else 1


def _part_of_year(year: int, part: int, months: int) -> Period | None:
    return Period(12 * year + (part - 1) * months, months) if 1 <= part <= 12 // months else None


def _named_period(text: str, fiscal: bool, shift: int) -> Period | None:
    for pattern in _PARTS:
        if found := pattern.fullmatch(text):
            months = _PART_MONTHS[found["unit"][0]]
            period = _part_of_year(full_year(found["year"]), int(found["part"]), months)
            if period and fiscal:
                return Period(period.start + shift, months, fiscal=True)
            return period
    for pattern in _NAMED_MONTHS:
        if (found := pattern.fullmatch(text)) and (month := month_number(found["month"])):
            return _part_of_year(full_year(found["year"]), month, 1)
    return None


def _year_so_far(text: str, shift: int) -> Period | None:
    """2024 (6 months), 2024 (H1) or 2024 to 30 June: the year, as far as it has run."""
    if found := _UNFINISHED.fullmatch(text):
        return Period(12 * int(found["year"] or found["after"]) + shift, 12)
    if not (found := _YEAR_SO_FAR.fullmatch(text)):
        return None
    start, reached = 12 * int(found["year"]) + shift, found["reached"]
    if counted := _MONTHS_RUN.fullmatch(reached):
        months = _MONTHS_IN.get(counted[1]) or int(counted[1])
    elif reached in _MONTHS_IN:
        months = _MONTHS_IN[reached]
    else:
        dated = (reached, f"{reached} {found['year']}", f"28 {reached}", f"28 {reached} 2000")
        day = next(filter(None, (parse_date(one, None) for one in dated)), None)
        months = (day.month - start) % 12 + 1 if day and day.day >= 25 else 0
    return Period(start, months) if 0 < months <= 12 else None


def is_unfinished(label: str) -> bool:
    """Whether it names a year that has not ended, and does not say how far that has run."""
    return bool(_UNFINISHED.fullmatch(_clean(label)[0]))


def read_period(option: str, label: str, calendar: Calendar) -> Period:
    """The period that an option names."""
    # Alone, 2011-12 is a month and 2011/12 a fiscal year.
    iso_month = re.fullmatch(r"(\d{4})-?(0[1-9]|1[012])", label)
    text = f"{iso_month[1]}m{iso_month[2]}" if iso_month else label
    period = read_periods([text], calendar)[0]
    if period is None:
        raise bad_option(
            phrase("{} is {!r}, which is not a period or a date.", option, label),
            "Write it as 2024, 2024Q2, 2024-06 or 2024-06-30.",
            code="bad_period",
        )
    return period


def read_year_end(given: object) -> int | None:
    """A month from 1 to 12, given by its number or name."""
    if given is None:
        return None
    text = simplified(str(given))
    month = int(text) if text.isdecimal() and len(text) < 3 else month_number(text)
    if month is None or not 1 <= month <= 12:
        raise bad_value(phrase("`year_end` is {!r}.", given), "Give a month, such as 6 or June.")
    return month


def period_label(start: int, length: int) -> str:
    """A name for a period that the user did not label."""
    year, month = divmod(start, 12)
    if length == 12:
        return f"{year}/{(year + 1) % 100:02d}" if month else str(year)
    if length == 1 or month % length:
        return month_label(start)
    return f"{year}{'Q' if length == 3 else 'H'}{month // length + 1}"
