import io
import json

import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.cli.commands.backtest import Show

MACK = ("backtest", "--example", "afg", "--model", "mack", "--draws", 100)


def test_text_lists_refusals_and_the_caveat(run):
    result = run(*MACK, "--model", "odp", "--periods", 8, "--notes")
    assert result.code == 0
    assert "refused" in result.out
    assert "not independent" in result.out
    assert "warning: mack is refused at 1982" in result.err


def test_options_reach_each_valuation(run):
    options = "--keep-last 5 --exclude-highest 1 --exclude 1982:0 --at 1987 --at 1988 --seed 4"
    found = run(*MACK, *options.split(), "--as-of", 1989, "--quantile", 0.75, "--format", "json")
    expected = ssr.backtest(
        ssr.load_example("afg").as_of(1989).exclude(cells=[(1982, 0)]),
        "mack",
        valuations=[1987, 1988],
        keep_last=5,
        highest=1,
        levels=0.75,
        draws=100,
        seed=4,
    )
    assert json.loads(found.out) == expected.to_dict()


@pytest.mark.parametrize("show", list(Show))
def test_each_table_in_each_format(run, show):
    options = ("backtest", "--example", "braun", "--model", "mack", "--draws", 20, "--periods", 2)
    options += ("--model", "odp") * (show == "ranking")
    rows = json.loads(run(*options, "--show", show, "--format", "json").out)[show]
    table = pd.read_csv(io.StringIO(run(*options, "--show", show, "--format", "csv").out))
    assert len(table) == len(rows) > 0
    assert len(run(*options, "--show", show).out.splitlines()) > len(rows)


def test_a_bad_valuation_is_refused(run):
    result = run(*MACK, "--at", 1999)
    assert (result.code, result.out) == (2, "")
    assert "1981 to 1989" in result.err
