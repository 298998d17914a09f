import numpy as np
import pytest
import statsmodels.api as sm

from ssreserve.chainladder.link_ratios import WEIGHT_POWERS, find_ratios
from tests.chainladder.ladders import edited, says
from tests.published import published


@pytest.mark.parametrize("power", WEIGHT_POWERS.values())
def test_averages_and_sigmas_are_weighted_regressions_through_the_origin(power):
    raa = published("raa")
    ratios, notes = find_ratios(raa, power)
    for k in range(8):
        before, after = raa.cumulative[: 9 - k, k : k + 2].T
        regression = sm.WLS(after, before, before ** (power - 2.0)).fit()
        assert ratios.averages[k] == pytest.approx(regression.params[0], rel=1e-12)
        assert ratios.sigmas[k] ** 2 == pytest.approx(regression.scale, rel=1e-9)
    assert np.isnan(ratios.sigmas[8])
    assert notes == []


def test_undefined_and_gap_ratios_are_left_out_by_name():
    ratios, notes = find_ratios(edited(published("raa"), r1c0=0, r2c0=-5, r3c2=np.nan))
    texts = [note.text for note in notes if note.is_warning]
    assert ratios.counts.tolist() == [7, 7, 6, 6, 5, 4, 3, 2, 1]
    assert says(texts, "not positive", "1982 (age 1 to 2), 1983 (age 1 to 2)")
    assert says(texts, "missing cell", "1984 (age 2 to 4)")


def test_a_fall_to_zero_is_a_ratio_and_an_excluded_one_needs_no_warning():
    source = edited(published("raa"), r0c1=0).exclude(cells=[(1981, 2)])
    ratios, notes = find_ratios(source)
    assert ratios.counts[:2].tolist() == [9, 7]
    assert notes == []
