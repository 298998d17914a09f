"""Files with a slip in them give the right result, or a refusal that names it."""

from pathlib import Path

import pytest

from tests.expected import fault_in, rows_in

SLIPS = Path(__file__).parents[1] / "data" / "slips"


@pytest.mark.parametrize(("arguments", "right"), rows_in(SLIPS))
def test_result(arguments, right):
    assert fault_in(SLIPS, arguments, right) is None
