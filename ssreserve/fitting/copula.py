"""The matrix of the copula that joins lines: fitted on outcomes, given, or from residuals."""

from collections.abc import Iterable, Sequence
from functools import cache
from importlib.resources import files
from itertools import combinations
from typing import Any

import numpy as np
import tomli

from ssreserve.arrays import Floats, repaired_correlation
from ssreserve.errors import bad_option
from ssreserve.method import Fit, HasResiduals, Residuals
from ssreserve.models.building.line_correlation import (
    STRUCTURES,
    aligned_scores,
    given_matrix,
    sample_correlation,
)
from ssreserve.models.specification import structure_of
from ssreserve.notes import Note, assumption, warning
from ssreserve.triangle.alignment import align
from ssreserve.wording import phrase

_PRIOR_CELLS = 16  # of no correlation between lines: about a prior deviation of 0.25
_SMALLEST_EIGENVALUE = 0.01


def copula_matrix(
    are_books: Sequence[bool], asked: Any, fits: Iterable[Fit[Any]]
) -> tuple[Floats, list[Note]]:
    """With where it comes from. The `fits` are read only for their residuals' correlation."""
    matrix = np.eye(len(are_books))
    how = "Each line is fitted by itself, and a normal copula joins their total reserves."
    structure = None if asked is None else structure_of("correlation", asked, STRUCTURES)
    if len(are_books) == 1:
        return matrix, []
    if structure is None:
        matrix = usual_matrix(are_books)
        low, high = (
            f"{x:.2f}" for x in np.quantile(matrix[np.triu_indices(len(are_books), 1)], [0, 1])
        )
        text = phrase(
            "{} Their `correlation` is {}, as fitted on the outcomes of other insurers.",
            how,
            low if low == high else f"{low} to {high}",
        )
        return matrix, [assumption(text, code="correlation_fitted")]
    if structure == "none":
        return matrix, [
            assumption("The lines are taken as independent, as asked.", code="books_independent")
        ]
    if structure == "by_age":
        raise bad_option(
            "A copula correlates the lines' total reserves, and not their ages.",
            phrase("Give none, constant, full, a number or a matrix (`correlation`)."),
            code="bad_correlation",
        )
    if not isinstance(structure, str):
        return given_matrix(structure, len(are_books)), [
            assumption(f"{how} Its matrix is given.", code="correlation_given")
        ]
    residuals = [fit.line_residuals() if isinstance(fit, HasResiduals) else [] for fit in fits]
    for p, q in combinations(range(len(are_books)), 2):
        matrix[p, q] = matrix[q, p] = _shrunk_correlation(residuals[p], residuals[q])

    notes = []
    if not np.isnan(matrix[np.triu_indices(len(are_books), 1)]).all():
        source = "Its correlations are those of the lines' residuals, shrunk toward 0."
        notes.append(assumption(f"{how} {source}", code="correlation_estimated"))
        if structure == "constant":
            apart = ~np.eye(len(are_books), dtype=bool)
            matrix[apart] = np.nanmean(matrix[apart])
    if np.isnan(matrix).any():
        notes.append(
            warning(
                phrase(
                    "Lines with no residuals in common are taken as independent, so the total's "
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
                "The lines' correlations are impossible together, and are repaired.",
                code="correlations_repaired",
            )
        )
    return matrix, notes


@cache
def _fitted() -> dict[str, Any]:
    return tomli.loads((files("ssreserve.fitting") / "dependence.toml").read_text("utf-8"))


def usual_matrix(are_books: Sequence[bool]) -> Floats:
    """Each line has a part in one shock to the whole insurer. The calibration study fits it."""
    own = np.where(are_books, _fitted()["books"], _fitted()["triangles"])
    return np.where(np.eye(own.size), 1.0, np.sqrt(np.outer(own, own)))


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
