"""A company's review: its lines' own reviews, and what they share."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from copy import copy
from itertools import compress
from pathlib import Path
from typing import Any

from ssreserve.analysis.reinsurance import Reinsurance
from ssreserve.analysis.roll_forward import RollForward
from ssreserve.errors import (
    ReservingError,
    bad_data,
    bad_option,
    does_not_apply,
    named_refusals,
    require_choice,
)
from ssreserve.fitting.company import Company
from ssreserve.fitting.copula import copula_matrix
from ssreserve.fitting.dependence import Joining
from ssreserve.fitting.scopes import layers_of, require_scopes
from ssreserve.io.locate.find_table import files_kept_open
from ssreserve.io.writing import FilePath, made_folder
from ssreserve.method.paired import Total
from ssreserve.notes import Note, assume_of, join_names, warn_of
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import Names, PortfolioForecast
from ssreserve.review import paths
from ssreserve.review.company_files import unsaved_lines
from ssreserve.review.company_history import carried, cut_back, since_earlier
from ssreserve.review.core import (
    Review,
    company_as_line,
    data_changed,
    description_of,
    is_reinsured,
    lines_of,
    lines_on_basis,
    notes_of,
    on_basis,
    options_of,
    require_target,
)
from ssreserve.review.earlier_rules import discounting_of
from ssreserve.review.net import require_separate
from ssreserve.review.parse import read_bytes
from ssreserve.review.segments import overlapping_layers
from ssreserve.review.settings import (
    Settings,
    basis_in,
    changed,
    checked,
    for_line,
    group_of,
    labels_in,
    plain_value,
)
from ssreserve.review.tables import OF_A_COMPANY, OF_REINSURANCE, SETTINGS, Discounting, Sampling
from ssreserve.triangle.alignment import distinct_names, require_one_measure
from ssreserve.triangle.from_table import listed
from ssreserve.triangle.line import Claims, Line
from ssreserve.version import __version__
from ssreserve.wording import phrase

_MOST_NAMED = 4  # lines in the heading of a company that has no file


class CompanyReview(Review):
    """What `Review` makes of other reviews. A line has the figures that it has alone.

    Its own settings are those of `OF_A_COMPANY`. Any other is handed to the lines, or to the one
    that is its scope.
    """

    __slots__ = ("_lines",)

    def __init__(self, files: Any = (), **settings: Any) -> None:
        named = settings.pop("lines", None) or {}
        given = [*named.items(), *(files.items() if isinstance(files, Mapping) else ())]
        given += [] if isinstance(files, Mapping) else [("", one) for one in listed(files)]
        if not (lines := [_line(name, one) for name, one in given]):
            raise bad_option("A company has no lines.", "Give it one.", code="no_triangles")
        names = (name or _name_of(one) for (name, _), one in zip(given, lines, strict=True))
        self._lines = dict(zip(distinct_names(map(str, names)), lines, strict=True))
        super().__init__(lines=self._files())
        made = self.change(**settings)
        self._settings, self._lines = made._settings, made._lines

    @property
    def lines(self) -> Mapping[str, Review]:
        return dict(self._lines)

    def change(self, **settings: Any) -> "CompanyReview":
        if "lines" in settings:
            lines = CompanyReview(settings.pop("lines") or ())._lines
            groups = settings.pop("groups", self.get("groups"))
            return self.with_lines(lines, groups=groups).change(**settings)
        own = {key: x for key, x in settings.items() if key in OF_A_COMPANY}
        others = {key: x for key, x in settings.items() if key not in own}
        return self.with_each(lambda line, given: line.change(**given), others, own)

    def without(self, names: Iterable[str]) -> "CompanyReview":
        """With those lines gone from it, its groups and any matrix. Their files stay."""
        for name in (gone := list(names)):
            require_choice("line", name, self._lines)
        if not (kept := {name: line for name, line in self._lines.items() if name not in gone}):
            raise bad_option("A company needs a line.", "Add another first.", code="no_triangles")
        groups = {
            k: [x for x in some if x in kept] for k, some in (self.get("groups") or {}).items()
        }
        stale = {k: x for k, x in self.get("stale").items() if k.removeprefix("line ") not in gone}
        own: dict[str, Any] = {"groups": {k: x for k, x in groups.items() if x}, "stale": stale}
        if isinstance(matrix := self.get("correlation"), list) and len(matrix) == len(self._lines):
            stays = [name in kept for name in self._lines]
            own["correlation"] = [list(compress(row, stays)) for row in compress(matrix, stays)]
        return self.with_lines(kept, **own)

    def with_each(
        self,
        change: Callable[[Review, Settings], Review],
        settings: Mapping[str, Any],
        own: Mapping[str, Any] | None = None,
    ) -> "CompanyReview":
        """With each line changed by what the `settings` say of it, and with its `own` changes."""
        if sources := settings.keys() & {"files", "example"}:
            raise does_not_apply(sources.pop(), "a company, whose lines name their own data")
        lines = {}
        for name, line in self._lines.items():
            given = for_line(settings, name, self._lines)
            with named_refusals(line=name):
                lines[name] = change(line, given)
        scoped = (key for key, x in settings.items() if x is not None and key not in OF_REINSURANCE)
        plain = {key: plain_value(key, settings[key]) for key in scoped}
        labels = {label for line in lines.values() for label in labels_in(line._settings)}
        require_scopes(layers_of(plain, SETTINGS), lines, labels)
        return self.with_lines(lines, **own or {})

    def with_lines(self, lines: Mapping[str, Review], /, **own: Any) -> "CompanyReview":
        """With these in place of all its lines, and with changes to its `own` settings."""
        review = copy(self)
        review._lines = dict(lines)
        review._settings = changed(self._settings, {**own, "lines": review._files()})
        return review

    def _files(self) -> dict[str, str]:
        return {name: str(line.path or "") for name, line in self._lines.items()}

    def split(self, segment: Any = ()) -> Review:
        raise does_not_apply("segment", "a company, which has its lines")

    # Figures

    @files_kept_open()
    def _read(self) -> list[Line]:
        notes, lines = notes_of(self), []
        for name, review in lines_on_basis(self).items():
            with named_refusals(line=name):
                line, *others = lines_of(review)
                if others:
                    raise bad_option(
                        f"Its review has {len(others) + 1} lines.",
                        phrase("Give each a review of its own, as `split` does."),
                        code="needs_one_line",
                    )
            lines.append(line.noting(*notes))
        self.require_separate(lines)
        return lines

    def require_separate(self, lines: list[Line]) -> None:
        """On any basis, it is the gross claims that show whether the lines add up."""
        if twice := overlapping_layers({name: x._settings for name, x in self._lines.items()}):
            raise bad_data(
                f"{join_names(twice)} are layers of the same claims, and count some of them twice.",
                phrase("Give them one `cap`, and each its own `layer`."),
                code="lines_overlap",
            )
        if basis_in(self._settings) != "gross":
            gross = lines_of(on_basis(self, "gross"))
            require_one_measure([line.lead for line in gross], list(self._lines))
            return
        nets: dict[str, Line] = {}
        for name, review in self._lines.items():
            with suppress(ReservingError):  # a fault in the net stops no gross figure
                nets |= {name: lines_of(on_basis(review, "net"))[0]} if review.get("net") else {}
        require_separate(dict(zip(self._lines, lines, strict=True)), nets)

    def _reinsurance(self, gross: Any) -> Reinsurance:
        gross, net, lines = gross or on_basis(self, "gross").forecast(), on_basis(self, "net"), {}
        for name, line in lines_on_basis(net).items():
            with named_refusals(line=name):
                lines[name] = line._reinsurance(gross.lines[name]).forecasts
        totals = {"gross": gross}
        for basis in ("ceded", "net"):
            own = {name: x[basis] for name, x in lines.items()}
            totals[basis] = self.change(basis=basis)._total(own)
        return Reinsurance(totals, [x for x in notes_of(net) if x not in gross.notes])

    def _described(self, lines: list[Line]) -> Company:
        specs = {}
        for (name, review), line in zip(lines_on_basis(self).items(), lines, strict=True):
            with named_refusals(line=name):
                (specs[name],) = description_of(review, [line]).lines.values()
        return Company(specs, self._joining(), self._names())

    def _joining(self) -> Joining:
        asked = group_of(self._settings, Joining)
        if asked.joined_by not in (None, "copula", "none") or asked.calendar_correlation:
            raise bad_option(
                "A company's lines keep their own figures, so only a copula can join them.",
                phrase("Leave out `joined_by` and `calendar_correlation`."),
                code="dependence_does_not_suit",
            )
        correlation = "none" if asked.joined_by == "none" else asked.correlation
        return Joining(joined_by="copula", correlation=correlation)

    def _names(self) -> Names:
        groups = {x: group for group, some in (self.get("groups") or {}).items() for x in some}
        unnamed = f"{len(self._lines)} lines" if len(self._lines) > _MOST_NAMED else ""
        total = self._path.stem if self._path else unnamed
        return Names(tuple(self._lines), groups, total, basis_in(self._settings) == "gross")

    def _as_signed(self) -> "CompanyReview":
        return self.with_lines({name: line._as_signed() for name, line in self._lines.items()})

    def _total(self, forecasts: Mapping[str, Forecast]) -> PortfolioForecast:
        """Of its lines' forecasts, where those are already made."""
        fits = (line.fit() for line in lines_on_basis(self).values())
        return self.adding(forecasts, fits).of([forecasts[name] for name in self._lines])

    def adding(self, forecasts: Mapping[str, Forecast], fits: Iterable[Any]) -> Total:
        """How those add up. The `fits` are read only if the correlation is their residuals'."""
        lines = [forecasts[name] for name in self._lines]
        are_books = [line.book is not None for line in lines]
        matrix, notes = copula_matrix(are_books, self._joining().correlation, fits)
        model = ", ".join(sorted({line.model for line in lines}))
        return Total(model, self._names(), matrix, tuple(notes))

    def _in_force(self) -> Settings:
        """Where it says nothing: the discounting that all its lines have, and their booked sum."""
        theirs = [line._settings for line in self._lines.values()]
        found: Settings = {}
        if not self._settings.keys() & set(Discounting.names()):
            first, *others = map(discounting_of, theirs)
            found |= first.to_mapping() if all(x == first for x in others) else {}
        if all("booked" in x and basis_in(x) == basis_in(self._settings) for x in theirs):
            found["booked"] = sum(x["booked"] for x in theirs)
        return found | self._settings

    def _file_notes(self) -> list[Note]:
        files = self._files()
        edited = paths.changed_files(self._settings)
        notes = [data_changed(x) for x in edited if x not in files.values()]
        notes += warn_of(
            join_names(name for name, path in files.items() if path in edited),
            "The review of {} has been edited since the company was saved, so this may not be the "
            "total that was signed. To accept it, save the company again.",
            "line_edited",
        )
        if basis_in(self._settings) != "gross" and is_reinsured(self):
            whole = join_names(name for name, x in self._lines.items() if not is_reinsured(x))
            text = "{} has no reinsurance, so its net is its gross and it cedes nothing."
            notes += assume_of(whole, text, "line_not_reinsured")
        ours = options_of(self, Discounting)
        apart = (
            name
            for name, line in self._lines.items()
            if options_of(line, Discounting) not in (Discounting(), ours)
        )
        text = "The company is valued on one basis, and not by the discounting in the review of {}."
        return notes + warn_of(join_names(apart), text, "line_discounting_unused")

    # Its files

    @files_kept_open()
    def save(self, path: FilePath | None = None, *, overwrite: bool = False) -> Review:
        target = require_target(self, path, overwrite)
        lines, places = dict(self._lines), unsaved_lines(self, target)
        if places:
            made_folder(target.with_suffix(""))
        for name, place in places.items():  # so that one refusal leaves all as they were
            require_target(lines[name], place, overwrite)
        for name, place in places.items():
            lines[name] = lines[name].save(place, overwrite=overwrite)
        company = self.with_lines(lines)
        saved = Review.save(company, target, overwrite=overwrite)
        saved._lines = lines  # type: ignore[attr-defined]
        return saved

    def _recorded(self) -> Settings:
        """Saving signs the lines as they are now. Any other hash is renewed only if asked."""
        if unsaved := join_names(x for x, line in self._lines.items() if not line._is_saved()):
            raise bad_option(
                f"A company names its lines' files, and the review of {unsaved} is not saved.",
                phrase("Save the company (`output`), which saves those too."),
                code="review_unsaved",
            )
        known = self.get("sha256") | {
            str(line.path): paths.hash_of(line._content) for line in self._lines.values()
        }
        hashes = {x: known.get(x) or paths.file_hash(x) for x in paths.all_files(self._settings)}
        record = {"release": __version__, "seed": self.get("seed")} | self._settings
        return checked(record | {"sha256": hashes})

    def _is_saved(self) -> bool:
        return self._path is not None and self == Review.load(self._path)

    # The next valuation, and the last

    def roll_forward(self, files: FilePath | Iterable[FilePath] = (), **settings: Any) -> Review:
        own = {key: x for key, x in settings.items() if key in OF_A_COMPANY}
        others = {key: x for key, x in settings.items() if key not in own}
        made = carried(self, listed(files), lambda x, given: x.roll_forward(**given), others)
        return made.change(**own)

    def _previous(self) -> Review | FilePath:
        """If it names none, its lines' own are those of the company before."""
        theirs = {name: x for name, line in self._lines.items() if (x := line.get("previous"))}
        if self.get("previous") or not theirs:
            return super()._previous()
        keys = ("correlation", "joined_by", *Sampling.names())
        shared = {key: x for key, x in self._settings.items() if key in keys}
        if isinstance(asked := shared.get("correlation"), list):
            matrix = copula_matrix([False] * len(self._lines), asked, ())[0]
            kept = [name in theirs for name in self._lines]
            shared["correlation"] = matrix[kept][:, kept]
        return Review(theirs, **shared)

    def _since(self, earlier: Any, notes: list[Note]) -> RollForward:
        return since_earlier(self, earlier, notes)

    def _cut_back(self, since: object, previous: Claims | None = None) -> RollForward:
        return cut_back(self, since, previous)

    def __eq__(self, other: object) -> bool:
        return super().__eq__(other) and self._lines == getattr(other, "lines", None)

    __hash__ = Review.__hash__


def names_its_data() -> ReservingError:
    return bad_option(
        "A review file names its own data, and takes no more.",
        phrase(
            "To carry it to new data, make a review of those with `previous={}`. For a company, "
            "give every line a review.",
            "OLD.toml",
        ),
        code="review_names_its_data",
    )


def _line(name: str, given: Any) -> Review:
    if isinstance(given, Review):
        if given.lines:
            raise company_as_line(name or _name_of(given))
        return given
    if not paths.is_review_file(given):
        raise names_its_data()
    with named_refusals(line=name):
        return Review._of(read_bytes(Path(given)), Path(os.path.realpath(given)), is_line=True)


def _name_of(review: Review) -> str:
    sources = [*filter(None, [review.path]), *review.get("files"), *review.get("example"), ""]
    return review.get("name") or Path(sources[0]).stem
