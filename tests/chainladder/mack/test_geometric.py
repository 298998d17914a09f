"""The geometric average of the link ratios."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import gmean

import ssreserve as ssr
from ssreserve.wording import Option
from tests.messages import assumed, refused

AFG = ssr.load_example("afg")
SMALL = ssr.Triangle([[100, 120, 132], [200, 540, None], [50, None, None]])
FALLING = ssr.Triangle([[90, 240, 300], [50, -20, 330], [120, 250, None], [80, None, None]])
BF = {"prior_ultimates": 400, "range_model": "mack"}


def factors_of(triangle):
    """By SciPy, as selected factors."""
    ratios = triangle.link_ratios()
    return {step: gmean(ratios[step].dropna()) for step in ratios}


@pytest.mark.parametrize("model", ["mack", "chainladder"])
def test_by_hand(model):
    fit = ssr.fit(SMALL, model, average="geometric")  # of 1.2 and 2.7
    first = fit.summary().iloc[0]
    assert_allclose([first["factor"], first["sigma"], first["se"]], [1.8, 1.5 / 2**0.5, 0.75])
    assert_allclose(fit.forecast().summary()["reserve"], [0, 54, 49, 103])
    assert "geometric_average" in assumed(fit)


def test_the_expected_loss_pattern():
    fit = ssr.fit(SMALL, "bf", average="geometric", **BF)
    assert_allclose(fit.summary()["reserve"], [0, 400 * (1 - 1 / 1.1), 400 * (1 - 1 / 1.98)])


def test_it_is_selected_in_place_of_the_simple_average():
    ours = ssr.fit(AFG, "mack", average="geometric")
    selected = ssr.fit(AFG, "mack", average="simple", factors=factors_of(AFG))
    assert_allclose(ours.params, selected.params)
    columns = ["reserve", "one_year_se", "se"]
    assert_allclose(ours.one_year()[columns], selected.one_year()[columns])


def test_lines_are_correlated_as_under_the_simple_average():
    lines = ssr.load_example("braun")
    ours = ssr.Mack(average="geometric").fit_lines(lines)
    each = [ssr.Mack(average="simple", factors=factors_of(x)).fit(x) for x in lines]
    selected = ssr.Mack(average="simple").fit_lines(each)
    assert_allclose(ours.errors()["portfolio"], selected.errors()["portfolio"])


@pytest.mark.parametrize(("model", "options"), [("mack", {}), ("chainladder", {}), ("bf", BF)])
def test_a_ratio_that_is_not_positive_is_refused_and_the_remedies_work(model, options):
    with refused("ratio_not_positive", "2 (age 1 to 2)") as caught:
        ssr.fit(FALLING, model, average="geometric", **options)
    remedies = {x.keyword: x.value for x in caught.value.remedy.parts if isinstance(x, Option)}
    kept = ssr.fit(FALLING.exclude(cells=remedies["cells"]), model, average="geometric", **options)
    assert kept.params["factor[1-2]"] == pytest.approx(gmean([240 / 90, 250 / 120]))
    typed = ssr.fit(FALLING, model, average="geometric", factors=remedies["factors"], **options)
    assert typed.params["factor[1-2]"] == pytest.approx(1.02)


def test_a_batch_gives_each_triangles_own_answer():
    sound = ssr.Triangle(np.abs(FALLING.cumulative))
    table = ssr.batch({"a": FALLING, "b": sound}, "mack", average="geometric", workers=1).summary()
    alone = ssr.fit(sound, "mack", average="geometric").forecast().summary().loc["total"]
    assert list(table.loc["b", ["reserve", "se"]]) == list(alone[["reserve", "se"]])
    assert table.loc["a", "status"] == "refused"


@given(st.integers(0, 10_000), st.sampled_from([1e-3, 1, 1e6]))
def test_it_lies_between_the_least_ratio_and_the_simple_average(seed, unit):
    cells = unit * np.random.default_rng(seed).uniform(1, 4, (6, 6)).cumprod(axis=1)
    triangle = ssr.Triangle(np.where(np.add.outer(range(6), range(6)) < 6, cells, np.nan))
    factors, ratios = ssr.Mack(average="geometric").fit(triangle).summary(), triangle.link_ratios()
    assert_allclose(factors["factor"], list(factors_of(triangle).values()))
    assert factors["factor"].between(ratios.min() - 1e-12, ratios.mean() + 1e-12).all()
