"""Only our own earlier output is replaced unasked, by a command or by Python."""

import zipfile

import openpyxl
import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.report.write import OPTIONAL
from tests.messages import refused

MACK = ["--example", "taylor-ashe", "--model", "mack", "--draws", "200"]
REVIEW = ssr.Review(example="taylor-ashe", model="mack", draws=200, skip=OPTIONAL)
THEIRS = pd.DataFrame({"draw": [1, 2], "total": [5.0, 7.0], "our margin": [1.0, 2.0]})
WRITERS = {"xlsx": "to_excel", "html": "to_html", "csv": "to_csv", "parquet": "to_parquet"}


def command(path):
    if path.suffix in (".csv", ".parquet"):
        return ["risk", "--save-draws", path, *MACK]
    return ["report", "-o", path, *MACK, *(f"--skip={name}" for name in OPTIONAL)]


def from_python(path, **options):
    if path.suffix in (".csv", ".parquet"):
        return ssr.write_draws(REVIEW.cash_flows(), path, **options)
    return ssr.write_report(REVIEW, path, **options)


@pytest.mark.parametrize("kind", WRITERS)
def test_someones_data_stay_and_our_own_output_is_replaced(run, tmp_path, kind):
    getattr(THEIRS, WRITERS[kind])(path := tmp_path / f"other.{kind}", index=False)
    theirs = path.read_bytes()
    result = run(*command(path))
    assert (result.refusal, "--overwrite" in result.err) == ("file_exists", True)
    with refused("file_exists"):
        from_python(path)
    assert (path.read_bytes(), list(tmp_path.iterdir())) == (theirs, [path])
    assert run(*command(path), "--overwrite").code == 0
    first = path.read_bytes()
    assert run(*command(path), "--seed", 1).code == 0
    second = path.read_bytes()
    from_python(path)
    assert theirs != first != second != path.read_bytes()


@pytest.mark.parametrize("kind", WRITERS)
def test_a_file_that_is_not_what_its_name_says_stays(run, tmp_path, kind):
    (path := tmp_path / f"other.{kind}").write_bytes(b"\xff\x00 not text")
    assert run(*command(path)).refusal == "file_exists"


def test_our_workbook_is_someones_once_they_have_worked_in_it(run, tmp_path):
    from_python(path := tmp_path / "review.xlsx")
    with zipfile.ZipFile(path) as archive:
        assert b"ssreserve" in archive.read("docProps/core.xml")
    book = openpyxl.load_workbook(path)
    book.properties.created -= pd.Timedelta(minutes=5)  # as a person takes some time
    book.create_sheet("My workings")
    book.save(path)
    assert run(*command(path)).refusal == "file_exists"
