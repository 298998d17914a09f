import numpy as np
import pytest

from tests.io.books import INCREMENTS, PAID, PREMIUM, assert_paid, long, read, refusal, says
from tests.messages import assumed

CLEAN = {
    "lags": long(),
    "months": long("AY,DevMonths,Paid", "{year},{months},{amount}"),
    "valuation years": long("Accident Year,Calendar Year,Cumulative", "{year},{valued},{amount}"),
    "any column order": long("value,dev,origin", "{amount},{lag},{year}"),
    "unknown headers": long("a,b,c", "{valued},{year},{amount}"),
    "German": long("Schadenjahr;Abwicklungsjahr;Zahlungen", "{year};{lag};{amount},00"),
    "French": long("Année de survenance;Développement;Règlements", "{year};{lag};{amount} €"),
    "lag and valuation": long(
        "AY,DevelopmentYear,DevelopmentLag,Paid", "{year},{valued},{lag},{amount}"
    ),
    "period ends": long("origin,valuation,paid", "{year}-12-31,{valued}-12-31 23:59:59,{amount}"),
    "period starts": long("origin,valuation,paid", "{year}-01-01,{valued}-01-01,{amount}"),
    "American dates": long("origin,as of,paid", "1/1/{year},12/31/{valued},{amount}"),
    "SAS dates": long("origin,eval_dt,paid", "{year},31DEC{valued},{amount}"),
    "compact dates": long("origin,eval,paid", "{year},{valued}1231,{amount}"),
    "accounting months": long("AY,AsAt,paid", "{year},{valued}12,{amount}"),
    "worded labels": long("origin,dev,paid", "AY {year},Dev {lag},{amount}"),
    "one segment": long("GRCODE,LOB,origin,lag,paid", "86,auto,{year},{lag},{amount}"),
    "an index column": long(",origin,lag,paid", "{amount},{year},{lag},{amount}"),
    "title, total and note": f"Motor paid\n\n{long()}Total,,1346522\n\nSource: the ledger\n",
    "unlabelled total": f"{long()},,1346522\n",
    "subtotals": long().replace("2021,1,", "2020 Total,,521105\n2021,1,"),
    "page headers": long().replace("2022,1,", "origin,lag,paid\n2022,1,"),
    "page breaks": long().replace("2022,1,", "\norigin,lag,paid\n2022,1,"),
    "blank rows": long().replace("\n", "\n\n"),
    "future rows blank": long() + "2024,2,\n2023,3,NA\n",
    "future rows zero": long(cells=np.nan_to_num(PAID)),
}


@pytest.mark.parametrize("layout", CLEAN)
def test_layouts_read_alike(layout):
    assert_paid(read(CLEAN[layout]))


def test_spreadsheet_day_numbers_are_dates():
    text = long("origin,valuation date,paid", "{year},<{valued}>,{amount}")
    for year, serial in zip(range(2020, 2025), (44196, 44561, 44926, 45291, 45657), strict=True):
        text = text.replace(f"<{year}>", str(serial))
    assert_paid(read(text))


def test_a_year_and_a_quarter_column_are_one_origin():
    text = (
        "Accident Year,Accident Quarter,Dev Quarter,Paid\n2023,4,1,10\n2023,4,2,15\n2024,1,1,12\n"
    )
    triangle = read(text)
    assert (triangle.origins, triangle.valuation) == (("2023Q4", "2024Q1"), "2024Q1")


def test_two_value_columns_need_a_choice():
    text = long("origin,lag,paid,incurred", "{year},{lag},{amount},{amount}0")
    assert says([refusal(text)], "`value", "'paid'", "'incurred'")
    assert_paid(read(text, value="Incurred"), 10 * PAID)
    assert says([refusal(text, value="payed")], "'payed'", "'incurred'")


def test_two_tables_need_a_choice():
    text = f"Paid\n{long()}\nIncurred\n{long(cells=2 * PAID)}"
    assert "`block" in refusal(text)
    assert_paid(read(text, block="Paid"))
    assert_paid(read(text, block="Incurred"), 2 * PAID)


def test_two_origin_columns_need_a_choice():
    text = long("accident year,underwriting year,lag,paid", "{year},{year},{lag},{amount}")
    assert "`origin" in refusal(text)
    assert_paid(read(text, origin="accident_year"))


def test_premium_is_exposure():
    triangle = read(long("origin,lag,paid,EarnedPremNet", "{year},{lag},{amount},{premium}"))
    assert_paid(triangle)
    assert triangle.exposure.tolist() == PREMIUM


def test_premium_that_varies_within_an_origin_is_no_exposure():
    text = long("origin,lag,paid,premium", "{year},{lag},{amount},{premium}{lag}")
    assert read(text).exposure is None
    assert "2020" in refusal(text, exposure="premium")


def two_lines(name="line", cells=PAID):
    motor = long(f"{name},origin,lag,paid,premium", "motor,{year},{lag},{amount},{premium}", cells)
    return motor + long("", "home,{year},{lag},{amount},{premium}", 2 * cells)


@pytest.mark.parametrize("name", ["line", "whatever"])
@pytest.mark.parametrize("incremental", [False, True])
def test_segments_are_never_summed_unasked(name, incremental):
    text = two_lines(name, INCREMENTS if incremental else PAID)
    assert f'`where={{"{name}": "motor"}}`' in refusal(text, incremental=incremental)
    assert_paid(read(text, incremental=incremental, where={name: "home"}), 2 * PAID)
    both = read(text, incremental=incremental, where={name: ["home", "motor"]})
    assert_paid(both, 3 * PAID)
    assert both.exposure.tolist() == [2 * premium for premium in PREMIUM]


def test_segments_with_different_cells_cannot_be_summed():
    text = two_lines().replace("home,2021,2,113314,158000\n", "")
    assert says([refusal(text, where={"line": "*"})], "2021", "some segments")


def test_an_unknown_segment_shows_those_there_are():
    assert says([refusal(two_lines(), where={"line": "marine"})], "'marine'", "'home'")


def test_a_copied_row_counts_once():
    triangle = read(long() + "2021,2,56657\n")
    assert_paid(triangle)
    assert "row_repeated" in assumed(triangle)


@pytest.mark.parametrize(
    ("row", "words"),
    [
        ("2021,2,999", ["2021", "56657", "999", "row 17"]),
        (",2,999", ["Row 17", "origin"]),
        ("2021,,999", ["Row 17", "lag"]),
        ("2O21,6,999", ["row 17", "2O21"]),
        ("2019,two,999", ["two"]),
        ("2019,-1,999", ["-1"]),
        ("2019,1,abc", ["row 17", "abc"]),
        ("2019,1,1,234", ["Row 17", "more fields"]),
        ("2019,9999,5", ["9999"]),
    ],
)
def test_a_bad_row_is_named(row, words):
    assert says([refusal(f"{long()}{row}\n")], *words)


def test_a_missing_row_is_a_gap_in_cumulatives_and_no_payment_in_increments():
    assert read(long().replace("2021,2,56657\n", "")).missing.sum() == 1
    text = "origin,lag,paid\n2020,1,10\n2020,4,5\n2021,1,20\n2022,1,30\n2023,1,40\n"
    triangle = read(text, incremental=True)
    assert triangle.cumulative[0].tolist() == [10, 10, 10, 15]
    assert triangle.latest.tolist() == [15, 20, 30, 40]
    assert not triangle.missing.any()


def test_a_missing_diagonal_or_age_is_warned_of():
    rows = long("origin,valuation,paid", "{year},{valued},{amount}").splitlines()
    assert says(read("\n".join(r for r in rows if ",2022," not in r)).warnings, "2020 at age 36")
    rows = long().splitlines()
    assert says(read("\n".join(r for r in rows if ",3," not in r)).warnings, "2 is followed by 4")


def test_quarterly_origins_may_be_valued_yearly():
    text = "origin,valuation,paid\n2023Q3,2023,5\n2023Q4,2023,3\n2023Q3,2024,9\n2023Q4,2024,8\n"
    triangle = read(text)
    assert (triangle.ages, triangle.latest.tolist()) == (("3", "6", "15", "18"), [9, 8])
    assert len(triangle.warnings) == 1
    assert says(triangle.warnings, "no origin after 2023Q4")


def test_payments_that_are_reversed_leave_exactly_zero():
    text = "origin,1,2,3\n2020,0.1,0.2,-0.3\n2021,1,1,\n2022,1,,\n"
    assert read(text, incremental=True).latest[0] == 0
