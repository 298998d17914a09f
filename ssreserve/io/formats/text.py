"""CSV and its relatives: their separator, and their rows."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from itertools import islice
from typing import IO

import numpy as np
import pandas as pd

from ssreserve.errors import ReservingError, bad_data
from ssreserve.io.formats.decoding import decoded, not_text, wrong_encoding
from ssreserve.io.formats.lining_up import line_up, with_signs_joined
from ssreserve.io.table.columns import Column, chained, narrowed
from ssreserve.io.table.limits import (
    BATCH,
    HEAD_CELLS,
    HEAD_ROWS,
    MAX_LINE_CHARACTERS,
    MAX_ROWS,
    require_table_size,
    require_within,
)
from ssreserve.io.table.numbers import is_number
from ssreserve.io.table.sheet import Sheet
from ssreserve.notes import assumption
from ssreserve.triangle.labels.periods import Calendar, read_periods
from ssreserve.wording import phrase

_SAMPLE_BYTES = 2**24
_SEPARATORS = ("\t", ";", "|", ",", " ")


def text_sheet(file: IO[bytes], given_encoding: str | None) -> Sheet:
    _, encoding = decoded(_telling_bytes(file), given_encoding)
    lines = _count_lines(file, encoding)
    with _opened(file, encoding) as text:
        separator = _separator(list(islice(text, 60)))
    head: list[list[str]] = []
    cells = 0
    with _opened(file, encoding) as text:
        rows = _rows(text, separator)
        while (
            len(head) < HEAD_ROWS and cells < HEAD_CELLS and (row := next(rows, None)) is not None
        ):
            head.append(row)
            cells += len(row)
        more = next(rows, None) is not None
    require_table_size("The file", lines, cells // max(len(head), 1))
    require_table_size("The file", 1, max(map(len, head), default=0))
    with _opened(file, encoding) as text:
        notes = line_up(head, list(islice(text, len(head))), separator, is_all=not more)
    to_end = partial(_read_to_end, file, encoding, separator) if more else None
    if not (given_encoding or encoding.startswith("utf")):
        guess = phrase("The text is not UTF-8, and is read as {} (`encoding`).", encoding)
        notes.append(assumption(guess, code="encoding_assumed"))
    return Sheet("", head, to_end, separator, tuple(notes))


@contextmanager
def _opened(file: IO[bytes], encoding: str) -> Iterator[IO[str]]:
    file.seek(0)
    text = io.TextIOWrapper(file, "utf-8-sig" if encoding == "utf-8" else encoding)
    try:
        yield text
    finally:
        text.detach()


def _telling_bytes(file: IO[bytes]) -> bytes:
    """The parts that show the encoding. In a long listing, the first accent may come late."""
    file.seek(0)
    sample = file.read(MAX_LINE_CHARACTERS)
    if b"\0" in sample:  # two or four bytes to a character, so a line's end is no place to cut
        return sample
    sample += file.readline(MAX_LINE_CHARACTERS)
    while len(sample) < _SAMPLE_BYTES and (lines := file.read(MAX_LINE_CHARACTERS)):
        lines += file.readline(MAX_LINE_CHARACTERS)
        sample += b"" if lines.isascii() else lines
    return sample


def _count_lines(file: IO[bytes], encoding: str) -> int:
    lines = unbroken = 0
    try:
        with _opened(file, encoding) as text:
            while chunk := text.read(MAX_LINE_CHARACTERS // 4):
                if "\0" in chunk:
                    raise not_text()
                breaks = chunk.count("\n")
                lines += breaks
                unbroken = 0 if breaks else unbroken + len(chunk)
                require_within("The file", lines, MAX_ROWS, "rows")
                require_within("A line", unbroken, MAX_LINE_CHARACTERS, "characters")
    except UnicodeError:
        raise wrong_encoding(encoding) from None
    return lines + 1


def _separator(lines: list[str]) -> str:
    """The one that Excel's sep= line declares, or that gives the most lines of clean fields."""
    if lines and (declared := re.fullmatch(r'\W?sep=([\t;|,:~^ ])"?\s*', lines[0], re.IGNORECASE)):
        return declared[1]

    def score(separator: str) -> float:
        try:
            rows = [row[:40] for row in _split(lines, separator) if len(row) > 1]
        except csv.Error:
            return 0
        fields = [[cell.strip() for cell in row if cell.strip()] for row in rows]
        shares = (sum(map(_is_clean, row)) / len(row) for row in fields if row)
        return sum(shares) * (0.6 if separator == " " else 1)

    return max(_SEPARATORS, key=score)


def _is_clean(field: str) -> bool:
    if any(mark in field for mark in "\t;|") or field.endswith(","):
        return False
    return is_number(field) or bool(read_periods([field], Calendar())[0])


def _rows(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    number = 0
    try:
        for number, row in enumerate(_split(lines, separator), start=1):
            # An unclosed quote swallows the rows below it.
            if any("\n" in cell and _holds_rows(cell, separator) for cell in row):
                raise _unclosed_quote(number)
            yield row
    except csv.Error:
        raise _unclosed_quote(number + 1) from None


def _split(lines: Iterable[str], separator: str) -> Iterator[list[str]]:
    tidy = (line.lstrip("\ufeff").rstrip("\x1a") for line in lines)
    if separator == " ":
        tidy = (with_signs_joined(line).strip() for line in tidy)
    return csv.reader(tidy, delimiter=separator, skipinitialspace=True)


def _holds_rows(cell: str, separator: str) -> bool:
    lines = cell.split("\n")[1:]
    return any(sum(map(is_number, line.split(separator))) > 1 for line in lines)


def _read_to_end(
    file: IO[bytes], encoding: str, separator: str, start: int, wanted: Sequence[int], width: int
) -> list[Column]:
    """Read a chunk at a time, keeping each chunk's distinct texts in a packed array."""
    pieces: list[list[Column]] = [[] for _ in wanted]
    row = start + 1
    for chunk in _chunks(file, encoding, separator, start, width):
        if (spilt := np.flatnonzero(chunk[width].to_numpy() != "")).size:
            raise too_many_fields(row + int(spilt[0]))
        row += len(chunk)
        for column, position in zip(pieces, wanted, strict=True):
            codes, distinct = pd.factorize(chunk[position].to_numpy())
            column.append(Column("", narrowed(codes), distinct.astype(np.dtypes.StringDType())))
    return [chained(pieces.pop(0)) for _ in wanted]


def _chunks(
    file: IO[bytes], encoding: str, separator: str, start: int, width: int
) -> Iterator[pd.DataFrame]:
    with _opened(file, encoding) as text:
        for _ in islice(_split(text, separator), start):
            pass
        try:
            yield from pd.read_csv(
                _Padded(text, separator, width),
                sep=r"\s+" if separator == " " else separator,
                header=0,
                names=range(width + 1),
                index_col=False,
                dtype=object,
                na_filter=False,
                skip_blank_lines=False,
                skipinitialspace=True,
                chunksize=4 * BATCH // width + 1,
            )
        except pd.errors.ParserError as error:
            if found := re.search(r"in line (\d+)", str(error)):
                raise too_many_fields(start + int(found[1]) - 1) from None
            found = re.search(r"at row (\d+)", str(error))
            raise _unclosed_quote(start + int(found[1]) if found else start) from None


class _Padded(io.TextIOBase):
    """Text under a header with one spare column, in which a row's extra field shows."""

    def __init__(self, text: IO[str], separator: str, width: int) -> None:
        self._text = text
        self._header = separator.join(map(str, range(width + 1))) + "\n"

    def read(self, size: int | None = -1, /) -> str:
        header, self._header = self._header, ""
        return header or self._text.read(size or -1)


def too_many_fields(row: int) -> ReservingError:
    return bad_data(
        f"Row {row} has more fields than the header.",
        "Put quotes round amounts and text that contain the separator, or complete the header.",
        code="too_many_fields",
    )


def fields_beyond_headings(what: str) -> ReservingError:
    """Of a short list of figures, in which the usual cause is a decimal comma."""
    remedy = "With decimal commas, separate the fields by semicolons."
    return bad_data(f"{what} has more fields than headings.", remedy, code="too_many_fields")


def _unclosed_quote(row: int) -> ReservingError:
    return bad_data(
        f"Row {row} has a quotation mark that is never closed, or an overlong field.",
        "Correct that row.",
        code="unclosed_quote",
    )
