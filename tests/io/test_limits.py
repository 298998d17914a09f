import io
import zipfile

import openpyxl
import pandas as pd
import pytest

import ssreserve as ssr
from ssreserve.io.formats import detect, survey
from ssreserve.io.formats import text as encoding
from ssreserve.io.table import limits
from tests.io.books import assert_paid, long, read, wide
from tests.io.formats.test_sources import LONG, numbers, workbook


def assert_too_large(content, words, **options):
    with pytest.raises(ssr.ReservingError, match=words) as caught:
        read(content, **options)
    assert caught.value.reason == "too_large"


def test_a_file_past_the_limit_is_not_read(tmp_path):
    path = tmp_path / "sparse.csv"
    with path.open("wb") as file:
        file.truncate(limits.MAX_FILE_BYTES + 1)
    with pytest.raises(ssr.ReservingError, match="2,147,483,648 bytes"):
        ssr.read_triangle(path)


@pytest.mark.parametrize(
    ("module", "limit", "content", "words"),
    [
        (detect, "MAX_FILE_BYTES", lambda: wide(), "10 bytes"),
        (encoding, "MAX_ROWS", lambda: long(), "10 rows"),
        (limits, "MAX_CELLS", lambda: long(), "10 cells"),
        (limits, "MAX_ROWS", LONG.to_parquet, "10 rows"),
        (survey, "MAX_UNPACKED_BYTES", lambda: workbook(Paid=numbers()), "Unpacked"),
    ],
)
def test_each_limit_is_checked(monkeypatch, module, limit, content, words):
    monkeypatch.setattr(module, limit, 10)
    assert_too_large(content(), words)


def test_an_endless_line():
    assert_too_large("1," * 2**20, "characters")


def test_too_many_origins():
    assert_too_large("origin,lag,paid\n" + "".join(f"{i},1,5\n" for i in range(1501)), "1,500")


def test_a_stray_valuation_implies_no_vast_grid():
    text = "origin,valuation,paid\n202401,2024-01-31,1\n202401,2024-02-29,2\n202402,9999-12-31,3\n"
    assert_too_large(text, "9999-12-31")


def test_a_stray_cell_in_the_far_corner_of_an_xlsx():
    book = openpyxl.load_workbook(io.BytesIO(workbook(Paid=numbers(), Junk=[[1]])))
    book["Junk"]["XFD1048576"] = 1
    book["Paid"]["XFD1048576"].number_format = "0"  # formatting alone takes no room
    book.save(file := io.BytesIO())
    assert_too_large(file.getvalue(), "'Junk'.*1,048,576.*XFD", sheet="Junk")
    assert_paid(read(file.getvalue(), sheet="Paid"))


def test_repeated_cells_in_an_ods():
    original = zipfile.ZipFile(io.BytesIO(workbook("ods", Paid=numbers())))
    repeated = b'<table:table-row table:number-rows-repeated="9000000">'
    with zipfile.ZipFile(file := io.BytesIO(), "w") as copy:
        for name in original.namelist():
            copy.writestr(name, original.read(name).replace(b"<table:table-row>", repeated, 1))
    assert_too_large(file.getvalue(), "cells")


def test_running_out_of_memory_is_a_refusal(monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    monkeypatch.setattr(pd, "factorize", exhausted)
    assert_too_large(wide(), "memory")
