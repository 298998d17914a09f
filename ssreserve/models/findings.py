"""What a fit found, and what drives its range, in plain words."""

from collections.abc import Iterator

import numpy as np

from ssreserve.errors import ReservingError
from ssreserve.models.fitted import FittedModel
from ssreserve.reserves.portfolio import PortfolioForecast

_CLEAR = 1.5  # standard errors from 0
_UNUSUAL = 0.75  # prior spreads from the prior's centre
_SIZES = {
    "log_sigma_level": "The link ratios scatter",
    "origin_shock": "Whole origins depart from the pattern",
    "calendar_shock": "Single calendar periods depart from the pattern",
    "calendar_step": "Development drifts along the calendar",
    "accident_step": "Single ages drift from origin to origin",
}
_SHARES = {
    "process_se": "the randomness of future development",
    "estimation_se": "estimating the pattern and the effects",
    "hyperparameter_se": "doubt about the hyperparameters",
}


def findings(fitted: FittedModel) -> tuple[str, ...]:
    """Only a posterior has findings: the structure tests speak for the other fits."""
    if fitted.posterior is None:
        return ()
    found = []
    for line in fitted.assembly.lines:
        prefix = line.builder.prefix
        lead = f"{prefix.removesuffix('.')}: " if prefix else ""
        texts = [*_speed(fitted, prefix), *_sizes(fitted, prefix)]
        found += [lead + text for text in texts]
    return *found, *_drivers(fitted)


def _speed(fitted: FittedModel, prefix: str) -> Iterator[str]:
    if not fitted.estimate.params.get(f"{prefix}speed_trend"):
        return
    names = map(fitted.assembly.builder.describe, fitted.compiled.coefficients.tolist())
    for k, name in enumerate(names):
        if name == f"{prefix}speed trend":
            filtered = fitted.estimate.filtered
            trend, se = filtered.coefficients[k], np.sqrt(filtered.coefficient_covariance[k, k])
            size = f"{100 * abs(trend):.1f}% a year (s.e. {100 * se:.1f}%)"
            way = "more" if trend > 0 else "less"
            if abs(trend) > _CLEAR * se:
                yield f"Later origins develop {way}, by {size}. The forecast carries that on."
            else:
                yield (
                    "There is no clear trend in the speed of settlement. The forecast has later "
                    f"origins develop {way}, by {size}."
                )


def _sizes(fitted: FittedModel, prefix: str) -> Iterator[str]:
    space, usual = fitted.estimate.objective.space, []
    priors, point = fitted.assembly.builder.used_priors, space.start(fitted.estimate.params)
    shifts = point - space.start({name: priors[name].centre for name in space.names})
    for name, shift in zip(space.names, shifts, strict=True):
        subject = _SIZES.get(name.removeprefix(prefix)) if name.startswith(prefix) else None
        if subject is None:
            continue
        usual.append(abs(shift) <= _UNUSUAL * priors[name].spread)
        if not usual[-1]:
            way = "more" if shift > 0 else "less"
            yield f"{subject} {way} than the prior expects: {np.exp(shift):.2g} times as much."
    if usual and all(usual):
        yield "No effect is far from its prior size, so the priors help to set the range."


def _drivers(fitted: FittedModel) -> Iterator[str]:
    try:
        forecast = fitted.forecast()
    except ReservingError as refusal:
        yield f"There is no forecast. {refusal}"
        return
    table = forecast.summary()
    total = table.iloc[-1]
    if not total["se"] > 0:
        return
    *shares, last = (f"{(total[k] / total['se']) ** 2:.0%} from {x}" for k, x in _SHARES.items())
    yield f"The reserve's variance comes {', '.join(shares)}, and {last}."
    correlation = forecast.correlation()
    if isinstance(forecast, PortfolioForecast):
        table, correlation = forecast.by_line(), forecast.line_correlation()
    errors = np.nan_to_num(table["se"].to_numpy(float)[:-1])
    parts = errors * (correlation.to_numpy() @ errors) / total["se"] ** 2
    worst = int(parts.argmax())
    name = f"{str(table.index.name).capitalize()} {table.index[worst]}"
    yield f"{name} drives the range most, with {parts[worst]:.0%} of that variance."
