"""`write_report`: the sections put together, so that one which fails takes no other."""

import os
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ssreserve.display.basis import BASES
from ssreserve.display.blocks import Block, Blocks, Bullets, Fact, Table, Text
from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError, bad_option, require_choice
from ssreserve.fitting.claims import one_or_all, require_lines
from ssreserve.fitting.describing import describe
from ssreserve.fitting.presets import DEFAULT_MODEL, ModelLike
from ssreserve.io.writing import FilePath, require_replaceable, require_writable, write_together
from ssreserve.notes import Note, warning
from ssreserve.report.content import Report, Section
from ssreserve.report.context import ReportContext
from ssreserve.report.file_names import FileNames
from ssreserve.report.html import is_own_page, page
from ssreserve.report.plan import ALL, ON_THE_FORECAST, OPTIONAL, PARTS, Planned, left_out, planned
from ssreserve.report.record import file_hashes, record
from ssreserve.report.sections.judgements import in_full
from ssreserve.report.xlsx import is_own_workbook, workbook
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import checked_levels
from ssreserve.review.core import Review
from ssreserve.review.tables import TABLES, Reporting
from ssreserve.triangle.from_table import listed
from ssreserve.triangle.line import Claims
from ssreserve.wording import Wording, as_keyword, phrase

_FAILURES = (ReservingError, ArithmeticError, np.linalg.LinAlgError)
# What a section says if the method does not offer it, which is no cause for a warning.
_NOT_OFFERED = {
    "diagnostics": "The {model} model has no residuals to examine.",
    "residuals": "The {model} model has no residuals to examine.",
    "stress": "Stresses are of state-space models, and {model} is not one.",
    "one-year": "It takes a state-space model, or mack on one line or under a copula.",
}
_NOT_OFFERED_ON_BOOKS = _NOT_OFFERED | {
    "stress": "Stresses take one book, and a state-space model that joins its two sides.",
    "one-year": "It takes a state-space model, or mack on one book or under a copula.",
}
_REPEATED = "The forecast's warnings apply to these figures too"
_NOT_OF_THE_FIT = {
    key for name in ("discounting", "risk", "simulation", "report") for key in TABLES[name].settings
}
_SUFFIXES = "Name a file that ends in .html or .xlsx."
_WRITERS = {".html": page, ".htm": page, ".xlsx": workbook}
_IS_OURS = {".html": is_own_page, ".htm": is_own_page, ".xlsx": is_own_workbook}


def write_report(
    triangle: Claims | Review,
    path: FilePath | Sequence[FilePath],
    model: ModelLike = DEFAULT_MODEL,
    method: str | None = None,
    *,
    inputs: FilePath | Iterable[FilePath] = (),
    overwrite: bool = False,
    progress: bool = False,
    **settings: Any,
) -> tuple[str, ...]:
    """Write the review of one line, several or a company as .html or .xlsx.

    Parameters
    ----------
    triangle : Triangle, Book, a list of either, or Review
        The claims. A list is of related lines. A review brings its own settings, and takes only
        `title`, `include`, `skip`, `replicates` and `periods` here.
    path : path or list of paths
        One file, or several, which then hold the same figures.
    model, method
        As for `fit`.
    inputs : path or list of paths, optional
        The files that the data came from. Their hashes are recorded, and none is written over.
    overwrite : bool, default False
        Replace any file of that name but an input. Otherwise only an earlier report is replaced.
    progress : bool, default False
        Show a bar, if standard error is a terminal.
    **settings
        The model's options, as for `fit`, such as `tail=1.05`, `fixed` and `priors`. `levels`,
        `draws`, `seed`, `discount`, `timing`, `tail_delay`, `booked` and `cost_of_capital`, as for
        a forecast's `risk`. And the report's own: its `title`; the sections to `include`, such as
        "backtest" or "all", and to `skip`; the `replicates` of the structure tests; and the
        `periods` of the back-test. Either of the last two asks for its section.

    Returns
    -------
    tuple of str
        The report's warnings.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "review.xlsx")
    ...     warnings = ssr.write_report(ssr.load_example("taylor-ashe"), path, "mack", draws=1000)
    ...     path.exists()
    True
    """
    given = {"model": None if model is DEFAULT_MODEL else model, "method": method, **settings}
    given = {key: value for key, value in given.items() if value is not None}
    if isinstance(triangle, Review):
        if others := [key for key in given if key not in Reporting.names()]:
            raise bad_option(
                f"A review has its own settings, and {others[0]} is given beside it.",
                "Change the review, as in review.change(seed=1).",
                code="review_has_settings",
            )
        return publish(triangle.change(**given), listed(path), overwrite, progress, inputs=inputs)
    lines = require_lines(triangle)
    of_fit = {key: x for key, x in given.items() if key not in (*_NOT_OF_THE_FIT, "model")}
    company = describe(one_or_all(lines), model, of_fit)
    review, unwritten = _as_review(given, {*of_fit, "model", "discount"})
    claims: dict[str, Any] = {"lines": lines, "company": company, "unwritten": unwritten}
    return publish(review, listed(path), overwrite, progress, inputs=inputs, **claims)


def _as_review(settings: Mapping[str, Any], any_form: set[str]) -> tuple[Review, dict[str, Any]]:
    """The settings that a review can hold, and the rest. Those are of the keys `any_form`."""
    plain = {key: x for key, x in settings.items() if key not in any_form}
    if "levels" in plain:
        plain["levels"] = checked_levels(plain["levels"])
    review, unwritten = Review(**plain), {}
    for key in (key for key in settings if key in any_form):
        try:
            review = Review(**review.to_mapping(), **{key: settings[key]})
        except ReservingError:
            unwritten[key] = settings[key]
    return review, unwritten


def publish(
    review: Review,
    paths: Sequence[FilePath],
    overwrite: bool,
    progress: bool,
    command: str = "",
    wording: Wording = as_keyword,
    inputs: FilePath | Iterable[FilePath] = (),
    **claims: Any,
) -> tuple[str, ...]:
    """Write the files, once all of them are ready, and return the warnings.

    `claims` are the keywords of `ReportContext`, for data that are given in Python.
    """
    _require_paths(paths, inputs := listed(inputs))
    names = FileNames(review, inputs)
    _require_targets(paths, names.inputs, overwrite)
    require_sections(review)
    files = file_hashes(names)
    with progress_bar("Report", shown=progress):
        context = ReportContext(review, **claims)
        # So that a bad option is refused before anything is gathered.
        _ = context.risk if context.has_range else None
        report = replace(_gathered(context, names, files, command), wording=wording)
        contents = [_WRITERS[Path(path).suffix.lower()](report) for path in paths]
        write_together(list(zip(paths, contents, strict=True)), names.inputs)
    return tuple(report.warnings)


def require_sections(review: Review) -> None:
    for key, known in (("include", (*OPTIONAL, ALL)), ("skip", OPTIONAL)):
        for name in review.get(key):
            require_choice("section", name, known)


def _require_paths(paths: Sequence[FilePath], inputs: Sequence[FilePath]) -> None:
    if not paths or not all(isinstance(path, str | os.PathLike) for path in (*paths, *inputs)):
        raise bad_option(
            "A report and its inputs are named by paths.", _SUFFIXES, code="not_a_path"
        )


def _require_targets(paths: Sequence[FilePath], inputs: Sequence[str], overwrite: bool) -> None:
    for path in paths:
        require_writable(path, inputs)
        if (suffix := Path(path).suffix.lower()) not in _WRITERS:
            problem = f"A report cannot be written as {os.fspath(path)!r}."
            raise bad_option(problem, _SUFFIXES, code="bad_file_type")
        require_replaceable(path, _IS_OURS[suffix], "a report", overwrite)


def _gathered(
    context: ReportContext, names: FileNames, files: Sequence[Fact], command: str
) -> Report:
    notes = {"The forecast": list(context.forecast.notes)}
    sections, warnings, plan = [], list(context.forecast.warnings), planned(context)
    with progress_bar("Gathering", len(plan)) as advance:
        for one in plan:
            blocks, its_notes, doubts = _section(one, context)
            notes.setdefault(one.title, []).extend(its_notes)
            sections.append(Section(one.name, one.title, blocks))
            warnings += [phrase("{}: {}", one.title, text) for text in doubts]
            advance(1)
    blocks = [*_notes_by_section(notes), *in_full(context), *left_out(context)]
    sections.append(Section("assumptions", "Assumptions and warnings", blocks))
    blocks, _, _ = collected("record", record(context, names, files, command), context)
    sections.append(Section("record", "Record of this run", blocks))
    sections = [replace(x, blocks=list(map(names.in_block, x.blocks))) for x in sections]
    lines = list(context.reviewed.values())
    return Report(*_titles(context), context.decimals, sections, warnings, lines=lines)


def _section(plan: Planned, whole: ReportContext) -> tuple[list[Block], list[Note], list[str]]:
    """Its blocks, its notes, and the warnings that the forecast does not give already."""
    context = whole.line(plan.line) if plan.line else whole
    blocks: list[Block] = []
    notes: list[Note] = []
    doubts: list[str] = []
    for name in plan.parts:
        part = PARTS[name]
        found, its_notes, failure = collected(name, part.gather(context), context)
        if whole.several and ALL not in whole.review.get("include"):
            found = [x for x in found if not (isinstance(x, Table) and x.place == "appendix")]
        if plan.line and part.title and found:
            found.insert(0, Text(whole.reviewed[plan.line].headed(part.title), "heading"))
        if name in ON_THE_FORECAST and context.forecast.warnings and not plan.line:
            found.append(Bullets(_REPEATED, context.forecast.warnings, True, folded=True))
        blocks += found
        notes += its_notes
        doubts += _doubts(its_notes, context)
        if failure:
            doubts.append("not complete. " + failure)
            notes.append(warning("Not complete. " + failure, code="section_incomplete"))
    own = set(context.forecast.notes)
    return blocks, [note for note in notes if note not in own], doubts


def _titles(context: ReportContext) -> tuple[str, str]:
    moments, title = moments_of(context.forecast), context.review.get("title")
    units = f"in {x}" if (x := context.review.get("units")) else "as in the data"
    facts = [f"Data to {moments.valuation}", *moments.stops, f"amounts {units}"]
    if context.basis:
        is_mixed = any(x.basis == "gross" for x in context.reviewed.values())
        facts.insert(1, BASES[context.basis] + " unless marked gross" * is_mixed)
    if title is None:
        title = f"Reserve review: {moments.name}" if moments.name else "Reserve review"
    elif moments.name:
        facts.insert(0, moments.name)
    return title, " · ".join(facts)


def collected(
    name: str, items: Blocks, context: ReportContext
) -> tuple[list[Block], list[Note], str]:
    """A section's blocks and notes, and why it is not complete, if that needs a warning."""
    blocks: list[Block] = []
    notes: list[Note] = []
    failure = ""
    try:
        for item in items:
            if isinstance(item, Note):
                notes.append(item)
            elif not (isinstance(item, Table) and item.frame.empty):
                blocks.append(item)
    except _FAILURES as error:
        is_refused = isinstance(error, ReservingError) and error.reason == "bad_option"
        if is_refused and name in _NOT_OFFERED and not blocks:
            reasons = _NOT_OFFERED_ON_BOOKS if context.books else _NOT_OFFERED
            why = reasons[name].format(model=context.fit.model)
        else:
            why = failure = str(error)
        blocks.append(Text(f"{'The rest is not' if blocks else 'Not'} computed. " + why, "absent"))
    if doubts := _doubts(notes, context):
        blocks.append(Bullets("Warnings", doubts, are_warnings=True))
    return blocks, notes, failure


def _doubts(notes: Sequence[Note], context: ReportContext) -> list[str]:
    """A section's warnings, other than the forecast's."""
    known = set(context.forecast.notes)
    return [note.text for note in dict.fromkeys(notes) if note.is_warning and note not in known]


def _notes_by_section(notes: Mapping[str, Sequence[Note]]) -> list[Block]:
    """Each note once, under the first section that has it."""
    first: dict[Note, str] = {}
    for heading, its_notes in notes.items():
        for note in its_notes:
            first.setdefault(note, heading)
    warnings = [f"{heading} – " + note.text for note, heading in first.items() if note.is_warning]
    blocks: list[Block] = [
        Bullets("Warnings", warnings, are_warnings=True) if warnings else Text("No warnings.")
    ]
    for heading in notes:
        if texts := [x.text for x, place in first.items() if place == heading and not x.is_warning]:
            blocks.append(Bullets(heading, texts))
    return blocks
