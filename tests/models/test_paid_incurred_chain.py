"""The paid–incurred chain, against dense conditioning on the logarithms of all the amounts."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.linalg import block_diag

import ssreserve as ssr
from tests.chainladder.test_munich import INCURRED, PAID, book, changed

FIT = ssr.fit(book(), "pic")


def deviations(factors):
    """Sample deviations by column, and a straight line in their logarithms for the last."""
    sigmas = np.nanstd(factors[:, :-1], axis=0, ddof=1)
    line = np.polyfit(range(sigmas.size), np.log(sigmas), 1)
    return np.append(sigmas, np.exp(np.polyval(line, sigmas.size)))


def dense(paid, incurred):
    """The means and covariance of the ultimates after the oldest, with flat priors on the means."""
    logs = [np.log(np.where(x > 0, x, np.nan)) for x in (paid, incurred)]
    origins, ages = paid.shape
    sigmas = np.append(deviations(np.diff(logs[0], prepend=0)), deviations(np.diff(logs[1])))
    # An origin's factors give its log paid forwards, and its log incurred back from the ultimate.
    to_paid = np.hstack([np.tri(ages), np.zeros((ages, ages - 1))])
    to_incurred = np.hstack([np.ones((ages, ages)), -np.triu(np.ones((ages, ages - 1)))])
    rows, values = [], []
    for i in range(origins):
        left, right = to_incurred, logs[1][i]
        if i == 0:  # its two sides do not meet, so only its incurred factors count
            left, right = np.diff(left, axis=0), np.diff(right)
        seen = ~np.isnan(amounts := np.append(logs[0][i], right))
        rows.append(np.vstack([to_paid, left])[seen])
        values.append(amounts[seen])
    design, y, loadings = np.vstack(rows), np.concatenate(values), block_diag(*rows)
    noise = np.diag(np.tile(sigmas**2, origins))
    precision = np.linalg.inv(loadings @ noise @ loadings.T)
    doubt = np.linalg.inv(design.T @ precision @ design)
    target = block_diag(*[to_paid[-1]] * origins)[1:]
    gain = target @ noise @ loadings.T @ precision
    gain += (to_paid[-1] - gain @ design) @ doubt @ design.T @ precision
    errors = target - gain @ loadings
    covariance = errors @ noise @ errors.T
    ultimates = np.exp(gain @ y + np.diag(covariance) / 2)
    return ultimates, np.outer(ultimates, ultimates) * np.expm1(covariance)


def test_the_figures_for_quarg_and_macks_book():
    table = FIT.forecast().summary()
    assert table["reserve"].iloc[1:-1].sum() == pytest.approx(6940.479, rel=1e-7)
    assert table.loc["total", "se"] == pytest.approx(978.2236, rel=1e-7)
    assert table.iloc[0][["reserve", "se"]].tolist() == [43, 0]
    assert not FIT.warnings
    assert "taken as certain" in " ".join(FIT.assumptions)


@pytest.mark.parametrize(
    ("paid", "incurred"),
    [
        (PAID, INCURRED),
        (changed(PAID, (2, 2), np.nan), changed(INCURRED, (3, 1), np.nan)),
        (changed(PAID, (4, 2), np.nan), changed(INCURRED, (3, 3), np.nan)),
        (PAID, changed(INCURRED, (3, 0), 0)),
    ],
    ids=["whole", "gaps", "overdue", "zero"],
)
def test_against_dense_algebra(paid, incurred):
    ultimates, covariance = dense(paid, incurred)
    fit = ssr.fit(ssr.Book(ssr.Triangle(paid, confirm="5:3"), ssr.Triangle(incurred)), "pic")
    for side in ("paid", "incurred"):
        table = fit.forecast(side).summary()
        np.testing.assert_allclose(table["ultimate"].iloc[1:-1], ultimates, rtol=1e-8)
        errors = np.sqrt([*np.diag(covariance), covariance.sum()])
        np.testing.assert_allclose(table["se"].iloc[1:], errors, rtol=1e-8)


def test_the_two_sides_meet_in_every_draw():
    sample, total = FIT.forecast().simulate(20_000), FIT.forecast().summary().iloc[-1]
    np.testing.assert_allclose(sample.by_period[:, -1], 43, atol=1e-6)
    expected = total[["reserve", "se"]].tolist()
    assert [sample.total.mean(), sample.total.std()] == pytest.approx(expected, rel=0.02)


def test_an_excluded_origin_moves_no_other_and_keeps_its_gap():
    paid, incurred = changed(PAID, (3, 1), 4000), changed(INCURRED, (3, 3), 6400)
    one, other = (
        ssr.fit(x.exclude(origins=[x.origins[3]]), "pic").forecast()
        for x in (book(), book(paid, incurred))
    )
    change = other.summary()["ultimate"] - one.summary()["ultimate"]
    np.testing.assert_allclose(change.iloc[[0, 1, 2, 4, 5, 6]], 0, atol=1e-7)
    assert other.by_period()["amount"].iloc[-1] == pytest.approx(43)


def test_a_tail_multiplies_the_one_ultimate():
    tailed = ssr.fit(book(), "pic", tail=1.05).forecast()
    ultimates = FIT.forecast().summary()["ultimate"]
    np.testing.assert_allclose(tailed.summary()["ultimate"], 1.05 * ultimates)
    # Either would be true of one side only.
    assert not [x for x in tailed.assumptions if "no development" in x or "of the reserve" in x]


@pytest.mark.parametrize(
    ("paid", "incurred", "words"),
    [
        (changed(PAID, (3, 0), -5), INCURRED, "zero or negative: the ratio of 4 (age 1 to 2)"),
        (changed(PAID, (6, 0), 0), INCURRED, "Origin 7 has a positive latest amount in only one"),
        (PAID, 1.2 * INCURRED, "do not meet as the model assumes"),
        (PAID, INCURRED * [[1], [1.1], *[[1]] * 5], "origin 2 is over 5"),
    ],
)
def test_awkward_data_get_a_finite_answer_and_a_warning(paid, incurred, words):
    forecast = ssr.fit(book(paid, incurred), "pic").forecast()
    assert np.isfinite(forecast.summary()["se"]).all()
    assert words in " ".join(forecast.warnings)


@settings(max_examples=5)
@given(st.integers(0, 1000))
def test_the_parts_add_up(seed):
    noise = np.random.default_rng(seed).lognormal(0, 0.05, (2, *PAID.shape))
    forecast = ssr.fit(book(PAID * noise[0], INCURRED * noise[1]), "pic").forecast()
    total = forecast.summary().iloc[-1]
    assert total[["latest", "case", "ibnr"]].sum() == pytest.approx(total["ultimate"])
    assert forecast.by_period()["amount"].sum() == pytest.approx(total["reserve"])


@pytest.mark.parametrize(
    ("claims", "words"),
    [(ssr.Triangle(PAID), "pic model takes a book"), (book(PAID[:, :5]), "5 for paid and 7 for")],
)
def test_refusals(claims, words):
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.fit(claims, "pic")


@pytest.mark.parametrize("reported", [0, 5022])
def test_an_ultimate_from_exposure_is_marked_so_and_has_no_one_year_error(reported):
    sides = changed(PAID, (6, 0), 0), changed(INCURRED, (6, 0), reported)
    fit = ssr.fit(ssr.Book(*map(ssr.Triangle, sides), exposure=np.full(7, 6000.0)), "pic")
    status = "ok" if reported else "from exposure"
    assert fit.forecast().summary()["status"].tolist() == [*["ok"] * 6, status, "ok"]
    year = ssr.one_year(fit, draws=100).summary()
    assert np.isnan(year.loc["7", "one_year_se"]) == (not reported)
    assert year.loc["total", "status"] == ("ok" if reported else "incomplete")
