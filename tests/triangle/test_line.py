"""A line takes all its triangles with it, and forecasts those that are its sides."""

import numpy as np
import pytest

import ssreserve as ssr

BOOK = ssr.load_example("workers-comp")
COUNTS = ssr.Triangle(BOOK.paid.to_frame() // 7, measure="count")


@pytest.mark.parametrize(
    ("line", "plain"),
    [
        (ssr.Book(BOOK.paid, BOOK.incurred, others={"closed": COUNTS}), BOOK),
        (ssr.Line({"paid": BOOK.paid, "closed": COUNTS}, "comp"), BOOK.paid),
    ],
)
def test_counts_go_with_the_amounts_and_move_no_figure(line, plain):
    earlier = line.as_of(1995).exclude(keep_last=3)
    np.testing.assert_array_equal(
        earlier.triangles["closed"].cumulative, COUNTS.as_of(1995).cumulative
    )
    assert list(earlier.triangles) == list(line.triangles)
    for analysis in (
        lambda x: ssr.fit(x, "mack", keep_last=3).forecast().summary(),
        lambda x: ssr.backtest(x, "mack", periods=1, draws=100).summary(),
        lambda x: ssr.batch({"a": x}, "mack", levels=(), progress=False).summary()["reserve"],
    ):
        assert analysis(line).equals(analysis(plain))
    assert "closed" in repr(ssr.Line(line.triangles))
