"""Starting a company, saving it, and carrying it to the next valuation, on the command line."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import ssreserve as ssr
from tests.company.conftest import LINES, made_up
from tests.messages import refused, warned

QUICK = ("--model", "mack", "--draws", 200)


def document(run, *arguments):
    result = run(*arguments, "--format", "json")
    assert result.code == 0, result.err
    return json.loads(result.out)


def reserves(run, *arguments):
    return {
        x["name"]: x["total"]["reserve"] for x in document(run, "forecast", *arguments)["lines"]
    }


def alone(name, year=2024, **options):
    forecast = ssr.fit(ssr.read_book(f"{name}-{year}.csv"), "mack", **options).forecast()
    return pytest.approx(forecast.summary().loc["total", "reserve"])


@pytest.fixture
def started(here, run):
    assert run("review", "2023.csv", "--segment", "line", *QUICK, "-o", "old.toml").code == 0
    return here


def test_reviews_make_a_company_saved_or_not(here, run):
    run("review", "motor-2024.csv", *QUICK, "--tail", "paid=1.05", "-o", "motor.toml")
    run("review", "travel-2024.csv", "--value", "paid", *QUICK, "-o", "travel.toml")
    signed = Path("motor.toml").read_bytes()
    assert run("review", "travel.toml", "motor.toml", "-o", "company.toml").code == 0
    expected = {"travel": alone("travel"), "motor": alone("motor", tail={"paid": 1.05})}
    for given in (["company.toml"], ["travel.toml", "motor.toml"]):
        found = reserves(run, *given, "--draws", 200)
        assert (found, list(found)) == (expected, ["travel", "motor"])
    # A flag reaches the line that it names, but never rewrites a review that others may share.
    changed = ("company.toml", "--tail", "paid@motor=1.1", "--draws", 200)
    assert reserves(run, *changed) == expected | {"motor": alone("motor", tail={"paid": 1.1})}
    assert run("review", *changed, "-o", "company.toml").refusal == "line_is_shared"
    assert run("review", *changed, "-o", "other.toml").code == 0
    assert reserves(run, "other.toml") == reserves(run, *changed)
    assert Path("motor.toml").read_bytes() == signed
    assert run("forecast", "company.toml", "--tail", "paid@moter=1.1").refusal == "unknown_choice"
    assert run("forecast", "company.toml", "--select", "2024=500").refusal == "needs_one_line"
    assert run("forecast", "company.toml", "motor.toml").refusal == "company_as_line"


def test_segments_start_a_company_each_under_its_own_name(started, run):
    assert reserves(run, "old.toml") == {name: alone(name, 2023) for name in LINES}
    assert document(run, "forecast", "old/home.toml", "--draws", 100)["name"] == "home"
    (started / "old" / "home.toml").write_text("# mine")
    again = run("review", "2023.csv", "--segment", "line", *QUICK, "-o", "old.toml")
    assert again.refusal == "file_exists"


def test_sheets_start_a_company(here, run):
    def wide(name, side):
        return pd.read_csv(f"{name}-2024.csv").pivot_table(side, "origin", "age")

    with pd.ExcelWriter("book.xlsx") as writer:
        pd.DataFrame({"Notes": ["Amounts in thousands"]}).to_excel(writer, sheet_name="Cover")
        for side in ("paid", "incurred"):
            wide("motor", side).to_excel(writer, sheet_name=f"Motor {side}")
        wide("home", "paid").to_excel(writer, sheet_name="Home")
        (wide("home", "paid") + wide("motor", "paid")).to_excel(writer, sheet_name="Total")
    result = run("review", "book.xlsx", "--split", *QUICK, "-o", "all.toml")
    assert "Total is left out" in result.err
    assert reserves(run, "all.toml") == {"Motor": alone("motor"), "Home": alone("home")}
    assert ssr.Review.load("all/Motor.toml").claims().is_book


def test_a_new_sheet_is_read_by_itself_and_one_that_has_gone_can_be_dropped(here, run):
    def write(file, year, others):
        sheets = {f"Motor {x}": ("motor", x) for x in ("paid", "incurred")}
        with pd.ExcelWriter(file) as writer:
            for sheet, (line, side) in (sheets | {x: (x, "paid") for x in others}).items():
                table = pd.read_csv(f"{line}-{year}.csv").pivot_table(side, "origin", "age")
                table.to_excel(writer, sheet_name=sheet)
            (3 * table).to_excel(writer, sheet_name="Total")

    write("2023.xlsx", 2023, ["home", "marine"])
    run("review", "2023.xlsx", "--split", *QUICK, "--group", "A=home,marine", "-o", "old.toml")
    write("2024.xlsx", 2024, ["home", "fire"])
    carried = run("review", "2024.xlsx", "--previous", "old.toml", "-o", "new.toml")
    assert ("does not run yet" in carried.out, "(line marine)" in carried.err) == (True, True)
    mended = ("--drop", "marine", "--model", "fire=mack")
    assert run("review", "new.toml", *mended, "-o", "new.toml").code == 0
    assert reserves(run, "new.toml") == {x: alone(x.lower()) for x in ("Motor", "home", "fire")}
    assert ssr.Review.load("new.toml").get("groups") == {"A": ["home"]}
    write("2023.xlsx", 2024, ["home", "marine"])  # over the old file, whose total is still no line
    assert list(ssr.Review.load("old.toml").roll_forward().lines) == ["Motor", "home", "marine"]


def test_a_lines_name_stays_a_name(here, run):
    names = ["../up", "a/b", "a:b", "con"]
    tables = pd.concat({x: made_up(k) for k, x in enumerate(names)}, names=["line"])
    tables.reset_index(0).to_csv("odd.csv", index=False)
    assert run("review", "odd.csv", "--segment", "line", *QUICK, "-o", "odd.toml").code == 0
    files = sorted(x.name for x in Path("odd").iterdir())
    assert files == ["a-b-2.toml", "a-b.toml", "con-.toml", "up.toml"]
    assert list(reserves(run, "odd.toml")) == names


def test_one_command_carries_it_all_forward(started, run):
    changes = ("--tail", "paid@home=1.04", "--why", "tail=Subsidence", "--discount", "3%")
    run("review", "old.toml", *changes, "--group", "Personal=motor,home", "-o", "old.toml")
    before = {x: x.read_bytes() for x in started.rglob("*.toml")}
    extra = made_up(11).assign(line="pet")
    pd.concat([pd.read_csv("2024.csv"), extra]).to_csv("2024.csv", index=False)
    assert run("review", "2024.csv", "--previous", "old.toml", "-o", "new.toml").code == 0
    assert {x: x.read_bytes() for x in before} == before
    new = ssr.Review.load("new.toml")
    assert list(new.lines) == [*LINES, "pet"]
    assert list(new.get("stale")) == ["discount", "line pet"]
    assert new.lines["home"].get("why") == {"tail": "Subsidence"}
    assert reserves(run, "new.toml")["home"] == alone("home", tail={"paid": 1.04})
    change = document(run, "roll-forward", "new.toml")
    opening = {x["line"]: x["opening"] for x in change["reserves"]["lines"]}
    assert opening == pytest.approx(reserves(run, "old.toml") | {"pet": 0})
    closing = document(run, "risk", "new.toml")["totals"]["best_estimate"]["value"]
    assert change["discounted"]["total"]["closing"] == pytest.approx(closing)
    assert change["margins"]["groups"][0]["group"] == "Personal"


def test_files_in_another_order_are_not_given_each_others_judgements(here, run):
    run("review", "motor-2023.csv", "home-2023.csv", "--split", *QUICK, "-o", "old.toml")
    carry = ("--previous", "old.toml", "-o", "new.toml")
    assert run("review", "home-2024.csv", "motor-2024.csv", *carry).refusal == "different_lines"
    assert run("review", "motor-2024.csv", *carry).refusal == "different_lines"
    assert run("review", "motor-2024.csv", "home-2024.csv", *carry).code == 0
    assert list(reserves(run, "new.toml").values()) == [alone("motor"), alone("home")]


def test_an_edited_line_is_noticed_until_the_company_is_saved_again(started, run):
    run("review", "old/fire.toml", "--keep-last", 2, "-o", "old/fire.toml")
    assert "line_edited" in warned(ssr.Review.load("old.toml").forecast())
    assert "edited" not in run("review", "old.toml", "-o", "old.toml").err
    assert "not saved" in run("review", "old/fire.toml", "--keep-last", 3).err
    assert "line_edited" not in warned(ssr.Review.load("old.toml").forecast())
    (started / "old/fire.toml").unlink()
    with refused("no_such_file", "fire"):
        ssr.Review.load("old.toml")


def test_a_line_that_does_not_run_is_still_written_to_be_mended(here, run):
    arguments = ("2024.csv", "--segment", "line", "--model", "mack", "--model", "home=bf")
    result = run("review", *arguments, "-o", "all.toml")
    assert ("does not run yet" in result.out, "home: " in result.err) == (True, True)
    assert run("forecast", "all.toml").out == ""


def test_the_lines_discounting_holds_if_they_agree(here):
    lines = {x: ssr.Review(f"{x}-2024.csv", model="mack", discount=0.03) for x in LINES[:2]}
    own = sum(x.change(draws=100).cash_flows().summary().iloc[-1] for x in lines.values())
    flows = ssr.Review(lines, draws=100).cash_flows()
    assert flows.summary()["present_value"].iloc[-1] == pytest.approx(own["present_value"])
    assert "line_discounting_unused" not in warned(flows)
    assert "line_discounting_unused" in warned(ssr.Review(lines, discount=0.01).forecast())


@pytest.mark.parametrize(
    "command",
    [
        "inspect",
        "diagnose",
        "compare --model mack",
        "backtest --periods 1",
        "cashflows",
        "risk",
        "one-year",
        "roll-forward",
        "stress --model basic --mu-scale 1.1",
        "stress --model basic",
        "test --alt development --replicates 19",
        "forecast --show completed",
        "batch",
    ],
)
def test_every_command_takes_a_company(here, run, command):
    lines = {
        x: ssr.Review(f"{x}-2024.csv", model="mack", value="paid") for x in ("motor", "travel")
    }
    ssr.Review(lines, draws=200).save("all.toml")
    name, *flags = command.split()
    for form in ("json",) if name in ("test", "stress") else ("json", "csv", "table"):
        result = run(name, "all.toml", *flags, "--format", form)
        assert result.code == 0, result.err
        assert "Left out" not in result.err
        assert "travel" in result.out


def test_what_inspect_writes_of_several_lines_reads_back(here, run):
    Path("again.csv").write_text(
        run("inspect", "2024.csv", "--segment", "line", "--format", "csv").out
    )
    assert reserves(run, "again.csv", "--segment", "line", *QUICK) == {x: alone(x) for x in LINES}


def test_a_cap_makes_two_lines_that_add_up_to_the_whole(here, run):
    rng = np.random.default_rng(0)
    years = rng.integers(2019, 2025, 900)
    paid_in = np.minimum(years + rng.integers(0, 4, 900), 2024)
    listing = {"claim number": range(900), "date of loss": [f"{x}-03-01" for x in years]}
    listing |= {"payment date": [f"{x}-12-31" for x in paid_in], "paid": rng.lognormal(7, 1, 900)}
    pd.DataFrame(listing).round(2).to_csv("motor.csv", index=False)
    given = ("motor.csv", "--incremental", "--grain", "year", *QUICK)
    assert run("review", *given, "--cap", 2000, "--split", "-o", "all.toml").code == 0
    layers, whole = (document(run, "forecast", *x) for x in (["all.toml"], given))
    assert [x["name"] for x in layers["lines"]] == ["motor below", "motor above"]
    assert layers["total"]["latest"] == pytest.approx(whole["total"]["latest"])
    run("review", *given, "-o", "whole.toml")
    assert run("forecast", "whole.toml", "all/motor above.toml").refusal == "lines_overlap"


def test_a_typed_matrix_is_saved_and_used(here):
    matrix = [[1, 0.7, 0], [0.7, 1, 0.2], [0, 0.2, 1]]
    lines = {x: ssr.Review(f"{x}-2024.csv", model="mack") for x in LINES[:3]}
    ssr.Review(lines, correlation=np.array(matrix)).save("all.toml")
    found = ssr.Review.load("all.toml").forecast().line_correlation()
    np.testing.assert_allclose(found, matrix, atol=0.02)
    with refused("bad_correlation", "2 lines"):
        ssr.Review(dict(list(lines.items())[:2]), correlation=matrix).fit()


def test_a_matrix_suits_the_lines_that_have_an_earlier_review(started):
    old = ssr.Review.load("old.toml").lines
    lines = {"home": ssr.Review("home-2024.csv", model="mack")}
    lines |= {x: old[x].roll_forward("2024.csv") for x in ("motor", "fire")}
    matrix = [[1, 0, 0], [0, 1, 0.6], [0, 0.6, 1]]
    opening = ssr.Review(lines, correlation=matrix, draws=100).analysis_of_change().opening
    assert opening.line_correlation().loc["motor", "fire"] == pytest.approx(0.6, abs=0.02)


def test_a_reason_goes_to_the_lines_that_have_its_setting(here, run):
    def reasons():
        company = ssr.Review.load("all.toml")
        found = {name: x.get("why") for name, x in {"": company, **company.lines}.items()}
        return {name: why for name, why in found.items() if why}

    given = ("--segment", "line", *QUICK, "--tail", "paid@home=1.04", "--why", "tail=Subsidence")
    run("review", "2024.csv", *given, "-o", "all.toml")
    assert reasons() == {"home": {"tail": "Subsidence"}}
    run("review", "all.toml", "--why", "tail=Heave", "--why", "average=Usual", "-o", "all.toml")
    assert reasons() == {"": {"average": "Usual"}, "home": {"tail": "Heave"}}


def test_what_it_takes_from_its_lines_can_be_unset(here, run):
    for name in LINES[:2]:
        run("review", f"{name}-2024.csv", *QUICK, "--discount", "3%", "-o", f"{name}.toml")
    given = ("motor.toml", "home.toml", "--draws", 100)
    risk = document(run, "risk", *given, "--unset", "discount")
    assert risk["totals"]["best_estimate"]["value"] == pytest.approx(
        sum(reserves(run, *given).values())
    )


@pytest.mark.parametrize(
    "flags",
    [
        ("--select", "2023=5000"),
        ("--model", "bf", "--prior-ultimate", "5000"),
        ("--define", "bf --prior-ultimate 5000"),
    ],
)
def test_one_amount_is_not_handed_to_every_line(started, run, flags):
    for company in (["old.toml"], ["2023.csv", "--segment", "line"]):
        assert run("forecast", *company, *flags).refusal == "needs_one_line"


def test_a_mistyped_line_is_told_all_the_lines(started, run):
    result = run("forecast", "old.toml", "--tail", "moter=1.05")
    assert (result.refusal, "marine" in result.err) == ("unknown_scope", True)


def test_a_line_that_has_left_the_data_withholds_the_total_until_it_is_removed(started, run):
    pd.read_csv("2024.csv").query("line != 'fire'").to_csv("fewer.csv", index=False)
    assert run("review", "fewer.csv", "--previous", "old.toml", "-o", "new.toml").code == 0
    new = ssr.Review.load("new.toml")
    assert list(new.get("stale")) == ["line fire"]
    with pytest.raises(ssr.ReservingError, match="fire"):
        new.forecast()
    kept = new.change(lines={name: x for name, x in new.lines.items() if name != "fire"})
    steps = kept.analysis_of_change().reserves("line")
    assert -steps.loc["total", "lines"] == alone("fire", 2023)
    assert steps.loc["total", "opening"] == pytest.approx(sum(reserves(run, "old.toml").values()))


def test_the_change_starts_from_the_signed_figures_though_the_file_is_overwritten(here):
    shared = {"correlation": "full", "one_year_capital": True, "draws": 100}
    lines = ssr.Review("2023.csv", model="basic", value="paid").split("line").lines
    old = ssr.Review({x: lines[x] for x in LINES[:3]}, **shared).save("old.toml")
    signed, margins = old.forecast().by_line(), old.risk().allocation("line").iloc[-1]
    Path("2023.csv").write_bytes(Path("2024.csv").read_bytes())
    new = old.roll_forward()
    change = new.change(lines={x: new.lines[x] for x in LINES[:2]}).analysis_of_change()
    pd.testing.assert_frame_equal(change.opening.by_line(), signed)
    opening = change.margins().loc["total", "opening_cost_of_capital_margin"]
    assert opening == pytest.approx(margins["cost_of_capital_margin"])


def test_a_tail_that_an_earlier_release_paid_in_one_sum_is_said_to_be_valued_otherwise(here):
    lines = {x: ssr.Review(f"{x}-2024.csv", model="mack", tail=1.05) for x in LINES[:2]}
    lines["home"] = lines["home"].change(release="0.2.0")
    assert "line_discounting_unused" in warned(ssr.Review(lines, discount=0.03).fit())


def test_a_dropped_line_takes_its_row_and_column_of_the_matrix(here, run):
    lines = {x: ssr.Review(f"{x}-2024.csv", model="mack") for x in ("motor", "home", "travel")}
    matrix = [[1, 0.1, 0.2], [0.1, 1, 0.3], [0.2, 0.3, 1]]
    ssr.Review(lines=lines, correlation=matrix, draws=200).save("all.toml")
    assert run("review", "all.toml", "--drop", "home", "-o", "all.toml").code == 0
    assert ssr.Review.load("all.toml").get("correlation") == [[1, 0.2], [0.2, 1]]
    assert (
        run("review", "all.toml", "--drop", "motor", "--drop", "travel").refusal == "no_triangles"
    )


def test_a_line_on_a_sheet_may_have_its_net_in_a_text_file(here, run):
    paid = pd.read_csv("motor-2024.csv").pivot_table("paid", "origin", "age")
    with pd.ExcelWriter("book.xlsx") as writer:
        paid.to_excel(writer, sheet_name="Motor")
        (2 * paid).to_excel(writer, sheet_name="Home")
    (0.6 * paid).to_csv("kept.csv")
    gross = ("forecast", "book.xlsx", "--sheet", "Motor", *QUICK)
    net = document(run, *gross, "--net", "kept.csv", "--basis", "net")["total"]["reserve"]
    assert net == pytest.approx(0.6 * document(run, *gross)["total"]["reserve"])
