"""Rows of different kinds, and copies, against the payments that were put in the listing."""

import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.wording import Option
from tests.io.books import INCREMENTS, assert_paid, long, read
from tests.io.interpret.test_listing import assert_sums, listed, payments
from tests.messages import assumed, refused

PAID = payments(count=300)
EXTRA = payments(count=60, seed=1).assign(claim=lambda frame: frame.claim + 1000)


def remedies(caught):
    """The options that a refusal offers with a value."""
    parts = caught.value.remedy.parts
    return {x.keyword: x.value for x in parts if isinstance(x, Option) and x.value is not None}


def mixed(name, good, bad, extra=EXTRA):
    paid = PAID.assign(**{name: np.resize(good, len(PAID))})
    return pd.concat([paid, extra.assign(**{name: bad})])


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        ("type", ["Indemnity", "Expense"], "Reserve"),
        ("TxnCode", ["PAY"], "OS"),
        ("movement", ["Loss payment", "Fees"], "O/S movement"),
        ("Trans type", ["P"], "R"),
        ("soort", ["Betaling"], "Reservering"),
        ("x", ["Settlement"], "Estimate"),
        ("entry", ["Cheque"], "Case change"),
        ("kind", ["Indemnity"], "Incurred"),
        ("Buchungsart", ["Zahlung", "Kosten"], "Reserveänderung"),
        ("Art", ["Zahlung"], "Rückstellung"),
        ("nature", ["Règlement"], "Provision"),
        ("tipo", ["Pago"], "Anulado"),
        ("status", ["Cleared", "Outstanding"], "Stopped"),
        ("status", ["Issued"], "Cancelled"),
        ("state", ["Posted"], "Reversed"),
        ("payment status", ["Paid"], "Pending"),
        ("result", ["OK"], "REJECTED"),
        ("remark", [""], "VOID"),
        ("Status", ["gebucht"], "storniert"),
        ("void", ["N"], "Y"),
        ("is_cancelled", [False], True),
        ("Reversal flag", [0], 1),
        ("Storno", [""], "x"),
        ("Void date", [""], "2024-03-01"),
        ("approved", ["yes"], "no"),
        ("view", ["Paid"], "Net"),
        ("type", ["Indemnity", "Expense"], "RI recovery"),
        ("type", ["Indemnity", "ALAE"], "Ceded"),
        ("item", ["Amount"], "Claim count"),
        ("type", ["Indemnity"], "Recovery"),
        ("side", ["DR"], "CR"),
    ],
)
def test_other_rows_are_refused_and_both_remedies_work(name, good, bad):
    frame = mixed(name, good, bad)
    with refused("rows_of_different_kinds", name, str(bad)) as caught:
        listed(frame, value="amount")
    offered = remedies(caught)
    assert_sums(listed(frame, value="amount", where=offered["where"]), PAID)
    assert_sums(listed(frame, value="amount", confirm=offered["confirm"]), frame)


def test_the_remedy_can_be_pasted_on_the_command_line(run, tmp_path):
    mixed("type", ["Indemnity", "Expense"], "Void").to_csv(path := tmp_path / "a.csv", index=False)
    words = ("--where", "type=Indemnity", "--where", "type=Expense")
    assert " ".join(words) in " ".join(run("inspect", path, "--incremental").err.split())
    done = run("inspect", path, "--incremental", *words, "--format", "csv")
    assert_sums(read(done.out), PAID)


@pytest.mark.parametrize(
    ("name", "labels"),
    [
        ("type", ["Indemnity", "Expense", "Legal", "Case management fee"]),
        ("payment type", ["Partial payment", "Final payment", "Supplemental"]),
        ("status", ["Open", "Closed", "Reopened", "Pending", "Rejected"]),
        ("Claim status", ["Settled", "Outstanding", "Declined"]),
        ("cheque", ["Cleared", "Outstanding"]),
        ("section", ["Cancellation", "Baggage", "Medical", "Stop loss", "Credit"]),
        ("cause", ["Reversed into wall", "Failed pipe", "Fire"]),
        ("state", ["RI", "MA", "CT"]),
        ("region", ["North", "Game Reserve"]),
        ("method", ["Cheque", "Net banking"]),
        ("reinsured", ["Y", "N"]),
        ("reserve", [0, 1]),
    ],
)
def test_parts_of_paid_claims_are_summed(name, labels):
    triangle = listed(PAID.assign(**{name: np.resize(labels, len(PAID))}), value="amount")
    assert_sums(triangle, PAID)
    assert triangle.warnings == ()


def test_recoveries_are_taken_off_and_stay_in_the_remedy():
    frame = mixed("type", ["Indemnity"], "Salvage", EXTRA.assign(amount=-EXTRA.amount / 9))
    assert_sums(listed(frame), frame)
    more = pd.concat([frame, EXTRA.assign(type="Reserve")])
    with refused("rows_of_different_kinds", "Reserve") as caught:
        listed(more)
    assert_sums(listed(more, where=remedies(caught)["where"]), frame)


def test_a_reversal_is_added_only_if_it_takes_back_a_listed_payment():
    frame = mixed("type", ["Payment"], "Reversal", PAID[:9].assign(amount=-PAID.amount))
    assert_sums(listed(frame), PAID[9:])
    assert "reversals_added" in assumed(listed(frame))
    with refused("rows_of_different_kinds", "Reversal"):
        listed(frame[1:])


def test_reserves_in_an_unknown_language_are_told_by_their_signs():
    movements = PAID.assign(amount=PAID.amount * np.resize([2, -1], len(PAID)))
    frame = mixed("laji", ["Maksu"], "Varaus", movements)
    with refused("rows_of_different_kinds", "Varaus") as caught:
        listed(frame)
    assert_sums(listed(frame, where=remedies(caught)["where"]), PAID)
    corrected = mixed("laji", ["Maksu"], "Korjaus", movements.assign(amount=movements.amount / 20))
    assert_sums(listed(corrected), corrected)


def test_reserves_alone_are_no_claims():
    frame = mixed("type", ["Payment"], "Reserve", PAID.assign(amount=PAID.amount / 2))
    assert listed(frame, where={"type": "Reserve"}).measure == "case"
    assert listed(frame, where={"type": "Payment"}).measure == "paid"


def test_void_rows_of_nil_are_harmless():
    assert_sums(listed(mixed("type", ["Payment"], "Void", EXTRA.assign(amount=0))), PAID)


@pytest.mark.parametrize("bad", ["Void", "Net", "RI recovery"])
def test_gross_rows_stand_alone_even_under_a_star(bad):
    frame = mixed("type", ["Gross"], bad)
    with pytest.raises(ssr.ReservingError, match=bad) as caught:
        listed(frame)
    assert_sums(listed(frame, where=remedies(caught)["where"]), PAID)
    with pytest.raises(ssr.ReservingError, match=bad):
        listed(frame, where={"type": "*"})


def test_gross_less_ceded_is_net_if_it_is_asked_for():
    frame = mixed("type", ["Indemnity"], "RI recovery", PAID.assign(amount=-0.25 * PAID.amount))
    with refused("rows_of_different_kinds"):
        listed(frame)
    net = listed(frame, where={"type": ["Indemnity", "RI recovery"]})
    assert_sums(net, PAID.assign(amount=0.75 * PAID.amount))


@pytest.mark.parametrize(("name", "good", "bad"), [("in", "€", "$"), ("Moneda", "COP", "PEN")])
def test_currencies_are_never_added(name, good, bad):
    frame = mixed(name, [good], bad)
    with refused("several_currencies", name, bad) as caught:
        listed(frame)
    assert_sums(listed(frame, where=remedies(caught)["where"]), PAID)
    with refused("several_currencies"):
        listed(frame, where={name: "*"})


def test_a_void_flag_is_refused_in_a_book_too():
    frame = mixed("type", ["Payment"], "Reserve change").assign(void="N")
    text = pd.concat([frame, EXTRA.assign(type="Payment", void="Y")]).to_csv(index=False)
    with refused("rows_of_different_kinds", "void"):
        ssr.read_book(io.StringIO(text), incremental=True)
    book = ssr.read_book(io.StringIO(text), incremental=True, where={"void": "N"})
    assert_sums(book.paid, PAID)


PASTED = {
    "the last year": PAID[PAID.paid_date >= "2024"],
    "one quarter": PAID[PAID.paid_date.dt.to_period("Q") == "2023Q2"],
    "one origin": PAID[PAID.loss_date.dt.year == 2021],
    "a block": PAID[40:46],
    "everything": PAID,
    "the last year twice more": pd.concat([PAID[PAID.paid_date >= "2024"]] * 2),
}


@pytest.mark.parametrize("part", PASTED)
@pytest.mark.parametrize("layout", ["appended", "sorted", "no claims", "row numbers"])
def test_what_is_pasted_twice_is_refused(part, layout):
    frame = pd.concat([PAID, PASTED[part]], ignore_index=True)
    frame = {
        "appended": frame,
        "sorted": frame.sort_values("claim"),
        "no claims": frame.drop(columns="claim"),
        "row numbers": frame.reset_index(names="Row no"),
    }[layout]
    with refused("rows_repeated", f"{len(PASTED[part])} in all") as caught:
        listed(frame)
    assert_sums(listed(frame, **remedies(caught)), frame)


def test_a_transactions_number_proves_a_copy():
    numbered = PAID.assign(**{"Transaction ID": "T" + PAID.claim.astype(str)})
    triangle = listed(pd.concat([numbered, numbered[5:7]]))
    assert_sums(triangle, PAID)
    assert "copies_left_out" in assumed(triangle)
    # A number that only counts a claim's payments proves nothing.
    counted = pd.concat([PAID, PAID[5:7]]).assign(**{"Payment no": 1})
    assert_sums(listed(counted, value="amount"), counted)


@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1), st.sampled_from([3, 40, 2000]), st.booleans())
def test_chance_equal_payments_are_added(seed, tariffs, by_year):
    rng = np.random.default_rng(seed)
    frame = payments(count=2000, seed=seed).drop(columns="claim")
    frame["amount"] = 25.0 * rng.integers(1, tariffs + 1, len(frame))
    frame = pd.concat([frame, frame.sample(frac=0.05, random_state=rng)]).sort_values("paid_date")
    years = {name: frame[name].dt.year for name in ("loss_date", "paid_date")}
    assert_sums(listed(frame.assign(**years) if by_year else frame, valuation=2024), frame)


def test_one_copy_is_refused_where_each_cell_has_one_row():
    text = long(cells=INCREMENTS)
    with refused("rows_repeated", "row 17", "row 3"):
        read(text + text.splitlines()[2], incremental=True)
    assert_paid(read(text + "2020,2,5\n2020,2,-5\n", incremental=True))


def test_a_payment_of_unknown_amount_is_refused():
    frame = pd.concat([PAID, EXTRA[:1].assign(amount=np.nan)])
    with refused("payment_without_amount", f"Row {len(frame) + 1}") as caught:
        listed(frame)
    assert_sums(listed(frame, **remedies(caught)), PAID)
    assert_sums(listed(frame.assign(reserve=5), value="amount"), PAID)


def test_a_date_of_report_is_no_date_of_payment():
    frame = PAID.rename(columns={"paid_date": "Report date"})
    with refused("report_date_as_payment") as caught:
        listed(frame)
    assert_sums(listed(frame, **remedies(caught)), PAID)
