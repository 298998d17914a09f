"""What a reserving method and its fit offer, and the fits that are made of other fits."""

from ssreserve.method.contract import (
    ArrayMethod,
    BaseFit,
    BookFit,
    Fit,
    HasCorrelations,
    Method,
    require_book,
    require_triangle,
)
from ssreserve.method.one_year import OneYearTables, one_year_tables_of
from ssreserve.method.residuals import (
    ZERO_RESIDUAL,
    HasEffects,
    HasResiduals,
    Residuals,
    column_leverage,
    residuals_of,
)

__all__ = [
    "ZERO_RESIDUAL",
    "ArrayMethod",
    "BaseFit",
    "BookFit",
    "Fit",
    "HasCorrelations",
    "HasEffects",
    "HasResiduals",
    "Method",
    "OneYearTables",
    "Residuals",
    "column_leverage",
    "one_year_tables_of",
    "require_book",
    "require_triangle",
    "residuals_of",
]
