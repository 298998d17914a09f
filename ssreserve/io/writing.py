"""Writing files, draws among them: whole or not at all, and never over someone's data."""

import csv
import os
import re
import secrets
import shutil
import unicodedata
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from importlib.util import find_spec
from pathlib import Path
from typing import IO, Protocol

import pandas as pd

from ssreserve.display.progress import progress_bar
from ssreserve.errors import NO_ROOM, ReservingError, bad_option
from ssreserve.wording import phrase

FilePath = str | os.PathLike[str]
_DRAWS_HEADING = re.compile("(origin|period|line|year) .*", re.DOTALL)
_LONGEST_HEADER = 2**20
_LOCK_SECONDS = 5


def require_writable(path: FilePath, inputs: Iterable[FilePath] = ()) -> Path:
    """The file that a path leads to. Call this before long work, so that a refusal comes early."""
    name = repr(os.fspath(path))[:200]
    try:
        target = Path(os.path.realpath(path))
        exists, has_folder = target.exists(), target.parent.is_dir()
    except (OSError, ValueError) as error:
        raise _unwritable(path, error) from error
    if not has_folder:
        raise bad_option(
            f"The folder of {name} does not exist.", "Create it.", code="no_such_folder"
        )
    if exists and not target.is_file():
        raise bad_option(f"{name} is not an ordinary file.", "Name a file.", code="not_a_file")
    if exists and any(_is_same(target, source) for source in inputs):
        raise bad_option(
            f"{name} is an input, and is not written over.",
            "Choose another name.",
            code="output_is_input",
        )
    if exists and not os.access(target, os.W_OK):
        raise bad_option(f"{name} is read-only.", "Choose another name.", code="read_only")
    return target


def made_folder(path: Path) -> None:
    try:
        path.mkdir(exist_ok=True)
    except OSError as error:
        raise _unwritable(path, error) from error


def require_replaceable(
    path: FilePath, is_ours: Callable[[Path], bool], kind: str, overwrite: bool
) -> None:
    """Of a writable path: only our own earlier output of this `kind` is replaced unasked."""
    target = _tried(path)
    if target.exists() and target.stat().st_size and not overwrite and not is_ours(target):
        raise bad_option(
            f"{os.fspath(path)!r} exists, and is not {kind} as this program left it.",
            phrase("Choose another name, or pass `overwrite=True`."),
            code="file_exists",
        )


def _tried(path: FilePath) -> Path:
    """Only trying shows that a folder takes no files, or that Excel has this one open."""
    target = Path(os.path.realpath(path))
    try:
        (draft := _draft_of(target)).touch(exist_ok=False)
        draft.unlink()
        if target.exists():
            target.open("r+b").close()
            target.replace(target)  # changes nothing, but Windows refuses it of an open file
    except OSError as error:
        raise _unwritable(path, error) from error
    return target


def _draft_of(target: Path) -> Path:
    return target.with_name(f".ssreserve-{secrets.token_hex(8)}.tmp")


@contextmanager
def atomic_file(path: FilePath, inputs: Iterable[FilePath] = ()) -> Iterator[IO[bytes]]:
    """A binary file that takes the place of `path` only once the block has ended well."""
    target = require_writable(path, inputs)
    draft = _draft_of(target)
    try:
        with draft.open("xb") as file:
            if target.exists():
                shutil.copymode(target, draft)
            yield file
        # Opened afresh, since some writers close the file that they are given.
        with draft.open("ab") as file:
            os.fsync(file.fileno())
        draft.replace(target)
    except OSError as error:
        raise _unwritable(path, error) from error
    finally:
        with suppress(OSError):
            draft.unlink()


@contextmanager
def locked(target: Path) -> Iterator[None]:
    """By a file beside it, which other machines on a shared drive see too."""
    from filelock import SoftFileLock

    lock = SoftFileLock(target.with_name(f".{target.name[:200]}.lock"), timeout=_LOCK_SECONDS)
    try:
        held = lock.acquire()
    except OSError as error:
        raise bad_option(
            f"{target.name} cannot be saved now: {error.strerror or 'someone else is saving it'}.",
            f"Try again. If nobody else is saving it, delete {Path(lock.lock_file).name}.",
            code="cannot_lock",
        ) from error
    with held:
        yield


def write_together(contents: Sequence[tuple[FilePath, bytes]], inputs: Sequence[FilePath]) -> None:
    """No file is replaced until all of them are on the disk, and each can take its place."""
    with ExitStack() as drafts:
        for path, content in contents:
            file = drafts.enter_context(atomic_file(path, inputs))
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        for path, _ in contents:
            _tried(path)


def one_line(text: str) -> str:
    """A label with a space for each control character."""
    return "".join(" " if unicodedata.category(char) in {"Cc", "Cs"} else char for char in text)


def _is_same(target: Path, source: FilePath) -> bool:
    try:
        return target.samefile(source)
    except (OSError, ValueError):
        return False


def _unwritable(path: FilePath, error: Exception) -> ReservingError:
    reason = getattr(error, "strerror", None) or error
    is_full = getattr(error, "errno", None) in NO_ROOM
    remedy = "Free some space" if is_full else "Close it if it is open elsewhere"
    return bad_option(
        f"{repr(os.fspath(path))[:200]} cannot be written: {reason}.",
        f"{remedy}, or choose another place.",
        code="cannot_write",
    )


class Simulated(Protocol):
    def draws(self) -> pd.DataFrame: ...


@progress_bar("Writing")
def write_draws(result: Simulated, path: FilePath, *, overwrite: bool = False) -> None:
    """Save simulated amounts, unrounded, with a row for each draw.

    Parameters
    ----------
    result : CashFlows, Risk or OneYear
        What `cash_flows`, `risk` or `one_year` returned. Its `draws()` are written.
    path : str or path
        A name that ends in .csv or .parquet.
    overwrite : bool
        Replace any file of that name. Otherwise only an earlier file of draws is replaced.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import ssreserve as ssr
    >>> flows = ssr.fit(ssr.load_example("taylor-ashe"), "mack").forecast().cash_flows(draws=100)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "draws.csv")
    ...     ssr.write_draws(flows, path)
    ...     len(path.read_text().splitlines())
    101
    """
    if not callable(getattr(result, "draws", None)):
        raise bad_option(
            f"A {type(result).__name__} has no labelled draws to write.",
            "Pass a forecast's cash_flows() or risk().",
            code="no_draws",
        )
    require_draws_file(path, overwrite=overwrite)
    # Every heading starts with a word of ours, so no spreadsheet takes a label for a formula.
    table = result.draws()
    with atomic_file(path) as file:
        if Path(path).suffix.lower() == ".parquet":
            table.reset_index().to_parquet(file, index=False)
        else:
            table.rename(columns=one_line).to_csv(file, encoding="utf-8", lineterminator="\n")


def require_draws_file(
    path: FilePath, inputs: Iterable[FilePath] = (), overwrite: bool = False
) -> None:
    require_writable(path, inputs)
    kind = Path(path).suffix.lower()
    if kind not in {".csv", ".parquet"}:
        raise bad_option(
            f"Draws cannot be saved as {str(path)!r}.",
            "End it in .csv or .parquet.",
            code="bad_file_type",
        )
    if kind == ".parquet" and not find_spec("pyarrow"):
        raise bad_option(
            "Parquet needs pyarrow.",
            "Install ssreserve[parquet], or save a .csv.",
            code="missing_package",
        )
    require_replaceable(path, _holds_draws, "a file of draws", overwrite)


def _holds_draws(path: Path) -> bool:
    """With no column but ours: another is someone's working."""
    try:
        if path.suffix.lower() == ".parquet":
            from pyarrow.parquet import read_schema

            names = read_schema(path).names
        else:
            with path.open(encoding="utf-8", newline="") as file:
                names = next(csv.reader([file.readline(_LONGEST_HEADER)]))
    except (OSError, ValueError, csv.Error):
        return False
    parts = names[2:]
    return names[:2] == ["draw", "total"] and bool(parts) and all(map(_DRAWS_HEADING.match, parts))
