"""Every numeric option has a range: an extreme value gives figures or a refusal, and no more."""

import json
from dataclasses import fields
from itertools import product

import numpy as np
import pytest
import typer

import ssreserve as ssr
from ssreserve import models
from ssreserve.batching import executors
from ssreserve.cli.app import app
from ssreserve.report.write import OPTIONAL

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")

AFG = ssr.load_example("afg")
SMALL = ssr.load_example("taylor-ashe").as_of(2005)
COUNTS = ["-1", "0", "1000000000", "9" * 400]
NUMBERS = ["-1e308", "0", "1e-320", "1e200", "nan", "inf"]
# What makes each command quick, and what a flag needs if it is to have any effect.
QUICK = {
    "--example": "taylor-ashe",
    "--as-of": "2005",
    "--model": "mack",
    "--draws": "100",
    "--periods": "1",
    "--format": "json",
}
COMMANDS = {
    "test": {"--model": "none", "--alt": "development", "--replicates": "19", "--format": "csv"},
    "stress": {"--model": "basic", "--sigma-scale": "1.1"},
}
CAPE_COD = {
    "--example": "workers-comp",
    "--as-of": "1992",
    "--model": "capecod",
    "--range-model": "mack",
}
NEEDS = {
    "--width": {"--model": "banded"},
    "--order": {"--model": "development", "--method": "reml", "--as-of": "2004"},
    "--power": {"--model": "odp"},
    "--trend": CAPE_COD,
    "--decay": CAPE_COD,
    "--severity-trend": {
        "--example": None,
        "--model": "frequency_severity",
        "--approach": "trended",
    },
    "--cap": {"--example": None, "--layer": "below"},
    "--policy-term": CAPE_COD | {"--rate-change": "1990=5%"},
    "--iterations": {"--model": "benktander", "--prior-ultimate": "5e6", "--range-model": "mack"},
    "--pattern-weight": {"--model": "chainladder", "--pattern": "1=0.1", "--range-model": "mack"},
    "--tail-se": {"--tail": "1.05"},
    "--tail-sigma": {"--tail": "1.05"},
    "--tail-years": {"--tail": "exponential"},
    "--tail-delay": {"--tail": "1.05", "--discount": "3%"},
    "--past-inflation": {"--model": "basic"},
    "--future-inflation": {"--model": "basic"},
    "--correlation": {"--example": "braun", "--as-of": "1991"},
    "--calendar-correlation": {"--example": "braun", "--as-of": "1992", "--model": "calendar"},
}
NUMBER_OR_WORD = {"--tail", "--last-sigma", "--correlation", "--calendar-correlation"}
# Each command uses these in its own way. The others have one meaning, and are tried once.
EVERYWHERE = {"--draws", "--seed", "--quantile", "--confidence", "--periods", "--replicates"}
PARAMETERS = {name: one.params for name, one in typer.main.get_command(app).commands.items()}
del PARAMETERS["app"]  # it serves until it is stopped
KNOWN_TO_RUN = set()


def listing(folder):
    rows = (
        f"{k},{year}-03-01,{year + lag}-12-31,{(2000 + 37 * k) / 3**lag:.2f}\n"
        for k, (year, lag, _) in enumerate(product(range(2020, 2025), range(4), range(6)))
        if year + lag < 2025
    )
    path = folder / "claims.csv"
    path.write_text("claim number,date of loss,transaction date,amount\n" + "".join(rows))
    return path


def numeric_flags():
    seen = set()
    for command in ["forecast", *(name for name in PARAMETERS if name != "forecast")]:
        for parameter in PARAMETERS[command]:
            flag, kind = parameter.opts[0], parameter.metavar or ""
            numeric = kind in {"N", "P", "LEVEL", "RATE", "YEARS"} or kind.endswith(
                ("X", "=F", "SPREAD")
            )
            if (numeric or flag in NUMBER_OR_WORD) and (flag in EVERYWHERE or flag not in seen):
                seen.add(flag)
                yield pytest.param(command, flag, kind, id=f"{command} {flag}")


@pytest.mark.parametrize(("command", "flag", "kind"), list(numeric_flags()))
def test_an_extreme_flag_gives_figures_or_a_refusal(run, tmp_path, command, flag, kind):
    known = {parameter.opts[0] for parameter in PARAMETERS[command]}
    options = {name: value for name, value in QUICK.items() if name in known}
    options |= COMMANDS.get(command, {}) | NEEDS.get(flag, {})
    words = [f"-o{tmp_path}/r.xlsx", *(f"--skip={x}" for x in OPTIONAL)] * (command == "report")
    key = {"J=X": "1=", "AGE=F": "1=", "ORIGIN=X": "2005=", "NAME=X": "sigma_1="}.get(kind, "")
    if flag == "--block":
        del options["--example"]
        SMALL.to_frame().to_csv(tmp_path / "paid.csv")
        words.append(tmp_path / "paid.csv")
    if options.get("--example", "") is None:  # it takes single claims
        del options["--example"], options["--as-of"]
        words += [listing(tmp_path), "--grain=year", "--incremental", "--measure=incurred"]
        options = {flag: "1000" if flag == "--cap" else "3%"} | options
    if flag == "--prior":
        key, options["--model"] = "origin_shock=0.1,", "auto"
    if kind == "NAME=X":
        options |= {"--model": "basic", "--variance": "free"}
    # Were the small triangle refused, so would every value be, for the wrong reason.
    plain = (command, *(f"{name}={value}" for name, value in options.items()))
    if plain not in KNOWN_TO_RUN:
        assert run(*plain, *words).code == 0
        KNOWN_TO_RUN.add(plain)
    for value in COUNTS if kind == "N" else NUMBERS:
        result = run(
            command, *words, *(f"{k}={v}" for k, v in (options | {flag: key + value}).items())
        )
        assert result.code in (0, 2), value
        if result.code == 2:
            assert "error" in result.err.lower()
            assert "does not apply" not in result.err  # or the value was never looked at
        elif options.get("--format") == "json":
            total = json.loads(result.out, parse_constant=pytest.fail).get("total", {})
            assert None not in (total.get("reserve", 0), total.get("se", 0)), value


def numeric_fields():
    for name in models.__all__:
        for field in fields(getattr(models, name)):
            if not isinstance(field.default, bool):
                yield name, field.name


@pytest.mark.parametrize(("name", "field"), list(numeric_fields()))
@pytest.mark.parametrize(
    "value", [-1, 0, 1e-320, 10**9, 1e308, 10**400, np.nan, np.inf], ids=range(8)
)
def test_an_extreme_field_of_a_component_gives_figures_or_a_refusal(name, field, value):
    try:
        model = ssr.Model([getattr(models, name)(**{field: value})])
        total = ssr.fit(SMALL, model, "reml").forecast().summary().iloc[-1]
    except ssr.ReservingError:
        return
    assert np.isfinite([total["reserve"], total["se"]]).all()


@pytest.mark.parametrize(("width", "words"), [(10**9, "from 1 to 1,500"), (1000, "from 1 to 10.")])
def test_a_band_far_wider_than_the_triangle_is_refused(run, width, words):
    result = run("forecast", "--example", "afg", "--model", "banded", "--width", width)
    assert (result.code, words in result.err) == (2, True)


@pytest.mark.parametrize(
    "given", [{"levels": 10**400}, {"capital": [1.7e308] * 9}, {"booked": 10**400}]
)
def test_numbers_that_would_overflow_are_refused(given):
    with pytest.raises(ssr.ReservingError):
        ssr.fit(AFG, "mack").forecast().risk(draws=100, **given)


def test_no_more_than_four_workers_start_for_each_core(monkeypatch):
    started = []

    def pooled(task, waiting, under_way, workers):
        started.append(workers)
        yield from ()
        return True

    monkeypatch.setattr("joblib.cpu_count", lambda: 3)
    monkeypatch.setattr(executors, "_pooled", pooled)
    list(executors.on_cores(None, [(k, AFG) for k in range(1000)], 10**9))
    assert started == [12]


def test_running_out_of_memory_is_a_refusal(run, monkeypatch):
    monkeypatch.setattr("ssreserve.reserves.forecast.collect", lambda *_: np.zeros(2**58))
    result = run("forecast", "--example", "afg", "--model", "mack")
    assert (result.code, "fewer --draws" in result.err) == (2, True)
