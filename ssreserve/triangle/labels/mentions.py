"""Dates within running text, such as a title, and what the words before each one make it."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise
from typing import Literal

from ssreserve.triangle.labels.dates import MONTH_NAME, full_year, parse_date, simplified
from ssreserve.triangle.labels.periods import Calendar, Period, read_periods

Role = Literal["stated", "bare", "printed", "year ended"]

_LONGEST_LINE = 300
_COUNTS = {
    1: "first|erste[sn]?|premier|primero?|primo|eerste",
    2: "second[oe]?|zweite[sn]?|deuxieme|segundo|tweede",
    3: "third|dritte[sn]?|troisieme|tercero?|terzo|derde|three|drei|trois|tres|tre|drie",
    4: "fourth|vierte[sn]?|quatrieme|cuarto|quarto|vierde",
    6: "six|sechs|seis|sei|zes",
    9: "nine|neun|neuf|nueve|nove|negen",
    12: "twelve|zwolf|douze|doce|dodici|twaalf",
}
_ORDINAL = r"(?:st|nd|rd|th|er|eme|[eo.°])?"
_QUARTER = r"(?:quarter|qtr|quartals?|trimestre|kwartaal)"
_HALF = r"(?:half(?:[- ]year)?|halbjahr|hj|semestre|halfjaar)"
_MONTHS = r"(?:months?|mths?|monate|mois|meses|mesi|maanden)"
# Every spelling of a part of a year becomes Q2, H1 or 6 months.
_REWRITES = [
    (re.compile(pattern), replacement)
    for pattern, replacement in (
        (r"(?<=\d)_(?=\d)", "-"),
        (r"_", " "),
        *(
            (rf"\b(?:{words}) (?={_QUARTER}|{_HALF}|{_MONTHS})", f"{count} ")
            for count, words in _COUNTS.items()
        ),
        (rf"\b([1-4]){_ORDINAL} ?{_QUARTER}\b", r"q\1"),
        (rf"\b{_QUARTER} ?([1-4])\b", r"q\1"),
        (rf"\b([12]){_ORDINAL} ?{_HALF}\b", r"h\1"),
        (r"\b(?:half[- ]?year(?:ly)?|halbjahr|halfjaar|hy|mid(?:[- ]?year)?)(?=[- ]?\d)", "h1 "),
        (rf"\b(\d\d?)[- ]?{_MONTHS}\b", r"\1 months"),
        (r"(?<=\w) (?:of|de|del|di|van) (?=\d{4}\b)", " "),
        (rf"\b(\d{{4}})\W+(?:is |covers )?jan\w* ?(?:to|-) ?({MONTH_NAME})\b(?! \d)", r"\2 \1"),
        (rf"(?<=\d){_ORDINAL} (?:of |de )?(?={MONTH_NAME}\b)", " "),
    )
]
_YEAR = r"(?:19|20)\d\d"
_ANY_YEAR = rf"(?:{_YEAR}|'?\d\d)"
_PART = r"(?:[qt][1-4]|[hs][12]|[1-4]q|[12]h)"
_DAY = r"\d\d?(?:st|nd|rd|th)?"
_FORMS = {
    "day": rf"{_YEAR}(?P<mark>[-/. ])\d\d?(?P=mark)\d\d?|\d\d?(?P<sign>[-/.]) ?\d\d?(?P=sign) ?"
    rf"{_ANY_YEAR}|{_DAY}[-/. ]*{MONTH_NAME}[-/., ]*{_ANY_YEAR}"
    rf"|{MONTH_NAME}[-/. ]*{_DAY}[-/, ]+{_YEAR}|{_YEAR}[-/. ]{MONTH_NAME}[-/. ]{_DAY}",
    "digits": rf"\d{{8}}|\d\d \d\d {_YEAR}",
    "months": rf"(?:\d\d? months|[369]m)[-, ]*{_ANY_YEAR}"
    rf"|{_YEAR}[-:= (]+(?:(?:covers|has|is|reflects|only|first) )*(?:\d\d? months|[369]m)",
    "yearless": rf"{_DAY} {MONTH_NAME}|{MONTH_NAME} 3[01]",
    "period": rf"{_PART}[-/., ]*{_ANY_YEAR}|{_YEAR}[-/. (]*{_PART}(?! {_YEAR})"
    rf"|{MONTH_NAME}[-/., ]*{_ANY_YEAR}"
    rf"|{_YEAR}[-/. ]*{MONTH_NAME}(?! {_YEAR})|{_YEAR}[-/.m]?(?:0[1-9]|1[012])|\d\d?[-/.]{_YEAR}",
    "serial": r"[345]\d{4}",
}
_DATE = re.compile(
    r"(?<![a-z\d])(?:"
    + "|".join(f"(?P<{name}>{form})" for name, form in _FORMS.items())
    + r")(?![a-su-z\d])"
)

_STATED = re.compile(
    r".*\b(as (?:at|of|on)|e?valu(?:ed|ated|ation)|position|ytd|cut[- ]?off|end(?:ed|ing)?|"
    r"(?:balance(?: sheet)?|reporting|data) date|(?:data|updated|months) to|stand|\w*stichtag|"
    r"arretee?s?|situa[tcz]ion?e?|inventaire|valoracion|cierre|corte|valutazione|aggiornat[io] al|"
    r"peildatum|ultimo)\b(?:\W+\w+){0,2}\W*$"
)
_PRINTED = re.compile(
    r"\b(?:print|(?<!loss )run\b(?![- ]?off)|extra[ci]|export(?! credit)|genera[td]|genere|"
    r"crea[td]|cree|prepar|produced|download|refresh|retriev|update|issued|publi(?:sh|e|cad)|saved|"
    r"modified|(?:ge|aus)?druck|erstell|imprim|impres|edite|elabora|stampa|estra[tz]|afgedrukt|"
    r"afdruk|aangemaakt)"
)
_UP_TO = re.compile(
    r"\b(?:at|to|through|thru|until|per|zum|bis|au|fin|al?|hasta|t/m|"
    r"tot(?: en met)?|to and including)(?: the)?\W*$"
)
# The date of something else, whatever else is said of it.
_ASIDE = re.compile(
    r"\b(?:(?:previous|prior|last|next) (?:valuation|review|report|study)|compar\w+|vs|versus|"
    r"rates?|fx|prices|inception|signed|approved|reviewed|vorjahr|version|template)\b"
    r"(?:[ :.]+\w+){0,3}[ :.]*$"
    r"|\b(?:in|during|since|from|after|before|starting|effective|due|seit|ab|depuis|desde|vanaf|"
    r"v|rev|excl(?:uding)?|restated|migrated|launched|introduced|commuted|wording|"
    r"(?:\w*storm|flood|fire|earthquake)s? (?:of|event)|(?:excl\w*|after|before|since) the)\W*$"
)
_ORIGINS = re.compile(
    r"(?<!by )\b(?:accidents?|origins?|underwriting|policy|policies|occurr\w+|cohorts?|"
    r"[au]w?[yq]s?|(?:loss|accident|origin|underwriting|policy) (?:date|period|month)s?|years|"
    r"quarters|\w*jahre|survenances?)[ :]*(?:from |between )?$"
)
_YEAR_ENDED = re.compile(r"\b(?:(?<!half.)years?[- ]end\w*|12 months (?:end\w*|to)|fye?)\W*$")
_SPAN = re.compile(r" ?(?:-|to|through|until|and|bis|au?|al|hasta|t/m|tot) ?")


@dataclass(frozen=True)
class Mention:
    """A date or period in a text."""

    words: str
    role: Role  # "stated" after words such as "as at", and "bare" after none that tell
    end: int  # the instant at which its month ends. The 1st is the end of the month before.
    is_mid_month: bool = False


def mentions(text: str, year: int, order: str | None = None) -> list[Mention]:
    """The dates that may tell when data were valued. "As at 30 June" is in the `year` given.

    A date that could have the day or the month first is there twice.
    """
    found: list[Mention] = []
    above = ""
    for line in map(_rewritten, text.splitlines()):
        found += _in_line(line, above, year, order)
        # A short line may be the label of a date on the next.
        is_label = len(line.split()) <= 3 and not (_DATE.search(line) or _ORIGINS.search(line))
        above = line if is_label else ""
    return found


def dating_lines(remarks: Iterable[str], name: str = "") -> list[str]:
    """Lines to add to a table's title: the dates, and no other words, of the text around it.

    A remark's date counts if it is stated to be the valuation, or stands alone. One in the file's
    `name` needs no such words.
    """
    leads = {"stated": "as at ", "printed": "printed ", "year ended": "year ended ", "bare": ""}
    found = mentions(name, 2000)
    for remark in remarks:
        rest = _DATE.sub("", _rewritten(remark))
        is_alone = len(re.findall("[a-z]{3,}", rest)) <= 2
        found += [x for x in mentions(remark, 2000) if x.role != "bare" or is_alone]
    return list(dict.fromkeys(leads[x.role] + x.words for x in found))


def _rewritten(line: str) -> str:
    line = simplified(line[:_LONGEST_LINE])
    for pattern, replacement in _REWRITES:
        line = pattern.sub(replacement, line)
    return line


def _in_line(line: str, above: str, year: int, order: str | None) -> Iterator[Mention]:
    dates = [
        (found, periods) for found in _DATE.finditer(line) if (periods := _read(found, year, order))
    ]
    leads = [line[: found.start()] for found, _ in dates[:1]]
    leads += [line[a.end() : b.start()] for (a, _), (b, _) in pairwise(dates)]
    for k, (found, periods) in enumerate(dates):
        if k + 1 < len(dates) and _SPAN.fullmatch(leads[k + 1]):
            continue
        if k and _SPAN.fullmatch(leads[k]):
            role = _role_of_span(leads[k - 1], periods[0].end - dates[k - 1][1][0].start)
        else:
            role = _role(leads[k] or above)
        needs_words = found["yearless"] or found["serial"]
        if role is None or (needs_words and role != "stated"):
            continue
        for period in periods:
            is_mid_month = period.day > 1 and not period.is_month_end
            # Data are valued at a month's end, so any other day is that of a printout.
            if role == "bare" and period.day and not period.is_month_end:
                role = "printed"
            elif role == "printed" and period.length > 1:  # and no printout is dated by quarter
                role = "bare"
            end = period.start if period.day == 1 else period.end
            yield Mention(found[0], role, end, is_mid_month)


def _role(lead: str) -> Role | None:
    if _ASIDE.search(lead) or _ORIGINS.search(lead):
        return None
    if _YEAR_ENDED.search(lead):
        return "year ended"
    # The nearer words decide: "extracted as at" states, and "valuation run on" does not.
    stated = _STATED.match(lead)
    if _PRINTED.search(lead, stated.end(1) if stated else 0):
        return "printed"
    return "stated" if stated or _UP_TO.search(lead) else "bare"


def _role_of_span(lead: str, months: int) -> Role | None:
    """Payments from January to June end in June. Origins, or whole years, date nothing."""
    return None if _ORIGINS.search(lead) or months % 12 == 0 else "bare"


def _read(found: re.Match[str], year: int, order: str | None) -> list[Period]:
    """Each reading of a match."""
    words = found[0].replace("'", " ")
    if found["serial"]:
        return _days((date(1899, 12, 30) + timedelta(int(words))).isoformat(), None)
    if found["digits"]:
        digits = words.replace(" ", "")
        return _days(digits, None) or _days(f"{digits[:2]}/{digits[2:4]}/{digits[4:]}", order)
    if found["yearless"]:
        return _days(f"{words} {year}", None)
    if found["day"]:
        return _days(words, order)
    if found["months"]:
        count = re.search(r"(\d\d?) ?m(?:onths)?", words)
        assert count is not None
        digits = re.sub(r"\D", "", words.replace(count[0], ""))
        return [Period(12 * full_year(digits), int(count[1]))] if int(count[1]) < 12 else []
    period = read_periods([re.sub(r"[,(]", " ", words)], Calendar())[0]
    return [period] if period and period.length < 12 else []


def _days(words: str, order: str | None) -> list[Period]:
    orders = ["dmy"] if "." in words else ["dmy", "mdy"]
    given = parse_date(words, order) if order else None
    days = [given] if given else [parse_date(words, one) for one in orders]
    return [Period(day.month, 1, day.day) for day in dict.fromkeys(days) if day]
