import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from ssreserve.statespace import kalman_filter
from ssreserve.statespace.estimation.likelihood import system_of
from ssreserve.statespace.network import ONE, Network, compile_network


@given(st.integers(0, 10_000))
def test_a_compiled_network_has_the_moments_of_its_equations(seed):
    rng = np.random.default_rng(seed)
    network, shock_times = Network(), rng.integers(0, 5, 8)
    nodes = [ONE, *network.shocks(shock_times)]
    times, rows = [0, *shock_times], list(np.eye(9))
    for time in np.sort(rng.integers(0, 5, 12)):
        earlier = np.flatnonzero(np.array(times) <= time)
        sources, weights = rng.choice(earlier, 3), rng.normal(size=3)
        variable = network.variables(time)
        network.link(variable, np.array(nodes)[sources], network.constants(weights))
        rows.append(weights @ np.array(rows)[sources])
        nodes.append(int(variable))
        times.append(time)
    chosen = rng.choice(len(nodes), 7)
    when = np.array(times)[chosen] + rng.integers(0, 2, 7)
    compiled = compile_network(network, np.array(nodes)[chosen], when, 6)
    forecast = kalman_filter(system_of(compiled, {}), []).forecast_jointly()
    expected = np.array(rows)[chosen][np.concatenate(compiled.outputs)]
    assert_allclose(forecast.mean, expected[:, 0], atol=1e-10)
    assert_allclose(forecast.covariance, expected[:, 1:] @ expected[:, 1:].T, atol=1e-10)


@given(st.integers(0, 10_000))
def test_a_linked_matrix_gives_its_covariance(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.normal(size=(3, 4)) * np.tri(3, 4)
    network, times = Network(), np.zeros(3, np.intp)
    sums = network.variables(times)
    network.link_matrix(sums, network.shocks(np.zeros(4)), matrix)
    step = system_of(compile_network(network, sums, times, 1), {})[0]
    assert_allclose(step.noise @ step.noise.T, matrix @ matrix.T, atol=1e-12)
