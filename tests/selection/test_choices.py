"""A selection's plain data: how it is written, stored, and laid over the origins."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from ssreserve import Review
from ssreserve.errors import ReservingError
from ssreserve.selection.choices import Choice, NamedMethod, as_choices, by_origin

ORIGINS = ["2019", "2020", "2021", "2022"]


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("bf", {"method": "bf"}),
        ("2021=development+calendar", {"origins": 2021, "method": "development+calendar"}),
        ("2021 = 5.4e3; a=b; c", {"origins": 2021, "ultimate": 5400, "reason": "a=b; c"}),
        ("2020:@motor=paid bf", {"origins": "2020:", "line": "motor", "method": "paid bf"}),
        ("2021=.25*a + 75% b", {"origins": 2021, "weights": {"a": 0.25, "b": 0.75}}),
        ("2021=1/4*a+3/4*b", {"origins": 2021, "weights": {"a": 0.25, "b": 0.75}}),
    ],
)
def test_a_choice_is_read_from_its_text(text, fields):
    assert Choice.from_text(text) == Choice(**fields)


def test_every_way_to_give_a_selection_gives_the_same_stored_form():
    stored = {
        "select": [
            {"origins": "2020:2021", "weights": {"high": 0.5, "mack": 0.5}},
            {"origins": "2022", "ultimate": 5400.0, "reason": "A fire"},
        ],
        "methods": [{"label": "high", "model": "bf", "side": "paid", "loss_ratio": 0.8}],
    }
    by_origins = Review(
        select={"2020:2021": {"high": 0.5, "mack": 0.5}, 2022: "5400; A fire"},
        methods={"high": {"model": "bf", "side": "paid", "loss_ratio": 0.8}},
    )
    as_texts = Review(
        select=["2020:2021=50% high + 50% mack", "2022=5400;A fire"],
        methods=NamedMethod(label="high", model="bf", side="paid", options={"loss_ratio": 0.8}),
    )
    assert by_origins.to_mapping() == as_texts.to_mapping() == stored
    assert Review(**stored) == by_origins


def test_named_origins_come_before_a_default_and_then_one_line_before_all():
    choices = as_choices(["a", "@x=b", "2021:=c", "2022@x=d"])
    for_all = [choice for choice in choices if choice.line is None]
    otherwise = Choice(method="z")
    assert [x.method for x in by_origin(choices, ORIGINS, otherwise)] == [*"bbcd"]
    assert [x.method for x in by_origin(for_all, ORIGINS, otherwise)] == [*"aacc"]
    assert [x.method for x in by_origin(as_choices(":2020=a"), ORIGINS, otherwise)] == [*"aazz"]


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ("2023=bf", "There is no origin '2023'"),
        ("2019:2030=bf", "There is no origin '2030'"),
        ("2021:2019=bf", "run backwards"),
        (["2019:2021=bf", "2021=5"], "Origin 2021 is chosen twice"),
        (["bf", "default=mack"], "chosen twice"),
        ("2021=0.5*bf+0.4*mack", "add up to 0.9"),
        ("2021=1.5*bf+-0.5*mack", "weight from 0 to 1"),
        ("2021=0.5*bf+0.5*bf", "each method once"),
        ("2021=0.5*bf+mack", "each method once"),
        ("2020:2021=5400", "One ultimate is typed for 2 origins"),
        ("2021=nan", "Give an amount"),
        ("2021=", "cannot be read"),
        ([{"origins": 2021}], "needs one of"),
        ([{"method": "bf", "ultimate": 1}], "needs one of"),
        ([{"method": "bf", "raeson": ""}], "Unknown option 'raeson'"),
    ],
)
def test_a_bad_choice_is_refused(given, message):
    with pytest.raises(ReservingError, match=message):
        by_origin(as_choices(given), ORIGINS, Choice(method="z"))


ANYTHING = st.recursive(
    st.none() | st.booleans() | st.floats() | st.integers() | st.text("12.:=;@*+%/ ab", max_size=9),
    lambda inner: (
        st.lists(inner, max_size=2)
        | st.dictionaries(
            st.sampled_from([*Choice.names(), *NamedMethod.names(), "tail"]), inner, max_size=3
        )
    ),
    max_leaves=6,
)


@given(st.sampled_from(["select", "methods"]), ANYTHING)
def test_damaged_data_are_refused_or_come_back_whole(key, value):
    try:
        review = Review(**{key: value})
        by_origin(as_choices(review.get("select")), ORIGINS, Choice(method="z"))
    except ReservingError as refusal:
        assert refusal.reason == "bad_option"  # noqa: PT017
    else:
        assert repr(Review(**review.to_mapping())) == repr(review)
