"""Layout, row order and currency unit change nothing; damage raises only our own error."""

import contextlib
import random

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from tests.io.books import joined, plain, read, wide_rows
from tests.io.formats.test_sources import LONG, numbers, workbook
from tests.io.interpret.test_listing import payments
from tests.io.interpret.test_long import CLEAN as LONG_FILES
from tests.io.locate.test_wide import CLEAN as WIDE_FILES


@st.composite
def books(draw):
    """Cumulative cells of a triangle, trapezoid or run-off book, with their origins."""
    origins, ages = draw(st.integers(3, 7)), draw(st.integers(3, 7))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    cells = np.cumsum(
        rng.integers(10**5, 10**6, (origins, ages)) * 0.7 ** np.arange(ages), axis=1
    ).round(2)
    cells[np.add.outer(range(origins), range(ages)) >= max(origins, ages)] = np.nan
    return cells, list(range(2001, 2001 + origins))


def layouts(cells, years):
    """Each layout's header, rows and options."""
    increments = np.diff(cells, prepend=0)
    places = np.argwhere(~np.isnan(cells)).tolist()
    valuations = range(2001, 2001 + max(cells.shape))
    spread = np.full((len(years), len(valuations)), np.nan)
    for i, j in places:
        spread[i, i + j] = cells[i, j]
    for header, *rows in (
        wide_rows(cells, years),
        wide_rows(cells, years, range(12, 12 * cells.shape[1] + 1, 12), blank="0"),
        wide_rows(spread, years, valuations),
    ):
        yield header, rows, {}
    header, *rows = wide_rows(increments, years, range(cells.shape[1]), blank="-")
    yield header, rows, {"incremental": True}
    yield ["origin", "lag", "paid"], [[years[i], j, plain(cells[i, j])] for i, j in places], {}
    dated = [[f"{years[i] + j}-12-31", plain(cells[i, j]), years[i]] for i, j in places]
    yield ["valued", "paid", "AY"], dated, {}
    halves = [
        [f"{years[i]}-0{k}-1{k}", f"{years[i] + j}-1{k}-2{k}", plain(increments[i, j] / 2)]
        for i, j in places
        for k in (1, 2)
    ]
    yield (
        ["loss date", "payment date", "amount"],
        halves,
        {"incremental": True, "confirm": "run-off"},
    )


@given(books(), st.randoms(use_true_random=False), st.sampled_from(",;\t"))
def test_layout_and_row_order_change_nothing(book, shuffler, separator):
    cells, years = book
    expected = ssr.Triangle(cells, origins=years).timeline
    for header, rows, options in layouts(cells, years):
        shuffler.shuffle(rows)
        triangle = read(joined([header, *rows], separator), **options)
        # A listing goes on, with no payments, after a trapezoid's last age.
        width = cells.shape[1] if "amount" in header else None
        np.testing.assert_allclose(triangle.cumulative[:, :width], cells, rtol=1e-12)
        assert triangle.origins == expected.origins
        np.testing.assert_array_equal(triangle.timeline.instants[:, :width], expected.instants)


@given(books(), st.sampled_from([1e-9, 1e-6, 1e-4, 1e-3, 7.3, 1e12]))
def test_the_currency_unit_only_scales(book, unit):
    cells, years = book
    for old, new in zip(layouts(cells, years), layouts(cells * unit, years), strict=True):
        before, after = (
            read(joined([head, *rows]), **options) for head, rows, options in (old, new)
        )
        np.testing.assert_allclose(after.cumulative, before.cumulative * unit, rtol=1e-12)
        assert after.warnings == before.warnings


TEXTS = [*WIDE_FILES.values(), *LONG_FILES.values(), *[payments(count=30).to_csv()] * 10]
JUNK = [
    *',;\n"-.0 \t\x00é²٣',
    "",
    "9999",
    "1e308",
    "2021Q3",
    "31/12/2020",
    "Total",
    "nan",
    "9" * 400,
    "0001-01-01",
]
OPTIONS = [
    {},
    {"incremental": True},
    {"incremental": True, "grain": "month"},
    {"valuation": 2022},
    {"year_end": 3},
]


def damaged(content, rng, junk):
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(len(content) + 1)
        content = (
            content[:at] + rng.choice(junk) + content[at + rng.choice([0, 1, 1, 4, 30, 10**4]) :]
        )
    return content


def read_or_refuse(content, **options):
    with contextlib.suppress(ssr.ReservingError):
        triangle = read(content, **options)
        assert np.isfinite(triangle.latest).all()
        assert not (triangle.observed & triangle.future).any()


@settings(max_examples=400)
@given(st.integers(0, 2**32))
def test_damaged_text_raises_only_our_error(seed):
    rng = random.Random(seed)
    read_or_refuse(damaged(rng.choice(TEXTS), rng, JUNK), **rng.choice(OPTIONS))


BINARIES = [*(workbook(kind, Paid=numbers()) for kind in ("xlsx", "xls", "ods")), LONG.to_parquet()]


@settings(max_examples=100)
@given(st.integers(0, 2**32))
def test_damaged_binary_files_raise_only_our_error(seed):
    rng = random.Random(seed)
    read_or_refuse(damaged(rng.choice(BINARIES), rng, [b"", b"\0", b"\xff", b"\xff\xff\xff\x7f"]))


@given(st.binary(max_size=200))
def test_any_bytes_raise_only_our_error(content):
    read_or_refuse(content)
