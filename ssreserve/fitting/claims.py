"""What can be fitted, and how each kind goes to a method: a triangle, a book, or several."""

from dataclasses import replace
from typing import Any

from ssreserve.errors import ReservingError
from ssreserve.expected_loss.methods import PatternMethod
from ssreserve.fitting.books import fit_each_book
from ssreserve.method import (
    BooksMethod,
    Fit,
    JointMethod,
    Method,
    SeparateFits,
    factors_of,
    joins_sides,
    require_triangle,
)
from ssreserve.notes import Note, assumption
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.selection.candidate import side_unnamed
from ssreserve.triangle.alignment import require_one_measure
from ssreserve.triangle.book import Book, Claims, Line
from ssreserve.triangle.core import Triangle, require_claims
from ssreserve.wording import phrase


def fit_claims(claims: Claims, method: Method) -> Fit[Forecast] | Fit[PortfolioForecast]:
    """Claims that `require_lines` has passed, by a method that has its options."""
    if isinstance(claims, Triangle):
        return method.fit(claims)
    if isinstance(claims, Book):
        if joins_sides(method):
            return method.fit_book(claims)
        return _each_side_alone(claims, method)
    lines: list[Any] = list(claims)
    if isinstance(lines[0], Book) and joins_sides(method):
        if isinstance(method, BooksMethod):
            return method.fit_books(lines)
        return fit_each_book(method, lines)
    if not isinstance(method, JointMethod):
        raise ReservingError(
            "bad_option",
            f"The {method.name} model takes one triangle at a time.",
            "Fit each alone, or fit them jointly with mack or a state-space model.",
            code="needs_one_line",
        )
    if isinstance(lines[0], Book):
        return SeparateFits(lines, method.fit_lines, _about_sides(method))
    return method.fit_lines(lines)


def _each_side_alone(book: Book, method: Any) -> SeparateFits[Forecast]:
    """Selected factors are for the paid side, which gives the book's reserve."""
    notes = _about_sides(method)
    if not factors_of(method):
        return SeparateFits(book, method.fit, notes)
    text = phrase("The selected `factors` are the paid side's. Incurred keeps its own averages.")
    notes.append(assumption(text, code="factors_of_paid"))
    return SeparateFits(book, method.fit, notes, replace(method, factors=None).fit)


def _about_sides(method: Method) -> list[Note]:
    """Of a method that is fitted to each side of a book alone."""
    return [side_unnamed(method.name, method.name)] if isinstance(method, PatternMethod) else []


def require_lines(claims: object) -> list[Line]:
    """One line or several as a list: all books, or all triangles that can be forecast."""
    lines: list[Any] = list(claims) if isinstance(claims, list | tuple) else [claims]
    books = [line for line in lines if isinstance(line, Book)]
    if not books:
        return [*require_triangles(claims)]
    if len(books) < len(lines):
        raise ReservingError(
            "bad_option",
            "Some of the lines are books of paid and incurred claims, and some are not.",
            "Give a book for every line, or only each book's paid triangle.",
            code="books_with_triangles",
        )
    return lines


def require_triangles(triangle: object) -> list[Triangle]:
    """One triangle or several, as a list of those that can be forecast."""
    lines: list[Any] = list(triangle) if isinstance(triangle, list | tuple) else [triangle]
    if not lines:
        raise ReservingError(
            "bad_option", "The list has no Triangle.", "Give at least one.", code="no_triangles"
        )
    for line in lines:
        require_triangle(line)
        require_claims(line)
    require_one_measure(lines)
    return lines
