"""What a notebook shows."""

import pytest

import ssreserve as ssr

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
