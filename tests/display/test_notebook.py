"""What a notebook shows."""

import pytest

import ssreserve as ssr
from ssreserve.analysis import rank_structures

AFG = ssr.load_example("afg")
TAG = "<img src=x>"


def marked(amounts, name):
    return ssr.Triangle(amounts.set_axis([f"{TAG}{letter}" for letter in "abcdefg"]), name=name)


LINES = [
    marked(line.to_frame(), f"{TAG}{k}") for k, line in enumerate(ssr.load_example("three-classes"))
]


@pytest.mark.parametrize(
    ("data", "model"),
    [
        (LINES[0], "basic"),
        (LINES[0], "mack"),
        (LINES[0], "odp"),
        (LINES[:2], "mack"),
        (LINES[:2], "none"),
    ],
)
def test_labels_are_escaped(data, model):
    fit = ssr.fit(data, model)
    for shown in (LINES[0], fit, fit.forecast()):
        html = shown._repr_html_()
        assert "<table" in html
        assert "<img" not in html
    assert "&lt;img src=x&gt;" in html


def test_the_figures_and_warnings_are_shown():
    assert "<td>18,834</td>" in AFG._repr_html_()
    assert "NaN" not in AFG._repr_html_()
    assert "<td>52,135</td>" in ssr.fit(AFG, "mack").forecast()._repr_html_()
    fit = ssr.fit(AFG, "basic")
    assert fit.summary()._repr_html_().count("Warning:") == len(fit.warnings) > 0


def fit_of(model):
    return ssr.fit(LINES[0], model)


FEW = {"draws": 200}
RESULTS = {
    "Backtest": lambda: ssr.backtest(LINES[0], {TAG: "mack"}, periods=1, **FEW),
    "Batch": lambda: ssr.batch({TAG: LINES[0], f"{TAG}.csv": f"{TAG}.csv"}, "mack", levels=()),
    "Book": lambda: ssr.Book(LINES[0], ssr.Triangle(1.1 * LINES[0].to_frame()), name=TAG),
    "BraunFit": lambda: ssr.fit(LINES[:2], "mack"),
    "CashFlows": lambda: fit_of("mack").forecast().cash_flows(**FEW),
    "Comparison": lambda: ssr.compare(LINES[0], {TAG: "mack"}),
    "Line": lambda: ssr.Line({"paid": LINES[0], TAG: LINES[1]}, name=TAG),
    "CountDiagnostics": lambda: ssr.diagnose_counts(ssr.load_example("med-mal").named(TAG)),
    "Reinsurance": lambda: ssr.Review(
        example="afg", name=TAG, model="mack", net_ratio=0.8
    ).reinsurance(),
    "Diagnostics": lambda: ssr.diagnose(fit_of("mack")),
    "Draws": lambda: fit_of("mack").forecast().simulate(200),
    "Forecast": lambda: fit_of("mack").forecast(),
    "LikelihoodRatioTest": lambda: ssr.likelihood_ratio_test(fit_of("development"), replicates=19),
    "MackFit": lambda: fit_of("mack"),
    "ODPFit": lambda: fit_of("odp"),
    "OneYear": lambda: ssr.one_year(fit_of("mack"), **FEW),
    "PortfolioForecast": lambda: ssr.fit(LINES[:2], "mack").forecast(),
    "Ranking": lambda: rank_structures(LINES[0], "development", replicates=19),
    "Risk": lambda: fit_of("mack").forecast().risk(**FEW),
    "RollForward": lambda: ssr.roll_forward(LINES[0], "mack", **FEW),
    "StackedFit": lambda: ssr.fit(LINES[:2], "basic"),
    "StateSpaceFit": lambda: fit_of("basic"),
    "Stress": lambda: ssr.stress(fit_of("basic"), sigma_scale=1.1),
    "Summary": lambda: fit_of("basic").describe(),
    "Triangle": lambda: LINES[0],
}
NOT_RESULTS = {"BookFit", "Fit", "Mack", "Method", "Model", "ODP", "ReservingError", "Stacked"}
NOT_RESULTS |= {"Review"}
EXPORTED = {name for name in ssr.__all__ if isinstance(getattr(ssr, name), type)} - NOT_RESULTS


@pytest.mark.parametrize("name", sorted(EXPORTED | set(RESULTS)))
def test_every_result_shows_as_a_table_with_its_text_escaped(name):
    result = RESULTS[name]()
    assert name in [kind.__name__ for kind in type(result).__mro__]
    html = result._repr_html_()
    assert "<table" in html
    assert "<img" not in html
    if name in ("Backtest", "Batch", "Book", "Comparison", "Forecast", "RollForward", "Triangle"):
        assert "&lt;img src=x&gt;" in html
