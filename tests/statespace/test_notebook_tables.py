"""The engine's results in a notebook."""

from ssreserve.statespace import Parameter, Step, System, kalman_filter, maximum_likelihood


def constant_mean(sigma):
    return System([Step(regressors=[[1]], noise=[[sigma]])] * 3)


def test_a_filtered_batch_shows_each_members_mean():
    html = kalman_filter(constant_mean(1.0), [[[10], [20]], [[13], [25]]])._repr_html_()
    assert "<td>11.50</td>" in html
    assert "<td>22.50</td>" in html


def test_an_estimate_shows_its_parameters_under_escaped_names():
    parameters = [Parameter("<b>", 1.0, "positive")]
    estimate = maximum_likelihood(lambda v: constant_mean(v["<b>"]), [0, 2.5, 5], parameters)
    html = estimate._repr_html_()
    assert "&lt;b&gt;" in html
    assert "<td>2.500</td>" in html
