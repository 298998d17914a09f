import numpy as np
import pytest

import ssreserve as ssr
from tests.messages import refused

AFG = ssr.load_example("afg")
ASHE = ssr.load_example("taylor-ashe")
CHANGES = ["restatement", "experience", "re_estimation", "new_origin"]


def rolled(triangle, model="mack", *arguments, draws=200, **options):
    result = ssr.roll_forward(triangle, model, *arguments, draws=draws, **options)
    for by in ("origin", "line"):
        table = result.summary(by).drop(columns="status")
        np.testing.assert_allclose(
            table["opening"] + table[CHANGES].sum(axis=1), table["closing"], atol=1e-7
        )
        np.testing.assert_allclose(table.iloc[:-1].sum(), table.loc["total"], atol=1e-6)
    for name in ("opening", "closing"):
        ultimate = getattr(result, name).summary().loc["total", "ultimate"]
        assert table.loc["total", name] == pytest.approx(ultimate)
    return result


def edited(triangle, *cells):
    frame = triangle.to_frame()
    for i, j, value in cells:
        frame.iloc[i, j] = value
    return ssr.Triangle(frame)


@pytest.mark.parametrize("model", ["mack", "odp", "development", ssr.Mack(tail=1.05)])
def test_the_changes_add_up_for_every_method(model):
    result = rolled(ASHE, model)
    table, seen = result.summary(), result.actual_vs_expected()
    then = ssr.fit(ASHE.as_of(ASHE.origins[-2]), model).forecast()
    np.testing.assert_allclose(table["opening"].iloc[:-2], then.summary()["ultimate"].iloc[:-1])
    assert seen.loc["total", "expected"] == pytest.approx(then.by_period()["amount"].iloc[0])
    moved = ASHE.latest[:-1] - then.triangle.latest
    np.testing.assert_allclose((seen["actual"] + seen["unforeseen"]).iloc[:-2], moved)
    assert seen["percentile"].isna().tolist() == [True, *[False] * 8, True, False]
    assert table["new_origin"].iloc[-2] == table["closing"].iloc[-2] > 0
    assert not table["restatement"].any()


def test_experience_is_the_whole_change_if_the_factors_stay():
    triangle = ssr.Triangle(AFG.to_frame().iloc[:, :4])
    table = rolled(triangle, ssr.Mack(factors={0: 3.0, 1: 1.5, 2: 1.2}), since=1988).summary()
    np.testing.assert_allclose(table["re_estimation"], 0, atol=1e-8)
    first, _, third = AFG.cumulative[7, :3]
    assert table.loc["1988", "experience"] == pytest.approx((third - first * 4.5) * 1.2)


def test_a_diagonal_just_as_expected_changes_nothing():
    old = ssr.Triangle(ASHE.to_frame().iloc[:, :5])
    completed = ssr.fit(old, "mack").forecast().completed()
    new = ssr.Triangle(completed.where(np.add.outer(range(10), range(5)) <= 10))
    np.testing.assert_allclose(rolled(new).summary()[CHANGES], 0, atol=1e-6)


def test_percentiles_are_those_of_the_opening_draws():
    result = rolled(ASHE, "development", draws=2_000, seed=3)
    total = result.actual_vs_expected().loc["total"]
    first = result.opening.simulate(2_000, 3).by_period[:, 0]
    assert total["percentile"] == pytest.approx((first < total["actual"]).mean())


def test_restated_history_is_shown_apart():
    old = edited(AFG.as_of(1989), (7, 1, 6_000.0))
    result, plain = rolled(AFG, previous=old), rolled(AFG)
    table = result.summary()
    np.testing.assert_allclose(table[CHANGES[1:]], plain.summary()[CHANGES[1:]])
    assert table.loc["1988", "restatement"] > 1_000
    assert any("amounts of origin 1988" in text for text in result.warnings)
    assert not rolled(AFG, previous=AFG.as_of(1987)).summary()["restatement"].any()


def test_an_origin_that_left_the_window_is_dropped():
    result = rolled(ssr.Triangle(AFG.to_frame().iloc[1:, :-1]), previous=AFG.as_of(1989))
    row = result.summary().iloc[0]
    assert (row.name, row["status"], row["restatement"]) == ("1981", "dropped", -18_662)


def test_origins_that_are_not_projected_still_add_up():
    result = rolled(edited(AFG, (8, 0, 0.0), (9, 0, 0.0)))
    statuses = ["newly projected", "not projected", "incomplete"]
    assert result.summary()["status"].tolist()[-3:] == statuses
    assert result.summary().loc["1989", "experience"] == 0
    assert result.actual_vs_expected().loc["1989", "unforeseen"] == 5_395


def test_a_missing_new_cell_has_no_percentile():
    seen = rolled(edited(AFG, (5, 4, np.nan))).actual_vs_expected().loc["1986"]
    assert (seen["actual"], seen["expected"]) == (0, 0)
    assert np.isnan(seen["percentile"])


def test_lines_agree_with_their_own_roll_forwards():
    lines = ssr.load_example("braun")
    table = rolled(lines).summary("line")[CHANGES]
    for line in lines:
        np.testing.assert_allclose(table.loc[line.name], rolled(line).summary()[CHANGES].iloc[-1])
    with refused("different_lines"):
        rolled(lines, previous=[line.as_of(1999) for line in lines[::-1]])


def test_rules_are_applied_afresh_at_each_date():
    then = ssr.fit(AFG.as_of(1989).exclude(keep_last=3), "mack").forecast().summary()
    found = rolled(AFG, keep_last=3).summary().loc["total", "opening"]
    assert found == pytest.approx(then.loc["total", "ultimate"])
    with refused("exclusions_by_rule"):
        rolled(AFG.exclude(keep_last=3))


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"since": 1990}, "not a past valuation"),
        ({"since": 1981}, "At 1981"),
        ({"previous": AFG}, "not an earlier diagonal"),
        ({"previous": ssr.load_example("class-1")}, "other origins"),
        ({"previous": AFG, "since": 1989}, "Both"),
        ({"previous": ssr.load_example("braun")}, "for each line"),
    ],
)
def test_a_bad_opening_is_refused(options, words):
    with pytest.raises(ssr.ReservingError, match=words):
        rolled(AFG, **options)
