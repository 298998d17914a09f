"""Encodings, separators and number styles."""

import numpy as np
import pytest

from tests.io.books import PAID, assert_paid, long, read, refusal, says, wide


def styled(pattern, group=",", mark="."):
    return lambda amount: pattern.format(amount).translate(str.maketrans({",": group, ".": mark}))


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r", "\r\r\n"])
@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings(encoding, ending):
    text = wide(corner="Année", show="€{:.0f}".format).replace("\n", ending)
    assert_paid(read(text.encode(encoding)))


def test_an_encoding_can_be_given():
    data = wide(corner="事故年度", show="￥{:.0f}".format).encode("shift_jis")
    assert "`encoding" in refusal(data)
    assert_paid(read(data, encoding="shift_jis"))
    assert "`encoding" in refusal(data, encoding="utf-8")
    assert "Unknown encoding" in refusal(data, encoding="base64")


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " ", ", ", " ; "])
def test_separators(separator):
    assert_paid(read("Motor, paid; all years\n" + wide(separator=separator)))
    assert_paid(read(long().replace(",", separator)))


def test_a_declared_separator():
    assert_paid(read("sep=~\n" + wide(separator="~")))


@pytest.mark.parametrize(
    "show",
    [
        styled("{:,.2f}"),
        styled("${:,.0f}"),
        styled(" £ {:,.0f} "),
        styled("{:,.2f} €", ".", ","),
        styled("EUR {:,.1f}", " ", ","),
        styled("{:,.0f}", "\u00a0"),
        styled("{:,.2f}", "\u202f", ","),
        styled("CHF {:,.2f}", "'"),
        styled("{:.2f} kr", mark=","),
        styled("{:.5E}"),
        styled("{:.5e}", mark=","),
        styled("+{:.0f}"),
        styled("'{:.0f}"),
    ],
    ids=lambda show: show(36016),
)
@pytest.mark.parametrize("separator", [";", "\t"])
def test_number_styles(show, separator):
    assert_paid(read(wide(show=show, separator=separator)))


@pytest.mark.parametrize(
    ("text", "amount"),
    [
        *(
            (t, -1234.5)
            for t in [
                "-1234.5",
                "(1,234.50)",
                "$(1,234.5)",
                "($1,234.5)",
                "1234.5-",
                "−1 234,5",
                "-€1.234,5",
            ]
        ),
        ("1,23,456", 123456),
        (".5", 0.5),
        ("0,125", 0.125),
        ("1.234.567", 1234567),
        ("Fr. 12.50", 12.5),
        ("0.30000000000000004", 0.1 + 0.2),
    ],
)
def test_single_amounts(text, amount):
    assert read(f"origin;1;2\n2020;5000;6000\n2021;{text};\n").latest[1] == amount


@pytest.mark.parametrize(
    "text",
    [
        "12O45",
        "1,2,3",
        "12%",
        "5k",
        "1.5m",
        "--5",
        "(-5)",
        "inf",
        "1_000",
        "TRUE",
        "12 34",
        "0x1F",
        "1/2",
        "5 €€",
    ],
)
def test_what_is_not_an_amount(text):
    assert says([refusal(f"origin;1;2\n2020;5000;6000\n2021;{text};\n")], "2021", text)


@pytest.mark.parametrize(("group", "other"), [(".", "comma"), (",", "point")])
def test_three_digits_after_a_mark_are_ambiguous(group, other):
    text = wide(show=styled("{:,.0f}", group), separator=";")
    assert says([refusal(text)], f"36{group}016", "`decimal")
    assert_paid(read(text, decimal=other))
    assert_paid(read(text, decimal=group), PAID / 1000)


def test_the_rest_of_the_file_settles_the_mark():
    text = wide(show=styled("{:,.0f}", "."), separator=";")
    assert_paid(read(f"{text}Total;1.346.522\n"))
    assert read(text.replace("39.474", "39.47")).latest[0] == 167.816
    assert read(text.replace("39.474", "0.474")).latest[0] == 167.816
    assert read(text.replace("39.474", "474")).latest[0] == 167816
    assert_paid(read(text.replace(";", ",")), PAID / 1000)


def test_marks_and_currencies_must_agree():
    assert says(
        [refusal(wide(separator=";").replace("016", ",16").replace("961", ".61"))], "36,16", "73.61"
    )
    assert says(
        [refusal(wide().replace("36016", "$36016").replace("27484", "€27484"))], "$36016", "€27484"
    )
    assert "`decimal" in refusal(wide(show=styled("{:.2f}")), decimal="comma")


def test_minus_zero_is_zero():
    assert not np.signbit(read(wide().replace("39209", "-0.00")).cumulative[3, 0])
