"""The matrix of the copula that joins lines: given, or estimated from their residuals."""

from collections.abc import Sequence
from itertools import combinations
from typing import Any

import numpy as np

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


def copula_matrix(fits: Sequence[Fit[Any]], asked: Any) -> tuple[Floats, list[Note]]:
    """With where it comes from."""
    matrix = np.eye(len(fits))
    structure = structure_of("correlation", "full" if asked is None else asked, STRUCTURES)
    if len(fits) == 1:
        return matrix, []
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
    how = "Each line is fitted by itself, and a normal copula joins their total reserves."
    if not isinstance(structure, str):
        return given_matrix(structure, len(fits)), [
            assumption(f"{how} Its matrix is given.", code="correlation_given")
        ]
    residuals = [fit.line_residuals() if isinstance(fit, HasResiduals) else [] for fit in fits]
    for p, q in combinations(range(len(fits)), 2):
        matrix[p, q] = matrix[q, p] = _shrunk_correlation(residuals[p], residuals[q])

    notes = []
    if not np.isnan(matrix[np.triu_indices(len(fits), 1)]).all():
        source = "Its correlations are those of the lines' residuals, shrunk toward 0."
        notes.append(assumption(f"{how} {source}", code="correlation_estimated"))
        if structure == "constant":
            apart = ~np.eye(len(fits), dtype=bool)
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
