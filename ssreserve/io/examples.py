"""The published triangles that ship with the package."""

from importlib.resources import files
from typing import Any, Literal, overload

import pandas as pd

from ssreserve.errors import require_choice
from ssreserve.notes import assumption
from ssreserve.triangle.book import Book
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.line import SIDES
from ssreserve.triangle.measure import Measure

_BRAUN = "Reinsurance Association of America (2001), as in Braun (2004)"
_CLASSES = "de Jong (2004), Table 12, in $ million"
SOURCES = {
    "afg": "Reinsurance Association of America (1991), as in de Jong (2004)",
    "taylor-ashe": "Taylor and Ashe (1983)",
    "mortgage": "Sanders (1990), as in Mack (1993)",
    "braun-general-liability": _BRAUN,
    "braun-auto-liability": _BRAUN,
    "class-1": _CLASSES,
    "class-2": _CLASSES,
    "class-3": _CLASSES,
}
_MEASURES: dict[str, Measure] = {
    "afg": "incurred",
    "taylor-ashe": "paid",
    "braun-general-liability": "incurred",
    "braun-auto-liability": "incurred",
    "med-mal-open": "case",  # for its checks: open counts are balances too
}
PORTFOLIOS = {
    "braun": ("braun-general-liability", "braun-auto-liability"),
    "three-classes": ("class-1", "class-2", "class-3"),
}
BOOKS = {
    "quarg-mack": "Quarg and Mack (2004), a fire portfolio",
    "workers-comp": "Meyers and Shi's extract of Schedule P: group 7080, in $ thousand",
    "med-mal": "Berquist and Sherman (1977), medical malpractice, as in Friedland (2010)",
}
COMPANIES = {"insurer": "Meyers and Shi's extract of Schedule P: group 1538, in $ thousand"}
_COUNTS = {"med-mal": ("open",)}
EXAMPLES = (*SOURCES, *PORTFOLIOS, *BOOKS, *COMPANIES)

_OneLine = Literal[
    "afg",
    "taylor-ashe",
    "mortgage",
    "braun-general-liability",
    "braun-auto-liability",
    "class-1",
    "class-2",
    "class-3",
]


@overload
def load_example(name: _OneLine) -> Triangle: ...
@overload
def load_example(name: Literal["braun", "three-classes"]) -> tuple[Triangle, ...]: ...
@overload
def load_example(name: Literal["quarg-mack", "workers-comp", "med-mal"]) -> Book: ...
@overload
def load_example(name: Literal["insurer"]) -> tuple[Book, ...]: ...
@overload
def load_example(name: str) -> Any: ...
def load_example(name: str) -> Triangle | Book | tuple[Triangle, ...] | tuple[Book, ...]:
    """Load a published triangle, a tuple of related lines, or a book.

    Parameters
    ----------
    name : str
        One triangle: "afg" (the incurred claims also known as RAA), "taylor-ashe", "mortgage",
        "braun-general-liability", "braun-auto-liability", "class-1", "class-2" or "class-3".
        Several: "braun" for Braun's two, or "three-classes" for the classes, in those orders.
        A book of paid and incurred claims: "quarg-mack"; "workers-comp", which has premium; or
        "med-mal", which has counts of open claims. An insurer's five books: "insurer".

    Returns
    -------
    Triangle, tuple of Triangle, or Book
        Each names its source among its `assumptions`.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> incurred = ssr.load_example("afg")
    >>> incurred.shape, incurred.measure
    ((10, 10), 'incurred')
    """
    first, *others = lines = example_lines(name)
    return lines if others else first


def example_lines(name: str) -> tuple[Any, ...]:
    require_choice("example", name, EXAMPLES)
    if name in COMPANIES:
        segments = _table(name).groupby("line", sort=False)
        return tuple(_book(str(line), rows, COMPANIES[name]) for line, rows in segments)
    if name in BOOKS:
        paid, incurred = (_load(f"{name}-{side}", BOOKS[name]) for side in SIDES)
        counts = {
            x: _load(f"{name}-{x}", BOOKS[name]).replaced(measure="count")
            for x in _COUNTS.get(name, ())
        }
        return (Book(paid, incurred, name=name, others=counts),)
    return tuple(_load(line, SOURCES[line]) for line in PORTFOLIOS.get(name, (name,)))


def _table(name: str) -> pd.DataFrame:
    with (files("ssreserve.io") / "data" / f"{name}.csv").open("rb") as file:
        return pd.read_csv(file, index_col=0)


def _book(name: str, rows: pd.DataFrame, source: str) -> Book:
    premium = rows.groupby("origin")["premium"].first()
    grids = (rows.pivot_table(side, "origin", "age") for side in SIDES)
    paid, incurred = (_credited(Triangle(x, premium, name=name), source) for x in grids)
    return Book(paid, incurred, name=name)


def _load(name: str, source: str) -> Triangle:
    table = _table(name)
    premium = table.pop("premium") if "premium" in table else None
    return _credited(Triangle(table, premium, name=name, measure=_MEASURES.get(name)), source)


def _credited(triangle: Triangle, source: str) -> Triangle:
    credit = assumption(f"The data are from {source}.", code="example_source")
    return triangle.replaced(notes=(credit, *triangle.notes))
