"""Whose premium it is, and figures that could be loss ratios."""

import numpy as np
import pytest

from tests.io.books import PAID, PREMIUM, YEARS, assert_paid, joined, long, read
from tests.io.locate.test_published import RATIOS, table, with_premium, workbook
from tests.messages import assumed, refused


def premiums(*headings, title=None):
    """The first column is PREMIUM, the second twice that, and so on."""
    scales = range(1, len(headings) + 1)
    rows = [[year, *(k * x for k in scales)] for year, x in zip(YEARS, PREMIUM, strict=True)]
    return [*([[title]] if title else []), ["Accident year", *headings], *rows]


def claims(title):
    return [[title], *table()]


@pytest.mark.parametrize(
    "sheets",
    [
        {"Motor": table(), "Property": premiums("Premium")},
        {"Motor paid": table(), "Inputs": premiums("Premium", title="Property")},
        {"Claims": claims("Alpha paid claims"), "Other": premiums("Beta premium")},
        {"Line 1": table(), "Line 2": premiums("Premium")},
        {"Kfz": table(), "Haftpflicht": premiums("Prämie")},
        {"Motor liability": table(), "General liability": premiums("Premium")},
        {"S": [*claims("Motor paid"), [], *premiums("Premium", title="Marine earned premium")]},
        {"Motor": table(), "Premium": premiums("Home")},
        {"Motor": table(), "Inputs": premiums("Motor BI premium")},
        {"Motor": table(), "P": premiums("Home", title="Earned premium")},
        {"Motor": table(), "P": [["Line", "AY", "Premium"], *(["Fire", y, 9] for y in YEARS)]},
        {"Gross paid": table(), "Inputs": premiums("Net earned premium")},
        {"Paid": claims("Net of reinsurance"), "Inputs": premiums("GWP")},
        {"Gross paid": with_premium(table(), "Net premium")},
    ],
)
def test_another_lines_premium_is_not_borrowed(sheets):
    triangle = read(workbook(sheets))
    assert triangle.exposure is None
    assert "premium_not_borrowed" in assumed(triangle)


def test_it_is_taken_if_it_is_named():
    content = workbook({"Motor": table(), "Property": premiums("Premium")})
    assert read(content, exposure="Property!Premium").exposure.tolist() == PREMIUM


def test_nor_is_it_borrowed_from_beside_its_own_triangle():
    content = workbook({"Motor paid": table(), "Home incurred": with_premium(table(2 * PAID))})
    assert read(content, sheet="Motor paid").exposure is None


@pytest.mark.parametrize(
    "sheets",
    [
        {"Paid": table(), "Property": premiums("Premium")},
        {"Motor": table(), "Finance": premiums("Gross earned premium (£000)")},
        {"Motor": claims("Acme Insurance plc"), "Sheet2": premiums("Motor premium from ledger")},
        {"Kfz": claims("Zahlungen kumuliert"), "Tabelle2": premiums("Verdiente Prämie")},
        {"Paid": claims("Paid, net of salvage"), "Inputs": premiums("Gross premium")},
        {"Motor": [*claims("Paid"), [], *premiums("Premium", title="Amounts in £000")]},
    ],
)
def test_the_only_triangle_takes_a_premium_that_nothing_rules_out(sheets):
    triangle = read(workbook(sheets))
    assert triangle.exposure.tolist() == PREMIUM
    assert "exposure_found" in assumed(triangle)


@pytest.mark.parametrize(
    "sheets",
    [
        {"Premium": premiums("Motor", "Home", "Total")},
        {"Inputs": premiums("Motor", "Home", title="Earned premium")},
        {"Inputs": premiums("Motor premium", "Home premium")},
        {"Motor premium": premiums("Amount"), "Home premium": premiums("Count", "Premium")},
        {"Premium": list(zip(*premiums("Motor", "Home"), strict=True))},
    ],
)
def test_each_line_takes_the_premium_that_bears_its_name(sheets):
    content = workbook({"Motor": table(), "Home paid": table(), "Marine": table(), **sheets})
    motor, home, marine = (read(content, sheet=x) for x in ("Motor", "Home paid", "Marine"))
    assert (motor.exposure.tolist(), (home.exposure / 2).tolist()) == (PREMIUM, PREMIUM)
    assert marine.exposure is None
    assert "premium_by_name" in assumed(motor)


def test_stacked_blocks():
    rows = [*claims("Motor paid"), [], *claims("Home paid"), []]
    content = workbook({"S": [*rows, *premiums("Premium", title="Home")]})
    assert read(content, block="home").exposure.tolist() == PREMIUM
    assert read(content, block="motor").exposure is None


def test_part_of_a_line_does_not_take_the_whole_lines_premium():
    rows = [*claims("Large"), [], *claims("Attritional")]
    content = workbook({"Motor": rows, "Premium": premiums("Motor", "Home")})
    assert read(content, block="large").exposure is None


def test_gross_claims_take_the_gross_premium():
    content = workbook({"Gross paid": table(), "P": premiums("Gross premium", "Net premium")})
    assert read(content).exposure.tolist() == PREMIUM


def test_a_segment_takes_only_its_own():
    rows = [["line", "origin", "lag", "paid"]]
    for line in ("Motor", "Home", "Marine"):
        rows += [[line, *map(int, row.split(","))] for row in long("").split()]
    content = workbook({"Claims": rows, "Premium": premiums("Motor", "Home")})
    assert read(content, where={"line": "motor"}).exposure.tolist() == PREMIUM
    for lines in ("Marine", "*", ["Motor", "Marine"]):
        assert read(content, where={"line": lines}).exposure is None


def test_an_error_in_the_premium_is_refused():
    rows = premiums("Premium")
    rows[3][1] = "#REF!"
    with refused("error_cell", "2022"):
        read(workbook({"Paid": table(), "Inputs": rows}))


@pytest.mark.parametrize("title", [[], [["Paid"]], [["Loss ratios"], ["Paid"]]])
@pytest.mark.parametrize("digits", [0, 2])
def test_points_beside_premium_are_refused_with_a_remedy_for_each_reading(title, digits):
    points = np.round(100 * RATIOS, digits)
    text = joined([*title, *with_premium(table(points))])
    with refused("may_be_loss_ratios", "2020", "percentages", "amounts"):
        read(text)
    assert_paid(read(text, confirm="percentages"), points / 100 * np.array(PREMIUM)[:, None])
    assert_paid(read(text, confirm="amounts"), points)


def test_and_so_are_fractions_in_a_long_table():
    text = long("origin,lag,paid,premium", "{year},{lag},{amount},{premium}", RATIOS)
    with refused("may_be_loss_ratios", "'ratios'"):
        read(text)
    assert_paid(read(text, confirm="ratios"))


@pytest.mark.parametrize(
    ("title", "name"),
    [("Paid, £000", "Premium"), ("Paid", "Policies"), ("Claim counts", "Premium")],
)
def test_a_unit_or_a_count_settles_it(title, name):
    assert_paid(read(joined([[f'"{title}"'], *with_premium(table(PAID / 1e3), name)])), PAID / 1e3)


def test_small_amounts_beside_a_premium_in_their_units_are_amounts():
    rows = with_premium(table(PAID / 1e3))
    for row in rows[1:]:
        row[1] /= 1e3
    assert_paid(read(joined(rows)), PAID / 1e3)


def test_young_loss_ratios_in_points_are_not_taken_for_fractions():
    points = RATIOS * np.array([[9], [7], [4], [3], [2]])
    text = joined([["Paid loss ratios"], *with_premium(table(points))])
    with refused("loss_ratio_scale"):
        read(text)
    assert_paid(read(text, confirm="percentages"), points / 100 * np.array(PREMIUM)[:, None])
