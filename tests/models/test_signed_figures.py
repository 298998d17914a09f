"""Users have signed `auto`'s figures, so a model that gives others needs another name."""

import pytest

import ssreserve as ssr

# The total reserve, its standard error and the mean of 1,000 draws, as each was first released.
RELEASED = {
    "afg": (57562.7945393, 29661.1582337, 57194.4593862),
    "taylor-ashe": (20202796.415, 6251213.54857, 20007040.0251),
    "braun": (9036305.45875, 1561521.66336, 9021484.90534),
    "quarg-mack": (7350.76884526, 1501.38122019, 7340.68363588),
}


@pytest.mark.parametrize("example", RELEASED)
def test_auto_gives_the_figures_that_it_was_released_with(example):
    forecast = ssr.fit(ssr.load_example(example)).forecast()
    total = forecast.summary().loc["total"]
    found = total["reserve"], total["se"], forecast.simulate(1000, seed=1).total.mean()
    assert found == pytest.approx(RELEASED[example], rel=1e-7)
