"""The `Triangle` that users hold."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, Ints, Mask
from ssreserve.display.blocks import Block, Chart, Table, Title
from ssreserve.display.numbers import decimals_for
from ssreserve.errors import bad_option, cannot_fit, require_choice
from ssreserve.notes import Note, assumption, join_names
from ssreserve.triangle import slices
from ssreserve.triangle.confirming import confirmed
from ssreserve.triangle.data import TriangleData, settle
from ssreserve.triangle.exclusions import Exclusions
from ssreserve.triangle.from_table import unpack_exposure, unpack_table
from ssreserve.triangle.labels.place import Hints, place_labels
from ssreserve.triangle.line import Line, Side
from ssreserve.triangle.measure import MEASURES, Measure, measure_named
from ssreserve.triangle.regrain import grain_months, regrain
from ssreserve.triangle.shape import development_shape
from ssreserve.triangle.slips import are_booked_negative, slips_in, with_stand_ins_as_zero
from ssreserve.triangle.timeline import Timeline, grain_name
from ssreserve.wording import phrase

_FIRST_UNDATED_MONTH = 12 * 2001
_MOSTLY = 0.8


class Triangle(Line):
    """Cumulative claims by origin (rows) and age (columns), of any shape. Immutable.

    Parameters
    ----------
    cumulative : array-like or DataFrame, shape (origins, ages)
        NaN where nothing is observed; zero is an amount. A NaN is *future* if it lies after the
        latest diagonal, and *missing* otherwise. The columns are ages, or valuation periods.
    exposure : array-like, Series or dict, shape (origins,), optional
        Premium or the like, in row order or by origin.
    origins : iterable, optional
        The rows' labels. By default a frame's index, or numbers from 1.
    ages : iterable, optional
        The columns' labels. By default a frame's columns, or numbers from 1.
    origin_grain : {"year", "half", "quarter", "month"}, optional
        How long each origin is, where the labels do not say.
    development_grain : {"year", "half", "quarter", "month"}, optional
        How long each development period is, where the labels do not say.
    name : str
        What results call the triangle.
    measure : {"paid", "incurred", "case", "count"}, optional
        What the amounts are; "case" is reserves outstanding. By default, whichever `name` names.
    confirm : str or iterable of str, optional
        Answers to doubts about the amounts. A refusal says which words it takes.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> nan = float("nan")
    >>> paid = ssr.Triangle(
    ...     [[100, 180, 200], [110, 205, nan], [120, nan, nan]], origins=[2022, 2023, 2024]
    ... )
    >>> paid.latest.tolist()
    [200.0, 205.0, 120.0]
    >>> paid.as_of(2023)
    <Triangle: 2 origins by 2 ages, latest diagonal 2023>
    """

    __slots__ = ("_data",)
    _others: Mapping[str, "Triangle"] = {}

    def __init__(
        self,
        cumulative: Any,
        exposure: Any = None,
        *,
        origins: Iterable[object] | None = None,
        ages: Iterable[object] | None = None,
        origin_grain: str | None = None,
        development_grain: str | None = None,
        name: str = "",
        measure: Measure | None = None,
        confirm: str | Iterable[str] = (),
    ) -> None:
        if measure is not None:
            require_choice("measure", measure, MEASURES)
        cells, origin_labels, age_labels = unpack_table(cumulative, origins, ages)
        if exposure is not None:
            exposure = unpack_exposure(exposure, origin_labels)
        hints = Hints(grain_months(origin_grain), grain_months(development_grain), firm=True)
        data = place_labels(cells, origin_labels, age_labels, exposure, hints)
        data = replace(data, name=name, measure=measure or measure_named([str(name)]))
        words = (confirm,) if isinstance(confirm, str) else tuple(map(str, confirm))
        self._data = settle(_checked(replace(data, confirm=words), hints))

    @property
    def data(self) -> TriangleData:
        """The contents, for the package's own use."""
        return self._data

    @property
    def timeline(self) -> Timeline:
        return self._data.timeline

    @property
    def name(self) -> str:
        """What results call the triangle. It may be empty."""
        return self._data.name

    @property
    def measure(self) -> Measure | None:
        """What the amounts are: "paid", "incurred", "case" or "count"; None if nothing says."""
        return self._data.measure

    @property
    def cumulative(self) -> Floats:
        """The amounts, shape (origins, ages), oldest origin first. NaN where not observed."""
        return self._data.cumulative

    @property
    def exposure(self) -> Floats | None:
        """Premium or the like, shape (origins,); None if there is none."""
        return self._data.exposure

    @property
    def shape(self) -> tuple[int, int]:
        """The numbers of origins and of ages."""
        return len(self.origins), len(self.ages)

    @property
    def ages(self) -> tuple[str, ...]:
        """The columns' labels, youngest first."""
        return self.timeline.ages

    @property
    def origin_grain(self) -> str:
        """The length of an origin: "year", "half", "quarter" or "month"."""
        return grain_name(self.timeline.origin_length)

    @property
    def development_grain(self) -> str:
        """The length of a development period, in the same words as `origin_grain`."""
        return grain_name(self.timeline.development_length)

    @property
    def observed(self) -> Mask:
        """Cells that have an amount, shape (origins, ages)."""
        return ~np.isnan(self.cumulative)

    @property
    def future(self) -> Mask:
        """Cells after the latest diagonal, shape (origins, ages)."""
        return self.timeline.future

    @property
    def missing(self) -> Mask:
        """Cells that are past, but were not recorded, shape (origins, ages)."""
        return ~self.observed & ~self.future

    @property
    def excluded(self) -> Mask:
        """True where the development *into* a cell is left out, shape (origins, ages)."""
        return self._data.exclusion_mask

    @property
    def latest_column(self) -> Ints:
        """The position of each origin's last observed age."""
        return self._data.latest_column.copy()

    @property
    def latest(self) -> Floats:
        """Each origin's last observed amount, shape (origins,)."""
        return self.cumulative[np.arange(len(self.origins)), self._data.latest_column]

    def to_frame(self) -> pd.DataFrame:
        """The cumulative amounts as a table.

        Returns
        -------
        DataFrame
            Origins by ages.
        """
        return self.labelled(self.cumulative, self.ages)

    def link_ratios(self) -> pd.DataFrame:
        """Each amount over the one before it.

        Returns
        -------
        DataFrame
            Origins by pairs of ages. NaN where the earlier amount is unobserved or not positive.
        """
        before, after = self.cumulative[:, :-1], self.cumulative[:, 1:]
        ratios = np.divide(after, before, out=np.full(before.shape, np.nan), where=before > 0)
        return self.labelled(ratios, map("{}-{}".format, self.ages, self.ages[1:]))

    @property
    def triangles(self) -> dict[str, "Triangle"]:
        alone = _carrying(self._data, {}) if self._others else self
        return {self.measure or "amounts": alone, **self._others}

    @property
    def sides(self) -> dict[Side, "Triangle"]:
        return {"paid": self}

    def replaced(self, **changes: Any) -> "Triangle":
        """With other `data`, for the package's own use."""
        return _carrying(settle(replace(self._data, **changes)), self._others)

    def named(self, name: str) -> "Triangle":
        return self.replaced(name=name)

    def without(self, exclusions: Exclusions) -> "Triangle":
        return _carrying(settle(exclusions.applied(self._data)), self._others)

    def _holding(self, triangles: Mapping[str, "Triangle"]) -> "Triangle":
        (_, first), *others = triangles.items()
        return _carrying(first.data, dict(others)) if others else first

    def as_of(self, period: object) -> "Triangle":
        """The triangle as it stood at an earlier valuation.

        Parameters
        ----------
        period : str, int or date
            A period (2021, "2021Q3"), a date, or the number of a diagonal from 1.

        Returns
        -------
        Triangle
            Up to the last diagonal by then, without the origins and ages not yet reached.
        """
        if self._others:
            return super().as_of(period)
        return from_data(slices.as_of(self._data, period))

    def _regrained(self, length: int | None, step: int | None, month: int | None) -> "Triangle":
        if month and not length == 12 > self.timeline.origin_length:
            raise bad_option(
                phrase("`year_end` applies only to merging origins into years."),
                "Drop it.",
                code="does_not_apply",
            )
        return from_data(regrain(self._data, length, step, month))

    def to_chainladder(self) -> Any:
        """The amounts as a chainladder-python Triangle, which must be installed.

        Returns
        -------
        chainladder.Triangle
            Without exposure or exclusions, and with zeros as missing.
        """
        return _to_chainladder(self._data)

    def blocks(self) -> Iterator[Block]:
        """The amounts, after any exposure, and the link ratios."""
        yield Title(f"{self.name or 'Triangle'}: {extent_of(self)}", decimals_for(self.latest))
        amounts, blanks = amounts_of(self), np.where(self.missing, "?", "")
        if has_exposure := self.exposure is not None:
            blanks = np.insert(blanks, 0, "?", axis=1)
        yield Table(
            "Case reserves outstanding" if self.measure == "case" else "Cumulative amounts",
            amounts,
            kinds={"exposure": "general"},
            caption=f"{extent_of(self)}: {self.observed.sum():,} amounts, "
            f"{self.missing.sum():,} missing. Its measure is {self.measure or 'not stated'}.",
            place="open_if_short",
            charts=[Chart("line", [], "Age", "Cumulative amount", skip=int(has_exposure))],
            grid=True,
            words={"exposure": "Exposure"},
            blanks=blanks,
            key="? is missing" if self.missing.any() else "",
        )
        yield ratio_table(self)
        yield from count_blocks(self)

    def __repr__(self) -> str:
        title = f"Triangle {self.name!r}" if self.name else "Triangle"
        origins, ages = self.shape
        return f"<{title}: {origins} origins by {ages} ages, latest diagonal {self.valuation}>"


def ratio_table(triangle: Triangle) -> Table:
    past = ~triangle.future[:, 1:]
    rows = past.any(axis=1)
    ratios, excluded = (
        triangle.link_ratios().iloc[np.flatnonzero(rows)],
        triangle.excluded[rows, 1:],
    )
    undefined = ratios.isna().to_numpy(bool) & past[rows]
    marks = {"[ ] is excluded": excluded, "- is undefined": undefined}
    return Table(
        "Link ratios",
        ratios,
        3,
        caption="Marked ratios are excluded." if excluded.any() else "",
        place="folded",
        flags=pd.DataFrame(excluded, ratios.index, ratios.columns),
        grid=True,
        blanks=np.where(undefined, "-", ""),
        key=", ".join(key for key, cells in marks.items() if cells.any()),
    )


def count_blocks(line: Line) -> Iterator[Table]:
    for key, counts in line.others.items():
        title, blanks = f"{key.capitalize()} counts", np.where(counts.missing, "?", "")
        yield Table(title, counts.to_frame(), 0, place="folded", grid=True, blanks=blanks)


def extent_of(triangle: Triangle) -> str:
    origins, ages = triangle.shape
    return (
        f"{origins} origins by {triangle.origin_grain}, {ages} ages by "
        f"{triangle.development_grain}, latest diagonal {triangle.valuation}"
    )


def amounts_of(triangle: Triangle) -> pd.DataFrame:
    """The amounts, after a column of any exposure."""
    frame = triangle.to_frame()
    if triangle.exposure is not None:
        frame.insert(0, "exposure", triangle.exposure)
    return frame


def _checked(data: TriangleData, hints: Hints) -> TriangleData:
    """Guard a table that was handed over as it is against the usual slips."""
    timeline = data.timeline
    for kind, given, shown in (
        ("origin", hints.origin_length, timeline.origin_length),
        ("development", hints.development_length, timeline.development_length),
    ):
        if given and given != shown and (kind == "origin" or len(timeline.ages) > 1):
            raise bad_option(
                phrase(
                    "`{}` is {!r}, but by the labels each {} period is one {}.",
                    f"{kind}_grain",
                    grain_name(given),
                    kind,
                    grain_name(shown),
                ),
                "Drop the argument. To merge periods, use regrain.",
                code="wrong_grain",
            )
    if (latest := slices.zero_filled_after(data)) is not None:
        note = assumption(
            "The zeros after the latest diagonal are taken as future cells, not amounts.",
            code="future_zeros",
        )
        data = slices.cut_at(data, latest, note)
    data = with_stand_ins_as_zero(data.noting(*_answered_doubts(data)))
    return slices.with_part_period_restated(data)


def _answered_doubts(data: TriangleData) -> Iterator[Note]:
    if (latest := slices.carried_forward_after(data)) is not None:
        yield confirmed(
            data,
            ["repeats"],
            "Every origin repeats its amount to the right of one diagonal: "
            f"{data.timeline.name_cells(data.timeline.instants > latest)}.",
            "If those cells are future, make them NaN.",
            code="future_carried_forward",
        )
    if data.measure == "case":
        return
    if are_booked_negative(data.cumulative):
        problem, remedy = "The amounts are negative.", "If claims are booked so, reverse the sign."
        yield confirmed(data, ["below-zero"], problem, remedy, code="booked_negative")
    shape = development_shape(data.cumulative)
    if shape.looks_incremental:
        text = f"The amounts look incremental: {shape.falling:.0%} of their steps are falls."
        # Incurred claims fall too, but then come to rest; and so may a few small claims.
        is_dense = np.mean(data.cumulative[~np.isnan(data.cumulative)] > 0) > _MOSTLY
        if is_dense and shape.settled < (0.2 if data.measure == "incurred" else 0.5):
            remedy = "If they are, add them up along each row, as cumsum(axis=1) does."
            yield confirmed(data, ["cumulative"], text, remedy, code="looks_incremental")
        else:
            yield assumption(f"{text} They are taken as cumulative.", code="cumulative")
    yield from slips_in(data)


def require_claims(triangle: Triangle) -> None:
    """Refuse to project balances, which fall to nothing and have no ultimate."""
    if triangle.measure == "case":
        raise cannot_fit(
            "The amounts are case reserves outstanding, which are balances and not claims to date.",
            phrase(
                "Add the cumulative payments to them, and forecast that incurred triangle. If "
                "they are something else, pass `measure`."
            ),
            code="case_is_not_claims",
        )


def from_data(data: TriangleData) -> Triangle:
    """A triangle whose timeline is already known."""
    return _carrying(settle(data), {})


def _carrying(settled: TriangleData, others: Mapping[str, Triangle]) -> Triangle:
    triangle = Triangle.__new__(Triangle)
    triangle._data, triangle._others = settled, others
    return triangle


def _to_chainladder(data: TriangleData) -> Any:
    try:
        import chainladder
    except ImportError:
        raise bad_option(
            "chainladder-python is not installed.",
            "Run: pip install chainladder",
            code="missing_package",
        ) from None
    timeline = data.timeline
    rows, columns = np.nonzero(~np.isnan(data.cumulative))
    since_1970 = (0 if timeline.dated else _FIRST_UNDATED_MONTH) - 12 * 1970
    starts = (np.array(timeline.origin_starts)[rows] + since_1970).astype("datetime64[M]")
    ends = (timeline.instants[rows, columns] + since_1970).astype("datetime64[M]")
    name = data.name or "values"
    records = pd.DataFrame(
        {
            "_origin": starts.astype("datetime64[s]"),
            "_valuation": (ends - np.timedelta64(1, "D")).astype("datetime64[s]"),
            name: data.cumulative[rows, columns],
        }
    )
    return chainladder.Triangle(
        records,
        origin="_origin",
        development="_valuation",
        columns=name,
        cumulative=True,
        trailing=True,
    )


def name_origins(triangle: Triangle, chosen: Mask) -> str:
    return join_names(compress(triangle.origins, chosen))
