"""The table of correlations, against simulated futures of each model."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import ssreserve as ssr
from ssreserve.analysis.correlations import cumulative_correlations
from ssreserve.chainladder import SemiRecursive
from tests.published import published

GENINS = published("genins")
nan = np.nan


def pairs(cumulatives):
    correlation = np.corrcoef(cumulatives)
    return correlation[np.triu_indices(len(correlation), k=1)]


def test_each_column_is_its_models_own():
    rng, draws, row = np.random.default_rng(0), 100_000, 6
    table = cumulative_correlations(GENINS, GENINS.origins[row], "basic").summary()
    assert list(table.columns) == ["mack", "odp_mack", "odp", "basic"]
    assert table.index[0] == GENINS.ages[4:6]

    steps = ssr.Mack().fit(GENINS).summary().iloc[3:]
    start = np.full(draws, GENINS.latest[row])
    mack, odp_mack = [start], [start]
    for f, sigma in zip(steps["factor"], steps["sigma"], strict=True):
        mack.append(rng.normal(f * mack[-1], sigma * np.sqrt(mack[-1])))
        odp_mack.append(odp_mack[-1] + rng.poisson((f - 1) * odp_mack[-1]))
    means = np.diff(ssr.ODP().fit(GENINS).forecast().completed().iloc[row, 3:])
    odp = rng.poisson(means, (draws, 6)).cumsum(axis=1).T
    logs = np.diff(np.log(GENINS.cumulative), axis=1)[:, 3:]
    basic = np.exp(rng.normal(0, np.nanstd(logs, axis=0), (draws, 6)).cumsum(axis=1)).T
    simulated = np.c_[pairs(mack[1:]), pairs(odp_mack[1:]), pairs(odp), pairs(basic)]
    assert_allclose(table, simulated, atol=0.006)


def test_the_newest_origin_by_default_and_any_models_by_name():
    models = {"half": SemiRecursive(recursion=0.5), "paper": "development"}
    result = cumulative_correlations(GENINS, models=models)
    table = result.summary()
    assert result.origin == GENINS.origins[-1]
    assert (table["odp"] < table["odp_mack"]).all()
    first = table.loc[GENINS.ages[1]]
    assert first["half"].between(first["odp"], first["odp_mack"]).all()
    own = ssr.fit(GENINS, "development").cumulative_correlation(result.origin, process_only=True)
    assert_allclose(first["paper"], own.iloc[0, 1:])


def test_a_model_that_cannot_fit_gives_its_reason_and_the_others_run():
    rows = [[nan, nan, 170, 180], [110, 160, 190, nan], [120, 185, nan, nan], [90, nan, nan, nan]]
    result = cumulative_correlations(ssr.Triangle(rows), models={})
    assert result.summary()["odp"].isna().all()
    assert result.summary()["odp_mack"].between(0.1, 1).all()
    assert any(text.startswith("odp cannot be fitted.") for text in result.warnings)


@pytest.mark.parametrize(
    ("origin", "models", "words"),
    [
        (GENINS.origins[0], "basic", "fully developed"),
        (GENINS.origins[1], "basic", "single age"),
        ("never", "basic", "no origin"),
        (None, "mack", "already has"),
        (None, "nonsense", "Unknown model"),
    ],
)
def test_refusals(origin, models, words):
    with pytest.raises(ssr.ReservingError, match=words):
        cumulative_correlations(GENINS, origin, models)
