"""Braun (2004): his tables, and his model on lines that he does not show."""

import numpy as np
import pytest
from hypothesis import given, reject, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from tests.chainladder.ladders import (
    edited,
    random_cells,
    random_triangle,
    refused,
    says,
    total,
    triangle,
    twice,
)
from tests.published import published

GENERAL, AUTO = published("braun_generalliab"), published("braun_autoliab")
FIT = ssr.Mack().fit_lines([GENERAL, AUTO])

# General, auto, portfolio, summed; 1988 to 2000, then the total.
TABLE_4 = """
     1945      -135      1810      1988
     5394      -740      4655      5117
    10616      1211     11827     11083
    15220       992     16212     15344
    25988      3132     29120     28010
    42133      3661     45793     44553
    75959     10045     86004     81339
   135599     21567    157165    149553
   289659     54642    344301    329840
   561237    118575    679812    644927
  1033307    254151   1287458   1230370
  1887590    565448   2453038   2331408
  2070616   1031063   3101679   3080525
  6155261   2063612   8218874   7954058
"""
# General, auto, portfolio, implied correlation, correlations of 1, 0 and −1, summed.
TABLE_6 = """
     1241       449      1320    -0.000      1690      1320       792      2677
     4436       934      5217     0.805      5370      4533      3502      6119
     5885      1556      6701     0.428      7441      6088      4330      7055
     6656      1708      7591     0.457      8364      6872      4948      7834
     8936      2606     10265     0.402     11542      9308      6330     10490
    10570      3115     12246     0.433     13685     11019      7455     12538
    12852      3570     14506     0.354     16422     13339      9282     14328
    15129      4144     17113     0.373     19272     15686     10985     16799
    19822      6980     23300     0.366     26802     21015     12841     23310
    28775     11021     34597     0.390     39797     30814     17754     33519
    42538     15668     51888     0.478     58206     45332     26870     50392
    87209     23624    100331     0.462    110832     90352     63585     87217
   109281     47678    131984     0.307    156959    119229     61604    127127
   270843     91594    318600     0.398    362437    285911    179249    304841
"""
TABLE_7 = """
     1743       604      1845    -0.000      2347      1845      1139      3688
     7354      1436      8621     0.861      8790      7493      5918      9720
     9042      2912     10514     0.386     11953      9499      6130     11010
    11181      3202     12898     0.434     14383     11631      7980     13049
    16781      5418     19484     0.378     22199     17634     11363     19692
    19690      6221     23045     0.427     25911     20650     13470     23275
    23344      7483     26600     0.305     30827     24514     15861     26230
    29585      9123     33880     0.351     38708     30960     20463     33401
    37492     16191     45913     0.363     53682     40838     21301     46739
    57623     26742     72636     0.402     84365     63526     30881     71248
    89488     36736    112727     0.509    126224     96735     52752    111068
   193210     53398    223436     0.472    246608    200453    139812    195007
   282960    126613    342526     0.296    409573    309995    156347    329777
   427289    162872    509075     0.360    590161    457278    264417    483274
"""


def printed(table):
    return np.loadtxt(table.strip().splitlines())


def test_table_3():
    def close(found, expected, digits):
        assert_allclose(found, printed(expected), rtol=0, atol=0.5 * 10.0**-digits)

    general, auto = (fit.summary() for fit in FIT.lines.values())
    pair = FIT.summary()
    close(
        general["factor"],
        "3.235 1.720 1.354 1.179 1.106 1.055 1.026 1.014 1.012 1.006 1.005 1.005 1.003",
        3,
    )
    close(
        general["sigma"] ** 2,
        "17642.53 7027.84 1432.51 685.21 144.32 209.99 50.81 52.03 136.96 43.45 2.66 54.03 2.66",
        2,
    )
    close(
        auto["factor"],
        "2.226 1.269 1.120 1.067 1.035 1.017 1.010 1.000 1.004 0.999 1.004 0.999 1.000",
        3,
    )
    close(
        auto["sigma"] ** 2,
        "11104.38 607.07 321.80 363.48 156.37 30.81 20.41 4.52 26.45 1.95 10.31 1.86 0.34",
        2,
    )
    close(
        pair["w_squared"],
        "0.988 0.995 0.995 0.996 0.996 0.996 0.996 0.995 0.995 0.994 0.998 0.998 1.000",
        3,
    )
    close(
        pair["covariance"][:-1],
        "3434.41 1022.71 463.29 222.82 73.14 36.25 -5.53 12.30 20.26 6.33 -0.02 10.04",
        2,
    )
    close(
        pair["correlation"][:-1],
        "0.245 0.495 0.682 0.446 0.487 0.451 -0.172 0.802 0.337 0.687 -0.004 1.001",
        3,
    )
    assert pair["used"].iloc[-1] == 0


def test_table_4():
    assert_allclose(FIT.reserves()[1:], printed(TABLE_4), rtol=0, atol=0.5)


@pytest.mark.parametrize(("kind", "table"), [("estimation", TABLE_6), ("prediction", TABLE_7)])
def test_tables_6_and_7(kind, table):
    found, expected = FIT.errors(kind)[1:], printed(table)
    assert_allclose(found, expected, rtol=0, atol=0.5)
    assert_allclose(found["implied_correlation"], expected[:, 3], rtol=0, atol=5e-4)


def test_the_random_error_is_the_rest_of_the_prediction_error():
    process = FIT.errors("process").loc["total", "portfolio"]
    assert process == pytest.approx((509_075**2 - 318_600**2) ** 0.5, abs=1)


def test_his_ranges():
    assert FIT.reserve_range() == pytest.approx((7_459_480, 9_157_228), rel=5e-5)
    assert FIT.best_estimate_range() == pytest.approx((8_008_292, 8_438_171), rel=5e-5)


def test_ranges_that_no_lognormal_has_are_refused():
    with refused("cannot_fit", "above its mean"):
        FIT.reserve_range(0.99)
    with refused("bad_option", "probability is 90"):
        FIT.reserve_range(90)
    falling = triangle([[50, 48, 45, 44], [60, 55, 53], [40, 39], [45]])
    with refused("cannot_fit", "positive"):
        ssr.Mack().fit_lines(twice(falling)).reserve_range()


def test_psi_is_the_weighted_average_and_bounds_the_implied_correlations():
    pair = FIT.summary()[:-1]
    psi = np.average(pair["correlation"], weights=pair["ratios"] - 2 + pair["w_squared"])
    fit = ssr.Mack(correlation="constant").fit_lines([GENERAL, AUTO])
    assert fit.constant_correlation().iloc[0, 1] == pytest.approx(psi)
    assert_allclose(fit.summary()["used"], psi)
    for kind in ("process", "estimation", "prediction"):
        implied = fit.errors(kind)["implied_correlation"][1:]
        assert implied.between(0.5 * psi, psi + 1e-12).all()


def test_uncorrelated_lines_add_in_quadrature():
    table = ssr.Mack(correlation=0).fit_lines([GENERAL, AUTO]).errors()
    assert_allclose(table["portfolio"], table["correlation_0"])


def test_identical_lines():
    alone = ssr.Mack(tail=1.02).fit(AUTO)
    fit = ssr.Mack(tail=1.02, correlation="constant").fit_lines(twice(AUTO))
    assert list(fit.lines) == ["line 1", "line 2"]
    assert total(fit)["se"] == pytest.approx(2 * total(alone)["se"])
    assert_allclose(fit.forecast().by_period(), 2 * alone.forecast().by_period())
    draws = fit.forecast().simulate(200)
    assert_allclose(draws.by_line[:, 0], draws.by_line[:, 1], rtol=1e-5)
    # By age, the last step has a single ratio and so no correlation.
    by_age = ssr.Mack().fit_lines(twice(AUTO))
    assert_allclose(by_age.summary()["used"], [*[1] * 12, 0])
    assert 0.99 < by_age.forecast().line_correlation().iloc[0, 1] < 1


def test_one_line_is_macks():
    forecast = ssr.Mack().fit_lines([AUTO]).forecast()
    alone = ssr.Mack().fit(AUTO).forecast()
    assert_allclose(forecast.summary()["se"], alone.summary()["se"])
    assert_allclose(forecast.simulate(50).total, alone.simulate(50).total)


@given(st.integers(0, 999), st.permutations(range(3)))
def test_three_lines_are_their_pairs_in_any_order_and_unit(seed, order):
    cells = [random_cells(seed + line, 12, 4, holes=line) for line in range(3)]
    lines = [triangle(x) for x in cells]
    model = ssr.Mack(correlation="constant")
    variance = total(model.fit_lines(lines))["se"] ** 2
    pairs = sum(total(model.fit_lines(lines[:k] + lines[k + 1 :]))["se"] ** 2 for k in range(3))
    assert variance == pytest.approx(pairs - sum(total(model.fit(x))["se"] ** 2 for x in lines))
    moved = model.fit_lines([triangle(1e6 * cells[k]) for k in order])
    assert total(moved)["se"] == pytest.approx(1e6 * variance**0.5)


def test_rho_is_unbiased_where_the_lines_have_different_origins():
    """ρ̂ is bilinear in the shocks, so its mean is the sum of its values at unit shocks."""
    volumes = np.random.default_rng(0).uniform(10, 1000, (2, 7))
    volumes[0, 0] = volumes[1, 4] = volumes[1, 5] = 0

    def estimate(shocks):
        cells = np.stack([volumes, 2 * volumes + volumes**0.5 * shocks], axis=2)
        cells[:, -1, 1] = np.nan
        return ssr.Mack().fit_lines(map(triangle, cells)).summary()["covariance"].item()

    assert sum(map(estimate, np.eye(7))) == pytest.approx(1)


@pytest.mark.parametrize("correlation", ["by_age", -0.4])
def test_joint_draws_have_the_analytic_moments_on_unlike_lines(correlation):
    young = ssr.Triangle(edited(AUTO, r8c2=np.nan).to_frame().iloc[5:, :9], name="young")
    skipping = ssr.Triangle(AUTO.to_frame().drop(columns="4").iloc[:10], name="old")
    lines = [GENERAL, ssr.Mack(tail=1.03, average="simple").fit(young), skipping]
    forecast = ssr.Mack(correlation=correlation).fit_lines(lines).forecast()
    draws = forecast.simulate(40_000)
    table, periods, by_line = forecast.summary(), forecast.by_period(), forecast.by_line()[:-1]
    sample = np.column_stack([draws.by_origin, draws.total, draws.by_period, draws.by_line])
    mean = np.concatenate([table["reserve"], periods["amount"], by_line["reserve"]])
    se = np.concatenate([table["se"], periods["se"], by_line["se"]])
    assert (abs(sample.mean(axis=0) - mean) <= 4 * se / 200).all()
    assert_allclose(sample.std(axis=0), se, rtol=0.015)
    assert_allclose(np.corrcoef(draws.by_line.T), forecast.line_correlation(), atol=0.015)
    assert says(forecast.assumptions, "Not every line has ages 3-4, 3-5, 4-5")


def test_lines_of_different_extents_pair_their_ratios_by_label():
    young = ssr.Triangle(GENERAL.to_frame().iloc[4:, :10] * 3)
    fit = ssr.Mack().fit_lines([GENERAL.exclude(origins=range(1987, 1991)), young])
    assert_allclose(fit.summary()["correlation"][:8], 1)
    assert fit.reserves().loc["1988", "line 2"] == 0


def test_impossible_correlations_are_repaired_and_named():
    first = triangle([[10, 30], [1000, 2000], [100]], name="a")
    second = triangle([[1000, 2100], [10, 20], [100]], name="b")
    fit = ssr.Mack().fit_lines([first, second])
    assert fit.summary()["correlation"].item() > 5
    assert fit.summary()["used"].item() == pytest.approx(1)
    assert says(fit.warnings, "1-2 are impossible")
    errors = fit.errors().loc["total"]
    assert errors["correlation_0"] < errors["portfolio"] <= errors["correlation_1"]
    assert says(FIT.assumptions, "12-13 are just outside")
    assert FIT.warnings == ()


def test_draws_that_cannot_reach_a_correlation_say_so():
    raa = published("raa")
    forecast = ssr.Mack(correlation=-1).fit_lines(twice(raa)).forecast()
    assert forecast.summary().loc["total", "se"] == pytest.approx(0, abs=0.01)
    assert forecast.simulate(2000).total.std() > 10_000
    assert says(forecast.warnings, "cannot have these correlations")


def test_ten_lines_stay_a_distribution():
    fit = ssr.Mack().fit_lines([random_triangle(seed, holes=2) for seed in range(10)])
    forecast = fit.forecast()
    assert np.linalg.eigvalsh(forecast.line_correlation()).min() > 0
    assert forecast.simulate(20_000).total.std() == pytest.approx(total(fit)["se"], rel=0.02)


def test_a_line_without_spread_is_uncorrelated_with_a_warning():
    flat = ssr.Triangle(AUTO.to_frame() * 0 + 5, name="flat")
    fit = ssr.Mack().fit_lines([AUTO, flat])
    assert says(fit.warnings, "braun_autoliab with flat is taken as zero")
    assert total(fit)["se"] == pytest.approx(162_872, abs=0.5)


def test_the_sum_is_left_out_where_it_means_nothing():
    short = ssr.Triangle(AUTO.to_frame().iloc[:, :10], name="portfolio")
    for other, reason, pattern in (
        (short, "bad_data", "origin 1987 at age 14"),
        (ssr.Mack(tail=1.1).fit(AUTO), "bad_option", "different options"),
    ):
        fit = ssr.Mack().fit_lines([GENERAL, other])
        assert fit.reserves().shape == (15, 3)
        with refused(reason, pattern):
            fit.summed()


@pytest.mark.parametrize(
    ("options", "lines", "reason", "pattern"),
    [
        ({}, [], "bad_option", "list of triangles"),
        ({}, AUTO, "bad_option", "list of triangles"),
        ({"factors": {1: 2}}, [GENERAL, AUTO], "bad_option", "belong to one line"),
        ({"correlation": -0.6}, [AUTO] * 3, "bad_option", "−1/2"),
        ({}, [AUTO, ssr.Triangle(AUTO.to_frame() * 0)], "too_little_data", "^line 2: "),
    ],
)
def test_refusals(options, lines, reason, pattern):
    with refused(reason, pattern):
        ssr.Mack(**options).fit_lines(lines)


@settings(max_examples=80)
@given(st.integers(0, 10**6))
def test_damaged_lines_give_finite_results_or_a_refusal(seed):
    rng = np.random.default_rng(seed)
    size = rng.integers(3, 8)
    lines = []
    for line in range(2):
        cells = random_cells(seed + line, size, size).round(-2)
        damaged = (rng.random(cells.shape) < 0.15) & ~np.isnan(cells)
        damaged[-1, 0] = False  # keeps the valuation date
        cells[damaged] = rng.choice([0, -50, 1, np.nan], damaged.sum())
        cells[-1, 0] *= rng.choice([1, 1, 0])
        lines.append(triangle(cells, exposure=rng.uniform(1, 9, size) if line else None))
    model = ssr.Mack(
        average=rng.choice(["volume", "simple", "regression"]),
        last_sigma=rng.choice(["mack", "loglinear"]),
        correlation=rng.choice(["by_age", "constant"]),
        tail=[None, None, 1.1, "exponential"][rng.integers(4)],
    )
    try:
        fit = model.fit_lines(lines)
        found = fit.forecast().to_dict(0.5, 20)
    except ssr.ReservingError:
        reject()
    errors = [line["total"]["se"] for line in found["lines"]]
    assert 0 <= found["total"]["se"] <= 1.01 * sum(errors)
    assert fit.errors().loc["total", "correlation_1"] == pytest.approx(sum(errors))
    for line, error in zip(fit.lines.values(), errors, strict=True):
        assert 0 <= line.one_year().loc["total", "one_year_se"] <= error * (1 + 1e-9)
        assert np.isfinite(line.bootstrap(20).total).all()
