"""From bytes to text, for data files and reviews alike."""

import codecs
import locale
import math

from ssreserve.errors import ReservingError, bad_option, unreadable
from ssreserve.wording import phrase

_WIDE = ["utf_16", "utf_16_le", "utf_16_be", "utf_32", "utf_32_le", "utf_32_be"]


def decoded(data: bytes, encoding: str | None = None) -> tuple[str, str]:
    """The text and its encoding, which is a guess unless it is given or starts with "utf"."""
    encoding = encoding or _detected(data)
    try:
        "".encode(encoding)  # no bytes at all would decode under any name
        return data.decode(encoding).removeprefix("\ufeff"), encoding
    except UnicodeError:
        raise wrong_encoding(encoding) from None
    except (LookupError, ValueError):
        raise bad_option(
            f"Unknown encoding {encoding!r}.",
            "Give a name such as utf-8 or cp1252.",
            code="unknown_encoding",
        ) from None


def _detected(data: bytes) -> str:
    from charset_normalizer import from_bytes

    # A few accents among figures cannot tell one code page from another, so this order does.
    usual = ["utf_8", locale.getencoding(), "cp1252", "latin_1"]
    allowed = _WIDE if b"\0" in data else usual
    # A table of figures is a mess by the standards of prose, so none is rejected for that.
    found = from_bytes(data, cp_isolation=allowed, threshold=math.inf, preemptive_behaviour=False)
    best = found.best()
    # Almost any bytes are valid UTF-16, but only text has lines.
    if best is None or (allowed is _WIDE and not best.bom and len(str(best).splitlines()) < 2):
        raise not_text()
    valid = {codecs.lookup(name).name for match in found for name in match.could_be_from_charset}
    names = (codecs.lookup(name).name for name in (*usual, best.encoding))
    return next(name for name in names if name in valid)


def wrong_encoding(encoding: str) -> ReservingError:
    return unreadable(
        f"The file is not valid {encoding} text.",
        phrase("Pass its real `encoding`."),
        code="wrong_encoding",
    )


def not_text() -> ReservingError:
    return unreadable(
        "The file is not text, a workbook or Parquet.",
        phrase("Save it as CSV or xlsx. If it is text, pass its `encoding`."),
        code="not_text",
    )
