"""Many stresses at once: a grid, a ranking of the σ_j, and the scaling that reaches a target."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.stressing.by_age import reserve_lines
from ssreserve.analysis.stressing.noise import change_mc_se
from ssreserve.analysis.stressing.scenario import Scenario
from ssreserve.analysis.stressing.stress import Stress, require_aim, stress, stressed_forecast
from ssreserve.display.blocks import Block, Table, Text, Title
from ssreserve.display.numbers import decimals_for, percent
from ssreserve.display.progress import progress_bar
from ssreserve.display.result import Result
from ssreserve.errors import ReservingError, bad_option, cannot_fit, is_number
from ssreserve.models.fitted import FittedModel
from ssreserve.models.results import fitted_model_of
from ssreserve.notes import Note, assumption
from ssreserve.reserves.base import BaseForecast
from ssreserve.reserves.draws import DEFAULT_SEED, checked_levels
from ssreserve.reserves.tables import marked, records, strict
from ssreserve.wording import phrase

RANKING_DRAWS = 20_000
_MOST_SCENARIOS = 1000
_LARGEST_SCALE = 64.0
_CLEAR = 3  # Monte Carlo standard errors
_RANKED = assumption(
    "The ranking is by the change in the standard error, which is exact. A quantile is left blank "
    f"where its change is under {_CLEAR} Monte Carlo errors, and so could be noise.",
    code="ranked_by_error",
)


@dataclass(frozen=True, eq=False, repr=False)
class Scenarios(Result):
    """The total reserve under each of several scenarios, on common random numbers.

    Made by `stress_grid` and `rank_sigmas`.

    Attributes
    ----------
    base : Forecast or PortfolioForecast
        The forecast as fitted.
    draws, seed : int
        As they were asked for.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), "basic")
    >>> ssr.analysis.stress_grid(fit, mu_scale=[0.9, 1.1], draws=100).summary().shape
    (3, 5)
    """

    base: BaseForecast
    draws: int | None
    seed: int
    _table: pd.DataFrame
    notes: tuple[Note, ...] = ()
    _about: str = "Total reserve, on common random numbers."

    def summary(self) -> pd.DataFrame:
        """The totals.

        Returns
        -------
        DataFrame
            A row for each scenario: the `reserve`, its change from the base, `se` and quantiles.
        """
        return self._table.copy()

    def to_dict(self) -> dict[str, Any]:
        """What `ssreserve stress` prints as JSON.

        Returns
        -------
        dict
            The base forecast's dictionary, with a list of `scenarios`.
        """
        return self.base.to_dict(draws=self.draws, seed=self.seed) | {
            "scenarios": strict(records(self._table)),
            "warnings": list(self.warnings),
        }

    def blocks(self) -> Iterator[Block]:
        """The totals. A ranking's rows are headed by their j."""
        table = self.summary()
        title = marked(f"Stresses of the {self.base.model} model", *table.get("status", ()))
        yield Title(title, decimals_for(table["reserve"]))
        yield Text(self._about)
        if "j" in table:
            table = table.set_index("j").drop(columns=["line"] * (table["line"].nunique() == 1))
        yield Table("", table, kinds={"sigma": 4})


@progress_bar("Stressing")
def stress_grid(
    fit: object,
    levels: float | Iterable[float] = (0.75, 0.995),
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    **changes: Any,
) -> Scenarios:
    """Stress a fit by every combination of the values in lists.

    Parameters
    ----------
    fit : StateSpaceFit or StackedFit
        What `fit` returns for a state-space model.
    levels : float or iterable of float
        Probabilities between 0 and 1.
    draws : int, optional
        By default 100,000, falling to 10,000 for large triangles.
    seed : int
        The same seed gives the same draws.
    **changes
        The keywords of `stress`, with a list in place of any number.

    Returns
    -------
    Scenarios
        The first row is the base.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), "basic")
    >>> list(ssr.analysis.stress_grid(fit, sigma={1: [0.5, 0.7]}, draws=100).summary().index)
    ['base', 'sigma[j = 1] = 0.5', 'sigma[j = 1] = 0.7']
    """
    options = [_alternatives(value) for value in changes.values()]
    if not 0 < (count := int(np.prod(list(map(len, options)), dtype=float))) <= _MOST_SCENARIOS:
        raise bad_option(
            f"The grid has {count:,} scenarios.",
            f"Give 1 to {_MOST_SCENARIOS:,}.",
            code="bad_grid_size",
        )
    scenarios = [
        Scenario.of(dict(zip(changes, chosen, strict=True))) for chosen in product(*options)
    ]
    fitted = fitted_model_of(fit, "A stress")
    require_aim(fitted, fitted.forecast(), stressed_forecast(fitted, scenarios[0]), scenarios[0])
    return _run(fitted, scenarios, checked_levels(levels), draws, seed)


@progress_bar("Stressing")
def rank_sigmas(
    fit: object,
    scale: float = 1.25,
    level: float = 0.995,
    draws: int | None = RANKING_DRAWS,
    seed: int = DEFAULT_SEED,
) -> Scenarios:
    """Scale each σ_j in turn, and rank by the change in the standard error, which is exact.

    Parameters
    ----------
    fit : StateSpaceFit or StackedFit
        What `fit` returns for a state-space model.
    scale : float
        The multiplier.
    level : float
        Of the quantile that is shown too: a probability between 0 and 1.
    draws : int, optional
        For each scenario.
    seed : int
        The same seed gives the same draws.

    Returns
    -------
    Scenarios
        A row for each σ_j, the largest `se_change` first. The `quantile` and its change are
        NaN where that is within the simulation's noise.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), "basic")
    >>> int(ssr.analysis.rank_sigmas(fit, draws=2000).summary()["j"].iloc[0])
    1
    """
    fitted = fitted_model_of(fit, "A stress")
    future, names = fitted.predictive.future, fitted.assembly.alignment.names
    scenarios, labels = [], []
    for k in reserve_lines(fitted, Scenario({})):
        ages, line = fitted.assembly.lines[k].triangle.ages, names[k] if len(names) > 1 else None
        ahead = future.modelled[future.rows[k], : len(ages)].any(axis=0)
        for j in np.flatnonzero(ahead & (fitted.sigma(k) > 0)).tolist():
            scenarios.append(Scenario.of({"sigma_scale": {j: scale}, "line": line}))
            labels.append({"line": names[k], "j": j, "age": ages[j], "sigma": fitted.sigma(k)[j]})
    if not scenarios:
        raise cannot_fit(
            "Every σ_j ahead is 0.",
            phrase("Set one, by `sigma`."),
            code="nothing_to_scale",
        )
    (level,) = checked_levels(level)
    result = _run(fitted, scenarios, [level], draws, seed, with_noise=True)
    table = result.summary().rename(columns={level: "quantile", "change": "reserve_change"})
    table["quantile_change"] = table["quantile"] - table["quantile"].iloc[0]
    table["quantile_change_mc_se"] = table.pop("noise")
    table["se_change"] = table["se"] - table["se"].iloc[0]
    is_noise = table["quantile_change"].abs() < _CLEAR * table["quantile_change_mc_se"]
    table.loc[is_noise, ["quantile", "quantile_change"]] = np.nan
    table = pd.DataFrame(labels, index=table.index[1:]).join(table)
    order = np.argsort(-table["se_change"].abs().to_numpy(), kind="stable")
    about = (
        f"Each σ_j times {scale:g}, by its effect on the standard error. The {percent(level)} "
        "quantile is blank where its change could be the simulation's noise."
    )
    return replace(result, _table=table.iloc[order], notes=(*result.notes, _RANKED), _about=about)


@progress_bar("Stressing")
def reverse_stress(
    fit: object,
    target: float,
    level: float | None = None,
    columns: Sequence[object] | None = None,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    **changes: Any,
) -> Stress:
    """The scaling of σ that takes the total's quantile at `level`, or its mean, to `target`.

    Parameters
    ----------
    fit : StateSpaceFit or StackedFit
        What `fit` returns for a state-space model.
    target : float
        An amount.
    level : float, optional
        A probability between 0 and 1. By default the target is for the mean.
    columns : sequence, optional
        The j to scale; by default all.
    draws : int, optional
        By default 100,000, falling to 10,000 for large triangles.
    seed : int
        The same seed gives the same draws.
    **changes
        Other keywords of `stress`, to apply with it.

    Returns
    -------
    Stress
        The factor is its `scenario["sigma_scale"]`.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), "basic")
    >>> result = ssr.analysis.reverse_stress(fit, 120_000)
    >>> round(result.summary().loc["total", "reserve"], -1).item()
    120000.0
    """
    from scipy.optimize import brentq

    fitted = fitted_model_of(fit, "A stress")
    if "sigma_scale" in changes or not is_number(target):
        raise bad_option(
            "A reverse stress finds the scale of σ.",
            "Give a finite target, and no scale.",
            code="bad_reverse_stress",
        )

    def scaled(factor: float) -> dict[str, Any]:
        return changes | {"sigma_scale": dict.fromkeys(columns, factor) if columns else factor}

    @cache
    def shortfall(factor: float) -> float:
        forecast = stressed_forecast(fitted, Scenario.of(scaled(factor)))
        if level is None:
            return float(forecast.summary()["reserve"].iloc[-1]) - target
        return float(forecast.quantiles(level, draws, seed).to_numpy()[-1, 0]) - target

    tried = [1.0, 0.0]
    shortfall(1.0)
    factor = 1.0
    while shortfall(1.0) * shortfall(tried[-1]) > 0:
        factor *= 1.5
        try:
            shortfall(factor)
        except ReservingError:
            factor = np.inf  # the mean overflows
        if factor > _LARGEST_SCALE:
            reached = [shortfall(one) + target for one in tried]
            raise cannot_fit(
                f"No scaling of σ from 0 to {max(tried):.3g} reaches {target:,.6g}: it runs "
                f"from {min(reached):,.6g} to {max(reached):,.6g}.",
                "Choose a target in that range, or stress μ_j.",
                code="target_out_of_reach",
            )
        tried.append(factor)
    other = tried[-2] if len(tried) > 3 else 1.0
    return stress(fit, **scaled(brentq(shortfall, other, tried[-1], xtol=1e-7)))


def fresh_warnings(stressed: BaseForecast, base: BaseForecast) -> list[Note]:
    """Those of a kind that the base does not have: the others differ only in their figures."""
    known = {(note.code, note.subject) for note in base.notes if note.is_warning}
    return [x for x in stressed.notes if x.is_warning and (x.code, x.subject) not in known]


def _alternatives(value: Any) -> list[Any]:
    if isinstance(value, Mapping):
        choices = product(*map(_alternatives, value.values()))
        return [dict(zip(value, chosen, strict=True)) for chosen in choices]
    several = isinstance(value, list | tuple | range) or (
        isinstance(value, np.ndarray) and value.ndim == 1
    )
    return list(value) if several else [value]


def _run(
    fitted: FittedModel,
    scenarios: list[Scenario],
    levels: list[float],
    draws: int | None,
    seed: int,
    with_noise: bool = False,
) -> Scenarios:
    """`with_noise` adds the Monte Carlo error of the change in the first quantile."""
    base = fitted.forecast()
    before = base.simulate(draws, seed).total

    def totals(forecast: BaseForecast) -> dict[Any, float]:
        drawn = before if forecast is base else forecast.simulate(draws, seed).total
        row: dict[Any, float] = dict(forecast.summary().iloc[-1][["reserve", "se"]].items())
        row |= zip(levels, np.quantile(drawn, levels), strict=True)
        if with_noise:
            row["noise"] = 0.0 if forecast is base else change_mc_se(before, drawn, levels)[0]
        return row

    rows, labels, notes = [totals(base)], ["base"], list(base.notes)
    for scenario in scenarios:
        forecast = stressed_forecast(fitted, scenario)
        rows.append(totals(forecast))
        labels.append(scenario.describe())
        notes += [note.within(labels[-1]) for note in fresh_warnings(forecast, base)]
    table = pd.DataFrame(rows, index=pd.Index(labels, name="scenario"))
    table.insert(1, "change", table["reserve"] - table["reserve"].iloc[0])
    if (status := base.summary()["status"].iloc[-1]) != "ok":
        table["status"] = status
    return Scenarios(base, draws, seed, table, tuple(notes))
