"""A company's analysis of change: each line's own, side by side, and their sum."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from ssreserve.analysis.discounted_change import Basis, in_order
from ssreserve.analysis.roll_forward import RollForward
from ssreserve.arrays import in_order_of
from ssreserve.notes import Note, assume_of, join_names
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import pairing_stream
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast, joining_of
from ssreserve.triangle.alignment import notes_by_line


class CompanyRollForward(RollForward):
    """`parts` has the lines that both companies have, and `was` their earlier names.

    A line that only one of them has is a step of its own, "lines".
    """

    def __init__(
        self,
        parts: Mapping[str, RollForward],
        was: Mapping[str, str],
        opening: PortfolioForecast,
        closing: PortfolioForecast,
        notes: Sequence[Note],
    ) -> None:
        self.opening, self.closing, self._lines, self._valued = opening, closing, parts, {}
        first, now = next(iter(parts.values())), {old: new for new, old in was.items()}
        self._since, self._seed = moments_of(opening).valuation, first._seed
        earlier = [now.get(x) or f"{x} (removed)" for x in opening.lines]
        self._names = earlier, list(closing.lines)
        self._alone = {
            name: (line, is_added)
            for names, total, is_added in zip(
                self._names, (opening, closing), (False, True), strict=True
            )
            for name, line in zip(names, total.lines.values(), strict=True)
            if name not in parts
        }
        tables = {name: part._table.droplevel("line") for name, part in parts.items()}
        tables |= {name: _added_or_removed(*x) for name, x in self._alone.items()}
        self._parts = [*dict.fromkeys(x for part in parts.values() for x in part._parts)]
        self._parts += ["lines"] * bool(self._alone)
        table = pd.concat(tables, names=["line"])
        amounts = table.select_dtypes(float).columns
        self._table = table.fillna(dict.fromkeys(amounts, 0.0))
        self._place_in_totals()
        self._pair_draws([now.get(x, "") for x in opening.lines])
        self._incurred = None
        if len(sides := {k: x._incurred for k, x in parts.items() if x._incurred}) == len(tables):
            self._incurred = CompanyRollForward(sides, was, opening, closing, ())
        text = "{} is in only one of the two companies, and is a step of its own."
        self._notes = (
            *notes,
            *notes_by_line(list(parts), [part.notes for part in parts.values()]),
            *(
                x.about(line=k)
                for k, (line, is_added) in self._alone.items()
                if is_added
                for x in line.notes
            ),
            *assume_of(join_names(self._alone), text, "lines_changed"),
            *joining_of(closing)[1],
        )

    def reserves(self, by: str = "origin") -> pd.DataFrame:
        table = super().reserves(by)
        if self._alone:  # what such a line has paid is no restatement, and no part of its reserve
            rows = self._table
            paid = (rows["restated_latest"] - rows["opening_latest"]).where(
                rows["is_alone"].eq(True), 0
            )
            moved = self._members(by) @ paid.to_numpy()
            table["restatement"] += moved
            table["lines"] -= moved
        return table

    def _place_in_totals(self) -> None:
        """Name each row by its origin and group in the total, whose grain may be longer."""
        origins, groups = dict[tuple[str, str], str](), dict[str, str]()
        for names, total in zip(self._names, (self.opening, self.closing), strict=True):
            moments = moments_of(total)
            for name, line in zip(names, moments.lines, strict=True):
                own = zip(line.triangle.origins, line.origins, strict=True)
                origins |= {(name, x): moments.origins[row] for x, row in own}
                groups[name] = line.group or name
        rows = [(name, origins.get((name, x), x), groups[name]) for name, x in self._table.index]
        self._table.index = pd.MultiIndex.from_tuples(rows, names=["line", "origin", "group"])
        today, lines = (
            moments_of(self.closing).origins,
            [*dict.fromkeys([*self._names[1], *self._names[0]])],
        )
        gone = [x for x in self._table.index.unique("origin") if x not in today]
        self._labels = {"origin": [*gone, *today], "line": lines}
        if any(name != group for name, group in groups.items()):
            self._labels["group"] = [*dict.fromkeys(groups[name] for name in lines)]

    def _pair_draws(self, earlier: Sequence[str]) -> None:
        """What the lines were expected to do moves together as their opening reserves did."""
        own = {name: part._draws for name, part in self._lines.items()}
        pairing, count = moments_of(self.opening).pairing, next(iter(own.values())).shape[1]
        assert pairing is not None
        for k, scores in pairing.scores(pairing_stream(self._seed), count):
            if (name := earlier[k]) in own:
                own[name] = own[name][:, in_order_of(scores, own[name].sum(axis=0))]
        draws = np.vstack(list(own.values()))
        self._draws = np.pad(draws, ((0, len(self._table) - len(draws)), (0, 0)))
        self._has_range = all(part._has_range for part in self._lines.values())

    def _discounted_rows(self, then: Basis, now: Basis) -> pd.DataFrame:
        rows = [part._discounted_rows(then, now) for part in self._lines.values()]
        for line, is_added in self._alone.values():
            values = (now if is_added else then).present_values(line)
            ends = (
                {"closing": values, "lines": values}
                if is_added
                else {"opening": values, "lines": -values}
            )
            rows.append(pd.DataFrame(ends))
        return in_order(pd.concat(rows), self._parts)

    def _line_names(self) -> tuple[list[str], list[str]]:
        return self._names


def _added_or_removed(line: Forecast, is_added: bool) -> pd.DataFrame:
    moments = moments_of(line)
    ultimates, end = moments.latest + moments.reserves, "closing" if is_added else "opening"
    columns = {end: ultimates, f"{end}_latest": moments.latest}
    columns |= (
        {"lines": ultimates, "restated_latest": moments.latest}
        if is_added
        else {"lines": -ultimates}
    )
    table = pd.DataFrame(columns, pd.Index(moments.origins, name="origin"))
    is_whole = moments.statuses[-1] == "ok"
    return table.assign(status="ok", lacks_rows=not is_whole, is_new=False, is_alone=True)
