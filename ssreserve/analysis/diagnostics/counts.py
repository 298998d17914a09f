"""`diagnose_counts`: what an actuary looks at in the claim counts, before choosing a method."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import quotient
from ssreserve.counts.cells import Cells
from ssreserve.counts.changes import LEVEL, changes_in
from ssreserve.display.blocks import Block, Bullets, Chart, Kind, Table, Text, Title
from ssreserve.display.numbers import decimals_for
from ssreserve.display.result import Result
from ssreserve.fitting.claims import by_name, require_lines
from ssreserve.notes import Note
from ssreserve.reserves.tables import json_document
from ssreserve.triangle.alignment import notes_by_line
from ssreserve.triangle.line import Claims, Line

FIGURES = {
    "closure_rate": "Closed over reported claims",
    "average_paid": "Paid for each closed claim",
    "average_case": "Case reserve for each open claim",
    "paid_to_incurred": "Paid over incurred",
}
SHARES = ("closure_rate", "paid_to_incurred")
_TESTS = {
    "settlement_speed": "the speed of settlement",
    "case_strength": "the strength of the case reserves",
}


def diagnose_counts(claims: Claims) -> "CountDiagnostics":
    """Look for a change in the speed of settlement, or in the strength of the case reserves.

    Parameters
    ----------
    claims : Line, Book, or a list of either
        With counts of reported, closed or open claims.

    Returns
    -------
    CountDiagnostics
        The `verdict`, the `findings`, and the tables that the data allow.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.diagnose_counts(ssr.load_example("quarg-mack")).tests().empty  # it has no counts
    True
    """
    return CountDiagnostics(by_name(require_lines(claims)))


class CountDiagnostics(Result):
    """Closure rates, average claims, and tests of them. Made by `diagnose_counts`.

    A change in practice shows down a column, as each compares the origins at one age.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> list(ssr.diagnose_counts(ssr.load_example("quarg-mack")).tables["quarg-mack"])
    ['paid_to_incurred']
    """

    def __init__(self, lines: Mapping[str, Line]) -> None:
        self._lines = dict(lines)
        self._changes = {name: changes_in(line) for name, line in lines.items()}

    @property
    def notes(self) -> tuple[Note, ...]:
        return (*notes_by_line(list(self._lines), [x.notes for x in self._lines.values()]),)

    @property
    def tables(self) -> dict[str, dict[str, pd.DataFrame]]:
        """By line and then by figure, each origins × ages.

        The figures are `closure_rate`, `average_paid`, `average_case` and `paid_to_incurred`.
        """
        return {name: dict(_tables(line)) for name, line in self._lines.items()}

    @property
    def findings(self) -> tuple[str, ...]:
        """Each change in words, with the adjustment for it. Often empty."""
        changes = ((name, x) for name, some in self._changes.items() for x in some)
        return tuple(self._lead(name) + x.finding for name, x in changes if x.is_found)

    @property
    def verdict(self) -> str:
        """What was tested, and what could not be."""
        sentences = []
        for name, changes in self._changes.items():
            found = {x.name: x.is_found for x in changes}
            for outcome, words in (
                (True, "The claim counts show a change in {}."),
                (False, "The claim counts show no clear change in {}."),
                (None, "These data cannot tell whether there has been a change in {}."),
            ):
                if subjects := [x for test, x in _TESTS.items() if found.get(test) is outcome]:
                    between = " and in " if outcome else " or in "
                    sentences.append(self._lead(name) + words.format(between.join(subjects)))
        return " ".join(sentences)

    def summary(self) -> pd.DataFrame:
        """All the figures in one table.

        Returns
        -------
        pandas.DataFrame
            A row for each line, origin and age, and a column for each figure.
        """
        parts = {
            name: pd.DataFrame({figure: x.stack() for figure, x in tables.items()})
            for name, tables in self.tables.items()
            if tables
        }
        table = pd.concat(parts, names=["line"]) if parts else pd.DataFrame()
        return table.reindex(columns=list(FIGURES)).dropna(how="all")

    def tests(self) -> pd.DataFrame:
        """Those that the data allow: of `settlement_speed` and `case_strength`.

        Returns
        -------
        pandas.DataFrame
            For each line and test, the clearest `change` as a share and its `p_value`; and the
            yearly `severity_trend` of the payments for each claim closed.
        """
        rows = [
            (name, x.name, np.expm1(x.size), x.p_value, x.severity_trend)
            for name, changes in self._changes.items()
            for x in changes
        ]
        table = pd.DataFrame(rows, columns=["line", "test", "change", "p_value", "severity_trend"])
        return table.set_index(["line", "test"])

    def to_dict(self) -> dict[str, Any]:
        """What `ssreserve diagnose --show counts --format json` prints.

        Returns
        -------
        dict
        """
        document = {
            "cells": self.summary().reset_index().to_dict("records"),
            "tests": self.tests().reset_index().to_dict("records"),
            "level": LEVEL,
            "verdict": self.verdict,
            "findings": self.findings,
        }
        return json_document(document, self)

    def blocks(self) -> Iterator[Block]:
        """The tables, and then the verdict and the findings."""
        yield Title("Claim counts and averages")
        for name, tables in self.tables.items():
            for figure, table in tables.items():
                kind: Kind = (
                    "percent" if figure in SHARES else decimals_for(table.to_numpy().ravel() * 100)
                )
                chart = Chart("line", list(table.columns[:8]), "Origin", FIGURES[figure])
                title = self._lead(name) + FIGURES[figure]
                yield Table(
                    title, table, kind, place="open_if_short", charts=[chart], grid=True, blanks=""
                )
        yield Text(self.verdict)
        if self.findings:
            yield Bullets("Findings", self.findings, are_warnings=True)

    def _lead(self, line: str) -> str:
        return f"{line}: " if len(self._lines) > 1 else ""


def _tables(line: Line) -> Iterator[tuple[str, pd.DataFrame]]:
    lead = line.lead
    cells = Cells.of(line, lead)
    grids = (
        quotient(cells.closed, cells.reported),
        quotient(cells.paid, cells.closed),
        cells.average_case,
        quotient(cells.paid, cells.incurred),
    )
    for figure, grid in zip(FIGURES, grids, strict=True):
        if not np.isnan(grid).all():
            yield figure, lead.labelled(grid, lead.ages)
