"""`write_report`: the sections put together, so that one which fails takes no other."""

import inspect
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from ssreserve.counts.cells import has_counts
from ssreserve.display.blocks import Block, Blocks, Bullets, Fact, Table, Text
from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError, bad_option, require_choice
from ssreserve.fitting.claims import require_lines
from ssreserve.fitting.presets import DEFAULT_MODEL, ModelLike
from ssreserve.io.writing import FilePath, require_replaceable, require_writable, write_together
from ssreserve.method.paired import PairedFits
from ssreserve.notes import Note, warning
from ssreserve.report.content import Report, ReviewedLine, Section
from ssreserve.report.context import ReportContext, ReportOptions
from ssreserve.report.html import is_own_page, page
from ssreserve.report.record import file_hashes, record
from ssreserve.report.sections import (
    cash_and_risk,
    change,
    diagnostics,
    stress,
    summary,
    ultimates,
    validation,
    workings,
)
from ssreserve.report.xlsx import is_own_workbook, workbook
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.draws import DEFAULT_SEED
from ssreserve.reserves.valuation.discounting import Discount
from ssreserve.review.core import Review, inputs_of, keywords_of, lines_of, options_of
from ssreserve.review.tables import Discounting, Margins, Sampling
from ssreserve.triangle.from_table import listed
from ssreserve.triangle.line import Claims
from ssreserve.wording import Wording, as_keyword, phrase

_FAILURES = (ReservingError, ArithmeticError, np.linalg.LinAlgError)
_SECTIONS: dict[str, tuple[str, Callable[[ReportContext], Blocks]]] = {
    "summary": ("The reserve", summary.summary),
    "ultimates": ("Ultimates and the selection", ultimates.ultimates),
    "change": ("Change since the last review", change.change),
    "case": ("Case reserves", workings.case_reserves),
    "counts": ("Claim counts", workings.claim_counts),
    "comparison": ("Comparison with the chain ladder", summary.comparison),
    "structure": ("Structure tests", validation.structure),
    "diagnostics": ("Diagnostics", diagnostics.diagnostics),
    "residuals": ("Residuals", diagnostics.residual_points),
    "backtest": ("Back-test", validation.back_test),
    "stress": ("Stress", stress.stress),
    "cashflows": ("Cash flows", cash_and_risk.cash_flows),
    "risk": ("Risk margins", cash_and_risk.risk),
    "one-year": ("The one-year view", cash_and_risk.one_year_view),
    "distribution": ("The forecast's distribution", workings.distribution),
    "development": ("Development and estimates", workings.development),
    "data": ("Data", workings.data),
}
OPTIONAL = tuple(_SECTIONS)[1:]
# A sheet is often read alone, so these repeat the warnings of the forecast that they are built on.
_ON_THE_FORECAST = {
    "ultimates",
    "comparison",
    "stress",
    "cashflows",
    "risk",
    "one-year",
    "distribution",
    "development",
}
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
LEVELS = (0.75, 0.995)
_WRITERS = {".html": page, ".htm": page, ".xlsx": workbook}
_IS_OURS = {".html": is_own_page, ".htm": is_own_page, ".xlsx": is_own_workbook}


def write_report(
    triangle: Claims | Review,
    path: FilePath | Sequence[FilePath],
    model: ModelLike = DEFAULT_MODEL,
    method: str | None = None,
    *,
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
    levels: float | Iterable[float] = LEVELS,
    draws: int | None = None,
    seed: int = DEFAULT_SEED,
    discount: Discount = None,
    timing: str = "middle",
    tail_delay: float | None = None,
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

    Parameters
    ----------
    triangle : Triangle, Book, a list of either, or Review
        The claims. A list is of related lines. A review brings its own settings, and takes no
        keyword here but `overwrite` and `progress`.
    path : path or list of paths
        One file, or several, which then hold the same figures.
    model, method, fixed, priors
        As for `fit`.
    levels : float or list of float, default (0.75, 0.995)
        Quantiles to show, beside the usual ones.
    draws : int, optional
        How many simulations; by default up to 100,000.
    seed : int, default 0
        Fixes the simulations.
    discount, timing, tail_delay, booked, cost_of_capital
        As for a forecast's `risk`.
    replicates : int, optional
        Of the structure tests: by default 99, and fewer on large data.
    periods : int, optional
        Past valuations in the back-test: by default as for `backtest`, and fewer on large data.
    skip : str or list of str, optional
        Sections to leave out, such as "backtest".
    title : str, optional
        By default, "Reserve review" and the triangle's name.
    inputs : path or list of paths, optional
        The files that the data came from. Their hashes are recorded, and none is written over.
    overwrite : bool, default False
        Replace any file of that name but an input. Otherwise only an earlier report is replaced.
    progress : bool, default False
        Show a bar, if standard error is a terminal.
    **options
        The model's options, as for `fit`, such as `tail=1.05`. The back-test applies
        `keep_last`, `highest` and `lowest` afresh at each valuation.

    Returns
    -------
    tuple of str
        The report's warnings.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> import pathlib, tempfile
    >>> paid, slow = ssr.load_example("taylor-ashe"), ["comparison", "structure", "backtest"]
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "review.xlsx")
    ...     warnings = ssr.write_report(paid, path, "mack", draws=1000, skip=slow)
    ...     path.exists()
    True
    """
    paths = listed(path)
    if isinstance(triangle, Review):
        _require_only_a_review(locals())
        require_report_files(paths, sources := inputs_of(triangle), overwrite)
        return publish(lines_of(triangle), paths, report_options(triangle), sources, progress)
    settings = ReportOptions(
        model=model,
        keywords=options | {"method": method, "fixed": fixed, "priors": priors},
        levels=levels,
        draws=draws,
        seed=seed,
        discounting={"discount": discount, "timing": timing, "tail_delay": tail_delay},
        of_risk={"booked": booked, "cost_of_capital": cost_of_capital},
        replicates=replicates,
        periods=periods,
        skip=listed(skip),
        title=title,
    )
    require_report_files(paths, sources := listed(inputs), overwrite)
    return publish(triangle, paths, settings, sources, progress)


def _require_only_a_review(given: Mapping[str, Any]) -> None:
    for name, parameter in inspect.signature(write_report).parameters.items():
        left_out = given[name] is parameter.default or (name == "options" and not given[name])
        if not left_out and name not in ("triangle", "path", "overwrite", "progress"):
            raise bad_option(
                f"A review has its own settings, and {name} is given beside it.",
                "Change the review, as in review.change(seed=1).",
                code="review_has_settings",
            )


def report_options(review: Review) -> ReportOptions:
    sampling = options_of(review, Sampling)
    return ReportOptions(
        model=review.get("model"),
        keywords=keywords_of(review),
        levels=sorted({*LEVELS, *sampling.levels}),
        draws=sampling.draws,
        seed=sampling.seed,
        discounting=options_of(review, Discounting).keywords(),
        of_risk=options_of(review, Margins).keywords(),
        replicates=review.get("replicates"),
        periods=review.get("periods"),
        skip=review.get("skip"),
        title=review.get("title"),
        margins=options_of(review, Margins),
        change=review.analysis_of_change if review.get("previous") else None,
    )


def publish(
    triangle: Any,
    paths: Sequence[FilePath],
    options: ReportOptions,
    inputs: Sequence[FilePath],
    progress: bool,
    command: str = "",
    wording: Wording = as_keyword,
) -> tuple[str, ...]:
    """Write the files, once all of them are ready. Returns the warnings."""
    for name in options.skip:
        require_choice("section", name, OPTIONAL)
    files = file_hashes(inputs)
    with progress_bar("Report", shown=progress):
        context = ReportContext(triangle, options)
        if context.has_range:
            _ = context.risk  # so that a bad option is refused before anything is gathered
        report = replace(_gathered(context, files, command), wording=wording)
        report = replace(report, lines=reviewed_lines(context))
        contents = [_WRITERS[Path(path).suffix.lower()](report) for path in paths]
        write_together(list(zip(paths, contents, strict=True)), inputs)
    return tuple(report.warnings)


def reviewed_lines(context: ReportContext) -> list[ReviewedLine]:
    fit, specs = context.fit, context.company.lines
    fits = fit.fits if isinstance(fit, PairedFits) else dict.fromkeys(specs, fit)
    is_joint = context.several and not isinstance(fit, PairedFits)
    parts = zip(specs, require_lines(context.untrimmed), context.lines.values(), strict=True)
    return [
        ReviewedLine(name, "", line, specs[name], None if is_joint else partial(fits.get, name), x)
        for name, line, x in parts
    ]


def require_report_files(
    paths: Sequence[FilePath], inputs: Sequence[FilePath], overwrite: bool
) -> None:
    remedy = "Name a file that ends in .html or .xlsx."
    if not paths or not all(isinstance(path, str | os.PathLike) for path in (*paths, *inputs)):
        raise bad_option("A report and its inputs are named by paths.", remedy, code="not_a_path")
    for path in paths:
        require_writable(path, inputs)
        if (suffix := Path(path).suffix.lower()) not in _WRITERS:
            problem = f"A report cannot be written as {os.fspath(path)!r}."
            raise bad_option(problem, remedy, code="bad_file_type")
        require_replaceable(path, _IS_OURS[suffix], "a report", overwrite)


def _gathered(context: ReportContext, files: Sequence[Fact], command: str) -> Report:
    title, skip = context.options.title, context.options.skip
    only_if: dict[str, object] = {"case": context.books, "change": context.options.change}
    only_if["counts"] = any(map(has_counts, require_lines(context.untrimmed)))
    offered = {name: x for name, x in _SECTIONS.items() if only_if.get(name, True)}
    chosen = {name: section for name, section in offered.items() if name not in skip}
    notes = {"The forecast": list(context.forecast.notes)}
    sections, warnings = [], list(context.forecast.warnings)
    with progress_bar("Gathering", len(chosen)) as advance:
        for name, (heading, gatherer) in chosen.items():
            blocks, notes[heading], failure = collected(name, gatherer(context), context)
            if name in _ON_THE_FORECAST and context.forecast.warnings:
                blocks.append(
                    Bullets(_REPEATED, context.forecast.warnings, are_warnings=True, folded=True)
                )
            sections.append(Section(name, heading, blocks))
            warnings += [
                phrase("{}: {}", heading, text) for text in _doubts(notes[heading], context)
            ]
            if failure:
                warnings.append(phrase("{}: not complete. {}", heading, failure))
                notes[heading].append(
                    warning("Not complete. " + failure, code="section_incomplete")
                )
            advance(1)
    skipped = [heading for name, (heading, _) in offered.items() if name in skip]
    sections.append(
        Section("assumptions", "Assumptions and warnings", _notes_by_section(notes, skipped))
    )
    blocks, _, _ = collected("record", record(context, files, command), context)
    sections.append(Section("record", "Record of this run", blocks))
    moments = moments_of(context.forecast)
    subtitle = f"Latest diagonal {moments.valuation} · {context.label} model"
    if estimation := context.description.facts.get("method"):
        subtitle += f" by {estimation}"
    subtitle = " · ".join([subtitle, *moments.stops])
    if title is None:
        title = f"Reserve review: {moments.name}" if moments.name else "Reserve review"
    elif moments.name:
        subtitle = f"{moments.name} · {subtitle}"
    return Report(
        title, f"{subtitle} · amounts as in the data", context.decimals, sections, warnings
    )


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


def _notes_by_section(notes: Mapping[str, Sequence[Note]], skipped: Sequence[str]) -> list[Block]:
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
    if skipped:
        blocks.append(Bullets("Left out on request", skipped))
    return blocks
