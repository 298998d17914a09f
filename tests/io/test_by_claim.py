"""Counts and layers from single claims, against each simulated claim's own history."""

import json

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

import ssreserve as ssr
from tests.messages import refused, warned

YEAR_ENDS = pd.date_range("2020-12-31", periods=5, freq="YE")
CAP = 5000


def simulated(count=70):
    """Each claim's state after each of its three events: reported, part paid, and closed."""
    random, rows = np.random.default_rng(1), []
    for claim in range(count):
        loss = pd.Timestamp("2020-01-01") + pd.Timedelta(days=int(random.integers(1826)))
        days = loss + pd.to_timedelta(np.cumsum(random.integers(1, [60, 300, 900])), "D")
        size = random.lognormal(8, 1)
        paid = np.round(size * np.array([0, 0.6, 1]), 2)
        case = np.round(size * random.uniform(0.4, 1.3, 3) * [1, 0.4, 0], 2)
        rows += [(f"C{claim}", loss, *x, days[2]) for x in zip(days, paid, case, strict=True)]
    events = pd.DataFrame(rows, columns=["claim", "loss_date", "day", "paid", "case", "closure"])
    return events[events["day"] <= YEAR_ENDS[-1]].assign(incurred=lambda x: x["paid"] + x["case"])


EVENTS = simulated()
STATES = pd.concat(
    EVENTS[EVENTS["day"] <= end].groupby("claim").tail(1).assign(evaluation_date=end)
    for end in YEAR_ENDS
).reset_index(drop=True)
MOVES = EVENTS.groupby("claim")[["paid", "case"]].diff().fillna(EVENTS[["paid", "case"]]).round(2)
LISTING = (
    EVENTS[["claim", "loss_date"]]
    .assign(transaction_date=EVENTS["day"], Payment=MOVES["paid"], Reserve=MOVES["case"])
    .melt(["claim", "loss_date", "transaction_date"], var_name="type", value_name="amount")
    .query("amount != 0")
)
LOSS_RUN = STATES[["claim", "loss_date", "evaluation_date", "paid", "incurred"]]
BY_AGE = LOSS_RUN[["claim", "paid", "incurred"]].assign(
    accident_year=STATES["loss_date"].dt.year,
    age=12 * (STATES["evaluation_date"].dt.year - STATES["loss_date"].dt.year + 1),
)
AS_LISTING = {"incremental": True, "valuation": "2024-12-31"}
SOURCES = {
    "listing": (LISTING, AS_LISTING),
    "loss run": (LOSS_RUN, {}),
    "by age": (BY_AGE, {"cumulative": True}),
    "case": (STATES[["claim", "loss_date", "evaluation_date", "paid", "case"]], {}),
}


def summed(values):
    years = STATES["loss_date"].dt.year
    ages = STATES["evaluation_date"].dt.year - years
    return values.astype(float).groupby([years, ages]).sum().unstack().to_numpy()


@pytest.mark.parametrize("source", SOURCES)
def test_counts_are_made_from_the_claims(source):
    table, options = SOURCES[source]
    counts = ssr.read_book(table, **options).others
    assert_array_equal(counts["reported"].cumulative, summed(STATES["paid"] >= 0))
    assert_array_equal(counts["open"].cumulative, summed(STATES["case"] > 0))


def test_payments_alone_give_only_the_closed_and_only_by_a_date():
    payments = LISTING.query("type == 'Payment'").drop(columns="type")
    assert not ssr.read_triangle(payments, **AS_LISTING).others
    closures = EVENTS.groupby("claim")["closure"].first().where(lambda x: x <= YEAR_ENDS[-1])
    dated = payments.assign(date_closed=payments["claim"].map(closures))
    counts = ssr.read_triangle(dated, **AS_LISTING).others
    assert list(counts) == ["closed"]
    assert_array_equal(counts["closed"].cumulative, summed(STATES["case"] == 0))


def test_a_status_counts_unless_it_is_todays():
    status = pd.Series(np.where(STATES["case"] > 0, "Open", "Closed"))
    paid = LOSS_RUN.drop(columns="incurred")
    counts = ssr.read_triangle(paid.assign(status=status)).others
    assert_array_equal(counts["open"].cumulative, summed(STATES["case"] > 0))
    todays = status.groupby(STATES["claim"]).transform("last")
    assert list(ssr.read_triangle(paid.assign(status=todays)).others) == ["reported"]


@pytest.mark.parametrize("source", SOURCES)
@settings(max_examples=2)
@given(cap=st.integers(2000, 12_000))
def test_layers_cap_each_claims_total_and_add_up_exactly(source, cap):
    table, options = SOURCES[source]
    whole = ssr.read_book(table, **options)
    below, above = (ssr.read_book(table, cap=cap, layer=x, **options) for x in ("below", "above"))
    total = below + above
    for side in ("paid", "incurred"):
        assert_allclose(below.side(side).cumulative, summed(STATES[side].clip(upper=cap)))
        assert_array_equal(total.side(side).cumulative, whole.side(side).cumulative)
    has_been_above = STATES.groupby("claim")["incurred"].cummax() > cap
    assert_array_equal(above.others["reported"].cumulative, summed(has_been_above))
    assert_array_equal(total.others["open"].cumulative, whole.others["open"].cumulative)


def test_a_valuation_within_the_year_or_the_month():
    for table, options in (
        (LISTING, {"incremental": True, "valuation": "2024-06-14"}),
        (LOSS_RUN.replace({"evaluation_date": {YEAR_ENDS[-1]: pd.Timestamp("2024-09-30")}}), {}),
    ):
        table = table[table["loss_date"] < "2024-06-01"]
        day = options.get("valuation", YEAR_ENDS[-1])
        events = EVENTS[(EVENTS["day"] <= day) & (EVENTS["loss_date"] < "2024-06-01")]
        today = events.groupby("claim").tail(1).set_index("loss_date")
        below = ssr.read_book(table, cap=CAP, layer="below", **options)
        by_year = today.groupby(today.index.year)
        assert_allclose(below.paid.latest, by_year["paid"].agg(lambda x: x.clip(upper=CAP).sum()))
        assert_array_equal(below.others["open"].latest, by_year["case"].agg(np.count_nonzero))


@pytest.fixture
def files(tmp_path):
    LISTING.to_csv(tmp_path / "motor.csv", index=False)
    rows = "".join(f"{year},{(year - 2000) * 10_000}\n\n" for year in range(2025, 2018, -1))
    (tmp_path / "premium.csv").write_text(f"Year,Earned premium\n{rows}")
    return tmp_path / "motor.csv", tmp_path / "premium.csv"


def test_a_cap_gives_two_lines_that_forecast_together(run, files):
    flags = files[0], "--incremental", "--cap", 1000, "--model", "chainladder", "--format", "json"
    both = json.loads(run("forecast", *flags).out)
    assert [x["name"] for x in both["lines"]] == ["motor below 1,000", "motor above 1,000"]
    alone = json.loads(run("forecast", *flags, "--layer", "above").out)
    assert alone["total"]["reserve"] == both["lines"][1]["total"]["reserve"]


def test_each_segment_is_capped():
    table, seen = pd.concat([LISTING.assign(line=x) for x in "ab"]), []
    keywords = {"segment": "line", "levels": (), "workers": 1, "cap": CAP, "layer": "below"}
    ssr.batch(table, "mack", adjust=lambda x: seen.append(x) or x, **keywords, **AS_LISTING)
    assert_allclose([x.paid.cumulative for x in seen], [summed(STATES["paid"].clip(upper=CAP))] * 2)


def test_premium_comes_from_a_second_file_that_a_review_keeps(files, tmp_path):
    review = ssr.Review(files[0], incremental=True, exposure_file=files[1], cap=CAP)
    review = review.save(tmp_path / "motor.toml")
    assert 'exposure_file = "premium.csv"' in review.to_toml()
    lines = review.claims()
    for line in (*lines, sum(lines)):
        assert_array_equal(line.paid.exposure, np.arange(200_000, 250_000, 10_000))
    files[1].write_text(files[1].read_text().replace("240000", "245000"))
    assert "data_changed" in warned(review.change(layer="below").claims())
    files[1].write_text(files[1].read_text().replace("2022,220000\n", ""))
    with refused("exposure_not_found", "premium.csv"):
        review.claims()


def test_a_segment_takes_only_its_own_premium(files):
    table = pd.concat([LISTING.assign(line=x) for x in "ab"])
    options = {"where": {"line": "b"}, "exposure_file": files[1], **AS_LISTING}
    with refused("premium_not_borrowed"):
        ssr.read_book(table, **options)
    rows = (f"{x},{year},{k}00000\n" for year in range(2020, 2025) for k, x in enumerate("ab", 1))
    files[1].write_text("Line,Year,Premium\n" + "".join(rows))
    assert_array_equal(ssr.read_book(table, **options).paid.exposure, [200_000] * 5)


@pytest.mark.parametrize(
    ("code", "table", "options"),
    [
        ("claims_unknown", LISTING.rename(columns={"claim": "policy"}), {"layer": "below"}),
        ("row_without_claim", LISTING.replace({"claim": {"C3": ""}}), {"layer": "below"}),
        ("needs_one_line", LISTING, {}),
        ("nothing_above_cap", LISTING.assign(amount=LISTING["amount"] / 100), {"layer": "above"}),
    ],
)
def test_refusals_of_a_cap(code, table, options):
    with refused(code):
        ssr.read_book(table, cap=CAP, **options, **AS_LISTING)


def test_a_triangle_has_no_claims_to_cap():
    with refused("does_not_apply"):
        ssr.read_triangle(ssr.load_example("afg").to_frame(), cap=CAP, layer="below")
