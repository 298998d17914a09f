"""Taylor's closed forms, his Theorems 4.2 to 4.4, and Tables 4.1 and 4.2."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.chainladder import (
    cross_classified_correlation,
    mack_correlation,
    odp_mack_correlation,
    semi_recursive_correlation,
)

TABLE_FACTORS = [2, 3 / 2, 4 / 3]
TABLE_4_1 = {0: 0.578, 0.1: 0.569, 0.2: 0.593, 1: 0.769}
TABLE_4_2 = [0.578, 0.602, 0.627, 0.652, 0.673, 0.693, 0.712, 0.728, 0.744, 0.756, 0.768]


@st.composite
def schedules(draw):
    """Factors, dispersions, and the steps a < b that end at the two cumulatives."""
    count = draw(st.integers(3, 7))
    factors = draw(st.lists(st.floats(1.02, 3), min_size=count, max_size=count))
    spreads = draw(st.lists(st.floats(0.2, 5), min_size=count, max_size=count))
    a = draw(st.integers(0, count - 2))
    return np.array(factors), np.array(spreads), a, draw(st.integers(a + 1, count - 1))


def raised(values, step, by=1.3):
    return values * np.where(np.arange(len(values)) == step, by, 1)


def odds(correlation):
    """Taylor's B and D."""
    return 1 / correlation**2 - 1


def table_entry(recursion, latest):
    return semi_recursive_correlation(
        TABLE_FACTORS, recursion=recursion, latest=latest, expected=100, draws=1_000_000
    )[0, 2]


def exact_entry(recursion, latest):
    """The same by summing over the Poisson chain, without simulation."""
    from scipy.stats import poisson

    x = np.arange(600)
    first, second, third = (
        poisson.pmf(x - x[:, None], 100 * (x[:, None] / expected) ** recursion)
        for expected in (100, 200, 300)
    )
    joint = first[latest][:, None] * (second @ third)
    a, b = x - joint.sum(axis=1) @ x, x - joint.sum(axis=0) @ x
    return a @ joint @ b / np.sqrt((joint.sum(axis=1) @ a**2) * (joint.sum(axis=0) @ b**2))


@pytest.mark.parametrize(
    ("latest", "recursion", "printed"),
    [(1, *entry) for entry in TABLE_4_1.items()]
    + [(50, k / 10, value) for k, value in enumerate(TABLE_4_2)],
)
def test_tables_4_1_and_4_2(latest, recursion, printed):
    """The printed figures are simulated too, so both are held to the exact value."""
    exact = exact_entry(recursion, latest)
    assert printed == pytest.approx(exact, abs=0.002)
    assert table_entry(recursion, latest) == pytest.approx(exact, abs=0.002)


def test_the_ends_of_the_tables_in_closed_form():
    assert cross_classified_correlation(TABLE_FACTORS)[0, 2] == pytest.approx(3**-0.5)
    assert odp_mack_correlation(TABLE_FACTORS)[0, 2] == pytest.approx((36 / 61) ** 0.5)


@pytest.mark.parametrize(
    ("recursion", "closed_form"), [(0, cross_classified_correlation), (1, odp_mack_correlation)]
)
def test_odp_forms_against_simulation(recursion, closed_form):
    factors, dispersion = [2.5, 1.4, 0.95, 1.1], [3, 1, 8, 5]
    simulated = semi_recursive_correlation(
        factors, dispersion, recursion=recursion, latest=700, expected=400
    )
    assert_allclose(simulated, closed_form(factors, dispersion), atol=0.006)


def test_mack_form_against_simulation():
    factors, sigmas = [2.5, 1.4, 0.95, 1.1], [4, 1, 3, 5]
    rng, path = np.random.default_rng(0), [np.full(200_000, 500.0)]
    for f, sigma in zip(factors, sigmas, strict=True):
        path.append(rng.normal(f * path[-1], sigma * np.sqrt(path[-1])))
    assert_allclose(np.corrcoef(path[1:]), mack_correlation(factors, sigmas), atol=0.006)


@given(st.floats(1.02, 3), st.integers(1, 4), st.integers(1, 4))
def test_constant_factors_give_4_11_and_4_21(f, m, n):
    factors, cell, ratio = [f] * (m + n), (m - 1, m + n - 1), (f**n - 1) / (f**m - 1)
    assert odds(odp_mack_correlation(factors)[cell]) == pytest.approx(ratio / f**n)
    assert odds(cross_classified_correlation(factors)[cell]) == pytest.approx(ratio * f**m)


@pytest.mark.parametrize("form", [mack_correlation, cross_classified_correlation])
@given(schedules())
def test_theorems_4_2_and_4_3_parts_a_to_c(form, schedule):
    factors, spreads, a, b = schedule
    rho = form(factors, spreads)
    assert 0 < rho[a, b] < 1
    assert (np.diff(rho[a, a:]) < 0).all()
    for step in range(b + 1):
        change = form(factors, raised(spreads, step))[a, b] - rho[a, b]
        assert np.sign(change) == (1 if step <= a else -1)


@given(schedules(), st.floats(1, 1.5))
def test_theorem_4_2_d(schedule, more):
    factors, sigmas, a, b = schedule
    for step in range(1, b + 1):
        # σ²/f rises up to the earlier cumulative, and falls after it.
        moved = raised(sigmas, step, np.sqrt(1.3 * more if step <= a else 1.3 / (1.01 * more)))
        after = mack_correlation(raised(factors, step), moved)
        assert after[a, b] > mack_correlation(factors, sigmas)[a, b]


@given(schedules())
def test_theorem_4_3_c_for_shares(schedule):
    factors, dispersion, a, b = schedule
    shares = np.diff(np.cumprod(np.r_[1, factors]))
    for step in range(b + 1):
        developed = np.cumsum(np.r_[1, raised(shares, step)])
        after = cross_classified_correlation(developed[1:] / developed[:-1], dispersion)
        change = after[a, b] - cross_classified_correlation(factors, dispersion)[a, b]
        assert np.sign(change) == (1 if step <= a else -1)


@given(schedules(), st.floats(1, 1.5))
def test_theorem_4_3_d(schedule, more):
    factors, dispersion, a, b = schedule
    for step in range(1, b + 1):
        lower = 1 + raised(factors - 1, step, 0.7)
        keep = (1 - 1 / factors[step]) / (1 - 1 / lower[step])
        moved = raised(dispersion, step, keep * more if step <= a else 1)
        after = cross_classified_correlation(lower, moved)
        assert after[a, b] > cross_classified_correlation(factors, dispersion)[a, b]


@given(schedules())
def test_theorem_4_4(schedule):
    factors, dispersion, a, b = schedule
    recursive = odp_mack_correlation(factors, dispersion)
    crossed = cross_classified_correlation(factors, dispersion)
    assert_allclose(recursive, mack_correlation(factors, np.sqrt(dispersion * (factors - 1))))
    ratio = odds(crossed[a, b]) / odds(recursive[a, b])
    assert factors[a + 1] ** 2 * (1 - 1e-9) <= ratio <= factors[1 : b + 1].prod() ** 2 * (1 + 1e-9)
    assert recursive[a, b] > crossed[a, b]
    late = 1 + (factors - 1) * 1e-7
    assert_allclose(
        odp_mack_correlation(late, dispersion),
        cross_classified_correlation(late, dispersion),
        rtol=1e-5,
    )


def test_an_amount_that_cannot_vary_is_uncorrelated():
    expected = [[1, 0, 0], [0, 1, 1], [0, 1, 1]]
    assert_allclose(odp_mack_correlation([1, 1.5, 1]), expected)
    simulated = semi_recursive_correlation(
        [1, 1.5, 1], recursion=0.5, latest=0.1 + 50, expected=70, draws=500
    )
    assert_allclose(simulated, expected)


@pytest.mark.parametrize(
    "call",
    [
        lambda: mack_correlation([], 1),
        lambda: mack_correlation([2, np.nan], 1),
        lambda: mack_correlation([2, 1.5], [1, 1, 1]),
        lambda: odp_mack_correlation("factors"),
        lambda: cross_classified_correlation([2, 1.5], -1),
        lambda: semi_recursive_correlation([2], recursion=1.5, latest=1, expected=1),
        lambda: semi_recursive_correlation([2], recursion=0.5, latest=0, expected=1),
    ],
)
def test_bad_arguments_are_refused(call):
    with pytest.raises(ssr.ReservingError):
        call()
