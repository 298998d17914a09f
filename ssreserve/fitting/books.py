"""Several books under a method of one: each fitted by itself, and then joined by a copula."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, repaired_correlation
from ssreserve.errors import ReservingError, named_refusals
from ssreserve.fitting.presets import DEFAULT_MODEL
from ssreserve.method import (
    BookMethod,
    Fit,
    HasResiduals,
    PairedFits,
    Residuals,
)
from ssreserve.models.building.line_correlation import (
    aligned_scores,
    given_matrix,
    sample_correlation,
)
from ssreserve.models.specification import Stacked
from ssreserve.notes import Note, assumption, warning
from ssreserve.triangle.alignment import align
from ssreserve.triangle.book import Book, sides_of
from ssreserve.wording import phrase

_PRIOR_CELLS = 16  # of no correlation between books: about a prior deviation of 0.25
_SMALLEST_EIGENVALUE = 0.01


def fit_each_book(method: BookMethod, books: Sequence[Book], correlation: Any = None) -> PairedFits:
    fits = {}
    for name, book in zip(align([sides_of(x)["paid"] for x in books]).names, books, strict=True):
        with named_refusals(line=name):
            fits[name] = method.fit_book(book)
    return PairedFits(fits, *_between_books(list(fits.values()), correlation))


def _between_books(fits: Sequence[Fit[Any]], asked: Any) -> tuple[Floats, list[Note]]:
    """The matrix of the copula that joins the books, and where it comes from."""
    matrix = np.eye(len(fits))
    structure = Stacked(DEFAULT_MODEL, correlation="full" if asked is None else asked).correlation
    if len(fits) == 1:
        return matrix, []
    if structure == "none":
        return matrix, [
            assumption("The books are taken as independent, as asked.", code="books_independent")
        ]
    if structure == "by_age":
        raise ReservingError(
            "bad_option",
            f"The {fits[0].model} model correlates books' total reserves, and not their ages.",
            phrase("Give none, constant, full, a number or a matrix (`correlation`)."),
            code="bad_correlation",
        )
    how = "Each book is fitted by itself, and a normal copula joins their total reserves."
    if not isinstance(structure, str):
        return given_matrix(structure, len(fits)), [
            assumption(f"{how} Its matrix is given.", code="correlation_given")
        ]
    residuals = [fit.line_residuals() if isinstance(fit, HasResiduals) else [] for fit in fits]
    unknown = []
    for p, q in combinations(range(len(fits)), 2):
        matrix[p, q] = matrix[q, p] = _shrunk_correlation(residuals[p], residuals[q])
        unknown.append(np.isnan(matrix[p, q]))
    notes = []
    if not all(unknown):
        source = "Its correlations are those of the books' residuals, shrunk toward 0."
        notes.append(assumption(f"{how} {source}", code="correlation_estimated"))
        if structure == "constant":
            apart = ~np.eye(len(fits), dtype=bool)
            matrix[apart] = np.nanmean(matrix[apart])
    if np.isnan(matrix).any():
        notes.append(
            warning(
                phrase(
                    "Books with no residuals in common are taken as independent, so the total's "
                    "range is too narrow if they move together. Give a number for that "
                    "(`correlation`)."
                ),
                code="correlation_unknown",
            )
        )
    matrix = np.nan_to_num(matrix)
    if np.linalg.eigvalsh(matrix)[0] < _SMALLEST_EIGENVALUE:
        matrix = repaired_correlation(matrix, _SMALLEST_EIGENVALUE)
        notes.append(
            warning(
                "The books' correlations are impossible together, and are repaired.",
                code="correlations_repaired",
            )
        )
    return matrix, notes


def _shrunk_correlation(one: Sequence[Residuals], other: Sequence[Residuals]) -> float:
    """Of paid with paid and incurred with incurred, in the same cells. NaN if they are too few."""
    sides = [
        aligned_scores(align([x.triangle, y.triangle]), [x.tested, y.tested], False).reshape(2, -1)
        for x, y in zip(one, other, strict=False)
    ]
    # A book's two sides are far from independent, so a cell counts once.
    cells = max((int((~np.isnan(side).any(axis=0)).sum()) for side in sides), default=0)
    if cells < 3:
        return np.nan
    return float(sample_correlation(np.hstack(sides))[0, 1]) * cells / (cells + _PRIOR_CELLS)
