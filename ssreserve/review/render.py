"""Writing a review file: a new one with comments, or an old one with only its changes."""

import re
from collections.abc import Mapping
from contextlib import suppress
from typing import Any

from ssreserve.errors import ReservingError, bad_option
from ssreserve.fitting.settings import entry_name
from ssreserve.review.format_1 import moved_keys
from ssreserve.review.parse import FORMAT, LONG_TEXT, parsed
from ssreserve.review.settings import Settings
from ssreserve.review.tables import LISTS, TABLES, WHOLE

_START = f"""\
# A reserve review. Every ssreserve command takes this file in place of the data.
format = {FORMAT}
"""
_LEFT_OVER = "# Comments on settings that have since changed:"
_STRING_OR_COMMENT = re.compile(LONG_TEXT + r"""|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|(#[^\n]*)""")
_TEXT_OR_GAP = re.compile(_STRING_OR_COMMENT.pattern + r"|(\n+)(?=\[)")
_WIDTH = 100


def rendered(settings: Settings, old: str) -> str:
    """The text of a file that holds these settings, and every comment of the `old` text."""
    from tomlkit.exceptions import TOMLKitError

    with suppress(ReservingError):
        if old == _edited(_START, parsed(old, "")):  # nobody has edited it, so keep it in order
            old = ""
    # An old layout that cannot be edited safely gives way to a new one.
    for start in filter(None, (old, _START)):
        try:
            text = _with_comments_of(old, _edited(start, settings))
            if parsed(text, "") == settings:
                return text
        except (TOMLKitError, ValueError):
            continue
    raise bad_option(
        "A setting holds text that a file cannot.",
        "Type its characters again.",
        code="text_not_storable",
    )


def encoded(text: str, old: bytes) -> bytes:
    """As UTF-8, with the old file's line ends."""
    return (text.replace("\n", "\r\n") if b"\r\n" in old.replace(b"\0", b"") else text).encode()


def _edited(text: str, settings: Settings) -> str:
    import tomlkit

    document = tomlkit.parse(text)
    if document.get("format") == 1:  # what its migration adds is written as any change is
        moved_keys(document)["format"] = FORMAT
    before = parsed(tomlkit.dumps(document), "")
    for name, declared in TABLES.items():
        if name in LISTS:
            _set_entries(document, name, before.get(name, []), settings.get(name, []))
            continue
        old, new = _table(before, name), _table(settings, name)
        if old == new:
            continue
        if name and name not in document:
            document[name] = tomlkit.table().comment(declared.about)
        table: Any = document[name] if name else document
        for key in old.keys() - new.keys():
            del table[key]
        for key, value in new.items():
            if key not in table and key in declared.settings:
                table[key] = _item(key, value, declared.settings[key].help)
            elif old.get(key) != value:
                _set(table, key, old.get(key), value)
        if name and not new:
            del document[name]
    return _TEXT_OR_GAP.sub(_spaced, tomlkit.dumps(document))


def _spaced(found: re.Match[str]) -> str:
    """One blank line above each table, unless a comment stands there."""
    if not found[2]:
        return found[0]
    line = found.string[: found.start()].rpartition("\n")[2]
    return "\n\n" if line and not line.startswith("#") else found[0]


def _table(settings: Settings, name: str) -> Mapping[str, Any]:
    if name in WHOLE:
        return settings.get(name, {})
    return {
        key: value
        for key, value in settings.items()
        if key in TABLES[name].settings and key not in LISTS
    }


def _set_entries(document: Any, name: str, old: list[Any], new: list[Any]) -> None:
    """An entry that stays or changes keeps its table, and so the comments in it and above it."""
    import tomlkit

    if old == new:
        return
    tables, entries = list(document.get(name, ())), tomlkit.aot()
    below = [_popped_comments(table) for table in tables]
    free = dict(enumerate(old))
    for entry in new:
        k = _earlier_self(entry, free, new)
        table, before = (tomlkit.table(), {}) if k is None else (tables[k], free.pop(k))
        for key in before.keys() - entry.keys():
            del table[key]
        table.update({key: _inline(x) for key, x in entry.items() if before.get(key) != x})
        if not old and not entries:
            table.comment(TABLES[name].about)
        if k and entries:
            _add_comments(entries[-1], below[k - 1])
        entries.append(table)
        table.trivia.indent = table.trivia.indent.lstrip("\n")
    if new:
        _add_comments(entries[-1], below[-1] if below else [])
        document[name] = entries
    else:
        del document[name]


def _earlier_self(entry: Any, free: dict[int, Any], new: list[Any]) -> int | None:
    """The old entry of the same name, or else the same choice when it had more origins."""
    names = {entry_name(x) for x in new}
    same = [k for k, x in free.items() if entry_name(x) == entry_name(entry)]
    cut = [
        k
        for k, x in free.items()
        if entry_name(x) not in names and x | {"origins": ""} == entry | {"origins": ""}
    ]
    return next(iter(same + cut), None)


def _popped_comments(table: Any) -> list[Any]:
    """Those at its end, after a blank line. They are about the next table."""
    from tomlkit.items import Table, Whitespace

    body = table.value.body if isinstance(table, Table) else []
    for k in reversed(range(len(body))):
        key, item = body[k]
        if key is not None:
            break
        if isinstance(item, Whitespace):
            popped = [item for _, item in body[k:]]
            del body[k:]
            return popped
    return []


def _add_comments(table: Any, comments: list[Any]) -> None:
    table.value.body.extend((None, item) for item in comments)


def _set(table: Any, key: str, old: Any, new: Any) -> None:
    """A table of its own is changed entry by entry, which keeps the comments beside the others."""
    from tomlkit.items import Table

    if not (isinstance(old, dict) and isinstance(new, dict) and isinstance(table[key], Table)):
        table[key] = _item(key, new)
        return
    for name in old.keys() - new.keys():
        del table[key][name]
    for name, value in new.items():
        if old.get(name) != value:
            table[key][name] = _inline(value)


def _item(key: str, value: Any, about: str = "") -> Any:
    """On one line if it fits, with the comment if that fits too."""
    import tomlkit

    item = _inline(value)
    width = len(f"{key} = {item.as_string()}")
    if isinstance(value, dict) and (width > _WIDTH or len(value) > 1):
        item = tomlkit.table()
        item.update({name: _inline(entry) for name, entry in value.items()})
    elif isinstance(value, list) and width > _WIDTH:
        item.multiline(True)
    elif about and width + len(about) + 3 <= _WIDTH:
        item.comment(about)
    return item


def _inline(value: Any) -> Any:
    import tomlkit

    if isinstance(value, dict):
        table = tomlkit.inline_table()
        table.update({name: _inline(entry) for name, entry in value.items()})
        return table
    if isinstance(value, float) and value.is_integer() and 100 <= abs(value) < 1e15:
        value = int(value)  # an amount, as it was typed
    return tomlkit.item(value)


def _with_comments_of(old: str, new: str) -> str:
    """A user's comment whose setting has gone is kept at the end, with the line that it was on."""
    ours = {table.about for table in TABLES.values()}
    ours |= {x.help for table in TABLES.values() for x in table.settings.values()}
    lost = []
    for found in _STRING_OR_COMMENT.finditer(old):
        if found[1] and found[1].strip() not in new and found[1].strip("# ") not in ours:
            line = old[old.rfind("\n", 0, found.start()) + 1 : found.end()].strip()
            lost.append(line if line.startswith("#") else f"# {line}")
    if lost and _LEFT_OVER not in new:
        lost.insert(0, f"\n{_LEFT_OVER}")
    return "\n".join([new.rstrip("\n"), *lost]) + "\n"
