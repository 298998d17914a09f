"""A sheet for each triangle, one for each line's selection and reserve, and the company's."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from ssreserve.chainladder.mack.model import ChainLadder
from ssreserve.display.basis import basis_of
from ssreserve.display.blocks import Bullets, Text
from ssreserve.display.numbers import decimals_for
from ssreserve.errors import ReservingError
from ssreserve.method.spec import MethodSpec
from ssreserve.report.content import ReviewedLine
from ssreserve.report.live.cells import (
    Cell,
    Grid,
    LiveSheet,
    Shared,
    by_origin,
    checked,
    down,
    formula,
    given,
    link,
    total,
    worked_out,
)
from ssreserve.report.live.factors import Amounts, Ratios, counted, factor_grids
from ssreserve.report.live.ladders import Ladder, fitted, grouped, ladders_of, whose, why_values
from ssreserve.report.live.methods import FORMULAS, Workings, total_if_whole
from ssreserve.reserves.base import details_of
from ssreserve.reserves.tables import marked
from ssreserve.triangle.line import Side

_LONGEST_NAME = 20  # of a line, so that a sheet's name has room for the side
_SUMMED = ["Latest", "Ultimate", "Reserve"]
_NOT_SELECTED = "The figure that is reported for this line is not the one that these cells give."
_LESS_NET = "It is the gross less the net, whose workings are in the report on the net basis."


def live_sheets(reviewed: Sequence[ReviewedLine], decimals: int) -> list[LiveSheet]:
    lines = [_Line(one) for one in reviewed]
    company = [_company(lines, decimals)] if len(lines) > 1 else []
    return [*company, *(sheet for line in lines for sheet in line.sheets)]


class _Line:
    """Its `sheets`, and the `totals` of its reserve by their headings."""

    def __init__(self, reviewed: ReviewedLine) -> None:
        self.reviewed, self._line, spec = reviewed, reviewed.line, reviewed.spec
        self._summary, self._origins = reviewed.of_model.summary(), self._line.lead.origins
        self._sizes = self._summary[["latest", "ultimate"]].abs().max(axis=1)
        self._choices, self._methods = reviewed.choices, reviewed.methods
        self._ultimates: dict[str, dict[str, Cell]] = {}  # by label, and then by origin
        self._shared = Shared()
        self._amounts = {side: Amounts(x) for side, x in spec.claims(self._line).sides.items()}
        triangles = {
            side: self._sheet(x.triangle.measure or "factors") for side, x in self._amounts.items()
        }
        ladders = ladders_of(reviewed, FORMULAS)
        # A tail is typed on its own side, before the other follows from it.
        for side in sorted(triangles, key=[x.side for x in ladders if x.follows].count):
            self._fill(triangles[side], side, [x for x in ladders if x.side == side])
        own = self._sheet("reserve")
        own.blocks += self._selection()
        if warnings := reviewed.of_model.warnings:
            own.blocks.append(Bullets("The forecast's warnings", warnings, are_warnings=True))
        self.sheets = [*triangles.values(), own, *([self._part()] if spec.part else [])]

    def _sheet(self, word: str, basis: str | None = None) -> LiveSheet:
        name, decimals = self.reviewed.name, decimals_for(self._summary["ultimate"].iloc[:-1])
        word = f"{basis or self.reviewed.basis} {word}".lstrip()
        return LiveSheet(f"{name[:_LONGEST_NAME]} {word}", f"{name}: {word}", decimals)

    def _fill(self, sheet: LiveSheet, side: Side, ladders: list[Ladder]) -> None:
        """Methods that have the same exclusions share their ratios, and perhaps their factors."""
        amounts = self._amounts[side]
        other = next((x for x in self._amounts.values() if x is not amounts), None)
        sheet.blocks.append(amounts.grid())
        try:
            ladders = ladders or [self._for_comparison(side)]
        except ReservingError as refusal:
            ratios = Ratios(amounts, counted(amounts.triangle, None))
            shown, counts = ratios.grids("")
            averages, _ = factor_grids(ratios, None, "", self._shared, other)
            why = Text("The chain ladder cannot fit. " + refusal.problem, "absent")
            sheet.blocks += [shown, *averages, why, counts]
        for group in grouped(ladders, lambda x: counted(x.triangle, x.method).tobytes()):
            ratios = Ratios(amounts, counted(group[0].triangle, group[0].method))
            shown, counts = ratios.grids(whose(group) * (len(group) < len(ladders)))
            sheet.blocks.append(shown)
            for same in grouped(group, lambda x: x.factor_options):
                grids, onward = factor_grids(ratios, same[0], whose(same), self._shared, other)
                sheet.blocks += grids
                for ladder in same:
                    table = Workings(ladder, amounts, onward, self._shared)
                    pairs = zip(ladder.triangle.origins, table.ultimates, strict=True)
                    self._ultimates[ladder.label] = dict(pairs)
                    sheet.blocks.append(table.grid())
            sheet.blocks.append(counts)

    def _for_comparison(self, side: Side) -> Ladder:
        """The plain chain ladder, under the line's exclusions, for a side that has no other."""
        line, spec = self._line, self.reviewed.spec
        label = f"chain ladder{f' on {side}' * line.is_book}, for comparison"
        methods = dict.fromkeys(line.sides, ChainLadder())
        exclusions = (spec.selection or spec.model).exclusions
        its_own = MethodSpec(label, methods, exclusions, side if line.is_book else None)
        return fitted(label, its_own, line)

    def _by_method(self) -> dict[str, list[Cell]]:
        """The ultimates of the line's own methods, and then of those that are only beside them."""
        figures: dict[str, dict[Any, float]] = {}
        if self.reviewed.spec.selection:
            for row in details_of(self.reviewed.of_model).get("selection", ()):
                for label, ultimate in row["ultimates"].items():
                    figures.setdefault(label, {})[row["origin"]] = ultimate
        else:
            figures = dict.fromkeys(self._methods, self._summary["ultimate"].to_dict())
        columns = {}
        for label in dict.fromkeys([*self._methods, *self._ultimates]):
            if cells := self._ultimates.get(label):
                columns[label] = [link(cells.get(x, Cell())) for x in self._origins]
            elif own := figures.get(label):
                reason = why_values(self._methods[label], self._line, FORMULAS) or _NOT_SELECTED
                columns[label] = [worked_out(own.get(x, np.nan), reason) for x in self._origins]
        return columns

    def _selection(self) -> list[Grid]:
        methods = self._by_method()
        weights = {
            label: [
                Cell() if cell.role == "blank" else given(choice.mix.get(label, 0.0))
                for cell, choice in zip(cells, self._choices, strict=True)
            ]
            for label, cells in methods.items()
        }
        typed = [given(np.nan if x.ultimate is None else x.ultimate) for x in self._choices]
        selected, sums = {}, []
        for i, origin in enumerate(self._origins):
            row, its_weights = ([x[i] for x in table.values()] for table in (methods, weights))
            if row:
                selected[origin] = formula(
                    "IF(ISNUMBER({0}),{0},SUMPRODUCT({1},{2}))",
                    lambda x, w, u: np.nansum(w * u) if np.isnan(x) else x,
                    typed[i],
                    its_weights,
                    row,
                )
            sums.append(total(its_weights) if row else Cell())
        chosen = {label for choice in self._choices for label in choice.mix}
        self.as_values = [x for x in self._methods if x in chosen - self._ultimates.keys()]
        reasons = [("Reason", [x.reason for x in self._choices])]
        reasons *= any(x.reason for x in self._choices)
        totals = [*map(total_if_whole, methods.values())]
        return [
            by_origin("Ultimates by method", self._origins, [*methods.items()], totals),
            by_origin(
                "Weights",
                self._origins,
                [*weights.items(), ("Sum", sums), ("Typed ultimate", typed), *reasons],
                kinds={"Typed ultimate": "amount"},
                kind="percent",
                caption="An origin's weights must add up to 100%. A typed ultimate overrules them.",
            ),
            self._reserve(selected),
        ]

    def _reserve(self, selected: dict[str, Cell]) -> Grid:
        """Every figure is checked against the line's forecast, which need not be its selection."""
        summary, origins = self._summary, self._summary.index[:-1]

        def reported(name: str, cells: Iterable[Cell]) -> list[Cell]:
            rows = zip(cells, summary[name], self._sizes, strict=False)
            return [checked(cell, figure, _NOT_SELECTED, size) for cell, figure, size in rows]

        def latest_of(side: Side) -> list[Cell]:
            amounts = self._amounts[side]
            cells = dict(zip(amounts.triangle.origins, amounts.latest, strict=True))
            return [link(cells.get(x, Cell())) for x in origins]

        latest = reported("latest", latest_of("paid"))
        ultimates = reported("ultimate", (selected.get(x, Cell()) for x in origins))
        reserves = reported("reserve", down("{}-{}", np.subtract, ultimates, latest))
        columns = dict(zip(_SUMMED, (latest, ultimates, reserves), strict=True))
        if "ibnr" in summary and self._line.is_book:
            columns["Incurred"] = incurred = reported("incurred", latest_of("incurred"))
            columns["IBNR"] = reported("ibnr", down("{}-{}", np.subtract, ultimates, incurred))
        self._columns = columns
        caption = "The reserve is the selected ultimate less the latest amount."
        return self._totalled(summary, columns, caption)

    def _part(self) -> LiveSheet:
        """The net or ceded part of the gross reserve, which is what the company adds up."""
        forecast, ratios = self.reviewed.forecast, self.reviewed.net_ratios
        summary, basis = forecast.summary(), basis_of(forecast)
        kept = [given(ratios[x]) if ratios else Cell() for x in summary.index[:-1]]
        columns = {"Net ratio": kept} if ratios else {}
        rule = ("{}*{}", np.multiply) if basis == "net" else ("(1-{})*{}", lambda r, x: (1 - r) * x)
        for heading, gross in self._columns.items():
            rows = zip(
                down(*rule, kept, gross), summary[heading.lower()], self._sizes, strict=False
            )
            columns[heading] = [checked(x, y, _LESS_NET * (not ratios), z) for x, y, z in rows]
        sheet, caption = self._sheet("reserve", basis), "Each amount is a share of the gross."
        sheet.blocks.append(self._totalled(summary, columns, caption * bool(ratios)))
        return sheet

    def _totalled(self, summary: Any, columns: dict[str, list[Cell]], caption: str) -> Grid:
        ultimates, self.status = columns["Ultimate"], summary["status"].iloc[-1]
        self.totals = {x: total(columns[x]) if x in self._columns else Cell() for x in columns}
        if any(x.role == "blank" for x in ultimates):  # such an origin counts at its latest amount
            parts = self.totals["Latest"], self.totals["Reserve"]
            self.totals["Ultimate"] = formula("{}+{}", np.add, *parts)
        if any(x.role == "value" for x in ultimates):
            self.as_values = [*dict.fromkeys([*self.as_values, "the reported ultimates"])]
        return by_origin(
            marked("Reserve", self.status),
            [*summary.index[:-1]],
            [*columns.items()],
            [*self.totals.values()],
            kinds={"Net ratio": "percent"},
            caption=caption,
        )


def _company(lines: list[_Line], decimals: int) -> LiveSheet:
    """A group's lines stand together, so that its subtotal is a plain sum."""
    groups = grouped(lines, lambda x: x.reviewed.group or x)
    cells = {x: [link(x.totals[name]) for name in _SUMMED] for group in groups for x in group}

    def sums(some: Iterable[_Line]) -> list[Cell]:
        return [total([*column]) for column in zip(*map(cells.get, some), strict=True)]

    rows: list[list[Cell | str]] = [
        [x.reviewed.name, *cells[x], x.reviewed.group, ", ".join(x.as_values)] for x in cells
    ]
    by_line = Grid(
        marked("Reserves by line", *(x.status for x in lines)),
        ["Line", *_SUMMED, "Group", "Values"],
        [*rows, ["Total", *sums(cells), "", ""]],
        caption="Under “Values” is what a reserve is taken from that has no formulas.",
        results=1,
    )
    rows = [[x[0].reviewed.group, *sums(x)] for x in groups if x[0].reviewed.group]
    subtotals = [Grid("Subtotals", ["Group", *_SUMMED], rows)] if rows else []
    return LiveSheet("Company", "The company's reserve", decimals, [by_line, *subtotals])
