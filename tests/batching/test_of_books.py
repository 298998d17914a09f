"""Batches of paid and incurred claims."""

import pandas as pd
import pytest

import ssreserve as ssr
from tests.io.books import PAID, says, wide
from tests.io.test_book_reader import CASE, INCURRED, frame, melted
from tests.messages import refused

SIDES = {"motor": (PAID, INCURRED), "home": (2 * PAID + 999, 2 * PAID + 999 + CASE)}
BOOKS = {name: ssr.read_book(frame(paid=x, incurred=y)) for name, (x, y) in SIDES.items()}
FIGURES = ["reserve", "se", "incurred", "case", "ibnr"]


def table(layout):
    return pd.concat(layout(paid=x, incurred=y).assign(line=k) for k, (x, y) in SIDES.items())


def batch(source, model="mack", **options):
    return ssr.batch(source, model, levels=(), progress=False, **options)


def assert_each_alone(result, model="mack", books=BOOKS):
    rows = result.summary()[FIGURES].to_numpy()
    for row, book in zip(rows, books.values(), strict=True):
        alone = ssr.fit(book, model).forecast().summary().loc["total", FIGURES]
        assert row.tolist() == pytest.approx(alone.tolist(), rel=1e-9)


@pytest.mark.parametrize("layout", [frame, melted])
def test_the_segments_of_a_table(layout):
    result = batch(table(layout).reset_index(drop=True), segment="line", as_of=2023, keep_last=2)
    earlier = {name: book.as_of(2023).exclude(keep_last=2) for name, book in BOOKS.items()}
    assert_each_alone(result, books=earlier)
    assert list(result.summary())[-4:] == ["warnings", "incurred", "case", "ibnr"]
    assert result.by_origin().loc[("motor", "2020"), "case"] == CASE[0, 3]


@pytest.mark.parametrize("model", ["auto", "munich"])
def test_a_dict_of_books_by_a_joint_model(model):
    assert_each_alone(batch(BOOKS, model, workers=1), model)


def test_a_segment_that_lacks_a_measure_stops_no_other():
    rows = table(melted).query("line == 'motor' or measure == 'paid'").reset_index(drop=True)
    result = batch(rows, segment="line", paid="paid").summary()
    assert result["status"].tolist() == ["ok", "refused"]
    assert "'incurred': The segment has no rows" in result.loc["home", "reason"]


def test_what_gave_triangles_still_does(tmp_path):
    by_measure = batch(table(melted).reset_index(drop=True), segment=["line", "measure"]).summary()
    assert (len(by_measure), "ibnr" in by_measure) == (4, False)
    for k, (paid, incurred) in enumerate(SIDES.values()):
        frame(paid=paid, incurred=incurred).to_csv(tmp_path / f"{k}.csv", index=False)
    assert_each_alone(batch(tmp_path))
    (tmp_path / "2.csv").write_text(wide())
    mixed = batch(tmp_path)
    assert mixed.summary()["status"].tolist() == ["refused", "refused", "ok"]
    assert says(mixed.assumptions, "In 0.csv", "not read as a book")


def test_a_checkpoint_of_books_is_no_other(tmp_path):
    path = tmp_path / "run.jsonl"
    batch(BOOKS, checkpoint=path)
    resumed = batch(BOOKS, checkpoint=path)
    assert says(resumed.assumptions, "from the checkpoint: 2")
    assert_each_alone(resumed)
    other = BOOKS | {"home": ssr.Book(BOOKS["home"].paid, BOOKS["home"].incurred.exclude(lowest=1))}
    for changed in (other, {name: book.paid for name, book in BOOKS.items()}):
        with refused("checkpoint_of_other_data"):
            batch(changed, checkpoint=path)


def test_the_command_on_workers(run, tmp_path):
    table(frame).to_csv(path := tmp_path / "claims.csv", index=False)
    result = run(
        "batch", path, "--segment", "line", "--model", "mack", "--draws", 100, "--workers", 2
    )
    assert "2 of 2 segments" in result.out
    assert (
        f"{ssr.fit(BOOKS['home'], 'mack').forecast().summary()['ibnr'].iloc[-1]:,.0f}" in result.out
    )
