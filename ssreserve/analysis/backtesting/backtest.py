"""`backtest`: the refits, and their record."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.backtesting import outcomes
from ssreserve.analysis.backtesting.outcomes import HORIZONS, TOTAL
from ssreserve.analysis.backtesting.result import Backtest
from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError, require_count
from ssreserve.fitting.claims import require_lines
from ssreserve.fitting.company import Company
from ssreserve.fitting.describing import describe_each
from ssreserve.fitting.presets import DEFAULT_MODEL, ModelLike
from ssreserve.models.versions import notes_on_version
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.draws import DEFAULT_SEED, checked_levels
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.window import window
from ssreserve.selection.candidate import Candidate
from ssreserve.selection.ranking import Ranking
from ssreserve.selection.track_record import rank_methods
from ssreserve.triangle.alignment import notes_by_line
from ssreserve.triangle.history import History
from ssreserve.triangle.line import Claims, Line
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
    levels : float or list of float, default (0.05, 0.95)
        The quantiles to report beside each outcome.
    draws : int, optional
        Simulations for each refit: by default 10,000, falling to 2,000 for large triangles.
    seed : int, default 0
        Fixes the simulations.
    progress : bool, default False
        Show a bar, if standard error is a terminal.
    **options
        As for `fit`, such as `tail=1.05`. Each model gets those that it takes. `keep_last`,
        `highest` and `lowest` are applied afresh to the data of each valuation.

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
    models, about_models = describe_each(triangle, model, options), []
    for name, one in models.items():
        models[name], found_notes = one.for_the_past(lines)
        about_models += [note.about(method=name) for note in found_notes]
    history = History(lines, "backtest")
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
                    found = [row | outcome for row in plan.blank_rows()]
                rows += [place | row for row in found]
                refits.append(place | {"draws": 0, "warnings": ()} | outcome)
                advance(1)
    if len(refusals) == len(refits):
        place, last = refusals[-1]
        raise last.within(f"Every refit is refused. {place['model']} at {place['valuation']}")
    about_models += notes_on_version(one.name for one in models.values())
    notes = [*_notes(history, models), *about_models]
    # As objects, since pandas' own strings would forget which options a reason names.
    reasons = pd.Series([row.get("reason", np.nan) for row in rows], dtype=object)
    return Backtest(
        pd.DataFrame(rows).assign(reason=reasons),
        pd.DataFrame(refits, dtype=object).astype({"draws": int}),
        plan.levels,
        several,
        seed,
        notes,
        partial(_rankings, history, models, backs),
    )


def _rankings(
    history: History, models: Mapping[str, Company], backs: list[int]
) -> dict[str, Ranking]:
    """Of each line that has several methods. A selection is ranked by those that it shows."""
    rankings = {}
    for k, (name, line) in enumerate(zip(history.names, history.lines, strict=True)):
        methods: dict[str, Candidate] = {}
        for label, company in models.items():
            spec = [*company.lines.values()][k]
            own = spec.selection.shown(line) if spec.selection else {label: Candidate(spec.model)}
            methods |= {key: x for key, x in own.items() if key not in methods}
        if len(methods) > 1:
            rankings[name] = rank_methods(line, methods, backs)
    return rankings


@dataclass(frozen=True)
class _Plan:
    history: History
    several: bool
    levels: list[float]
    draws: int | None
    seed: int

    def refit(self, company: Company, back: int) -> tuple[list[Row], Row]:
        past = self.history.at(back)
        # Where each side is fitted alone, the incurred claims have no say in the payments.
        fit = company.fit_side("paid", past) if company.fits_sides_apart else company.fit(past)
        forecast = fit.forecast()
        outcomes.require_range(forecast)
        count = self.draws or outcomes.draw_count(forecast)
        rows = list(self._rows(forecast, back, count))
        return rows, {
            "status": "ok",
            "reason": "",
            "draws": count,
            "warnings": forecast.warnings,
        }

    def blank_rows(self) -> list[Row]:
        names = [*self.history.names, *[TOTAL] * self.several]
        return [{"horizon": h, "line": name, "origin": TOTAL} for h in HORIZONS for name in names]

    def _rows(self, forecast: Any, back: int, count: int) -> Iterator[Row]:
        """The scores of the lines, and of their total if there are several."""
        history, lines = self.history, list(forecast.lines.values())
        windows = [
            [window(line, history.paid[k], until) for until in (back - 1, 0)]
            for k, line in enumerate(lines)
        ]
        samples = outcomes.simulated(forecast, windows, count, self.seed)
        for h, horizon in enumerate(HORIZONS):
            seen, drawn = [one[h] for one in windows], [sample[h] for sample in samples]
            parts = [
                (name, line.triangle.origins, [one], [sample])
                for name, line, one, sample in zip(history.names, lines, seen, drawn, strict=True)
            ]
            if isinstance(forecast, PortfolioForecast):
                parts.append((TOTAL, (), seen, drawn))
            for name, origins, chosen, sample in parts:
                for row in outcomes.scored_rows(origins, chosen, sample, self.levels):
                    yield {"horizon": horizon, "line": name} | row


def _notes(history: History, models: Mapping[str, Company]) -> Iterator[Note]:
    lines, specs = history.lines, [x for one in models.values() for x in one.lines.values()]
    exclusions = [x for spec in specs for one in spec.methods for x in one.exclusions.values()]
    by_name = [
        line.excluding({side: x.by_name for side, x in spec.model.exclusions.items()})
        for line, spec in zip(lines, specs, strict=False)
    ]
    yield from notes_by_line(history.names, [line.notes for line in by_name])
    if lines[0].is_book:
        yield assumption(
            "The outcomes are payments. A model that fits each side alone is scored on its paid "
            "side.",
            code="backtest_of_payments",
        )
    is_masked = any(side.excluded.any() for line in lines for side in line.sides.values())
    if is_masked or any(one.named for one in exclusions):
        yield warning(
            "Ratios excluded by name are left out of every refit, though they may have been "
            "chosen with hindsight. They still count in the outcomes.",
            code="backtest_hindsight_exclusions",
        )
    for rules in filter(
        None, (x.to_mapping() for x in dict.fromkeys(y.by_rule for y in exclusions))
    ):
        given = ", ".join(f"{name} = {value}" for name, value in rules.items())
        text = f"Ratios are excluded afresh at each valuation, with {given}."
        yield assumption(text, code="backtest_fresh_exclusions")
    yield assumption(
        "Each refit sees only the amounts known at its valuation. Exposure, and any figures "
        "that the model is given, are today's.",
        code="backtest_information",
    )
