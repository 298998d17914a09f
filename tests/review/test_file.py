"""The stored format: what is kept, what is survived, and what is refused."""

import ast
import codecs
import pickle
import shutil
from contextlib import suppress
from pathlib import Path

import pytest
from filelock import SoftFileLock
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.review.tables import SETTINGS, TABLES
from tests.messages import assumed, refused

STORED = Path(__file__).parents[1] / "data/review-1"
PAID = "data/paid-1997.csv"
CHOICE = "[[select]]\norigins=2021\n"
SHARED = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def reserve(review):
    return review.forecast().summary().loc["total", "reserve"]


@pytest.fixture
def saved(folder):
    review = ssr.Review(PAID, model="mack", tail=1.05, cells=[(1990, 24)], why={"tail": "Für €"})
    return review.save("r.toml")


def edit(path, old, new):
    text = Path(path).read_text("utf-8")
    assert old in text
    Path(path).write_text(text.replace(old, new), "utf-8")


def test_a_review_is_plain_data_that_never_changes():
    factors = {12: 1.8}
    review = ssr.Review(example="afg", model="mack", factors=factors, origins=1982, trend="3%")
    factors[24] = review.get("factors")["36"] = review.to_mapping()["factors"]["48"] = 2.0
    changed = review.change(model=None, tail=1.1)
    assert review.to_mapping() == {
        "example": ["afg"],
        "origins": ["1982"],
        "model": "mack",
        "factors": {"12": 1.8},
        "trend": 0.03,
    }
    assert (changed.get("model"), changed.get("tail")) == ("auto", 1.1)
    assert {ssr.Review(**review.to_mapping()), pickle.loads(pickle.dumps(review))} == {review}
    assert review.change(discount=0.03).change(curve="c.csv").get("discount") is None


def test_it_gives_what_the_keywords_give(folder):
    review = ssr.Review(PAID, model="basic", stress={"sigma": {1: 0.2}}, discount=0.03, draws=300)
    fit = ssr.fit(ssr.read_triangle(PAID), "basic")
    assert review.stress().summary().equals(ssr.stress(fit, sigma={1: 0.2}).summary())
    assert review.risk().summary().equals(fit.forecast().risk(discount=0.03, draws=300).summary())
    assert review.forecast().summary().equals(fit.forecast().summary())


def test_a_stored_file_of_format_1_opens_whole(tmp_path):
    review = ssr.Review.load(STORED / "comp-1997.toml")
    assert set(review.to_mapping()) >= {"select", "methods", "stress", "why", "stale", "previous"}
    fit = review.fit()
    assert [text for text in fit.forecast().warnings if "changed" in text] == []
    total = fit.forecast().summary().loc["total"]
    assert [total["reserve"], total["se"]] == pytest.approx([625_719.35, 61_663.02], rel=1e-6)
    assert review.cash_flows(fit).summary()["present_value"].iloc[-1] == pytest.approx(518_815.83)
    shutil.copytree(STORED, tmp_path / "copy", copy_function=shutil.copyfile)
    again = ssr.Review.load(tmp_path / "copy/comp-1997.toml").save()
    old, new = (x.path.read_text("utf-8").splitlines() for x in (review, again))
    assert [line for line in old if line not in new] == ["format = 1"]
    assert [line.split(" =")[0] for line in new if line not in old] == [
        "format",
        "release",
        "same_tail",
    ]
    assert again.forecast().summary().equals(fit.forecast().summary())


@pytest.mark.parametrize(
    "keywords",
    [
        {},
        {"model": "bf", "loss_ratio": 0.7},
        {"model": "mack", "select": {1997: 2e5, 1996: {"auto": 0.5, "mack": 0.5}}},
        {"model": "chainladder", "methods": {"own": "auto"}, "select": {1997: "own"}},
    ],
)
def test_a_review_keeps_to_its_auto_however_that_is_named(folder, keywords):
    def figures(review):
        return review.forecast().summary()[["reserve", "se"]].to_numpy().tolist()

    review = ssr.Review(PAID, auto="auto-1", **keywords).save("r.toml")
    spelt_out = {"model": "auto-1"} | ast.literal_eval(repr(keywords).replace("auto", "auto-1"))
    if keywords:
        spelt_out["range_model"] = "auto-1"
    signed = figures(ssr.Review(PAID, **spelt_out))
    assert figures(ssr.Review.load("r.toml").save()) == signed != figures(review.change(auto=None))
    with pytest.raises(ssr.ReservingError, match="'auto-10', which this release does not have"):
        review.change(auto="auto-10").fit()


@pytest.mark.parametrize(
    "encode",
    [
        lambda text: codecs.BOM_UTF8 + text.encode(),
        lambda text: text.encode("utf-16"),
        lambda text: codecs.BOM_UTF16_BE + text.encode("utf-16-be"),
        lambda text: text.encode("cp1252"),
        lambda text: text.rstrip().encode(),
    ],
)
def test_it_survives_notepad(saved, encode):
    saved.path.write_bytes(encode(f"# Geprüft\n{saved.to_toml()}".replace("\n", "\r\n")))
    loaded = ssr.Review.load("r.toml")
    assert loaded == saved
    again = loaded.change(tail=1.1).save()
    assert (again.to_toml()[:10], b"\r\n" in again.path.read_bytes()) == ("# Geprüft\n", True)


@pytest.mark.parametrize(
    ("code_page", "reason"),
    [("cp1252", "Größer, für 5 €"), ("cp1250", "Dwie duże szkody sądowe"), ("cp1251", "Два иска")],
)
def test_ansi_is_the_locales_code_page_and_is_saved_as_utf_8(saved, monkeypatch, code_page, reason):
    saved.path.write_bytes(saved.change(why={"tail": reason}).to_toml().encode(code_page))
    monkeypatch.setattr("locale.getencoding", lambda: code_page)
    review = ssr.Review.load("r.toml")
    assert "encoding_assumed" in assumed(review.claims())
    assert reason in review.change(seed=1).save().path.read_text("utf-8")


def test_a_letter_in_a_path_may_be_given_by_its_code(saved):
    shutil.move(PAID, "data/données.csv")
    edit("r.toml", f'"{PAID}"', r'"data\donn\u00e9es.csv"')
    assert reserve(ssr.Review.load("r.toml")) > 0


def test_a_reason_of_several_lines_is_only_text(saved):
    reason = 'Agreed:\n[1] two claims\nfiles = "old\\\\new.csv"'
    edit("r.toml", '"Für €"', f'"""{reason}"""')
    edit("r.toml", "[method]", "# Checked by the committee\n[method]")
    text = ssr.Review.load("r.toml").change(seed=1).save().path.read_text("utf-8")
    assert "# Checked by the committee\n[method]" in text
    assert ssr.Review.load("r.toml").get("why")["tail"] == reason.replace("\\\\", "\\")


def test_an_inline_table_may_run_over_several_lines(saved):
    edit("r.toml", "[method]", "[method]\nfactors = {\n  12 = 2.5, # kept\n  24 = 1.4,\n}#")
    review = ssr.Review.load("r.toml").change(seed=1).save()
    assert review.get("factors") == {"12": 2.5, "24": 1.4}
    assert "12 = 2.5, # kept" in review.to_toml()


def test_of_two_saves_at_once_the_second_is_refused(saved, monkeypatch):
    first, second = (saved.change(why={"tail": reason}) for reason in ("First", "Second"))
    text_of_second = ssr.Review._text

    def overtaken(review, *arguments):  # after it has seen that the file is as it was
        if review is second:
            first.save()
        return text_of_second(review, *arguments)

    monkeypatch.setattr(ssr.Review, "_text", overtaken)
    with refused("file_exists"):
        second.save()
    assert ssr.Review.load("r.toml").get("why") == {"tail": "First"}
    assert sorted(path.name for path in Path().glob("*r.toml*")) == ["r.toml"]


def test_a_save_waits_for_the_lock_and_then_names_it(saved, monkeypatch):
    monkeypatch.setattr("ssreserve.io.writing._LOCK_SECONDS", 0.05)
    with SoftFileLock(".r.toml.lock"), refused("cannot_lock", ".r.toml.lock"):
        saved.change(tail=1.1).save()
    assert saved.change(tail=1.1).save().get("tail") == 1.1


@pytest.mark.parametrize("typed", [r'"data\new.csv"', r'"data\\new.csv"', r"'.\data\new.csv'"])
def test_a_path_may_have_backslashes(saved, typed):
    shutil.move(PAID, "data/new.csv")
    edit("r.toml", f'"{PAID}"', typed)
    review = ssr.Review.load("r.toml")
    assert (
        list(review.get("sha256")) == review.get("files") == [str(Path("data/new.csv").resolve())]
    )


def test_it_moves_with_its_data_and_never_reads_the_working_folders(folder, monkeypatch):
    sides = {"paid": PAID, "incurred": "data/incurred-1997.csv"}
    signed = reserve(ssr.Review(**sides, model="mack").save("r.toml"))
    shutil.copy("r.toml", "elsewhere")
    with refused("no_such_file"):
        ssr.Review.load("elsewhere/r.toml").fit()
    shutil.move("data", "elsewhere")
    assert reserve(ssr.Review.load("elsewhere/r.toml")) == signed
    assert (
        '"data/paid-1997.csv"' not in ssr.Review.load("elsewhere/r.toml").save("up.toml").to_toml()
    )
    assert reserve(ssr.Review.load("up.toml")) == signed


def test_changed_data_are_said_to_have_changed_until_that_is_accepted(saved):
    def says_so(review):
        return any("paid-1997.csv have changed" in text for text in review.risk().warnings)

    saved = saved.change(draws=200)
    assert not says_so(saved)
    edit(PAID, "43962", "43963")
    assert says_so(saved)
    saved = saved.change(tail=1.1).save()
    assert says_so(saved)
    assert not says_so(saved.change(sha256=None).save())


def test_a_comment_above_a_choice_stays_above_it(saved):
    entries = [("1988:1992", "old"), ("1993", "court"), ("1994", "next"), ("1995", "young")]
    text = "".join(f'# {x}\n[[select]]\norigins = "{o}"\nmethod = "odp"\n\n' for o, x in entries)
    edit("r.toml", "[why]", f"{text}# reasons\n[why]")
    select = {"1988:1991": "odp", 1994: "odp", 1995: "mack", 1996: "mack"}
    text = ssr.Review.load("r.toml").change(select=select).save().path.read_text("utf-8")
    for origins, comment in [("1988:1991", "old"), *entries[2:]]:
        assert f'\n\n# {comment}\n[[select]]\norigins = "{origins}"' in text
    assert "\n\n# reasons\n[why]" in text
    assert text.endswith("have since changed:\n# court\n")


@pytest.mark.parametrize(
    ("added", "refusal"),
    [
        ("[[select]]\nmethod = 'odp'\ntail_se = 0.1", r"wrong table. Move it under \[method\]"),
        ("[[methods]]\nlabel = 'odp'\nbooked = 5", r"wrong table. Move it under \[risk\]"),
        ("[stale]\nloss_ratio = 0.7", r"wrong table. Move it under \[method\]"),
        ("[stale]\ndiscount = '4%'", r"wrong table. Move it under \[discounting\]"),
        ("[discounting]\ndiscount = 4", "writing 3% as 0.03"),
        ("[discounting]\ntiming = 'midle'", "middle"),
        ("[risk]\nconfidence = 75", "not between 0 and 1"),
        ("[risk]\ncost_of_capital = 6", "writing 3% as 0.03"),
    ],
)
def test_a_slip_that_no_forecast_would_meet_is_refused_with_its_line(saved, added, refusal):
    text = f"{saved.to_toml()}{added}\n"
    saved.path.write_text(text, "utf-8")
    with pytest.raises(ssr.ReservingError, match=f"line {len(text.splitlines())}: .*{refusal}"):
        ssr.Review.load("r.toml")


def test_a_number_in_quotes_is_that_number(saved):
    edit("r.toml", "tail = 1.05", 'tail = "1.05"\nloss_ratio = "0.7"')
    assert ssr.Review.load("r.toml") == saved.change(loss_ratio=0.7)
    Path("s.toml").write_text(f"format = 1\n{CHOICE}weights = {{bf = '25%', mack = '0.75'}}\n")
    assert ssr.Review.load("s.toml") == ssr.Review(select={2021: {"bf": 0.25, "mack": 0.75}})


def test_data_in_memory_are_refused_with_the_remedy(saved):
    for data in (saved.claims(), saved.claims().to_frame()):
        for make in (ssr.Review, saved.roll_forward):
            with refused("not_a_path"):
                make(data)


def test_saving_keeps_every_comment(saved):
    edit("r.toml", "tail = 1.05 #", "# above\ntail = 1.05 # beside,")
    edit("r.toml", '[["1990", "24"]] #', '[\n["1990", "24"], # inside\n] # gone,')
    choices = "[[select]]\norigins = 1997 # young\nultimate = 2e5\n[[select]] # old\nmethod='odp'\n"
    choices += "origins = 'default'\n"
    edit("r.toml", "[why]", f"{choices}[why]")
    review = ssr.Review.load("r.toml")
    select = [{"origins": 1996, "method": "mack"}, review.get("select")[0]]
    for path in ("elsewhere/r.toml", "r.toml"):
        changed = review.change(tail=1.1, cells=None, select=select, seed=5, factors={12: 2, 24: 1})
        text = changed.save(path).path.read_text("utf-8")
        assert ssr.Review.load(path) == changed
        assert "# above\ntail = 1.1 # beside," in text
        assert "origins = 1997 # young\nultimate = 2e5" in text
        assert [word for word in ("# inside", "# gone", "# old") if word not in text] == []


def test_nothing_is_overwritten_unasked(saved):
    with pytest.raises(ssr.ReservingError, match="exists"):
        ssr.Review(PAID).save("r.toml")
    assert not saved.changed_on_disk()
    edit("r.toml", "format", "# theirs\nformat")
    assert saved.changed_on_disk()
    with refused("file_exists"):
        saved.change(tail=1.1).save()
    assert "# theirs" in saved.change(tail=1.1).save(overwrite=True).to_toml()


def test_a_failed_save_leaves_the_old_file(saved, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    monkeypatch.setattr("os.fsync", full)
    with refused("cannot_write"):
        saved.change(tail=1.1).save()
    assert not saved.changed_on_disk()
    assert list(Path().glob(".*")) == []


@pytest.mark.parametrize(
    ("lines", "words"),
    [
        ("[method]\n# tial\ntial = 1.05", "line 4: Unknown key 'tial'. Did you mean 'tail'"),
        ("[exclusions]\nexclude = []", "line 3: .* Did you mean 'cells'"),
        ("[metod]\ntail = 1", "line 2: .* Did you mean 'method'"),
        ("[data]\ntail = 1", r"line 3: .* Move it under \[method\]"),
        ("[sha256]\ntail = 1", r"line 3: .* Move it under \[method\]"),
        (f"{CHOICE}method='bf'\n{CHOICE}metod='bf'", "line 7: .* Did you mean 'method'"),
        (f"{CHOICE}method='bf'\n{CHOICE}weights={{a=0.5}}", "line 5: .* add up to 0.5"),
        (f"{CHOICE}model='bf'", "line 4: .* Did you mean 'method'"),
        ("[[select]]\norigin=2021", "line 3: .* Did you mean 'origins'"),
        ("[exclusions]\norigin=2021", "line 3: .* Did you mean 'origins'"),
        ("[[select]]\nmethod='bf'", "line 2: The choice names no origins"),
        ("[[methods]]\nlabel='a'\nloss_ration=1", "line 4: .* Did you mean 'loss_ratio'"),
        ("[stress]\nsigma_scal = 2", "line 3: .* Did you mean 'sigma_scale'"),
        ("[simulation]\nseed = 'one'", "line 3: `seed` is 'one'. Give a whole number"),
        ("[data]\ngrain = 'weekly'", "line 3: .*weekly"),
        ("[method]\ntail = 1,05", "line 3"),
        ("[method]\nmodel = “mack”", "line 3.*plain quotes"),
        ("[report]\noutput = 'x.html'", "line 3: Unknown key 'output'"),
    ],
)
def test_a_slip_is_refused_with_its_line(tmp_path, lines, words):
    (tmp_path / "r.toml").write_text(f"format = 1\n{lines}\n", "utf-8")
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.Review.load(tmp_path / "r.toml")


@pytest.mark.parametrize(("first", "words"), [("format = 3", "Upgrade"), ("", "format = 2")])
def test_another_format_is_refused_before_its_keys_are_read(tmp_path, first, words):
    (tmp_path / "r.toml").write_text(f"{first}\n[unheard_of]\nx = 1\n")
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.Review.load(tmp_path / "r.toml")


def test_no_setting_names_a_place_to_write_or_to_connect_to():
    assert {"output", "outputs", "save_draws", "checkpoint", "dask"} & set(SETTINGS) == set()


WHOLE = (STORED / "comp-1997.toml").read_bytes()
PIECES = st.sampled_from(
    [b"", b"\0", b"\\", b'"', b"[", b"]", b"=", b"\n", b"\xff", b"-", b"9" * 5000]
)


@settings(SHARED, max_examples=100)
@given(st.integers(0, len(WHOLE)), st.integers(0, 40), PIECES | st.binary(max_size=4))
def test_a_damaged_file_raises_only_our_error(tmp_path, start, length, piece):
    (tmp_path / "r.toml").write_bytes(WHOLE[:start] + piece + WHOLE[start + length :])
    with suppress(ssr.ReservingError):
        assert isinstance(ssr.Review.load(tmp_path / "r.toml"), ssr.Review)


ATOMS = st.sampled_from(
    ["0", "-1", "1e308", "nan", "true", '""', '"x"', '"\\u0000"', "1997", "1997-12-31", "12:00:00"]
)
VALUES = st.recursive(
    ATOMS, lambda x: x.map("[{}]".format) | x.map("{{ 1997 = {} }}".format), max_leaves=2
)
PLACES = [(name, key) for name, table in TABLES.items() for key in table.settings]
PLACES += [("[select]", key) for key in ("origins", "method", "weights", "ultimate", "line")]
PLACES += [("[methods]", key) for key in ("label", "model", "side", "tail", "loss_ratio")]


@settings(SHARED, max_examples=100)
@given(st.sampled_from(PLACES), VALUES)
def test_so_does_any_value_under_any_key_all_the_way_to_a_figure(folder, place, value):
    tables = {
        "": {"format": 1},
        "data": {"files": f'"{PAID}"'},
        "method": {"model": '"mack"'},
        "simulation": {"draws": 200},
    }
    if "[" in place[0]:
        tables["method"]["range_model"] = '"mack"'
    tables.setdefault(place[0], {})[place[1]] = value
    lines = (
        [f"[{name}]" * bool(name), *(f"{key} = {x}" for key, x in table.items())]
        for name, table in tables.items()
    )
    Path("r.toml").write_text("\n".join(line for some in lines for line in some))
    with suppress(ssr.ReservingError):
        review = ssr.Review.load("r.toml")
        review.to_toml()
        assert review.risk().summary().notna().any().any()


@settings(SHARED, max_examples=15)
@given(st.text(max_size=30), st.text(min_size=1, max_size=8))
def test_any_text_comes_back_as_it_was_saved(tmp_path, text, key):
    select = [{"origins": "1990", "method": "mack", "reason": text}]
    review = ssr.Review(example="afg", title=text, why={key: text}, select=select)
    saved = review.save(tmp_path / "r.toml", overwrite=True)
    assert saved.change(release=None, auto=None, seed=None, latest_diagonal=None) == review
