"""Ultimates and loss ratios by origin and method, and the selection with its reasons."""

import re
from dataclasses import replace

import pandas as pd

from ssreserve.errors import ReservingError
from ssreserve.expected_loss.methods import CapeCod
from ssreserve.fitting import PRESETS
from ssreserve.notes import Note, assumption, new_warnings
from ssreserve.report.content import Blocks, Bullets, Chart, Table, Text
from ssreserve.report.context import ReportContext
from ssreserve.reserves.base import BaseForecast, moments_of
from ssreserve.reserves.distance import scores_drawn
from ssreserve.reserves.forecast import Forecast
from ssreserve.selection.candidate import Candidate
from ssreserve.selection.choices import SELECTED, Choice
from ssreserve.selection.exhibit import Exhibit, exhibits_of
from ssreserve.triangle.book import SIDES


def ultimates(context: ReportContext) -> Blocks:
    exhibits = exhibits_of(context.fit)
    if not exhibits:
        yield Text(
            f"Nothing is selected by origin, so every ultimate is that of {context.label}. The "
            "other methods have their default options, and so no tail."
        )
    for name, line in context.lines.items():
        if context.several:
            yield Text(name, "heading")
        exhibit, notes = (
            (exhibits[name], []) if exhibits else _beside_the_usual(line, context.label)
        )
        yield from _tables(context, name, exhibit, context.label)
        if _range_model(line):
            yield from _selection(context, name, exhibit)
        yield from (note.about(line=name) if context.several else note for note in notes)


def range_in_words(context: ReportContext) -> list[str]:
    """For the summary, if the forecast borrows its range."""
    recentring = moments_of(context.forecast).recentring
    if recentring is None:
        return []
    reserve, shift = context.table["reserve"].iloc[-1], recentring.shift.sum()
    scores = scores_drawn(context.total.size, context.seed, moments_of(context.forecast).cells)
    own = context.total - shift - recentring.spread.sum() * scores
    return [
        f"That range is a judgement: it is {recentring.model}'s, {_how(context.forecast)}. "
        f"{recentring.model} itself gives {context.amount(reserve - shift)}, and "
        f"{(own <= reserve).mean():.0%} of its draws are at or below this one."
    ]


def _how(forecast: BaseForecast) -> str:
    recentring = moments_of(forecast).recentring
    widened = recentring is not None and recentring.spread.any()
    return "moved onto this reserve" + " and widened for the distance" * bool(widened)


def _tables(context: ReportContext, name: str, exhibit: Exhibit, label: str) -> Blocks:
    summary, ratios, exposure = (
        exhibit.forecast.summary(),
        exhibit.loss_ratios(),
        exhibit.exposure(),
    )
    table, heading = exhibit.ultimates(), "Selected" if label == SELECTED else label
    # With a space a heading can wrap. The user's labels are kept as they are if two would meet.
    headings = {x: re.sub("^(paid|incurred)_", r"\1 ", x) for x in table.columns[:-1]}
    if len({*headings.values(), heading}) <= len(headings):
        headings, heading = {}, label
    headings[SELECTED] = heading
    flags = exhibit.chosen().rename(columns=headings)
    known = {"Latest": summary["latest"]}
    if exhibit.forecast.book:
        known = {"Paid": summary["latest"], "Incurred": summary["incurred"]}
    caption = "The methods that are chosen for an origin are marked. " * int(flags.any(axis=None))
    if table.isna().any(axis=None):
        caption += "A method that leaves out an origin has no figure there, and no total."
    yield Table(
        context.of_line("Ultimates by origin and method", name),
        _after(known, table.rename(columns=headings)),
        caption=caption.strip(),
        flags=flags,
        grid=True,
    )
    if ratios is None or exposure is None:
        yield Text("There are no loss ratios, as the data have no premium or exposure.", "absent")
        return
    title = "Loss ratios" if exhibit.is_of_premium else "Ultimates per unit of exposure"
    table = _after({"Exposure": exposure}, ratios.rename(columns=headings))
    yield Table(
        context.of_line(f"{title} by origin and method", name),
        table,
        "percent" if exhibit.is_of_premium else "general",
        {table.columns[0]: "amount"},
        "The ultimate over the exposure. The total is of the origins that have exposure.",
        flags=flags,
        charts=[Chart("line", list(table.columns[1:]), "Origin", title)],
        grid=True,
    )


def _after(first: dict[str, "pd.Series[float]"], methods: pd.DataFrame) -> pd.DataFrame:
    """A method may have any label, so a heading that it takes gets a space."""
    columns = {name + " " * (name in methods): column for name, column in first.items()}
    return pd.concat([pd.DataFrame(columns), methods], axis=1)


def _selection(context: ReportContext, name: str, exhibit: Exhibit) -> Blocks:
    model, table = _range_model(exhibit.forecast), exhibit.selection().drop(columns="reason")
    placed = exhibit.forecast.percentiles(context.draws, context.seed)
    table[f"reserve by {model}"] = placed["range_model_reserve"]
    yield Table(
        context.of_line("The selection", name),
        table.assign(percentile=placed["percentile"]),
        kinds={"percentile": "percent"},
        caption=f"The percentile is the share of {model}'s own draws at or below the selected "
        f"reserve ({context.drawn}). Those draws, {_how(exhibit.forecast)}, are the range in "
        "this report. That is a judgement.",
    )
    if reasons := [f"{origins}: {reason}" for origins, reason in exhibit.reasons().items()]:
        yield Bullets(context.of_line("Reasons", name), reasons)


def _range_model(forecast: Forecast) -> str | None:
    recentring = moments_of(forecast).recentring
    return recentring.model if recentring else None


def _beside_the_usual(forecast: Forecast, label: str) -> tuple[Exhibit, list[Note]]:
    """One model's ultimates, after the chain ladder's and, given exposure, Cape Cod's."""
    triangle, book = forecast.triangle, forecast.book
    methods = [PRESETS["chainladder"], *([CapeCod()] if triangle.exposure is not None else [])]
    columns, notes = {}, []
    for method in methods:
        for side in SIDES if book else [None]:
            name = f"{side}_{method.name}" if side else method.name
            if name == label:
                continue
            try:
                other = Candidate(name, method, side).project(book or triangle, triangle.origins)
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
