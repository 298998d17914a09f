"""A setting belongs to a line, a side or a method, and the narrowest wins."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from tests.messages import assumed, refused

NAN = np.nan
PAID = [[100, 150, 180, 189], [110, 176, 220, NAN], [120, 204, NAN, NAN], [130, NAN, NAN, NAN]]
INCURRED = [
    [160, 200, 210, 210],
    [170, 221, 243.1, NAN],
    [150, 300, NAN, NAN],
    [190, NAN, NAN, NAN],
]
# The volume-weighted factors, by hand.
ON_PAID, ON_INCURRED = [530 / 330, 400 / 326, 1.05], [721 / 480, 453.1 / 421, 1.0]
QUICK = "--range-model mack --draws 200"


def ultimate(rows, factors, tail=1.0):
    latest = [row[3 - i] for i, row in enumerate(rows)]
    return tail * sum(x * np.prod(factors[3 - i :]) for i, x in enumerate(latest))


def write(name, scale=1.0, **measures):
    cells = [
        {"year": 2021 + i, "age": 12 * (j + 1)} | {k: scale * x[i][j] for k, x in measures.items()}
        for i in range(4)
        for j in range(4 - i)
    ]
    pd.DataFrame(cells).to_csv(name, index=False)


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, request):
    monkeypatch.chdir(tmp_path)
    write("book.csv", paid=PAID, incurred=INCURRED)
    write("motor.csv", paid=PAID)
    write("fire.csv", paid=INCURRED)
    write("reported.csv", incurred=INCURRED)
    return getattr(request, "param", None)


@pytest.fixture
def both_ways(run):
    """The forecast's JSON from flags, which the saved review must repeat."""

    def found(words):
        words = shlex.split(words)
        direct = run("forecast", *words, "--format", "json")
        assert direct.code == 0, direct.err
        assert run("review", *words, "-o", "r.toml", "--overwrite").code == 0
        document, saved = (
            json.loads(x.out) for x in (direct, run("forecast", "r.toml", "--format=json"))
        )
        assert saved["total"] == document["total"]
        return document

    return found


def by_method(document):
    return pd.DataFrame([x["ultimates"] for x in document["fit"]["selection"]]).sum().to_dict()


@pytest.mark.parametrize(
    ("flags", "paid", "incurred"),
    [
        ("", ultimate(PAID, ON_PAID), ultimate(INCURRED, ON_INCURRED)),
        (
            "--tail paid=1.05 --tail incurred=1.01",
            ultimate(PAID, ON_PAID, 1.05),
            ultimate(INCURRED, ON_INCURRED, 1.01),
        ),
        (
            "--tail 1.2 --tail incurred=none",
            ultimate(PAID, ON_PAID, 1.2),
            ultimate(INCURRED, ON_INCURRED),
        ),
        (
            "--tail 1.01",  # the model projects incurred, and the oldest origin has paid 189 of 210
            ultimate(PAID, ON_PAID, 1.01 * 210 / 189),
            ultimate(INCURRED, ON_INCURRED, 1.01),
        ),
        (
            "--keep-last incurred=2",
            ultimate(PAID, ON_PAID),
            ultimate(INCURRED, [521 / 320, *ON_INCURRED[1:]]),
        ),
        (
            "--exclude incurred=2023:12",
            ultimate(PAID, ON_PAID),
            ultimate(INCURRED, [421 / 330, *ON_INCURRED[1:]]),
        ),
        (
            "--exclude 2021:12 --exclude incurred=2023:12",
            ultimate(PAID, [380 / 230, *ON_PAID[1:]]),
            ultimate(INCURRED, [1.3, *ON_INCURRED[1:]]),
        ),
        (
            "--average paid=geometric --factor incurred=12=1.4",
            ultimate(PAID, [(1.5 * 1.6 * 1.7) ** (1 / 3), (1.2 * 1.25) ** 0.5, 1.05]),
            ultimate(INCURRED, [1.4, *ON_INCURRED[1:]]),
        ),
    ],
)
def test_each_side_of_a_book_has_its_own_settings(both_ways, flags, paid, incurred):
    found = both_ways(
        f"book.csv --model incurred_chainladder --define paid_chainladder {flags} {QUICK}"
    )
    assert found["total"]["ultimate"] == pytest.approx(incurred)
    assert by_method(found)["paid_chainladder"] == pytest.approx(paid)


@pytest.mark.parametrize(
    "flags",
    [
        '--define "recent=chainladder --keep-last 2"',
        "--define recent=chainladder --keep-last recent=2",
        '--define "recent=chainladder --keep-last 3" --keep-last recent=2',
        "--define recent=chainladder --keep-last 2 --keep-last chainladder=9 --keep-last mack=9",
    ],
)
def test_a_short_average_stands_beside_a_long_one(both_ways, flags):
    found = by_method(both_ways(f"motor.csv --model chainladder {flags} {QUICK}"))
    assert found["recent"] == pytest.approx(ultimate(PAID, [380 / 230, *ON_PAID[1:]]))
    assert found["chainladder"] == found["mack"] == pytest.approx(ultimate(PAID, ON_PAID))


def test_each_line_has_its_own_settings_and_model_and_they_add_up(both_ways):
    flags = "--model mack --model fire=odp --tail 1.1 --tail motor=1.02 --factor motor=12=2"
    found = both_ways(f"motor.csv fire.csv {flags} --draws 200")
    expected = [ultimate(PAID, [2, *ON_PAID[1:]], 1.02), ultimate(INCURRED, ON_INCURRED, 1.1)]
    assert [x["total"]["ultimate"] for x in found["lines"]] == pytest.approx(expected)
    assert found["total"]["ultimate"] == pytest.approx(sum(expected))


def test_lines_and_sides_are_read_each_in_their_own_way(both_ways):
    write("wide.csv", first=PAID, second=INCURRED)
    found = both_ways("wide.csv motor.csv --value wide=second --model mack --draws 200")
    assert found["lines"][0]["total"]["ultimate"] == pytest.approx(ultimate(INCURRED, ON_INCURRED))
    found = both_ways(
        "wide.csv --value paid=first --value incurred=second --model mack --draws 200"
    )
    assert found["total"]["case"] == pytest.approx(21 + 23.1 + 96 + 60)
    write("mixed.csv", paid=np.diff(PAID, prepend=0), incurred=INCURRED)
    found = both_ways('mixed.csv --for "paid --incremental" --model mack --draws 200')
    assert found["total"]["ultimate"] == pytest.approx(ultimate(PAID, ON_PAID))
    assert found["total"]["incurred"] == pytest.approx(210 + 243.1 + 300 + 190)


def test_a_tail_with_no_scope_takes_both_sides_to_one_ultimate():
    fit = ssr.fit(ssr.read_book("book.csv"), "mack", tail=1.2, tail_se=0.02)
    oldest = [fit.forecast(side).summary()["ultimate"].iloc[0] for side in ("paid", "incurred")]
    assert oldest == pytest.approx([1.2 * 189] * 2)
    assert "tail_follows_other_side" in assumed(fit.forecast("incurred"))
    with refused("tails_far_apart"):
        ssr.fit(ssr.read_book("book.csv"), "mack", tail=0.85)


@pytest.mark.parametrize(
    ("words", "code"),
    [
        ("book.csv --model mack --tail incured=1.1", "unknown_scope"),
        ("book.csv --model mack --keep-last odp=2", "unknown_scope"),
        ("motor.csv --sheet fire=1", "unknown_scope"),
        ("motor.csv --model mack --tail incurred=1.1", "does_not_apply"),
        ("book.csv --tail paid=1.1", "does_not_apply"),  # auto's one ultimate is incurred's
        (
            "book.csv --model incurred_mack --range-model pic --average paid=simple",
            "does_not_apply",
        ),
        ("book.csv --model mack --exclude incurred=2020:12", "no_such_label"),
        ("motor.csv fire.csv --model odp --joined-by braun", "dependence_does_not_suit"),
        ("motor.csv fire.csv --joined-by copula --calendar-correlation 0.9", "does_not_apply"),
        ("motor.csv fire.csv --model mack --tail motor=1.1 --tail-se fire=0.1", "does_not_apply"),
        ("motor.csv --model mack --tail motor=none --tail-se 0.1", "does_not_apply"),
        ("motor.csv --model mack --tail motor=1.1 --tail-years motor=5", "needs_other_option"),
    ],
)
def test_a_setting_that_reaches_nothing_is_refused(run, words, code):
    assert run("forecast", *words.split()).refusal == code


def test_a_flag_over_a_review_displaces_only_its_own_scope(run):
    run(
        "review",
        *shlex.split("book.csv --model mack --tail paid=1.2 --tail incurred=1.01 -o r.toml"),
    )
    run("review", *shlex.split("r.toml --tail incurred=1.03 --exclude paid=2021:12 -o r.toml"))
    assert ssr.Review.load("r.toml").get("tail") == {"paid": 1.2, "incurred": 1.03}
    done = run("review", *shlex.split("r.toml --tail 1.15 --exclude 2022:12 -o r.toml"))
    review = ssr.Review.load("r.toml")
    assert (review.get("tail"), "replaces the whole" in done.err) == (1.15, True)
    assert review.get("cells") == {"paid": [["2021", "12"]], "*": [["2022", "12"]]}


@pytest.mark.parametrize(
    ("flags", "factors"),
    [
        ("--factor 12=1.7 --factor paid=24=1.3", [1.7, 1.3, 1.05]),
        ("--factor 12=1.7 --factor mack=12=1.4", [1.4, *ON_PAID[1:]]),
        ("--for 'paid --exclude 2021:12' --for 'paid --exclude 2022:12'", [1.7, *ON_PAID[1:]]),
        ("--exclude paid=2021:12 --for 'paid --exclude 2022:12'", [1.7, *ON_PAID[1:]]),
        ("--for 'incurred --cumulative'", ON_PAID),
    ],
)
@pytest.mark.parametrize("files", ["book.csv", "motor.csv reported.csv"], indirect=True)
def test_factors_and_exclusions_add_up_over_scopes(both_ways, files, flags, factors):
    total = both_ways(f"{files} --model mack {flags}")["total"]
    assert total["ultimate"] == pytest.approx(ultimate(PAID, factors))


def test_the_options_of_a_wider_tail_stay_with_it(both_ways):
    curve = "--model mack --tail exponential --tail-years 5"
    alone = both_ways(f"motor.csv {curve}")["total"]["ultimate"]
    total = both_ways(f"motor.csv fire.csv {curve} --tail fire=1.02")["total"]
    assert total["ultimate"] == pytest.approx(alone + ultimate(INCURRED, ON_INCURRED, 1.02))


def test_a_review_can_do_without_a_scoped_tail_or_its_method(run, both_ways):
    run(
        "review",
        *shlex.split("motor.csv --model mack --tail mack=1.1 --tail-se mack=0.1 -o a.toml"),
    )
    for flags in ("--tail mack=none", "--model odp"):
        total = both_ways(f"a.toml {flags}")["total"]
        assert total["ultimate"] == pytest.approx(ultimate(PAID, ON_PAID))
    assert "no longer uses" in run("forecast", "a.toml", "--model", "odp").err
    for words in ("compare a.toml --model odp", "test a.toml --alt development --replicates 19"):
        assert (done := run(*words.split())).code == 0, done.err


def test_a_stale_tail_stays_so_while_any_scope_keeps_it():
    review = ssr.Review("book.csv", model="mack", tail=1.1, stale={"tail": "Look again."})
    assert list(review.change(tail={"*": 1.1, "incurred": 1.0}).get("stale")) == ["tail"]
    assert not review.change(tail={"paid": 1.05, "incurred": 1.0}).get("stale")


def test_a_batch_runs_the_lines_of_a_review_that_joins_them():
    review = ssr.Review(["motor.csv", "fire.csv"], model="mack", correlation=0.3)
    table = ssr.batch([review], levels=(), workers=1).summary()
    assert table["ultimate"].iloc[0] == pytest.approx(ultimate(PAID, ON_PAID))


def test_scopes_follow_their_lines_to_the_next_valuation():
    given = {
        "model": "mack",
        "tail": {"motor": 1.1},
        "value": {"fire": "paid"},
        "as_of": 2023,
        "last_sigma": 0.1,
    }
    old = ssr.Review(["motor.csv", "fire.csv"], cells={"@fire": [(2021, 12)]}, **given).save(
        "a.toml"
    )
    write("motor24.csv", paid=PAID)
    write("fire24.csv", paid=INCURRED)
    new = old.roll_forward(["motor24.csv", "fire24.csv"])
    assert (new.get("tail"), new.get("value")) == ({"motor24": 1.1}, {"fire24": "paid"})
    assert (new.get("cells"), list(new.get("stale"))) == ({"@fire24": [["2021", "12"]]}, ["tail"])
    closing = new.analysis_of_change().summary("line")["closing"]
    assert closing["motor24"] == pytest.approx(ultimate(PAID, ON_PAID, 1.1))


def test_a_batch_gives_each_segment_its_own_settings():
    lines = {name: ssr.read_triangle(f"{name}.csv") for name in ("motor", "fire")}
    found = ssr.batch(lines, "mack", tail={"fire": 1.1}, levels=(), progress=False).summary()
    expected = [ultimate(PAID, ON_PAID), ultimate(INCURRED, ON_INCURRED, 1.1)]
    assert found["ultimate"].tolist() == pytest.approx(expected)


def random_book(seed, name):
    rng = np.random.default_rng(seed)
    paid = rng.gamma(30, 10 * 0.5 ** np.arange(6), (6, 6)).cumsum(axis=1)
    paid[np.add.outer(range(6), range(6)) > 5] = NAN
    incurred = paid * (1 + rng.uniform(0.7, 1.3, (6, 6)) * 0.5 ** np.arange(6))
    return ssr.Book(ssr.Triangle(paid), ssr.Triangle(incurred), name=name)


CHANGES = st.sampled_from(
    [
        ("tail", 1.07),
        ("average", "simple"),
        ("factors", {1: 1.9}),
        ("keep_last", 3),
        ("highest", 1),
        ("cells", [(2, 1)]),
    ]
)
LABELS = {"paid_mack": "paid", "incurred_mack": "incurred", "other": "incurred"}


@settings(max_examples=30)
@given(
    st.integers(0, 10**6),
    CHANGES,
    st.sampled_from(["", "paid", "incurred", *LABELS]),
    st.sampled_from(["@a", "@b"]) | st.just(""),
)
def test_a_setting_moves_what_is_in_its_scope_and_nothing_else(seed, change, word, line):
    (key, value), books = change, [random_book(seed, "a"), random_book(seed + 1, "b")]
    if not word and (not line or key in ("tail", "factors")):  # these would then name no side
        word = "paid"
    line = line or "@a" * (key == "factors")
    methods = {"incurred_mack": {}, "other": {"model": "incurred_mack"}}

    def ultimates(**options):
        fit = ssr.fit(books, "paid_mack", methods=methods, range_model="mack", **options)
        return {name: x.ultimates().loc["total"] for name, x in fit.exhibits.items()}

    before, after = ultimates(), ultimates(**{key: {word + line: value}})
    for name in "ab":
        for label, side in LABELS.items():
            is_meant = word in ("", side, label) and line in ("", f"@{name}")
            assert (after[name][label] != before[name][label]) == is_meant, (name, label)


@settings(max_examples=8)
@given(st.integers(0, 10**6), st.booleans(), CHANGES)
@pytest.mark.parametrize(
    "options",
    [
        {"model": "auto"},
        {"model": "mack"},
        {"model": "odp"},
        {"model": "chainladder", "select": {"6": "mack"}, "range_model": "mack"},
    ],
    ids=lambda options: options["model"],
)
def test_a_line_has_the_same_figures_alone_and_among_others(options, seed, as_books, change):
    books = [random_book(seed, "a"), random_book(seed + 1, "b")]
    lines = [book if as_books else book.lead for book in books]
    key, value = change if change[0] not in ("average", "factors") else ("lowest", 1)
    together = ssr.fit(lines, **options, **{key: {"a": value}}).forecast()
    for line, own in zip(lines, ({key: value}, {}), strict=True):
        alone = ssr.fit(line, **options, **own).forecast().summary()[["reserve", "se"]]
        np.testing.assert_allclose(together.lines[line.name].summary()[alone.columns], alone, 1e-9)


@pytest.mark.parametrize("example", ["taylor-ashe", "quarg-mack", "braun"])
@pytest.mark.parametrize("model", ["mack", "basic", "auto"])
def test_a_reason_or_a_method_that_is_only_shown_moves_no_figure(example, model):
    review = ssr.Review(example=example, model=model)
    plain = review.forecast()
    noted = review.change(select=f"default={model}; As last year", methods="chainladder").forecast()
    np.testing.assert_allclose(*(x.summary()[["reserve", "se"]] for x in (noted, plain)), atol=1e-6)
    np.testing.assert_allclose(*(x.simulate(200).total for x in (noted, plain)))


def test_a_side_that_loses_its_tail_leaves_a_narrower_one_its_error():
    tail, errors = {"paid@motor": 1.05}, {"paid@motor": 0.02, "paid": 0.01}
    review = ssr.Review(["motor.csv", "fire.csv"], model="mack", tail=tail, tail_se=errors)
    assert review.change(tail=tail | {"paid": "none"}).get("tail_se") == {"paid@motor": 0.02}
