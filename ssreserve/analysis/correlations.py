"""Taylor's correlations of an origin's future cumulatives, beside a state-space model's own."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats
from ssreserve.chainladder import (
    Mack,
    ODPMack,
    SemiRecursive,
    mack_correlation,
    odp_mack_correlation,
)
from ssreserve.chainladder.taylor.semi_recursive import developing_origin
from ssreserve.display.blocks import Block, Table, Title
from ssreserve.display.result import Result
from ssreserve.errors import ReservingError, bad_option, too_little_data
from ssreserve.fitting.describing import describe
from ssreserve.fitting.presets import ModelLike, method_named
from ssreserve.method import Fit, HasCorrelations, Method, require_triangle
from ssreserve.notes import Note, assumption
from ssreserve.triangle.core import Triangle

_Models = ModelLike | Mapping[str, ModelLike]
_Found = tuple[Floats | None, Fit[Any]]  # no matrix, from a fit that cannot give one
_TERMS = assumption(
    "Correlations are given the data so far, with the parameters taken as known. An amount "
    "that a model does not let vary is shown as uncorrelated.",
    code="correlations_given_data",
)


class Correlations(Result):
    """One origin's correlations under several models. Made by `cumulative_correlations`."""

    def __init__(self, origin: str, table: pd.DataFrame, notes: tuple[Note, ...]) -> None:
        self.origin = origin
        self._table = table
        self._notes = notes

    def summary(self) -> pd.DataFrame:
        """A row for each pair of future ages, and a column for each model.

        A model that cannot be fitted has NaN, and a warning gives its reason.

        Returns
        -------
        pandas.DataFrame
        """
        return self._table.copy()

    def blocks(self) -> Iterator[Block]:
        """The table of `summary`."""
        yield Title(f"Correlations of origin {self.origin}'s future cumulatives")
        yield Table("", self._table, 3, grid=True)


def cumulative_correlations(
    triangle: Triangle, origin: object = None, models: _Models = "development"
) -> Correlations:
    """Correlations of one origin's future cumulatives, under several models side by side.

    Mack, ODP Mack and the cross-classified ODP come first. Parameters are taken as known.

    Parameters
    ----------
    triangle : Triangle
        The claims.
    origin : str or int, optional
        By default, the newest with a positive latest value.
    models : str, Model, SemiRecursive or dict, default "development"
        A state-space or semi-recursive model to add, or several by column name.

    Returns
    -------
    Correlations
        Its `summary()` has a row for each pair of future ages, and a column for each model.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> from ssreserve.analysis import cumulative_correlations
    >>> table = cumulative_correlations(ssr.load_example("afg")).summary()
    >>> table.iloc[0][["mack", "odp"]].round(3).tolist()
    [0.978, 0.719]
    """
    require_triangle(triangle)
    if origin is None:
        origin = triangle.origins[-1 - int(np.argmax(triangle.latest[::-1] > 0))]
    row = developing_origin(triangle, origin)
    label, column = triangle.origins[row], int(triangle.latest_column[row])
    ages = np.array(triangle.ages[column + 1 :])
    if len(ages) < 2:
        raise too_little_data(
            f"Origin {label} has a single age ahead of it.",
            "Choose an origin with two or more.",
            code="single_age_ahead",
        )
    methods: dict[str, Callable[[], _Found]] = {
        "mack": partial(_mack, triangle, column),
        "odp_mack": partial(_odp_mack, triangle, column),
        "odp": partial(_process_correlation, triangle, label, SemiRecursive(recursion=0)),
    }
    for name, model in _by_name(models).items():
        if name in methods:
            raise _cannot_add(name)
        methods[name] = partial(_process_correlation, triangle, label, model)

    earlier, later = np.triu_indices(len(ages), k=1)
    index = pd.MultiIndex.from_arrays([ages[earlier], ages[later]], names=["age", "later_age"])
    table, notes = pd.DataFrame(index=index), [*triangle.notes, _TERMS]
    for name, method in methods.items():
        try:
            matrix, fit = method()
        except ReservingError as refusal:
            table[name] = np.nan
            notes.append(refusal.as_warning(f"{name} cannot be fitted.", code="method_refused"))
            continue
        if matrix is None:
            raise _cannot_add(name)
        table[name] = matrix[earlier, later]
        notes += [note.about(method=name) for note in fit.notes if note not in triangle.notes]
    return Correlations(label, table, tuple(notes))


def _by_name(models: _Models) -> dict[str, Method]:
    if not isinstance(models, Mapping):
        models = {getattr(models, "name", str(models)): models}
    return {str(name): method_named(model) for name, model in models.items()}


def _cannot_add(name: str) -> ReservingError:
    return bad_option(
        f"The table already has the chain ladder's columns, and cannot add {name!r}.",
        "Give a state-space model or a SemiRecursive, under a name of its own.",
        code="duplicate_model",
    )


def _mack(triangle: Triangle, column: int) -> _Found:
    fit = Mack().fit(triangle)
    steps = fit.summary().iloc[column:]
    return mack_correlation(steps["factor"].to_numpy(), steps["sigma"].to_numpy()), fit


def _odp_mack(triangle: Triangle, column: int) -> _Found:
    fit = ODPMack().fit(triangle)
    return odp_mack_correlation(fit.params.filter(like="factor").to_numpy()[column:]), fit


def _process_correlation(triangle: Triangle, origin: str, model: Method) -> _Found:
    fit: Any = describe(triangle, model, {}).fit([triangle])
    matrix = fit.process_correlation(origin) if isinstance(fit, HasCorrelations) else None
    return None if matrix is None else matrix.to_numpy(), fit
