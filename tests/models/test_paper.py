"""De Jong (2004), at its printed precision, and the differences that docs/paper.md records."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.models import CalendarEffect
from tests.published import published

AFG = ssr.load_example("afg")
PRINTED = 0.005 + 1e-9  # half of the last printed digit


def ragged(text):
    return [np.array(line.split(), dtype=float) for line in text.strip().splitlines()]


def assert_rows(frame, text, atol=PRINTED):
    for row, printed in zip(frame.to_numpy(), ragged(text), strict=True):
        assert_allclose(row[~np.isnan(row)], printed, atol=atol)


def above_diagonal(forecast):
    matrix = forecast.growth_correlation().iloc[1:-1, 1:]
    return matrix.where(np.triu(np.ones(matrix.shape, dtype=bool), 1))


def test_table_3():
    fit = ssr.fit(AFG, "basic")
    assert_rows(
        fit.log_factors(),
        """
        8.52 0.50 0.28 0.08 0.14 0.18 0.11 0.03 0.00 0.01
        4.66 3.70 0.23 0.68 0.26 0.12 -0.01 0.04 0.03
        8.13 0.97 0.43 0.15 0.15 0.17 0.03 0.03
        8.64 0.71 0.31 0.30 0.10 0.11 0.04
        7.00 2.17 0.50 0.34 0.16 0.01
        7.32 1.45 0.60 0.10 0.20
        6.32 1.98 1.00 0.12
        7.21 1.64 0.64
        8.05 0.54
        7.63
        """,
    )
    assert_rows(
        fit.by_age()[["mu", "sigma"]].T,
        """
        7.35 1.52 0.50 0.25 0.17 0.12 0.04 0.03 0.02 0.01
        1.12 0.96 0.24 0.20 0.05 0.06 0.04 0.01 0.01 0.00
        """,
    )


def test_table_4():
    forecast = ssr.fit(AFG, "basic").forecast()
    table = forecast.summary()
    assert_rows(
        forecast.growth().join(table["cv"]).iloc[1:].T,
        """
        0.01 0.03 0.06 0.10 0.22 0.39 0.64 1.14 2.66
        0.00 0.02 0.02 0.05 0.08 0.10 0.23 0.34 1.07
        0.00 0.68 0.33 0.51 0.42 0.31 0.49 0.50 1.53
        """,
    )
    # The paper prints 643, 2853 and 5901.
    reserves = [0, 154, 644, 1698, 2854, 3968, 5903, 12416, 12445, 50033, 90115]
    assert table["reserve"].round().tolist() == reserves
    assert_rows(
        above_diagonal(forecast),
        """
        0.00 0.00 0.00 0.00 0.00 0.00 0.00 0.00
        0.31 0.12 0.07 0.06 0.03 0.02 0.01
        0.13 0.08 0.06 0.03 0.02 0.01
        0.13 0.11 0.05 0.03 0.01
        0.15 0.07 0.05 0.01
        0.07 0.05 0.02
        0.09 0.03
        0.04
        """,
    )


def test_table_5():
    assert_rows(
        ssr.fit(AFG, "basic").standardised_factors(),
        """
        1.04 -1.06 -0.94 -0.87 -0.58 1.00 1.59 -0.15 -1.00 0.00
        -2.39 2.27 -1.14 2.17 1.76 0.10 -1.17 1.29 1.00
        0.70 -0.57 -0.28 -0.51 -0.35 0.87 -0.31 -1.14
        1.15 -0.83 -0.80 0.24 -1.38 -0.17 -0.11
        -0.31 0.68 0.02 0.42 -0.18 -1.79
        -0.02 -0.07 0.42 -0.77 0.72
        -0.91 0.48 2.14 -0.68
        -0.12 0.12 0.58
        0.62 -1.01
        0.25
        """,
    )


def test_table_8_by_maximum_likelihood():
    fit = ssr.fit(AFG, "development")
    r, b = fit.params[["development_correlation", "log_sigma_slope"]]
    deviations = fit.by_age()["sigma"].to_numpy()
    sigma = deviations[0] * np.sqrt(1 - r**2)
    ell = -2 * fit.loglik - 55 * np.log(2 * np.pi)
    ours = [r, deviations[1] / sigma, np.log(deviations[2] / sigma), b, sigma, ell]
    assert_allclose(ours, [-0.97, 3.17, -0.08, -0.53, 0.29, -152.72], atol=PRINTED)
    assert (round(r, 4), round(b, 3), round(fit.loglik, 4)) == (-0.9661, -0.532, 25.8178)
    assert (fit.method, fit.status) == ("ml", "converged")


def test_table_8_by_moments():
    fit = ssr.fit(AFG, "development", "moments")
    assert_allclose(
        fit.params[["development_correlation", "log_sigma_slope"]], [-0.97, -0.54], atol=PRINTED
    )
    assert round(fit.forecast().summary().loc["total", "reserve"]) == 62_850


def test_table_9():
    forecast = ssr.fit(AFG, "development").forecast()
    table, growth = forecast.summary(), forecast.growth().iloc[1:]
    assert table.loc["total", ["reserve", "se"]].astype(float).round(1).tolist() == [
        63130.9,
        15949.0,
    ]
    printed = [154, 642, 1701, 2843, 3948, 5941, 12243, 12475, 22957]
    assert_allclose(table["reserve"][1:-1], printed, rtol=0.01)
    assert_allclose(
        table["cv"][1:-1], [0.95, 0.58, 0.44, 0.45, 0.37, 0.38, 0.44, 0.54, 0.5], rtol=0.07
    )
    means = [0.01, 0.03, 0.06, 0.10, 0.22, 0.39, 0.64, 1.14, 2.40]
    assert_allclose(growth["mean"], means, rtol=0.01, atol=PRINTED)
    # The printed ν of origins 3 and 4, 0.01 and 0.02, contradict the printed reserves and CVs.
    share = np.array(printed) / (AFG.latest[1:] + printed)
    assert (
        growth["sd"].iloc[1:3].round(2).tolist() == np.round(share[1:3] * [0.58, 0.44], 2).tolist()
    )
    deviations = [0.01, 0.04, 0.07, 0.12, 0.20, 0.35, 0.45]
    assert_allclose(growth["sd"].drop(["1983", "1984"]), deviations, rtol=0.07, atol=PRINTED)
    assert_rows(
        above_diagonal(forecast),
        """
        0.28 0.17 0.10 0.06 0.03 0.02 0.01 0.01
        0.23 0.14 0.08 0.05 0.03 0.02 0.01
        0.18 0.11 0.06 0.04 0.02 0.02
        0.14 0.08 0.05 0.03 0.02
        0.11 0.07 0.04 0.03
        0.09 0.05 0.04
        0.08 0.06
        0.09
        """,
        atol=0.01,
    )


def test_table_10_is_ordinary_least_squares():
    model = ssr.Model(CalendarEffect(first_column=True, fixed_effects=True), variance="geometric")
    fit = ssr.fit(AFG, model, fixed={"sigma_0": 1.0, "log_sigma_slope": 0.0})
    means = [8.52, 2.82, 1.58, 1.45, 1.37, 1.30, 1.24, 1.18, 1.18, 1.28]
    effects = [-3.09, -0.27, -1.11, -1.35, -1.11, -1.33, -1.13, -1.06, -1.27]
    assert_allclose(fit.coefficients()["estimate"], means + effects, atol=PRINTED)


@pytest.mark.parametrize(
    ("name", "preset", "estimate", "ratio", "reserve", "se", "decimals"),
    [
        ("raa", "development", -0.9657, 22.400, 63_721.9, 17_420.1, 1),
        ("braun_autoliab", "accident", 0.4971, 3.779, 2_366_266, 282_123, 0),
        ("braun_generalliab", "calendar", 0.6992, 5.592, 7_310_669, 2_668_005, 0),
        ("genins", "calendar", 0, 0, 19_004_896, 2_650_741, 0),
    ],
)
def test_reml_values_from_dense_algebra(name, preset, estimate, ratio, reserve, se, decimals):
    fit, null = (ssr.fit(published(name), model, "reml") for model in (preset, ssr.Model()))
    total = fit.forecast().summary().loc["total"]
    assert round(fit.params.iloc[-1], 4) == estimate
    assert round(2 * (fit.loglik - null.loglik), 3) == ratio
    assert (round(total["reserve"], decimals), round(total["se"], decimals)) == (reserve, se)
    assert fit.status == ("converged" if estimate else "boundary")
