import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

import ssreserve as ssr
from tests.messages import refused
from tests.models import dense

BRAUN = ssr.load_example("braun")
MATRIX = np.array([[1, 0.6, -0.3], [0.6, 1, 0.1], [-0.3, 0.1, 1]])


def named(triangles):
    return [ssr.Triangle(t.cumulative, name="abcdefghij"[k]) for k, t in enumerate(triangles)]


def line_params(fit, name):
    return {k.partition(".")[2]: v for k, v in fit.params.items() if k.startswith(f"{name}.")}


def dense_stack(fit, offsets):
    """Kriging on all the lines' cells. `offsets` is each line's first origin among them all."""
    names, ages = [t.name for t in fit.triangles], max(t.ages for t in fit.triangles)
    noise = np.array([np.eye(len(names))] + [fit.correlation(age) for age in ages[1:]])
    calendar = fit.calendar_correlation().to_numpy()
    rows = []
    for triangle, offset in zip(fit.triangles, offsets, strict=True):
        i, j = (index.ravel() for index in np.indices(triangle.shape))
        params = line_params(fit, triangle.name)
        sigma = dense.deviations(params, triangle.shape[1], "loglinear")[j]
        own = np.where(j == 1, np.sqrt(1 - params.get("development_correlation", 0) ** 2), 1)
        walk = sigma * (j > 0) * params.get("calendar_step", 0)
        rows.append((triangle, params, i + offset, j, sigma * own, walk, offset))
    blocks = [[None] * len(rows) for _ in rows]
    for p, (triangle, params, i, j, load, walk, start) in enumerate(rows):
        for q, (_, _, i2, j2, load2, walk2, start2) in enumerate(rows):
            same = np.equal.outer(i, i2) & np.equal.outer(j, j2)
            steps = np.maximum(np.minimum.outer(i + j, i2 + j2) - max(start, start2), 0)
            blocks[p][q] = same * np.outer(load * noise[j, p, q], load2)
            blocks[p][q] += calendar[p, q] * np.outer(walk, walk2) * steps
        blocks[p][p] = dense.cell_covariance(params, triangle.shape, "loglinear")
    picks, values = zip(*(dense.sums_seen(t.cumulative) for t in fit.triangles), strict=True)
    design = block_diag(*(np.tile(np.eye(t.shape[1]), (t.shape[0], 1)) for t in fit.triangles))
    return dense.DenseFit(block_diag(*picks), np.concatenate(values), design, np.block(blocks))


@pytest.mark.parametrize("correlation", ["constant", "full", "by_age", 0.4, MATRIX])
def test_lines_of_different_extents_and_models_agree_with_dense_algebra(correlation):
    rng = np.random.default_rng(0)
    a, b, c = (t.cumulative for t in dense.simulated_lines(rng, dense.SIGMAS, (9, 9), MATRIX))
    lines = [
        ssr.Triangle(a, name="a", origins=range(2001, 2010)),
        ssr.Triangle(b[2:, :7], name="b", origins=range(2003, 2010)),
        ssr.Triangle(c[:7, :6], name="c", origins=range(2001, 2008)),
    ]
    models = "calendar+development", "calendar+accident", "calendar"
    stacked = ssr.Stacked(*models, correlation=correlation, calendar_correlation=0.5)
    fit = ssr.fit(lines, stacked, fixed={"calendar_step": 0.5, "b.accident_step": 0.3})
    oracle, forecast = dense_stack(fit, [0, 2, 0]), fit.forecast()
    assert fit.loglik == pytest.approx(oracle.diffuse, abs=1e-8)
    assert fit.to_statsmodels().loglike([]) == pytest.approx(fit.loglik, abs=1e-7)
    assert_allclose(fit.by_age()["mu"], oracle.beta, atol=1e-9)

    ends = [dense.growth_sums(t)[t.shape[1] - 1 :: t.shape[1]] for t in lines]
    latest = np.concatenate([t.latest for t in lines])
    expected, covariance, _ = dense.amount_moments(latest, *oracle.predict(block_diag(*ends)))
    sums = block_diag(*(np.ones(t.shape[0]) for t in lines))
    sums = np.vstack([sums, sums.sum(axis=0)])
    table = forecast.by_line()
    assert_allclose(table["ultimate"], sums @ expected, rtol=1e-8)
    assert_allclose(table["se"] ** 2, np.diag(sums @ covariance @ sums.T), rtol=1e-8)


@pytest.mark.parametrize("method", ["ml", "reml", "moments"])
def test_zero_correlation_gives_the_separate_fits(method):
    models = "development", "basic"
    fit = ssr.fit(BRAUN, ssr.Stacked(*models, correlation="none"), method)
    alone = [ssr.fit(line, model, method) for line, model in zip(BRAUN, models, strict=True)]
    assert fit.loglik == pytest.approx(sum(one.loglik for one in alone), abs=1e-8)
    totals = np.array([one.forecast().summary()[["reserve", "se"]].iloc[-1] for one in alone])
    expected = [*totals, (totals[:, 0].sum(), np.hypot(*totals[:, 1]))]
    assert_allclose(fit.forecast().by_line()[["reserve", "se"]], expected, rtol=1e-7)


def test_moments_give_the_papers_matrix_18():
    stacked = ssr.Stacked("basic", first_column=True)
    fit = ssr.fit(ssr.load_example("three-classes"), stacked, "moments")
    pairs = fit.correlation().to_numpy()[np.triu_indices(3, 1)]
    assert_allclose(pairs, [0.078, -0.066, -0.077], atol=0.003)


@pytest.mark.parametrize("method", ["reml", "moments"])
def test_simulated_correlations_are_recovered(method):
    lines = dense.simulated_lines(np.random.default_rng(1), dense.SIGMAS, (60, 10), MATRIX)
    fit = ssr.fit(named(lines), "none", method)
    assert_allclose(fit.correlation(), MATRIX, atol=3 / np.sqrt(495))
    assert fit.implied["line_correlation[b, c]"] == pytest.approx(fit.correlation().loc["b", "c"])


def test_correlated_calendar_shocks_are_recovered():
    rng = np.random.default_rng(2)
    i, j = np.indices((80, 6))
    shocks = np.linalg.cholesky([[1, 0.7], [0.7, 1]]) @ rng.normal(size=(2, 86))
    noises = rng.normal(size=(2, 80, 6)) + np.cumsum(shocks, axis=1)[:, i + j] * (j > 0)
    small = dense.SIGMAS | {"sigma_1": 0.02, "log_sigma_intercept": -4.0}
    lines = [dense.simulated(rng, small, (80, 6), noise=noise)[0] for noise in noises]
    fit = ssr.fit(lines, ssr.Stacked("calendar", correlation="none", calendar_correlation="full"))
    error = fit.standard_errors["calendar_correlation"]
    assert abs(fit.params["calendar_correlation"] - 0.7) < 2 * error < 0.25


def test_brauns_lines_are_positively_correlated_and_drawn_jointly():
    fit = ssr.fit(BRAUN, "development")
    assert fit.params["line_correlation"] > 2 * fit.standard_errors["line_correlation"] > 0
    forecast = fit.forecast()
    draws = forecast.simulate(40_000)
    assert_allclose(np.corrcoef(draws.by_line.T), forecast.line_correlation(), atol=0.015)
    assert_allclose(draws.by_period.std(axis=0), forecast.by_period()["se"], rtol=0.02)
    assert forecast.diversification(0.995, 10_000)["benefit"].min() > 0


@pytest.mark.parametrize("correlation", ["constant", "full", "by_age"])
def test_ten_lines_are_stable(correlation):
    truth = 0.6 * np.eye(10) + 0.4
    lines = dense.simulated_lines(np.random.default_rng(3), dense.SIGMAS, (10, 10), truth)
    fit = ssr.fit(lines, ssr.Stacked("none", correlation=correlation))
    matrix = fit.correlation().to_numpy()
    assert fit.status == "converged"
    assert np.linalg.eigvalsh(matrix)[0] > 0
    assert matrix[np.triu_indices(10, 1)].mean() == pytest.approx(0.4, abs=0.15)


@given(st.lists(st.floats(-0.99, 0.99), min_size=3, max_size=3))
def test_any_partial_correlations_give_a_positive_definite_matrix(values):
    lines = named(dense.simulated_lines(np.random.default_rng(0), dense.SIGMAS, (5, 5), MATRIX))
    names = "line_correlation[a, b]", "line_correlation[a, c]", "partial_line_correlation[b, c]"
    fixed = dict(zip(names, values, strict=True))
    matrix = ssr.fit(lines, "none", "moments", fixed=fixed).correlation().to_numpy()
    precision = np.linalg.inv(matrix)
    assert np.linalg.eigvalsh(matrix)[0] > 0
    assert -precision[1, 2] / np.sqrt(precision[1, 1] * precision[2, 2]) == pytest.approx(values[2])


def test_identical_lines_and_bad_structures_get_a_reason():
    with refused("lines_overlap"):
        ssr.fit([BRAUN[0], BRAUN[0]], "development")
    three = ssr.load_example("three-classes")
    for make, words in [
        (lambda: ssr.fit(three, ssr.Stacked("basic", correlation=-0.6)), "impossible for 3"),
        (lambda: ssr.fit(BRAUN, ssr.Stacked("basic", correlation=MATRIX)), "for 2 lines"),
        (lambda: ssr.fit(three, ssr.Stacked("basic", "basic")), "2 models for 3"),
        (lambda: ssr.Stacked("basic", calendar_correlation="full"), "calendar walk"),
        (lambda: ssr.Stacked("basic", correlation=[[1, 0.2], [0.3, 1]]), "symmetric"),
        (lambda: ssr.fit(BRAUN, "basic", fixed={"fire.sigma_1": 1}), "no parameter fire"),
    ]:
        with pytest.raises(ssr.ReservingError, match=words):
            make()
