"""Blocks as plain text."""

import numpy as np
import pandas as pd

import ssreserve as ssr
from ssreserve.display.blocks import Bullets, Fact, Facts, Table, Title, embedded
from ssreserve.display.text import as_text

FRAME = pd.DataFrame(
    {"reserve": [-1234.56, np.nan, 10.0], "process_se": 2.0, "cv": 0.126, "status": "ok"},
    pd.Index(["東京", "a\x1b", "total"], name="line"),
)


def test_the_layout():
    blocks = [
        Title("Motor", 1),
        Table("Reserves", FRAME, caption="Only for documents."),
        Table("Detail", FRAME, place="appendix"),
        Facts([Fact("Reserve", 1000.0), Fact("Chance", 0.25, "percent", "± 1%")]),
        Bullets("None to list", []),
    ]
    assert as_text(blocks).splitlines() == [
        "Motor",
        "",
        "Reserves",
        "line    reserve  process    cv",
        "-----  --------  -------  ----",
        "東京   -1,234.6      2.0  0.13",
        "a\\x1b         -      2.0  0.13",
        "-----  --------  -------  ----",
        "total      10.0      2.0  0.13",
        "",
        "Reserve  1,000.0",
        "Chance     25.0%  ± 1%",
    ]


def test_a_users_label_is_not_taken_for_a_column_or_a_word_of_ours():
    frame = pd.DataFrame({"percentile": [50.0]}, pd.Index(["trend"], name="line"))
    table = Table("", frame, grid=True, words={"trend": "A trend across origins"})
    assert as_text([table]).splitlines()[-1].split() == ["trend", "50"]
    assert next(table.rows())[0] == ("trend", False)


def test_an_embedded_result_loses_its_title_and_gains_a_name():
    blocks = embedded(ssr.load_example("afg").blocks(), "paid")
    assert [block.title for block in blocks] == ["Cumulative amounts: paid", "Link ratios: paid"]


def test_a_result_prints_as_its_command_does(run):
    printed = run("one-year", "--example", "taylor-ashe", "--model", "mack").out
    result = ssr.one_year(ssr.fit(ssr.load_example("taylor-ashe"), "mack"))
    assert "1,778,968" in printed  # Merz and Wüthrich's error of the total
    assert printed.startswith(repr(result).partition("\n\nWarning: ")[0])
