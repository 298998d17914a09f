"""A message names the keyword in Python, and the flag on the command line."""

import pytest

from ssreserve.errors import ReservingError
from ssreserve.keywords import named_as_flags
from ssreserve.notes import warning

FLAGS = {"date_order": "--date-order", "incremental": "--incremental", "where": "--where"}


@pytest.mark.parametrize(
    ("written", "as_flag"),
    [
        ("(`date_order`)", "(--date-order)"),
        ('Pass `date_order="dmy"`.', "Pass --date-order dmy."),
        ("Pass `incremental=True`.", "Pass --incremental."),
        ('`where={"line": "motor", "ccy": "*"}`', "--where 'line=motor' --where 'ccy=*'"),
        ("Use `fit`.", "Use `fit`."),
    ],
)
def test_wording(written, as_flag):
    with named_as_flags(FLAGS):
        assert ReservingError("bad_option", "", written).remedy == warning(written).text == as_flag
    assert ReservingError("bad_option", "", written).remedy == warning(written).text == written
