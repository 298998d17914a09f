"""`diagnose`: the findings on a fit, and what to try next."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.diagnostics import paper_tables
from ssreserve.analysis.diagnostics.distribution_tests import FLAG, flagged_cells, shape_checks
from ssreserve.analysis.diagnostics.residuals import (
    Check,
    Residuals,
    adjusted_p_values,
    present,
    residuals_of,
)
from ssreserve.analysis.diagnostics.trend_tests import between_checks, is_joined, pattern_checks
from ssreserve.display.blocks import Block, Bullets, Table, Text, Title
from ssreserve.display.progress import progress_bar
from ssreserve.display.result import Result
from ssreserve.display.text import as_text
from ssreserve.errors import bad_value, is_number
from ssreserve.method import Fit, HasEffects
from ssreserve.models.smoothed_effects import effect_table
from ssreserve.models.specification import COMPONENTS, short_name
from ssreserve.models.versions import VERSIONS
from ssreserve.notes import Note, assumption
from ssreserve.reserves.tables import json_document
from ssreserve.wording import Option, phrase

_RECENT = phrase("only the recent ratios (`keep_last`)")
_OUTCOMES = "see how the ranges held on past outcomes (backtest)"
_EACH_SIDE = f"Set each side's own forecast beside the joint one (compare), and {_OUTCOMES}"
_EFFECT_FOR = {
    "trend": "accident",
    "accident": "accident",
    "calendar": "banded",
    "first_development": "development",
    "development": "development",
}
DEFAULT_LEVEL = 0.05
TABLES = {
    "standardised": "Standardised residuals",
    "innovations": "Innovations: the residuals once the model's effects are allowed for",
    "moments": "Mean and spread in each period",
    "correlations": "Multiple correlation with earlier periods",
    "cells": f"Cells beyond ±{FLAG}, as one in ten is by chance",
    "effects": "Smoothed effects in units of σ, with 90% bands",
    "between_lines": "Correlation between the lines' standardised residuals",
    "tests": "Tests",
}
TESTS = {
    "outlier": "One cell far from the others",
    "normality": "Skewness or heavy tails",
    "spread_by_age": "An age that varies too much",
    "spread_by_volume": "Spread that depends on size",
    "trend": "A trend across origins",
    "accident": "Correlation down the columns",
    "calendar": "High or low diagonals",
    "origin": "High or low origins",
    "development": "Correlation along the rows",
    "first_development": "First amount predicts first ratio",
    "mack_calendar": "Mack's test of calendar effects",
    "mack_factor_correlation": "Mack's test of successive factors",
    "between_lines": "Correlation left between lines",
    "between_sides": "Correlation left between paid and incurred",
}
_FEW = 100  # residuals, below which only a large fault shows


@progress_bar("Diagnosing")
def diagnose(fit: Fit[Any], level: float = DEFAULT_LEVEL) -> "Diagnostics":
    """Examine the residuals of a fitted model, of one line or several, triangles or books.

    Parameters
    ----------
    fit : Fit
        The result of `ssreserve.fit`. One that has no residuals is refused.
    level : float, default 0.05
        If the model holds, the chance of having any finding at all is at most about this.

    Returns
    -------
    Diagnostics
        The `verdict`, the `findings`, and the tables behind them.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.diagnose(ssr.fit(ssr.load_example("afg"), "basic")).verdict
    'The model fails 1 of 9 tests at the 5% level, allowing for their number.'
    """
    if not is_number(level) or not 0 < level <= 0.5:
        raise bad_value(
            f"The level is {level!r}.",
            "Give the chance of a false finding, above 0 and up to 0.5: 5% is 0.05.",
        )
    return Diagnostics(fit, float(level))


class Diagnostics(Result):
    """Tables of a fit's residuals, tests of them, and `findings`. Made by `diagnose`.

    For several lines, each table's index starts with the line. A book's two sides count as lines.

    Attributes
    ----------
    model : str
        The name of the model examined.
    level : float
        The level of the tests, taken together.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> tests = ssr.diagnose(ssr.fit(ssr.load_example("afg"), "basic")).tests()
    >>> tests["adjusted_p_value"].idxmin()
    'first_development'
    """

    def __init__(self, fit: Fit[Any], level: float) -> None:
        self._fit, self._lines, self.level = fit, residuals_of(fit), level
        self._several = self._lines[0].in_portfolio or len(self._lines) > 1
        self.model: str = fit.model
        self._checks: list[tuple[Residuals | None, Check]] = [
            (line, check)
            for line in self._lines
            for check in (*shape_checks(line), *pattern_checks(line))
        ]
        self._checks += [(None, check) for check in between_checks(self._lines)]
        self._adjusted = adjusted_p_values([check for _, check in self._checks])

    @property
    def notes(self) -> tuple[Note, ...]:
        texts = [
            "The moments and correlations include the first amounts, and make no allowance for "
            "their number: one lower tail in ten is below 0.05 or above 0.95 by chance. The "
            "findings rest on the tests alone."
        ]
        if any(line.components for line in self._lines):
            texts.append("Innovations and effects take the hyperparameters at their estimates.")
        return *self._fit.notes, *(assumption(text, code="diagnostics_scope") for text in texts)

    @property
    def findings(self) -> tuple[str, ...]:
        """Each failed test in words, with what to try next; the strongest first. Often empty."""
        order = np.argsort([check.p_value for _, check in self._checks], kind="stable")
        return tuple(filter(None, map(self._finding, order.tolist())))

    @property
    def verdict(self) -> str:
        """One sentence on the tests as a whole."""
        made, failed = int(present(self._adjusted).sum()), len(self.findings)
        if not made:
            return "There are too few residuals that vary for any test, so the model is unchecked."
        allowing = f"at the {100 * self.level:g}% level, allowing for their number"
        if failed:
            return f"The model fails {failed} of {made} tests {allowing}."
        count = max(int(present(line.tested).sum()) for line in self._lines)
        caution = f" With {count} residuals, only a large fault would show." if count < _FEW else ""
        return f"The model fails none of {made} tests {allowing}.{caution}"

    def standardised(self) -> pd.DataFrame:
        """(δ_ij − μ_j) / σ_j. For Mack and ODP, their `residuals()`.

        Returns
        -------
        pandas.DataFrame
            Origins by ages.
        """
        return self._each(lambda x: x.triangle.labelled(x.standardised, x.triangle.ages))

    def innovations(self) -> pd.DataFrame:
        """What is left once the model's effects are allowed for. The other tables use these.

        Returns
        -------
        pandas.DataFrame
            Origins by ages.
        """
        return self._each(lambda x: x.triangle.labelled(x.innovations, x.triangle.ages))

    def moments(self) -> pd.DataFrame:
        """The `mean` and `sd` in each accident and calendar period, with their lower tails.

        Returns
        -------
        pandas.DataFrame
            A row for each direction and period.
        """
        return self._each(paper_tables.moment_table)

    def correlations(self) -> pd.DataFrame:
        """Each age's, origin's and diagonal's multiple `correlation` with those before it.

        Returns
        -------
        pandas.DataFrame
            A row for each direction and period.
        """
        return self._each(paper_tables.correlation_table)

    def cells(self) -> pd.DataFrame:
        """The cells beyond ±1.645, by the age that they end at; the least likely first.

        Returns
        -------
        pandas.DataFrame
            The `innovation`, `p_value` and `adjusted_p_value` of each.
        """
        return self._each(flagged_cells)

    def effects(self) -> pd.DataFrame:
        """Smoothed effects in units of σ_j, with 90% bands. Empty for a model without any.

        An effect whose level the μ_j absorb is `centred` on its average over the past.

        Returns
        -------
        pandas.DataFrame
            The `estimate`, `se`, `lower` and `upper` of each value that an effect takes.
        """
        return self._joined(self._effects).copy()

    def between_lines(self) -> pd.DataFrame:
        """Correlations of the lines' standardised triangles. Empty for one line.

        Returns
        -------
        pandas.DataFrame
            For each pair: over "all" ages, "after first", and at each age.
        """
        return paper_tables.between_table(self._lines)

    def tests(self) -> pd.DataFrame:
        """Every test, with its `p_value`, Holm's `adjusted_p_value`, and any `finding`.

        Returns
        -------
        pandas.DataFrame
            A row for each test.
        """
        rows = [
            {
                "line": line.name if line else "total",
                "test": check.name,
                "cases": check.cases,
                "statistic": check.statistic,
                "p_value": check.p_value,
                "adjusted_p_value": self._adjusted[k],
                "note": check.note,
                "finding": self._finding(k),
            }
            for k, (line, check) in enumerate(self._checks)
        ]
        # As objects the findings keep their options, for the command line to word.
        findings = pd.Series([row["finding"] for row in rows], dtype=object)
        table = pd.DataFrame(rows).assign(finding=findings).set_index(["line", "test"])
        return table if self._several else table.droplevel("line")

    def to_dict(self) -> dict[str, Any]:
        """What `ssreserve diagnose --format json` prints: each table as a list of rows.

        Returns
        -------
        dict
        """
        document = {
            "model": self.model,
            "params": self._fit.params.to_dict(),
            "level": self.level,
            **{name: self._records(name) for name in TABLES},
            "verdict": self.verdict,
            "findings": self.findings,
        }
        return json_document(document, self)

    def _records(self, name: str) -> list[dict[Any, Any]]:
        table = getattr(self, name)()
        if name in ("standardised", "innovations"):
            table = table.stack().dropna().rename("value")
        return table.reset_index().to_dict("records")

    @cached_property
    def _effects(self) -> list[pd.DataFrame]:
        effects = self._fit.line_effects() if isinstance(self._fit, HasEffects) else []
        return effects or [effect_table([])] * len(self._lines)

    def _finding(self, k: int) -> str:
        (line, check), adjusted = self._checks[k], float(self._adjusted[k])
        if not adjusted <= self.level:
            return ""
        prefix = f"{line.name}: " if line and self._several else ""
        joined = line is not None and is_joined(line, self._lines)
        return prefix + finding(check, adjusted, line, self.model if joined else "")

    def _each(self, table_of: Callable[[Residuals], pd.DataFrame]) -> pd.DataFrame:
        return self._joined(list(map(table_of, self._lines)))

    def _joined(self, parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
        if not self._several:
            return parts[0]
        return pd.concat(parts, keys=[line.name for line in self._lines], names=["line"])

    def blocks(self) -> Iterator[Block]:
        """The tables, and then the verdict and the findings."""
        yield Title(f"Diagnostics of {self.model}")
        yield from (table_block(self, name) for name in telling_tables(self))
        yield from finding_blocks(self)

    def __repr__(self) -> str:
        return as_text(finding_blocks(self))


def telling_tables(result: Diagnostics) -> list[str]:
    """Without the innovations, if they only repeat the standardised residuals."""
    differ = ((result.innovations() - result.standardised()).abs() > 1e-6).any(axis=None)
    return [name for name in TABLES if name != "innovations" or differ]


def table_block(result: Diagnostics, name: str) -> Table:
    table = getattr(result, name)()
    block = Table(
        TABLES[name], table, 3 if name in ("effects", "between_lines") else 2, place="folded"
    )
    if name in ("standardised", "innovations"):
        caption = f"Marked beyond ±{FLAG}, as one in ten is by chance."
        return replace(block, caption=caption, flags=table.abs() > FLAG, grid=True)
    if name in ("moments", "correlations"):
        caption = (
            "Marked where a lower tail is below 0.05 or above 0.95, as one in ten is by chance."
        )
        return replace(
            block, caption=caption, flags=(table.filter(like="lower_tail") - 0.5).abs() > 0.45
        )
    if name == "effects":
        centred = table["centred"].map({True: "yes", False: "no"})
        return replace(block, frame=table.assign(centred=centred))
    if name == "tests":
        caption = "The adjusted p-value allows for the number of tests, by Holm's method."
        flags = pd.DataFrame({"adjusted_p_value": table.pop("finding") != ""})
        return Table(block.title, table, caption=caption, flags=flags, words=TESTS)
    return block


def finding_blocks(result: Diagnostics) -> Iterator[Block]:
    yield Text(result.verdict)
    if result.findings:
        yield Bullets("Findings", result.findings, are_warnings=True)


def finding(check: Check, adjusted: float, line: Residuals | None, joint_model: str = "") -> str:
    """The evidence, its p-value, and the advice. `line` is None for a test between lines.

    `joint_model` names the model, if the line is one side of a book that it fits as a whole.
    """
    chance = "p < 0.001" if adjusted < 0.001 else f"p = {adjusted:.3f}"
    if line is None:
        advice = _between(check)
    elif joint_model:
        advice = _joint_advice(check, line, joint_model)
    else:
        advice = _advice(check, line)
    return phrase("{} ({}). {}.", check.evidence, chance, advice)


def _between(check: Check) -> str:
    if check.name == "between_sides":
        return _EACH_SIDE
    risk = "understated" if check.statistic > 0 else "overstated"
    option = check.option or phrase('`correlation="constant"`, or by_age')
    return phrase(
        "The portfolio's error may be {}. Try estimating the correlation ({})", risk, option
    )


def _advice(check: Check, line: Residuals) -> str:
    match check.name:
        case "outlier":
            return phrase(
                "Check that amount. If it will not recur, try leaving it out ({})", check.option
            )
        case "normality":
            return "Look at the flagged cells, set Mack beside it (compare), and " + _OUTCOMES
        case "spread_by_age" if line.family == "odp":
            return phrase(
                'Try another variance power (`power`), or a σ for each age (`model="mack"`)'
            )
        case "spread_by_age":
            return phrase('Try a σ for each age (`variance="free"`)')
        case "spread_by_volume":
            return _volume_advice(check.statistic > 0, line)
        case "trend":
            return _try(line, ("calendar", "accident"), _RECENT)
        case "accident":
            return _try(line, ("accident",), _RECENT)
        case "calendar" | "mack_calendar":
            once = phrase("leaving out a one-off ({})", check.option or Option("diagonals"))
            # Calendar shocks already correlate the cells of a diagonal.
            shocked = "calendar_shocks" in line.components
            return _try(line, ("calendar",) if shocked else ("calendar", "banded"), once)
        case "origin":
            return phrase(
                "If that origin is unlike the rest, try leaving it out ({})", check.option
            )
        case "first_development":
            return _try(line, ("development",), phrase("leaving out odd first ratios (`cells`)"))
        case _:
            model = _with(line, "development") or phrase('`model="development"`')
            return phrase(
                "Try the development effect at more ages ({} `order=3`, or higher)", model
            )


def _joint_advice(check: Check, line: Residuals, model: str) -> str:
    """Most of the options for one triangle would undo the join. Only `auto` takes more effects."""
    if check.name in ("outlier", "origin"):
        return _advice(check, line)
    effect = _EFFECT_FOR.get(check.name)
    if effect and effect not in line.components and model.startswith("auto"):
        order = phrase(" `order=3`") if check.name == "development" else ""
        return phrase(
            "Try the {} effect (`model={}`{}), or {}", effect, f"{model}+{effect}", order, _RECENT
        )
    return _EACH_SIDE


def _volume_advice(large_vary_more: bool, line: Residuals) -> str:
    if line.family == "mack":
        average = "simple" if large_vary_more else "regression"
        model = phrase('`model="mack"` ') if line.side_alone else ""  # munich has no such option
        return phrase("Try weights that lean the other way ({}`average={}`)", model, average)
    if line.family == "odp":
        return phrase("Try a {} variance power (`power`)", "higher" if large_vary_more else "lower")
    if large_vary_more:
        return "Check whether the business changed as it grew, and try " + _RECENT
    if "volume" in line.components:
        return phrase("Large origins already weigh more. Try leaving out the smallest (`origins`)")
    return phrase('Try a model that gives large origins more weight (`model="auto"`)')


def _try(line: Residuals, effects: tuple[str, ...], otherwise: str) -> str:
    """The first of these effects that the model lacks, and a remedy outside the model."""
    effect = next((effect for effect in effects if effect not in line.components), None)
    if effect is None:
        return "Try " + otherwise
    option = _with(line, effect)
    return phrase("Try the {} effect{}, or {}", effect, option and " (" + option + ")", otherwise)


def _with(line: Residuals, effect: str) -> str:
    """The option for this model with one more effect; empty if its parts have no such names."""
    names = list(dict.fromkeys([*line.components, effect]))
    for version in reversed(VERSIONS):
        auto = [component.name for component in VERSIONS[version].triangle]
        if set(auto) <= set(names):
            names = [short_name(version), *(name for name in names if name not in auto)]
    if not set(names) <= {*COMPONENTS, *map(short_name, VERSIONS)}:
        return ""
    return Option("model", "+".join(names))
