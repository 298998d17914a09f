"""The state of the page: a list of reviews, a place in it, and what has been saved."""

import os
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import lru_cache
from itertools import zip_longest
from pathlib import Path

from ssreserve.app.figures import Figures, Headline
from ssreserve.app.folder import Folder, free_name
from ssreserve.display.progress import Cancelled
from ssreserve.errors import ReservingError, bad_option
from ssreserve.review import paths
from ssreserve.review.core import Review, require_target
from ssreserve.review.signed import require_same_valuation
from ssreserve.wording import phrase

_FITS_KEPT = 4


@dataclass(eq=False)
class Document:
    """What the steps on one set of data share."""

    saved: Review | None  # as its file held it
    safe: Review | None  # the step at which closing would lose nothing


@dataclass(frozen=True)
class Step:
    label: str
    review: Review
    document: Document
    headline: Headline | None


@dataclass(frozen=True)
class Unread:
    """Data that wait for a choice or a correction. Meanwhile the last good step stands."""

    review: Review
    document: Document
    refusal: ReservingError


class Workbench:
    """Only the worker's thread changes it, and only once a step's figures are complete."""

    def __init__(self, folder: Folder) -> None:
        self.folder = folder
        self.steps: list[Step] = []
        self.place = -1
        self.unread: Unread | None = None
        self._figures = lru_cache(_FITS_KEPT)(lambda review, _stamps: Figures(review))

    @property
    def step(self) -> Step:
        if not self.steps:
            raise bad_option("No data are open.", "Open some, under Data.", code="no_data")
        return self.steps[self.place]

    @property
    def has_unsaved_work(self) -> bool:
        return bool(self.steps) and self.step.review != self.step.document.safe

    @property
    def left_unsaved(self) -> dict[Document, str]:
        """Other data, by name, with steps that were never saved. Undo or Redo still has those."""
        return {
            last.document: title_of(last.review)
            for before, last, after in zip_longest(self.steps, self.steps[1:], self.steps[2:])
            if last
            and before.document is last.document is not self.step.document
            and (after is None or after.document is not last.document)
            and last.review != last.document.safe
        }

    @property
    def unsaved(self) -> list[str]:
        """The names of all the data whose work would be lost on closing."""
        own = [title_of(self.step.review)] if self.has_unsaved_work else []
        return [*own, *self.left_unsaved.values()]

    @property
    def has_new_diagonal(self) -> bool:
        """Whether changed files are read at another valuation than the one that was reviewed."""
        try:
            figures = self.figures(self.step.review)
        except ReservingError:  # then no step has been taken on them
            return False
        reviewed = self.step.review.get("latest_diagonal")
        return bool(figures.changed_files) and reviewed not in (None, figures.valuation)

    def figures(self, review: Review) -> Figures:
        """A stress moves no other figure, and a file that has been edited is read again."""
        stamps = tuple(map(_stamp, paths.all_files(review.to_mapping())))
        figures = self._figures(review.change(stress=None, latest_diagonal=None), stamps)
        require_same_valuation(review.to_mapping(), figures.lines)
        return figures

    def open(self, review: Review, is_on_disk: bool = True) -> None:
        """Start on other data. Undo leads back to these."""
        saved = Review.load(review.path) if review.path else None
        is_safe = is_on_disk and saved in (None, review)
        with suppress(ReservingError):  # reading the file will say what is wrong with it
            review = with_hashes(review)
        self.read(review, Document(saved, review if is_safe else None))

    def read(self, review: Review, document: Document) -> None:
        try:
            self.take(f"Opened {title_of(review)}", review, document)
        except ReservingError as refusal:
            self.unread = Unread(review, document, refusal)
        except Cancelled:
            stop = bad_option(
                "It was cancelled.",
                phrase("It is quicker with longer periods (`grain`)."),
                code="cancelled",
            )
            self.unread = Unread(review, document, stop)
            raise

    def take(self, label: str, review: Review, document: Document) -> None:
        """A further step, in place of any that were undone. Unsaved work on other data stays."""
        figures, is_safe = self.figures(review), review == document.safe
        if not figures.changed_files:  # so that a new diagonal will be told from a correction
            review = review.change(latest_diagonal=figures.valuation)
        if is_safe:
            document.safe = review
        step = Step(label, review, document, figures.headline)
        if not self.steps or (review, document) != (self.step.review, self.step.document):
            others = self.left_unsaved
            self.place += 1
            self.steps[self.place :] = [
                step,
                *(x for x in self.steps[self.place :] if x.document in others),
            ]
        self.unread = None

    def move(self, by: int) -> None:
        """Undo or redo."""
        place = self.place + by
        if 0 <= place < len(self.steps):
            self.figures(self.steps[place].review)
            self.place, self.unread = place, None

    def to_report(self) -> Review:
        """A report records the hash of its review's file, so that must hold these very settings."""
        review, saved = self.step.review, self.step.document.saved
        if saved is None or self.has_unsaved_work or saved.changed_on_disk():
            return Review(**review.to_mapping())
        return saved

    def file_name(self) -> str:
        """Its review file's, or one that is free."""
        saved = self.step.document.saved
        if saved and saved.path:
            return saved.path.name
        sources = [*self.step.review.get("files"), *self.step.review.get("example"), "review"]
        return free_name(self.folder.path / f"{Path(sources[0]).stem}{paths.SUFFIX}").name

    def save(self, name: str) -> str:
        """Returns what was done, in words. Only its own file, as it was read, is written over."""
        step, saved = self.step, self.step.document.saved
        target, remark = self.folder.review_file(name), ""
        is_own = False
        if saved and saved.path and saved.path.name == target.name:
            if saved.changed_on_disk() and saved.path.exists():
                target = free_name(target)
                remark = f"{saved.path.name} was changed on disk meanwhile, and is left as it is. "
            elif self.has_new_diagonal:
                raise bad_option(
                    f"{target.name} is the review of an earlier valuation, and is kept.",
                    "Accept the changed data, to start the next review. Or choose another name.",
                    code="review_of_earlier_valuation",
                )
            else:
                target, is_own = saved.path, True
        elif os.path.lexists(target):
            raise bad_option(
                f"{target.name} exists, and is not written over.",
                f"Choose another name, such as {free_name(target).name}.",
                code="file_exists",
            )
        require_target(step.review, target, is_own)
        moved = self.folder.keep_uploads(step.review, target)
        review = _on_files(step.review, moved)
        step.document.saved, step.document.safe = review.save(target, overwrite=is_own), review
        # From now on the kept files are the data, so that a correction to one shows.
        self.steps = [replace(x, review=_on_files(x.review, moved)) for x in self.steps]
        if self.unread:
            self.unread = replace(self.unread, review=_on_files(self.unread.review, moved))
        data = ", ".join(str(Path(x).relative_to(target.parent)) for x in moved.values())
        return f"{remark}Saved as {target}" + (f", with its data in {data}." if data else ".")


def _on_files(review: Review, moved: dict[str, str]) -> Review:
    return review.change(
        files=[moved.get(name, name) for name in review.get("files")],
        sha256={moved.get(name, name): x for name, x in review.get("sha256").items()},
    )


def with_hashes(review: Review) -> Review:
    """So that every later figure says if a file has changed since it was opened."""
    known = review.get("sha256")
    files = filter(paths.is_file, paths.all_files(review.to_mapping()))
    return review.change(sha256={x: paths.file_hash(x) for x in files if x not in known} | known)


def title_of(review: Review) -> str:
    files = [Path(name).name for name in review.get("files")]
    sides = [Path(review.get(key)).name for key in paths.SIDE_KEYS if review.get(key)]
    title = " and ".join([*files, *review.get("example")] or sides) or "the data"
    rows = [x for kept in (review.get("where") or {}).values() for x in kept]
    part = ", ".join(filter(None, [review.get("sheet"), *rows]))
    return f"{title} ({part})" if part else title


def _stamp(name: str) -> tuple[int, int] | None:
    try:
        found = Path(name).stat()
    except OSError:
        return None
    return found.st_mtime_ns, found.st_size
