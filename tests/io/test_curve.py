import io

import numpy as np
import openpyxl
import pytest

import ssreserve as ssr


def read(text, encoding="utf-8", **options):
    return ssr.read_curve(io.BytesIO(text.encode(encoding)), **options)


@pytest.mark.parametrize(
    "text",
    [
        "term,rate\n1,0.025\n2,0.03125\n",
        "1,0.025\n2,0.03125",
        "term,rate\n2,3.125%\n0,1%\n1,2.5%\n",
        "Laufzeit;Zins\n1;2,5 %\n2;3,125 %\n",
        "Laufzeit;Zins\n1;0,025\n2;0,03125\n",
        "1;2,5%\n2;3,125%\n",
        'term,rate\n1,"2,5%"\n2,"3,125%"\n',
        "Échéance\tTaux (%)\n1\t2,5\n2\t3,125\n",
        "time to maturity,spot rate\n1 year,2.5 %\n2 years,3.125 %\n",
        "term rate\n1 2.5%\n2 3.125%\n",
        "Risk-free curve\n\nterm,spot\n12M,250bp\n2Y,312.5bp\n\nSource: the bank\n",
        "months,rate,comment\n12,2.5%,liquid\n24,3.125%,\n",
        f"term,discount factor\n0,1\n1,{1 / 1.025}\n2,{1.03125**-2}\n",
        f"term,forward\n1,0.025\n2,{1.03125**2 / 1.025 - 1}\n",
        f"term,continuous\n1,{np.log(1.025)}\n2,{np.log(1.03125)}\n",
    ],
)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_one_curve_in_many_spellings(text, encoding):
    curve = read(text, encoding)
    np.testing.assert_allclose([curve.terms, curve.rates], [[1, 2], [0.025, 0.03125]])


def test_bare_percentages_are_read_as_such():
    curve = read("term,rate\n1,-0.5\n2,3.1\n")
    np.testing.assert_allclose(curve.rates, [-0.005, 0.031])
    assert [(x.code, x.is_warning) for x in curve.notes] == [("curve_as_fractions", False)]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("term,rate\n1,0.4\n2,0.6\n", "could be"),
        ("term,rate\n1,0.97\n2,0.94\n", "could be"),
        ("term,rate\n1,1.03\n2,1.06\n", "could be"),
        ("term,rate %\n1,0.03\n2,0.04\n", "could be"),
        ("term,rate\n1,3%\n2,0.04\n", "could be"),
        ("term,rate\n12,3%\n24,4%\n", "years or in months"),
        ("year,rate\n2025,3%\n2026,4%\n", "term 2025"),
        ("term,rate\n1,3%\n1,4%\n", "repeated"),
        ("term,rate\n1,3%\n2,\n3,4%\n", "Row 3"),
        ("term,rate\n1,3%\n2,4%\n3,\n", "Row 4"),
        ("term,rate\n1,3%\ntwo,4%\n", "Row 3"),
        ("term,rate\n1,2,5\n2,3,1\n", "semicolons"),
        ("term,EUR,GBP\n1,3%,4%\n", "`column"),
        ("nothing here\n", "no curve"),
        ("", "no curve"),
    ],
)
def test_doubt_is_refused(text, words):
    with pytest.raises(ssr.ReservingError, match=words):
        read(text)


def test_a_workbook_with_several_curves(tmp_path):
    book = openpyxl.Workbook()
    for sheet, rate in [(book.active, 0.01), (book.create_sheet("stressed"), 0.05)]:
        for row in [[], [None, "term", "EUR", "GBP"], [None, 1, 0.0, rate], [None, 2.5, 0.0, rate]]:
            sheet.append(row)
    book.save(path := tmp_path / "curves.xlsx")
    curve = ssr.read_curve(path, column="gbp", sheet="stressed")
    np.testing.assert_allclose([curve.terms, curve.rates], [[1, 2.5], [0.05, 0.05]])
    with pytest.raises(ssr.ReservingError, match="`sheet"):
        ssr.read_curve(path, column="GBP")


def test_the_command_line_names_the_curves_own_flag(run, tmp_path):
    (curve := tmp_path / "curve.csv").write_text("term,EUR,GBP\n1,3%,4%\n")
    result = run("cashflows", "--example", "taylor-ashe", "--model", "mack", "--curve", curve)
    assert "Choose --curve-column from" in result.err
