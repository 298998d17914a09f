"""What a fit found, and what drives its range, in plain words."""

from collections.abc import Callable, Iterator
from functools import partial

import numpy as np
import pandas as pd

from ssreserve.arrays import last_observed
from ssreserve.counts.changes import changes_in
from ssreserve.display.numbers import decimals_for, number
from ssreserve.errors import ReservingError
from ssreserve.models.building.builder import USUAL, BookBuilder, LineBuilder
from ssreserve.models.components.case_reserves import UsualSteps
from ssreserve.models.estimation import solve
from ssreserve.models.fitted import FittedModel
from ssreserve.models.specification import Model
from ssreserve.notes import has_note, join_names
from ssreserve.reserves.base import tail_of
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.triangle.book import Book
from ssreserve.triangle.line import SIDES
from ssreserve.wording import phrase

_CLEAR = 1.5  # standard errors from 0
_UNUSUAL = 0.75  # prior spreads from the prior's centre
_EXACT = 0.01  # of the usual roughness
_SIZES = {
    "log_sigma_level": "The link ratios scatter",
    "origin_shock": "Whole origins depart from the pattern",
    "calendar_shock": "Single calendar periods depart from the pattern",
    "calendar_step": "Development drifts along the calendar",
    "calendar_drift": "The pace of development drifts along the calendar",
    "accident_step": "Single ages drift from origin to origin",
}
_SHARES = {
    "process_se": "the randomness of future development",
    "estimation_se": "estimating the pattern and the effects",
    "hyperparameter_se": "doubt about the model and its hyperparameters",
}


def findings(fitted: FittedModel) -> tuple[str, ...]:
    """Only a posterior has findings: the structure tests speak for the other fits."""
    if fitted.posterior is None:
        return ()
    found = []
    for line in fitted.assembly.lines:
        prefix = line.builder.prefix
        lead = f"{prefix.removesuffix('.')}: " if prefix else ""
        texts = [*_speed(fitted, prefix), *_scatter(fitted, line.builder)]
        texts += _sizes(fitted, line.builder)
        found += [lead + text for text in texts]
    return *found, *_drivers(fitted)


def book_findings(fitted: FittedModel, book: BookBuilder, alone: Model) -> tuple[str, ...]:
    """What each triangle gives by the model `alone`, and why the joint answer lies elsewhere."""
    try:
        forecast = fitted.forecast()
    except ReservingError as refusal:
        return (phrase("There is no forecast. {}", refusal),)
    assert isinstance(forecast, Forecast)
    table = forecast.summary()
    total = table.iloc[-1]
    amount = partial(number, decimals=decimals_for([total["reserve"], total["case"]]))
    found = [
        f"Paid and incurred together leave {amount(total['reserve'])} unpaid: case reserves of "
        f"{amount(total['case'])}, and IBNR of {amount(total['ibnr'])}.",
        *_each_alone(book.book, alone, table["reserve"], amount),
    ]
    excess = _excess_case_reserves(book)
    way, effect = ("more", "raises") if excess > 0 else ("less", "lowers")
    trust = fitted.estimate.params["trust"]
    found += [
        f"The open origins hold {amount(abs(excess))} {way} in case reserves than is usual for "
        f"their ages and payments. That {effect} the forecast of incurred alone, and paid alone "
        "cannot see it.",
        f"The case reserves are trusted to {trust:.0%}{_trust_range(fitted)}: that share of an "
        "unusual case reserve is expected to be paid, and the rest released. The higher it is, "
        "the more the answer follows incurred.",
    ]
    if (completed := forecast.completed()).columns[-1] == "tail":
        still_open = (completed.iloc[:, -1] - completed.iloc[:, -2]).sum()
        found.append(
            f"Of the unpaid amount, {amount(still_open)} lies beyond the last age of the payments."
        )
    found += _strength(fitted, book.book)
    if warned := {x.code for x in book.book.notes} & {
        "settlement_speed_changed",
        "case_strength_changed",
    }:
        found += [x.finding for x in changes_in(book.book) if x.is_found and x.note.code in warned]
    return *found, *(f"paid: {text}" for text in _speed(fitted, "paid.")), *_drivers(fitted)


def _each_alone(
    book: Book, model: Model, reserves: "pd.Series[float]", amount: Callable[[float], str]
) -> Iterator[str]:
    """`reserves` are the book's own, by origin and then in total."""
    unpaid, together, covered = [], reserves.iloc[-1], reserves.iloc[:-1].dropna().index
    for side in SIDES:
        try:
            forecast = solve(model, [book.side(side)], None, None).forecast()
        except ReservingError as refusal:
            yield f"{side.title()} alone gives no forecast. " + refusal.problem
            continue
        assert isinstance(forecast, Forecast)
        table = forecast.of_book(book).summary().reindex(covered)
        by_origin = table["case"] + table["ibnr"]
        text = f"{side.title()} alone would leave {amount(by_origin.sum())} unpaid"
        if by_origin.hasnans:
            yield f"{text}, but has no forecast of origin {join_names(covered[by_origin.isna()])}."
        else:
            unpaid.append(by_origin.sum())
            yield f"{text}."
    if len(unpaid) == len(SIDES) and not min(unpaid) <= together <= max(unpaid):
        yield (
            f"The answer is {'above' if together > max(unpaid) else 'below'} both, as it is no "
            "average of the two: it follows each origin's case reserve through to payment."
        )


def _excess_case_reserves(book: BookBuilder) -> float:
    """Latest incurred, less what the usual gap makes of latest paid, over the open origins."""
    known = ~np.isnan(book.gaps)
    latest = last_observed(book.gaps)
    rows = np.flatnonzero(known.any(axis=1) & (latest < known.shape[1] - 1))
    paid, incurred = book.amounts[:, rows, latest[rows]]
    return float((incurred - paid * np.exp(UsualSteps(book).before[latest[rows]])).sum())


def _trust_range(fitted: FittedModel) -> str:
    if "trust" not in fitted.estimate.objective.space.names:
        return ", as given"
    if (members := fitted.posterior) is None:
        return ""
    # The first and last of ten even representatives are the 5% and 95% points.
    trust = members.values["trust"]
    low, *_, high = trust[members.representatives(10, trust)]
    return f" (90% range: {low:.0%} to {high:.0%})"


def _strength(fitted: FittedModel, book: Book) -> Iterator[str]:
    for trend, se in _trends(fitted, "strength"):
        if abs(trend) > _CLEAR * se:
            yield (
                "Against the payments, the case reserves have grown "
                f"{'stronger' if trend > 0 else 'weaker'}, by "
                f"{100 * abs(trend):.1f}% a year (s.e. {100 * se:.1f}%). The forecast does not "
                "read that as a change in the claims."
            )
        elif "open" not in book.triangles:
            yield (
                "Without claim counts, these data cannot tell whether the case reserves have "
                "changed in strength. Look at the average case reserve of an open claim."
            )


def _trends(fitted: FittedModel, effect: str) -> Iterator[tuple[float, float]]:
    """An effect's trend and its standard error, if the model has one."""
    if not fitted.estimate.params.get(f"{effect}_trend"):
        return
    filtered = fitted.estimate.filtered
    names = map(fitted.assembly.builder.describe, fitted.compiled.coefficients.tolist())
    for k, name in enumerate(names):
        if name == f"{effect} trend":
            yield filtered.coefficients[k], np.sqrt(filtered.coefficient_covariance[k, k])


def _speed(fitted: FittedModel, prefix: str) -> Iterator[str]:
    (line,) = (x for x in fitted.assembly.lines if x.builder.prefix == prefix)
    for trend, se in _trends(fitted, f"{prefix}speed"):
        size = f"{100 * abs(trend):.1f}% a year (s.e. {100 * se:.1f}%)"
        way = "more" if trend > 0 else "less"
        if abs(trend) > _CLEAR * se:
            yield f"Later origins develop {way}, by {size}. The forecast carries that on."
        elif not has_note(line.triangle.notes, "settlement_speed_changed"):
            yield (
                "There is no clear trend in the speed of settlement. The forecast has later "
                f"origins develop {way}, by {size}."
            )


def _scatter(fitted: FittedModel, line: LineBuilder) -> Iterator[str]:
    if (steadiness := line.steadiness) is USUAL:
        return
    if steadiness.roughness < _EXACT:
        yield "The link ratios hardly scatter, so the model has next to no noise or effects."
        return
    yield (
        f"For the size of their movement, the link ratios scatter {steadiness.roughness:.2g} times "
        "as much as is usual. The noise and the effects take their sizes from that scatter, on a "
        f"scale of {steadiness.scale(fitted.values).item():.2g}, so the priors help to set the "
        "range."
    )


def _sizes(fitted: FittedModel, line: LineBuilder) -> Iterator[str]:
    space, prefix, usual = fitted.estimate.objective.space, line.prefix, []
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
    if usual and all(usual) and line.steadiness is USUAL:
        yield "No effect is far from its prior size, so the priors help to set the range."


def _tails(forecast: Forecast | PortfolioForecast) -> Iterator[str]:
    for name, line in forecast.lines.items():
        if tail := tail_of(line):
            lead = f"{name}: " if len(forecast.lines) > 1 else ""
            whose = "model's own tail" if tail.get("source") == "own" else "tail"
            text = f"{lead}The {whose} is a factor of {tail['factor']:.4f}"
            if line.summary()["reserve"].iloc[-1] <= 0:
                yield f"{text}."
            elif tail["share"] < 0:
                yield f"{text}, without which the reserve would be {-tail['share']:.1%} higher."
            else:
                yield f"{text}, and makes up {tail['share']:.1%} of the reserve."


def _drivers(fitted: FittedModel) -> Iterator[str]:
    try:
        forecast = fitted.forecast()
    except ReservingError as refusal:
        yield phrase("There is no forecast. {}", refusal)
        return
    yield from _tails(forecast)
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
