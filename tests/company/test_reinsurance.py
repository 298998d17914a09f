"""Gross, net and ceded: they tie in every table, and a ceded range is given only where it holds."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from tests.company.claims import excess_of_loss
from tests.company.conftest import line, made_up
from tests.company.test_change import assert_adds_up
from tests.company.test_files import QUICK, document
from tests.messages import assumed, refused, warned

BASES = ("gross", "net", "ceded")
WAYS = [
    {"model": "mack", "tail": 1.03},
    {"model": "odp", "value": "paid"},
    {"model": "incurred_chainladder", "range_model": "mack"},
]
RATIOS = st.lists(st.sampled_from([0, 0.35, 0.8, 1]), min_size=7, max_size=7).map(
    lambda x: dict(zip(range(2018, 2025), x, strict=True))
)


def retained(table):
    """A share that falls with age, as under excess of loss. The oldest origin cedes nothing."""
    ceded = (table["origin"] > 2018) * (0.05 + table["age"] / 2000 + table["origin"] % 3 / 50)
    return table.assign(**{x: table[x] * (1 - ceded) for x in ("paid", "incurred")})


@pytest.fixture(scope="module")
def nets(tmp_path_factory):
    folder = tmp_path_factory.mktemp("nets")
    for year in (2023, 2024):
        retained(made_up(0, last=year)).to_csv(folder / f"motor-{year}.csv", index=False)
    return folder


def assert_ties(table_of, review):
    gross, net, ceded = (table_of(review.change(basis=x)) for x in BASES)
    missed = net.add(ceded, fill_value=0).sub(gross, fill_value=0)
    np.testing.assert_allclose(missed.to_numpy(float), 0, atol=1e-7)
    assert ceded.abs().to_numpy().sum() > 0 or net.equals(gross)


def amounts(review):
    forecast = review.forecast()
    flows = forecast.cash_flows(discount=0.04, draws=100)
    periods = flows.summary()[["amount", "present_value"]]
    # Each lists its periods until little of its own reserve is left.
    tables = {
        "origin": forecast.summary().filter(["latest", "reserve", "ultimate", "case", "ibnr"]),
        "period": periods.iloc[[*range(6), -1]],
        "value": flows.allocation()[["present_value"]],
        "line": flows.allocation("line")[["present_value"]].reset_index(drop=True),
    }
    return pd.concat(tables).stack().dropna()


@settings(max_examples=4)
@given(st.sampled_from(WAYS), RATIOS)
def test_ratios_are_of_each_origins_reserve_and_draws(data, way, ratios):
    review = line(data, "motor", net_ratio=ratios, **way)
    assert_ties(amounts, review)
    gross, net, ceded = map(review.reinsurance().forecasts.get, BASES)
    scale, draws = np.array([*ratios.values()]), gross.simulate(300).by_origin
    for part, share in ((net, scale), (ceded, 1 - scale)):
        np.testing.assert_allclose(part.simulate(300).by_origin, draws * share, atol=1e-9)
        errors = gross.summary()["se"][:-1].to_numpy() * share
        whole = np.sqrt(errors @ gross.correlation().fillna(0).to_numpy() @ errors)
        np.testing.assert_allclose(part.summary()["se"], [*errors, whole], atol=1e-6)


@pytest.mark.parametrize("way", [{"model": "mack", "tail": 1.03, "value": "paid"}, {}])
def test_net_triangles_have_their_own_figures_and_ceded_is_the_rest(data, nets, way):
    review = line(data, "motor", net=nets / "motor-2024.csv", **way)
    assert_ties(amounts, review)
    table, alone = review.reinsurance().summary(), line(nets, "motor", **way).forecast().summary()
    np.testing.assert_allclose(table[["net", "net_se"]], alone[["reserve", "se"]])


@pytest.mark.parametrize("model", ["mack", "auto"])
def test_a_quota_share_cedes_the_same_coefficient_of_variation(here, model):
    table = pd.read_csv("motor-2024.csv").set_index(["origin", "age"])
    (0.7 * table).to_csv("kept.csv")
    gross = ssr.Review("motor-2024.csv", model=model)
    whole = gross.forecast()
    for how in ({"net": "kept.csv"}, {"net_ratio": 0.7}):
        ceded = gross.change(basis="ceded", **how).forecast()
        assert ceded.summary()["cv"].iloc[-1] == pytest.approx(
            whole.summary()["cv"].iloc[-1], 1e-12
        )
        np.testing.assert_allclose(
            ceded.quantiles(draws=200), 0.3 * whole.quantiles(draws=200), 1e-5
        )


def test_excess_of_loss_has_a_ceded_reserve_and_no_ceded_range(here):
    gross, net, unpaid = excess_of_loss(0, retention=10)
    for name, triangle in (("all", gross), ("kept", net)):
        triangle.to_frame().to_csv(f"{name}.csv")
    review = ssr.Review("all.csv", net="kept.csv", model="mack", basis="ceded")
    ceded = review.forecast()
    assert ceded.summary().loc["total", "reserve"] == pytest.approx(unpaid[0] - unpaid[1], rel=0.3)
    assert ceded.summary()["se"].isna().all()
    assert "no_range" in warned(ceded)
    with refused("no_range"):
        review.risk()
    with refused("no_one_year"):
        ssr.one_year(review.fit())


def test_one_share_has_that_share_of_the_one_year_result(data):
    review = line(data, "motor", model="basic", value="paid", net_ratio={2018: 0.2, "*": 0.6})
    gross, net = (ssr.one_year(review.change(basis=x).fit(), draws=300) for x in BASES[:2])
    own = ["one_year_se", "remaining_se", "value_at_risk"]
    np.testing.assert_allclose(net.run_off()[own], 0.6 * gross.run_off()[own])
    np.testing.assert_allclose(net.draws(), 0.6 * gross.draws())
    with refused("no_one_year"):
        ssr.one_year(review.change(basis="net", net_ratio={2024: 0.2, "*": 0.6}).fit())


def company(data, nets, year=2024, ratio=0.8, **way):
    lines = {
        x: line(data, x, year, model="mack", value="paid", **way)
        for x in ("motor", "home", "travel")
    }
    net = {"motor": nets / f"motor-{year}.csv"}
    return ssr.Review(lines, net=net, net_ratio={"home": ratio}, draws=100, correlation="none")


def test_a_company_ties_and_a_line_with_no_reinsurance_cedes_nothing(data, nets):
    review = company(data, nets, tail=1.02)
    assert_ties(amounts, review)
    review = review.change(correlation=None)
    result = review.reinsurance()
    table = result.summary("line")
    assert table["net_ratio"][["home", "travel"]].tolist() == pytest.approx([0.8, 1])
    assert table["ceded_se"].notna().tolist() == [False, True, True, False]
    assert "line_not_reinsured" in assumed(result)
    net = review.change(basis="net").forecast().by_line()
    np.testing.assert_allclose(table[["net", "net_se"]], net[["reserve", "se"]])


def test_every_step_of_a_change_ties_and_new_ratios_are_a_step(data, nets):
    old = company(data, nets, 2023, 0.8).change(discount=0.02)
    new = company(data, nets, 2024, {2024: 0.5, "*": 0.7}, keep_last=3).change(discount=0.03)
    changes = {x: new.change(basis=x).analysis_of_change(old) for x in BASES}

    def steps(review):
        change = changes[review.get("basis")]
        tables = change.summary("line"), change.reserves(), change.discounted()
        for table in tables:
            assert_adds_up(table)
        return pd.concat([x.select_dtypes(float).stack() for x in tables], keys=range(3))

    assert_ties(steps, new)
    for end, review in (("opening", old), ("closing", new)):
        signed = review.reinsurance().summary("line")
        for basis, change in changes.items():
            np.testing.assert_allclose(change.reserves("line")[end], signed[basis], atol=1e-8)
    earlier_origins = new.lines["home"].forecast().summary()["reserve"][:-2].sum()
    moved = changes["net"].reserves("line")["reinsurance"]
    assert moved.tolist() == pytest.approx(-0.1 * earlier_origins * np.array([0, 1, 0, 1]))


def test_net_triangles_may_follow_no_reinsurance_but_not_the_reverse(data, nets):
    old, new = (line(data, "motor", x, model="mack", draws=100) for x in (2023, 2024))
    ceded = new.change(net=nets / "motor-2024.csv", basis="ceded")
    steps = ceded.analysis_of_change(old).reserves()
    assert_adds_up(steps)
    assert steps.loc["total", "opening"] == 0
    np.testing.assert_allclose(steps["closing"], ceded.forecast().summary()["reserve"], atol=1e-8)
    with refused("different_lines"):
        new.change(net_ratio=0.9, basis="net").analysis_of_change(
            old.change(net=nets / "motor-2023.csv")
        )


@pytest.mark.parametrize(
    ("code", "edit", "way"),
    [
        ("net_exceeds_gross", lambda x: x.assign(paid=2 * x.paid, incurred=2 * x.incurred), {}),
        ("lines_not_aligned", lambda x: x[x.origin > 2018], {}),
        ("different_valuations", lambda x: x[x.origin + x.age / 12 < 2025], {}),
        ("mixed_measures", lambda x: x.drop(columns="incurred"), {}),
        ("wrong_share", lambda x: x.rename(columns={"paid": "ceded paid"}), {}),
        ("net_needs_review", lambda x: x, {"select": {2024: 3000}}),
        ("net_needs_review", lambda x: x, {"model": "bf", "loss_ratio": 0.7}),
    ],
)
def test_net_data_that_do_not_suit_the_gross_are_refused(here, code, edit, way):
    edit(retained(made_up(0))).to_csv("kept.csv", index=False)
    with refused(code):
        ssr.Review("motor-2024.csv", net="kept.csv", basis="net", **way).forecast()


def test_ratios_that_do_not_suit_are_refused(data):
    for code, ratio in (
        ("bad_value", 80),
        ("bad_value", {2024: 1.2, "*": 1}),
        ("no_net_ratio", {2024: 0.5}),
        ("no_such_label", {"moter": 0.5}),
    ):
        with refused(code):
            line(data, "motor", model="mack", net_ratio=ratio).reinsurance()


def test_a_net_reserve_above_the_gross_is_shown_with_a_warning(here, nets):
    line(nets, "motor", model="mack", tail=1.2).save("kept.toml")
    result = ssr.Review("motor-2024.csv", model="mack", net="kept.toml").reinsurance()
    assert result.summary().loc["total", "ceded"] < 0
    assert "ceded_negative" in warned(result)


def test_a_lines_net_or_ceded_is_not_added_to_it(here, nets):
    gross, net = (pd.read_csv(x / "motor-2024.csv", index_col=[0, 1]) for x in (here, nets))
    (gross - net).to_csv("rest.csv")
    motor = ssr.Review("motor-2024.csv", model="mack", value="paid", net=nets / "motor-2024.csv")
    for again in (nets / "motor-2024.csv", "rest.csv"):
        for basis in BASES:
            with refused("lines_overlap"):
                ssr.Review(
                    {"a": motor, "b": ssr.Review(again, value="paid")}, basis=basis
                ).forecast()


@pytest.fixture
def signed(here, nets, run):
    """A company at 2023, with each year's data in a folder."""
    for year in (2023, 2024):
        Path(str(year)).mkdir()
        for name, file in (("motor", here), ("kept", nets)):
            Path(f"{year}/{name}.csv").write_bytes((file / f"motor-{year}.csv").read_bytes())
        Path(f"home-{year}.csv").rename(f"{year}/home.csv")
    run("review", "2023/kept.csv", *QUICK, "--value", "paid", "--keep-last", 3, "-o", "kept.toml")
    reinsurance = (
        "--net",
        "motor=kept.toml",
        "--net-ratio",
        "home=80%",
        "--net-ratio",
        "2023@home=70%",
    )
    files = ("2023/motor.csv", "2023/home.csv", "--split", "--value", "paid")
    result = run(
        "review",
        *files,
        *QUICK,
        *reinsurance,
        "--booked",
        9000,
        "--correlation",
        "none",
        "-o",
        "old.toml",
    )
    assert result.code == 0, result.err


def test_one_command_carries_the_net_with_its_gross(signed, run):
    result = run("review", "2024", "--previous", "old.toml", "-o", "new.toml")
    assert "does not run" not in result.out, result.err
    new = ssr.Review.load("new.toml")
    assert list(new.lines["home"].get("stale")) == ["net_ratio"]
    assert new.change(net_ratio={"home": 0.6}).lines["home"].get("stale") == {}
    net = ssr.Review.load(new.lines["motor"].get("net"))
    assert (net.path.name, net.get("keep_last")) == ("motor.net.toml", 3)
    change = document(run, "roll-forward", "new.toml", "--basis", "net")["reserves"]["lines"][0]
    ends = [
        x.forecast().summary().loc["total", "reserve"] for x in (ssr.Review.load("kept.toml"), net)
    ]
    assert [change["opening"], change["closing"]] == pytest.approx(ends)
    # A line by itself is told where its net data are.
    alone = ("review", "motor-2024.csv", "--previous", "old/motor.toml", "-o", "alone.toml")
    assert run(*alone).refusal == "no_new_diagonal"
    assert run(*alone, "--net", "2024/kept.csv").code == 0
    assert ssr.Review.load("alone.net.toml").forecast().summary().equals(net.forecast().summary())


def test_the_net_review_is_hashed_and_never_written_over(signed, run):
    assert run("review", "old.toml", "-o", "kept.toml", "--overwrite").refusal == "output_is_input"
    saving = ("--save-draws", "2023/kept.csv", "--overwrite")
    assert run("risk", "old.toml", *saving).refusal == "output_is_input"
    flagged = document(run, "forecast", "old/motor.toml", "--basis", "net", "--keep-last", 2)
    assert "for_gross_alone" in [x["code"] for x in flagged["notes"]]
    run("review", "kept.toml", "--keep-last", 2, "-o", "kept.toml")
    assert "data_changed" in warned(ssr.Review.load("old.toml").change(basis="net").forecast())
    assert "booked" not in ssr.Review.load("old.toml").change(basis="net").risk().totals().index


@pytest.mark.parametrize(
    ("command", "has_ceded"),
    [
        ("forecast", True),
        ("inspect", True),
        ("cashflows", True),
        ("roll-forward", True),
        ("risk", False),
        ("one-year", False),
        ("diagnose", False),
        ("compare --model mack", False),
        ("backtest --periods 1", False),
        ("stress --model basic --mu-scale 1.1", False),
    ],
)
def test_every_command_says_its_basis_or_refuses(data, nets, run, command, has_ceded):
    name, *flags = command.split()
    model = ("--model", "mack") * (name != "inspect" and "--model" not in flags)
    draws = ("--draws", 100) * (name not in ("inspect", "diagnose"))
    given = name, data / "motor-2024.csv", "--value", "paid", "--net", nets / "motor-2024.csv"
    given += (*flags, *model, *draws, "--basis")
    assert document(run, *given, "net")["basis"] == "net"
    ceded = run(*given, "ceded")
    assert ("ceded to reinsurers" in ceded.out.partition("\n")[0]) == has_ceded
    assert ceded.code == (0 if has_ceded else 2), ceded.err
