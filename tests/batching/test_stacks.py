"""Mack on many triangles in one pass gives each what it gets alone, to the last digit."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.batching.task import Task, forecast_job, stacked_entries
from ssreserve.fitting.describing import each_alone
from tests.answering import as_it_is
from tests.batching.books import QUICK, book, named, reserve_by_hand

MODELS = [
    ssr.Mack(),
    ssr.Mack(average="simple", last_sigma="loglinear", tail="exponential"),
    ssr.Mack(average="regression", last_sigma=0.0, tail=2.5, factors={1: 1.4}),
]


def awkward(seed, count=24):
    """Of one shape and with the same gaps, but each with its own zeros, falls and exclusions."""
    rng = np.random.default_rng(seed)
    origins, ages = rng.integers(3, 20), rng.integers(2, 14)
    hidden = np.add.outer(np.arange(origins), np.arange(ages)) >= max(origins, ages)
    hidden[1:, 1:] |= rng.random((origins - 1, ages - 1)) < rng.choice([0, 0.15])
    triangles = []
    for _ in range(count):
        growth = rng.lognormal(0, 0.5, hidden.shape) * 0.6 ** np.arange(ages)
        amounts = 1000 * np.cumsum(growth * (rng.random(ages) > rng.choice([0, 0.4])), axis=1)
        damaged = rng.random(hidden.shape) < rng.choice([0, 0.1, 0.7])
        amounts[damaged] *= rng.choice([0, 0, -0.2], damaged.sum())
        triangle = as_it_is(np.where(hidden, np.nan, amounts))
        triangles.append(triangle.exclude(highest=int(rng.integers(2))))
    return triangles


def task_of(model, jobs):
    specs = each_alone({str(k): line for k, line in jobs}, model, {})
    return Task((), None, 0, dict(enumerate(specs)))


@pytest.mark.parametrize("model", MODELS)
@settings(max_examples=12)
@given(seed=st.integers(0, 10_000))
def test_every_member_has_the_row_that_it_has_alone(model, seed):
    jobs = list(enumerate(awkward(seed)))
    task = task_of(model, jobs)
    stacked = {k: entry.text() for k, entry in stacked_entries(task, jobs)}
    assert stacked == dict(forecast_job(task, *job) for job in jobs)


def test_those_triangles_reach_forecasts_and_several_refusals():
    jobs = list(enumerate(t for seed in range(12) for t in awkward(seed)))
    rows = [entry.whole() for _, entry in stacked_entries(task_of(ssr.Mack(), jobs), jobs)]
    assert {row["total"]["status"] for row in rows if "total" in row} == {"ok", "incomplete"}
    assert len({row["reason"][:22] for row in rows if "reason" in row}) >= 4


def test_stacks_of_any_size_give_the_chain_ladder(monkeypatch):
    monkeypatch.setattr("ssreserve.triangle.stack._NUMBERS_PER_STACK", 3 * 25)
    table, frame = ssr.batch(named(7), "mack", **QUICK).summary(), book(7)
    expected = [reserve_by_hand(rows) for _, rows in frame.groupby("line")]
    assert list(table["reserve"]) == pytest.approx(expected, rel=1e-12)


def test_a_member_that_needs_its_exposure_is_projected_from_it():
    amounts = named(1)["s0"].cumulative.copy()
    amounts[-1, 0] = 0
    triangles = {"with": ssr.Triangle(amounts, [3000] * 5), "without": ssr.Triangle(amounts)}
    table = ssr.batch(triangles, "mack", **QUICK).summary()
    assert list(table["total_status"]) == ["ok", "incomplete"]
    alone = ssr.fit(triangles["with"], "mack").forecast().summary()
    assert table.loc["with", "reserve"] == alone.loc["total", "reserve"]


def test_an_option_that_fits_no_member_is_the_reason_of_each():
    table = ssr.batch(named(2), ssr.Mack(factors={9: 1.1}), **QUICK).summary()
    assert list(table["reason_code"]) == ["bad_option"] * 2


def test_stacked_rows_are_checkpointed_and_are_the_callers_own(tmp_path):
    def run():
        return ssr.batch(named(3), "mack", checkpoint=tmp_path / "run.jsonl", **QUICK)

    first, again = run(), run()
    assert again.assumptions == ("Segments taken from the checkpoint: 3.",)
    first.to_dict()["segments"][0]["total"]["reserve"] = 0
    assert json.dumps(first.to_dict()["segments"]) == json.dumps(again.to_dict()["segments"])
