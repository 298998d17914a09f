"""When the title, or the newest origin's label, says that a table is valued."""

from ssreserve.errors import ReservingError, ambiguous
from ssreserve.io.interpret.misplaced import last_progress
from ssreserve.io.options import ReadOptions
from ssreserve.notes import Note, assumption, join_names
from ssreserve.triangle import slices
from ssreserve.triangle.data import TriangleData
from ssreserve.triangle.labels.dates import month_label
from ssreserve.triangle.labels.mentions import Mention, mentions
from ssreserve.triangle.labels.origins import part_year_end
from ssreserve.wording import phrase

_LATE_CLOSE = 3  # months after the last diagonal within which a date may be that of closing


def by_title(
    data: TriangleData, heading: str, options: ReadOptions
) -> tuple[int | None, list[Note]]:
    """The instant within the last period at which the words value the data, if they do."""
    timeline = data.timeline
    latest = slices.part_period_end(data) or timeline.valuation
    found = mentions(heading, (latest - 1) // 12, options.date_order)
    if end := part_year_end(timeline.origins, options.calendar):
        found.append(Mention(timeline.origins[-1], "stated", end))
    # A diagonal that dates itself leaves a title only to agree or to disagree.
    is_open = options.true_age or not slices.shows_its_date(data)
    recent = [x for x in found if 0 <= latest - x.end < timeline.calendar_length]
    if fiscal := [x for x in recent if x.role == "year ended" and x.end < latest]:
        text = phrase(
            "By the title a year ends at {!r}, so the last diagonal is taken as whole. To date "
            "the diagonals so, pass `year_end`.",
            fiscal[0].words,
        )
        return None, [assumption(text, code="title_ends_a_year")]
    for role in ("stated", "bare"):
        dates = [x for x in recent if x.role == role and (is_open or x.end == latest)]
        if dates:
            return _within_period(data, dates, latest, options)
    _require_not_printed_early(data, [x for x in recent if is_open], latest, options)
    stated = [x for x in found if x.role == "stated"]
    if stated and not any(0 <= x.end - latest < _LATE_CLOSE for x in stated):
        raise _contradiction(data, stated[0], latest)
    if others := [x.words for x in found if x.role in ("stated", "bare")]:
        text = phrase(
            "The date {!r} is not taken for the valuation, which by the ages is {} (`valuation`).",
            others[0],
            month_label(latest - 1),
        )
        return None, [assumption(text, code="title_date_unused")]
    return None, []


def _within_period(
    data: TriangleData, dates: list[Mention], latest: int, options: ReadOptions
) -> tuple[int, list[Note]]:
    first, step = dates[0], data.timeline.calendar_length
    if len({x.end for x in dates}) > 1:
        months = join_names(dict.fromkeys(month_label(x.end - 1) for x in dates))
        raise _doubt(data, first, f"it could be any of {months}", "title_dates_differ")
    if first.end == latest:
        return latest, []
    if not options.true_age:  # which vouches for a part diagonal
        if first.is_mid_month:
            raise _doubt(data, first, "ages are whole months", "valued_in_mid_month")
        moved = last_progress(data, options)
        # A bare date, which may be a version's number, gives way to less than a stated one does.
        if moved and moved.looks_whole(1 - (latest - first.end) / step, first.role == "stated"):
            why = f"the last diagonal has {moved.share:.0%} of a whole period's development"
            raise _doubt(data, first, why, "title_may_be_stale")
    text = (
        f"By the words {first.words!r}, the last diagonal is at {month_label(first.end - 1)} and "
        "covers only part of a period."
    )
    code = "valuation_from_title" if options.true_age else "part_diagonal_by_title"
    return first.end, [assumption(text, code=code)]


def _require_not_printed_early(
    data: TriangleData, recent: list[Mention], latest: int, options: ReadOptions
) -> None:
    """A printout is no valuation, but none can hold amounts that came after it."""
    printed = max((x for x in recent if x.role == "printed"), key=lambda x: x.end, default=None)
    moved = last_progress(data, options) if printed and printed.end < latest else None
    if printed and moved and moved.share + moved.error < 1 and moved.newest < 1:
        raise ambiguous(
            f"The table was made at {printed.words!r}, before its last period ends, and its "
            f"last diagonal has {moved.share:.0%} of a whole period's development.",
            phrase(
                "Pass the date of the data as `valuation`: {} if the diagonal is whole.",
                month_label(latest - 1),
            ),
            code="part_diagonal_undated",
        )


def _doubt(data: TriangleData, date: Mention, why: str, code: str) -> ReservingError:
    return ambiguous(
        f"The words {date.words!r} put the valuation within the last period, but {why}.",
        phrase(
            "Pass `valuation={}` if the last diagonal is at that month's end, `valuation={}` if it "
            "is whole, or `year_end` if the years are fiscal.",
            month_label(date.end - 1),
            month_label(data.timeline.valuation - 1),
        ),
        code=code,
    )


def _contradiction(data: TriangleData, date: Mention, latest: int) -> ReservingError:
    month, end = month_label(date.end - 1), month_label(latest - 1)
    remedy = phrase("If the amounts are right, pass `valuation={}`.", end)
    if date.end < latest and date.end in data.timeline.instants:
        remedy += phrase(" To leave out those after the title's date, pass `valuation={}`.", month)
    return ambiguous(
        f"The title values the data at {month}, but the amounts run to {end}.",
        remedy,
        code="title_date_differs",
    )
