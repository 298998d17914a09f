"""A method fits one line, and the dependence between lines is chosen apart from it."""

import numpy as np
import pytest

import ssreserve as ssr
from tests.messages import warned

LINES = [ssr.load_example("class-1"), ssr.load_example("class-2")]


@pytest.mark.parametrize("model", ["mack", "odp", "development", {"class-1": "mack", "*": "auto"}])
def test_independent_lines_have_the_root_of_the_sum_of_their_squared_errors(model):
    errors = ssr.fit(LINES, model, joined_by="none").forecast().by_line()["se"]
    assert errors["total"] == pytest.approx(np.hypot(*errors.iloc[:2]))


def test_each_model_has_its_usual_dependence_and_can_have_another():
    assert isinstance(ssr.fit(LINES, "mack"), ssr.BraunFit)
    assert isinstance(ssr.fit(LINES, "basic"), ssr.StackedFit)
    assert isinstance(ssr.fit(LINES, joined_by="stacked"), ssr.StackedFit)
    assert list(ssr.fit(LINES).fits) == ["class-1", "class-2"]
    fit = ssr.fit(LINES, "mack", joined_by="copula", correlation=0.6)
    draws = fit.forecast().simulate(20_000).by_line
    assert np.corrcoef(draws.T)[0, 1] == pytest.approx(0.6, abs=0.03)


def test_the_stacked_model_takes_each_lines_own_options():
    by_scope = ssr.fit(LINES, "basic", tail={"class-2": 1.05})
    by_hand = ssr.fit(LINES, ssr.Stacked("basic", ssr.Model("basic", tail=1.05)))
    assert by_scope.forecast().summary().equals(by_hand.forecast().summary())


@pytest.mark.parametrize("correlation", [0.0, 0.7])
def test_the_one_year_result_under_a_copula_agrees_with_its_draws(correlation):
    fit = ssr.fit(LINES, "basic", joined_by="copula", correlation=correlation)
    result = ssr.one_year(fit, draws=20_000)
    by_line, draws = result.by_line(), result.draws()
    for line in LINES:
        alone = ssr.one_year(ssr.fit(line, "basic"), draws=20_000).summary().loc["total"]
        columns = ["one_year_se", "value_at_risk"]
        assert by_line.loc[line.name, columns].tolist() == alone[columns].tolist()
    for parts in ("^line ", "^origin ", "^year 1$"):
        np.testing.assert_allclose(draws.filter(regex=parts).sum(axis=1), draws["total"], atol=1e-6)
    years = draws.filter(regex="^year ").std().to_numpy()
    np.testing.assert_allclose(result.run_off()["one_year_se"], years, rtol=0.05)
    assert by_line.loc["total", "value_at_risk"] == pytest.approx(draws["total"].quantile(0.995))
    assert result.run_off()["remaining_se"][1] == pytest.approx(by_line["se"]["total"], rel=0.03)


def test_macks_lines_under_a_copula_have_merz_and_wuthrichs_errors():
    errors = ssr.one_year(ssr.fit(LINES, "mack", joined_by="none")).by_line()["one_year_se"]
    alone = [ssr.fit(line, "mack").one_year()["one_year_se"]["total"] for line in LINES]
    assert errors.tolist() == pytest.approx([*alone, np.hypot(*alone)])


def test_a_stress_of_lines_under_auto_says_that_it_is_of_their_stacked_model():
    result = ssr.stress(ssr.fit(LINES), sigma_scale=1.2, line="class-1")
    assert "figures_of_stacked_model" in warned(result)
    assert result.base.summary().equals(ssr.fit(LINES, joined_by="stacked").forecast().summary())
