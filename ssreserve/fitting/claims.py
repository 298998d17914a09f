"""What can be fitted: a line, or several that add up."""

from collections.abc import Sequence
from typing import Any

from ssreserve.errors import bad_option
from ssreserve.method import require_triangle
from ssreserve.triangle.alignment import distinct_names, require_one_measure
from ssreserve.triangle.core import require_claims
from ssreserve.triangle.line import Line


def require_lines(claims: object) -> list[Line]:
    """One line or several as a list: all books, or none, and with amounts that can be forecast."""
    lines: list[Any] = list(claims) if isinstance(claims, list | tuple) else [claims]
    if not lines:
        raise bad_option("The list has no Triangle.", "Give at least one.", code="no_triangles")
    for line in lines:
        if not isinstance(line, Line):
            require_triangle(line)
    if len({line.is_book for line in lines}) > 1:
        raise bad_option(
            "Some of the lines are books of paid and incurred claims, and some are not.",
            "Give a book for every line, or only each book's paid triangle. Or give each line a "
            "review of its own, and name those.",
            code="books_with_triangles",
        )
    if not lines[0].is_book:
        for line in lines:
            require_claims(line.lead)
        require_one_measure([line.lead for line in lines])
    return lines


def one_or_all(lines: Sequence[Line]) -> Any:
    return list(lines) if len(lines) > 1 else lines[0]


def by_name(lines: Sequence[Line]) -> dict[str, Line]:
    return dict(zip(distinct_names(line.name for line in lines), lines, strict=True))
