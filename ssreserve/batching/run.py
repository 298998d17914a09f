"""`batch`: read the segments, forecast those that no checkpoint holds, and gather the rows."""

from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from ssreserve.batching.checkpoint import (
    Checkpoint,
    as_begun,
    data_of,
    open_checkpoint,
    require_usable,
    stored_header,
)
from ssreserve.batching.executors import connected, on_cluster, on_cores
from ssreserve.batching.recorded import plain, recorded
from ssreserve.batching.result import Batch
from ssreserve.batching.reviews import review_segments, reviews_in
from ssreserve.batching.segment import (
    Outcome,
    SegmentExclusions,
    Segments,
    attempt,
    name_of,
    raised_here,
    refusal_of,
)
from ssreserve.batching.sources import by_name, read_segments
from ssreserve.batching.task import (
    Entry,
    Job,
    Task,
    refused_entry,
    row_in,
    row_text,
    stacked_entries,
)
from ssreserve.display.progress import progress_bar
from ssreserve.errors import (
    ReservingError,
    bad_option,
    bad_value,
    both_given,
    does_not_apply,
    require_choice,
    require_count,
)
from ssreserve.fitting.describing import each_alone
from ssreserve.fitting.keywords import Keywords
from ssreserve.fitting.presets import DEFAULT_MODEL, ModelLike
from ssreserve.fitting.scopes import layers_of
from ssreserve.fitting.settings import OF_A_FIT
from ssreserve.io.book_reader import names_in
from ssreserve.io.options import BookOptions, ReadOptions
from ssreserve.io.writing import FilePath
from ssreserve.method.contract import option_names
from ssreserve.models.versions import VERSIONS
from ssreserve.notes import Note, assumption, warning
from ssreserve.reserves.draws import DEFAULT_LEVELS, DEFAULT_SEED, checked_levels
from ssreserve.review.core import keywords_of
from ssreserve.review.tables import SETTINGS
from ssreserve.triangle.exclusions import NAMED, Exclusions
from ssreserve.triangle.line import Line
from ssreserve.values import OTHERS, label_text
from ssreserve.version import __version__
from ssreserve.wording import Option, phrase

Adjustment = Callable[[Any], Line]


def batch(
    source: Any,
    model: ModelLike | None = None,
    method: str | None = None,
    *,
    segment: str | Sequence[str] = (),
    fixed: Mapping[str, float] | None = None,
    priors: Mapping[str, tuple[float, float]] | None = None,
    as_of: object = None,
    adjust: Adjustment | None = None,
    levels: float | Iterable[float] = DEFAULT_LEVELS,
    draws: int | None = None,
    seed: int | None = None,
    workers: int | None = None,
    dask: Any = None,
    checkpoint: FilePath | None = None,
    progress: bool = True,
    **options: Any,
) -> Batch:
    """Forecast many triangles or books, each by itself. A bad one gets a reason and stops no other.

    Parameters
    ----------
    source : path, DataFrame, list of paths, dict or chainladder.Triangle
        A file or frame that the columns in `segment` divide; a folder; a list of files; or a dict
        of triangles or books, or of what `read_triangle` or `read_book` reads. Or reviews:
        a list, dict or folder of them or their files. Each line of each is then a segment, with
        its review's settings. Any other keyword that is given changes every review.
    model, method, fixed, priors
        As for `fit`. The model is by default each review's own, or else `auto`.
    segment : str or list of str, optional
        The columns that divide a file or frame.
    as_of : period, optional
        Take each triangle back to this valuation.
    adjust : callable, optional
        A function from a `Triangle` to a `Triangle`, or a `Book` to a `Book`. It is applied once
        each is read, before `as_of` and the exclusions.
    levels : float or list of float
        The quantiles of each total. With none, nothing is simulated.
    draws : int, optional
        How many simulations for each segment; by default up to 100,000.
    seed : int, optional
        Fixes the simulations. By default it is each review's own, or else 0.
    workers : int, optional
        How many processes; by default, one for each core.
    dask : str or distributed.Client, optional
        A scheduler's address or a client, to use in place of this machine.
    checkpoint : path, optional
        A file that segments are added to as they finish, and that a rerun resumes from.
    progress : bool, default True
        Show a bar, if standard error is a terminal.
    **options
        - Reading, as for `read_triangle`: `incremental`, `cumulative`, `count`, `measure`,
          `sheet`, `block`, `range`, `origin`, `development`, `value`, `exposure`, `where`,
          `grain`, `origin_grain`, `development_grain`, `year_end`, `valuation`, `decimal`,
          `date_order`, `encoding`.
        - Books, as for `read_book`: `paid`, `incurred`, `case`. Without them, files are read as
          books if they hold both measures and no segment can be read as one triangle.
        - Exclusions, as for `Triangle.exclude`: `cells`, `origins`, `diagonals`, `keep_last`,
          `highest`, `lowest`. A period that a segment does not reach is passed over there, with
          a note. One that no segment has is refused.
        - The model's, as for `fit`. A scope may be a segment's name.

    Returns
    -------
    Batch
        A row for every segment, with its forecast or the reason that it has none.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> book = {name: ssr.load_example(name) for name in ("afg", "taylor-ashe")}
    >>> result = ssr.batch(book, "mack", levels=(), progress=False)
    >>> result.summary()["reserve"].round().to_dict()
    {'afg': 52135.0, 'taylor-ashe': 18680856.0}
    """
    changes: dict[str, Any] = {"model": model, "method": method, "fixed": fixed, "priors": priors}
    changes |= {"as_of": as_of, "draws": draws, "seed": seed, **options}
    model = DEFAULT_MODEL if model is None else model
    seed = DEFAULT_SEED if seed is None else seed
    require_count(Option("seed"), seed, 0)
    task = Task(tuple(checked_levels(levels)), draws, int(seed))
    _require_options(task, workers, dask, adjust)
    if reviews := reviews_in(source):
        if segment or adjust:
            raise does_not_apply("segment" if segment else "adjust", "reviews")
        changes = {name: value for name, value in changes.items() if value is not None}
        segments, task, found = review_segments(reviews, changes, task)
        stored = []
        for review, own in zip(found, task.own.values(), strict=True) if checkpoint else ():
            keywords = keywords_of(review, are_joined=False)
            stored.append(_stored(review.get("model"), keywords, task.levels, *own))
        header = (stored[0] | {"reviews": stored}) if stored else {}
        target = checkpoint and require_usable(checkpoint, reviews, (), header)
        return _run(
            lambda: (segments, task), DEFAULT_MODEL, target, header, workers, dask, progress
        )
    sides = names_in({name: options.pop(name, None) for name in BookOptions.names()})
    options |= {"method": method, "fixed": fixed, "priors": priors}
    name, reading, named, options = _sorted_options(options, model)
    source = by_name(source)
    columns = list(map(label_text, segment if isinstance(segment, list | tuple) else [segment]))
    target, header, notes = None, {}, []
    if checkpoint is not None:
        header = _stored(model, options, task.levels, draws, task.seed)
        if (auto := stored_header(checkpoint).get("auto")) in list(
            VERSIONS
        ) and "auto" not in options:
            options, today = options | {"auto": auto}, header
            if (header := _stored(model, options, task.levels, draws, task.seed)) != today:
                text = phrase(
                    "The checkpoint was begun when auto was {}, so every segment keeps to that. "
                    "For the newest auto, name another `checkpoint`.",
                    auto,
                )
                notes.append(warning(text, code="checkpoint_earlier_auto"))
        target = require_usable(checkpoint, source, sides.values(), header)

    def read() -> tuple[Segments, Task]:
        segments = read_segments(source, columns, reading, sides)
        if adjust is not None:
            segments = segments.changed(lambda line: _adjusted(line, adjust))
        if named.named or as_of is not None:
            exclusions = SegmentExclusions(named, as_of)
            segments = segments.changed(lambda line: attempt(exclusions, line))
            exclusions.require_all_found()
        members, lines, specs = segments.members, segments.lines, {}
        names = {name_of(members[k].labels): line for k, line in lines.items()}
        for k, spec in zip(lines, each_alone(names, model, options), strict=True):
            if isinstance(spec, ReservingError):
                members[k] = replace(members[k], outcome=refusal_of(spec))
            else:
                specs[k] = spec
        return segments.noting(*notes), replace(task, specs=specs)

    return _run(read, name, target, header, workers, dask, progress)


def _stored(
    model: Any, options: Mapping[str, Any], levels: Sequence[float], draws: int | None, seed: int
) -> dict[str, Any]:
    return recorded(model, options) | plain({"levels": levels, "draws": draws, "seed": seed})


def _run(
    read: Callable[[], tuple[Segments, Task]],
    model: str,
    target: Any,
    header: dict[str, Any],
    workers: int | None,
    dask: Any,
    progress: bool,
) -> Batch:
    with progress_bar("Batch", shown=progress), ExitStack() as stack:
        client = None if dask is None else stack.enter_context(connected(dask))
        (segments, task), record = read(), None
        if target:
            segments, digested = as_begun(target, segments)
            record = stack.enter_context(open_checkpoint(target, header, data_of(digested, task)))
            for member in segments.members:
                if (row := record.rows.get(member.labels)) and _is_outdated(row, member.outcome):
                    del record.rows[member.labels]
            segments = segments.noting(*_resumed_notes(record))
        return Batch(task, segments, _entries(task, segments, record, workers, client), model)


def _sorted_options(
    options: Mapping[str, Any], model: Any
) -> tuple[str, dict[str, Any], Exclusions, dict[str, Any]]:
    """The model's name, the keywords for reading, the exclusions named for all, and the rest.

    A bad one would refuse every segment, so it is refused before they are read.
    """
    reading = {name: x for name, x in options.items() if name in ReadOptions.names()}
    rest = {name: x for name, x in options.items() if name not in reading}
    own = Keywords({"methods": rest.get("methods")}, [model]).named(model, "")
    known = [*ReadOptions.names(), *sorted({*OF_A_FIT, *option_names(own.method)})]
    for name in rest.keys() - {"auto", "same_tail", "plain_patterns"}:
        require_choice("option", name, known)
    for key in (
        k for scope, x in layers_of(reading, SETTINGS).items() if scope != OTHERS for k in x
    ):
        problem = phrase("`{}` names a scope, and a batch reads all its segments alike.", key)
        raise bad_option(problem, "Give each segment a review of its own.", code="does_not_apply")
    ReadOptions(**reading)
    layers = layers_of({key: rest.pop(key) for key in NAMED if key in rest}, OF_A_FIT)
    named = Exclusions(**layers.pop(OTHERS))
    rest |= {key: {scope: x[key] for scope, x in layers.items() if key in x} for key in NAMED}
    return own.method.name, reading, named, rest


def _entries(
    task: Task,
    segments: Segments,
    record: Checkpoint | None,
    workers: int | None,
    client: Any,
) -> list[Entry]:
    members = segments.members
    entries: dict[int, Entry] = {}
    jobs = []
    for k, member in enumerate(members):
        if isinstance(member.outcome, ReservingError):
            entries[k] = refused_entry(member.outcome)
        elif record and member.labels in record.rows:
            row = _with_warnings(record.rows.pop(member.labels), member.outcome)
            entries[k] = Entry.parsed(row)
        else:
            jobs.append((k, member.outcome))
    finished = _finished(task, jobs, workers, client)
    with progress_bar("Forecasting", len(members)) as advance, closing(finished):
        advance(len(entries))
        for k, entry in finished:
            entries[k] = entry
            if record:
                record.add(members[k].labels, entry.text())
            advance(1)
    return [entries[k] for k in range(len(members))]


def _finished(
    task: Task, jobs: Sequence[Job], workers: int | None, client: Any
) -> Generator[tuple[int, Entry], None, None]:
    """A stack takes less time than handing its triangles to workers would."""
    left = dict(jobs)
    if client is None:
        for k, entry in stacked_entries(task, jobs):
            del left[k]
            yield k, entry
    if jobs := list(left.items()):
        rows = on_cores(task, jobs, workers) if client is None else on_cluster(task, jobs, client)
        with closing(rows):
            yield from ((k, Entry.parsed(row)) for k, row in rows)


def _is_outdated(row: str, line: Outcome) -> bool:
    """Another release may have left out what a blank cell or an empty origin stood for."""
    stored = row_in(row)
    if stored["version"] == __version__ or isinstance(line, ReservingError):
        return False
    return stored["status"] != "ok" or any(x.missing.any() for x in line.sides.values())


def _with_warnings(row: str, triangle: Line) -> str:
    """The same numbers may have been read with other doubts this time."""
    stored = row_in(row)
    new = [x for x in triangle.notes if x.is_warning and x.text not in stored["warnings"]]
    stored["warnings"][:0] = [note.text for note in new]
    stored["notes"][:0] = [note.to_dict() for note in new]
    return row_text(stored)


def _adjusted(line: Line, adjust: Adjustment) -> Outcome:
    try:
        adjusted = adjust(line)
    except Exception as error:
        if raised_here(error):
            return refusal_of(error)
        return bad_option(
            f"adjust raised {repr(error)[:300]}.", "Correct that function.", code="bad_adjustment"
        )
    if not isinstance(adjusted, Line):
        raise bad_option(
            f"adjust gave a {type(adjusted).__name__}.",
            f"Return a {type(line).__name__} from it.",
            code="bad_adjustment",
        )
    return adjusted


def _resumed_notes(record: Checkpoint) -> Iterator[Note]:
    if record.rows:
        yield assumption(
            f"Segments taken from the checkpoint: {len(record.rows):,}.", code="checkpoint_resumed"
        )
    if record.damaged:
        yield assumption(
            f"Torn or altered lines of the checkpoint, ignored: {record.damaged:,}.",
            code="checkpoint_torn",
        )


def _require_options(task: Task, workers: object, dask: object, adjust: object) -> None:
    """Refuse at once what would refuse every segment."""
    for name, count in ((Option("draws"), task.draws), (Option("workers"), workers)):
        if count is not None:
            require_count(name, count, 1)
    if workers and dask is not None:
        raise both_given(Option("workers"), Option("dask"))
    if task.draws and not task.levels:
        raise bad_option(
            phrase("`draws` is given without quantiles."),
            "Drop it.",
            code="option_without_effect",
        )
    if adjust is not None and not callable(adjust):
        remedy = "Give a function from a Triangle to a Triangle."
        raise bad_value(f"adjust is {adjust!r}.", remedy)
