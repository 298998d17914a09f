"""What holds after any edits at all."""

import tempfile
from contextlib import closing, suppress
from pathlib import Path

from hypothesis import example, given, settings
from hypothesis import strategies as st

import ssreserve as ssr
from ssreserve.app import edits, opening, pages
from ssreserve.app.documents import lines_in
from ssreserve.app.folder import Folder
from ssreserve.app.offers import Refused
from ssreserve.app.slots import Slot
from ssreserve.app.workbench import Workbench
from tests.company.conftest import made_up

ORIGINS = ("2022", "2023", "2024")


def boxes():
    """What a box sends, and something to type in it."""
    for scope in ("*", "paid", "incurred"):
        yield {"action": "set", "key": "tail", "scope": scope}, "1.04"
        yield {"action": "set", "key": "average", "scope": scope}, "simple"
        yield {"action": "set", "key": "keep_last", "scope": scope}, "3"
        yield {"action": "set", "key": "factors", "scope": scope, "item": "12"}, "1.6"
    for origin in ORIGINS:
        where = {"line": "Motor", "origin": origin}
        yield {"action": "set", "key": "loss_ratio", "item": origin}, "70%"
        yield {"action": "choose", **where}, "incurred chainladder"
        yield {"action": "choose", **where}, "4,000"
        yield {"action": "reason", **where}, f"Of {origin}"
    yield {"action": "set", "key": "loss_ratio", "item": "*"}, "65%"
    yield {"action": "set", "key": "model"}, "odp"
    yield {"action": "set", "key": "tail_se"}, "0.01"
    yield {"action": "set", "key": "as_of"}, "2023"
    yield {"action": "set", "key": "why", "item": "tail"}, "Of the tail"
    yield {"action": "set", "key": "why", "item": "model"}, "Of the model"


CLICKS = [
    {"action": "exclude", "kind": "cells", "label": "2021", "age": "12", "title": x, "shift": shift}
    for x in ("paid", "incurred")
    for shift in ("", "yes")
]
TYPED = [box | {"value": text} for box, text in boxes()]
REASONS = [x for x in TYPED if x["value"].startswith("Of ")]
CLEARED = [x | {"value": ""} for x in TYPED if x not in REASONS and x.get("key") != "model"]
SAVE, UNDO = {"action": "save", "value": "mine"}, {"action": "undo"}
STEPS = st.one_of(*map(st.sampled_from, [TYPED, REASONS, CLEARED, CLICKS, [SAVE, UNDO]]))


def tried(bench, of, request):
    with suppress(Refused):
        edits.perform(bench, request | {"of": of})
        return True
    return False


def file_and_figures(bench, of):
    review = bench.review_of(of)
    return review.to_toml(), bench.figures(of).headline.marks


def is_empty(review, box):
    if box["action"] == "exclude":
        return not review.get("cells")
    if box["action"] == "set":
        slot = Slot(box["key"], box.get("scope", "*"), box.get("item", ""))
        return slot.value(review) is None
    own = next((x for x in review.get("select") if x["origins"] == box["origin"]), {})
    return not own or (
        "reason" not in own
        if box["action"] == "reason"
        else own.get("method") == review.get("model")
    )


@settings(max_examples=10)
@given(
    st.booleans(),
    st.lists(STEPS, min_size=3, max_size=7),
    st.lists(st.sampled_from(TYPED + CLICKS), min_size=3, max_size=3),
)
@example(True, [*REASONS, SAVE, TYPED[0], UNDO], [*CLICKS, *TYPED[12:16]])
def test_clearing_undoes_setting_reasons_stay_and_saved_means_saved(is_company, steps, last):
    with tempfile.TemporaryDirectory() as name, closing(Folder(Path(name))) as folder:
        bench, of = Workbench(folder), "Motor" * is_company
        own = {"model": "mack", "range_model": "mack", "methods": ["paid_bf"], "draws": 200}
        made_up(1, 6).to_csv(data := Path(name, "Motor.csv"), index=False)
        line = ssr.Review(data, **own)
        opening.start(bench, ssr.Review({"Motor": line, "Home": line}) if is_company else line)
        reasons = {}  # that each step must have

        for request in steps:
            before = bench.place
            if tried(bench, of, request) and request is not UNDO:
                new = {request["value"]} if request in REASONS else set()
                reasons[bench.place] = reasons.get(before, set()) | new
            text = str(bench.review_of(of).to_mapping())
            assert all(x in text for x in reasons.get(bench.place, ()))
            if ">Saved<" in pages.page(bench, "review", of):
                saved = lines_in(ssr.Review.load(Path(name, "mine.toml")))[of]
                assert saved.to_toml(name) == bench.review_of(of).to_toml(name)
            else:
                assert request is not SAVE

        for request in last:
            before, review = file_and_figures(bench, of), bench.review_of(of)
            is_click = request["action"] == "exclude"
            if is_empty(review, request) and tried(bench, of, request):
                assert tried(bench, of, request if is_click else request | {"value": ""})
                assert file_and_figures(bench, of) == before
