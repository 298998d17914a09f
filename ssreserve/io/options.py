"""The reading options, checked once."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

from ssreserve.errors import ReservingError, require_choice
from ssreserve.triangle.from_table import label_text
from ssreserve.triangle.labels.dates import DATE_ORDERS
from ssreserve.triangle.labels.periods import Calendar, read_year_end
from ssreserve.triangle.measure import MEASURES, Measure
from ssreserve.triangle.regrain import grain_months

ROWS_COUNTED = "rows counted"  # the column of ones that --count adds
_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}


@dataclass(frozen=True)
class ReadOptions:
    """See `read_triangle`. Grains are in months."""

    incremental: bool = False
    cumulative: bool = False
    count: bool = False
    measure: Measure | None = None
    sheet: str | None = None
    block: str | None = None
    range: str | None = None
    origin: str | None = None
    development: str | None = None
    value: str | None = None
    exposure: str | None = None
    where: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    origin_length: int | None = None
    development_length: int | None = None
    year_end: int | None = None
    valuation: str | None = None
    decimal: str | None = None
    date_order: str | None = None
    encoding: str | None = None

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.year_end, self.date_order)

    def forbid(self, names: Iterable[str], source: str) -> None:
        """Refuse options that have no meaning for this kind of input."""
        for name in names:
            if getattr(self, name):
                raise ReservingError(
                    "bad_option",
                    f"--{name.replace('_', '-')} does not apply to {source}.",
                    "Drop it.",
                )


def checked_options(
    *,
    incremental: bool = False,
    cumulative: bool = False,
    count: bool = False,
    measure: Measure | None = None,
    where: Mapping[str, object] | None = None,
    grain: str | None = None,
    origin_grain: str | None = None,
    development_grain: str | None = None,
    year_end: object = None,
    decimal: str | None = None,
    date_order: str | None = None,
    **labels: object,
) -> ReadOptions:
    if incremental and cumulative:
        raise ReservingError(
            "bad_option", "Both --incremental and --cumulative are given.", "Choose one."
        )
    if measure is not None:
        require_choice("measure", measure, MEASURES)
    if count:
        if cumulative or labels.get("value") is not None or measure not in (None, "count"):
            raise ReservingError(
                "bad_option",
                "--count counts rows, so --cumulative, --value and --measure do not apply.",
                "Drop one or the other.",
            )
        incremental, measure, labels["value"] = True, "count", ROWS_COUNTED
    if decimal is not None:
        require_choice("decimal mark", decimal, _DECIMAL_MARKS)
    if date_order is not None:
        require_choice("date order", date_order, DATE_ORDERS)
    if not isinstance(where, Mapping | None):
        raise ReservingError(
            "bad_option", f"where is {where!r}.", 'Give a dict, such as {"line": "motor"}.'
        )
    for flag, given in labels.items():
        if not isinstance(given, str) and isinstance(given, Iterable):
            raise ReservingError(
                "bad_option",
                f"{flag} is a {type(given).__name__}.",
                "Give one name. Exposure as numbers goes to Triangle(cumulative, exposure).",
            )
    both = grain_months(grain)
    return ReadOptions(
        incremental=incremental,
        cumulative=cumulative,
        count=count,
        measure=measure,
        where={label_text(name): _texts(wanted) for name, wanted in (where or {}).items()},
        origin_length=grain_months(origin_grain) or both,
        development_length=grain_months(development_grain) or both,
        year_end=read_year_end(year_end),
        decimal=_DECIMAL_MARKS.get(decimal or ""),
        date_order=date_order,
        **{flag: label_text(given) for flag, given in labels.items() if given is not None},
    )


def _texts(wanted: Any) -> tuple[str, ...]:
    several = isinstance(wanted, Iterable) and not isinstance(wanted, str)
    return tuple(map(label_text, wanted if several else [wanted]))
