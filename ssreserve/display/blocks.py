"""The tables and sentences that describe a result, whichever way they are shown."""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, Literal

import pandas as pd

from ssreserve.display.numbers import decimals_for, fixed, general, percent
from ssreserve.notes import Note
from ssreserve.wording import phrase

# How a number is shown. An int is a count of decimal places.
Kind = Literal["amount", "percent", "p", "general"] | int
# Where a page has a table. Plain text has all but an "appendix", which a page folds away.
Place = Literal["open", "open_if_short", "folded", "appendix", "workbook"]
_LONGEST_OPEN, _WIDEST_OPEN = 24, 12  # rows, and a grid's columns

# A column has one heading in documents, one in plain text and one kind, in whatever table.
_HEADINGS = {
    "time": "Years to payment",
    "se": "Standard error",
    "cv": "CV",
    "case": "Case reserve",
    "ibnr": "IBNR",
    "sd": "SD",
    "df": "df",
    "aic": "AIC",
    "bic": "BIC",
    "ks": "KS distance",
    "crps": "CRPS",
    "relative_crps": "Relative CRPS",
    "loglik": "Log-likelihood",
    "p_value": "p-value",
    "adjusted_p_value": "Adjusted p-value",
    "p_value_asymptotic": "Asymptotic p-value",
    "process_se": "Process",
    "estimation_se": "Estimation",
    "hyperparameter_se": "Hyperparameter",
    "one_year_se": "One-year error",
    "remaining_se": "Error still to emerge",
    "mack_one_year_se": "Merz–Wüthrich one-year",
    "mack_se": "Mack error",
    "mack_incurred_one_year_se": "Merz–Wüthrich on incurred",
    "mack_incurred_se": "Mack error on incurred",
    "rho": "ρ",
    "q": "q",
    "cost_of_capital_margin": "Cost-of-capital margin",
    "sd_lower_tail": "SD lower tail",
    "mu": "μ",
    "mu_se": "Error of μ",
    "sigma": "σ",
    **{f"coverage_{share}": f"Within {share}% range" for share in (50, 90, 99)},
}
_COMPACT = {
    "process_se": "process",
    "estimation_se": "estimation",
    "hyperparameter_se": "hyperparameter",
    "best_estimate": "best estimate",
    "value_at_risk": "VaR",
    "tail_value_at_risk": "TVaR",
    "cost_of_capital_margin": "CoC",
    "p_value_asymptotic": "asymptotic",
}
_KINDS: dict[object, Kind] = {
    **dict.fromkeys(("cv", "percentile", "percentile_mc_se", "uniform"), "percent"),
    **dict.fromkeys(("coverage_50", "coverage_90", "coverage_99"), "percent"),
    **dict.fromkeys(("p_value", "adjusted_p_value", "p_value_asymptotic"), "p"),
    **dict.fromkeys(("time", "ratio", "ks", "relative_crps", "loglik", "aic", "bic"), 2),
    **dict.fromkeys(("discount_factor", "factor", "to_ultimate"), 4),
    "statistic": 3,
    "df": 0,
}


@dataclass(frozen=True)
class Title:
    """A result's first block. Its amounts are shown to these decimal places."""

    text: str
    decimals: int = 0


@dataclass(frozen=True)
class Text:
    text: str
    role: Literal["lead", "body", "heading", "key", "absent"] = "body"  # a key is to pictures


@dataclass(frozen=True)
class Bullets:
    title: str
    items: Sequence[str]
    are_warnings: bool = False
    folded: bool = False  # on the page


@dataclass(frozen=True)
class Fact:
    label: str
    value: object
    kind: Kind = "amount"
    remark: str = ""


@dataclass(frozen=True)
class Facts:
    facts: Sequence[Fact]
    title: str = ""
    headline: bool = False


@dataclass(frozen=True)
class Chart:
    """A workbook's chart of some columns of a table, against `x` or else the rows' labels.

    With no `columns`, each row is a series. A total is left out.
    """

    kind: Literal["column", "bar", "line", "scatter"]
    columns: Sequence[object]
    x_title: str
    y_title: str
    x: object = None
    skip: int = 0  # leading points to leave out


@dataclass(eq=False)
class Table:
    """Columns have their usual kind, or else the `kind`, unless `kinds` names them.

    `flags` marks the cells that stand out. A column of remarks that says nothing is left out.
    """

    title: str
    frame: pd.DataFrame
    kind: Kind = "amount"
    kinds: Mapping[Any, Kind] = field(default_factory=dict)
    caption: str = ""
    place: Place = "open"
    flags: pd.DataFrame | None = None
    charts: Sequence[Chart] = ()
    grid: bool = False  # the columns are the user's labels, and an empty cell is no figure
    words: Mapping[Any, str] = field(default_factory=dict)  # for rows and columns, in documents
    blanks: Any = "-"  # what plain text has in an empty cell: one text, or one for each cell
    key: str = ""  # to plain text's marks. With one, it sets the flagged cells in brackets

    def __post_init__(self) -> None:
        remarks = self.frame.select_dtypes(exclude=["number", "bool"])
        quiet = [name for name, x in remarks.items() if x.fillna("").isin(["ok", ""]).all()]
        self.frame = self.frame.drop(columns=quiet)

    @property
    def has_total(self) -> bool:
        return len(self.frame) > 1 and self.frame.index[-1] == "total"

    @property
    def depth(self) -> int:
        return self.frame.index.nlevels

    @property
    def is_folded(self) -> bool:
        rows, columns = self.frame.shape
        is_short = rows <= _LONGEST_OPEN and not (self.grid and columns > _WIDEST_OPEN)
        return not (self.place == "open" or (self.place == "open_if_short" and is_short))

    def header(self, compact: bool = False) -> list[str]:
        """In words, or as `compact` names that are close to the frame's own."""
        words = {} if compact else self.words
        name_of = _label if self.grid else _heading
        levels = (_heading(name or "", compact) for name in self.frame.index.names)
        return [*levels, *(words.get(x) or name_of(x, compact) for x in self.frame.columns)]

    def column_kinds(self) -> list[Kind]:
        kinds = self.kinds if self.grid else {**_KINDS, **self.kinds}
        whole = [pd.api.types.is_integer_dtype(kind) for kind in self.frame.dtypes]
        columns = zip(self.frame.columns, whole, strict=True)
        return [
            *[self.kind] * self.depth,
            *(kinds.get(name, 0 if is_count else self.kind) for name, is_count in columns),
        ]

    def text_columns(self) -> list[bool]:
        numeric = map(pd.api.types.is_numeric_dtype, self.frame.dtypes)
        return [*[True] * self.depth, *(not is_numeric for is_numeric in numeric)]

    def rows(self, compact: bool = False) -> Iterator[list[tuple[Any, bool]]]:
        """Each cell's value and whether it is flagged, the labels first."""
        flags = pd.DataFrame(False, self.frame.index, self.frame.columns)
        if self.flags is not None:
            flags = self.flags.reindex(columns=self.frame.columns, fill_value=False)
        # A line's name is the user's, whatever word it is.
        levels = [{} if compact or x == "line" else self.words for x in self.frame.index.names]
        for (key, *values), marks in zip(self.frame.itertuples(), flags.to_numpy(), strict=True):
            keys = zip(key if self.depth > 1 else [key], levels, strict=True)
            labels = [(words.get(x) or _label(x, compact), False) for x, words in keys]
            yield [*labels, *zip(values, marks.tolist(), strict=True)]


@dataclass(frozen=True)
class Picture:
    """One panel. The page sets panels side by side, or on a phone one under another."""

    title: str
    draw: Callable[..., object]  # takes `ax`
    caption: str = ""
    small: bool = False


Block = Title | Text | Bullets | Facts | Table | Picture
Blocks = Iterator[Block | Note]


def embedded(blocks: Iterable[Block], name: str = "") -> Iterator[Block]:
    """A result's blocks as part of another's: without their title, and each headed by any name."""
    for block in blocks:
        if name and isinstance(block, Table | Bullets):
            yield replace(block, title=f"{block.title}: {name}")
        elif not isinstance(block, Title):
            yield block


def facts_of(values: Mapping[str, object]) -> Facts:
    """A float is shown to six figures, and a count in full."""
    facts = []
    for name, value in values.items():
        places = decimals_for([value / 10]) if isinstance(value, float) else 0
        facts.append(Fact(name, str(value) if isinstance(value, bool) else value, places))
    return Facts(facts)


def shown(value: Any, kind: Kind, decimals: int) -> str:
    """A value as text, with a typeset minus and dash. `decimals` are those of amounts."""
    if not isinstance(value, Real):
        return "" if pd.isna(value) else phrase("{}", value)
    number = float(value)
    if kind == "general":
        return general(number)
    if kind == "percent":
        return fixed(number, 1) if pd.isna(number) else f"{fixed(100 * number, 1)}%"
    if kind == "p":
        return "<0.001" if number < 0.001 else fixed(number, 3)
    return fixed(number, decimals if kind == "amount" else int(kind))


def capitalised(text: str) -> str:
    return text[:1].upper() + text[1:]


def _heading(name: object, compact: bool) -> str:
    text = percent(name) if isinstance(name, float) else str(name)
    if text.endswith("mc_se"):
        return "±"
    if compact:
        return _COMPACT.get(text, text)
    return _HEADINGS.get(text) or capitalised(text).replace("_", " ")


def _label(value: object, compact: bool) -> str:
    if isinstance(value, float):
        return percent(value)
    return "Total" if value == "total" and not compact else str(value)
