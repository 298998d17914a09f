"""A pattern that the actuary supplies: as shares developed, or as either kind of factor."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, to_ultimate
from ssreserve.errors import ambiguous, bad_option, bad_value, is_number
from ssreserve.expected_loss.figures import by_label
from ssreserve.notes import join_names
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.labels.ages import Age, parse_age
from ssreserve.triangle.timeline import Timeline, spacing
from ssreserve.wording import Option, phrase

KINDS = {
    "shares": "shares developed",
    "factors": "age-to-age factors",
    "to_ultimate": "factors to ultimate",
}
# By age, or by origin and then by age.
Supplied = Mapping[Any, float] | Mapping[Any, Mapping[Any, float]]
_SURELY_A_SHARE = 0.8  # a first factor is hardly ever this low
_LARGEST_SHARE = 5.0
_SMALLEST, _LARGEST = 1e-9, 1e9
_TO_ULTIMATE = re.compile(r" ?(?:-|–|to|:) ?(?:ult|ultimate|inf)\.?$", re.IGNORECASE)
_FORM = phrase("Give a figure for each age, as in `pattern={}`.", {"12": 0.4, "24": 0.8, "36": 1})


@dataclass(frozen=True, eq=False)
class Shares:
    """The share of the ultimate at each of a pattern's own ages, which are in months."""

    months: Ints
    values: Floats
    kind: str  # what they were supplied as

    def at(self, triangle: Triangle, months: Ints) -> Floats:
        """At some ages of a triangle's origins. One that ends at the ultimate stays there."""
        values = triangle.data.interpolated(self.months, self.values, months)
        return np.where((months > self.months[-1]) & (self.values[-1] == 1), 1.0, values)


def plain_pattern(keyword: str, given: Any) -> Supplied | None:
    """A checked copy. A frame has a row for each origin, and a column for each age."""
    if given is None:
        return None
    if isinstance(given, pd.DataFrame):
        given = pd.Series([row for _, row in given.iterrows()], given.index, dtype=object)
    if not isinstance(given, Mapping | pd.Series):
        raise bad_value(phrase("`{}` does not give the ages.", keyword), _FORM)
    entries = by_label(keyword, given)
    if entries and all(isinstance(row, Mapping | pd.Series) for row in entries.values()):
        return {
            origin: _plain_row(phrase("`{}` of origin {}", keyword, origin), by_label(keyword, row))
            for origin, row in entries.items()
        }
    return _plain_row(Option(keyword), entries)


def _plain_row(name: str, row: Mapping[str, Any]) -> dict[str, float]:
    if not row:
        raise bad_value(phrase("{} has no figures.", name), _FORM)
    for age, value in row.items():
        if not is_number(value) or not _SMALLEST <= value <= _LARGEST:
            raise bad_value(
                phrase("{} at age {} is {!r}.", name, age, value), "Give a number above zero."
            )
    return {age: float(value) for age, value in row.items()}


def shares_of(
    rows: Sequence[Mapping[str, float]], kind: str | None, timeline: Timeline
) -> list[Shares]:
    """Patterns of one kind, with their ages placed on a triangle's."""
    ages = {label: _age_of(label) for row in rows for label in row}
    months = dict(zip(ages, _in_months(ages, timeline).tolist(), strict=True))
    if kind is None:
        first = min(row[min(row, key=months.__getitem__)] for row in rows)
        kind = _evident_kind(first, spans=any(age.start is not None for age in ages.values()))
    return [_shares(row, kind, ages, months, timeline.development_length) for row in rows]


def _shares(
    row: Mapping[str, float],
    kind: str,
    ages: Mapping[str, Age],
    places: Mapping[str, int],
    period: int,
) -> Shares:
    labels = sorted(row, key=places.__getitem__)
    values, months = np.array([row[x] for x in labels]), np.array([places[x] for x in labels])
    if not np.diff(months).all():
        raise bad_option("The pattern has an age twice.", "Give each once.", code="given_twice")
    if kind == "to_ultimate":
        values = 1 / values
    elif kind == "factors":
        _require_chain(labels, [ages[label] for label in labels])
        values = 1 / to_ultimate(values)
        if not _TO_ULTIMATE.search(labels[-1]):  # the last factor leads to one more age
            step = np.diff(months)[-1] if months.size > 1 else period
            months, values = np.append(months, months[-1] + step), np.append(values, 1.0)
    if values.max() > _LARGEST_SHARE:
        raise bad_option(
            f"As {KINDS[kind]}, the pattern has the claims reach {values.max():g} times their "
            "ultimate.",
            phrase("Write 35% as 0.35, and check `pattern_kind`."),
            code="pattern_kind_wrong",
        )
    return Shares(months, values, kind)


def _age_of(label: str) -> Age:
    if (age := parse_age(_TO_ULTIMATE.sub("", label).replace("–", "-"))) is None:
        raise bad_option(
            f"The pattern's {label!r} is not an age.",
            "Label it as the triangle's ages are, or in months. Label a tail factor as in 120-ult.",
            code="not_an_age",
        )
    return age


def _start(age: Age) -> float:
    """12, of the age 12 or the step 12-24."""
    return age.number if age.start is None else age.start


def _evident_kind(first: float, spans: bool) -> str:
    if spans:
        return "factors"
    if first <= _SURELY_A_SHARE:
        return "shares"
    raise ambiguous(
        f"The pattern starts at {first:g}, and could be shares developed, age-to-age factors "
        "or factors to ultimate.",
        phrase("Say which by `pattern_kind`: {}.", ", ".join(KINDS)),
        code="pattern_kind_unknown",
    )


def _require_chain(labels: list[str], ages: list[Age]) -> None:
    """A step left out would drop its development from every earlier age."""
    steps = np.diff([_start(age) for age in ages])
    for label, age, step in zip(labels, ages, steps, strict=False):
        length = steps.min() if age.start is None else age.number - age.start
        if not np.isclose(step, length) or _TO_ULTIMATE.search(label):
            raise bad_option(
                f"The pattern's factor after {label} does not start where that one ends.",
                "Give a factor for every step, and label uneven steps as in 12-18.",
                code="pattern_has_gap",
            )


def _in_months(ages: Mapping[str, Age], timeline: Timeline) -> Ints:
    """From the origin's start. A unit is taken at its word, and bare numbers only if it is safe."""
    numbers = np.array([_start(age) for age in ages.values()], dtype=float)
    units = [age.unit for age in ages.values()]
    if any(units):
        # In "12, 24, 36m" one unit serves all. Counting from 0 names a period by its start.
        usual = next(filter(None, units))
        months = numbers * [unit or usual for unit in units]
        placed = months + (spacing(np.unique(months).astype(int)) if months.min() == 0 else 0)
    else:
        placed = _as_the_triangles(numbers, timeline)
    if not placed.min() >= 1:
        raise ambiguous(
            f"The pattern's ages {join_names(ages, 3)} cannot be matched with the triangle's, "
            f"{join_names(timeline.ages, 3)}.",
            "Label them as the triangle's are, from its first age on, or with their unit, as in "
            "12m or 1y.",
            code="pattern_ages_unmatched",
        )
    return np.rint(placed).astype(np.intp)


def _as_the_triangles(numbers: Floats, timeline: Timeline) -> Floats:
    """The months of ages that have no unit, or NaN if they could be counted in another way."""
    unknown, months = np.full(numbers.size, np.nan), timeline.age_months
    own = [age.number for age in map(parse_age, timeline.ages) if age]
    # Months come in whole quarters and run past the second year. Counts seldom do both.
    in_quarters = not (np.diff(np.unique(numbers)) % 3).any()
    like_months = in_quarters and numbers.min() <= months[0] and numbers.max() >= 24
    if len(own) < len(months):
        return numbers if like_months else unknown
    if len(own) > 1:
        scale = (months[-1] - months[0]) / (own[-1] - own[0])
    else:
        scale = months[0] / own[0] if own[0] else timeline.development_length
    counted = months[0] + scale * (numbers - own[0])
    if scale == 1:
        return counted if in_quarters or timeline.development_length == 1 else unknown
    if numbers.min() <= own[0]:
        return counted
    return numbers if like_months else unknown
