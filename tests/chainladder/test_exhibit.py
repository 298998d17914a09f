"""The averages under the link ratios, against plain arithmetic and published factors."""

import json

import numpy as np
import pytest

import ssreserve as ssr
from ssreserve.chainladder.exhibit import averages, factor_table

PAID = ssr.load_example("taylor-ashe")


def test_each_average_leaves_out_the_excluded_ratios():
    table, amounts = averages(PAID.exclude(cells=[(2008, PAID.ages[0])])), PAID.to_frame()
    before, after = (amounts.iloc[:-1, j].drop("2008") for j in (0, 1))
    ratios = sorted(after / before)
    # The excluded ratio is one of the last five, as it is for `keep_last`.
    volumes = [after[first:].sum() / before[first:].sum() for first in ("2001", "2005", "2007")]
    expected = [*volumes, np.mean(ratios), np.mean(ratios[1:-1])]
    assert table.iloc[:, 0].tolist() == pytest.approx(expected, rel=1e-12)
    two = PAID.link_ratios().iloc[:2, -2]
    assert table.loc["simple_trimmed"].iloc[-2] == pytest.approx(two.mean())


def test_a_chain_ladder_adds_its_selection_tail_and_factors_to_ultimate():
    method = ssr.Mack(factors={PAID.ages[1]: 1.7}, tail=1.05)
    table = factor_table(PAID, method, method.fit(PAID)).frame
    published = [3.49, 1.75, 1.46, 1.174, 1.104, 1.086, 1.054, 1.077, 1.018]  # Mack (1993)
    assert table.loc["Volume-weighted"].iloc[:-1].tolist() == pytest.approx(published, abs=3e-3)
    assert table.loc["Selected"].dropna().tolist() == [1.7]
    used = table.loc["Factor used"]
    assert (used.iloc[1], used["tail"]) == (1.7, 1.05)
    assert table.loc["To ultimate"].iloc[1] == pytest.approx(used.iloc[1:].prod())


def test_inspect_has_them_under_each_sides_ratios_and_in_json(run):
    titles = [
        x for x in run("inspect", "--example", "quarg-mack").out.splitlines() if "ratios" in x
    ]
    kinds = "Link ratios", "Averages of the link ratios"
    assert titles[:4] == [f"{kind}: {side}" for side in ("paid", "incurred") for kind in kinds]
    options = "--example", "taylor-ashe", "--exclude-origin", 2001, "--format", "json"
    found = json.loads(run("inspect", *options).out)["averages"]
    assert found["simple"][0] == pytest.approx(PAID.link_ratios().iloc[1:, 0].mean())
    assert found["volume"][-1] is None
