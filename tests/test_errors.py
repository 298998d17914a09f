"""The checks that give an option its range."""

import pytest

from ssreserve.errors import ReservingError, require_count, require_number


@pytest.mark.parametrize("value", [-0.1, 1001, 10**400, float("nan"), float("inf"), True, "1"])
def test_a_number_out_of_range_is_refused_with_the_range(value):
    with pytest.raises(ReservingError) as refusal:
        require_number("rate", value, 0, 1000)
    assert str(refusal.value) == f"rate is {value!r}. Give a number from 0 to 1,000."


def test_both_ends_are_in_the_range():
    for end in (1, 5):
        require_number("rate", end, 1, 5)
        require_count("width", end, 1, 5)
    with pytest.raises(ReservingError, match=r"width is 6\. Give a whole number from 1 to 5\."):
        require_count("width", 6, 1, 5)
