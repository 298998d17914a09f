"""A chainladder-python Triangle, read through its public attributes."""

from dataclasses import replace
from typing import Any

import numpy as np

from ssreserve.arrays import Floats, last_observed
from ssreserve.errors import ReservingError, ambiguous, bad_data, bad_option
from ssreserve.io.interpret.build import finished
from ssreserve.io.interpret.cumulative import accumulated, as_cumulative, settle_dashes
from ssreserve.io.interpret.headings import beyond_doubt
from ssreserve.io.interpret.valuation import settle_latest
from ssreserve.io.options import ReadOptions
from ssreserve.io.table.numbers import DASH
from ssreserve.io.table.table import matching
from ssreserve.notes import assumption, join_names
from ssreserve.triangle.core import Triangle
from ssreserve.triangle.data import TriangleData, require_observations
from ssreserve.triangle.labels.periods import period_label
from ssreserve.triangle.measure import Count, count_named, measure_named
from ssreserve.triangle.timeline import Timeline
from ssreserve.wording import Option, phrase

_MONTHS = {"Y": 12, "S": 6, "Q": 3, "M": 1}


def is_chainladder(source: Any) -> bool:
    kinds = ((kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__)
    return ("chainladder", "Triangle") in kinds


def chainladder_data(source: Any, options: ReadOptions) -> TriangleData:
    unused = [
        "sheet",
        "block",
        "range",
        "count",
        "origin",
        "development",
        "loss_ratio_column",
        "prior_ultimate_column",
        "where",
        "decimal",
        "date_order",
        "encoding",
        "exposure_file",
        "claim",
    ]
    options.forbid(unused, "a chainladder Triangle")
    if source.is_pattern or source.is_ultimate or source.shape[0] != 1:
        raise bad_data(
            "This chainladder Triangle holds factors, ultimates or several segments.",
            "Give one segment of claims, such as triangle.iloc[0] or triangle.sum().",
            code="not_claims",
        )
    declared = source.is_cumulative
    if declared is not None:
        wrong = "incremental" if declared else "cumulative"
        options.forbid([wrong], "a Triangle that declares itself otherwise")
        options = beyond_doubt(options, incremental=not declared)
    source = source.val_to_dev().set_backend("numpy")
    names = [str(name) for name in source.columns]
    exposure = _position(Option("exposure"), options.exposure, names)
    others = [name for k, name in enumerate(names) if k != exposure]
    others = [name for name in others if not options.names_count(name)] or others
    if options.value_column is None and len(others) != 1:
        raise ambiguous(
            f"The amount could be {join_names(map(repr, names))}.",
            phrase("Choose with `value`."),
            code="value_ambiguous",
        )
    value = _position(Option("value"), options.value_column or others[0], names) or 0
    timeline = _timeline(source)
    values = np.where(timeline.future, np.nan, np.asarray(source.values[0], dtype=float))
    require_observations(values[value])
    # There a zero is stored as missing, so a past blank is as doubtful as a dash.
    cells = np.where(np.isnan(values[value]) & ~timeline.future, DASH, values[value])
    note = assumption(
        "chainladder-python stores zero as missing, so the two cannot be told apart.",
        code="zero_is_missing",
    )
    data = TriangleData(
        cells,
        timeline,
        None if exposure is None else _latest(values[exposure]),
        notes=(note,) if np.isnan(values[value][~timeline.future]).any() else (),
        name=names[value],
        measure=options.stated_measure or measure_named([names[value]]),
    )
    if options.valuation:
        data = settle_latest(data, "", options)
    if options.are_increments:
        return accumulated(data, blanks_are_routine=True)
    return as_cumulative(settle_dashes(data, "A blank"), names[value], options)


def chainladder_counts(source: Any, options: ReadOptions) -> dict[Count, Triangle | ReservingError]:
    """The columns that are named as counts, or else headed so."""
    names, named = list(map(str, source.columns)), options.count_names
    headed = {key: x for x in names if (key := count_named(x)) and len(named) < 2}
    counts: dict[Count, Triangle | ReservingError] = {}
    for key, name in (headed | named).items():
        _position(Option(f"{key}_count"), name, names)
        own = replace(options, value=name, measure="count", exposure=None)
        try:
            counts[key] = finished(chainladder_data(source, own), own)
        except ReservingError as refusal:
            counts[key] = refusal
    return counts


def _position(option: str, name: str | None, names: list[str]) -> int | None:
    if name is None:
        return None
    if not (found := matching(name, names)):
        raise bad_option(
            phrase("{} names the column {!r}, and there is none such.", option, name),
            f"The columns are {join_names(map(repr, names))}.",
            code="no_such_column",
        )
    return found[0]


def _timeline(source: Any) -> Timeline:
    length = _MONTHS[source.origin_grain]
    starts = [12 * day.year + day.month - 1 for day in source.origin.to_timestamp(how="start")]
    origins = [period_label(start, length) for start in starts]
    ages = np.array(source.development, dtype=np.intp)
    end = 12 * source.valuation_date.year + source.valuation_date.month
    return Timeline.in_months(origins, np.array(starts), ages, length, end, dated=True)


def _latest(cells: Floats) -> Floats:
    return cells[np.arange(len(cells)), last_observed(cells)]
