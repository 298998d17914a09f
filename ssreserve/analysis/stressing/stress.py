"""A stress, and its result beside the base."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Never

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ssreserve.analysis.stressing.by_age import chosen_lines, stress_columns
from ssreserve.analysis.stressing.by_origin import stress_growth
from ssreserve.analysis.stressing.noise import change_mc_se
from ssreserve.analysis.stressing.prior_ultimates import with_priors
from ssreserve.analysis.stressing.scenario import KEYWORDS, Scenario
from ssreserve.display.blocks import Block, Table, Title
from ssreserve.display.numbers import decimals_for
from ssreserve.display.progress import progress_bar
from ssreserve.display.result import Result
from ssreserve.errors import bad_option, named_refusals, require_choice
from ssreserve.method.paired import PairedFits
from ssreserve.models.book import FittedBook
from ssreserve.models.building.builder import bare_name
from ssreserve.models.fitted import FittedModel
from ssreserve.models.forecasting.future_cells import Adjustment
from ssreserve.models.forecasting.moments import Amounts
from ssreserve.models.results import fitted_model_of
from ssreserve.notes import Note, assumption, join_names, warning
from ssreserve.reserves.base import BaseForecast, moments_of
from ssreserve.reserves.draws import DEFAULT_LEVELS, DEFAULT_SEED, checked_levels
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.tables import marked, strict
from ssreserve.wording import phrase

ByKey = Mapping[Any, float] | pd.Series | None
ByKeyOrAll = ByKey | float

_OFFSET_SCALE = phrase(
    "This model's log factors are of the amounts plus an offset, so they are smaller than "
    "those of the link ratios, and the values set here are on that scale. To judge by the "
    'link ratios, scale in place of setting, or use `model="basic"`.'
)


@dataclass(frozen=True, eq=False, repr=False)
class Stress(Result):
    """Two forecasts that draw the same random numbers for the same seed. Made by `stress`.

    Its `warnings` are the stressed forecast's, and those that only the base has.

    Attributes
    ----------
    base, stressed : Forecast or PortfolioForecast
        As fitted, and under the stress.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), "basic")
    >>> ssr.stress(fit, sigma={1: 0.61}).description
    'sigma[j = 1] = 0.61'
    """

    base: Forecast | PortfolioForecast
    stressed: Forecast | PortfolioForecast
    _scenario: Scenario

    @property
    def notes(self) -> tuple[Note, ...]:
        notes = self.stressed.notes
        only_base = [note for note in self.base.notes if note.is_warning and note not in notes]
        notes += tuple(note.within("Base forecast") for note in only_base)
        if _are_alike(self.base, self.stressed):
            text = "This stress changes no reserve and no error."
            notes += (warning(text, code="stress_changes_nothing"),)
        return notes

    @property
    def scenario(self) -> dict[str, Any]:
        """The changes by keyword, as plain values."""
        return self._scenario.changes | {"line": self._scenario.line}

    @property
    def description(self) -> str:
        """The changes in one line of text."""
        return self._scenario.describe()

    def summary(self) -> pd.DataFrame:
        """The base beside the stress.

        Returns
        -------
        DataFrame
            By origin and in total: the `base_reserve`, the stressed `reserve`, their `change`,
            and their errors.
        """
        before, after = self.base.summary(), self.stressed.summary()
        return pd.DataFrame(
            {
                "latest": before["latest"],
                "base_reserve": before["reserve"],
                "reserve": after["reserve"],
                "change": after["reserve"] - before["reserve"],
                "base_se": before["se"],
                "se": after["se"],
                "status": after["status"],
            }
        )

    def quantiles(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> pd.DataFrame:
        """Quantiles of the total reserve.

        Parameters
        ----------
        levels : float or iterable of float
            Probabilities between 0 and 1.
        draws : int, optional
            By default 100,000, falling to 10,000 for large triangles.
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        DataFrame
            The rows "base", "stressed" and "change", and a column for each level.
        """
        levels = checked_levels(levels)
        before, after = (
            one.quantiles(levels, draws, seed).iloc[-1] for one in (self.base, self.stressed)
        )
        return pd.DataFrame([before, after, after - before], index=["base", "stressed", "change"])

    def change_mc_se(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> "pd.Series[float]":
        """The Monte Carlo standard error of each change in `quantiles`.

        Parameters
        ----------
        levels, draws, seed
            As for `quantiles`.

        Returns
        -------
        Series
            By level.
        """
        levels = checked_levels(levels)
        before, after = (one.simulate(draws, seed).total for one in (self.base, self.stressed))
        return pd.Series(change_mc_se(before, after, levels), levels, name="change_mc_se")

    def to_dict(
        self,
        levels: float | Iterable[float] = DEFAULT_LEVELS,
        draws: int | None = None,
        seed: int = DEFAULT_SEED,
    ) -> dict[str, Any]:
        """What `ssreserve stress` prints as JSON.

        Parameters
        ----------
        levels : float or iterable of float
            Probabilities between 0 and 1.
        draws : int, optional
            By default 100,000, falling to 10,000 for large triangles.
        seed : int
            The same seed gives the same draws.

        Returns
        -------
        dict
            The stressed forecast's dictionary, with the `scenario` and the `base` forecast's.
        """
        levels = checked_levels(levels)
        return self.stressed.to_dict(levels, draws, seed) | {
            "scenario": strict(self.scenario),
            "base": self.base.to_dict(levels, draws, seed),
            "warnings": list(self.warnings),
        }

    def blocks(
        self, levels: Sequence[float] = (), draws: int | None = None, seed: int = DEFAULT_SEED
    ) -> Iterator[Block]:
        """The base beside the stress, and the total's quantiles at any `levels`."""
        table = self.summary()
        title = marked(f"{self.base.model} model, with {self.description}", *table["status"])
        yield Title(title, decimals_for(table["latest"]))
        yield Table("By origin", table)
        if levels:
            quantiles = self.quantiles(levels, draws, seed)
            quantiles.loc["its Monte Carlo se"] = self.change_mc_se(levels, draws, seed)
            yield Table("Quantiles of the total reserve, on common random numbers", quantiles)


@progress_bar("Stressing")
def stress(
    fit: object,
    *,
    sigma: ByKey = None,
    sigma_scale: ByKeyOrAll = None,
    mu: ByKey = None,
    mu_scale: ByKeyOrAll = None,
    params: ByKey = None,
    params_scale: ByKey = None,
    inflation: ByKeyOrAll = None,
    growth: ByKey = None,
    growth_scale: ByKeyOrAll = None,
    growth_sd: ByKey = None,
    growth_sd_scale: ByKeyOrAll = None,
    growth_correlation: ByKeyOrAll | ArrayLike = None,
    prior_ultimates: ByKey = None,
    loss_ratio: ByKeyOrAll = None,
    line: str | None = None,
    **unknown: Never,
) -> Stress:
    """Forecast from a state-space fit with some of its estimates changed. Nothing is refitted.

    Parameters
    ----------
    fit : StateSpaceFit or StackedFit
        What `fit` returns for a state-space model, or for `auto` on a book.
    sigma, mu : mapping, optional
        The deviation σ_j or mean μ_j of the log factors, by j. In place of j, a factor can be
        named by its ages, as "12-24", and the model's tail as "tail".
    sigma_scale, mu_scale : mapping or float, optional
        Multipliers by the same keys, or one for all.
    params, params_scale : mapping, optional
        Values or multipliers of hyperparameters, by name. The filter is run again with them.
    inflation : mapping or float, optional
        Further future inflation: annual rates by calendar period, or one for all.
    growth, growth_sd : mapping, optional
        The log growth to ultimate g_i or its error ν_i, by origin.
    growth_scale, growth_sd_scale : mapping or float, optional
        Multipliers by origin, or one for all.
    growth_correlation : mapping, float or origins × origins, optional
        Correlations of the g_i: by pair of origins, one for all, or the matrix.
    prior_ultimates : mapping, optional
        Amounts by origin, for Bornhuetter–Ferguson.
    loss_ratio : mapping or float, optional
        By origin, or one for all. Times exposure, it gives prior ultimates.
    line : str, optional
        With several lines, the one to stress; by default all. A book's are "paid" and
        "incurred", and its inflation is of all that is unpaid.
    **unknown
        Refused, with a list of the keywords.

    Returns
    -------
    Stress

    Examples
    --------
    >>> import ssreserve as ssr
    >>> fit = ssr.fit(ssr.load_example("afg"), "basic")
    >>> table = ssr.stress(fit, sigma={1: 0.61}).summary()
    >>> bool(table.loc["total", "se"] < table.loc["total", "base_se"])
    True
    """
    arguments = locals()
    scenario = Scenario.of({name: arguments[name] for name in KEYWORDS} | unknown)
    if isinstance(fit, PairedFits) and not fit.as_one_system:
        return _line_by_line(fit, scenario)
    return _stressed(fit, scenario)


def _line_by_line(fit: PairedFits, scenario: Scenario) -> Stress:
    """Each line is stressed as it would be alone, and the same copula joins them."""
    lines, own = dict(fit.forecast().lines), Scenario(scenario.given)
    if scenario.line is None:
        lines = dict(zip(lines, fit.fits.each(lambda x: _stressed(x, own).stressed), strict=True))
    else:
        require_choice("line", scenario.line, lines)
        with named_refusals(line=scenario.line):
            lines[scenario.line] = _stressed(fit.fits[scenario.line], own).stressed
    return Stress(fit.forecast(), fit.total.of(list(lines.values())), scenario)


def _stressed(fit: Any, scenario: Scenario) -> Any:
    fitted = fitted_model_of(fit, "A stress")
    if not scenario.changes:
        raise bad_option(
            "No stress is given.",
            phrase("Give one, such as `sigma={}`.", {1: 0.61}),
            code="no_stress",
        )
    base, stressed = fitted.forecast(), stressed_forecast(fitted, scenario)
    require_aim(fitted, base, stressed, scenario)
    return Stress(base, stressed, scenario)


def require_aim(
    fitted: FittedModel, base: BaseForecast, stressed: BaseForecast, scenario: Scenario
) -> None:
    """Refuse a stress that changes nothing, if other values would not either. A scale of 1 may."""
    if not _are_alike(base, stressed) or "growth_correlation" in scenario.given:
        return
    if scenario.changes and _are_alike(base, stressed_forecast(fitted, scenario.nudged())):
        raise bad_option(
            f"The stress {scenario.describe()} moves no reserve and no error, whatever its size.",
            "Aim it at an age or an origin that has development to come.",
            code="stress_moves_nothing",
        )


def _are_alike(base: BaseForecast, stressed: BaseForecast) -> bool:
    if not np.allclose(moments_of(base).reserves, moments_of(stressed).reserves, equal_nan=True):
        return False  # as is usual, and the tables are slow to make
    before, after = (one.summary()[["reserve", "se"]] for one in (base, stressed))
    return np.allclose(before, after, rtol=1e-9, atol=0, equal_nan=True)


def stressed_forecast(fitted: FittedModel, scenario: Scenario) -> Forecast | PortfolioForecast:
    if scenario.has_prior and (scenario.acts_on_growth or "mu" in scenario.given):
        raise bad_option(
            "An origin with a prior follows the chain ladder's pattern, which has no μ_j to set, "
            "and no g_i or ν_i.",
            phrase("Stress it by `mu_scale`, `sigma` or `inflation`, or leave out the prior."),
            code="conflicting_options",
        )
    chosen_lines(fitted, scenario)  # refuses an unknown one
    fitted = _with_params(fitted, scenario)
    forecast = fitted.forecast(partial(_judged_amounts, fitted, scenario))
    return with_priors(fitted, scenario, forecast) if scenario.has_prior else forecast


def _judged_amounts(
    fitted: FittedModel, scenario: Scenario, adjustment: Adjustment
) -> tuple[Amounts, list[Note]]:
    notes: list[Note] = []
    # A book's inflation is of all that is unpaid, and not of either side's factors.
    book = fitted if isinstance(fitted, FittedBook) else None
    others = {name: x for name, x in scenario.given.items() if name != "inflation"}
    by_age = Scenario(others, scenario.line) if book else scenario
    adjustment = stress_columns(fitted, by_age, adjustment)
    if book:
        adjustment = book.priced(adjustment, scenario.inflation)
    if scenario.acts_on_growth:
        amounts, notes = stress_growth(fitted, scenario, adjustment)
    else:
        amounts = fitted.predictive.amounts(adjustment)
    offset = any(line.factors.offsets.any() for line in fitted.assembly.lines)
    if offset and scenario.changes.keys() & {"sigma", "mu", "growth", "growth_sd"}:
        notes.append(warning(_OFFSET_SCALE, code="stress_on_offset_scale"))
    moves_cells = by_age.changes.keys() - {"params", "params_scale"}
    rows = [fitted.predictive.future.rows[k] for k in chosen_lines(fitted, scenario)]
    if moves_cells and all((fitted.reserve_origins[span] < 0).all() for span in rows):
        raise bad_option(
            f"The book's ultimate is the other side's, so a stress of {scenario.line} moves "
            "neither the unpaid amount nor its error.",
            phrase("Leave out `line`, to stress both sides."),
            code="stress_misses_ultimate",
        )
    notes.append(assumption(f"Stressed: {scenario.describe()}.", code="stressed"))
    return amounts, notes


def _with_params(fitted: FittedModel, scenario: Scenario) -> FittedModel:
    names = list(fitted.estimate.params)

    def matching(option: str) -> dict[str, float]:
        found: dict[str, float] = {}
        for key, value in scenario.entries(option, blanket=False).items():
            wanted = (key, f"{scenario.line}.{key}")
            chosen = [
                n for n in names if n in wanted or (not scenario.line and bare_name(n) == key)
            ]
            if not chosen:
                raise bad_option(
                    f"This fit has no parameter {key}.",
                    f"It has {join_names(names, 14)}.",
                    code="unknown_parameter",
                )
            found |= dict.fromkeys(chosen, value)
        return found

    values, scales = matching("params"), matching("params_scale")
    return fitted.with_params(values, scales) if values or scales else fitted
