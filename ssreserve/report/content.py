"""What a report holds, whichever way it is written."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import pandas as pd

from ssreserve.display.numbers import percent
from ssreserve.notes import Note
from ssreserve.wording import Wording, as_keyword

# How a number is shown. An int is a count of decimal places.
Kind = Literal["amount", "percent", "p", "general"] | int
Place = Literal["open", "folded", "workbook"]

_HEADINGS = {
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
    skip: int = 0  # leading rows to leave out


@dataclass(frozen=True, eq=False)
class Table:
    """Columns have the `kind` unless `kinds` names them. `flags` marks the cells that stand out."""

    title: str
    frame: pd.DataFrame
    kind: Kind = "amount"
    kinds: Mapping[Any, Kind] = field(default_factory=dict)
    caption: str = ""
    place: Place = "open"
    flags: pd.DataFrame | None = None
    charts: Sequence[Chart] = ()
    grid: bool = False  # the columns are the user's labels, and an empty cell is no figure

    @property
    def has_total(self) -> bool:
        return len(self.frame) > 1 and self.frame.index[-1] == "total"

    @property
    def depth(self) -> int:
        return self.frame.index.nlevels

    def header(self) -> list[str]:
        columns = map(str if self.grid else heading, self.frame.columns)
        return [*(heading(name or "") for name in self.frame.index.names), *columns]

    def column_kinds(self) -> list[Kind]:
        whole = [pd.api.types.is_integer_dtype(kind) for kind in self.frame.dtypes]
        columns = zip(self.frame.columns, whole, strict=True)
        return [
            *[self.kind] * self.depth,
            *(self.kinds.get(name, 0 if is_count else self.kind) for name, is_count in columns),
        ]

    def text_columns(self) -> list[bool]:
        numeric = map(pd.api.types.is_numeric_dtype, self.frame.dtypes)
        return [*[True] * self.depth, *(not is_numeric for is_numeric in numeric)]

    def rows(self) -> Iterator[list[tuple[Any, bool]]]:
        """Each cell's value and whether it is flagged, the labels first."""
        flags = pd.DataFrame(False, self.frame.index, self.frame.columns)
        if self.flags is not None:
            flags = self.flags.reindex(columns=self.frame.columns, fill_value=False)
        for (key, *values), marks in zip(self.frame.itertuples(), flags.to_numpy(), strict=True):
            labels = [(_label(x), False) for x in (key if self.depth > 1 else [key])]
            yield [*labels, *zip(values, marks.tolist(), strict=True)]


@dataclass(frozen=True)
class Picture:
    """One panel. The page sets panels side by side, or on a phone one under another."""

    title: str
    draw: Callable[..., object]  # takes `ax`
    caption: str = ""
    small: bool = False


Block = Text | Bullets | Facts | Table | Picture
Blocks = Iterator[Block | Note]


@dataclass(frozen=True)
class Section:
    name: str  # a word, for the sheet and the link
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Report:
    title: str
    subtitle: str
    decimals: int  # of amounts
    sections: Sequence[Section]
    warnings: Sequence[str]  # the forecast's columns, then each section's after its heading
    wording: Wording = as_keyword  # for whoever asked for it


def heading(name: object) -> str:
    if isinstance(name, float):
        return percent(name)
    text = str(name)
    if text.endswith("mc_se"):
        return "±"
    return _HEADINGS.get(text) or (text[:1].upper() + text[1:]).replace("_", " ")


def tidy(frame: pd.DataFrame) -> pd.DataFrame:
    """Without the columns of remarks that say nothing."""
    quiet = [
        name
        for name in ("status", "note", "reason")
        if name in frame and frame[name].fillna("").isin(["ok", ""]).all()
    ]
    return frame.drop(columns=quiet)


def _label(value: object) -> str:
    if isinstance(value, float):
        return percent(value)
    return "Total" if value == "total" else str(value)
