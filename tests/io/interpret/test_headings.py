"""What the amounts are: increments or totals, gross or net, ratios; and what the origins are."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from tests.io.books import read, wide, wide_rows
from tests.io.test_book_reader import workbook
from tests.messages import assumed, refused

YEARS = range(2017, 2025)
FUTURE = np.add.outer(range(8), range(8)) > 7


def claims(seed=0, speed=0.9):
    """Paid and incurred amounts that level off."""
    rng = np.random.default_rng(seed)
    steps = 1000 * np.exp(-speed * np.arange(8)) * rng.uniform(0.8, 1.25, (8, 8))
    paid = np.cumsum(np.ceil(steps), axis=1)
    case = np.round(1500 * np.exp(-speed * np.arange(8)) * rng.uniform(0.8, 1.25, (8, 8)))
    return np.where(FUTURE, np.nan, paid), np.where(FUTURE, np.nan, paid + case)


def steps(cells):
    return np.diff(cells, prepend=0)


PAID, INCURRED = claims()
CASE = INCURRED - PAID
RISING = np.where(FUTURE[3:, :5], np.nan, np.outer([10, 11, 9, 12, 10], [40, 80, 95, 110, 125]))


def rows(columns, origin="origin"):
    i, j = np.nonzero(~FUTURE)
    cells = {name: np.broadcast_to(x, FUTURE.shape)[i, j] for name, x in columns.items()}
    return pd.DataFrame({origin: 2017 + i, "age": 12 * j + 12, **cells})


def labelled(column, **segments):
    return pd.concat(rows({"paid": x}).assign(**{column: name}) for name, x in segments.items())


def assert_book(book, paid=PAID, incurred=INCURRED):
    np.testing.assert_allclose(book.grids(), [paid, incurred])


def saved(folder, **triangles):
    for name, cells in triangles.items():
        (folder / f"{name}.csv").write_text(wide(cells, YEARS))
    return [str(folder / f"{name}.csv") for name in triangles]


@pytest.mark.parametrize(
    "heading",
    [
        "Incremental paid",
        "Paid in year",
        "Payments during period",
        "Paid claims (non-cumulative)",
        "Movement in paid claims",
        "Zuwachs der Zahlungen",
        "Zahlungen im Geschäftsjahr",
        "Paiements de l'exercice",
        "Règlements non cumulés",
        "Pagos del año",
    ],
)
def test_a_heading_that_says_incremental_is_taken(heading):
    triangle = read(f"{heading}\n{wide(RISING)}")
    np.testing.assert_array_equal(triangle.cumulative, np.cumsum(RISING, axis=1))
    assert "incremental_by_heading" in assumed(triangle)
    np.testing.assert_array_equal(ssr.read_triangle(rows({heading: steps(PAID)})).cumulative, PAID)


@pytest.mark.parametrize(
    "heading",
    [
        "Paid losses per development month",
        "Paid claims for the year ended in December",
        "Cumulative payments in the period",
        "Paiements par année de survenance",
        "Triangle de cumul",
        "Incremental and cumulative",
        "Incremental\nPaid to date",
        "Rate changes",
    ],
)
def test_other_headings_leave_the_amounts_cumulative(heading):
    np.testing.assert_array_equal(read(f"{heading}\n{wide(RISING)}").cumulative, RISING)


def test_an_option_overrules_a_heading_only_if_the_figures_agree():
    totals, increments = wide(PAID, YEARS), wide(steps(PAID), YEARS)
    with refused("looks_cumulative", "`cumulative=True`"):
        read(f"Incremental\n{totals}")
    with refused("headed_incremental"):
        read(f"Incremental\n{increments}", cumulative=True)
    with refused("headed_cumulative"):
        read(f"Cumulative\n{wide(RISING)}", incremental=True)
    for triangle in (
        read(f"Incremental\n{totals}", cumulative=True),
        read(f"Cumulative\n{increments}", incremental=True),
    ):
        np.testing.assert_array_equal(triangle.cumulative, PAID)


def test_totals_are_not_added_up_unless_confirmed():
    with refused("looks_cumulative", "paid:incremental"):
        ssr.read_triangle(rows({"paid": PAID}), incremental=True)
    summed = ssr.read_triangle(rows({"paid": PAID}), confirm="paid:incremental")
    np.testing.assert_array_equal(summed.cumulative, np.cumsum(PAID, axis=1))


@settings(max_examples=15, derandomize=True)
@given(st.integers(0, 999), st.booleans(), st.booleans(), st.booleans(), st.booleans())
def test_each_side_of_a_book_is_read_in_its_own_way(seed, paid_steps, other_steps, headed, case):
    paid, incurred = claims(seed)
    other = incurred - paid if case else incurred
    sides = {
        "paid": (paid, paid_steps),
        "outstanding" if case else "incurred": (other, other_steps),
    }
    columns = {
        f"{name} movement" if headed and summed else name: steps(cells) if summed else cells
        for name, (cells, summed) in sides.items()
    }
    flag = not headed and (paid_steps or other_steps)
    assert_book(ssr.read_book(rows(columns), incremental=flag), paid, incurred)


def test_erratic_incurred_is_not_added_up_beside_payments():
    erratic = INCURRED * np.random.default_rng(1).uniform(1, 1.8, FUTURE.shape)
    table = rows({"paid": steps(PAID), "incurred": erratic})
    with refused("incurred_looks_cumulative", "incurred:cumulative"):
        ssr.read_book(table, incremental=True)
    assert_book(
        ssr.read_book(table, incremental=True, confirm="incurred:cumulative"), PAID, erratic
    )


def test_reserves_that_are_often_negative_are_not_taken_for_balances():
    table = rows({"paid": PAID, "outstanding": steps(CASE)})
    with refused("movements_or_balances", "case:movements"):
        ssr.read_book(table)
    assert_book(ssr.read_book(table, confirm="case:movements"))


@pytest.mark.parametrize("options", [{}, {"incremental": True}, {"cumulative": True}])
def test_one_answer_is_not_applied_to_both_sheets(tmp_path, options):
    sheets = {"Incremental paid": steps(PAID), "Cumulative incurred": INCURRED}
    path = workbook(tmp_path / "x.xlsx", **{k: wide_rows(x, YEARS) for k, x in sheets.items()})
    assert_book(ssr.read_book(path, **options))


def test_nor_to_both_files(tmp_path):
    files = saved(tmp_path, paid=steps(PAID), incurred=INCURRED)
    assert_book(ssr.Review(files=files, incremental=True).claims())


def test_a_files_name_raises_a_doubt_that_only_plain_totals_answer(tmp_path):
    (path := tmp_path / "paid_incremental.csv").write_text(wide(RISING))
    with refused("looks_incremental"):
        ssr.read_triangle(path)
    path.write_text(wide(PAID, YEARS))
    np.testing.assert_array_equal(ssr.read_triangle(path).cumulative, PAID)


def test_payments_that_are_added_up_beyond_incurred_may_be_totals():
    paid = PAID * np.random.default_rng(1).uniform(0.6, 1, FUTURE.shape)
    table = rows({"paid": paid, "incurred": steps(INCURRED)})
    with refused("sides_swapped", "paid:cumulative"):
        ssr.read_book(table, incremental=True)
    assert_book(ssr.read_book(table, incremental=True, confirm="paid:cumulative"), paid)


def test_missing_increments_are_not_taken_for_nil():
    cells = steps(PAID)
    cells[2, 1] = np.nan
    with refused("payment_missing", "origin 2019 at age 2"):
        read(wide(cells, YEARS), incremental=True)
    nil = read(wide(cells, YEARS), incremental=True, confirm="2019:2")
    assert nil.cumulative[2, 1] == PAID[2, 0]


def test_a_batch_reads_its_column_in_one_way():
    def latest(table, **options):
        result = ssr.batch(table, "mack", segment="line", levels=(), progress=False, **options)
        return [row["total"]["latest"] for row in result.to_dict()["segments"]]

    tiny = np.where(FUTURE, np.nan, 0.0)
    tiny[0, :4] = 9, 4, 2, 1
    totals = labelled("line", a=PAID, b=2 * PAID)
    increments = labelled("line", a=steps(PAID), b=2 * steps(PAID))
    assert latest(increments.rename(columns={"paid": "paid in year"})) == latest(totals)
    with refused("looks_cumulative"):
        latest(totals, incremental=True)
    table = labelled("line", a=PAID, b=2 * PAID, c=tiny)
    result = ssr.batch(table, "mack", segment="line", levels=(), progress=False)
    assert "looks_incremental" not in str(result.to_dict())


@pytest.mark.parametrize(
    "triangles",
    [
        {"gross": PAID, "net": 0.8 * PAID},
        {"motor": PAID, "motor_net": 0.8 * PAID},
        {"brutto": PAID, "zediert": 0.2 * PAID},
        {"motor": PAID, "copy": PAID},
        {"motor": PAID, "fire": INCURRED, "company": PAID + INCURRED},
        {"motor": PAID, "total": PAID + INCURRED},
    ],
    ids=",".join,
)
def test_files_that_overlap_are_not_added(tmp_path, triangles):
    files = saved(tmp_path, **triangles)
    with refused("lines_overlap"):
        ssr.fit([ssr.read_triangle(file) for file in files], "mack")
    result = ssr.batch(files, "mack", levels=(), progress=False)
    assert {row["status"] for row in result.to_dict()["segments"]} == {"ok"}


def test_lines_on_one_basis_are_added(tmp_path):
    def reserve(lines):
        return ssr.fit(lines, "mack").forecast().to_dict()["total"]["reserve"]

    headings = {"gross paid, net of salvage": PAID, "gross paid": INCURRED, "ceded paid": INCURRED}
    one, other, ceded = (rows({heading: cells}) for heading, cells in headings.items())
    lines = [ssr.read_triangle(one), ssr.read_triangle(other)]
    assert reserve(lines) == pytest.approx(sum(map(reserve, lines)))
    with refused("lines_overlap", "ceded"):
        reserve([lines[0], ssr.read_triangle(ceded)])
    assert reserve([lines[0], ssr.read_triangle(ceded, confirm="adds_up")]) == reserve(lines)


@pytest.mark.parametrize("names", [("Gross", "Net"), ("Motor", "Total"), ("Car", "Subtotal UK")])
def test_segments_that_overlap_are_not_added(names):
    table = labelled("part", **dict(zip(names, (PAID, INCURRED), strict=True)))
    with refused("segments_overlap", names[1]):
        ssr.read_triangle(table, where={"part": "*"})
    summed = ssr.read_triangle(table, where={"part": "*"}, confirm=["adds_up", "part:Net"])
    np.testing.assert_array_equal(summed.cumulative, PAID + INCURRED)


def test_a_segment_that_is_the_sum_of_the_others_is_not_added_to_them():
    table = labelled("line", motor=PAID, fire=CASE, company=INCURRED)
    with refused("segments_overlap", "company"):
        ssr.read_triangle(table, where={"line": "*"})
    parts = ssr.read_triangle(table, where={"line": ["motor", "fire"]})
    np.testing.assert_array_equal(parts.cumulative, INCURRED)


def test_a_row_under_the_chosen_label_is_not_dropped_unasked():
    table = labelled("line", motor=PAID, fire=INCURRED).reset_index(drop=True)
    table.loc[3, "line"] = ""
    with refused("rows_without_segment", "line:blank"):
        ssr.read_triangle(table, where={"line": "motor"})
    kept = ssr.read_triangle(table, where={"line": "motor"}, confirm="line:blank")
    assert np.isnan(kept.cumulative[0, 3])


def test_a_books_sides_are_on_one_basis_and_hold_what_their_headings_say():
    table = rows({"gross paid": PAID, "net incurred": INCURRED})
    with refused("sides_gross_and_net"):
        ssr.read_book(table)
    assert_book(ssr.read_book(table, confirm="adds_up"))
    table = rows({"paid": PAID, "reported": CASE})
    with refused("heading_differs_from_side"):
        ssr.read_book(table, case="reported")
    assert_book(ssr.read_book(table, case="reported", confirm="case:heading"))


@pytest.mark.parametrize("options", [{}, {"cumulative": True}, {"incremental": True}])
def test_link_ratios_are_no_amounts(options):
    ratios = np.pad(PAID[:, 1:] / PAID[:, :-1], ((0, 0), (0, 1)), constant_values=np.nan)
    for table in (rows({"amount": ratios}).dropna(), rows({"LDF": PAID / 400})):
        with refused("holds_ratios"):
            ssr.read_triangle(table, **options)
    np.testing.assert_allclose(ssr.read_triangle(rows({"x": PAID / 1700})).cumulative, PAID / 1700)


def test_unnamed_axes_in_the_other_order_are_refused():
    i, j = np.nonzero(~FUTURE)
    table = pd.DataFrame({"a": j + 1, "b": i + 1, "amount": PAID[i, j]})
    with refused("roles_unknown"):
        ssr.read_triangle(table)
    np.testing.assert_array_equal(ssr.read_triangle(table, origin="b").cumulative, PAID)


@pytest.mark.parametrize(
    ("origin", "underwriting"),
    [("Policy year", True), ("UWY", True), ("Year of account", True), ("Report year", False)],
)
def test_the_heading_says_what_the_origins_are(origin, underwriting):
    for triangle in (
        ssr.read_triangle(rows({"paid": PAID}, origin)),
        read(wide(PAID, YEARS, corner=origin)),
        read(f"Paid by {origin}\n{wide(PAID, YEARS)}"),
    ):
        assert "origins_named" in assumed(triangle)
        assert triangle.data.basis.underwriting == underwriting
    assert not read(wide(corner=origin), confirm="origins:accident").data.basis.underwriting


def test_the_premium_that_matches_the_origins_is_taken():
    columns = {"paid": PAID, "Written premium": 2100, "Earned premium": 2000}
    assert ssr.read_triangle(rows(columns)).exposure[0] == 2000
    assert ssr.read_triangle(rows(columns, "UWY")).exposure[0] == 2100
    unlike = ssr.read_triangle(rows({"paid": PAID, "GWP": 2100, "NEP": 2000}))
    assert unlike.exposure is None
    assert "exposure_ambiguous" in assumed(unlike)


def test_an_average_does_not_compete_with_the_amounts():
    columns = {"Incremental Paid Severity": PAID / 9, "Paid Claims": PAID}
    np.testing.assert_array_equal(ssr.read_triangle(rows(columns)).cumulative, PAID)
    book = ssr.read_book(io.StringIO(rows(columns | {"incurred": INCURRED}).to_csv(index=False)))
    assert_book(book)
    assert not any("Not used" in text for text in book.assumptions)


@pytest.mark.parametrize("names", [("Paid 1", "Inc 1"), ("paid", "rpt")])
def test_short_names_of_sheets_make_a_book(tmp_path, names):
    sheets = dict(zip(names, (wide_rows(PAID, YEARS), wide_rows(INCURRED, YEARS)), strict=True))
    assert_book(ssr.read_book(workbook(tmp_path / "x.xlsx", **sheets)))


def test_incurred_may_be_on_another_sheet_than_the_chosen_one(tmp_path):
    sheets = {"A": CASE, "B": PAID, "C": INCURRED}
    path = workbook(tmp_path / "x.xlsx", **{k: wide_rows(x, YEARS) for k, x in sheets.items()})
    assert_book(ssr.read_book(path, sheet="B", incurred="C"))


def test_a_listing_of_payments_and_reserve_movements_says_that_it_is_a_book(tmp_path):
    i, j = np.nonzero(~FUTURE)
    dates = {"loss_date": [f"{x}-03-14" for x in 2017 + i]}
    dates["transaction_date"] = [f"{x}-12-30" for x in 2017 + i + j]
    pd.concat(
        pd.DataFrame({**dates, "kind": kind, "amount": share * steps(cells)[i, j]})
        for kind, cells in (("Payment", PAID), ("Reserve", CASE))
        for share in (0.25, 0.75)
    ).to_csv(path := tmp_path / "x.csv", index=False)
    book = ssr.Review(path, incremental=True).claims()
    assert_book(book)
    assert "listing_read_as_book" in assumed(book)
