"""Putting the sections together, so that one which fails does not take the others with it."""

from collections.abc import Callable, Collection, Mapping, Sequence
from functools import partial

import numpy as np

from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError
from ssreserve.notes import Note
from ssreserve.report.content import Block, Blocks, Bullets, Fact, Report, Section, Table, Text
from ssreserve.report.context import Study
from ssreserve.report.record import record
from ssreserve.report.sections import (
    cash_and_risk,
    diagnostics,
    stress,
    summary,
    validation,
    workings,
)
from ssreserve.reserves.base import moments_of

FAILURES = (ReservingError, ArithmeticError, np.linalg.LinAlgError)
Gatherer = Callable[[Study], Blocks]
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


def gather(
    study: Study,
    title: str | None,
    skip: Collection[str],
    files: Sequence[Fact],
    command: str,
    progress: bool,
) -> Report:
    chosen = {name: section for name, section in _SECTIONS.items() if name not in skip}
    notes = {"The forecast": list(study.forecast.notes)}
    sections, warnings = [], list(study.forecast.warnings)
    with progress_bar("Gathering", len(chosen), progress) as advance:
        for name, (heading, gatherer) in chosen.items():
            blocks, notes[heading], failure = _collected(gatherer, study)
            if name in _ON_THE_FORECAST and study.forecast.warnings:
                blocks.append(
                    Bullets(_REPEATED, study.forecast.warnings, are_warnings=True, folded=True)
                )
            sections.append(Section(name, heading, blocks))
            warnings += [f"{heading}: {text}" for text in _doubts(notes[heading], study)]
            if failure:
                warnings.append(f"{heading}: not complete. {failure}")
                notes[heading].append(Note(f"Not complete. {failure}", is_warning=True))
            advance(1)
    skipped = [_SECTIONS[name][0] for name in OPTIONAL if name in skip]
    sections.append(Section("assumptions", "Assumptions and warnings", _listed(notes, skipped)))
    blocks, _, _ = _collected(partial(record, files=files, command=command), study)
    sections.append(Section("record", "Record of this run", blocks))
    moments = moments_of(study.forecast)
    method = f" by {study.fit.method}" if study.state_space else ""
    subtitle = f"Latest diagonal {moments.valuation} · {study.label} model{method}"
    if title is None:
        title = "Reserve review" + f": {moments.name}" * bool(moments.name)
    elif moments.name:
        subtitle = f"{moments.name} · {subtitle}"
    return Report(title, f"{subtitle} · amounts as in the data", study.decimals, sections, warnings)


def _collected(gatherer: Gatherer, study: Study) -> tuple[list[Block], list[Note], str]:
    blocks: list[Block] = []
    notes: list[Note] = []
    failure = ""
    try:
        for item in gatherer(study):
            if isinstance(item, Note):
                notes.append(item)
            elif not (isinstance(item, Table) and item.frame.empty):
                blocks.append(item)
    except FAILURES as error:
        failure = str(error)
        blocks.append(Text(f"{'The rest is not' if blocks else 'Not'} computed. {error}", "absent"))
    if doubts := _doubts(notes, study):
        blocks.append(Bullets("Warnings", doubts, are_warnings=True))
    return blocks, notes, failure


def _doubts(notes: Sequence[Note], study: Study) -> list[str]:
    """A section's warnings, other than the forecast's."""
    own = set(study.forecast.notes)
    return [note.text for note in dict.fromkeys(notes) if note.is_warning and note not in own]


def _listed(notes: Mapping[str, Sequence[Note]], skipped: Sequence[str]) -> list[Block]:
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
