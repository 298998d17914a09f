"""What a table's own headings settle, before it is read.

They say whether the amounts are increments, whether they are gross or net of reinsurance, and what
the origins are.
"""

from dataclasses import replace

from ssreserve.errors import ReservingError
from ssreserve.io.interpret.column_roles import (
    assign_roles,
    join_split_periods,
    with_valuation_column,
)
from ssreserve.io.interpret.cumulative import (
    NAMED_INCREMENTAL,
    answer,
    headed_increments,
    is_answered,
)
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.segments import select
from ssreserve.io.table.table import Table
from ssreserve.notes import Note, assumption
from ssreserve.triangle.alignment import ADDS_UP
from ssreserve.triangle.measure import MEASURES, Measure, measure_named, share_named
from ssreserve.wording import phrase


def headings_of(table: Table, options: ReadOptions) -> tuple[str, str]:
    """The lines of words over the amounts, the nearest last; and the origins' header."""
    try:
        table = join_split_periods(select(table, options), options)
        if table.across:
            return f"{table.title}\n{table.label}", options.origin or table.origin or ""
        table = with_valuation_column(table, options)
        roles = assign_roles(table, options)
    except ReservingError:  # which the reading itself will meet
        return "", ""
    origin, value = (table.columns[k].name for k in (roles.origin, roles.value))
    return f"{table.title}\n{value}\n{table.label}", origin


def as_headed(table: Table, options: ReadOptions, name: str = "") -> tuple[Table, ReadOptions]:
    """The table with a record of what its headings say, and the options that follow from that."""
    heading, origin = headings_of(table, options)
    lines = [*reversed(heading.splitlines()), name]
    measure = options.stated_measure or measure_named(lines)
    options, notes = _with_increments(heading, measure, options, name)
    options, origin_notes = _with_origins(vocabulary.origin_lines(origin, heading), options)
    if options.confirms(ADDS_UP):
        text = phrase(
            "The amounts may be added to the others, whatever their headings (`confirm`)."
        )
        notes.append(assumption(text, code=ADDS_UP))
    elif share := share_named(lines):
        said = "those ceded to reinsurers" if share == "ceded" else f"{share} of reinsurance"
        text = f"By their heading or name, the amounts are {said}."
        notes.append(assumption(text, code=f"amounts_{share}"))
        table = replace(table, share=share)
    return table.noting(*notes, *origin_notes), options


def reading_as(options: ReadOptions, incremental: bool) -> ReadOptions:
    return replace(options, incremental=incremental, cumulative=not incremental)


def beyond_doubt(options: ReadOptions, incremental: bool) -> ReadOptions:
    """Under which the amounts are read in one way, whatever their heading and shape."""
    answered = (*options.confirm, answer(None, incremental))
    return replace(reading_as(options, incremental), confirm=answered)


def _with_increments(
    heading: str, measure: Measure | None, options: ReadOptions, name: str
) -> tuple[ReadOptions, list[Note]]:
    if options.count:
        return options, []
    amounts = MEASURES[measure] if measure else "amounts"
    for incremental in (False, True):
        if is_answered(options, measure, incremental):
            kind = answer(measure, incremental).rpartition(":")[2]
            text = phrase("The {} are confirmed as {} (`confirm`).", amounts, kind)
            return reading_as(options, incremental), [assumption(text, code="kind_confirmed")]
    if options.incremental or options.cumulative:
        return options, []
    headed = headed_increments(heading, measure)
    if headed is None and vocabulary.says_increments([name]) and vocabulary.names_incremental(name):
        # A file keeps its name whatever is saved in it, so this is only a doubt for the figures.
        text = "The file's name calls the amounts incremental, but its headings do not."
        return options, [assumption(text, code=NAMED_INCREMENTAL)]
    if not headed:
        return options, []
    text = f"By their heading the {amounts} are each period's own, and not totals to date."
    return reading_as(options, True), [assumption(text, code="incremental_by_heading")]


def _with_origins(lines: list[str], options: ReadOptions) -> tuple[ReadOptions, list[Note]]:
    if options.underwriting or options.confirms("origins:accident"):
        return options, []
    if any(map(vocabulary.names_underwriting, lines)):
        text = phrase(
            "By their heading the origins are underwriting years or periods. If they are those "
            "of the accidents, pass `confirm={}`.",
            ["origins:accident"],
        )
        # The forecast of whole origins at the end of a period is the same either way.
        matters = options.true_age or options.cover == "earned"
        note = assumption(text, code="earning_by_heading" if matters else "origins_named")
        return replace(options, underwriting=True), [note]
    if any(map(vocabulary.names_report_period, lines)):
        text = (
            "By their heading the origins are report years or periods, so the reserve is for "
            "claims already reported."
        )
        return options, [assumption(text, code="origins_named")]
    return options, []
