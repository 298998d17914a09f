"""A message has a code, and names an option as its reader would: by keyword, flag or box."""

import ast
import pickle
import shlex
from functools import partial
from pathlib import Path
from typing import get_args

import pytest
from hypothesis import given
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.cli.wording import as_flag
from ssreserve.errors import Reason, ReservingError, named_refusals
from ssreserve.notes import Subject, warning
from ssreserve.wording import phrase, restored, worded
from tests.messages import refused

FLAGS = partial(
    as_flag,
    {
        "date_order": "--date-order",
        "incremental": "--incremental",
        "where": "--where",
        "cells": "--exclude",
    }.get,
)
SOURCE = sorted(Path(ssr.__file__).parent.rglob("*.py"))


@pytest.mark.parametrize(
    ("written", "in_python", "as_flag"),
    [
        (phrase("(`date_order`)"), "(`date_order`)", "(--date-order)"),
        (phrase('Pass `date_order="dmy"`.'), 'Pass `date_order="dmy"`.', "Pass --date-order dmy."),
        (phrase("`{}=True`", "incremental"), "`incremental=True`", "--incremental"),
        (
            phrase("`where={}`", {"line": "motor", "ccy": "*"}),
            '`where={"line": "motor", "ccy": "*"}`',
            "--where line=motor --where 'ccy=*'",
        ),
        (phrase("`cells={}`", [("2020", "12")]), "`cells=[('2020', '12')]`", "--exclude 2020:12"),
        (phrase("Use `fit`, {:.0%}.", 0.5), "Use `fit`, 50%.", "Use `fit`, 50%."),
    ],
)
def test_wording(written, in_python, as_flag):
    refusal = pickle.loads(pickle.dumps(ReservingError("bad_option", "", written, code="a")))
    assert refusal.code == "a"
    for text in (refusal.remedy, warning(written).text, restored(written.stored())):
        assert (text, worded(text, FLAGS)) == (in_python, as_flag)


@given(st.text("`incremental{}=\"' ", max_size=20) | st.just("`incremental`"))
def test_users_text_is_never_taken_for_an_option(label):
    text = phrase("Column {} needs `where={}`", label, {"line": label})
    assert text.keywords == ("where",)
    lead, _, flags = worded(text, FLAGS).partition(" needs ")
    assert lead == f"Column {label}"
    assert shlex.split(flags) == ["--where", f"line={label}"]


def test_a_refusal_keeps_its_code_and_options_and_gains_a_subject():
    remedy = phrase("Pass `incremental=True`.")
    with (
        refused("looks_incremental") as caught,
        named_refusals(line="motor"),
        named_refusals("In sheet 2", side="paid"),
    ):
        raise ReservingError("ambiguous", "They fall.", remedy, code="looks_incremental")
    assert caught.value.subject == Subject(line="motor", side="paid")
    assert caught.value.options == ("incremental",)
    assert caught.value.problem == "motor: paid: In sheet 2: They fall."


def test_json_has_each_note_with_its_code():
    notes = ssr.fit(ssr.load_example("quarg-mack"), "mack").forecast().to_dict(draws=100)["notes"]
    assert "sides_fitted_apart" in {note["code"] for note in notes}


def test_every_message_in_the_package_has_a_code():
    lacking = [
        f"{path.name}:{call.lineno}"
        for path in SOURCE
        for call in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(call, ast.Call)
        and getattr(call.func, "id", "")
        in ("ReservingError", "warning", "assumption", *get_args(Reason))
        and "code" not in [keyword.arg for keyword in call.keywords]
    ]
    assert lacking == []
