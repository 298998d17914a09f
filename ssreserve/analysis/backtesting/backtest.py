"""`backtest`: the refits, and their record."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.backtesting import outcomes
from ssreserve.analysis.backtesting.history import History
from ssreserve.analysis.backtesting.outcomes import HORIZONS, TOTAL
from ssreserve.analysis.backtesting.result import Backtest
from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError, named_refusals, require_count
from ssreserve.fitting import DEFAULT_MODEL, ModelLike, as_methods, fit, require_lines
from ssreserve.method import JointMethod, Method, joins_sides
from ssreserve.models.versions import notes_on_version
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.draws import DEFAULT_SEED, checked_levels
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.selection.method import for_past_valuations
from ssreserve.triangle.alignment import notes_by_line
from ssreserve.triangle.book import Book, Claims, Line, sides_of
from ssreserve.triangle.exclusions import Exclusions
from ssreserve.wording import Option

LEVELS = (0.05, 0.95)
Row = dict[Any, Any]


def backtest(
    triangle: Claims,
    model: ModelLike | Iterable[ModelLike] | Mapping[str, ModelLike] = DEFAULT_MODEL,
    method: str | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
    periods: int | None = None,
    valuations: object = None,
    keep_last: int | None = None,
    highest: int = 0,
    lowest: int = 0,
    levels: float | Iterable[float] = LEVELS,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    progress: bool = False,
    **options: object,
) -> Backtest:
    """Refit at past valuations, and score each forecast against what is now known.

    Parameters
    ----------
    triangle : Triangle, Book, or a list of either
        The claims. A list is of related lines. Of a book, the payments are scored.
    model : str, Model, Stacked, Mack or ODP, or a list or dict of them, default "auto"
        What `fit` takes. A dict gives each its label.
    method, fixed, priors
        As for `fit`. They apply to the state-space models.
    periods : int, optional
        How many of the latest past valuations: by default half of all, and at most 12.
    valuations : label or list of labels, optional
        The valuations themselves, in place of `periods`.
    keep_last, highest, lowest : int, optional
        As for `Triangle.exclude`, but applied afresh to the data of each valuation.
    levels : float or list of float, default (0.05, 0.95)
        The quantiles to report beside each outcome.
    draws : int, optional
        Simulations for each refit: by default 10,000, falling to 2,000 for large triangles.
    seed : int, default 0
        Fixes the simulations.
    progress : bool, default False
        Show a bar, if standard error is a terminal.
    **options
        As for `fit`, such as `tail=1.05`. Each model gets those that it takes.

    Returns
    -------
    Backtest

    Examples
    --------
    >>> import ssreserve as ssr
    >>> result = ssr.backtest(ssr.load_example("afg"), "mack", periods=1, draws=1000)
    >>> float(result.by_valuation().loc[("mack", "next", "1989"), "actual"])
    15059.0
    """
    lines = require_lines(triangle)
    options |= {"method": method, "fixed": fixed, "priors": priors}
    models, about_models = as_methods(model, options, lines), []
    for name, one in models.items():
        models[name], found_notes = for_past_valuations(one, lines)
        about_models += [note.about(method=name) for note in found_notes]
    exclusions = Exclusions(keep_last=keep_last, highest=highest, lowest=lowest)
    history = History(lines, exclusions, "backtest")
    require_count(Option("seed"), seed, 0)
    if draws is not None:
        require_count(Option("draws"), draws, 2)
    several, backs = not isinstance(triangle, Line), history.choose(periods, valuations)
    plan = _Plan(history, several, checked_levels(levels), draws, seed)
    rows, refits, refusals = [], [], []
    with progress_bar("Refitting", len(models) * len(backs), progress) as advance:
        for name, one in models.items():
            for back in backs:
                place = {"model": name, "valuation": history.label(back)}
                try:
                    found, outcome = plan.refit(one, back)
                except ReservingError as refusal:
                    if refusal.reason == "too_large":
                        raise
                    refusals.append((place, refusal))
                    outcome = {"status": "refused", "reason": str(refusal)}
                    found = [row | outcome for row in plan.blank_rows(one)]
                rows += [place | row for row in found]
                refits.append(place | {"draws": 0, "warnings": ()} | outcome)
                advance(1)
    if len(refusals) == len(refits):
        place, last = refusals[-1]
        raise last.within(f"Every refit is refused. {place['model']} at {place['valuation']}")
    about_models += notes_on_version(one.name for one in models.values())
    notes = [*_notes(plan, models, exclusions), *about_models]
    # As objects, since pandas' own strings would forget which options a reason names.
    reasons = pd.Series([row.get("reason", np.nan) for row in rows], dtype=object)
    return Backtest(
        pd.DataFrame(rows).assign(reason=reasons),
        pd.DataFrame(refits, dtype=object).astype({"draws": int}),
        plan.levels,
        several,
        seed,
        notes,
    )


@dataclass(frozen=True)
class _Plan:
    history: History
    several: bool
    levels: list[float]
    draws: int | None
    seed: int

    @property
    def of_books(self) -> bool:
        return isinstance(self.history.lines[0], Book)

    def apart(self, model: Method) -> bool:
        """Whether the lines must be fitted one by one."""
        together = isinstance(model, JointMethod) or (self.of_books and joins_sides(model))
        return self.several and not together

    def refit(self, model: Method, back: int) -> tuple[list[Row], Row]:
        past, names = self.history.at(back), self.history.names
        if not joins_sides(model):  # so the incurred claims have no say in the payments
            past = [sides_of(line)["paid"] for line in past]
        every = list(range(len(past)))
        rows: list[Row] = []
        warnings, count = [], 0
        for group in [[k] for k in every] if self.apart(model) else [every]:
            name = names[group[0]] if self.apart(model) else ""
            with named_refusals(line=name):
                data: Any = past if self.several and not name else past[group[0]]
                forecast = fit(data, model).forecast()
                outcomes.require_range(forecast)
                count = self.draws or outcomes.draw_count(forecast)
                rows += self._rows(forecast, group, back, count)
            warnings += [x.about(line=name).text for x in forecast.notes if x.is_warning]
        return rows, {
            "status": "ok",
            "reason": "",
            "draws": count,
            "warnings": tuple(dict.fromkeys(warnings)),
        }

    def blank_rows(self, model: Method) -> list[Row]:
        names = list(self.history.names)
        if self.several and not self.apart(model):
            names.append(TOTAL)
        return [{"horizon": h, "line": name, "origin": TOTAL} for h in HORIZONS for name in names]

    def _rows(self, forecast: Any, group: list[int], back: int, count: int) -> Iterator[Row]:
        """The scores of the lines in `group`, and of their total if the forecast is joint."""
        history, lines = self.history, list(forecast.lines.values())
        windows = [
            [outcomes.window(line, history.paid[k], until) for until in (back - 1, 0)]
            for k, line in zip(group, lines, strict=True)
        ]
        samples = outcomes.simulated(forecast, windows, count, self.seed)
        for h, horizon in enumerate(HORIZONS):
            seen, drawn = [one[h] for one in windows], [sample[h] for sample in samples]
            parts = [
                (history.names[k], line.triangle.origins, [one], [sample])
                for k, line, one, sample in zip(group, lines, seen, drawn, strict=True)
            ]
            if isinstance(forecast, PortfolioForecast):
                parts.append((TOTAL, (), seen, drawn))
            for name, origins, chosen, sample in parts:
                for row in outcomes.scored_rows(origins, chosen, sample, self.levels):
                    yield {"horizon": horizon, "line": name} | row


def _notes(plan: _Plan, models: Mapping[str, Method], exclusions: Exclusions) -> Iterator[Note]:
    lines = plan.history.lines
    yield from notes_by_line(plan.history.names, [line.notes for line in lines])
    for name, model in models.items():
        if plan.apart(model):
            yield warning(
                f"{name} fits each line alone, so it has no score for the portfolio.",
                code="backtest_no_portfolio_score",
            )
    if plan.of_books:
        yield assumption(
            "The outcomes are payments. A model that fits each side alone is scored on its paid "
            "side.",
            code="backtest_of_payments",
        )
    if any(side.excluded.any() for line in lines for side in sides_of(line).values()):
        yield warning(
            "Ratios excluded by name are left out of every refit, though they may have been "
            "chosen with hindsight. They still count in the outcomes.",
            code="backtest_hindsight_exclusions",
        )
    if rules := exclusions.to_mapping():
        given = ", ".join(f"{name} = {value}" for name, value in rules.items())
        yield (
            assumption(
                f"Ratios are excluded afresh at each valuation, with {given}.",
                code="backtest_fresh_exclusions",
            )
        )
    yield assumption(
        "Each refit sees only the amounts known at its valuation. Exposure, and any figures "
        "that the model is given, are today's.",
        code="backtest_information",
    )
