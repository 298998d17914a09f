"""The state of the page: a list of reviews, a place in it, and what has been saved."""

from dataclasses import dataclass, replace
from itertools import zip_longest
from pathlib import Path
from typing import Any

from ssreserve.app import saving
from ssreserve.app.cache import Cache
from ssreserve.app.documents import (
    Document,
    detached,
    has_judgements,
    lines_in,
    on_files,
    sources_of,
    title_of,
    with_lines,
)
from ssreserve.app.figures import Figures, Headline
from ssreserve.app.folder import Folder, free_name
from ssreserve.display.progress import Cancelled, progress_bar
from ssreserve.errors import bad_option, require_choice
from ssreserve.io.locate.find_table import files_kept_open
from ssreserve.review import paths
from ssreserve.review.core import Review, is_reinsured, require_target
from ssreserve.review.queries import names_previous
from ssreserve.wording import phrase


@dataclass(frozen=True)
class Step:
    label: str
    review: Review
    document: Document
    headlines: dict[str, Headline | None]  # by line. A company's own comes when it is added up


class Workbench:
    """Only the worker's thread changes it, and only once a step's figures are complete.

    `of` names one of a company's lines. With no name it is the whole review.
    """

    def __init__(self, folder: Folder) -> None:
        self.folder, self.cache = folder, Cache()
        self.steps: list[Step] = []
        self.place = -1
        self.left: Step | None = None  # the step that was shown before this one
        self.panels: dict[Any, str] = {}  # those that were drawn last

    @property
    def step(self) -> Step:
        if not self.steps:
            raise bad_option("No data are open.", "Open some, under Data.", code="no_data")
        return self.steps[self.place]

    def last_of(self, document: Document | None) -> Step | None:
        return next((x for x in reversed(self.steps) if x.document is document), None)

    def review_of(self, of: str = "") -> Review:
        review = self.step.review
        if of:
            require_choice("line", of, review.lines)
        return review.lines[of] if of else review

    def figures(self, of: str = "") -> Figures:
        found = self.figures_of(self.review_of(of))
        self.step.headlines[of] = found.headline
        return found

    def figures_of(self, review: Review, whole: Review | None = None) -> Figures:
        """Of a line of the `whole`, which by default is the step's; or of a whole."""
        if review.lines:
            return self.cache.total(review, self.members(review))
        return self.cache.line(review, _shared(whole or self.step.review, review))

    @files_kept_open()
    def members(self, review: Review) -> dict[str, Figures]:
        lines, found = lines_in(review), {}
        with progress_bar("Lines" if review.lines else "Working", len(review.lines)) as advance:
            for name, line in lines.items():
                found[name] = self.figures_of(line, review)
                advance(1)
        return found

    # Steps

    def begin(self, review: Review, document: Document) -> None:
        """Start on other data. Undo leads back to these."""
        label = f"Opened {title_of(review)}"
        try:
            self.members(review)
        except Cancelled:
            remedy = phrase("It is quicker with longer periods (`grain`).")
            stop = bad_option("It was cancelled.", remedy, code="cancelled")
            lines = lines_in(review).items()
            members = {k: self.cache.line(x, _shared(review, x), stop) for k, x in lines}
            self._add(label, review, document, members)
            raise
        self.take(label, review, document)

    def take(self, label: str, review: Review, document: Document | None = None) -> None:
        """A further step, in place of any that were undone. Unsaved work on other data stays."""
        self._add(label, review, document or self.step.document, self.members(review))

    def _add(
        self, label: str, review: Review, document: Document, members: dict[str, Figures]
    ) -> None:
        is_safe = review == document.safe
        for name, line in lines_in(review).items():
            figures = members[name]
            today = figures.lines and not figures.changed_files and figures.lines[0].valuation
            if today and today != line.get(
                "latest_diagonal"
            ):  # to tell a new one from a correction
                dated = line.change(latest_diagonal=today)
                self.cache.also(dated, _shared(review, line), figures)
                review = with_lines(review, {name: dated})
        if is_safe:
            document.safe = review
        if not self.steps or (review, document) != (self.step.review, self.step.document):
            step = Step(label, review, document, {k: x.headline for k, x in members.items()})
            others, self.left = self.left_unsaved, self.step if self.steps else None
            self.place += 1
            later = [x for x in self.steps[self.place :] if x.document in others]
            self.steps[self.place :] = [step, *later]
        self.cache.trim(members.values())

    def move(self, by: int) -> None:
        """Undo or redo."""
        if 0 <= (place := self.place + by) < len(self.steps):
            self.cache.trim(self.members(self.steps[place].review).values())
            self.left, self.place = self.step, place

    # Saving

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
            and (last.document.saved or has_judgements(last.review))
        }

    @property
    def unsaved(self) -> list[str]:
        """The names of all the data whose work would be lost on closing."""
        own = [title_of(self.step.review)] if self.has_unsaved_work else []
        return [*own, *self.left_unsaved.values()]

    def has_new_diagonal(self, review: Review) -> bool:
        """Whether changed files are read at another valuation than the one that was reviewed."""
        return any(
            figures.refusal is not None and figures.refusal.code == "data_changed"
            if not figures.lines
            else bool(figures.changed_files)
            and lines_in(review)[name].get("latest_diagonal")
            not in (None, figures.lines[0].valuation)
            for name, figures in self.members(review).items()
        )

    def to_report(self) -> Review:
        """A report records the hash of its review's file, so that must hold these very settings."""
        document = self.step.document
        if document.saved is None:
            return self.step.review
        if self.has_unsaved_work or document.is_changed_on_disk:
            return detached(self.step.review)
        return document.saved

    def file_name(self, step: Step | None = None) -> str:
        """Its review file's, or one that is free."""
        step = step or self.step
        if step.document.saved and step.document.saved.path:
            return step.document.saved.path.name
        first, *others = [*sources_of(step.review), "review"]
        stem = "company" if step.review.lines and others[1:] else Path(first).stem
        date = next(iter(lines_in(step.review).values())).get("latest_diagonal")
        if names_previous(step.review) and date and date not in stem:
            stem += f"-{date}"
        return free_name(step.document.home / f"{stem}{paths.SUFFIX}").name

    def save(self, name: str, step: Step | None = None) -> str:
        """Returns what was done, in words."""
        step = step or self.step
        document, members = step.document, self.members(step.review)
        target, remark = saving.target_of(document, name)
        self._require_fit_to_keep(step, target)
        require_target(step.review, target, True)
        moved = self.folder.keep_uploads(step.review, target)
        saved = saving.written(on_files(step.review, moved), document, target)

        def as_kept(review: Review, its_own: bool) -> Review:
            """From now on the kept files are the data, so that a correction to one shows."""
            review = on_files(review, moved) if moved else review
            return saving.in_step(review, step.review, saved) if its_own else review

        document.saved, document.safe = saved, as_kept(step.review, True)
        self.steps = [
            replace(x, review=as_kept(x.review, x.document is document)) for x in self.steps
        ]
        for line, figures in zip(lines_in(document.safe).values(), members.values(), strict=True):
            self.cache.also(line, _shared(step.review, line), figures)
        data = ", ".join(str(Path(x).relative_to(target.parent)) for x in moved.values())
        return f"{remark} Saved as {target}".strip() + (
            f", with its data in {data}." if data else "."
        )

    def _require_fit_to_keep(self, step: Step, target: Path) -> None:
        """Its own file is not given up for data that it is no longer a review of."""
        if not step.document.saved or target != step.document.saved.path:
            return
        if self.has_new_diagonal(step.review):
            raise bad_option(
                f"{target.name} is the review of an earlier valuation, and is kept.",
                "Accept the changed data, to start the next review. Or choose another name.",
                code="review_of_earlier_valuation",
            )
        if not step.review.lines and not self.figures_of(step.review, step.review).lines:
            raise bad_option(
                f"The data are not read, so {target.name} is kept as it is.",
                "Answer the question under Data, or choose another name.",
                code="data_unread",
            )


def _shared(whole: Review, line: Review) -> dict[str, Any]:
    """A company's draws, seed and basis are its lines' too. A seed of 0 is the same as none."""
    if not whole.lines:
        return {}
    given = {key: x for key in ("draws", "seed", "basis") if (x := whole.get(key))}
    if given.get("basis", "gross") != "gross" and is_reinsured(whole) and not is_reinsured(line):
        given["net_ratio"] = 1  # it cedes nothing
    return ({"basis": "gross"} if line.get("basis") else {}) | given
