"""What to try next, when a test fails."""

from ssreserve.analysis.diagnostics.check import Check
from ssreserve.analysis.diagnostics.residuals import Residuals
from ssreserve.models.specification import COMPONENTS, PRESETS

_RECENT = "only the recent ratios (--keep-last)"
_OUTCOMES = "see how the ranges held on past outcomes (backtest)"


def finding(check: Check, adjusted: float, line: Residuals | None) -> str:
    """The evidence, its p-value, and the advice. `line` is None for a test between lines."""
    chance = "p < 0.001" if adjusted < 0.001 else f"p = {adjusted:.3f}"
    advice = _between(check) if line is None else _advice(check, line)
    return f"{check.evidence} ({chance}). {advice}."


def _between(check: Check) -> str:
    risk = "understated" if check.statistic > 0 else "overstated"
    option = "--correlation constant, or by_age"
    return f"The portfolio's error may be {risk}. Try estimating the correlation ({option})"


def _advice(check: Check, line: Residuals) -> str:
    match check.name:
        case "outlier":
            return f"Check that amount. If it will not recur, try leaving it out ({check.option})"
        case "normality":
            return f"Look at the flagged cells, set Mack beside it (compare), and {_OUTCOMES}"
        case "spread_by_age" if line.family == "odp":
            return "Try another variance power (--power), or a σ for each age (--model mack)"
        case "spread_by_age":
            return "Try a σ for each age (--variance free)"
        case "spread_by_volume":
            return _volume_advice(check.statistic > 0, line)
        case "trend":
            return _try(line, ("calendar", "accident"), _RECENT)
        case "accident":
            return _try(line, ("accident",), _RECENT)
        case "calendar" | "mack_calendar":
            once = f"leaving out a one-off ({check.option or '--exclude-diagonal'})"
            # Calendar shocks already correlate the cells of a diagonal.
            shocked = "calendar_shocks" in _components(line)
            return _try(line, ("calendar",) if shocked else ("calendar", "banded"), once)
        case "origin":
            return f"If that origin is unlike the rest, try leaving it out ({check.option})"
        case "first_development":
            return _try(line, ("development",), "leaving out odd first ratios (--exclude)")
        case _:
            model = _with(line, "development") or "--model development"
            return f"Try the development effect at more ages ({model} --order 3, or higher)"


def _volume_advice(large_vary_more: bool, line: Residuals) -> str:
    if line.family == "mack":
        average = "simple" if large_vary_more else "regression"
        return f"Try weights that lean the other way (--average {average})"
    if line.family == "odp":
        return f"Try a {'higher' if large_vary_more else 'lower'} variance power (--power)"
    if large_vary_more:
        return f"Check whether the business changed as it grew, and try {_RECENT}"
    if "volume" in _components(line):
        return "Large origins already weigh more. Try leaving out the smallest (--exclude-origin)"
    return "Try a model that gives large origins more weight (--model auto)"


def _try(line: Residuals, effects: tuple[str, ...], otherwise: str) -> str:
    """The first of these effects that the model lacks, and a remedy outside the model."""
    held = _components(line)
    effect = next((effect for effect in effects if effect not in held), None)
    if effect is None:
        return f"Try {otherwise}"
    option = _with(line, effect)
    return f"Try the {effect} effect{f' ({option})' if option else ''}, or {otherwise}"


def _components(line: Residuals) -> list[str]:
    return [component.name for component in line.model.components] if line.model else []


def _with(line: Residuals, effect: str) -> str:
    """The option for this model with one more effect; empty if its parts have no such names."""
    names = list(dict.fromkeys([*_components(line), effect]))
    if not set(names) <= COMPONENTS.keys():
        return ""
    auto = [component.name for component in PRESETS["auto"].components]
    if set(auto) <= set(names):
        names = ["auto", *(name for name in names if name not in auto)]
    return f"--model {'+'.join(names)}"
