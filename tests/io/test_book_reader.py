"""One made-up book in each layout that `read_book` takes."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from tests.io.books import INCREMENTS, PAID, PREMIUM, refusal, says, wide, wide_rows
from tests.messages import assumed, refused
from tests.published import DATA

CASE = np.round(0.6 * (2e5 - PAID))
INCURRED = PAID + CASE
FIELD = DATA / "field"


def frame(**columns):
    i, j = np.nonzero(~np.isnan(PAID))
    amounts = {name: np.broadcast_to(cells, PAID.shape)[i, j] for name, cells in columns.items()}
    return pd.DataFrame({"origin": 2020 + i, "lag": j + 1, **amounts})


def melted(**columns):
    return frame(**columns).melt(["origin", "lag"], var_name="measure", value_name="amount")


def assert_book(book, clean=True):
    np.testing.assert_allclose(book.grids(), [PAID, INCURRED], rtol=1e-12)
    assert (book.warnings == ()) == clean


def workbook(path, **sheets):
    with pd.ExcelWriter(path, engine="xlsxwriter") as writer:
        for name, rows in sheets.items():
            pd.DataFrame(rows).to_excel(writer, sheet_name=name, header=False, index=False)
    return path


BLOCKS = f"Paid claims\n{wide()}\nCase reserves\n{wide(CASE)}"
STACKED = "measure," + wide().replace("\n2", "\nPaid,2")
STACKED += wide(INCURRED).replace("\n2", "\nIncurred,2").partition("\n")[2]


@pytest.mark.parametrize(
    "source",
    [
        frame(paid=PAID, incurred=INCURRED),
        frame(Outstanding=CASE, CumPaid=PAID),
        frame(paid=PAID, case=CASE, incurred=INCURRED),
        melted(Paid=PAID, Incurred=INCURRED),
        melted(Paid=PAID, Outstanding=CASE, Incurred=INCURRED),
        BLOCKS,
        STACKED,
    ],
    ids=range(7),
)
def test_a_source_with_both_needs_no_options(source):
    text = source if isinstance(source, str) else source.to_csv(index=False)
    assert_book(ssr.read_book(io.StringIO(text)))
    assert "read_book" in refusal(text)


def test_sheets_with_premium_on_another(tmp_path):
    premium = [["Year", "Premium"], *zip(range(2020, 2025), PREMIUM, strict=True)]
    path = workbook(
        tmp_path / "motor.xlsx", Paid=wide_rows(), Reported=wide_rows(INCURRED), P=premium
    )
    book = ssr.read_book(path)
    assert_book(book)
    assert (book.name, book.incurred.exposure.tolist()) == ("motor", PREMIUM)


def test_what_has_no_telling_heading_is_named(tmp_path):
    path = workbook(tmp_path / "x.xlsx", A=wide_rows(), B=wide_rows(CASE))
    (first := tmp_path / "a.csv").write_text(wide())
    (second := tmp_path / "b.csv").write_text(wide(INCURRED))
    assert_book(ssr.read_book(path, paid="A", case="B"))
    assert_book(ssr.read_book(path, paid=1, case=2))
    assert_book(ssr.read_book(frame(x=PAID, y=INCURRED), paid="x", incurred="y"))
    assert_book(ssr.read_book(frame(CumPaid=PAID, y=CASE), paid="paid", case="y"))
    assert_book(ssr.read_book(melted(Paid=PAID, R=CASE), case="R"))
    assert_book(ssr.read_book(paid=first, incurred=str(second)))
    assert_book(ssr.read_book(first, incurred=str(second)))


@pytest.mark.parametrize(
    ("source", "options", "words"),
    [
        (frame(GrossPaid=PAID, NetPaid=PAID, case=CASE), {}, "'GrossPaid'; column 'NetPaid'"),
        (frame(paid=PAID, reserve=CASE), {}, "No incurred claims or case reserves"),
        (frame(x=PAID, incurred=INCURRED), {}, "No paid claims"),
        (frame(paid=PAID, case=CASE), {"incurred": "nope"}, "no such column"),
        (frame(paid=PAID, case=CASE), {"paid": "paid", "case": "paid"}, "Two measures"),
        (frame(x=PAID, y=INCURRED), {"paid": "y", "incurred": "x"}, "swapped"),
        (frame(paid=PAID, case=CASE), {"measure": "paid"}, "does not apply"),
        (frame(paid=PAID, case=CASE), {"shet": 1}, "Unknown option"),
        (None, {"paid": FIELD / "paid.csv"}, "No incurred"),
    ],
)
def test_refusals(source, options, words):
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.read_book(source, **options)


def test_three_measures_that_disagree_today_are_refused_until_one_is_named():
    rows = frame(paid=PAID, case=CASE, incurred=INCURRED + CASE)
    with refused("incurred_not_paid_plus_case", "origin 2020 at age 5"):
        ssr.read_book(rows)
    assert_book(ssr.read_book(rows, case="case"))
    rows = frame(paid=PAID, case=CASE, incurred=INCURRED)
    rows.loc[0, "case"] = 0
    assert "incurred_not_paid_plus_case" in assumed(ssr.read_book(rows))


def test_schedule_p_has_its_bulk_reserve_taken_off():
    import chainladder as cl

    rows = frame(IncurLoss=INCURRED + CASE, CumPaidLoss=PAID, BulkLoss=CASE, EarnedPremNet=3e5)
    rows["valued"] = rows["origin"] + rows.pop("lag") - 1
    theirs = cl.Triangle(rows, "origin", "valued", list(rows.columns[1:5]), cumulative=True)
    for source in (rows, theirs):
        book = ssr.read_book(source)
        assert_book(book)
        assert "bulk_left_out" in assumed(book)
        assert book.paid.exposure.tolist() == [3e5] * 5
        kept = ssr.read_book(source, incurred="IncurLoss")
        np.testing.assert_allclose(kept.incurred.cumulative, INCURRED + CASE)
        assert "bulk_counted" in assumed(kept)


def test_beside_increments_case_reserves_are_balances_or_movements():
    moves = np.diff(CASE, axis=1, prepend=0)
    assert_book(ssr.read_book(frame(paid=INCREMENTS, ReserveChange=moves), incremental=True))
    for cells, code in ((CASE, "case_as_balances"), (moves, "case_as_movements")):
        for layout in (frame, melted):
            book = ssr.read_book(layout(paid=INCREMENTS, outstanding=cells), incremental=True)
            assert_book(book)
            assert code in assumed(book)


@settings(max_examples=10)
@given(st.integers(0, 2**32 - 1), st.booleans())
def test_both_sides_of_a_listing_have_one_extent(seed, typed):
    """Nothing is paid in the last year, so the payments alone would end a year early."""
    rng, rows, expected = np.random.default_rng(seed), [], np.zeros((2, 4, 4))
    for claim in range(40):
        i = claim % 4
        for j in range(4 - i):
            for side in (0, 1) if i + j < 3 else (1,):
                amount = int(rng.integers(1, 99)) * (1, 9 if j == 0 else -1)[side] + 300 * (j == 0)
                date = f"{2021 + i + j}-{rng.integers(7, 13):02}-{rng.integers(1, 29):02}"
                loss = f"{2021 + i}-{claim % 6 + 1:02}-{claim % 27 + 1:02}"
                rows.append((f"K{claim}", loss, date, ("Payment", "Reserve")[side], amount))
                expected[side:, i, j] += amount
    names = ["claim_id", "loss_date", "transaction_date", "transaction_type", "amount"]
    listing = pd.DataFrame(rows, columns=names)
    if not typed:
        kinds, amounts = listing.pop("transaction_type"), listing.pop("amount")
        listing["payment"] = amounts.where(kinds == "Payment")
        listing["reserve_movement"] = amounts.where(kinds == "Reserve")
    text = io.StringIO(listing.to_csv(index=False))
    book = ssr.read_book(text, incremental=True, confirm="case-reserves")
    assert book.paid.timeline == book.incurred.timeline
    np.testing.assert_allclose(book.grids(), np.where(book.paid.future, np.nan, expected.cumsum(2)))
    assert not says(book.warnings, "no amount")


def test_a_loss_run_whose_closed_claims_drop_out():
    text = """claim,loss_date,evaluation_date,paid,reserve
A,2021-02-04,2021-12-31,100,90
A,2021-02-04,2022-12-31,180,
B,2022-03-07,2022-12-31,200,150
B,2022-03-07,2023-12-31,330,40
C,2023-04-10,2023-12-31,150,170
D,2023-06-21,2023-12-31,0,25
"""
    book = ssr.read_book(io.StringIO(text))
    assert book.paid.latest.tolist() == [180, 330, 150]
    assert book.incurred.latest.tolist() == [180, 370, 345]
    assert book.incurred.shape == (3, 3)


def test_a_reinsurers_loss_ratios_give_its_amounts():
    ratios, amounts = (
        ssr.read_book(FIELD / f"reinsurer_{x}.xlsx") for x in ("loss_ratios", "amounts")
    )
    np.testing.assert_allclose(ratios.grids(), amounts.grids(), rtol=1e-5)
    assert (amounts.paid.latest[0], amounts.incurred.latest[0]) == (3902, 4737)
    assert ratios.paid.exposure[0] == 5200


def test_the_example_is_quarg_and_macks():
    book = ssr.load_example("quarg-mack")
    assert (book.paid.latest.sum(), book.incurred.latest.sum()) == (25525, 29694)
    assert says(book.assumptions, "Quarg and Mack (2004)")


STEPS = np.diff(PAID, prepend=0)


@pytest.mark.parametrize("layout", [frame, melted])
@pytest.mark.parametrize(
    "columns",
    [
        {"paid": STEPS, "cumulative incurred": INCURRED},
        {"cumulative paid": PAID, "case reserve movement": np.diff(CASE, prepend=0)},
        {"cumulative paid": PAID, "incurred": np.diff(INCURRED, prepend=0)},
    ],
)
def test_a_side_headed_cumulative_is_not_added_up_beside_increments(layout, columns):
    assert_book(ssr.read_book(layout(**columns), incremental=True))


def test_incurred_given_as_the_case_reserves_is_refused():
    book = ssr.load_example("quarg-mack")
    case = ssr.Triangle(book.incurred.cumulative, measure="case")
    with refused("case_reserves_doubtful"):
        ssr.Book(ssr.Triangle(book.paid.cumulative), case=case)


@pytest.mark.parametrize("last_lag", [1, 99])
@pytest.mark.parametrize("exposure", [None, "premium"])
def test_rows_labelled_premium_are_the_exposure(last_lag, exposure):
    rows = melted(paid=PAID, incurred=INCURRED, premium=np.array(PREMIUM)[:, None])
    rows = rows[(rows.measure != "premium") | (rows.lag <= last_lag)]
    book = ssr.read_book(rows.sample(frac=1, random_state=0), exposure=exposure)
    assert_book(book)
    np.testing.assert_array_equal([book.paid.exposure, book.incurred.exposure], [PREMIUM] * 2)
