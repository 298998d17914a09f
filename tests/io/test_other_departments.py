"""The usual slips, and their innocent twins, in the words and layouts of other departments."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ssreserve as ssr
from tests.io.books import INCREMENTS, PAID, PREMIUM, YEARS, joined, long, read, wide, wide_rows
from tests.io.formats.test_sources import workbook
from tests.messages import assumed, refused

MONTHS = [12, 24, 36, 48, 60]
LAST = np.add.outer(range(5), range(5)) == 4
AT_JUNE = np.where(LAST, PAID - INCREMENTS / 2, PAID)
STEADY = np.where(
    np.add.outer(range(7), range(7)) < 7,
    np.outer([100, 112, 105, 121, 118, 131, 140], [40, 70, 85, 93, 97, 99, 100])
    + np.arange(49).reshape(7, 7) * 37 % 90,
    np.nan,
)


def total(forecast):
    return forecast.to_dict()["total"]["reserve"]


def steady(cells=STEADY):
    return wide(cells, range(2018, 2025))


def dated(layout, date, cells):
    if layout == "wide":
        header, *rows = wide_rows(cells, ages=MONTHS)
        return joined([[header[0], "Valuation date", *header[1:]]]) + joined(
            [row[0], date, *row[1:]] for row in rows
        )
    if layout == "header":
        return long(f"origin,age,Paid at {date}", "{year},{months},{amount}", cells)
    return long(f"origin,age,{layout},paid", f"{{year}},{{months}},{date},{{amount}}", cells)


@pytest.mark.parametrize("layout", ["wide", "header", "Valuation date", "Reporting date"])
def test_one_date_for_the_whole_table_dates_its_last_diagonal(layout):
    np.testing.assert_array_equal(read(dated(layout, "31.12.2024", PAID)).cumulative, PAID)
    june = read(dated(layout, "30.06.2024", AT_JUNE))
    assert "part_diagonal_by_title" in assumed(june)
    told = read(wide(AT_JUNE), valuation="2024-06")
    np.testing.assert_array_equal(june.cumulative, told.cumulative)


def test_a_batch_is_dated_by_a_column_too():
    header, *rows = dated("Valuation date", "2024-06-30", AT_JUNE).splitlines()
    text = f"line,{header}\n" + "".join(f"{line},{row}\n" for line in "ab" for row in rows)
    result = ssr.batch(io.StringIO(text), segment="line", model="mack", draws=200)
    alone = ssr.fit(read(wide(AT_JUNE), valuation="2024-06"), "mack").forecast()
    assert result.summary()["reserve"].tolist() == pytest.approx([total(alone)] * 2)


def test_one_diagonal_keeps_its_column_of_valuations():
    text = "origin,age,valuation date,paid\n2023,18,2024-06-30,90\n2024,6,2024-06-30,20\n"
    assert read(text).timeline.age_months == (6, 18)


@pytest.mark.parametrize(
    "heading", ["Period paid", "Annual claim payments", "Paid during each 12 months"]
)
def test_more_headings_of_increments(heading):
    triangle = read(long(f"origin,dev,{heading}", cells=INCREMENTS))
    np.testing.assert_array_equal(triangle.cumulative, PAID)


def test_the_year_of_the_losses_is_not_that_of_the_payments():
    triangle = read("Paid claims on losses incurred in each year\n" + wide())
    np.testing.assert_array_equal(triangle.cumulative, PAID)


@pytest.mark.parametrize("heading", ["OS movement", "Increase/(decrease) in case reserves"])
def test_more_headings_of_movements(heading):
    case = (200_000 - PAID) / 2
    moves = np.diff(case, prepend=0)
    rows = [[YEARS[i], j + 1, PAID[i, j], moves[i, j]] for i, j in np.argwhere(PAID > 0)]
    book = ssr.read_book(io.StringIO(joined([["origin", "lag", "paid", heading], *rows])))
    np.testing.assert_array_equal(book.incurred.cumulative, PAID + case)


def test_amounts_near_2000_are_not_years():
    paid, incurred = PAID // 100, 1900 + PAID // 1000
    rows = [[YEARS[i], j + 1, paid[i, j], incurred[i, j]] for i, j in np.argwhere(PAID > 0)]
    text = joined([["origin", "lag", "Paid", "Incurred to date"], *rows])
    book = ssr.read_book(io.StringIO(text))
    np.testing.assert_array_equal(book.incurred.cumulative, incurred)
    assert "amounts_like_years" in assumed(book)
    alone = read(long("origin,dev,Paid at year end", cells=incurred))
    np.testing.assert_array_equal(alone.cumulative, incurred)


def test_years_are_not_amounts_for_naming_a_measure():
    text = long("origin,lag,paid,Reported yr", "{year},{lag},{amount},{year}")
    np.testing.assert_array_equal(read(text).cumulative, PAID)


def test_before_and_after_reinsurance_are_not_added():
    gross = read("Paid before reinsurance\n" + wide())
    net = read("Paid after reinsurance recoveries\n" + wide(PAID * 0.7))
    with refused("lines_overlap", "gross", "net"):
        ssr.fit([gross, net], "mack")


def test_a_frame_can_be_cleared_to_add():
    frame = pd.DataFrame(PAID, YEARS, MONTHS)
    with refused("lines_overlap"):
        ssr.fit([ssr.Triangle(frame)] * 2, "mack")
    both = ssr.fit([ssr.Triangle(frame, confirm="adds_up")] * 2, "mack").forecast()
    one = ssr.fit(ssr.Triangle(frame), "mack").forecast()
    assert total(both) == pytest.approx(2 * total(one))


def test_the_cost_of_notified_claims_is_incurred():
    assert read("Notified claims cost\n" + wide()).measure == "incurred"


def test_little_paid_in_the_first_months_is_no_percentage():
    assert read("year,age,paid,earned premium\n2024,3,30,2000\n").latest.tolist() == [30]
    with refused("may_be_loss_ratios"):
        read("year,age,paid,earned premium\n2020,60,65,9000\n")


@pytest.mark.parametrize(
    ("cell", "factor", "code", "word"),
    [((6, 0), 10, "origin_out_of_line", "2024"), ((0, 0), 100, "amount_out_of_line", "2018:1")],
)
def test_a_first_amount_with_digits_too_many(cell, factor, code, word):
    cells = STEADY.copy()
    cells[cell] *= 3
    read(steady(cells))
    cells[cell] *= factor / 3
    with refused(code, word):
        read(steady(cells))
    np.testing.assert_array_equal(read(steady(cells), confirm=word).cumulative, cells)


def test_an_age_mistyped_in_one_row():
    text = long(row="{year},{months},{amount}")
    with refused("age_mistyped", "37"):
        read(text.replace("2021,36,", "2021,37,"))
    assert read(wide(ages=[12, 15, 24, 36, 48]), valuation=2024).ages[1] == "15"


@pytest.mark.parametrize("separator", [",", "\t"])
def test_ages_that_stand_one_column_to_the_right(separator):
    rows = wide_rows(ages=MONTHS)
    rows[0].insert(1, "")
    with refused("header_shifted", "column B"):
        read(joined(rows, separator))
    numbered = [rows[0], *([row[0], 7 * k, *row[1:]] for k, row in enumerate(rows[1:], 1))]
    np.testing.assert_array_equal(read(joined(numbered, separator)).cumulative, PAID)


@pytest.mark.parametrize("form", ["USD {:,.0f}", "{:.0f} CHF"])
def test_currency_codes_in_text_from_a_pdf(form):
    text = wide(ages=MONTHS, show=form.format, separator=" ")
    np.testing.assert_array_equal(read(text, decimal="point").cumulative, PAID)


def test_premium_on_another_sheet_shows_that_an_origin_is_missing():
    def book(newest):
        paid = [[None if x != x else x for x in (YEARS[i], *PAID[i])] for i in range(4)]
        premium = map(list, zip(YEARS, [*PREMIUM[:-1], newest], strict=True))
        return workbook(
            "xlsx", Paid=[["AY", *MONTHS], *paid], Premium=[["AY", "Earned premium"], *premium]
        )

    assert read(book(170_000)).data.lacking == ["2024"]
    assert read(book(170_000), confirm="2024:nil").data.lacking == []
    assert read(book(0)).data.lacking == []


def test_one_misdated_payment_does_not_move_a_listings_valuation():
    rows = [
        f"{year}-01-{month + 10},{paid}-{month:02}-20,{9000 // (1 + paid - year) ** 2 + month}"
        for year in range(2021, 2025)
        for paid in range(year, 2025)
        for month in range(2, 13)
    ]
    clean = "\n".join(["loss date,payment date,amount", *rows, ""])
    slip = f"{clean}2024-03-05,2025-11-20,50\n"
    with refused("date_far_out", "2025-11-20"):
        ssr.read_triangle(io.StringIO(slip), incremental=True)
    cut = ssr.read_triangle(io.StringIO(slip), incremental=True, valuation="2024-12-31")
    whole = ssr.read_triangle(io.StringIO(clean), incremental=True)
    np.testing.assert_array_equal(cut.cumulative, whole.cumulative)


SLOW_STEPS = np.where(
    np.isnan(PAID),
    np.nan,
    [
        [410, 890, 1050, 1010, 1226],
        [595, 816, 945, 1352, 0],
        [569, 1170, 1020, 0, 0],
        [566, 1088, 0, 0, 0],
        [582, 0, 0, 0, 0],
    ],
)


@pytest.mark.parametrize(
    "title", ["Annual claims paid", "Paiements par année", "Amounts settled year by year"]
)
def test_a_hint_of_increments_counts_where_the_figures_agree(title):
    np.testing.assert_array_equal(read(f"{title}\n{wide()}").cumulative, PAID)
    with refused("looks_incremental"):
        read(f"{title}\n{wide(SLOW_STEPS)}")
    told = read(f"{title}\n{wide(SLOW_STEPS)}", incremental=True)
    np.testing.assert_array_equal(told.cumulative, SLOW_STEPS.cumsum(axis=1))


@pytest.mark.parametrize(
    "title",
    [
        "Movement of paid claims over time",
        "Paid claims for this year's review",
        "Paid claims (system migrated September 2024)",
        "Paid claims after the July 2024 commutation",
        "Paid claims including the storm of October 2024",
    ],
)
def test_a_title_that_speaks_of_something_else(title):
    np.testing.assert_array_equal(read(f"{title}\n{steady()}").cumulative, STEADY)


@pytest.mark.parametrize(
    "title", ["Paid 2020 - June 2024", "Paid 2020-Q2 2024", "Paid, 2024 = January to June only"]
)
def test_a_span_that_ends_within_the_year(title):
    told = read(wide(AT_JUNE), valuation="2024-06")
    np.testing.assert_array_equal(read(f"{title}\n{wide(AT_JUNE)}").cumulative, told.cumulative)


@pytest.mark.parametrize("title", ["Paid + O/S", "Paid and outstanding", "Zahlungen + Reserven"])
def test_incurred_in_other_words(title):
    triangle = read(f"{title}\n{wide()}")
    assert triangle.measure == "incurred"
    assert "incurred_described" in assumed(triangle)


def test_net_is_not_added_to_the_unlabelled_claims_that_it_is_a_share_of():
    gross = read("Paid\n" + steady())
    net = read("Paid net of quota share\n" + steady(np.round(STEADY * 0.7)))
    with refused("lines_overlap", "gross", "net"):
        ssr.fit([net, gross], "mack")
    other = read("Net paid\n" + steady(np.round(STEADY**1.3 / 40)))
    both = total(ssr.fit([gross, other], "mack").forecast())
    assert both == pytest.approx(sum(total(ssr.fit(x, "mack").forecast()) for x in (gross, other)))


@pytest.mark.parametrize("heading", ["Vertragsjahr", "Binder year", "Year of inception"])
def test_more_names_of_underwriting_years(heading):
    assert "origins_named" in assumed(read(wide(corner=heading)))


def test_link_ratios_that_come_up_to_one():
    ratios = np.where(np.isnan(STEADY), np.nan, np.round(1 - 0.1 * (1500 / STEADY) ** 0.8, 3))
    with refused("holds_ratios"):
        read(steady(ratios))


def test_slips_in_a_triangle_too_small_to_show_its_scatter():
    cells = PAID[1:, :4].copy()
    rows = wide_rows(cells, YEARS[1:])
    premiums = ["Premium", 158e3, 162e6, 166e3, 170e3]
    with refused("exposure_out_of_line"):
        read(joined([row[0], x, *row[1:]] for row, x in zip(rows, premiums, strict=True)))
    cells[2, 1] = 0
    with refused("amount_out_of_line"):
        read(wide(cells, YEARS[1:]))


def test_an_account_year_is_an_underwriting_year_and_delta_may_be_an_insurer():
    paid = (Path(__file__).parents[1] / "data/slips/paid.csv").read_text()
    text = paid.replace("Accident year", "Account year").replace("Paid", "Delta Insurance paid")
    triangle = ssr.read_triangle(io.StringIO(text))
    assert triangle.data.basis.underwriting
    assert triangle.latest[0] == 5369
