"""Which encoding a text file has, and how long it is."""

import codecs
from typing import IO

from ssreserve.errors import ReservingError
from ssreserve.io.table.limits import MAX_LINE_CHARACTERS, MAX_ROWS, require_within
from ssreserve.notes import Note, assumption

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def survey(file: IO[bytes], given: str | None) -> tuple[str, int, list[Note]]:
    """The encoding and the number of lines, from one quick pass."""
    file.seek(0)
    marked = given or _marked(file.read(4096))
    for encoding in [marked] if marked else ["utf-8", "cp1252", "latin-1"]:
        try:
            lines = _count_lines(file, encoding)
        except UnicodeError:
            continue
        guessed = not marked and encoding != "utf-8"
        note = assumption(f"The text is not UTF-8, and is read as {encoding} (--encoding).")
        return encoding, lines, [note] if guessed else []
    raise ReservingError(
        "unreadable", f"The file is not valid {marked} text.", "Pass its real --encoding."
    )


def _marked(start: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte of every digit.
    for zeros, encoding in ((start[1::2], "utf-16-le"), (start[::2], "utf-16-be")):
        if 2 * zeros.count(0) > len(zeros) and start.count(0) < 0.6 * len(start):
            return encoding
    return None


def _count_lines(file: IO[bytes], encoding: str) -> int:
    try:
        "".encode(encoding)
        decoder = codecs.getincrementaldecoder(encoding)()
    except (LookupError, ValueError):
        raise ReservingError(
            "bad_option", f"Unknown encoding {encoding!r}.", "Give a name such as utf-8 or cp1252."
        ) from None
    file.seek(0)
    lines = unbroken = 0
    while chunk := file.read(MAX_LINE_CHARACTERS // 4):
        text = decoder.decode(chunk)
        if "\0" in text:
            raise ReservingError(
                "unreadable",
                "The file is not text, a workbook or Parquet.",
                "Save it as CSV or xlsx. If it is text, pass its --encoding.",
            )
        breaks = text.count("\n") or text.count("\r")
        lines += breaks
        unbroken = 0 if breaks else unbroken + len(text)
        require_within("The file", lines, MAX_ROWS, "rows")
        require_within("A line", unbroken, MAX_LINE_CHARACTERS, "characters")
    decoder.decode(b"", final=True)
    return lines + 1
