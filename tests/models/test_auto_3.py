"""What `auto-3` promises: consistent data win, it runs to ultimate, and no label is guessed."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from tests.messages import refused

TEXTBOOK = [42, 71, 84, 92, 96, 98, 99, 99, 100, 100]
LATE_RISE = [30, 55, 70, 78, 82, 84, 85, 93, 98, 100]
FALLING = [80, 105, 110, 107, 104, 102, 101, 100.5, 100, 100]
STRAIGHT = list(range(10, 101, 10))


def upper(square, premium=None, **options):
    past = np.add.outer(*map(np.arange, square.shape)) < len(square)
    return ssr.Triangle(np.where(past, square, np.nan), premium, confirm=["cumulative"], **options)


def total(claims, **options):
    return ssr.fit(claims, "auto-3", **options).forecast().summary().loc["total"]


def latest(square):
    return square[np.arange(len(square)), np.arange(len(square))[::-1]]


@st.composite
def exact_squares(draw):
    """Origins of any sizes on one pattern, each of whose steps rises, stays or falls."""
    count = draw(st.integers(3, 10))
    step = st.one_of(st.just(1.0), st.floats(0.85, 1.1), st.floats(1.0, 2.5))
    pattern = np.cumprod([1.0, *draw(st.lists(step, min_size=count - 1, max_size=count - 1))])
    pattern[0] *= draw(st.sampled_from([1.0, 1e-3]))  # next to nothing may be paid at first
    sizes = draw(st.lists(st.floats(500, 2000), min_size=count, max_size=count))
    return np.outer(sizes, pattern / pattern[-1])


@settings(max_examples=40)
@given(square=exact_squares(), as_book=st.booleans(), with_premium=st.booleans())
def test_exact_data_give_the_exact_reserve(square, as_book, with_premium):
    paid = square * np.linspace(0.3, 0.9, len(square)) if as_book else square
    exact = square[:, -1].sum() - latest(paid).sum()
    assume(abs(exact) > 0.01 * square[:, -1].sum())
    premium = np.full(len(square), 1500.0) if with_premium else None
    claims = ssr.Book(upper(paid, premium), upper(square)) if as_book else upper(square, premium)
    found = total(claims, tail="none")
    assert found["reserve"] == pytest.approx(exact, rel=0.01)
    assert found["se"] < 0.01 * square[:, -1].sum()


@settings(max_examples=30)
@given(
    pattern=st.sampled_from([TEXTBOOK, LATE_RISE, FALLING, STRAIGHT]),
    as_book=st.booleans(),
    with_premium=st.booleans(),
    seed=st.integers(0, 10**6),
)
def test_steady_noise_leaves_the_reserve_unbiased(pattern, as_book, with_premium, seed):
    """Loss ratios and increments are out by a tenth. With their mirror image, only bias is left."""
    rng, premium = np.random.default_rng(seed), 1500 * 1.05 ** np.arange(10)
    shares = np.array([pattern * np.linspace(0.3, 0.95, 10), pattern][1 - as_book :]) / 100
    errors, moves = [], []
    for _ in range(2):
        ratios, noise = rng.normal(0, 0.1, 10), rng.normal(0, 0.1, (len(shares), 10, 10))
        for sign in (1, -1):
            means = (0.7 * premium * (1 + sign * ratios))[:, None] * shares[:, None]
            squares = np.cumsum(np.diff(means, prepend=0.0) * (1 + sign * noise), axis=-1)
            sides = [upper(x, premium if with_premium else None) for x in squares]
            found = total(ssr.Book(*sides) if as_book else sides[0], tail="none")["reserve"]
            to_come = means[-1, :, -1] - latest(means[0])
            errors.append(found - to_come.sum())
            moves.append(np.abs(to_come).sum())  # a falling pattern's own sum is near 0
    assert abs(np.mean(errors)) < 0.02 * np.mean(moves)


def test_the_measure_moves_no_figure():
    amounts = ssr.load_example("afg").cumulative
    paid, incurred, unstated = (
        total(ssr.Triangle(amounts, measure=x))[["reserve", "se"]].tolist()
        for x in ("paid", "incurred", None)
    )
    assert paid == incurred == unstated


def test_a_steady_geometric_run_off_gets_about_its_true_tail():
    square = np.outer(np.linspace(900, 1300, 6), 1 - 0.5 ** np.arange(1, 7))
    found = total(upper(square))["ultimate"] - square[:, -1].sum()
    # It allows for the decay to slow with age, as real claims' does.
    assert 1.0 < found / (square[:, -1].sum() / 63) < 1.3


@pytest.mark.parametrize("noise", [0.0, 0.2])
def test_a_settled_triangle_has_next_to_no_tail(noise):
    steps = np.array([50, 30, 15, 5, 0, 0, 0, 0]) * np.random.default_rng(0).normal(
        1, noise, (8, 8)
    )
    table = ssr.fit(upper(steps.cumsum(axis=1)), "auto-3").forecast().by_period()
    assert abs(table.loc["tail", "amount"]) < 0.001 * steps.sum()
    assert table.loc["tail", "se"] < 0.005 * steps.sum()


def test_nor_has_one_that_settles_in_its_second_year():
    sizes = np.array([10, 14, 9, 20, 12, 16, 8, 15, 11, 25.0])
    first = sizes * [0.5, 0.9, 0.6, 0.8, 0.7, 0.55, 0.85, 0.65, 0.75, 0.7]
    triangle = upper(np.column_stack([first, sizes, sizes]))
    assert total(triangle).ultimate == pytest.approx(
        total(triangle, tail="none").ultimate, rel=0.01
    )


@pytest.mark.parametrize("times", [0.7, 1.3])
def test_one_odd_last_ratio_is_believed_in_part_and_is_not_carried_on(times):
    amounts = ssr.load_example("taylor-ashe").cumulative
    both = ssr.Triangle(amounts), ssr.Triangle(amounts * np.where(np.arange(10) == 9, times, 1))
    ladder = [ssr.fit(x, "mack").forecast().summary().loc["total", "reserve"] for x in both]
    usual, odd = (total(x, tail="none") for x in both)
    assert 0 < (odd.reserve - usual.reserve) / (ladder[1] - ladder[0]) < 1
    # The step before it grows by 7.7%, and two more such years would be a long tail.
    assert 1 / 1.077**2 < total(both[1]).ultimate / odd.ultimate < 1.077**2


def test_a_long_last_step_gives_about_the_tail_of_even_ones():
    square = np.outer(np.linspace(900, 1300, 10), 1 - 0.7 ** np.arange(1, 10))
    even = upper(square).to_frame().set_axis(range(12, 109, 12), axis=1)
    tails = [
        ssr.fit(ssr.Triangle(x), "auto-3").forecast().to_dict(draws=10)["fit"]["tail"]["factor"]
        for x in (even, even.drop(columns=[84, 96]))
    ]
    assert tails[1] - 1 == pytest.approx(tails[0] - 1, rel=0.2)


def test_the_oldest_origins_error_grows_with_what_it_has_open():
    incurred = np.outer(np.linspace(900, 1300, 6), [0.7, 0.95, 1, 1, 1, 1])
    errors = []
    for still_open in (0.0, 0.1, 0.2):
        paid = incurred * np.linspace(0.3, 1 - still_open, 6)
        table = ssr.fit(ssr.Book(upper(paid), upper(incurred)), "auto-3").forecast().summary()
        assert table["reserve"].iloc[0] == pytest.approx(900 * still_open, abs=0.1)
        errors.append(table["se"].iloc[0])
    assert errors[0] < 1
    assert errors[2] == pytest.approx(2 * errors[1], rel=0.01)
    assert 0.1 < errors[1] / 90 < 0.5


@pytest.mark.parametrize("example", ["taylor-ashe", "afg", "workers-comp"])
def test_the_tail_moves_nothing_before_it_and_its_draws_have_its_moments(example):
    claims = ssr.load_example(example)
    whole, cut = (ssr.fit(claims, "auto-3", tail=x).forecast() for x in (None, "none"))
    periods = whole.by_period()
    np.testing.assert_allclose(periods.iloc[:9], cut.by_period().iloc[:9], rtol=1e-9)
    draws = whole.simulate(100_000)
    tail, found = draws.by_period[:, -1], whole.summary().loc["total"]
    assert tail.mean() == pytest.approx(periods.loc["tail", "amount"], abs=0.02 * tail.std())
    assert tail.std() == pytest.approx(periods.loc["tail", "se"], rel=0.03)
    assert draws.total.std() == pytest.approx(found["se"], rel=0.03)
    assert found["se"] > cut.summary().loc["total", "se"]


def test_a_given_tail_takes_the_place_of_the_models_own():
    paid = ssr.load_example("taylor-ashe")
    cut = total(paid, tail="none")["ultimate"]
    assert total(paid, tail=1.05)["ultimate"] == pytest.approx(1.05 * cut, rel=1e-9)


@pytest.mark.parametrize("example", ["taylor-ashe", "workers-comp"])
def test_the_tail_factor_that_is_stated_is_the_one_applied(example):
    claims = ssr.load_example(example)
    whole, cut = (ssr.fit(claims, "auto-3", tail=x).forecast() for x in (None, "none"))
    factors = whole.summary()["ultimate"] / cut.summary()["ultimate"]
    np.testing.assert_allclose(factors, whole.to_dict(draws=10)["fit"]["tail"]["factor"], rtol=1e-9)


@settings(max_examples=25)
@given(count=st.integers(3, 7), seed=st.integers(0, 10**6), lowest=st.sampled_from([-0.3, 0.0]))
def test_the_tail_is_never_refused(count, seed, lowest):
    """Whatever can be forecast to its last age can be to ultimate: here, claims that never fade."""
    rng = np.random.default_rng(seed)
    steps = rng.uniform(lowest, 1, (count, count)) * (rng.random((count, count)) < 0.8)
    steps[:, 0] = rng.uniform(1, 2, count)
    found = total(upper(100 * steps.cumsum(axis=1)))
    assert np.isfinite(found[["reserve", "se"]].to_numpy(float)).all()


@pytest.mark.parametrize("latest", [[4, 3, 20, 48, 56, 28], [0, 122, 378, 478, 278, 126]])
def test_claims_on_the_last_diagonal_alone_do_not_explode(latest):
    """As when a book is taken over. Its few ratios lie on a trend that is no change of speed."""
    square = np.fliplr(np.diag([0, 0, 0, 0, *latest])).astype(float)
    square[8, 0] = 0.7 * latest[-2] * bool(latest[0])
    forecast = ssr.fit(upper(square).replaced(confirm=("erratic",)), tail="none").forecast()
    assert forecast.summary().loc["total", "reserve"] < 10 * sum(latest)
    assert "error_exceeds_claims" in {note.code for note in forecast.notes}


def test_an_error_that_dwarfs_the_book_is_refused_unless_it_was_signed(tmp_path):
    square = np.fliplr(np.diag([0, 0, 0, 0, 4, 3, 20, 48, 56, 28])).astype(float)
    square[8, 0] = 39
    upper(square).to_frame().to_csv(tmp_path / "paid.csv")
    review = ssr.Review(tmp_path / "paid.csv")
    with refused("data_too_erratic"):
        review.forecast()
    for change in ({"confirm": "erratic"}, {"release": "0.3.0"}):
        assert review.change(**change).forecast().summary().loc["total", "se"] > 10 * 159
