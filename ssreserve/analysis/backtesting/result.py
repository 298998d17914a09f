"""What `backtest` returns."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import cached_property, partial
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.analysis.backtesting.outcomes import TOTAL, coverage, ks_distance, pp_points
from ssreserve.display.blocks import Block, Bullets, Place, Table, Text, Title, embedded
from ssreserve.display.numbers import decimals_for
from ssreserve.display.result import Result
from ssreserve.notes import Note, assumption, join_names, warn_of, warning
from ssreserve.reserves.tables import json_document
from ssreserve.selection.ranking import Ranking
from ssreserve.wording import phrase

COVERAGES = {"coverage_50": 0.5, "coverage_90": 0.9, "coverage_99": 0.99}
_GROUP = ["model", "horizon", "line"]
_OVERLAP = assumption(
    "The outcomes are not independent: windows to date overlap, and the origins of one valuation "
    "share their estimates and their calendar periods. Coverage and the KS distance therefore "
    "describe these outcomes, and are not tests.",
    code="outcomes_overlap",
)
_COVERED = assumption(
    "A refit is scored on the ages that it had seen and the origins that it projected. Other "
    "development of those days' origins, any tail included, is shown as not scored.",
    code="backtest_scored_cells",
)
_TITLES = {
    "valuations": "Actual against expected, in the next period and to date",
    "origins": "Actual against expected, by origin",
    "summary": "Scores of the totals",
    "summary_by_origin": "Scores of the origins, one by one",
    "pp": "p–p plot of the totals",
    "pp_by_origin": "p–p plot of the origins",
    "refits": "Refits",
}
_CAPTIONS = {
    "valuations": "Development at ages that a refit had not yet seen is not scored.",
    "summary": "Ratio is actual over expected. CRPS scores the distribution: lower is better.",
}


class Backtest(Result):
    """Past forecasts against their outcomes. Made by `backtest`.

    The `horizon` is the "next" period after a valuation, or all periods "to_date". For a
    portfolio the tables have a `line` too, the last of which is "total".

    Examples
    --------
    >>> import ssreserve as ssr
    >>> result = ssr.backtest(ssr.load_example("afg"), "mack", periods=2, draws=1000)
    >>> result.refits()["status"].to_dict()
    {('mack', '1988'): 'ok', ('mack', '1989'): 'ok'}
    """

    def __init__(
        self,
        rows: pd.DataFrame,
        refits: pd.DataFrame,
        levels: Sequence[float],
        several: bool,
        seed: int,
        notes: Iterable[Note],
        rankings: Callable[[], Mapping[str, Ranking]],
    ) -> None:
        self._rank = rankings
        self._levels, self._several, self._seed = list(levels), several, int(seed)
        self._figures = ["actual", "expected", "sd", *levels, "percentile", "crps"]
        columns = [*_GROUP, "valuation", "origin", *self._figures, "not_scored", "status", "reason"]
        rows = rows.reindex(columns=columns)
        order = [pd.factorize(rows[name])[0] for name in _GROUP]
        order[2] = np.where(rows["line"] == TOTAL, len(rows), order[2])
        self._rows = rows.iloc[np.lexsort(order[::-1])]
        self._refits, self._notes = refits.set_index(["model", "valuation"]), tuple(notes)
        self._notes += (*self._refit_notes(), _COVERED, _OVERLAP)

    def _refit_notes(self) -> Iterator[Note]:
        # Those of the data are among the back-test's notes already.
        known = {note.text for note in self._notes}
        refused, doubted, warned = defaultdict(list), defaultdict(list), defaultdict(list)
        for (model, valuation), why, texts in self._refits[["reason", "warnings"]].itertuples():
            if why:
                refused[model, why].append(valuation)
            if texts:
                warned[model].append(valuation)
            for text in texts:
                if text not in known:
                    doubted[model, text].append(valuation)
        for (model, why), when in refused.items():
            yield warning(
                phrase("{} is refused at {}, and not scored: {}", model, join_names(when, 12), why),
                code="refit_refused",
            )
        for model, when in warned.items():
            text = f"{model} has warnings at {join_names(when)}: see the table of refits."
            yield warning(text, code="refit_warnings")
        for (model, text), when in doubted.items():
            note = warning(text, code="refit_warnings")
            yield note.within(f"{model} at {join_names(when, 12)}")
        empty = self._rows[self._rows["status"] == "nothing to score"]
        text = "At {} some forecast has no known outcome to score."
        yield from warn_of(join_names(empty["valuation"].unique()), text, "no_outcome_to_score")
        sums = self._outcomes(False).groupby(_GROUP)["actual"].sum(min_count=1)
        if sums.groupby(["horizon", "line"]).nunique().max() > 1:
            yield warning(
                "The models were scored on different cells: compare them by relative_crps.",
                code="scored_on_different_cells",
            )

    def summary(self, by_origin: bool = False) -> pd.DataFrame:
        """Each model's scores over the valuations.

        Parameters
        ----------
        by_origin : bool, default False
            Take each origin's outcome, and not each valuation's total.

        Returns
        -------
        DataFrame
            By model and horizon. `actual` and `expected` are sums, and `percentile` and `crps`
            means. `relative_crps` is a ratio to the first model's, over the outcomes that both
            were scored on.
        """
        outcomes, totals = self._outcomes(by_origin), self._outcomes(False)
        rows = []
        for key, group in totals.groupby(_GROUP, sort=False):
            model, horizon, line = key
            if by_origin and line == TOTAL:
                continue
            peers = outcomes[(outcomes["horizon"] == horizon) & (outcomes["line"] == line)]
            peers = peers.dropna(subset="actual")
            scored = peers[peers["model"] == model]
            counts = {"outcomes": len(scored), "refused": int((group["status"] == "refused").sum())}
            rows.append(dict(zip(_GROUP, key, strict=True)) | counts | _scores(scored, peers))
        return self._indexed(pd.DataFrame(rows))

    def by_valuation(self) -> pd.DataFrame:
        """Each valuation's `actual` and `expected` total, with its scores.

        Returns
        -------
        DataFrame
            By model, horizon and valuation. A row without scores has a `reason`.
        """
        return self._indexed(self._outcomes(False).drop(columns="origin"), "valuation")

    def by_origin(self) -> pd.DataFrame:
        """The `actual` and `expected` development of each origin that was scored.

        Returns
        -------
        DataFrame
            By model, horizon, valuation and origin.
        """
        table = self._outcomes(True).drop(columns="not_scored")
        return self._indexed(table, "valuation", "origin")

    def pp(self, by_origin: bool = False) -> pd.DataFrame:
        """The points of the p–p plot.

        Parameters
        ----------
        by_origin : bool, default False
            Take each origin's outcome, and not each valuation's total.

        Returns
        -------
        DataFrame
            The sorted `percentile`s, and where `uniform` ones would lie.
        """
        outcomes = self._outcomes(by_origin).dropna(subset="percentile")
        rows = [
            (*key, uniform, percentile)
            for key, group in outcomes.groupby(_GROUP, sort=False)
            for uniform, percentile in zip(*pp_points(group["percentile"]), strict=True)
        ]
        return self._indexed(pd.DataFrame(rows, columns=[*_GROUP, "uniform", "percentile"]))

    def refits(self) -> pd.DataFrame:
        """How each refit went.

        Returns
        -------
        DataFrame
            By model and valuation: `status`, the `reason` for a refusal, `draws` and `warnings`.
        """
        return self._refits[["status", "reason", "draws", "warnings"]].copy()

    def ranking(self) -> pd.DataFrame:
        """The methods by how close their expected amounts came in the next period.

        Returns
        -------
        DataFrame
            By line, side and method, the closest first: the `miss`, the `ratio` of actual to
            expected, and a `verdict` with its `adjusted_p_value`. It is empty for one method.
        """
        tables = {name: x.summary() for name, x in self._rankings.items()}
        return pd.concat(tables or {"": Ranking({}, {}).summary()}, names=["line"])

    @cached_property
    def _rankings(self) -> Mapping[str, Ranking]:
        return self._rank()

    def to_dict(self) -> dict[str, Any]:
        """What `ssreserve backtest --format json` prints.

        Returns
        -------
        dict
            Each table as a list of rows.
        """
        records = {name: of(self).reset_index().to_dict("records") for name, of in TABLES.items()}
        for row in records["valuations"] + records["origins"]:
            row["quantiles"] = {level: row.pop(level) for level in self._levels}
        return json_document({**records, "seed": self._seed}, self)

    def blocks(
        self, tables: Sequence[str] = ("valuations", "summary", "summary_by_origin", "ranking")
    ) -> Iterator[Block]:
        """Those of the tables, by their keys in `to_dict`."""
        outcomes = self.by_valuation()
        yield Title("Back-test", decimals_for(outcomes["actual"]))
        yield Text(
            f"At each of {len(outcomes.index.unique('valuation'))} past valuations the data were "
            "cut back and the model fitted afresh. Its forecast is set against what happened in "
            "the next period, and in all periods to date. Mostly high percentiles mean that it "
            "under-reserved. The outcomes are not independent."
        )
        for name in (x for x in tables if x != "ranking"):
            # Reasons and warnings are too long for a column, and are among the notes.
            table = TABLES[name](self).drop(columns=["reason", "warnings"], errors="ignore")
            caption, words = _CAPTIONS.get(name, ""), {"to_date": "to date"}
            place: Place = "folded" if name == "refits" else "open_if_short"
            yield Table(_TITLES[name], table, caption=caption, place=place, words=words)
        for line, ranking in self._rankings.items() if "ranking" in tables else ():
            yield from embedded(ranking.blocks(), line if self._several else "")
        if [*tables] == ["ranking"] and not self._rankings:
            yield Text("A ranking takes two methods or more.", "absent")
        said = [
            phrase("{} at {}: {}", *refit, text)
            for refit, reason, warnings in self._refits[["reason", "warnings"]].itertuples()
            for text in filter(None, (reason, *warnings))
        ]
        if said and "refits" in tables:
            yield Bullets("Refusals and warnings of the refits", said, folded=True)

    def _outcomes(self, by_origin: bool) -> pd.DataFrame:
        return self._rows[(self._rows["origin"] != TOTAL) == bool(by_origin)]

    def _indexed(self, table: pd.DataFrame, *further: str) -> pd.DataFrame:
        table = table.set_index([*_GROUP, *further])
        return table if self._several else table.droplevel("line")


# Each table by its name in the JSON and on the command line.
TABLES: dict[str, Callable[[Backtest], pd.DataFrame]] = {
    "summary": Backtest.summary,
    "summary_by_origin": partial(Backtest.summary, by_origin=True),
    "valuations": Backtest.by_valuation,
    "origins": Backtest.by_origin,
    "pp": Backtest.pp,
    "pp_by_origin": partial(Backtest.pp, by_origin=True),
    "refits": Backtest.refits,
    "ranking": Backtest.ranking,
}


def _scores(scored: pd.DataFrame, peers: pd.DataFrame) -> dict[str, Any]:
    """`peers` are all the models' outcomes, the first model's first."""
    names = ["actual", "expected", "ratio", "percentile", *COVERAGES, "ks", "crps", "relative_crps"]
    figures: dict[str, Any] = dict.fromkeys(names, np.nan)
    if scored.empty:
        return figures | {"note": "nothing was scored"}
    actual, expected = scored["actual"].sum(), scored["expected"].sum()
    figures |= {"actual": actual, "expected": expected, "crps": scored["crps"].mean()}
    lacking = []
    if expected > 0:
        figures["ratio"] = actual / expected
    else:
        lacking.append("no growth was expected")
    if (percentiles := scored["percentile"].dropna().to_numpy()).size:
        figures |= {name: coverage(percentiles, p) for name, p in COVERAGES.items()}
        figures |= {"percentile": percentiles.mean(), "ks": ks_distance(percentiles)}
    else:
        lacking.append("no forecast had a spread")
    first = peers[peers["model"] == peers["model"].iloc[0]]
    both = scored.merge(first, on=["valuation", "origin", "actual"], suffixes=("", "_first"))
    if (base := both["crps_first"][both["status_first"] == "ok"].sum()) > 0:
        figures["relative_crps"] = both["crps"].sum() / base
    else:
        lacking.append("the first model has no error to compare with")
    return figures | {"note": "; ".join(lacking)}
