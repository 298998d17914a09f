"""Flags are made from the options' fields, and messages name them by those fields' keywords."""

import ast
import json
import re
from pathlib import Path
from typing import Annotated

import pytest
import typer

import ssreserve as ssr
from ssreserve.cli.app import app, flags_by_keyword
from ssreserve.cli.options.review import Flags, with_flags
from ssreserve.fitting.presets import PRESETS, method_named
from ssreserve.fitting.settings import OF_A_FIT, OF_ADJUSTMENTS, OF_METHODS
from ssreserve.io.options import ReadOptions
from ssreserve.method.contract import option_names
from ssreserve.options import settings_of
from ssreserve.triangle.exclusions import Exclusions

SOURCE = Path(ssr.__file__).parent
COMMANDS = typer.main.get_command(app).commands
AFG = ssr.load_example("afg")
NOT_FLAGS = {
    *("auto", "basic", "none"),  # models
    "column",  # of a curve, which `Discounting` words by itself
    *("chance", "literal", "overwrite", "side", "widening"),  # only Python callers can meet them
}


def parsed(*words):
    """The settings that a command is given."""
    given = []

    def command(review: Annotated[ssr.Review, Flags("method")]):
        given.append(review.to_mapping())

    program = typer.Typer()
    program.command()(with_flags(command))
    program(list(words), standalone_mode=False)
    return given[0]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("", {}),
        ("--tail 1.05 --tail-years 9 --hoerl", {"tail": 1.05, "tail_years": 9, "hoerl": True}),
        ("--tail exponential --order 0", {"tail": "exponential", "order": 0}),
        ("--factor 12=1.5 --factor 24=1", {"factors": {"12": 1.5, "24": 1}}),
        ("--past-inflation 50%", {"past_inflation": 0.5}),
        ("--future-inflation 2020=0.25", {"future_inflation": {"2020": 0.25}}),
        ("--fix a=0 --prior b=1,2", {"fixed": {"a": 0}, "priors": {"b": [1, 2]}}),
        ("--where a=x --where a=<=5", {"where": {"a": ["x", "<=5"]}}),
        (
            "--where *=a=y=z --where motor=b=c",
            {"where": {"*": {"a": ["y=z"]}, "motor": {"b": ["c"]}}},
        ),
        ("--measure paid --sheet 2", {"measure": "paid", "sheet": "2"}),
        ("--exclude 1982:0 --exclude-origin 1983", {"cells": [["1982", "0"]], "origins": ["1983"]}),
        ("--keep-last 5 --exclude-highest 1", {"keep_last": 5, "highest": 1}),
        ("--tail 1.05 --tail incurred=none", {"tail": {"*": 1.05, "incurred": "none"}}),
        ("--factor paid@motor=12=1.5", {"factors": {"paid@motor": {"12": 1.5}}}),
        ("--exclude incurred=2020:12", {"cells": {"incurred": [["2020", "12"]]}}),
    ],
)
def test_flags_become_settings(words, expected):
    assert parsed(*words.split()) == expected


def test_any_flag_that_takes_a_scope_can_be_given_for_one():
    found = parsed("--incremental", "--for", "incurred --cumulative --no-true-age --sheet 'A b'")
    assert found == {
        "incremental": True,
        "cumulative": {"incurred": True},
        "sheet": {"incurred": "A b"},
        "true_age": {"incurred": False},
    }


@pytest.mark.parametrize(
    "words",
    ["--fix a", "--fix a=b", "--fix a=1 --fix a=2", "--prior a=1,2 --prior a=2,3", "--where a"],
)
def test_text_that_cannot_be_read_is_refused_by_its_flag(run, words):
    result = run("forecast", "--example", "afg", *words.split())
    assert (result.code, f"Write it as {words.split()[0]} " in result.err) == (2, True)


@pytest.mark.parametrize("name", COMMANDS)
def test_a_command_has_a_flag_for_each_field(name):
    wanted = {*ReadOptions.names(), *Exclusions.names()}
    if name != "inspect":
        wanted |= set(OF_A_FIT)
    missing = wanted - {parameter.name for parameter in COMMANDS[name].params}
    assert missing == ({"fixed", "priors", *OF_ADJUSTMENTS} if name == "test" else set())


def test_the_fields_are_the_options_that_the_methods_take_and_that_fit_describes():
    taken = set().union(*(option_names(method_named(x)) for x in (*PRESETS, "banded+calendar")))
    assert set(OF_METHODS) <= taken | set(OF_ADJUSTMENTS)
    parameters = ssr.fit.__doc__.partition("Returns\n")[0]
    described = set(re.findall(r"`(\w+)`", parameters) + re.findall(r"(\w+) : ", parameters))
    assert described - {"triangle", "seed", "simulation"} == set(OF_A_FIT)


@pytest.mark.parametrize(
    "command",
    ["forecast", "compare", "backtest", "cashflows", "risk", "roll-forward", "batch", "diagnose"],
)
def test_a_newly_registered_name_is_taken_by_model(run, monkeypatch, command):
    monkeypatch.setitem(PRESETS, "simple", ssr.Mack(average="simple"))
    words = [command, "--example=taylor-ashe", "--format=csv"]
    words += [] if command == "diagnose" else ["--draws=1000"]
    by_name = run(*words, "--model=simple")
    assert by_name.code == 0, by_name.err
    assert by_name.out == run(*words, "--model=mack", "--average=simple").out


def test_compare_estimates_the_state_space_models_as_it_is_told(run):
    words = ["--model=development", "--model=mack", "--method=ml", "--variance=free"]
    result = run("compare", "--example=afg", *words, "--fix=sigma_1=0.5", "--format=json")
    expected = ssr.fit(AFG, "development", "ml", variance="free", fixed={"sigma_1": 0.5})
    first, second = json.loads(result.out)["models"]
    assert first["total"]["se"] == pytest.approx(expected.forecast().summary()["se"].iloc[-1])
    assert second["status"] == "ok"


def strings(below_the_command_line=False):
    """Each string in the source that is not a docstring, with its place."""
    for path in sorted(SOURCE.rglob("*.py")):
        place = path.relative_to(SOURCE)
        if below_the_command_line and place.parts[0] in ("cli", "options.py"):
            continue
        nodes = list(ast.walk(ast.parse(path.read_text("utf-8"))))
        docstrings = {id(node.value) for node in nodes if isinstance(node, ast.Expr)}
        for node in nodes:
            text = node.value if isinstance(node, ast.Constant) else None
            if isinstance(text, str) and id(node) not in docstrings:
                yield f"{place}:{node.lineno}", text


def test_each_keyword_in_a_message_has_a_flag():
    named = {
        keyword: place
        for place, text in strings()
        for keyword in re.findall(r"`([a-z_]+)(?:=|`)", text)
    }
    known = {*flags_by_keyword(), *NOT_FLAGS}
    assert {keyword: place for keyword, place in named.items() if keyword not in known} == {}
    assert len(named) > 20


def test_nothing_below_the_command_line_names_a_flag():
    found = strings(below_the_command_line=True)
    assert [place for place, text in found if re.search(r"(?<![\w-])--[a-z]", text)] == []


def test_each_keyword_is_given_a_flag_that_exists():
    flags = {flag for command in COMMANDS.values() for x in command.params for flag in x.opts}
    for name in COMMANDS:
        assert set(flags_by_keyword(name).values()) <= flags
    for key, setting in (OF_A_FIT | settings_of(ReadOptions)).items():
        assert flags_by_keyword()[key] == f"--{setting.flag}"


def test_an_error_names_the_flag_here_and_the_keyword_in_python(run):
    result = run("forecast", "--example=afg", "--model=odp", "--factor=1=2")
    assert result.err.startswith("error: --factor does not apply to odp.")
    with pytest.raises(ssr.ReservingError, match="`factors` does not apply to odp"):
        ssr.fit(AFG, "odp", factors={"1": 2})
