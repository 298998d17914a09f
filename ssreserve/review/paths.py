"""The files that settings name: their paths in memory and in the review file, and their hashes.

In memory a path is as Python opens it. In the file it starts from that file's folder.
"""

import hashlib
import os
from collections.abc import Callable, Collection, Iterable
from pathlib import Path

from ssreserve.errors import refusing_unreadable, unreadable
from ssreserve.io.options import COUNT_KEYS, BookOptions
from ssreserve.review.settings import Settings
from ssreserve.review.tables import SETTINGS

SUFFIX = ".toml"
PATH_KEYS = tuple(key for key, one in SETTINGS.items() if one.kind.names_file)
# These name a file, or else a column, label, sheet or block.
SIDE_KEYS = (*BookOptions.names(), *COUNT_KEYS)


def is_review_file(source: object) -> bool:
    return isinstance(source, str | os.PathLike) and os.fspath(source).lower().endswith(SUFFIX)


def is_file(path: str) -> bool:
    """False for a name that the system cannot hold, where pathlib would raise."""
    return os.path.isfile(path)  # noqa: PTH113


def names_file(settings: Settings, side: str) -> bool:
    name = settings.get(side)
    return name is not None and (name == "-" or name in settings.get("sha256", ()) or is_file(name))


def all_files(settings: Settings) -> list[str]:
    found: list[str] = []
    _moved(settings, _sides(settings), found.append)
    return list(dict.fromkeys(found))


def data_files(settings: Settings) -> list[str]:
    return [name for name in all_files(settings) if name != settings.get("previous")]


def from_folder(stored: Settings, folder: Path) -> Settings:
    """A review file's settings, with paths that hold wherever the program is run."""

    def whole(name: str) -> str:
        return os.path.normpath(folder / name.replace("\\", "/"))

    beside = [key for key in SIDE_KEYS if key in stored and is_file(whole(stored[key]))]
    return _with_hashes_moved(_moved(stored, {*_sides(stored), *beside}, whole), whole)


def to_folder(settings: Settings, folder: Path) -> Settings:
    """The settings as a review file in that folder holds them."""

    def relative(name: str) -> str:
        # Through a linked folder, ".." would lead somewhere else.
        path = Path(os.path.realpath(Path(name).parent), Path(name).name)
        try:
            return Path(os.path.relpath(path, folder)).as_posix()
        except ValueError:  # on another drive
            return path.as_posix()

    return renamed(settings, relative)


def renamed(settings: Settings, rename: Callable[[str], str]) -> Settings:
    return _with_hashes_moved(_moved(settings, _sides(settings), rename), rename)


def _sides(settings: Settings) -> list[str]:
    return [key for key in SIDE_KEYS if names_file(settings, key)]


def _moved(settings: Settings, sides: Iterable[str], move: Callable[[str], object]) -> Settings:
    moved = dict(settings)
    for key, value in settings.items():
        if key in sides:
            moved[key] = move(value)
        elif key in SETTINGS:
            moved[key] = SETTINGS[key].kind.with_paths(value, move)
    return moved


def _with_hashes_moved(settings: Settings, move: Callable[[str], str]) -> Settings:
    hashes = {move(name): digest for name, digest in settings.get("sha256", {}).items()}
    return settings | {"sha256": hashes} if hashes else settings


def changed_files(settings: Settings, keys: Collection[str] = SETTINGS) -> list[str]:
    """Those that `keys` name whose hashes are not as recorded. One that has gone is refused."""
    known = settings.get("sha256", {})
    settings = {key: x for key, x in settings.items() if key in keys or key == "sha256"}
    return [x for x in data_files(settings) if x in known and has_changed(settings, x)]


def has_changed(settings: Settings, path: str) -> bool:
    digest = file_hash(path)
    return settings.get("sha256", {}).get(path, digest) != digest


def require_file(path: str) -> None:
    if not is_file(path):
        raise unreadable(
            f"The review needs {path!r:.300}, and there is no such file.",
            "Keep the review and its data together, or correct the path in it.",
            code="no_such_file",
        )


def file_hash(path: str) -> str:
    require_file(path)
    unread = refusing_unreadable(f"{path!r:.300}", "Check the file.", code="file_unreadable")
    with unread, Path(path).open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def hash_of(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()
