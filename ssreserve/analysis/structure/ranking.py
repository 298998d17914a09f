"""All the structures on the same data, best first."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.comparison import notes_by_method
from ssreserve.analysis.structure.likelihood_ratio import require_replicates, run_test
from ssreserve.analysis.structure.names import named_structure, structure_name, with_options_of
from ssreserve.analysis.structure.nesting import require_maximum
from ssreserve.display.blocks import Block, Table, Text, Title
from ssreserve.display.numbers import decimals_for
from ssreserve.display.progress import progress_bar
from ssreserve.display.result import Result
from ssreserve.errors import ReservingError, bad_option, require_choice
from ssreserve.fitting.claims import require_lines
from ssreserve.method import require_triangle
from ssreserve.models.estimation import solve
from ssreserve.models.fitted import FittedModel
from ssreserve.models.specification import Model, Stacked
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.draws import DEFAULT_SEED
from ssreserve.reserves.tables import json_document, strict
from ssreserve.triangle.core import Triangle
from ssreserve.wording import Option

RANKING_REPLICATES = 199
LEVEL = 0.05
_SELECTION = "Each p-value is for its structure alone: the smallest of {} overstates the evidence."
_TEST = ("statistic", "df", "p_value", "p_value_asymptotic")
_COLUMNS = ("loglik", "aic", "bic", *_TEST, "reserve", "se")


@dataclass(frozen=True, eq=False, repr=False)
class Ranking(Result):
    """Structures fitted to the same data, best first. Made by `rank_structures`.

    Attributes
    ----------
    null : str
        The structure that each is tested against.
    method : str
        "ml" or "reml".
    replicates, seed : int
        Of the bootstrap.
    """

    null: str
    method: str
    replicates: int
    seed: int
    _table: pd.DataFrame
    notes: tuple[Note, ...] = ()

    def summary(self) -> pd.DataFrame:
        """A row for each structure, in order of AIC.

        Returns
        -------
        DataFrame
            The likelihood, AIC and BIC, the test against the null, and the total `reserve` and
            `se`. The null's own test is NaN, and the warnings explain any other NaN.
        """
        return self._table.copy()

    def to_dict(self) -> dict[str, Any]:
        """What `ssreserve test --format json` prints for a ranking.

        Returns
        -------
        dict
            The top-level test is that of `alternative`, the best by AIC other than the null.
        """
        structures = strict(self._table.reset_index().to_dict("records"))
        for row in structures:
            row["df"] = row["df"] and int(row["df"])
        best = next(row for row in structures if row["p_value"] is not None)
        body = {
            "null": self.null,
            "alternative": best["structure"],
            "method": self.method,
            **{key: best[key] for key in _TEST},
            "replicates": self.replicates,
            "seed": self.seed,
            "structures": structures,
        }
        return json_document(body, self)

    def blocks(self) -> Iterator[Block]:
        """The structures, and which of them the data support."""
        table = self.summary()
        title = f"Structures fitted by {self.method} and tested against {self.null}"
        title += f" ({self.replicates:,} replicates, seed {self.seed})"
        yield Title(title, decimals_for(table["reserve"]))
        flags = table[["p_value"]] <= LEVEL
        passed = {name: set(name.split("+")) for name in table.index[flags["p_value"]]}
        # A mix beats the null whenever one of its parts does, which says nothing for the others.
        found = [name for name, mix in passed.items() if not any(x < mix for x in passed.values())]
        mixes = ", and so the mixes that include it" if len(found) == 1 else ", and so their mixes"
        text = "No structure is significant at 5%, which does not show that all are absent."
        if found:
            text = f"At the 5% level the data support {' and '.join(found)}"
            text += f"{mixes if len(found) < len(passed) else ''}."
        yield Text(f"The best by AIC is {table.index[0]}. {text}")
        caption = f"P-values are from {self.replicates:,} simulated triangles, so none is below "
        caption += f"{1 / (self.replicates + 1):.2g}."
        yield Table("Structures, best AIC first", table, caption=caption, flags=flags)


def candidates(null: str, lines: int) -> list[str]:
    """What can be added to the null: effects in one triangle, or correlations between several."""
    words = [word for word in null.split("+") if word not in ("none", "inflation")]
    if lines > 1:
        further = ["constant", "full", "by_age"] if lines > 2 else ["constant", "by_age"]
        further += ["calendar_correlation", "constant+calendar_correlation"]
    else:
        main = [word for word in ("development", "accident", "calendar") if word not in words]
        further = ["+".join(mix) for size in (1, 2, 3) for mix in combinations(main, size)]
        further += [word for word in ("autoregressive", "banded") if word not in words]
    return ["+".join([*words, addition]) for addition in further]


def rank_structures(
    triangle: Triangle | Sequence[Triangle],
    structures: Iterable[str | Model | Stacked] | None = None,
    null: str | Model | Stacked = "none",
    *,
    method: str = "reml",
    replicates: int = RANKING_REPLICATES,
    seed: int = DEFAULT_SEED,
    progress: bool = False,
) -> Ranking:
    """Fit each structure by one method, and test it against the null.

    Parameters
    ----------
    triangle : Triangle or list of Triangle
        The claims.
    structures : list of str, Model or Stacked, optional
        Words such as "development+calendar" or "by_age" take the null's options, such as its tail.
        By default: the effects and their mixes, or for several lines the kinds of correlation.
    null : str, Model or Stacked, default "none"
        The structure that each is tested against.
    method : {"reml", "ml"}
        How they are all estimated.
    replicates : int, default 199
        Simulated triangles for each test, from 19.
    seed : int, default 0
        Fixes the simulations.
    progress : bool, default False
        Show a bar, if standard error is a terminal.

    Returns
    -------
    Ranking

    Examples
    --------
    >>> import ssreserve as ssr
    >>> from ssreserve.analysis import rank_structures
    >>> ranking = rank_structures(ssr.load_example("afg"), ["development"], replicates=19)
    >>> list(ranking.summary().index)
    ['development', 'none']
    """
    lines = list(map(require_triangle, require_lines(triangle)))
    require_choice(Option("method"), method, ("reml", "ml"))
    require_replicates(replicates, seed)

    def settled(given: str | Model | Stacked) -> Model | Stacked:
        if isinstance(given, Model):
            return given if len(lines) == 1 else Stacked(given, correlation="none")
        return given if isinstance(given, Stacked) else named_structure(str(given), len(lines))

    base = solve(settled(null), lines, method, None)
    require_maximum(base)
    null_name = structure_name(base.specification)
    if structures is None:
        structures = candidates(null_name, len(lines))
    chosen = [
        with_options_of(settled(one), base.specification) if isinstance(one, str) else settled(one)
        for one in ([structures] if isinstance(structures, str) else structures)
    ]
    if not chosen:
        raise bad_option("There is nothing to rank.", "Give a structure.", code="nothing_to_rank")
    notes, refusals = list(base.notes), []
    doubts: dict[str, list[Note]] = {}
    rows: dict[str, dict[str, float]] = {}
    rows[null_name], doubts[null_name] = _figures(base)
    with progress_bar("Bootstrap", replicates * len(chosen), progress) as advance:
        for structure in chosen:
            name = structure_name(structure)
            if name in rows:
                name += f" ({len(rows)})"
            rows[name] = {}
            try:
                fitted = solve(structure, lines, method, None)
                test = run_test(base, fitted, replicates, seed, advance)
            except ReservingError as refusal:
                refusals.append(refusal)
                notes.append(refusal.as_warning(f"{name} is not ranked.", code="method_refused"))
                advance(replicates)
                continue
            notes += [
                x.about(method=name) for x in test.notes if x.is_warning and x not in base.notes
            ]
            figures, doubts[name] = _figures(fitted)
            rows[name] = figures | {k: getattr(test, k) for k in _TEST}
    if len(refusals) == len(chosen):
        raise refusals[0]
    notes += [
        *notes_by_method(doubts),
        assumption(_SELECTION.format(len(chosen)), code="ranking_selects"),
    ]
    table = pd.DataFrame(list(rows.values()), index=list(rows), columns=list(_COLUMNS), dtype=float)
    table = table.iloc[np.argsort(table["aic"].round(6).to_numpy(), kind="stable")]
    return Ranking(
        null_name, method, int(replicates), int(seed), table.rename_axis("structure"), tuple(notes)
    )


def _figures(fitted: FittedModel) -> tuple[dict[str, float], list[Note]]:
    """A structure's row, and the warnings that its forecast adds to its fit's."""
    estimate = fitted.estimate
    figures = {"loglik": estimate.loglik, "aic": estimate.aic, "bic": estimate.bic}
    try:
        forecast = fitted.forecast()
    except ReservingError as refusal:
        return figures, [refusal.as_warning("There is no reserve.", code="method_refused")]
    notes = [note for note in forecast.notes if note.is_warning and note not in fitted.notes]
    total = forecast.summary().iloc[-1]
    if total["status"] != "ok":
        text = "No reserve is shown, as it would leave out origins that are not projected."
        return figures, [*notes, warning(text, code="ranking_lacks_origins")]
    return figures | {"reserve": total["reserve"], "se": total["se"]}, notes
