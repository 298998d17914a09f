"""Labels that count development: 0, 1, 2; 12, 24, 36; 12m; Dev 1; Q1."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import mode
from typing import NamedTuple

import numpy as np

from ssreserve.arrays import Ints
from ssreserve.errors import bad_data
from ssreserve.triangle.labels.dates import month_number, simplified
from ssreserve.triangle.labels.periods import LONGEST_LABEL
from ssreserve.triangle.timeline import spacing
from ssreserve.wording import phrase

_AGE = re.compile(
    r"(?P<before>[a-z][a-z _.:+(-]*|\+)?(?:(?P<start>\d{1,4})[a-z]? ?(?:-|to|/|:) ?)?"
    r"(?P<number>\d{1,4}(?:[.,]\d\d?)?)(?P<after>[a-z _.()+*-]*)"
)
_UNITS = {
    1: r"d?m|mos?|mths?|mnths?|months?|monate?|mois|mes|meses|maand(?:en)?",
    3: r"d?q|qtrs?|quarters?|quartale?|trimestres?",
    6: r"h|half|halves|semesters?",
    12: r"d?y|yrs?|years?|jahre?|ans?|annees?|anos?|jaar",
}
_CALENDAR_WORDS = {"unnamed", "ay", "cy", "fy", "uy", "ye"}
_NUMERALS = "one two three four five six seven eight nine ten eleven twelve".split()  # noqa: SIM905
_DAYS_IN_MONTH = 365.25 / 12


class Age(NamedTuple):
    number: float
    unit: int | None  # in months
    words: str  # what else surrounds the number, which the ages of one table share
    start: int | None  # the 12 of 12-24


@dataclass(frozen=True)
class Ages:
    """Development labels as counts of a unit, which is in months if the labels show it."""

    counts: Ints
    unit: int | None

    def months(self, unit: int) -> Ints:
        """Months from the start of the origin. Counting from 0 names a period by its start."""
        step = spacing(self.counts) or 1
        return (self.counts + (step if self.counts.min() == 0 else 0)) * unit


def parse_age(label: str) -> Age | None:
    found = _AGE.fullmatch(_in_figures(simplified(label))) if len(label) <= LONGEST_LABEL else None
    if not found:
        return None
    words = re.findall("[a-z]+", f"{found['before'] or ''} {found['after']}")
    if any(word in _CALENDAR_WORDS or month_number(word) for word in words):
        return None
    others = [word for word in words if not unit_in(word) and word not in {"st", "nd", "rd", "th"}]
    return Age(
        number=float(found["number"].replace(",", ".")),
        unit=unit_in(" ".join(words)),
        words=" ".join(others),
        start=int(found["start"]) if found["start"] else None,
    )


def _in_figures(text: str) -> str:
    """Number the ages of N, N+1, and the "one year later" and "10 & +" of published accounts."""
    if text in {"n", "t"}:
        return f"{text}+0"
    if re.fullmatch(r"(at )?(the )?end of [a-z ]*year", text):
        return "0 years later"
    text = re.sub(r" ?(?:&|and) ?(?:\+|over|later|more)$", "+", text)
    first, _, rest = text.partition(" ")
    return f"{_NUMERALS.index(first) + 1} {rest}" if first in _NUMERALS and rest else text


def unit_in(text: str) -> int | None:
    """The months in the unit that some words name, if they name just one."""
    words = re.findall("[a-z]+", text)
    named = [m for m, unit in _UNITS.items() if any(re.fullmatch(unit, word) for word in words)]
    return named[0] if len(named) == 1 else None


def count_ages(labels: Sequence[str], ages: Sequence[Age]) -> Ages:
    """Whole counts, in the labels' order."""
    numbers = np.array([age.number for age in ages])
    units = [age.unit for age in ages]
    if len(ages) > 1 and not any(units) and np.diff(np.sort(numbers)).min() >= 28:
        # No development period is over a year long, so these are days.
        return Ages(np.rint(numbers / _DAYS_IN_MONTH).astype(np.intp), 1)
    if len(set(units) - {None}) > 1 or (numbers % 1).any():
        # 6m, 1y, 2y, or 0.5, 1.5, 2.5 years.
        months = numbers * [unit or 12 for unit in units]
        if (uneven := np.abs(months - np.rint(months)) > 0.1).any():
            raise bad_data(
                f"Age {labels[int(np.argmax(uneven))]} is not a whole number of months.",
                "Label the ages in months, or count them 1, 2, 3.",
                code="bad_age",
            )
        return Ages(np.rint(months).astype(np.intp), 1)
    counts = numbers.astype(np.intp)
    _require_none_mistyped(labels, counts, any(units))
    _require_none_extra(labels, counts)
    step = spacing(counts) or int(counts[0])
    if unit := next(filter(None, units), None):
        # "Development year 12, 24, 36" is in months, whatever it says.
        return Ages(counts, 1 if step == 12 else unit)
    is_lone = counts.size == 1 and step > 0 and step % 3 == 0  # a single cell at 18 or 36
    return Ages(counts, 1 if step in {3, 6, 12, 24} or is_lone else None)


def _require_none_extra(labels: Sequence[str], counts: Ints) -> None:
    """Refuse the one age that lies within an even series, as a slip in one row leaves it."""
    ages = np.unique(counts)
    if ages.size < 5:
        return
    step = mode(np.diff(ages).tolist())
    extra = ages[(ages - ages[0]) % step > 0]
    if extra.size != 1 or extra[0] == ages[-1] or np.ptp(ages) != step * (ages.size - 2):
        return
    # Real tables have 12, 15, 24, or an age half-way between two others.
    if extra[0] % 3 or (extra[0] != ages[1] and 2 * (extra[0] - ages[0]) % step):
        raise bad_data(
            f"The age {labels[int(np.argmax(counts == extra[0]))]} lies within a series of steps "
            f"of {step}.",
            "Correct it, or remove its amounts.",
            code="age_mistyped",
        )


def _require_none_mistyped(labels: Sequence[str], counts: Ints, has_unit: bool) -> None:
    """Refuse the one age that breaks an even series, unless real tables break it so."""
    if counts.size < 4:
        return
    step = mode(np.diff(counts).tolist())
    even = step * np.arange(counts.size)
    even += mode((counts - even).tolist())
    (odd,) = np.nonzero(counts != even)
    if odd.size != 1 or step <= 0:
        return
    k = int(odd[0])
    given, meant = int(counts[k]), int(even[k])
    is_last = k == counts.size - 1
    if (given - meant) % step == 0 and (is_last or given <= 2 * even[-1]):
        return  # ages may be skipped, or out of order
    is_part = is_last and meant - step < given < meant
    is_early = k == 0 and given < meant
    if meant <= 0 or ((is_part or is_early) and (given % 3 == 0 or has_unit)):
        return  # 6, 12, 24, 36, or 12, 24, 36, 42
    dating = phrase(" If the last diagonal is of a part period, pass `valuation` too.")
    raise bad_data(
        f"The age {labels[k]} breaks a series of steps of {step}, which has {meant} there.",
        f"Label it {meant}." + (dating if is_part else ""),
        code="age_mistyped",
    )
