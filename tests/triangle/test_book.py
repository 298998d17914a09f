"""A book of paid and incurred claims, and one ultimate from a joint forecast of the two."""

from dataclasses import replace

import numpy as np
import pytest

import ssreserve as ssr
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.book_forecast import unpaid_forecast
from ssreserve.reserves.dependence import Dependence
from ssreserve.reserves.projection import Projection
from ssreserve.triangle.core import from_data
from tests.messages import refused
from tests.published import DATA

PAID, INCURRED = (ssr.read_triangle(DATA / f"quarg_mack_{x}.csv") for x in ("paid", "incurred"))
BOOK = ssr.Book(PAID, INCURRED, name="fire")


def part(triangle, rows=slice(None), columns=slice(None), scale=1.0, **keywords):
    return ssr.Triangle(scale * triangle.to_frame().iloc[rows, columns], **keywords)


def test_case_reserves_give_the_same_book():
    case = ssr.Triangle(BOOK.case_reserves(), measure="case")
    np.testing.assert_allclose(ssr.Book(PAID, case=case).incurred.cumulative, INCURRED.cumulative)
    assert BOOK.paid_to_incurred().iloc[0, 0] == 576 / 978


def test_the_sides_share_one_exposure():
    book = ssr.Book(PAID, part(INCURRED, exposure=range(1, 8)))
    assert book.paid.exposure.tolist() == book.incurred.exposure.tolist() == list(range(1, 8))
    with pytest.raises(ssr.ReservingError, match="is 2 for paid and 1 for incurred"):
        ssr.Book(part(PAID, exposure=range(2, 9)), book.incurred)


@pytest.mark.parametrize(
    ("paid", "incurred", "words"),
    [
        (INCURRED, PAID, "given as `paid` holds incurred"),
        (part(INCURRED), part(PAID), r"far below paid in origin .* \(576 against 978\)"),
        (PAID, part(INCURRED, scale=1000), "over 200 times paid"),
        (PAID, INCURRED.as_of(5), "valued"),
        (PAID, None, "Give one of"),
    ],
)
def test_what_cannot_be_one_book_is_refused(paid, incurred, words):
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.Book(paid, incurred)


def test_incurred_below_paid_is_kept_with_a_warning():
    cells = INCURRED.cumulative.copy()
    cells[0, -1] = 2000
    book = ssr.Book(PAID, from_data(replace(INCURRED.data, cumulative=cells)))
    assert book.case_reserves().iloc[0, -1] == 2000 - 2131
    assert "negative case reserve" in book.warnings[0]


def test_changes_reach_both_sides():
    short = ssr.Book(PAID, part(INCURRED, slice(2, None)))
    changed = short.as_of(6).exclude(origins=[PAID.origins[0]], keep_last=3)
    assert changed.paid.excluded[0, 1:].all()
    assert changed.incurred.excluded.any()
    assert changed.incurred.latest[0] == INCURRED.cumulative[2, 3]
    with refused("no_such_label"):
        short.exclude(origins=["1850"])


@pytest.mark.parametrize("side", ["paid", "incurred"])
def test_a_one_triangle_method_fits_each_side_alone(side):
    table = ssr.fit(BOOK, "mack").forecast(side).summary()
    alone = ssr.fit(BOOK.side(side), "mack").forecast().summary()
    assert table[alone.columns].equals(alone)
    paid = np.append(PAID.latest, PAID.latest.sum())
    np.testing.assert_allclose(paid + table["case"] + table["ibnr"], table["ultimate"])


@pytest.mark.parametrize("rows", [slice(None), slice(2, None)])
def test_the_unpaid_amount_has_the_moments_of_its_draws(rows):
    """Cells are normal, and those of the two sides in one place have correlation 0.6."""
    incurred = from_data(part(INCURRED, rows).data)
    book = ssr.Book(part(PAID, columns=slice(len(incurred.ages))), incurred)
    sides, first = (book.paid, book.incurred), len(book.origins) - len(incurred.origins)
    sizes = [30.0 * side.future for side in sides]
    lines = [
        ssr.Forecast("toy", side, Projection.independent(side, 2 * size, size**2), (), {})
        for side, size in zip(sides, sizes, strict=True)
    ]

    def sampler(rng, draws):
        common, other = rng.standard_normal((2, *book.paid.shape, draws))
        for k, noise in enumerate([common, (0.6 * common + 0.8 * other)[first:]]):
            cells = np.nonzero(sizes[k])
            yield k, (*cells, 60 + 30 * noise[cells])

    between = np.zeros((2, 2, len(book.origins), len(book.origins)))
    between[0, 1] = between[1, 0] = np.diag(np.pad(0.6 * (sizes[1] ** 2).sum(axis=1), (first, 0)))
    forecast = unpaid_forecast(
        book, *lines, Dependence(between, 0 * between, None, sampler), (), {}
    )
    table, sample = forecast.summary(), forecast.simulate(40_000)
    ultimates = lines[1].summary()["ultimate"].to_numpy()[:-1]
    np.testing.assert_allclose(table["ultimate"].to_numpy()[first:-1], ultimates)
    assert sample.total.mean() == pytest.approx(table.loc["total", "reserve"], abs=3)
    assert sample.total.std() == pytest.approx(table.loc["total", "se"], rel=0.02)
    np.testing.assert_allclose(sample.by_period.std(axis=0), forecast.by_period()["se"], rtol=0.02)
    assert moments_of(forecast).period_amounts.sum() == pytest.approx(table.loc["total", "reserve"])


def test_an_origin_that_is_not_projected_is_out_of_both_parts_of_the_total():
    unpaid = PAID.to_frame()
    unpaid.iloc[-1, 0] = 0.0
    book = ssr.Book(ssr.Triangle(unpaid), INCURRED, name="late")
    forecast = ssr.fit(book, "mack").forecast()
    table = forecast.summary()
    # The case reserves of the six other origins, and their chain ladder of payments.
    expected = [1191, 1854 - 1191, 1854]
    assert list(table.loc["total", ["case", "ibnr", "reserve"]]) == pytest.approx(expected, abs=1)
    assert table.loc["7", "incurred"] == 5022
    assert any("leave out its case reserve of 5,022" in text for text in forecast.warnings)
    both = ssr.fit([book, BOOK], "mack").forecast()
    for parts in (table, both.summary(), both.by_line()):
        parts = parts[["case", "ibnr", "reserve"]]
        np.testing.assert_allclose(parts.iloc[:-1].sum(), parts.iloc[-1])
        np.testing.assert_allclose(parts["case"] + parts["ibnr"], parts["reserve"], atol=1e-9)


def test_a_total_with_an_origin_that_only_incurred_has_says_so():
    book = ssr.Book(part(PAID, slice(1, None), slice(6)), INCURRED)
    forecasts = ssr.compare(book, ["mack"]).forecasts
    said = {
        k: any("has the IBNR of origin 1." in x for x in v.warnings) for k, v in forecasts.items()
    }
    assert said == {"mack on paid": False, "mack on incurred": True}


def test_a_missing_case_reserve_is_not_taken_as_nil_in_silence():
    case = BOOK.case_reserves()
    case.iloc[0, -1] = np.nan
    book = ssr.Book(PAID, case=ssr.Triangle(case, measure="case"))
    assert any("enter 0: origin 1 at age 7" in x for x in ssr.fit(book, "mack").forecast().warnings)
