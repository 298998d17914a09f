"""Friedland's figures are those of her chapter 11, as chainladder-python's manual has them."""

import numpy as np
import pytest

import ssreserve as ssr
from tests.counts.claims import friedland, line_of, upper
from tests.messages import refused

XYZ = friedland("xyz_auto_bi", since=2001)
TRENDED = {"approach": "trended", "severity_trend": 0.05}
DISPOSAL = {"approach": "disposal", "severity_trend": 0.05}


def side_of(book, side):
    return book.led_by(side, side)


def workings(line, **options):
    return ssr.fit(line, "frequency_severity", **options).summary()


@pytest.mark.parametrize("average", ["volume", "simple"])
@pytest.mark.parametrize(("side", "counts"), [("paid", "closed"), ("incurred", "reported")])
def test_developed_and_trended_match_chainladder_python(side, counts, average):
    cl = pytest.importorskip("chainladder")
    amounts, numbers, reported = (
        XYZ.triangles[x].to_chainladder() for x in (side, counts, "reported")
    )
    develop = cl.Development(average=average, n_periods=4).fit_transform
    by_count, by_severity, claims = (
        cl.Chainladder().fit(develop(x)).ultimate_ for x in (numbers, amounts / numbers, reported)
    )
    ultimates = (by_count * by_severity).values.ravel()
    options = {"average": average, "keep_last": 4}
    found = workings(side_of(XYZ, side), **options)
    np.testing.assert_allclose(found["ultimate"], ultimates)
    np.testing.assert_allclose(found["severity"], by_severity.values.ravel())

    factors = dict(zip(range(96, 0, -12), ultimates / XYZ.side(side).latest, strict=True))
    pattern = cl.DevelopmentConstant(dict(sorted(factors.items())), style="cdf")
    cape_cod = cl.CapeCod(trend=0.05).fit(pattern.fit_transform(amounts), sample_weight=claims)
    found = workings(side_of(XYZ, side), **options, **TRENDED)
    # It counts a year as 365.25 days.
    np.testing.assert_allclose(found["ultimate"], cape_cod.ultimate_.values.ravel(), rtol=1e-4)


def test_the_severities_by_age_are_those_of_friedlands_exhibit_5():
    line = side_of(friedland("gl_insurer"), "paid")
    fit = ssr.fit(line, "frequency_severity", average="simple", keep_last=3, **DISPOSAL)
    found = [fit.params[f"severity[{age}]"] for age in (12, 24, 36, 48, 60)]
    assert found == pytest.approx([11259, 32980, 65523, 80544, 140802], abs=1)


def test_the_ultimates_by_disposal_are_those_of_friedlands_exhibit_6():
    """She selects factors for the counts, allows for a tort reform, and rounds the rates."""
    reform = np.array([0.67] * 5 + [0.75, 1, 1])
    counts = XYZ.triangles["reported"].latest * [1, 1, 1.001, 1.002, 1.005, 1.013, 1.035, 1.131]
    grids = {
        "paid": XYZ.paid.cumulative * reform[:, None],
        "reported": upper(np.tile(counts[:, None], 8)),
        "closed": XYZ.triangles["closed"].cumulative,
    }
    found = workings(line_of(grids), average="simple", keep_last=2, **DISPOSAL)["ultimate"] / reform
    published = [39192, 46869, 44479, 71906, 71684, 49913, 31805, 29828]
    assert found.tolist() == pytest.approx(published, rel=0.002)


def exact(closed=(0.3, 0.6, 0.8, 0.9, 0.95)):
    """A claim costs 10, 20 or 30 in the first three years, and then 40. That rises 5% a year."""
    counts, index = np.array([[400.0], [500], [450], [600], [700]]), 1.05 ** np.arange(5)[:, None]
    costs = np.diff(closed, prepend=0.0) * [10, 20, 30, 40, 40]
    grids = {"paid": counts * index * costs.cumsum(), "closed": counts * closed}
    grids["reported"] = counts * [0.8, 0.95, 1, 1, 1]
    line = line_of({measure: upper(x) for measure, x in grids.items()})
    return line, grids["paid"], (counts * index).ravel() * (1 - closed[-1]) * 40


@pytest.mark.parametrize("options", [{}, TRENDED, DISPOSAL])
@pytest.mark.parametrize("tail", [None, "none", 1.1])
def test_every_approach_completes_a_line_without_noise_exactly(options, tail):
    line, square, still_open = exact()
    fit = ssr.fit(line, "frequency_severity", tail=tail, range_model="mack", **options)
    completed = fit.forecast().completed().to_numpy()
    np.testing.assert_allclose(completed[:, :5], square)
    after = {None: still_open * (options == DISPOSAL), "none": 0, 1.1: 0.1 * square[:, -1]}[tail]
    np.testing.assert_allclose(completed[:, -1], square[:, -1] + after)


def test_it_has_a_range_a_place_in_a_selection_and_a_back_test():
    options = {"range_model": "mack", **DISPOSAL}
    alone = workings(side_of(XYZ, "paid"), **DISPOSAL)
    forecast = ssr.fit(XYZ, "mack", select={2008: "paid_frequency_severity"}, **options).forecast()
    assert forecast.summary().loc["2008", "reserve"] == pytest.approx(alone["reserve"].iloc[-1])
    assert forecast.summary().loc["total", "se"] > 0
    result = ssr.backtest(XYZ, "paid_frequency_severity", periods=1, draws=100, **options)
    then = workings(side_of(XYZ.as_of(2007), "paid"), **DISPOSAL, tail="none")["reserve"].sum()
    assert 0 < result.by_valuation()["expected"].iloc[0] < then


def test_what_it_cannot_project_is_refused():
    with refused("needs_other_measures", "reported"):
        ssr.fit(ssr.load_example("afg"), "frequency_severity")
    with refused("needs_paid", "paid_frequency_severity"):
        ssr.fit(XYZ, "frequency_severity", **DISPOSAL)
    for options in ({"approach": "disposal"}, {"severity_trend": 0.05}):
        with refused("needs_other_option"):
            ssr.fit(XYZ, "frequency_severity", **options)
    with refused("no_usable_ratio", "12"):
        ssr.fit(exact(closed=(0, 0.6, 0.8, 0.9, 0.95))[0], "frequency_severity")
