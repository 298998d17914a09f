"""The tables of a review's settings. A field of any class here is a keyword, a flag and a key."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import pandas as pd

from ssreserve.analysis.one_year import one_year
from ssreserve.display.basis import BASES
from ssreserve.errors import (
    ReservingError,
    bad_option,
    bad_value,
    both_given,
    does_not_apply,
    require_choice,
)
from ssreserve.expected_loss.figures import plain_figures
from ssreserve.fitting.dependence import Joining
from ssreserve.fitting.settings import OF_CHOOSING, OF_METHODS
from ssreserve.io.curve import read_curve
from ssreserve.io.examples import EXAMPLES
from ssreserve.io.options import BookOptions, ReadOptions
from ssreserve.options import Options, Setting, option, settings_of
from ssreserve.reserves.draws import DEFAULT_LEVELS, DEFAULT_SEED, checked_levels
from ssreserve.reserves.valuation.discounting import checked_rate
from ssreserve.reserves.valuation.risk import Capital
from ssreserve.reserves.valuation.schedule import TIMINGS
from ssreserve.triangle.exclusions import Exclusions
from ssreserve.values import FILE, NUMBER_OR_WORD, OTHERS, TEXT, ByKey, Grid, Scoped, Several
from ssreserve.wording import Option, phrase

FIRST_RELEASE = "0.1.0"  # whose reviews do not name it
_OF_THE_CURVE = {"column": Option("curve_column"), "sheet": Option("curve_sheet")}


@dataclass(frozen=True, kw_only=True)
class Sources(Options):
    heading = ReadOptions.heading

    files: tuple[str, ...] = option(
        (),
        "FILE",
        "The data. Several files are related lines.",
        kind=Several(FILE, names_file=True),
    )
    example: tuple[str, ...] = option(
        (), "NAME", f"Published data, in place of a file: {', '.join(EXAMPLES)}."
    )
    as_of: str | None = option(None, "PERIOD", "Go back to an earlier diagonal.")
    name: str | None = option(None, "TEXT", "What to call the line.", rare=True)


class _LineFiles(ByKey):
    """By line. One that is not yet saved has no file."""

    def with_paths(self, value: Any, change: Callable[[str], Any]) -> Any:
        return {name: path and change(path) for name, path in value.items()}


class _Names(Several):
    def typed(self, texts: Sequence[str]) -> Any:
        return [name.strip() for text in texts for name in text.split(",")]


@dataclass(frozen=True, kw_only=True)
class Members(Options):
    heading = "A company"

    lines: Mapping[str, str] | None = option(
        None, "LINE=FILE", "Each line's review.", kind=_LineFiles(FILE)
    )
    groups: Mapping[str, tuple[str, ...]] | None = option(
        None,
        "GROUP=LINE,LINE",
        "Lines that have a subtotal.",
        kind=ByKey(_Names(TEXT)),
        flag="group",
    )

    def __post_init__(self) -> None:
        lines, groups = self.lines or {}, self.groups or {}
        if groups and not lines:
            raise does_not_apply("groups", "a review that is not a company's")
        grouped = [name for members in groups.values() for name in members]
        for name in grouped:
            if name not in lines:
                raise bad_value(
                    f"A group has the line {name!r}, and the company has no such line.",
                    f"Take it out of the groups, or choose from: {', '.join(lines)}.",
                )
            if grouped.count(name) > 1:
                raise bad_value(f"The line {name} is in a group twice.", "Put it in one.")
        for name in (*lines, *groups):
            if name.strip() in ("", "total") or (name in groups and name in lines.keys() - grouped):
                raise bad_value(f"A line or group cannot be called {name!r}.", "Rename it.")


@dataclass(frozen=True)
class _ByLine(Scoped):
    """Any text names a file. A key that is no line is an origin, and "2024@motor" is both."""

    names_file: bool = True

    def plain(self, value: Any) -> Any:
        pairs = value.items() if isinstance(value, Mapping) else ()
        nested = {line: own for line, own in pairs if isinstance(own, Mapping | pd.Series)}
        if nested:
            value = {key: x for key, x in pairs if key not in nested}
            value |= {f"{k}@{line}": x for line, own in nested.items() for k, x in own.items()}
        return super().plain(value)

    def with_paths(self, value: Any, change: Callable[[str], Any]) -> Any:
        return self.each(value, lambda x: FILE.with_paths(x, change))


@dataclass(frozen=True, kw_only=True)
class Reinsured(Options):
    heading = "Reinsurance"

    net: str | None = option(
        None, "[LINE=]FILE", "The review of the net triangles, or their data.", kind=_ByLine(FILE)
    )
    net_ratio: Any = option(
        None,
        "[ORIGIN=]X",
        "Or the net reserve over the gross: 80%, or a file.",
        kind=_ByLine(NUMBER_OR_WORD),
    )
    basis: str | None = option(None, "BASIS", "Report gross, net or ceded. [default: gross]")

    def __post_init__(self) -> None:
        if self.net is not None and self.net_ratio is not None:
            raise both_given(Option("net"), Option("net_ratio"))
        if isinstance(self.net_ratio, float):
            plain_figures("net_ratio", self.net_ratio, most=1)
        if self.basis is not None:
            require_choice(Option("basis"), self.basis, BASES)


@dataclass(frozen=True, kw_only=True)
class Discounting(Options):
    heading = "Discounting"

    discount: float | None = option(None, "RATE", "Discount at a flat yearly rate: 0.03 or 3%.")
    curve: str | None = option(
        None, "FILE", "A yield curve: terms in years, and spot rates.", kind=FILE
    )
    curve_column: str | None = option(None, "NAME", "The curve's column of rates.")
    curve_sheet: str | None = option(None, "NAME", "The curve's sheet.")
    timing: str = option("middle", "WHEN", "Payment in each period: start, middle or end.")
    tail_delay: float | None = option(
        None, "YEARS", "Pay a tail in one sum, so long after the last age."
    )

    def __post_init__(self) -> None:
        if self.curve is not None and self.discount is not None:
            raise both_given(Option("discount"), Option("curve"))
        if self.curve is None and (self.curve_column, self.curve_sheet) != (None, None):
            raise bad_option(
                "A column or sheet is named, but no curve.",
                phrase('Give `curve="FILE"`.'),
                code="needs_other_option",
            )
        if self.discount is not None:
            checked_rate("The discount rate", self.discount)
        require_choice(Option("timing"), self.timing, TIMINGS)

    def keywords(self) -> dict[str, Any]:
        """For `cash_flows` and `risk`."""
        discount: Any = self.discount
        if self.curve is not None:
            try:
                discount = read_curve(self.curve, column=self.curve_column, sheet=self.curve_sheet)
            except ReservingError as refusal:
                raise refusal.worded(lambda x: _OF_THE_CURVE.get(x.keyword, x)) from None
        return {"discount": discount, "timing": self.timing, "tail_delay": self.tail_delay}


@dataclass(frozen=True, kw_only=True)
class Margins(Options):
    heading = "Risk margins"

    confidence: float = option(0.75, "LEVEL", "The level of the margin that is allocated.")
    booked: float | None = option(None, "X", "A booked reserve, to place in the distribution.")
    cost_of_capital: float = option(0.06, "RATE", "The yearly cost of holding capital.")
    capital: tuple[float, ...] = option(
        (), "X", "Today's capital, or each year's. [default: the 99.5% margin]"
    )
    one_year_capital: bool = option(False, "", "Hold each year's 99.5% one-year value at risk.")

    def __post_init__(self) -> None:
        if self.capital and self.one_year_capital:
            raise both_given(Option("capital"), Option("one_year_capital"))
        checked_levels(self.confidence)
        checked_rate("The cost of capital", self.cost_of_capital, lowest=0)

    def keywords(self) -> dict[str, Any]:
        """For `risk` and the report."""
        return {"booked": self.booked, "cost_of_capital": self.cost_of_capital}

    def capital_for(self, fitted: Any, draws: int | None, seed: int) -> Capital:
        """As `risk` takes it."""
        if self.one_year_capital:
            return one_year(fitted, draws=draws, seed=seed)
        return self.capital[0] if len(self.capital) == 1 else self.capital or None


@dataclass(frozen=True, kw_only=True)
class Sampling(Options):
    heading = "Simulation"

    levels: tuple[float, ...] = option(
        (), "LEVEL", "A quantile to report, such as 0.995.", flag="quantile"
    )
    draws: int | None = option(None, "N", "How many simulations; by default up to 100,000.")
    seed: int = option(DEFAULT_SEED, "N", "Another seed gives other simulations.")

    def __post_init__(self) -> None:
        checked_levels(self.levels)

    @property
    def arguments(self) -> tuple[list[float], int | None, int]:
        """For `quantiles` and `to_dict`. Levels that are asked for join the usual ones."""
        return sorted({*DEFAULT_LEVELS, *self.levels}), self.draws, self.seed


@dataclass(frozen=True, kw_only=True)
class Reporting(Options):
    heading = "The report and its checks"

    title: str | None = option(None, "TEXT", "The report's title.")
    units: str | None = option(None, "TEXT", 'What the amounts are in, such as "EUR thousand".')
    include: tuple[str, ...] = option(
        (), "SECTION", "Add a section to the report, such as backtest; or all."
    )
    skip: tuple[str, ...] = option((), "SECTION", "Leave a section out of the report.")
    replicates: int | None = option(
        None, "N", "Simulations in a structure test. [default: 499; ranking 199; report 99]"
    )
    periods: int | None = option(
        None, "N", "Past valuations to back-test; by default half, and at most 12."
    )


@dataclass(frozen=True, kw_only=True)
class Record(Options):
    """What ties a review to its data, the versions that made it and the review before it."""

    release: str | None = option(None, "VERSION", "That of ssreserve, when it was first saved.")
    auto: str | None = option(None, "NAME", 'The version that "auto" stands for in this review.')
    latest_diagonal: str | None = option(None, "PERIOD", "That of the data when it was saved.")
    previous: str | None = option(None, "FILE", "The review before this one.", kind=FILE)
    same_tail: bool = option(False, "", "A tail factor that names no side multiplies both.")


# One number for all; several, which make a grid; or either by key, where "*" is the rest.
Change = float | tuple[float, ...] | Mapping[str, float | tuple[float, ...]] | None
_CHANGE = ByKey(Grid(), whole=True, rest=True)


@dataclass(frozen=True, kw_only=True)
class Stresses(Options):
    """Each field is the keyword of that name of `ssreserve.stress`."""

    heading = "Stresses"

    sigma_scale: Change = option(None, "[J=]X", "Scale sigma at one step, or at all.", kind=_CHANGE)
    sigma: Change = option(
        None, "J=X", "Set sigma at a step, by its number or as 12-24.", kind=_CHANGE
    )
    mu_scale: Change = option(None, "[J=]X", "Scale mu at one step, or at all.", kind=_CHANGE)
    mu: Change = option(None, "J=X", "Set mu at a step.", kind=_CHANGE)
    inflation: Change = option(
        None,
        "[PERIOD=]X",
        "Further future inflation, such as 0.03.",
        kind=ByKey(Grid(), whole=True),
    )
    prior_ultimates: Change = option(
        None,
        "ORIGIN=X",
        "Bornhuetter-Ferguson from a prior ultimate.",
        flag="prior-ultimate",
        kind=_CHANGE,
    )
    loss_ratio: Change = option(
        None, "[ORIGIN=]X", "The same, from exposure and a ratio such as 0.7.", kind=_CHANGE
    )
    params: Change = option(None, "NAME=X", "Set a hyperparameter.", flag="param", kind=_CHANGE)
    params_scale: Change = option(
        None, "NAME=X", "Scale a hyperparameter.", flag="param-scale", kind=_CHANGE
    )
    growth: Change = option(
        None, "ORIGIN=X", "Set an origin's log growth to ultimate.", kind=_CHANGE
    )
    growth_scale: Change = option(
        None, "[ORIGIN=]X", "Scale that growth, for one origin or all.", kind=_CHANGE
    )
    growth_sd: Change = option(
        None, "ORIGIN=X", "Set the standard error of an origin's growth.", kind=_CHANGE
    )
    growth_sd_scale: Change = option(
        None, "[ORIGIN=]X", "Scale that error, for one origin or all.", kind=_CHANGE
    )
    growth_correlation: Change = option(
        None,
        "[ORIGIN:ORIGIN=]X",
        "Set the correlation of two origins' growth, or of all.",
        kind=_CHANGE,
    )
    line: str | None = option(None, "NAME", "Stress this line alone.")

    @property
    def is_grid(self) -> bool:
        changes = self.to_mapping().values()
        values = (x for c in changes for x in (c.values() if isinstance(c, dict) else [c]))
        return any(isinstance(value, list) for value in values)

    def keywords(self) -> dict[str, Any]:
        def key(name: str, text: str) -> Any:
            if text == OTHERS:
                return None
            return tuple(text.split(":")) if name == "growth_correlation" else text

        return {
            name: {key(name, k): x for k, x in change.items()}
            if isinstance(change, dict)
            else change
            for name, change in self.to_mapping().items()
        }


# Each of these tables is one keyword, which takes a mapping. In the rest, each key is a keyword.
WHOLE = ("why", "stale", "stress", "blocks", "sha256")
# Each of these is one keyword too, and its table is repeated: once for each entry of its list.
LISTS = ("methods", "select")


@dataclass(frozen=True)
class Table:
    """A table of the file. `about` is its comment there."""

    about: str
    groups: tuple[type, ...] = ()  # whose fields are its keys, and which check them together
    others: Mapping[str, Setting] = field(default_factory=dict)

    @cached_property
    def settings(self) -> dict[str, Setting]:
        return {**self.others, **settings_of(*self.groups)}


TABLES = {
    "": Table("", (Record,)),
    "company": Table("Each line has its own review. This file holds what they share.", (Members,)),
    "data": Table("Paths start from this file's folder.", (Sources, ReadOptions, BookOptions)),
    "exclusions": Table("Link ratios that are left out of estimation.", (Exclusions,)),
    "method": Table(
        "How the reserve is estimated.",
        others={"model": OF_CHOOSING["model"], **OF_METHODS, **OF_CHOOSING},
    ),
    "dependence": Table("How the lines move together.", (Joining,)),
    "methods": Table("A method of its own, for a choice to name."),
    "select": Table("What is selected for some origins. The others keep the model."),
    "reinsurance": Table("The data are gross. Ceded is gross less net.", (Reinsured,)),
    "why": Table("The reasons for the settings, by their keys."),
    "stale": Table("Carried over from the last review. Look at each, then delete its line."),
    "discounting": Table("For cash flows, risk and the report.", (Discounting,)),
    "risk": Table("For risk margins and the report.", (Margins,)),
    "stress": Table("For the stress command only. It moves no other figure.", (Stresses,)),
    "simulation": Table("The same seed gives the same figures.", (Sampling,)),
    "report": Table("The report, and the checks in it.", (Reporting,)),
    "blocks": Table("The cells that each block's number meant."),
    "sha256": Table("The files as they were reviewed. Results say if one has changed."),
}
SETTINGS = {
    key: one for name, x in TABLES.items() if name not in WHOLE for key, one in x.settings.items()
}
OF_REINSURANCE = tuple(Reinsured.names())
# What a company holds for all its lines. Every other setting is a line's own.
OF_A_COMPANY = {
    key
    for name in ("company", "dependence", "discounting", "risk", "simulation", "report")
    for key in TABLES[name].settings
} | {"release", "latest_diagonal", "previous", "stress", "why", "stale", "sha256", "basis"}
