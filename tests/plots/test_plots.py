"""The pictures show the numbers that they claim to, and leave matplotlib as it was."""

import subprocess
import sys
from statistics import NormalDist

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

import ssreserve as ssr
from ssreserve import plots
from ssreserve.analysis import rank_sigmas, stress_grid
from ssreserve.plots.development import developing
from ssreserve.plots.reserve import histogram
from tests.messages import refused

AFG = ssr.load_example("afg")
BASIC = ssr.fit(AFG, "basic")
FORECAST = BASIC.forecast()


def test_a_fan_ends_at_the_lognormals_quantiles():
    (ax,) = plots.fans(FORECAST, 1988, draws=40_000).axes
    mean, sd = FORECAST.growth().loc["1988"]
    for band, tail in zip(ax.collections, (0.05, 0.25), strict=True):
        corners = band.get_paths()[0].vertices
        ends = corners[corners[:, 0] == corners[:, 0].max(), 1]
        exact = [13_112 * np.exp(NormalDist(mean, sd).inv_cdf(p)) for p in (tail, 1 - tail)]
        assert [ends.min(), ends.max()] == pytest.approx(exact, rel=0.01)
    assert ax.lines[1].get_ydata()[-1] == pytest.approx(FORECAST.summary()["ultimate"]["1988"])


@given(st.integers(1, 12))
def test_the_default_origins_are_distinct_and_end_at_the_latest(most):
    rows = developing(FORECAST, most)
    assert (len(set(rows)), rows[-1]) == (min(most, 9), 9)
    assert rows[0] > 0  # 1981 is fully developed


def test_the_distribution_and_exceedance_follow_the_draws():
    total = FORECAST.simulate(3000, 5).total
    ax = Figure().add_subplot()
    assert plots.distribution(FORECAST, 0.9, 3000, 5, ax=ax) is ax
    marks = [line.get_xdata()[0] for line in ax.lines]
    assert marks == pytest.approx([FORECAST.summary()["reserve"].iloc[-1], np.quantile(total, 0.9)])
    amounts, chances = plots.exceedance(FORECAST, draws=3000, seed=5).lines[0].get_data()
    assert (total > amounts[:, None]).mean(axis=1) == pytest.approx(chances, abs=1 / 3000)


@pytest.mark.parametrize("amount", [0.0, -5.0, 1e12])
def test_a_certain_total_still_has_bins(amount):
    assert histogram(np.full(200, amount), 20)["share"].sum() == 1


def test_a_waterfall_joins_the_two_reserves():
    earlier = ssr.fit(AFG.as_of(1989), "mack").forecast().summary()["reserve"].iloc[-1]
    ax = plots.waterfall(ssr.roll_forward(AFG, "mack", draws=100))
    starts, ends = np.array([(x.get_x(), x.get_x() + x.get_width()) for x in ax.patches]).T
    assert (starts[0], starts[-1], ends[0]) == (0, 0, pytest.approx(earlier))
    assert starts[1:-1] == pytest.approx(ends[:-2])
    assert ends[-2:] == pytest.approx([52_135] * 2, abs=0.5)  # Mack (1994)
    assert "Restated history" not in [x.get_text() for x in ax.get_yticklabels()]


def test_de_jongs_figures():
    x, y = plots.first_development(AFG).lines[0].get_data()
    assert np.corrcoef(x, y)[0, 1] == pytest.approx(-0.97, abs=0.005)  # his Table 7
    by_age, _, by_period, _, _ = plots.residuals(BASIC).axes
    assert by_age.lines[-1].get_ydata() == pytest.approx(np.zeros(10), abs=1e-9)  # by his (7)
    means = ssr.diagnose(BASIC).moments().loc["calendar", "mean"]
    assert by_period.lines[-1].get_ydata() == pytest.approx(means.to_numpy())
    shown = plots.residual_map(BASIC).images[0].get_array().filled(np.nan)
    np.testing.assert_allclose(shown, BASIC.standardised_factors())


def test_effects_of_one_of_several_lines():
    lines = ssr.load_example("three-classes")[:2]
    fit = ssr.fit(lines, ssr.Stacked("calendar", correlation="none"), fixed={"calendar_step": 0.5})
    expected = ssr.diagnose(fit).effects().loc["class-2", "estimate"].to_numpy()
    assert plots.effects(fit, line="class-2").lines[-1].get_ydata() == pytest.approx(expected)
    with pytest.raises(ssr.ReservingError, match="class-1, class-2"):
        plots.effects(fit)


def test_bars_have_their_tables_lengths():
    forecast = ssr.fit(ssr.load_example("taylor-ashe"), "mack").forecast()
    flows = forecast.cash_flows(draws=500)
    heights = [bar.get_height() for bar in plots.cash_flows(flows).patches]
    assert sum(heights) == pytest.approx(forecast.summary()["reserve"].iloc[-1])
    ranking = rank_sigmas(BASIC, draws=500)
    widths = [bar.get_width() for bar in plots.stress_ranking(ranking).patches]
    assert widths == pytest.approx(list(ranking.summary()["se_change"]))
    grid = stress_grid(BASIC, draws=500, inflation=[0.01, -0.05])
    widths = [bar.get_width() for bar in plots.stress_ranking(grid).patches]
    assert widths == pytest.approx(list(grid.summary()["change"].iloc[[2, 1]]))


def test_methods_and_their_labels():
    models = {r"$\bad{$": "mack", "_odp": "odp"}
    ax = plots.comparison(ssr.compare(AFG, models), draws=500)
    assert ax.lines[0].get_xdata() == pytest.approx([52_135, 52_135], abs=1)
    result = ssr.backtest(AFG, models, periods=2, draws=200)
    ax = plots.pp(result)
    expected = result.pp(by_origin=True).query("model == '_odp' and horizon == 'next'")
    assert ax.lines[-1].get_xydata() == pytest.approx(expected.to_numpy())
    assert len(ax.get_legend().texts) == 2
    assert ax.figure._repr_png_().startswith(b"\x89PNG")  # as mathematics it would not parse


@pytest.mark.parametrize(
    ("draw", "words"),
    [
        (lambda: plots.fans(BASIC), "forecast()"),
        (lambda: plots.fans(FORECAST, [1066]), "1066"),
        (lambda: plots.effects(BASIC), "no effects"),
        (lambda: plots.first_development(ssr.Triangle([[1.0], [2.0]])), "usable ratio"),
    ],
)
def test_refusals(draw, words):
    with pytest.raises(ssr.ReservingError, match=words):
        draw()


def test_nothing_is_imported_early_and_no_setting_changes(tmp_path):
    script = """
import sys, ssreserve as ssr, ssreserve.cli.app
from ssreserve.report.write import OPTIONAL
assert not {"matplotlib", "jinja2", "xlsxwriter"} & set(sys.modules)
import matplotlib
matplotlib.rcParams["axes.facecolor"] = "black"
before = list(dict.items(matplotlib.rcParams))  # a plain read would choose a backend
afg = ssr.load_example("afg")
ssr.plots.first_development(afg)
ssr.write_report(afg, "r.html", "mack", draws=200, skip=OPTIONAL)
assert list(dict.items(matplotlib.rcParams)) == before
assert "matplotlib.pyplot" not in sys.modules
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_long_names_of_methods_leave_the_legend_whole():
    methods = ssr.compare(ssr.load_example("afg"), {"development+calendar (as set)": "mack"})
    figure = Figure(figsize=(4.4, 3.0), layout="constrained")  # as in the report
    ax = ssr.plots.comparison(methods, draws=200, ax=figure.add_subplot())
    figure.draw_without_rendering()
    legend = ax.get_legend().get_window_extent()
    assert 0 <= legend.x0 < legend.x1 <= figure.bbox.x1


def test_paid_to_incurred_has_a_line_for_each_age_and_rings_the_latest():
    book = ssr.load_example("quarg-mack")
    *ages, rings = plots.paid_to_incurred(book).lines
    assert len(ages) == 6  # the last age has one origin, and so no trend
    np.testing.assert_allclose(ages[0].get_ydata()[[0, 6]], [576 / 978, 2044 / 5022])
    np.testing.assert_allclose(rings.get_ydata(), (book.paid.latest / book.incurred.latest)[1:])
    with refused("cannot_draw"):
        plots.paid_to_incurred(AFG)


def test_a_books_fan_ends_at_its_ultimate_and_its_sides_are_lines():
    fit = ssr.fit(ssr.load_example("quarg-mack"), "pic")
    (ax,) = plots.fans(fit.forecast(), fit.book.origins[0], draws=200).axes
    assert ax.lines[1].get_ydata() == pytest.approx([2131, 2174])
    image = plots.residual_map(fit, line="incurred").images[0].get_array()
    np.testing.assert_array_equal(image.filled(np.nan), fit.line_residuals()[1].standardised)
