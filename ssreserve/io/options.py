"""The options for reading a triangle."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from ssreserve.errors import (
    bad_option,
    bad_value,
    both_given,
    does_not_apply,
    is_number,
    require_choice,
)
from ssreserve.io.table.table import matching
from ssreserve.options import Options, option
from ssreserve.triangle.confirming import Answers
from ssreserve.triangle.data import Basis
from ssreserve.triangle.from_table import listed
from ssreserve.triangle.interpolation import DEFAULT_INTERPOLATION, INTERPOLATIONS
from ssreserve.triangle.labels.dates import DATE_ORDERS
from ssreserve.triangle.labels.periods import Calendar, read_year_end
from ssreserve.triangle.measure import COUNTS, MEASURES, Count, Measure, count_named
from ssreserve.triangle.regrain import grain_months
from ssreserve.values import FILE, TEXT, ByKey, Several, label_text
from ssreserve.wording import Option, phrase

ROWS_COUNTED = "rows counted"  # the column of ones that `count` adds
_DECIMAL_MARKS = {".": ".", ",": ",", "point": ".", "comma": ","}
COUNT_KEYS = tuple(f"{key}_count" for key in COUNTS)
LAYERS = ("below", "above")
_LABELS = (
    *(*COUNT_KEYS, "claim", "exposure_file"),
    *("sheet", "block", "range", "origin", "development", "value", "exposure"),
    *("year_end", "valuation", "encoding", "loss_ratio_column", "prior_ultimate_column"),
)


@dataclass(frozen=True, kw_only=True)
class ReadOptions(Options, Answers):
    """The keywords of `read_triangle`. A name given as a number or a date is kept as text."""

    heading = "Reading a file"
    is_scoped = True

    incremental: bool = option(False, "", "The amounts are increments or payments.")
    cumulative: bool = option(False, "", "The amounts are cumulative, however they fall.")
    count: bool = option(False, "", "Count the rows of a claim register.")
    measure: Measure | None = option(
        None, "KIND", "What the amounts are: paid, incurred, case or count."
    )
    sheet: str | None = option(None, "NAME", "The sheet, by name or number from 1.")
    block: str | None = option(None, "N", "Which table, by number or by a word of its title.")
    range: str | None = option(None, "CELLS", "Read only these cells, as in D8:J14.")
    origin: str | None = option(None, "COLUMN", "Origin periods or dates of loss.")
    development: str | None = option(None, "COLUMN", "Ages, valuations or dates of payment.")
    value: str | None = option(None, "COLUMN", "The amounts.")
    exposure: str | None = option(
        None, "NAME", "The column, row or sheet of premium or other exposure."
    )
    exposure_file: str | None = option(
        None, "FILE", "A second file, with the premium of each origin.", kind=FILE, scoped=False
    )
    reported_count: str | None = option(
        None,
        "NAME",
        "The file, column, label, sheet or block of reported counts.",
        scoped=False,
        rare=True,
    )
    closed_count: str | None = option(
        None, "NAME", "That of closed counts.", scoped=False, rare=True
    )
    open_count: str | None = option(None, "NAME", "That of open counts.", scoped=False, rare=True)
    claim: str | None = option(None, "COLUMN", "What identifies a listing's claims.", rare=True)
    cap: float | None = option(
        None, "X", "Split each claim into a line below X and one above.", scoped=False
    )
    layer: str | None = option(
        None, "PART", "Just one of those: below or above.", scoped=False, rare=True
    )
    loss_ratio_column: str | None = option(
        None, "COLUMN", "Each origin's prior loss ratio.", rare=True
    )
    prior_ultimate_column: str | None = option(
        None, "COLUMN", "Each origin's prior ultimate.", rare=True
    )
    where: Mapping[str, tuple[str, ...]] | None = option(
        None,
        "COLUMN=VALUE",
        "Read only these rows. Several values, or *, are summed.",
        kind=ByKey(Several(TEXT)),
    )
    grain: str | None = option(None, "PERIOD", "year, half, quarter or month.")
    origin_grain: str | None = option(None, "PERIOD", "The grain of origins alone.", rare=True)
    development_grain: str | None = option(
        None, "PERIOD", "The grain of development alone.", rare=True
    )
    year_end: str | None = option(None, "MONTH", "The last month of a fiscal year.", rare=True)
    valuation: str | None = option(None, "DATE", "The date to which the data are complete.")
    true_age: bool | None = option(
        None,
        "",
        "Project a part-year last diagonal from its true age (the default), or leave it out.",
    )
    interpolation: str | None = option(
        None, "CURVE", f"Between ages: {', '.join(INTERPOLATIONS)}. [default: weibull]", rare=True
    )
    underwriting: bool = option(
        False, "", "The origins are underwriting periods of annual policies."
    )
    cover: str | None = option(None, "PART", "Of an origin that is still earning: earned or whole.")
    decimal: str | None = option(None, "MARK", "The decimal mark: point or comma.", rare=True)
    date_order: str | None = option(None, "ORDER", "dmy, mdy or ymd.", rare=True)
    encoding: str | None = option(None, "NAME", "The encoding of a text file.", rare=True)
    confirm: tuple[str, ...] = option(
        (),
        "WHAT",
        "What a refusal doubts and is right, such as the cell 2022:36.",
        kind=Several(TEXT, adds=True),
    )

    def __post_init__(self) -> None:
        if self.incremental and self.cumulative:
            raise both_given(Option("incremental"), Option("cumulative"))
        for name, given, choices in (
            ("measure", self.measure, MEASURES),
            (Option("interpolation"), self.interpolation, INTERPOLATIONS),
            (Option("cover"), self.cover, ("earned", "whole")),
            (Option("layer"), self.layer, LAYERS),
            ("decimal mark", self.decimal, _DECIMAL_MARKS),
            ("date order", self.date_order, DATE_ORDERS),
        ):
            if given is not None:
                require_choice(name, given, choices)
        if self.count and (
            self.cumulative or self.value is not None or self.measure not in (None, "count")
        ):
            raise bad_option(
                phrase("`count` counts rows, so `cumulative`, `value` and `measure` do not apply."),
                "Drop one or the other.",
                code="conflicting_options",
            )
        if self.cap is not None:
            if not is_number(self.cap) or self.cap <= 0:
                raise bad_value(phrase("`cap` is {!r}.", self.cap), "Give an amount above 0.")
            self.forbid(["loss_ratio_column", "prior_ultimate_column"], "a layer of the claims")
        elif self.layer:
            remedy = phrase("Give `cap`.")
            raise bad_option("A layer is named, but no cap.", remedy, code="needs_other_option")
        for grain in (self.grain, self.origin_grain, self.development_grain):
            grain_months(grain)
        read_year_end(self.year_end)
        object.__setattr__(self, "where", _where_as_text(self.where))
        object.__setattr__(self, "confirm", tuple(map(label_text, listed(self.confirm or ()))))
        for name in _LABELS:
            if (label := getattr(self, name)) is not None:
                object.__setattr__(self, name, one_name(name, label))

    @property
    def are_increments(self) -> bool:
        """Rows that are counted are increments too."""
        return self.incremental or self.count

    @property
    def stated_measure(self) -> Measure | None:
        return "count" if self.count else self.measure

    @property
    def value_column(self) -> str | None:
        return ROWS_COUNTED if self.count else self.value

    @property
    def count_names(self) -> dict[Count, str]:
        """Where the user says that each kind of count is."""
        return {key: name for key in COUNTS if (name := getattr(self, f"{key}_count"))}

    @property
    def without_counts(self) -> "ReadOptions":
        return replace(self, reported_count=None, closed_count=None, open_count=None)

    def names_count(self, text: str) -> bool:
        """Whether a header or a label is that of counts, by its words or by the user's."""
        return bool(count_named(text) or matching(text, list(self.count_names.values())))

    @property
    def conditions(self) -> Mapping[str, tuple[str, ...]]:
        """The values to keep, by column."""
        return self.where or {}

    @property
    def origin_length(self) -> int | None:
        """In months."""
        return grain_months(self.origin_grain or self.grain)

    @property
    def development_length(self) -> int | None:
        """In months."""
        return grain_months(self.development_grain or self.grain)

    @property
    def year_end_month(self) -> int | None:
        return read_year_end(self.year_end)

    def basis(self, has_part_diagonal: bool) -> Basis:
        at_true_age = bool(self.true_age) or has_part_diagonal
        earned_only = at_true_age if self.cover is None else self.cover == "earned"
        return Basis(self.interpolation or DEFAULT_INTERPOLATION, self.underwriting, earned_only)

    @property
    def decimal_mark(self) -> str | None:
        return _DECIMAL_MARKS.get(self.decimal or "")

    @property
    def calendar(self) -> Calendar:
        return Calendar(self.year_end_month, self.date_order)

    def forbid(self, names: Iterable[str], source: str) -> None:
        """Refuse options that have no meaning for this kind of input."""
        for name in names:
            if getattr(self, name):
                raise does_not_apply(name, source)


@dataclass(frozen=True, kw_only=True)
class BookOptions(Options):
    """Where `read_book` is to find each measure."""

    heading = "Paid and incurred together"

    paid: str | None = option(None, "NAME", "The file, column, label, sheet or block of payments.")
    incurred: str | None = option(None, "NAME", "That of incurred claims.")
    case: str | None = option(None, "NAME", "That of case reserves, in place of incurred.")


def one_name(keyword: str, given: object) -> str:
    if isinstance(given, Iterable) and not isinstance(given, str):
        raise bad_value(
            phrase("`{}` is a {}.", keyword, type(given).__name__),
            "Give one name. Exposure as numbers goes to Triangle(cumulative, exposure).",
        )
    return label_text(given)


def _where_as_text(where: Any) -> dict[str, tuple[str, ...]] | None:
    if not isinstance(where, Mapping | None):
        raise bad_value(
            phrase("`where` is {!r}.", where), 'Give a dict, such as {"line": "motor"}.'
        )
    if not where:
        return None
    return {label_text(name): tuple(map(label_text, listed(x))) for name, x in where.items()}
