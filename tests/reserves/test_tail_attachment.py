"""A tail curve that attaches before the last age, and one fitted to chosen ages."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from tests.messages import refused, warned

PAID = ssr.Triangle(ssr.load_example("taylor-ashe").cumulative, ages=range(12, 121, 12))
CURVE = {"tail": "exponential"}


def factors(model, triangle=PAID, **options):
    prior = {"prior_ultimates": 5e6} if model == "bf" else {}
    return ssr.fit(triangle, model, **prior, **options).params.filter(like="factor").to_numpy()


@pytest.mark.parametrize("curve", ["exponential", "inverse_power"])
@pytest.mark.parametrize(
    ("ages", "period", "attachment"),
    [
        (None, (None, None), 72),
        ("36:96", (36, 96), 48),
        ("24:48,60,84:", [x in (24, 36, 60, 84, 96, 108) for x in range(12, 109, 12)], 96),
    ],
)
def test_the_factors_are_chainladder_pythons(curve, ages, period, attachment):
    cl = pytest.importorskip("chainladder")
    estimator = cl.TailCurve(curve, fit_period=period, attachment_age=attachment)
    theirs = estimator.fit_transform(PAID.to_chainladder())
    options = {"tail": curve, "tail_ages": ages, "tail_from": attachment}
    for model in ("mack", "chainladder", "bf"):
        found = factors(model, **options)[::-1].cumprod()[::-1]
        assert_allclose(found, theirs.cdf_.values.ravel()[:10], rtol=1e-9)
    ultimates = ssr.fit(PAID, "mack", **options).forecast().summary()["ultimate"].iloc[:-1]
    assert_allclose(ultimates, cl.Chainladder().fit(theirs).ultimate_.values.ravel(), rtol=1e-9)


@settings(max_examples=15)
@given(noisy=st.sets(st.integers(2, 8)), model=st.sampled_from(["mack", "bf"]))
def test_a_curve_through_the_sound_ages_mends_the_others(noisy, model):
    true = 1 + 0.6 ** np.arange(9)
    seen = np.where(np.isin(range(9), list(noisy)), 1.15, true)
    cells = np.where(PAID.future, np.nan, 5e5 * np.cumprod(np.append(1, seen)))
    sound = ",".join(str(k + 1) for k in range(9) if k not in noisy)
    found = factors(model, ssr.Triangle(cells), tail_ages=sound, tail_from=3, **CURVE)
    assert_allclose(found, [*true, np.prod(1 + 0.6 ** np.arange(9, 109))])


def test_attached_factors_count_as_selected_and_a_selection_stands():
    fit = ssr.fit(PAID, "mack", tail_from=84, factors={96: 1.05}, **CURVE)
    table = fit.summary()
    assert [*table["factor_source"]][5:] == [
        "average",
        "exponential",
        "selected",
        *["exponential"] * 2,
    ]
    tail = dict(zip(("tail", "tail_se", "tail_sigma"), table.iloc[-1, :3], strict=True))
    typed = ssr.fit(PAID, "mack", factors=table["factor"].iloc[6:9], **tail)
    assert_allclose(*(x.forecast().summary()["se"] for x in (fit, typed)))
    assert_allclose(factors("bf", tail_from=84, factors={96: 1.05}, **CURVE), table["factor"])


@pytest.mark.parametrize("model", ["odp", "basic"])
def test_other_models_take_any_ages_and_no_attachment(model):
    joined, whole = (ssr.fit(PAID, model, tail_ages=x, **CURVE) for x in ("24,36:60,60", "24:72"))
    assert_allclose(*(x.forecast().summary()["reserve"] for x in (joined, whole)))
    with refused("does_not_apply", "tail_from", "chainladder"):
        ssr.fit(PAID, model, tail_from=72, **CURVE)
    with refused("option_misses_method", "tail_from"):
        ssr.fit(PAID, "mack", select={10: model}, range_model="mack", tail_from=72, **CURVE)
    compared = ssr.compare(PAID, ["mack", model], tail_from=72, **CURVE)
    assert "method_without_tail_from" in warned(compared)


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"tail": 1.05, "tail_from": 72}, "needs_other_option"),
        ({"tail_from": 130, **CURVE}, "no_such_label"),
        ({"tail_ages": "12:48,", **CURVE}, "no_such_label"),
        ({"tail_ages": "12:48,96:60", **CURVE}, "too_few_tail_ages"),
        ({"tail_ages": "24,24", **CURVE}, "too_few_tail_ages"),
    ],
)
def test_slips_are_refused(options, code):
    for model in ("mack", "bf"):
        with refused(code):
            factors(model, **options)


def test_an_age_that_an_earlier_valuation_had_not_reached_counts_as_its_last():
    then = PAID.as_of(6)
    found = factors("mack", then, tail_ages="24:96,108", tail_from=96, **CURVE)
    assert_allclose(found, factors("mack", then, tail_ages="24:", **CURVE))
