"""Ultimates and loss ratios by origin and method, and the selection with its reasons."""

from dataclasses import replace

import pandas as pd

from ssreserve.display.blocks import Blocks, Text, embedded
from ssreserve.errors import ReservingError
from ssreserve.fitting.describing import benchmark
from ssreserve.notes import Note, assumption, new_warnings
from ssreserve.report.context import ReportContext
from ssreserve.reserves.forecast import Forecast
from ssreserve.selection.candidate import Candidate
from ssreserve.selection.choices import Choice
from ssreserve.selection.exhibit import Exhibit
from ssreserve.triangle.line import SIDES


def ultimates(context: ReportContext) -> Blocks:
    if (exhibit := context.exhibit) is None:
        yield Text(
            f"Nothing is selected by origin, so every ultimate is that of {context.label}. The "
            "other methods have their default options, and so no tail."
        )
        (line,) = context.lines.values()
        exhibit, notes = _beside_the_usual(line, context.label)
        yield from notes
    yield from embedded(exhibit.blocks(context.draws, context.seed, context.label))
    if exhibit.exposure() is None:
        yield Text("There are no loss ratios, as the data have no premium or exposure.", "absent")


def _beside_the_usual(forecast: Forecast, label: str) -> tuple[Exhibit, list[Note]]:
    """One model's ultimates, after the chain ladder's and, given exposure, Cape Cod's."""
    triangle, book = forecast.triangle, forecast.book
    methods = ["chainladder", *["capecod"] * (triangle.exposure is not None)]
    columns, notes = {}, []
    for method in methods:
        for side in SIDES if book else [None]:
            name = f"{side}_{method}" if side else method
            if name == label:
                continue
            try:
                (spec,) = benchmark(book or triangle, name, {}).lines.values()
                other = Candidate(spec.model).project(book or triangle, triangle.origins)
            except ReservingError as refusal:
                notes.append(
                    assumption(f"{name} cannot fit. " + refusal.problem, code="method_refused")
                )
                continue
            columns[name] = other.ultimates(triangle)
            # These columns are only for comparison, so their doubts are not the report's warnings.
            doubts = new_warnings(other.forecast, forecast)
            notes += [replace(note.about(method=name), is_warning=False) for note in doubts]
    table = pd.DataFrame(columns, pd.Index(triangle.origins, name="origin"), dtype=float)
    return Exhibit(forecast, table, [Choice(method=label)] * len(table)), notes
