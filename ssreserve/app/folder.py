"""The files that the page may touch: those dropped on it, and those saved in its folder."""

import filecmp
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from itertools import count
from pathlib import Path

from ssreserve.display.numbers import plain
from ssreserve.errors import bad_option, require_choice
from ssreserve.io.writing import atomic_file
from ssreserve.review.core import Review, files_of
from ssreserve.review.paths import SUFFIX, is_review_file
from ssreserve.wording import Phrase

_NAME = re.compile(r'[^./\\:*?"<>|][^/\\:*?"<>|]*')
_LONGEST_NAME = 200  # bytes


class Folder:
    """Dropped files wait in a private temporary folder until their review is saved."""

    def __init__(self, path: Path) -> None:
        self.path = Path(os.path.realpath(path))
        self._scratch = tempfile.TemporaryDirectory(prefix="ssreserve-", ignore_cleanup_errors=True)
        self.uploads: dict[str, Path] = {}  # by the ticket that the page holds

    def close(self) -> None:
        self._scratch.cleanup()

    def scratch_file(self, name: str) -> Path:
        """In a folder of its own, so that it keeps its name: that can say what its amounts are."""
        _require_plain(name)
        return Path(tempfile.mkdtemp(dir=self._scratch.name), name)

    def ticket_for(self, upload: Path) -> str:
        self.uploads[upload.parent.name] = upload
        return upload.parent.name

    def uploaded(self, tickets: str) -> list[Path]:
        for ticket in tickets.split(" "):
            require_choice("upload", ticket, self.uploads)
        return [self.uploads[ticket] for ticket in tickets.split(" ")]

    def original_of(self, upload: Path) -> Path:
        """A review names its data from where it lies, and a browser does not say where that is."""
        original = self.path / upload.name
        if not _is_copy(original, upload):
            raise bad_option(
                f"{upload.name} is a review that is not in {self.path}, so its data cannot be "
                "found.",
                "Start ssreserve app with that file's name.",
                code="review_outside_folder",
            )
        return original

    def keep_uploads(self, review: Review, target: Path) -> dict[str, str]:
        """Copy its dropped files beside the target, replacing nothing. Returns where each is."""
        dropped = (x for x in files_of(review) if Path(x) in self.uploads.values())
        return {name: str(_kept(Path(name), target)) for name in dropped}

    def without_scratch(self, message: str) -> str:
        """The user knows a dropped file by its name alone."""
        parts = list(Phrase(message).parts)
        for upload in self.uploads.values():
            for written in (str(upload), repr(str(upload))[1:-1]):
                parts = [x.replace(written, upload.name) if written in x else x for x in parts]
        return Phrase(*parts)


def review_name(name: str) -> str:
    _require_plain(name := name.strip())
    return name if is_review_file(name) else name + SUFFIX


def free_name(path: Path) -> Path:
    """The path, or else the first of NAME-2, NAME-3, ... that nothing has."""
    return next(x for x in _numbered(path) if not os.path.lexists(x))


def _numbered(path: Path) -> Iterator[Path]:
    yield path
    yield from (path.with_name(f"{path.stem}-{k}{path.suffix}") for k in count(2))


def _kept(upload: Path, target: Path) -> Path:
    """Its name is its line's name too, so if another file has that it goes in a subfolder."""
    folder, subfolders = target.parent, _numbered(target.with_name(f"{target.stem}-data"))
    while not _has_room(folder, upload):
        folder = next(subfolders)
    place = folder / upload.name
    if not place.exists():
        folder.mkdir(exist_ok=True)
        with upload.open("rb") as source, atomic_file(place) as copy:
            shutil.copyfileobj(source, copy)
    return place


def _has_room(folder: Path, upload: Path) -> bool:
    if folder.is_symlink() or folder.is_file():
        return False
    place = folder / upload.name
    return not os.path.lexists(place) or _is_copy(place, upload)


def _is_copy(path: Path, upload: Path) -> bool:
    return path.is_file() and filecmp.cmp(path, upload, shallow=False)


def _require_plain(name: str) -> None:
    if not _NAME.fullmatch(name) or plain(name) != name or len(name.encode()) > _LONGEST_NAME:
        raise bad_option(
            f"{name[:80]!r} cannot be the name of a file here.",
            'Give a short name with no folder, no point first, and none of \\ / : * ? " < > |.',
            code="bad_file_name",
        )
