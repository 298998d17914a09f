"""Several methods on one triangle, side by side."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from types import MappingProxyType
from typing import Any

import pandas as pd

from ssreserve.display import notebook
from ssreserve.errors import ReservingError
from ssreserve.fitting import COMPARED, ModelLike, as_methods, fit, require_triangles
from ssreserve.notes import Note, warning
from ssreserve.reserves.base import BaseForecast
from ssreserve.reserves.draws import DEFAULT_LEVELS, DEFAULT_SEED
from ssreserve.reserves.tables import json_document, with_warnings
from ssreserve.triangle.core import Triangle


def compare(
    triangle: Triangle | Sequence[Triangle],
    models: Iterable[ModelLike] | Mapping[str, ModelLike] = COMPARED,
    **options: object,
) -> "Comparison":
    """Forecast with several methods. One that cannot fit gives its reason, and the others run.

    Parameters
    ----------
    triangle : Triangle or list of Triangle
        The claims. A list is of related lines.
    models : list or dict, optional
        What `fit` takes as its `model`, or a dict of those by label. By default, the state-space
        presets, "mack" and "odp".
    **options
        As for `fit`, such as `tail=1.05`. Each model gets those that it takes, and one that none
        takes is refused.

    Returns
    -------
    Comparison

    Examples
    --------
    >>> import ssreserve as ssr
    >>> result = ssr.compare(ssr.load_example("afg"), ["mack", "odp"])
    >>> result.totals()["reserve"].round().to_dict()
    {'mack': 52135.0, 'odp': 52135.0}
    """
    forecasts: dict[str, BaseForecast] = {}
    refusals = {}
    for name, method in as_methods(models, options, len(require_triangles(triangle))).items():
        try:
            forecasts[name] = fit(triangle, method).forecast()
        except ReservingError as refusal:
            refusals[name] = refusal
    if not forecasts:
        name, first = next(iter(refusals.items()))
        raise ReservingError(first.reason, f"No model fits. {name}: {first.problem}", first.remedy)
    return Comparison(MappingProxyType(forecasts), MappingProxyType(refusals))


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(notebook.Result):
    """Several methods' forecasts of the same claims. Made by `compare`.

    Attributes
    ----------
    forecasts : dict of str to Forecast or PortfolioForecast
        Of the methods that fit, by label.
    refusals : dict of str to ReservingError
        Why each of the others does not.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> list(ssr.compare(ssr.load_example("afg"), ["mack", "odp"]).forecasts)
    ['mack', 'odp']
    """

    forecasts: Mapping[str, BaseForecast]
    refusals: Mapping[str, ReservingError]

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = notes_by_method({name: one.notes for name, one in self.forecasts.items()})
        untailed = [n for n, one in self.forecasts.items() if "tail" not in one.by_period().index]
        if 0 < len(untailed) < len(self.forecasts):
            notes.append(warning(f"{', '.join(untailed)} has no tail, unlike the other methods."))
        return (
            *notes,
            *(warning(f"{name} cannot fit: {why}") for name, why in self.refusals.items()),
        )

    def summary(self) -> pd.DataFrame:
        """Each origin's reserve and standard error, by each method.

        Returns
        -------
        DataFrame
            Origins and "total", by ("reserve" or "se", method).
        """
        tables = {name: forecast.summary() for name, forecast in self.forecasts.items()}
        columns = {
            (kind, name): t[kind] for kind in ("reserve", "se") for name, t in tables.items()
        }
        return pd.DataFrame(columns).rename_axis(columns=["figure", "model"])

    def totals(
        self,
        levels: float | Iterable[float] | None = None,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> pd.DataFrame:
        """Each method's total.

        Parameters
        ----------
        levels : float or list of float, optional
            Quantiles to add. With none, nothing is simulated.
        draws : int, optional
            How many simulations; by default up to 100,000.
        seed : int, default 0
            Fixes the simulations.

        Returns
        -------
        DataFrame
            A row for each method, with the columns of a forecast's `summary()` and the quantiles.
        """
        rows = {}
        for name, forecast in self.forecasts.items():
            rows[name] = forecast.summary().iloc[-1].to_dict()
            if levels is not None:
                rows[name] |= forecast.quantiles(levels, draws, seed).iloc[-1].to_dict()
        return pd.DataFrame.from_dict(rows, orient="index").rename_axis("model")

    def to_dict(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> dict[str, Any]:
        """What `ssreserve compare --format json` prints.

        Parameters
        ----------
        levels : float or list of float
            The quantiles of each forecast.
        draws : int, optional
            How many simulations; by default up to 100,000.
        seed : int, default 0
            Fixes the simulations.

        Returns
        -------
        dict
            Plain values, with None for NaN.
        """
        fitted = [
            forecast.to_dict(levels, draws, seed) | {"model": name, "status": "ok"}
            for name, forecast in self.forecasts.items()
        ]
        refused = [
            {"model": name, "status": "refused", "reason": str(refusal)}
            for name, refusal in self.refusals.items()
        ]
        return json_document({"models": fitted + refused}, self)

    def _title(self) -> str:
        return "Reserves and standard errors by method"

    def _tables(self) -> dict[str, str]:
        table = self.summary()
        return {"": notebook.table(table, table.iloc[-1])}

    def __repr__(self) -> str:
        return with_warnings(self.summary().to_string(float_format="{:,.6g}".format), self)


def notes_by_method(notes: Mapping[str, Iterable[Note]]) -> list[Note]:
    """Each note once, after the methods that it applies to unless that is all of them."""
    holders: dict[Note, list[str]] = {}
    for name, its_notes in notes.items():
        for note in dict.fromkeys(its_notes):
            holders.setdefault(note, []).append(name)
    return [
        note if len(names) == len(notes) else note.about(", ".join(names))
        for note, names in holders.items()
    ]
