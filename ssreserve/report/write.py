"""`write_report`: the sections put together, so that one which fails takes no other."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError, require_choice
from ssreserve.fitting import DEFAULT_MODEL, ModelLike, as_method, require_triangles
from ssreserve.io.writing import FilePath, require_writable, write_together
from ssreserve.notes import Note
from ssreserve.report.content import Block, Blocks, Bullets, Fact, Report, Section, Table, Text
from ssreserve.report.context import ReportContext, ReportOptions
from ssreserve.report.html import page
from ssreserve.report.record import file_hashes, record
from ssreserve.report.sections import (
    cash_and_risk,
    diagnostics,
    stress,
    summary,
    validation,
    workings,
)
from ssreserve.report.xlsx import workbook
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import DEFAULT_SEED
from ssreserve.reserves.valuation.discounting import Discount
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.exclusions import Exclusions

FAILURES = (ReservingError, ArithmeticError, np.linalg.LinAlgError)
Gatherer = Callable[[ReportContext], Blocks]
_SECTIONS: dict[str, tuple[str, Gatherer]] = {
    "summary": ("The reserve", summary.summary),
    "comparison": ("Comparison with the chain ladder", summary.comparison),
    "structure": ("Structure tests", validation.structure),
    "diagnostics": ("Diagnostics", diagnostics.diagnostics),
    "residuals": ("Residuals", diagnostics.residual_points),
    "backtest": ("Back-test", validation.backtest),
    "stress": ("Stress", stress.stress),
    "cashflows": ("Cash flows", cash_and_risk.cash_flows),
    "risk": ("Risk margins", cash_and_risk.risk),
    "one-year": ("The one-year view", cash_and_risk.one_year),
    "distribution": ("The forecast's distribution", workings.distribution),
    "development": ("Development and estimates", workings.development),
    "data": ("Data", workings.data),
}
OPTIONAL = tuple(_SECTIONS)[1:]
# A sheet is often read alone, so these repeat the warnings of the forecast that they are built on.
_ON_THE_FORECAST = {
    "comparison",
    "stress",
    "cashflows",
    "risk",
    "one-year",
    "distribution",
    "development",
}
_REPEATED = "The forecast's warnings apply to these figures too"
LEVELS = (0.75, 0.995)
_WRITERS = {".html": page, ".htm": page, ".xlsx": workbook}


def write_report(
    triangle: Triangle | Sequence[Triangle],
    path: FilePath | Sequence[FilePath],
    model: ModelLike = DEFAULT_MODEL,
    method: str | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
    keep_last: int | None = None,
    highest: int = 0,
    lowest: int = 0,
    levels: float | Iterable[float] = LEVELS,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    discount: Discount = None,
    timing: str = "middle",
    tail_delay: float = 1.0,
    booked: float | None = None,
    cost_of_capital: float = 0.06,
    replicates: int | None = None,
    periods: int | None = None,
    skip: str | Iterable[str] = (),
    title: str | None = None,
    inputs: FilePath | Iterable[FilePath] = (),
    overwrite: bool = False,
    progress: bool = False,
    **options: object,
) -> tuple[str, ...]:
    """Fit a model to one line or several, and write its review as .html or .xlsx.

    path: one file, or several, which then hold the same figures.
    model, method, fixed, priors: as for `fit`.
    keep_last, highest, lowest: as for `Triangle.exclude`. The back-test applies them afresh.
    levels: quantiles to show, beside the usual ones.
    discount, timing, tail_delay, booked, cost_of_capital: as for a forecast's `risk`.
    replicates, periods: of the structure tests and the back-test; fewer by default on large data.
    skip: sections to leave out, such as "backtest".
    inputs: the files that the data came from. Their hashes are recorded, and none is written over.
    overwrite: whether to replace a file that exists.

    Returns the report's warnings.
    """
    options |= {"method": method, "fixed": fixed, "priors": priors}
    settings = ReportOptions(
        method=as_method(model, options, len(require_triangles(triangle))),
        exclusions=Exclusions(keep_last=keep_last, highest=highest, lowest=lowest),
        levels=levels,
        draws=draws,
        seed=seed,
        discount=discount,
        timing=timing,
        tail_delay=tail_delay,
        booked=booked,
        cost_of_capital=cost_of_capital,
        replicates=replicates,
        periods=periods,
    )
    paths, sources = _listed(path), _listed(inputs)
    for target, name in zip(require_report_files(paths, sources), paths, strict=True):
        if target.exists() and not overwrite:
            raise ReservingError(
                "bad_option",
                f"{os.fspath(name)!r} exists.",
                "Choose another name, or pass overwrite=True.",
            )
    return publish(triangle, paths, settings, _listed(skip), title, sources, "", progress)


def publish(
    triangle: Any,
    paths: Sequence[FilePath],
    options: ReportOptions,
    skip: Sequence[str],
    title: str | None,
    inputs: Sequence[FilePath],
    command: str,
    progress: bool,
) -> tuple[str, ...]:
    """Write the files, once all of them are ready. Returns the warnings."""
    for name in skip:
        require_choice("section", name, OPTIONAL)
    files = file_hashes(inputs)
    report = gather(ReportContext(triangle, options), title, skip, files, command, progress)
    contents = [_WRITERS[Path(path).suffix.lower()](report) for path in paths]
    write_together(zip(paths, contents, strict=True), inputs)
    return tuple(report.warnings)


def require_report_files(paths: Sequence[FilePath], inputs: Sequence[FilePath]) -> list[Path]:
    remedy = "Name a file that ends in .html or .xlsx."
    if not paths or not all(isinstance(path, str | os.PathLike) for path in (*paths, *inputs)):
        raise ReservingError("bad_option", "A report and its inputs are named by paths.", remedy)
    targets = [require_writable(path, inputs) for path in paths]
    for path in paths:
        if Path(path).suffix.lower() not in _WRITERS:
            problem = f"A report cannot be written as {os.fspath(path)!r}."
            raise ReservingError("bad_option", problem, remedy)
    return targets


def _listed(given: Any) -> list[Any]:
    return [given] if isinstance(given, str) or not isinstance(given, Iterable) else list(given)


def gather(
    context: ReportContext,
    title: str | None,
    skip: Collection[str],
    files: Sequence[Fact],
    command: str,
    progress: bool,
) -> Report:
    chosen = {name: section for name, section in _SECTIONS.items() if name not in skip}
    notes = {"The forecast": list(context.forecast.notes)}
    sections, warnings = [], list(context.forecast.warnings)
    with progress_bar("Gathering", len(chosen), progress) as advance:
        for name, (heading, gatherer) in chosen.items():
            blocks, notes[heading], failure = _collected(gatherer, context)
            if name in _ON_THE_FORECAST and context.forecast.warnings:
                blocks.append(
                    Bullets(_REPEATED, context.forecast.warnings, are_warnings=True, folded=True)
                )
            sections.append(Section(name, heading, blocks))
            warnings += [f"{heading}: {text}" for text in _doubts(notes[heading], context)]
            if failure:
                warnings.append(f"{heading}: not complete. {failure}")
                notes[heading].append(Note(f"Not complete. {failure}", is_warning=True))
            advance(1)
    skipped = [_SECTIONS[name][0] for name in OPTIONAL if name in skip]
    sections.append(
        Section("assumptions", "Assumptions and warnings", _notes_by_section(notes, skipped))
    )
    blocks, _, _ = _collected(partial(record, files=files, command=command), context)
    sections.append(Section("record", "Record of this run", blocks))
    moments = moments_of(context.forecast)
    method = f" by {context.fit.method}" if context.state_space else ""
    subtitle = f"Latest diagonal {moments.valuation} · {context.label} model{method}"
    if title is None:
        title = "Reserve review" + f": {moments.name}" * bool(moments.name)
    elif moments.name:
        subtitle = f"{moments.name} · {subtitle}"
    return Report(
        title, f"{subtitle} · amounts as in the data", context.decimals, sections, warnings
    )


def _collected(gatherer: Gatherer, context: ReportContext) -> tuple[list[Block], list[Note], str]:
    blocks: list[Block] = []
    notes: list[Note] = []
    failure = ""
    try:
        for item in gatherer(context):
            if isinstance(item, Note):
                notes.append(item)
            elif not (isinstance(item, Table) and item.frame.empty):
                blocks.append(item)
    except FAILURES as error:
        failure = str(error)
        blocks.append(Text(f"{'The rest is not' if blocks else 'Not'} computed. {error}", "absent"))
    if doubts := _doubts(notes, context):
        blocks.append(Bullets("Warnings", doubts, are_warnings=True))
    return blocks, notes, failure


def _doubts(notes: Sequence[Note], context: ReportContext) -> list[str]:
    """A section's warnings, other than the forecast's."""
    own = set(context.forecast.notes)
    return [note.text for note in dict.fromkeys(notes) if note.is_warning and note not in own]


def _notes_by_section(notes: Mapping[str, Sequence[Note]], skipped: Sequence[str]) -> list[Block]:
    """Each note once, under the first section that has it."""
    first: dict[Note, str] = {}
    for heading, own in notes.items():
        for note in own:
            first.setdefault(note, heading)
    warnings = [f"{heading} – {note.text}" for note, heading in first.items() if note.is_warning]
    blocks: list[Block] = [
        Bullets("Warnings", warnings, are_warnings=True) if warnings else Text("No warnings.")
    ]
    for heading in notes:
        texts = [note.text for note, own in first.items() if own == heading and not note.is_warning]
        blocks += [Bullets(heading, texts)] * bool(texts)
    return blocks + [Bullets("Left out on request", skipped)] * bool(skipped)
