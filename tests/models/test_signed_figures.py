"""Users have signed `auto`'s figures, so a model that gives others needs another name."""

import pytest

import ssreserve as ssr

# The total reserve, its standard error and the mean of 1,000 draws, as each was first released.
RELEASED = {
    ("auto-1", "afg"): (57562.7945393, 29661.1582337, 57194.4593862),
    ("auto-1", "taylor-ashe"): (20202796.415, 6251213.54857, 20007040.0251),
    ("auto-1", "braun"): (9036305.45875, 1561521.66336, 9021484.90534),
    ("auto-1", "quarg-mack"): (7350.76884526, 1501.38122019, 7340.68363588),
    ("auto-2", "afg"): (58720.3953035, 34478.1436818, 57689.3829901),
    ("auto-2", "taylor-ashe"): (20307206.999, 5196766.49098, 20071216.269),
    ("auto-2", "braun"): (11662250.82, 3406847.9634, 11752462.4657),
    ("auto-2", "quarg-mack"): (7396.09197393, 1658.95752504, 7313.94947329),
    ("auto-3", "afg"): (63993.9536517, 38547.3520717, 62831.0753118),
    ("auto-3", "taylor-ashe"): (23013486.2405, 9276181.71772, 22872735.4961),
    ("auto-3", "braun"): (9502732.89651, 2065936.28245, 9415079.44885),
    ("auto-3", "quarg-mack"): (7272.80519149, 1445.27831866, 7213.93769389),
}


@pytest.mark.parametrize(("version", "example"), RELEASED)
def test_each_version_gives_the_figures_that_it_was_released_with(version, example):
    forecast = ssr.Review(example=example, model=version, release="0.3.0").forecast()
    total = forecast.summary().loc["total"]
    found = total["reserve"], total["se"], forecast.simulate(1000, seed=1).total.mean()
    assert found == pytest.approx(RELEASED[version, example], rel=1e-7)
    assert forecast.to_dict(draws=10)["fit"]["auto_version"] == version


@pytest.mark.parametrize("example", ["afg", "quarg-mack"])
def test_the_newest_json_has_every_key_of_the_version_before(example):
    old, new = (
        ssr.fit(ssr.load_example(example), version).forecast().to_dict(draws=10)["fit"]["params"]
        for version in ("auto-2", "auto")
    )
    assert old.keys() <= new.keys()
    assert [x for key, x in new.items() if key.endswith("speed_walk")] in ([0], [0, 0])
    assert {x for key, x in new.items() if key.endswith("log_sigma_level")} == {None}
