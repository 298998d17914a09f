"""`auto` as users meet it: units, seeds, priors, awkward books and files, and its summary."""

import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.statespace.estimation import importance_sampling
from tests.io.test_expected import INPUTS, READABLE
from tests.messages import refused
from tests.models.claims import book, payments

AFG = ssr.load_example("afg")
STEADY = book(*payments(np.random.default_rng(0), 8))[0]
KNOWN = np.add.outer(np.arange(8), np.arange(8)) < 8


def total(triangle, *model, **options):
    table = ssr.fit(triangle, *model, **options).forecast().summary()
    return table.loc["total", ["reserve", "se"]].to_numpy(float)


def says(result, words):
    return any(words in text for text in result.warnings)


@pytest.mark.parametrize(("triangle", "unit"), [(AFG, 1e-6), (STEADY, 1e7)])
def test_the_units_of_claims_and_exposure_change_nothing(triangle, unit):
    exposure = None if triangle.exposure is None else triangle.exposure * 37
    rescaled = ssr.Triangle(triangle.cumulative * unit, exposure, measure=triangle.measure)
    assert_allclose(total(rescaled) / unit, total(triangle), rtol=1e-6)


@pytest.mark.parametrize("name", ["afg", "mortgage"])
def test_the_seed_fixes_the_result_and_barely_moves_it(name):
    triangle = ssr.load_example(name)
    first, again, other = (total(triangle, seed=seed) for seed in (0, 0, 1))
    assert (first == again).all()
    assert (first != other).all()
    assert_allclose(other, first, atol=0.05 * first[1])


def test_a_poor_sample_is_warned_of(monkeypatch):
    assert not says(ssr.fit(AFG), "poorly sampled")
    monkeypatch.setattr(importance_sampling, "_STAGES", ((1, 0.75, 3.0),))
    fit = ssr.fit(AFG)
    assert says(fit.forecast(), f"effective sample size is {fit.effective_sample_size:.0f}")


def test_priors_can_be_replaced(run):
    fit = ssr.fit(AFG, priors={"origin_shock": (0.3, 0.01), "speed_trend": (0.03, 0.5)})
    assert fit.params["origin_shock"] == pytest.approx(0.3, rel=0.01)
    assert fit.standard_errors["origin_shock"] == pytest.approx(0.003, rel=0.1)
    assert fit.standard_errors["speed_trend"] > 0
    held = total(AFG, priors={"calendar_step": (0.4, 0)})
    assert_allclose(held, total(AFG, fixed={"calendar_step": 0.4}))
    command = "forecast --example afg --prior calendar_step=0.4,0 --format json --draws 10"
    result = run(*command.split())
    assert json.loads(result.out)["total"]["se"] == pytest.approx(held[1])


def test_a_prior_is_per_year():
    quarters = book(*payments(np.random.default_rng(0), 2, 4), 4, 4, 4)[0]
    fit = ssr.fit(quarters, priors={"calendar_step": (0.4, 0)})
    assert fit.params["calendar_step"] == pytest.approx(0.4 * 0.25**1.5)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"priors": {"calendar_step": (-1, 1)}}, "above 0"),
        ({"priors": {"calendar_step": (0.2, -1)}}, "spread of 0 or more"),
        ({"priors": {"calendar_step": (np.nan, 1)}}, "Give a centre"),
        ({"priors": {"calendar_step": 0.2}}, "Give a centre"),
        ({"priors": {"calendar": (0.2, 1)}}, "no parameter calendar"),
        ({"priors": {"calendar_step": (0.2, 1)}, "method": "reml"}, "no effect"),
        ({"priors": {"calendar_step": (0.2, 1)}, "model": "mack"}, "does not apply to mack"),
        ({"fixed": {"origin_shock": -0.1}}, "origin_shock"),
        ({"method": "ml"}, "rests on priors"),
        ({"seed": -1}, "seed"),
    ],
)
def test_bad_options_are_refused(options, words):
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.fit(AFG, **options)


@pytest.mark.parametrize("model", ["basic", "development", "accident", "calendar"])
def test_bayes_on_the_papers_models_gives_a_third_share(model):
    triangle = ssr.load_example("taylor-ashe")
    fit = ssr.fit(triangle, model, "bayes")
    found = fit.forecast().summary().loc["total"]
    assert found["reserve"] == pytest.approx(18_680_856, abs=found["se"])  # the chain ladder's
    shares = found[["process_se", "estimation_se", "hyperparameter_se"]].to_numpy(float)
    assert shares.min() > 0
    assert np.linalg.norm(shares) == pytest.approx(found["se"])
    assert not any("speed" in text for text in fit.findings)


@settings(max_examples=8)
@given(st.integers(0, 10_000), st.sampled_from([1, 4, 20]), st.booleans())
def test_a_sparse_erratic_book_gets_a_sane_forecast_or_a_reason(seed, claims, with_exposure):
    rng = np.random.default_rng(seed)
    increments, exposure = payments(rng, 8, claims=claims)
    increments *= rng.lognormal(size=(8, 8)) * rng.choice([1, -0.3], (8, 8), p=[0.9, 0.1])
    triangle = book(increments, exposure if with_exposure else None)[0]
    try:
        forecast = ssr.fit(triangle).forecast()
    except ssr.ReservingError as refusal:
        reason = refusal.reason
    else:
        claimed = np.nanmax(np.abs(triangle.cumulative), axis=1).sum()
        reserve, se = forecast.summary().loc["total", ["reserve", "se"]]
        assert abs(reserve) < 3 * claimed
        assert 0 < se < claimed or says(forecast, "too small or erratic")
        return
    assert reason == "too_little_data"


def test_one_tiny_first_amount_does_not_explode_the_mean():
    cells = AFG.cumulative.copy()
    cells[1, 0] = 1e-3
    assert_allclose(total(ssr.Triangle(cells, measure="incurred")), total(AFG), rtol=0.05)


def test_a_book_that_never_moves_has_no_reserve_to_speak_of():
    flat = ssr.Triangle(np.where(KNOWN, np.arange(100.0, 108.0)[:, None], np.nan))
    reserve, se = total(flat) / flat.latest.sum()
    assert abs(reserve) < 1e-4
    assert 0 < se < 0.01


def test_decades_of_flat_ages_add_little_error():
    increments, exposure = payments(np.random.default_rng(2), 30)
    long, short = (total(book(increments, exposure, ages_kept=kept)[0]) for kept in (30, 14))
    assert_allclose(long, short, rtol=0.1)


def test_an_exact_pattern_gives_the_chain_ladder():
    pattern = 1 - 0.5 ** np.arange(1.0, 9.0)
    triangle = ssr.Triangle(np.where(KNOWN, 1000 * pattern, np.nan))
    to_last_age = total(triangle, tail="none")[0]
    assert to_last_age == pytest.approx(1000 * (pattern[-1] - pattern).sum(), rel=0.02)
    assert total(triangle)[0] == pytest.approx(1000 * (1 - pattern).sum(), rel=0.02)


def test_an_origin_with_no_claims_yet_is_projected_from_its_exposure():
    cells = STEADY.cumulative.copy()
    cells[-1, 0] = 0.0
    forecast = ssr.fit(ssr.Triangle(cells, STEADY.exposure)).forecast()
    assert says(forecast, "projected from exposure")
    usual = ssr.fit(STEADY).forecast().summary()["reserve"]
    assert 0.5 < forecast.summary()["reserve"].iloc[-2] / usual.iloc[-2] < 1


def test_exposure_that_misses_an_origin_with_claims_is_set_aside():
    triangle = ssr.Triangle(STEADY.cumulative, STEADY.exposure * (np.arange(8) != 3))
    assert says(ssr.fit(triangle), "Exposure is not used")
    assert_allclose(total(triangle), total(ssr.Triangle(STEADY.cumulative)))


def test_one_origin_with_claims_is_too_few():
    with refused("too_few_ratios"):
        ssr.fit(ssr.Triangle(STEADY.cumulative * (np.arange(8) == 0)[:, None]))


@pytest.mark.parametrize(("name", "options", "ladder"), READABLE)
def test_every_readable_file_is_forecast_near_the_chain_ladder(run, name, options, ladder):
    command = "forecast", INPUTS / name, *options.split(), "--format", "json", "--draws", 100
    assert json.loads(run(*command).out)["total"]["se"] > 0
    document = json.loads(run(*command, "--tail", "none").out)  # where the chain ladder stops
    reserve, se = document["total"]["reserve"], document["total"]["se"]
    assert document["model"] == "auto"
    assert reserve == pytest.approx(float(ladder), abs=se)
    # The heavy upper tail is in `se`. The middle two thirds are ± one error of a normal.
    wider = *command[:-1], 10_000, "--tail", "none", "--quantile", 0.16, "--quantile", 0.84
    low, high = map(json.loads(run(*wider).out)["total"]["quantiles"].get, ["0.16", "0.84"])
    assert 0.05 * reserve < (high - low) / 2 < 0.5 * reserve


@pytest.mark.parametrize(("trend", "way"), [(0.08, "more"), (-0.08, "less")])
def test_the_summary_finds_a_planted_trend_of_either_sign(trend, way):
    noise = np.random.default_rng(0).normal(0, 0.01, (8, 8))
    delta = 0.5 ** np.arange(8.0) * (1 + trend * (np.arange(8)[:, None] - 3.5) + noise)
    delta[:, 0] = 5.0
    triangle = ssr.Triangle(np.where(KNOWN, np.exp(delta.cumsum(axis=1)), np.nan))
    assert ssr.fit(triangle).findings[0].startswith(f"Later origins develop {way}")
    fit = ssr.fit(triangle, "auto-1")  # in which no other effect can take a share of the trend
    assert fit.coefficients().loc["speed trend", "estimate"] == pytest.approx(trend, rel=0.4)
    assert fit.findings[1].startswith("The link ratios scatter less")


def test_the_findings_give_the_scale_and_the_tails_share():
    fit = ssr.fit(ssr.load_example("taylor-ashe"))
    text, amounts = " ".join(fit.findings), fit.forecast().by_period()["amount"]
    assert f"scale of {fit.params['scale']:.2g}" in text
    assert f"{amounts['tail'] / fit.forecast().summary().loc['total', 'reserve']:.1%}" in text
    assert "tail" not in " ".join(ssr.fit(AFG, tail="none").findings)


def test_the_summary_gives_the_forecasts_own_shares():
    fit = ssr.fit(AFG)
    forecast, text = fit.forecast(), " ".join(str(fit.summary()).split())
    row, draws = forecast.summary().loc["total"], forecast.simulate(200_000)
    assert "no clear trend" in text
    assert f"{(row['process_se'] / row['se']) ** 2:.0%} from the randomness" in text
    covariance = np.cov(draws.by_origin[:, -1], draws.total)
    stated = float(text.split("Origin 1990 drives the range most, with ")[1].split("%")[0])
    assert stated == pytest.approx(100 * covariance[0, 1] / covariance[1, 1], abs=3)
    assert "trend" not in " ".join(ssr.fit(AFG, fixed={"speed_trend": 0}).findings)
