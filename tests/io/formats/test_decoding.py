"""Bytes to text."""

import locale

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ssreserve.io.formats import text as text_format
from ssreserve.io.formats.decoding import decoded
from tests.io.books import assert_paid, long, read, wide
from tests.messages import assumed, refused


@settings(max_examples=150, deadline=None, derandomize=True)
@given(st.text(st.characters(codec="utf-8", exclude_characters="\0\ufeff")), st.booleans())
def test_utf8_is_always_read_as_utf8(text, marked):
    assert decoded(text.encode("utf-8-sig" if marked else "utf-8")) == (text, "utf-8")


@pytest.mark.parametrize("encoding", ["utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le"])
@pytest.mark.parametrize(
    "text",
    [wide(), wide(separator="\t", corner="Год"), long(), "1,2\n3,\n", 'format = 1\nwhy = "żółć"\n'],
    ids=range(5),
)
def test_wide_encodings_with_and_without_a_mark(text, encoding):
    assert decoded(text.encode(encoding))[0] == text


@pytest.mark.parametrize(
    ("page", "words"),
    [
        ("cp1250", "Szkody wypłacone"),
        ("cp1250", "ś"),
        ("cp1251", "Год убытка"),
        ("cp1253", "Έτος"),
        ("cp932", "事故年度"),
        ("cp1252", "Année, €"),
    ],
)
def test_the_locales_code_page_wins_over_all_but_utf8(monkeypatch, page, words):
    monkeypatch.setattr(locale, "getencoding", lambda: page)
    text = wide(corner=words, separator=";")
    assert decoded(text.encode(page)) == (text, page)
    assert decoded(text.encode()) == (text, "utf-8")


def test_another_code_page_still_gives_the_figures():
    triangle = read(wide(corner="Unfalljahr für KH").encode("cp850"))  # its ü is not in cp1252
    assert_paid(triangle)
    assert "encoding_assumed" in assumed(triangle)


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_the_first_accent_may_come_late(monkeypatch, encoding):
    monkeypatch.setattr(text_format, "MAX_LINE_CHARACTERS", 64)
    rows = long("line,origin,lag,paid", "Auto,{year},{lag},{amount}")
    rows += long("", "Santé,{year},{lag},{amount}")
    assert_paid(read(rows.encode(encoding), where={"line": "Santé"}))


def test_a_given_encoding_is_not_second_guessed():
    assert decoded("ł".encode("cp1250"), "cp1250") == ("ł", "cp1250")
    with refused("wrong_encoding"):
        decoded("é".encode("cp1252"), "utf-8")
    with refused("unknown_encoding"):
        decoded(b"", "base64")


@pytest.mark.parametrize("padding", [b"", b" "])
def test_a_stray_zero_byte_does_not_make_utf16(padding):
    with refused("not_text"):
        decoded(wide().encode().replace(b"origin", b"ori\0gin") + padding)
