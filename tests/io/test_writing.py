import os

import numpy as np
import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.io.writing import atomic_file
from tests.messages import refused


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path):
    path = tmp_path / "out.csv"
    path.write_text("old")

    def fail():
        with atomic_file(path) as file:
            file.write(b"half")
            raise OSError(28, "No space left on device")

    with refused("cannot_write"):
        fail()
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


def test_a_replaced_file_keeps_its_permissions(tmp_path):
    path = tmp_path / "out.csv"
    path.touch(0o600)
    mode = path.stat().st_mode
    with atomic_file(path) as file:
        file.write(b"new")
        file.close()
    assert (path.read_text(), path.stat().st_mode) == ("new", mode)


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_known_under_another_name(tmp_path, link):
    source, alias = tmp_path / "paid.csv", tmp_path / "alias.csv"
    source.write_text("data")
    link(source, alias)
    with refused("output_is_input"), atomic_file(alias, [source]):
        pass
    assert source.read_text() == "data"


@pytest.fixture(scope="module")
def risk():
    first, second = (line.to_frame() for line in ssr.load_example("braun"))
    lines = [ssr.Triangle(first, name="=1+1"), ssr.Triangle(second, name='a,"b"\r=2')]
    return ssr.fit(lines, "mack").forecast().risk(draws=100, discount=0.03)


def test_draws_come_back_exactly_and_labels_stay_text(risk, tmp_path):
    ssr.write_draws(risk, tmp_path / "draws.csv")
    ssr.write_draws(risk, tmp_path / "draws.parquet")
    text = pd.read_csv(tmp_path / "draws.csv", index_col="draw", dtype=str).map(float)
    np.testing.assert_array_equal(text, risk.draws())
    np.testing.assert_array_equal(pd.read_parquet(tmp_path / "draws.parquet").iloc[:, 1:], text)
    assert list(text.columns[-2:]) == ["line =1+1", 'line a,"b" =2']


@pytest.mark.parametrize(
    ("name", "words"),
    [("old.csv", "overwrite"), ("no/d.csv", "folder"), ("d.xlsx", ".parquet"), ("", "ordinary")],
)
def test_bad_places_are_refused(risk, tmp_path, name, words):
    (tmp_path / "old.csv").write_text("old")
    with pytest.raises(ssr.ReservingError, match=words):
        ssr.write_draws(risk, tmp_path / name)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
