"""The rows of a listing or a loss run as each claim's movements, for counts and for a cap."""

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints
from ssreserve.errors import ambiguous, bad_data
from ssreserve.io.interpret.column_roles import is_serial, mostly
from ssreserve.io.interpret.loss_runs import is_open
from ssreserve.io.interpret.records import Records, read_axis
from ssreserve.io.options import ReadOptions
from ssreserve.io.table import vocabulary
from ssreserve.io.table.columns import Column, cell_text
from ssreserve.io.table.sheet import is_period
from ssreserve.io.table.vocabulary import Meaning
from ssreserve.notes import has_note, join_names
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.labels.periods import read_periods
from ssreserve.triangle.labels.place import with_late_closes_moved
from ssreserve.wording import Option, phrase

_NUMBER = r"(?:id|no|nr|nbr|num|number|nummer|ref|reference|key)"
_names_claim = Meaning(
    rf"^(?:(?:claim|clm|schaden|sinistre|siniestro) ?{_NUMBER}?|"
    rf"(?:loss|case|file) {_NUMBER}|(?:{_NUMBER}|numero) (?:de |du )?(?:claim|sinistre|siniestro))$"
)
_names_closure = Meaning(r"clos(?:e|ed|ing|ure)|settled|finali[sz]ed|abschluss\w*|cloture|cierre")
_is_closed = Meaning(r"^(?:(?:re ?)?closed|settled|finali[sz]ed|geschlossen|clos|cerrad[oa])\b.*")
_NEVER = np.iinfo(np.int32).max  # the instant of a row that the triangle does not reach


def needs_ledger(records: Records, data: TriangleData, options: ReadOptions) -> bool:
    """For a cap, or for counts. Payments alone give none, unless claims have a date of closure."""
    may_count = options.measure or data.measure == "incurred" or not options.are_increments
    may_count = may_count or any(_names_closure(column.name) for column in records.others)
    return options.cap is not None or bool(may_count and _claim_columns(records, options))


def _claim_columns(records: Records, options: ReadOptions) -> list[Column]:
    """Those that could tell one claim from another."""
    if options.claim is not None:
        return [records.table.named(Option("claim"), options.claim)]
    return [column for column in records.others if _names_claim(column.name)]


def grid_ledger(records: Records, data: TriangleData, options: ReadOptions) -> pd.DataFrame:
    """Of rows whose labels were placed in time as a grid's are, which gave the `data`."""
    timeline, development = data.timeline, records.development
    by_label = dict(zip(timeline.origins, timeline.origin_starts, strict=True))
    starts = np.array([by_label.get(x, _NEVER) for x in records.origin.labels])[
        records.origin.codes
    ]
    if any(has_note(data.notes, code) for code in ("ages_from_dates", "ages_from_valuations")):
        periods = read_periods(development.labels, records.calendar)
        by_start = has_note(data.notes, "valuation_by_start")
        moved = with_late_closes_moved(list(filter(None, periods)))
        ends = np.array([p.start if p.day == 1 and not by_start else p.end for p in moved])
        ends[ends > timeline.valuation - data.short_by] = _NEVER
        diagonals = np.append(np.unique(timeline.instants), _NEVER)
        instants = diagonals[np.searchsorted(diagonals, ends)][development.codes]
    else:
        ages = dict(zip(timeline.ages, timeline.age_months, strict=True))
        instants = (
            starts + np.array([ages.get(x, _NEVER) for x in development.labels])[development.codes]
        )
    return ledger(records, starts, instants, options, is_balance=data.measure == "case")


def ledger(
    records: Records, starts: Ints, instants: Ints, options: ReadOptions, is_balance: bool = False
) -> pd.DataFrame:
    """Each movement's claim, start of origin, instant and amount; and how it changes "open".

    That column is there if a status or a date says when claims close. A claim is open while its
    sum is positive.
    """
    keys = ["claim", "origin"]
    rows = pd.DataFrame({"claim": _claims(records, options), "origin": starts, "instant": instants})
    rows = rows.assign(amount=records.amounts)
    parts = [rows]
    if not options.are_increments and is_balance:
        # What a loss run says of a claim at one date has lapsed by the next.
        parts.append(rows.assign(instant=instants + 1, amount=-records.amounts))
    elif not options.are_increments:
        totals = rows.groupby([*keys, "instant"])["amount"].sum(min_count=1)
        totals = totals.groupby(keys).ffill().fillna(0)
        parts = [(totals - totals.groupby(keys).shift(fill_value=0)).reset_index()]
    if not options.are_increments and (status := _status(records, rows["claim"])) is not None:
        marks = rows.assign(amount=0.0, open=status)
        parts += [marks, marks.assign(instant=instants + 1, open=-status)]
    elif (closures := _closures(records)) is not None:
        dated = rows.assign(end=closures).groupby(keys, as_index=False)
        marks = dated.agg(instant=("instant", "min"), end=("end", "max"))
        ends = np.maximum(marks.pop("end").fillna(_NEVER).astype(int), marks["instant"])
        parts += [marks.assign(open=1.0), marks.assign(instant=ends, open=-1.0)]
    return pd.concat(parts, ignore_index=True)


def _claims(records: Records, options: ReadOptions) -> np.ndarray:
    columns = _claim_columns(records, options)
    if len(columns) != 1:
        names = join_names(repr(column.name) for column in columns or records.others)
        raise ambiguous(
            "The headers do not show which column identifies a claim.",
            phrase("Pass `claim`, from {}.", names) if names else "Add one.",
            code="claims_unknown",
        )
    (column,) = columns
    texts = np.array(list(map(cell_text, column.values)), dtype=object)
    if (blank := (texts == "")[column.codes]).any():
        raise bad_data(
            f"Row {join_names(records.table.rows[blank], 5)} has no {column.name!r}.",
            "Fill it in.",
            code="row_without_claim",
        )
    return texts[column.codes]


def _status(records: Records, claims: "pd.Series[str]") -> Floats | None:
    """1 on the rows of open claims. A status that never changes is today's, and has no history."""
    for column in records.others:
        texts = set(column.sample())
        if texts and all(is_open(text) or _is_closed(text) for text in texts):
            opened = column.rows_where(is_open)
            is_known = (opened | column.rows_where(_is_closed)).all()
            if is_known and pd.Series(opened).groupby(claims).nunique().max() > 1:
                return opened.astype(float)
    return None


def _closures(records: Records) -> Floats | None:
    """The end of the month in which each row's claim closed, and NaN if it has not."""
    for column in records.others:
        is_dated = vocabulary.names_time(column.name) and mostly(is_serial, column)
        if _names_closure(column.name) and (is_dated or mostly(is_period, column)):
            dated = np.flatnonzero(column.rows_where(lambda text: any(map(str.isdigit, text))))
            axis = read_axis(records.table.take(dated), records.table.columns.index(column))
            periods = read_periods(axis.labels, records.calendar)
            if not all(periods):
                row = axis.first_row(np.array([period is None for period in periods]))
                raise bad_data(
                    f"Column {column.name!r} of row {records.table.rows[dated[row]]} holds "
                    f"{axis.of_row(row)[:40]!r}, which is not a date as the others are.",
                    "Correct it.",
                    code="not_a_date",
                )
            ends = np.full(len(column.codes), np.nan)
            ends[dated] = np.array([period.end for period in periods if period])[axis.codes]
            return ends
    return None
