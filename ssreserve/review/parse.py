"""Reading a review file. Whatever is wrong with one is refused with its line."""

import difflib
import re
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import tomli  # unlike tomllib, it reads the same TOML on every version of Python

from ssreserve.errors import ReservingError, bad_option, refusing_unreadable, too_large, unreadable
from ssreserve.io.formats.decoding import decoded
from ssreserve.review.format_1 import migrated, moved_keys
from ssreserve.review.paths import PATH_KEYS, SIDE_KEYS, is_file
from ssreserve.review.settings import Settings, checked, one_by_one, plain_value, require_setting
from ssreserve.review.tables import LISTS, SETTINGS, TABLES, WHOLE
from ssreserve.selection.choices import DEFAULT
from ssreserve.wording import as_keyword

FORMAT = 2  # raise it when an older release would misread a new file
_MOST_BYTES, _MOST_WORDS = 2**20, 200
_Place = tuple[str | int, ...]  # the keys, and any entry's number, that lead to a value
_ENTRIES: dict[str, Any] = {key: SETTINGS[key].kind for key in LISTS}
LONG_TEXT = r'''"""(?:\\[\s\S]|[^\\])*?"""|\'\'\'[\s\S]*?\'\'\''''  # whose lines are no settings
_PATH_LINES = re.compile(
    rf"({LONG_TEXT})|"
    rf'^[ \t]*(?:(?:{"|".join((*PATH_KEYS, *SIDE_KEYS))})[ \t]*=[ \t]*(?:\[[^=]*\]|".*)'
    r'|".*"[ \t]*=[ \t]*"[0-9a-fA-F]{64}"|[^=\n#]*=[ \t]*"[^"\n]*\.toml")',
    re.M,
)
_QUOTED_PATH = re.compile(r'"[^"\n]*\.\w{2,7}"')


def read_bytes(path: Path) -> bytes:
    name = repr(str(path))[:300]
    if not is_file(str(path)):
        raise unreadable(f"There is no review file {name}.", "Check the name.", code="no_such_file")
    unread = refusing_unreadable(name, "Check the file.", code="file_unreadable")
    with unread, path.open("rb") as file:
        content = file.read(_MOST_BYTES + 1)
    if len(content) > _MOST_BYTES:
        raise too_large(
            f"{name} is too large for a review.",
            "Check the name.",
            code="review_too_large",
        )
    return content


def holds_review(path: Path) -> bool:
    """Whether a TOML file is meant as a review, be it damaged or not."""
    try:
        return (
            re.search(r"^\s*(format\s*=|\[sha256\])", text_of(read_bytes(path))[0], re.M)
            is not None
        )
    except ReservingError:
        return False


def text_of(content: bytes) -> tuple[str, str]:
    """The text, however Notepad saved it, and the name of its encoding."""
    try:
        text, encoding = decoded(content)
    except ReservingError as refusal:
        problem, remedy = "The review file is not text.", "Check its name, or save it as UTF-8."
        raise unreadable(problem, remedy, code="not_a_review") from refusal
    text = re.sub(r"\r\n?", "\n", text)
    return _PATH_LINES.sub(lambda x: x[1] or _QUOTED_PATH.sub(_with_slashes, x[0]), text), encoding


def _with_slashes(path: re.Match[str]) -> str:
    r"""TOML would take the \n of "data\new.csv" for a new line. A letter's code, \u00e9, stays."""
    if path[0].startswith('"\\\\') and not path[0].startswith('"\\\\\\\\'):  # \\server\share
        return path[0].replace("\\", "/")
    return re.sub(r"\\\\|\\(?!u[0-9a-fA-F]{4}|U00[0-9a-fA-F]{6})", "/", path[0])


def parsed(text: str, name: str) -> Settings:
    """The settings, with their paths as they are written."""
    try:
        version, document = _document(text, name)
        settings: Settings = {}
        for place, value in _entries(moved_keys(document) if version == 1 else document):
            with _at(text, name, place):
                _add(settings, place, value)
        try:
            return checked(migrated(settings) if version == 1 else settings)
        except ReservingError:
            key = one_by_one(settings, checked) or ""
            with _at(text, name, (*filter(None, _homes(key)[:1]), key)):
                raise
    except ReservingError as refusal:
        # A fault is mended in the file, so a setting goes by its key even on the command line.
        raise refusal.worded(as_keyword) from None


def _document(text: str, name: str) -> tuple[int, dict[str, Any]]:
    try:
        document = tomli.loads(text)
    except (ValueError, RecursionError) as error:
        raise unreadable(
            f"{name} is not valid TOML: {error}.",
            'Write each setting once, as key = value, with text in "plain quotes". '
            "Inside them, double any backslash.",
            code="bad_toml",
        ) from None
    version = document.pop("format", None)
    if type(version) is not int or version < 1:
        raise unreadable(
            f"{name} is not a review file, or has lost its first setting.",
            f"A review starts with the line: format = {FORMAT}",
            code="not_a_review",
        )
    if version > FORMAT:
        raise unreadable(
            f"{name} is in format {version}, and this release reads up to format {FORMAT}.",
            "Upgrade ssreserve to open it.",
            code="newer_format",
        )
    return version, document


def _entries(document: dict[str, Any]) -> Iterator[tuple[_Place, Any]]:
    for key, value in document.items():
        if key in LISTS and isinstance(value, list) and all(isinstance(x, dict) for x in value):
            for k, entry in enumerate(value):
                yield from (((key, k, name), item) for name, item in entry.items())
                yield (key, k), entry
        elif key and key in TABLES and key not in LISTS and isinstance(value, dict):
            yield from (((key, name), item) for name, item in value.items())
        else:
            yield (key,), value


def _add(settings: Settings, place: _Place, value: Any) -> None:
    match place:
        case (str(key), int(), str(name)):
            if name not in _ENTRIES[key].kinds and _homes(name):
                _refuse_key(key, name)
            _ENTRIES[key].value_of(name, value)
        case (str(key), int()):
            if key == "select" and "origins" not in value:  # or it would pass for the default
                remedy = f'Add origins = "2021", or origins = "{DEFAULT}" for all the others.'
                raise bad_option(
                    "The choice names no origins.",
                    remedy,
                    code="choice_without_origins",
                )
            entry = {name: _ENTRIES[key].value_of(name, x) for name, x in value.items()}
            settings.setdefault(key, []).extend(plain_value(key, [entry]))
        case (str(table), str(key)):
            _add_setting(settings, table, key, value)
        case (str(key),):
            _add_setting(settings, "", key, value)


def _add_setting(settings: Settings, table: str, key: str, value: Any) -> None:
    if key in LISTS and table not in ("why", "stale"):
        raise bad_option(
            f"{key!r} is a list.",
            f"Head each entry [[{key}]].",
            code="bad_review_layout",
        )
    if not table and key and key in TABLES and not (key == "method" and isinstance(value, str)):
        raise bad_option(f"{key!r} is a table.", f"Write it as [{key}].", code="bad_review_layout")
    if table == "sha256" and not _homes(key):
        if not re.fullmatch("[0-9a-fA-F]{64}", str(value)):
            problem = f"The hash of {key[:100]!r} is damaged."
            raise bad_option(problem, "Restore it, or delete the line.", code="bad_review_setting")
        value = str(value).lower()
    elif table in ("why", "stale", "blocks"):
        # A setting that is added at the end of the file must not pass for a remark.
        if _homes(key) and (not isinstance(value, str) or re.fullmatch(r"[\d.,]+%?", value)):
            _refuse_key(table, key)
    elif key not in TABLES[table].settings:
        _refuse_key(table, key)
    if table in WHOLE:
        settings.setdefault(table, {}).update(plain_value(table, {key: value}))
    else:
        settings[key] = plain_value(key, value)


def _homes(key: str) -> list[str]:
    return [name for name, table in TABLES.items() if key in table.settings and key not in LISTS]


def _refuse_key(table: str, key: str) -> None:
    if homes := _homes(key):
        place = f"under [{homes[0]}]" if homes[0] else "to the top, above the first table"
        remedy = f"Move it {place}."
        # One table's key can be a slip for another's, as origin is for origins.
        own = _ENTRIES[table].kinds if table in LISTS else TABLES[table].settings
        meant = "method" if (table, key) == ("select", "model") else key
        for near in difflib.get_close_matches(meant, own, n=1, cutoff=0.8):
            remedy = f"Did you mean {near!r}? If not, move it {place}."
        raise bad_option(f"{key!r} is in the wrong table.", remedy, code="bad_review_layout")
    if table:
        require_setting(key, TABLES[table].settings)
    require_setting(key, SETTINGS, filter(None, TABLES))


@contextmanager
def _at(text: str, name: str, place: _Place) -> Iterator[None]:
    try:
        yield
    except ReservingError as refusal:
        line = _line_of(text, place)
        raise refusal.within(f"{name}, line {line}" if line else name) from None


def _line_of(text: str, place: _Place) -> int | None:
    """The parser keeps no positions. So find the word which, misspelt, brings a new key there."""
    *tables, key = place
    if isinstance(key, int):
        heads = list(re.finditer(rf"^[ \t]*\[\[\s*{tables[0]}\s*\]\]", text, re.M))
        return text.count("\n", 0, heads[key].start()) + 1 if key < len(heads) else None
    words = list(re.finditer(rf"(?<![\w-]){re.escape(key)}(?![\w-])", text)) if key else []
    for word in words[:_MOST_WORDS]:
        with suppress(ValueError, LookupError, RecursionError):
            table: Any = tomli.loads(f"{text[: word.end()]}-moved{text[word.end() :]}")
            for name in tables:
                table = table[name]
            if f"{key}-moved" in table:
                return text.count("\n", 0, word.start()) + 1
    return None
