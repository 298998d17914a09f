"""A review file stands for the flags that wrote it, in every command."""

import json
import re
import shlex

import pytest
import typer

import ssreserve as ssr
from ssreserve.cli.app import app
from ssreserve.report.write import OPTIONAL
from tests.messages import refused

PAID = "data/paid-1997.csv --exclude 1990:24 --keep-last 7"
MACK = f"{PAID} --model mack --tail 1.05 --factor 12=1.8"
DRAWN = "--draws 400 --seed 3"
SELECTED = (
    "--paid data/paid-1997.csv --incurred data/incurred-1997.csv --model chainladder "
    "--range-model mack --loss-ratio data/ratios.csv --select '1997=0.5*high+0.5*paid_bf; Young' "
    "--define 'high=bf --side incurred --loss-ratio data/ratios.csv' --select 1996=210000"
)
# The flags that go into the file, and those that the command keeps.
CASES = [
    ("inspect", f"{PAID} --as-of 1995", ""),
    ("forecast", f"{MACK} {DRAWN} --quantile 0.6", ""),
    ("forecast", f"{SELECTED} {DRAWN}", ""),
    ("forecast", f"--example braun --model mack {DRAWN}", ""),
    ("compare", f"{MACK} {DRAWN}", ""),
    ("diagnose", f"{PAID} --model basic", ""),
    ("backtest", f"{PAID} --model mack --periods 2 {DRAWN}", ""),
    ("test", f"{PAID} --as-of 1993 --model calendar --replicates 19 --seed 3", "--alt accident"),
    ("stress", f"{PAID} --model basic --sigma-scale 1.1 --sigma-scale 2=1.5 {DRAWN}", ""),
    ("stress", f"{PAID} --model basic --inflation 1%,2% {DRAWN}", ""),
    ("cashflows", f"{MACK} {DRAWN} --curve data/curve.csv --timing end", ""),
    ("risk", f"{MACK} {DRAWN} --discount 3% --booked 5e5 --capital 9e4 --confidence 0.8", ""),
    ("one-year", f"{PAID} --model mack {DRAWN}", ""),
    ("one-year", f"{PAID} --model mack {DRAWN} --confidence 0.9", ""),
    ("roll-forward", f"{MACK} {DRAWN}", ""),
]


def succeeding(run, *texts):
    result = run(*shlex.split(" ".join(texts)))
    assert result.code == 0, result.err
    return result


def total(run, text):
    return json.loads(succeeding(run, "forecast", text, "--format json").out)["total"]


def test_every_command_is_tried():
    tried = {command for command, _, _ in CASES} | {"review", "batch", "report", "app"}
    assert set(typer.main.get_command(app).commands) <= tried


@pytest.mark.parametrize(("command", "kept", "own"), CASES, ids=[case[0] for case in CASES])
def test_the_file_gives_the_same_digits_from_another_folder(
    run, folder, monkeypatch, command, kept, own
):
    by_flags = succeeding(run, command, kept, own, "--format json")
    succeeding(run, "review", kept, "-o data/r.toml")
    monkeypatch.chdir(folder / "elsewhere")
    assert succeeding(run, command, "../data/r.toml", own, "--format json").out == by_flags.out


def test_so_does_the_report(run, folder, monkeypatch):
    kept = f"{MACK} {DRAWN} --discount 3% --booked 5e5 --capital 91000 --title Motor"
    kept += "".join(f" --skip {name}" for name in OPTIONAL if name != "risk")
    succeeding(run, "report", kept, "-o flags.html")
    succeeding(run, "review", kept, "-o r.toml")
    monkeypatch.chdir(folder / "elsewhere")
    succeeding(run, "report ../r.toml -o ../file.html")
    ssr.write_report(ssr.Review.load("../r.toml"), "../python.html")
    # Only the record of the run differs, in its command and its list of inputs.
    flags, by_file, in_python = (
        (folder / f"{name}.html").read_text("utf-8").rpartition("Record of this run")[0]
        for name in ("flags", "file", "python")
    )
    assert by_file == flags
    assert re.findall(r"[\d,.]+", in_python) == re.findall(r"[\d,.]+", flags)
    margin = ssr.Review.load("../r.toml").risk().totals().loc["cost_of_capital_margin"].iloc[0]
    assert [x for x in ("500,000", "91,000", f"{margin:,.0f}") if x not in flags] == []
    with refused("review_has_settings"):
        ssr.write_report(ssr.Review.load("../r.toml"), "x.html", seed=4)


def test_so_does_a_batch_of_its_lines(run, folder):
    kept = f"--example three-classes --model mack --tail 1.05 {DRAWN}"
    succeeding(run, "review", kept, "-o r.toml")
    by_flags, by_file = (
        json.loads(succeeding(run, "batch", x, "--workers 1 --format json").out)["segments"]
        for x in (kept, "r.toml")
    )
    assert [row["total"] for row in by_file] == [row["total"] for row in by_flags]
    assert by_file[0]["segment"] == "r.toml: class-1"


def test_reviews_are_segments_with_their_own_settings(run, folder):
    reviews = {"a": f"{MACK} {DRAWN}", "b": f"{SELECTED} --draws 300 --seed 9"}
    for name, kept in reviews.items():
        succeeding(run, "review", kept, f"-o data/{name}.toml")
    (folder / "data/c.toml").write_text("format = 1\n[method]\nmodle = 'mack'\n")
    (folder / "data/pyproject.toml").write_text("[project]\n")
    found = json.loads(succeeding(run, "batch data --workers 1 --format json").out)["segments"]
    assert [row["segment"] for row in found] == ["a.toml", "b.toml", "c.toml"]
    for row, kept in zip(found, reviews.values(), strict=False):
        alone = total(run, kept)
        assert row["total"]["quantiles"] == pytest.approx(alone["quantiles"], rel=1e-12)
    assert "line 3" in found[2]["reason"]
    both = ssr.batch(["data/a.toml", "data/b.toml"], tail=1.1, levels=(), workers=1)
    assert both.summary()["reserve"].iloc[0] == total(run, "data/a.toml --tail 1.1")["reserve"]


def test_a_checkpoint_is_not_resumed_after_a_review_has_changed(folder):
    first = ssr.Review("data/paid-1997.csv", model="mack")
    keywords = {"levels": (), "workers": 1, "checkpoint": "done.jsonl"}
    ssr.batch({"a": first, "b": first}, **keywords)
    assert "checkpoint: 2" in ssr.batch({"a": first, "b": first}, **keywords).assumptions[0]
    with pytest.raises(ssr.ReservingError, match="checkpoint"):
        ssr.batch({"a": first, "b": first.change(tail=1.1)}, **keywords)


@pytest.mark.parametrize(
    ("over", "same_as"),
    [
        ("--tail 1.1", f"{PAID} --model mack --tail 1.1 --factor 12=1.8 {DRAWN}"),
        ("--seed 0", f"{MACK} --draws 400"),  # the default, really given
        ("--factor 24=1.3", f"{MACK} --factor 24=1.3 {DRAWN}"),
        ("--exclude 1991:24", f"{MACK} --exclude 1991:24 {DRAWN}"),
        ("--unset exclude --exclude 1991:24", f"{MACK.replace('1990', '1991')} {DRAWN}"),
        ("--unset factors --model odp", f"{PAID} --model odp --tail 1.05 {DRAWN}"),
    ],
)
def test_only_the_flags_that_are_given_override_the_file(run, folder, over, same_as):
    succeeding(run, "review", MACK, DRAWN, "-o r.toml")
    assert total(run, f"r.toml {over}") == total(run, same_as) != total(run, "r.toml")


@pytest.mark.parametrize(
    "model", ["compare --model auto --model mack", "backtest --model auto --periods 1"]
)
def test_auto_among_several_models_is_the_reviews_version(run, folder, model):
    command, _, asked = f"{model} --format csv".partition(" ")
    flags = f"data/paid-1997.csv --as-of 1993 {DRAWN}"
    ssr.Review("data/paid-1997.csv", as_of=1993, draws=400, seed=3, auto="auto-1").save("r.toml")
    by_flags = succeeding(run, command, flags, asked.replace("auto", "auto-1"))
    assert succeeding(run, command, "r.toml", asked).out == by_flags.out


def test_the_reports_record_has_the_reviews_version_of_auto(folder):
    review = ssr.Review("data/paid-1997.csv", model="mack", draws=200, skip=list(OPTIONAL))
    ssr.write_report(review.change(auto="auto-1"), "r.html")
    assert "auto stands for</dt><dd>auto-1<" in (folder / "r.html").read_text("utf-8")


def test_a_reason_is_kept_under_its_settings_key_and_goes_with_it(run, folder):
    reasons = "--why exclude=Fire --why keep-last=Reform --why tail=Slow --why peer-review=Done"
    succeeding(run, "review", MACK, reasons, "-o r.toml")
    changed = succeeding(run, "review r.toml --exclude 1991:24 --unset tail -o r.toml")
    assert "reason for cells was written before" in changed.err
    assert set(ssr.Review.load("r.toml").get("why")) == {"cells", "keep_last", "peer-review"}


def test_a_choice_replaces_its_own_entry_alone(run, folder):
    succeeding(run, "review", SELECTED, "-o r.toml")
    succeeding(run, "review r.toml --select '1996=paid_bf; Changed' --why tail=None -o r.toml")
    review = ssr.Review.load("r.toml")
    assert [x.get("reason") for x in review.get("select")] == ["Young", "Changed"]
    assert "Reason for tail: None" in review.forecast().assumptions


@pytest.mark.parametrize(
    ("new", "expected"),
    [
        ("1991=odp", ["1988:1990", "1991", "1992", "1993", "1995:"]),
        ("1992:1995=odp", ["1988:1991", "1992:1995", "1996:"]),
        (":1994=odp", [":1994", "1995:"]),
        ("1997=odp", ["1988:1992", "1993", "1995:1996", "1997"]),
        ("default=odp", ["1988:1992", "1993", "1995:", "default"]),
    ],
)
def test_a_choice_takes_its_origins_from_the_earlier_ones(run, folder, new, expected):
    select = {"1988:1992": "mack; Mature", 1993: 250000, "1995:": "chainladder"}
    ssr.Review("data/paid-1997.csv", model="mack", range_model="mack", select=select).save("r.toml")
    succeeding(run, f"review r.toml --select {new} -o r.toml")
    choices = ssr.Review.load("r.toml").get("select")
    assert [x["origins"] for x in choices] == expected
    assert all(x["reason"] == "Mature" for x in choices if x.get("method") == "mack")


@pytest.mark.parametrize("first", ["1990:1992", "1992"])
def test_two_flags_for_one_origin_are_still_refused(run, folder, first):
    succeeding(run, "review", SELECTED, "-o r.toml")
    result = run("forecast", "r.toml", f"--select={first}=mack", "--select=1992=odp")
    assert "1992 is chosen twice" in result.err


BF = f"data/paid-1997.csv --model bf --range-model mack {DRAWN}"


@pytest.mark.parametrize(
    ("kept", "over"),
    [
        ("--loss-ratio 0.7", "--loss-ratio 1997=0.9"),
        ("--prior-ultimate 2e5", "--prior-ultimate 1997=3e5"),
        (
            "--loss-ratio 0.7 --pattern 12=0.2 --pattern 120=0.9 --pattern-weight 0.3",
            "--pattern-weight 24=1",
        ),
    ],
)
def test_a_figure_for_one_entry_leaves_the_others_with_the_reviews(run, folder, kept, over):
    succeeding(run, "review", BF, kept, "-o r.toml")
    assert total(run, f"r.toml {over}") == total(run, f"{BF} {kept} {over}")


def test_so_does_a_stress(run, folder):
    kept, over = f"{PAID} --model basic {DRAWN} --sigma-scale 1.2", "--sigma-scale 2=1.5"
    succeeding(run, "review", kept, "-o r.toml")
    by_file, by_flags = (succeeding(run, "stress", x, over).out for x in ("r.toml", kept))
    assert by_file == by_flags


@pytest.mark.parametrize(
    ("kept", "over", "said"),
    [
        ("--loss-ratio 0.7 --loss-ratio 1997=0.9", "--loss-ratio 0.6", "whole of the review's"),
        ("--loss-ratio data/ratios.csv", "--loss-ratio 1997=0.9 --loss-ratio 0.6", ""),
        (
            "--loss-ratio 0.7 --prior-ultimate data/plan.csv",
            "--prior-ultimate 1997=2e5",
            "plan.csv",
        ),
        ("--loss-ratio 0.7 --tail 1.1 --why tail=Slow", "--tail 1.2", "reason for tail was"),
        ("--loss-ratio 0.7 --tail 1.1 --why tail=Slow", "--tail 1.2 --why tail=Slower", ""),
    ],
)
def test_a_flag_that_displaces_more_than_it_names_says_so(run, folder, kept, over, said):
    (folder / "data/plan.csv").write_text("origin,prior\n1996,2e5\n")
    succeeding(run, "review", BF, kept, "-o r.toml")
    warned = succeeding(run, "review r.toml", over).err
    assert said in warned if said else not re.search("replaces|reason for", warned)


def test_risk_says_that_a_booked_reserve_is_set_against_present_values(run, folder):
    flat, discounted = (
        succeeding(run, "risk", MACK, DRAWN, "--booked 5e5", x).out for x in ("", "--discount 3%")
    )
    assert ("taken as discounted" in flat, "taken as discounted" in discounted) == (False, True)


def test_a_test_of_structure_takes_the_data_of_any_review(run, folder):
    succeeding(run, "review", MACK, "--as-of 1993 -o r.toml")
    own, flags = "--alt accident --replicates 19 --format json", f"{PAID} --as-of 1993 --tail 1.05"
    by_file, by_flags = (succeeding(run, "test", x, own) for x in ("r.toml", flags))
    assert by_file.out == by_flags.out


@pytest.mark.parametrize(
    ("words", "refusal"),
    [
        (f"review {MACK} -o r.toml", "exists. .* --overwrite"),
        (f"review {MACK} -o r.txt", "ends in .toml"),
        (f"review {PAID} --model odp --factor 12=2 -o new.toml", "does not apply"),
        (f"review {MACK} --skip bactest -o new.toml", "Unknown section"),
        (f"review {MACK} --draws 0 -o new.toml", "--draws"),
        (f"review {MACK} --tail-delay=-1 -o new.toml", "delay is -1"),
        (f"review {MACK} --curve data/paid-1996.csv -o new.toml", "curve|term|rate"),
        ("forecast r.toml data/paid-1996.csv", "names its own data"),
        ("forecast r.toml --unset taill", "Did you mean 'tail'"),
        ("cashflows r.toml --save-draws data/paid-1997.csv", "is an input"),
        ("cashflows r.toml --loss-ratio data/ratios.csv --save-draws data/ratios.csv", "an input"),
    ],
)
def test_a_refusal_leaves_every_file_as_it_was(run, folder, words, refusal):
    succeeding(run, "review", MACK, "-o r.toml")
    before = {path: path.read_bytes() for path in folder.rglob("*.*")}
    result = run(*shlex.split(words))
    assert (result.code, bool(re.search(refusal, result.err))) == (2, True), result.err
    assert {path: path.read_bytes() for path in folder.rglob("*.*")} == before
