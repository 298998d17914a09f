"""One made-up book of claims, and ways to write it down."""

import io

import numpy as np
import pytest

import ssreserve as ssr

NAN = np.nan
PAID = np.array(
    [
        [36016, 73961, 104676, 138636, 167816],
        [27484, 56657, 104948, 160051, NAN],
        [41018, 105601, 141751, NAN, NAN],
        [39209, 109224, NAN, NAN, NAN],
        [39474, NAN, NAN, NAN, NAN],
    ]
)
INCREMENTS = np.diff(PAID, axis=1, prepend=0)
YEARS = [2020, 2021, 2022, 2023, 2024]
PREMIUM = [154000, 158000, 162000, 166000, 170000]


def plain(amount):
    return repr(float(amount)).removesuffix(".0")


def wide_rows(cells=PAID, origins=YEARS, ages=None, corner="origin", show=plain, blank=""):
    ages = range(1, cells.shape[1] + 1) if ages is None else ages
    body = [
        [origin, *(blank if np.isnan(x) else show(x) for x in row)]
        for origin, row in zip(origins, cells, strict=True)
    ]
    return [[corner, *ages], *body]


def joined(rows, separator=","):
    return "".join(separator.join(map(str, row)) + "\n" for row in rows)


def wide(*arguments, separator=",", **keywords):
    return joined(wide_rows(*arguments, **keywords), separator)


def long(header="origin,lag,paid", row="{year},{lag},{amount}", cells=PAID):
    """`row` is formatted with each cell's year, lag, months, valued, amount and premium."""
    lines = [
        row.format(
            year=2020 + i,
            lag=j + 1,
            months=12 * j + 12,
            valued=2020 + i + j,
            amount=plain(cells[i, j]),
            premium=154000 + 4000 * i,
        )
        for i, j in np.argwhere(~np.isnan(cells)).tolist()
    ]
    return "\n".join([header, *lines] if header else lines) + "\n"


def by_valuation(cells=PAID):
    return np.array([np.roll(row, i) for i, row in enumerate(cells)])


def read(content, **options):
    data = content.encode() if isinstance(content, str) else content
    return ssr.read_triangle(io.BytesIO(data), **options)


def refusal(content, **options):
    with pytest.raises(ssr.ReservingError) as caught:
        read(content, **options)
    return str(caught.value)


def assert_paid(triangle, cells=PAID, clean=True):
    np.testing.assert_allclose(triangle.cumulative, cells, rtol=1e-12)
    np.testing.assert_array_equal(triangle.future, np.isnan(cells))
    if clean:
        assert triangle.warnings == ()


def says(notes, *parts):
    return any(all(part in note for part in parts) for note in notes)
