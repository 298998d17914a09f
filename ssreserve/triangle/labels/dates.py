"""Dates as people write them, and whether the day or the month comes first."""

import calendar
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from ssreserve.errors import ambiguous, bad_data
from ssreserve.wording import phrase

DATE_ORDERS = ("dmy", "mdy", "ymd")

# English, German, French, Spanish, Italian and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz maerz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_MONTHS = {
    name[:letters]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for letters in (3, 4, None)
    if name[:letters] != "jui"
}
MONTH_NAME = f"(?:{'|'.join(sorted(_MONTHS, key=len, reverse=True))})"  # a pattern

TIME_OF_DAY = re.compile(
    r"(?:[T:]|,? {1,2})\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?"
    r" ?(?:[AP]M)? ?(?:Z|UTC|GMT|[+-]\d\d:?\d\d)?$",
    re.IGNORECASE | re.MULTILINE,
)
_YEAR_FIRST = re.compile(r"(\d{4})[-/. ](\d\d?)[-/. ](\d\d?)|([12]\d{3})(\d\d)(\d\d)")
_NUMERIC = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)")
_SPAN = re.compile(r" ?- ?| to ")
_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? )?"
_DAY = r"(?P<day>\d\d?)(?:st|nd|rd|th)?"
_NAMED = (
    re.compile(rf"{_WEEKDAY}{_DAY}[-/. ]*(?P<month>[a-z]+)[-/., ]*(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"{_WEEKDAY}(?P<month>[a-z]+)[-/. ]*{_DAY}[-/, ]+(?P<year>\d{{4}}|\d\d)"),
    re.compile(rf"(?P<year>\d{{4}})[-/. ](?P<month>[a-z]+)[-/. ]{_DAY}"),
)


class Date(NamedTuple):
    month: int  # 12 × year + months since January
    day: int

    def __str__(self) -> str:
        return f"{month_label(self.month)}-{self.day:02d}"


def month_label(month: int) -> str:
    return f"{month // 12:04d}-{month % 12 + 1:02d}"


def last_day(month: int) -> int:
    return calendar.monthrange(month // 12, month % 12 + 1)[1]


def simplified(text: str) -> str:
    """Lower case, with no accents, invisible characters or repeated spaces."""
    if not text.isascii():
        letters = unicodedata.normalize("NFKD", text.replace("–", "-").replace("’", "'"))
        text = "".join(c for c in letters if unicodedata.category(c) not in {"Mn", "Cf"})
    return " ".join(text.lower().split())


def month_number(name: str) -> int | None:
    return _MONTHS.get(name)


def full_year(digits: str) -> int:
    """Two digits are a year from 1960 to 2059."""
    year = int(digits)
    return year if len(digits) > 2 else year + (1900 if year >= 60 else 2000)


def parse_date(text: str, order: str | None) -> Date | None:
    """The date in simplified text. With no order, whichever reading is a valid date."""
    text = TIME_OF_DAY.sub("", text)
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups() if part)
        return _date(year, month, day)
    if found := _NUMERIC.fullmatch(text):
        first, second, third = found[1], int(found[3]), found[4]
        if order == "ymd":
            return _date(full_year(first), second, int(third))
        day_first = _date(full_year(third), second, int(first))
        month_first = _date(full_year(third), int(first), second)
        return {"dmy": day_first, "mdy": month_first, None: day_first or month_first}[order]
    for pattern in _NAMED:
        if (found := pattern.fullmatch(text)) and found["month"] in _MONTHS:
            return _date(full_year(found["year"]), _MONTHS[found["month"]], int(found["day"]))
    return None


def _date(year: int, month: int, day: int) -> Date | None:
    valid = year > 0 and 1 <= month <= 12 and 1 <= day <= calendar.monthrange(year, month)[1]
    return Date(12 * year + month - 1, day) if valid else None


def spanned_year(text: str) -> int | None:
    """The first month of a year written as 7/1/2019-6/30/2020, which shows its own date order."""
    for dash in _SPAN.finditer(text if len(text) > 14 else ""):
        for order in ("dmy", "mdy"):
            first = parse_date(text[: dash.start()], order)
            if first and first.day == 1:
                ends = Date(first.month + 11, last_day(first.month + 11)), Date(first.month + 12, 1)
                if parse_date(text[dash.end() :], order) in ends:
                    return first.month
    return None


def numeric_dates(labels: Iterable[str]) -> list[re.Match[str]]:
    """The labels that hold a date such as 03/04/2020."""
    found = (_NUMERIC.search(label) for label in labels if not _YEAR_FIRST.search(label))
    return [match for match in found if match and not spanned_year(simplified(match.string))]


def settle_date_order(labels: Iterable[str]) -> str | None:
    """The order that the labels themselves show, or None if it makes no difference."""
    dates = [date for date in numeric_dates(labels) if int(date[1]) != int(date[3])]
    if not dates:
        return None
    day_first = [date[0] for date in dates if int(date[1]) > 12 >= int(date[3])]
    month_first = [date[0] for date in dates if int(date[3]) > 12 >= int(date[1])]
    if day_first and month_first:
        raise bad_data(
            f"The date {day_first[0]} has the day first, but {month_first[0]} has the month first.",
            "Write all dates one way, best as 2020-04-03.",
            code="mixed_date_orders",
        )
    if day_first or month_first:
        return "dmy" if day_first else "mdy"
    firsts, seconds = ({int(date[field]) for date in dates} for field in (1, 3))
    # 01/04, 01/07 and 01/10 are the starts of quarters, not three days of January.
    if seconds == {1} and len(firsts) > 2:
        return "mdy"
    if (firsts == {1} and len(seconds) > 2) or all(date[2] == "." for date in dates):
        return "dmy"
    raise ambiguous(
        f"The date {dates[0][0]} could have the day or the month first, and no other date "
        "settles it.",
        phrase('Pass `date_order="dmy"` or `date_order="mdy"`.'),
        code="date_order_unknown",
    )
