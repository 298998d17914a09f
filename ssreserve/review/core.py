"""`Review`: every choice behind a reserve, as plain data."""

import json
import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from contextlib import suppress
from copy import copy, deepcopy
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar, cast

from ssreserve.analysis.discounted_change import Basis
from ssreserve.analysis.reinsurance import Reinsurance
from ssreserve.analysis.roll_forward import RollForward, roll_forward
from ssreserve.analysis.stressing.stress import Stress, stress
from ssreserve.errors import ReservingError, bad_option
from ssreserve.fitting.claims import by_name, one_or_all
from ssreserve.fitting.company import Company
from ssreserve.fitting.describing import describe, excluded
from ssreserve.fitting.scopes import scopes_of
from ssreserve.io.options import ReadOptions
from ssreserve.io.writing import FilePath, atomic_file, locked, require_writable
from ssreserve.method import Fit
from ssreserve.models.results import StateSpaceBase
from ssreserve.models.versions import NEWEST
from ssreserve.notes import Note, assumption, warning
from ssreserve.options import Options
from ssreserve.reserves.base import CASH_FLOW_LEVELS, RISK_LEVELS, BaseForecast
from ssreserve.reserves.draws import checked_levels
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.valuation.cash_flows import CashFlows
from ssreserve.reserves.valuation.risk import Risk
from ssreserve.review import paths
from ssreserve.review.carrying import carried
from ssreserve.review.change import between_reviews
from ssreserve.review.claims import read_lines
from ssreserve.review.earlier_rules import discounting_of, stale_rules
from ssreserve.review.first_release import require_as_first_forecast
from ssreserve.review.parse import parsed, read_bytes, text_of
from ssreserve.review.render import encoded, rendered
from ssreserve.review.settings import (
    Settings,
    basis_in,
    changed,
    checked,
    group_of,
    keywords_in,
    model_in,
    require_setting,
)
from ssreserve.review.signed import blocks_of, named_files, reading_of, require_same_valuation
from ssreserve.review.tables import (
    OF_REINSURANCE,
    SETTINGS,
    TABLES,
    WHOLE,
    Discounting,
    Margins,
    Sampling,
    Stresses,
)
from ssreserve.triangle.from_table import listed
from ssreserve.triangle.line import Claims, Line
from ssreserve.version import __version__
from ssreserve.wording import phrase

_Group = TypeVar("_Group", bound=Options)
_AnyFit = Fit[Forecast] | Fit[PortfolioForecast]


class Review:
    """The data, exclusions, methods, selection, reasons and seed behind a reserve.

    It is plain data, and never changes: `change` gives another. It holds the names of its files,
    and reads them when a figure is asked for.

    Parameters
    ----------
    files : path or list of paths, optional
        The data. Several files are related lines. Reviews, or their files, are the lines of a
        company, and may be a dict by name.
    **settings
        Any key of the review file: the keywords of `read_triangle`, `read_book`, `Triangle.exclude`
        and `fit`, and others such as `example`, `as_of`, `net`, `discount` and `seed`. A reading
        option, like those of `fit`, may be a dict by line or side. `stress` is a dict of the
        keywords of `ssreserve.stress`, and `why` is one of reasons by key.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> review = ssr.Review(example="taylor-ashe", model="mack")
    >>> round(review.change(tail=1.05).forecast().summary().loc["total", "reserve"])
    21332803
    >>> review.to_mapping()
    {'example': ['taylor-ashe'], 'model': 'mack'}
    """

    __slots__ = ("_carried_net", "_content", "_notes", "_path", "_settings")

    def __new__(cls, files: Any = (), **settings: object) -> "Review":
        from ssreserve.review.company import CompanyReview
        from ssreserve.review.reinsured import ReinsuredReview

        if any(settings.get(key) is not None for key in OF_REINSURANCE):
            cls = ReinsuredReview
        given = list(files.values()) if isinstance(files, Mapping) else files
        given = given if isinstance(given, list | tuple) else [given]
        has_reviews = any(isinstance(x, Review) or paths.is_review_file(x) for x in given)
        return super().__new__(CompanyReview if has_reviews or settings.get("lines") else cls)

    def __init__(self, files: Any = (), **settings: object) -> None:
        self._settings = checked({"files": files, **settings})
        self._path: Path | None = None
        self._content = b""  # of that file, when it was loaded or saved
        self._notes: tuple[Note, ...] = ()
        self._carried_net: Review | None = None  # the next review of its net, until that is saved

    @classmethod
    def load(cls, path: FilePath) -> "Review":
        """Open a review file. Its data are not yet read.

        Parameters
        ----------
        path : str or path

        Returns
        -------
        Review
        """
        return cls._of(read_bytes(Path(path)), Path(os.path.realpath(path)))

    @classmethod
    def _of(cls, content: bytes, path: Path, is_line: bool = False) -> "Review":
        text, encoding = text_of(content)
        settings = paths.from_folder(parsed(text, path.name), path.parent)
        if is_line and "lines" in settings:
            raise company_as_line(path.name)
        review = Review(**settings)
        review._path, review._content = path, content
        if not encoding.startswith("utf"):
            text = f"{path.name} is not UTF-8, and is read as {encoding}."
            review._notes = (assumption(text, code="encoding_assumed"),)
        return review

    def get(self, key: str) -> Any:
        """A setting, or its default.

        Parameters
        ----------
        key : str
            One of the keywords.

        Returns
        -------
        object
            A copy, as text, a number, a list or a dict.
        """
        require_setting(key, SETTINGS, WHOLE)
        default = {} if key in WHOLE else SETTINGS[key].default
        return deepcopy(self._settings.get(key, [] if default == () else default))

    def to_mapping(self) -> dict[str, Any]:
        """The settings that are given, so that `Review(**review.to_mapping()) == review`.

        Returns
        -------
        dict
            Plain values, as JSON can hold them.
        """
        return deepcopy(self._settings)

    def change(self, **settings: object) -> "Review":
        """Another review, with these settings in place of its own.

        Parameters
        ----------
        **settings
            Each replaces the whole of that setting. None restores the default.

        Returns
        -------
        Review
            It keeps this one's `path`, and its file's comments.
        """
        return self._holding(changed(self._settings, settings))

    def _holding(self, settings: Settings) -> "Review":
        """Of the class that those settings call for."""
        review = Review.__new__(Review, **settings)
        review._settings, review._notes = settings, self._notes
        review._path, review._content = self._path, self._content
        is_same_net = settings.get("net") == self._settings.get("net")
        review._carried_net = self._carried_net if is_same_net else None
        return review

    @property
    def path(self) -> Path | None:
        """The file that it was loaded from or saved to."""
        return self._path

    @property
    def lines(self) -> Mapping[str, "Review"]:
        """A company's reviews, by line. Any other review has none."""
        return {}

    def split(self, segment: str | Sequence[str] = ()) -> "Review":
        """A company, whose every line starts from this review's settings.

        Parameters
        ----------
        segment : str or list of str, optional
            The columns that divide the data into lines. Without any, each file is a line, or each
            sheet of one workbook. Two sheets such as "Motor paid" and "Motor incurred" are a book.

        Returns
        -------
        Review
        """
        from ssreserve.review.splitting import split

        return split(self, listed(segment))

    def changed_on_disk(self) -> bool:
        """Whether its file has been edited or removed since it was loaded or saved.

        Returns
        -------
        bool
        """
        try:
            return self._path is not None and read_bytes(self._path) != self._content
        except ReservingError:
            return True

    def to_toml(self, folder: FilePath | None = None) -> str:
        """The text that `save` would write.

        Parameters
        ----------
        folder : str or path, optional
            Where its paths start from. By default its file's folder, or else the working one.

        Returns
        -------
        str
        """
        start = folder or (self.path.parent if self.path else Path.cwd())
        return self._text(Path(os.path.realpath(start)), self._content)

    def save(self, path: FilePath | None = None, *, overwrite: bool = False) -> "Review":
        """Write the review file, whole or not at all, and keep the comments in it.

        It records the release, the version of `auto`, the cells of any block that is named by
        number, and the hash of each file that has none yet.

        Parameters
        ----------
        path : str or path, optional
            A name that ends in .toml. By default, the file that it came from.
        overwrite : bool
            Replace another file, or its own if that has changed on disk. Either is otherwise
            refused.

        Returns
        -------
        Review
            As it was saved. Go on from this one.
        """
        target = require_target(self, path, overwrite)
        old = self._content
        if target.exists() and self.path in (None, target):
            with suppress(ReservingError):
                old = read_bytes(target)
        content = encoded(self._text(target.parent, old), old)
        with locked(target):
            require_target(self, target, overwrite)  # another may have saved in the meantime
            with atomic_file(target) as file:
                file.write(content)
        return Review._of(content, target)

    def claims(self) -> Claims:
        """Read the data, and apply the exclusions that are for every method.

        Returns
        -------
        Triangle, Book, or a list of either
            Their `warnings` say if a file has changed since the review was saved, or a judgement
            is stale. So do those of every result.
        """
        return one_or_all(list(claims_of(self).values()))

    def fit(self) -> _AnyFit:
        """Fit its method, or its selection of methods, to its claims.

        Returns
        -------
        Fit
        """
        return fit_of(self, lines_of(self))

    def forecast(self) -> Forecast | PortfolioForecast:
        """The reserve. Give its `quantiles` the review's `get("draws")` and `get("seed")`.

        Returns
        -------
        Forecast or PortfolioForecast
        """
        return self.fit().forecast()

    def cash_flows(self, fitted: _AnyFit | None = None) -> CashFlows:
        """The payments by period, with its discounting and seed.

        Parameters
        ----------
        fitted : Fit, optional
            What `fit` returned, to save fitting again.

        Returns
        -------
        CashFlows
        """
        keywords = self._valuing(CASH_FLOW_LEVELS)
        return (fitted or self.fit()).forecast().cash_flows(**keywords)

    def risk(self, fitted: _AnyFit | None = None) -> Risk:
        """Values at risk and margins, with its discounting, capital and seed.

        Parameters
        ----------
        fitted : Fit, optional
            What `fit` returned, to save fitting again.

        Returns
        -------
        Risk
        """
        fitted = fitted or self.fit()
        return self._risk_of(fitted.forecast(), lambda: fitted)

    def stress(self, fitted: _AnyFit | None = None) -> Stress:
        """Its `stress` setting, beside the base. No other result is stressed.

        Parameters
        ----------
        fitted : Fit, optional
            What `fit` returned, to save fitting again.

        Returns
        -------
        Stress
        """
        return stress(fit_to_stress(self, fitted), **options_of(self, Stresses).keywords())

    def reinsurance(self, fitted: _AnyFit | None = None) -> Reinsurance:
        """The gross, ceded and net reserves side by side, whatever its `basis`.

        Parameters
        ----------
        fitted : Fit, optional
            What `fit` returned, to save fitting the gross again.

        Returns
        -------
        Reinsurance
        """
        if not is_reinsured(self):
            remedy = phrase("Give `net` or `net_ratio`.")
            raise bad_option("The review has no reinsurance.", remedy, code="no_reinsurance")
        is_gross = basis_in(self._settings) == "gross"
        return self._reinsurance(fitted.forecast() if fitted and is_gross else None)

    def roll_forward(
        self, files: FilePath | Iterable[FilePath] = (), **settings: object
    ) -> "Review":
        """The next valuation's review: this one's judgements and comments, on new data.

        Its `get("stale")` lists the judgements to look at again. Every result warns of each until
        it is changed, or taken out of that list.

        Parameters
        ----------
        files : path or list of paths, optional
            The new data. By default the same files, which now have more diagonals.
        **settings
            Changes to make at once, as for `change`.

        Returns
        -------
        Review
            It names this one's file as its `previous`. Save it under another name.
        """
        self._require_saved()
        settings = checked({"files": files}) | settings
        review = self._holding(changed(carried(self._settings, settings, self._path), settings))
        review._path, review._notes = None, ()
        return review

    def analysis_of_change(self, previous: "Review | FilePath | None" = None) -> RollForward:
        """From an earlier review's reserve to this one's, in parts that add up exactly.

        The data move first, under the earlier settings. Then each setting that differs is changed
        in turn: the exclusions, the model, its options, and last the selection.

        Parameters
        ----------
        previous : Review or path, optional
            By default, the one that this review names.

        Returns
        -------
        RollForward
        """
        notes = []
        if previous is None:
            previous = self._previous()
            if (name := self.get("previous")) and paths.has_changed(self._settings, name):
                text = f"{Path(name).name} has been edited since this review was made from it."
                notes.append(warning(text, code="earlier_review_edited"))
        earlier = previous if isinstance(previous, Review) else Review.load(previous)
        if bool(earlier.lines) != bool(self.lines):
            raise bad_option(
                "Only one of the two reviews is a company's.",
                phrase("Give a company after a company, and a line after a line (`previous`)."),
                code="different_lines",
            )
        earlier = on_basis(earlier, basis_in(self._settings))
        return self._since(earlier, notes).valued(earlier._as_signed()._basis(), self._basis())

    # A company, or a line with reinsurance, does each of the next few in its own way.

    def _read(self) -> list[Line]:
        notes, lines = notes_of(self), read_lines(self._settings)
        require_same_valuation(self._settings, lines)
        require_as_first_forecast(self._settings, lines, lambda: fit_of(self, lines))
        notes += stale_rules(self._settings, lines)
        return [line.noting(*notes) for line in lines]

    def _as_signed(self) -> "Review":
        """Taken back to its own valuation, if its files may since have been given another."""
        if self.get("as_of") or not paths.changed_files(self._settings, TABLES["data"].settings):
            return self
        return self.change(as_of=self.get("latest_diagonal"))

    def _described(self, lines: list[Line]) -> Company:
        return describe(one_or_all(lines), model_in(self._settings), keywords_of(self))

    def _modelled(self) -> "Review":
        return self

    def _shown(self, lines: list[Line]) -> list[Line]:
        return excluded(lines, self._settings)

    def _reinsurance(self, gross: Any) -> Reinsurance:
        raise NotImplementedError

    def _net_review(self) -> "Review | None":
        return None

    def _in_force(self) -> Settings:
        return self._settings

    def _file_notes(self) -> list[Note]:
        if self.path is not None:  # someone else's file may name a pipe or a device
            for name in paths.data_files(self._settings):
                paths.require_file(name)
        return list(map(data_changed, paths.changed_files(self._settings)))

    def _previous(self) -> "Review | FilePath":
        if (previous := self.get("previous")) is None:
            raise bad_option(
                "The review names no earlier one.",
                phrase("Give it (`previous`)."),
                code="no_earlier_review",
            )
        return previous

    def _since(self, earlier: "Review", notes: list[Note]) -> RollForward:
        return between_reviews(earlier._settings, self._settings, [*notes_of(self), *notes])

    def _cut_back(self, since: object, previous: Claims | None = None) -> RollForward:
        """With no earlier review: its own settings at two dates."""
        sampling, claims = options_of(self, Sampling), one_or_all(lines_of(self))
        dates: Any = {
            "since": since,
            "previous": previous,
            "draws": sampling.draws,
            "seed": sampling.seed,
        }
        return roll_forward(claims, self.get("model"), **keywords_of(self), **dates)

    def _is_saved(self) -> bool:
        return self._path is not None and self == Review._of(self._content, self._path)

    def _require_saved(self) -> None:
        if self._path is not None and self != Review.load(self._path):
            raise bad_option(
                f"This review is not as it is saved in {self._path.name}.",
                "Save it first, so that the next can be set against it.",
                code="review_unsaved",
            )

    def _basis(self) -> Basis:
        given = self._in_force().keys() & {*Discounting.names(), *Margins.names()} - {"booked"}
        discounting = options_of(self, Discounting).keywords
        risk = partial(self._risk_of, fit=self.fit)
        return Basis(discounting, risk, self.get("confidence"), bool(given))

    def _risk_of(self, forecast: BaseForecast, fit: Callable[[], _AnyFit]) -> Risk:
        margins = options_of(self, Margins)
        keywords = self._valuing([*RISK_LEVELS, margins.confidence]) | margins.keywords()
        fitted = fit() if margins.one_year_capital else None
        capital = margins.capital_for(fitted, keywords["draws"], keywords["seed"])
        return forecast.risk(capital=capital, **keywords)

    def _valuing(self, levels: Iterable[float]) -> dict[str, Any]:
        sampling = options_of(self, Sampling)
        return options_of(self, Discounting).keywords() | {
            "levels": sorted(checked_levels([*levels, *sampling.levels])),
            "draws": sampling.draws,
            "seed": sampling.seed,
        }

    def _text(self, folder: Path, old: bytes) -> str:
        return rendered(paths.to_folder(self._recorded(), folder), text_of(old)[0])

    def _recorded(self) -> Settings:
        """A hash is never renewed unasked, or saving would hide that the data have changed."""
        files, known = paths.all_files(self._settings), self.get("sha256")
        if "-" in files:
            raise bad_option(
                "A review cannot keep standard input.",
                "Save the data as a file.",
                code="review_of_stdin",
            )
        record = {"release": __version__, "auto": NEWEST, "seed": self.get("seed")} | self._settings
        record["blocks"] = blocks_of(self._settings)
        record["sha256"] = {name: known.get(name) or paths.file_hash(name) for name in files}
        with suppress(ReservingError):  # a draft whose data cannot be read is still kept
            if not paths.changed_files(self._settings):
                record["latest_diagonal"] = read_lines(self._settings)[0].valuation
        return checked(record)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Review) and self._settings == other._settings

    def __hash__(self) -> int:
        return hash(json.dumps(self._settings, sort_keys=True))

    def __repr__(self) -> str:
        shown = (
            f"{key}={x!r}" for key, x in self._settings.items() if key not in ("blocks", "sha256")
        )
        return f"Review({', '.join(shown)})"


def options_of(review: Review, group: type[_Group]) -> _Group:
    """One group of its settings, as they were meant when it was saved."""
    settings = review._in_force()
    if group is ReadOptions:
        name, file = next(iter(named_files(settings).items()), ("", ""))
        return cast(_Group, reading_of(settings, file, scopes_of(name))[0])
    if group is Discounting:
        return cast(_Group, discounting_of(settings))
    return group_of(settings, group)


def keywords_of(review: Review, are_joined: bool = True) -> dict[str, Any]:
    """What `fit` and its kin take after `lines_of` it and its model. See `modelled`."""
    if (basis := basis_in(review._settings)) != "gross":
        raise no_model_of_its_own(basis)
    return keywords_in(review._settings, are_joined)


def no_model_of_its_own(basis: str) -> ReservingError:
    return bad_option(
        f"This is about a model and its own data, and so cannot give the {basis} figures.",
        phrase('Pass `basis="gross"`, or run it on a review of net triangles.'),
        code="needs_own_model",
    )


def is_reinsured(review: Review) -> bool:
    return any(x._settings.keys() & {"net", "net_ratio"} for x in (review, *review.lines.values()))


def on_basis(review: Review, basis: str) -> Review:
    return review if basis_in(review._settings) == basis else review.change(basis=basis)


def lines_on_basis(company: Review) -> dict[str, Review]:
    """Its lines, on its own basis. Beside any that are reinsured, the others cede nothing."""
    basis = basis_in(company._settings)
    is_shared = basis != "gross" and is_reinsured(company)
    return {
        name: on_basis(x.change(net_ratio=1) if is_shared and not is_reinsured(x) else x, basis)
        for name, x in company.lines.items()
    }


def description_of(review: Review, lines: list[Line]) -> Company:
    """How `lines_of` it are fitted and joined."""
    return review._described(lines)


def fit_of(review: Review, lines: list[Line]) -> Any:
    return description_of(review, lines).fit(lines)


def fit_to_stress(review: Review, fitted: Any = None) -> Any:
    """A stress changes a model's estimates. A borrowed range has only those of its lender."""
    if isinstance(fitted, StateSpaceBase):
        return fitted
    lines = lines_of(review)
    company = description_of(review, lines)
    specs, aimed_at = dict(company.lines), review.get("stress").get("line")
    for k, (name, spec) in enumerate(company.lines.items()):
        if spec.part:
            refusal = no_model_of_its_own(basis_in(review._settings))
            raise refusal.about(line=name if review.lines else "")
        is_spared = review.lines and aimed_at not in (None, name)
        if spec.range_model and not is_spared:
            text = (
                f"These figures are those of {spec.range_model.name}, which gives the range, and "
                f"not of the {spec.name} reserve."
            )
            specs[name] = spec.range_model
            lines[k] = lines[k].noting(warning(text, code="figures_of_range_model"))
    found = replace(company, lines=specs).fit(lines)
    return found.as_one_system() if getattr(found, "as_one_system", None) else found


def lines_of(review: Review) -> list[Line]:
    """As they are read, with its notes. Each method makes its own exclusions."""
    return review._read()


def claims_of(review: Review) -> dict[str, Line]:
    """By name, with the exclusions that are for every method."""
    lines = lines_of(review)
    if not review.lines:
        return by_name(review._shown(lines))
    pairs = zip(lines_on_basis(review).items(), lines, strict=True)
    return {name: one._shown([line])[0] for (name, one), line in pairs}


def data_changed(name: str) -> Note:
    return warning(
        f"The data in {Path(name).name} have changed since the review was saved, so these "
        "may not be the figures that were reviewed. To accept the change, remove the "
        "file's sha256 from the review, and save it.",
        code="data_changed",
    )


def company_as_line(name: str) -> ReservingError:
    return bad_option(
        f"{name} is a company, and cannot be a line of another.",
        phrase("Name its lines' reviews, and give them a subtotal (`groups`)."),
        code="company_as_line",
    )


def notes_of(review: Review) -> list[Note]:
    """What every result of this review must say."""
    notes = [*review._notes, *review._file_notes()]
    stale = review.get("stale").items()
    notes += [
        warning(f"Stale since the last review ({key}): {text}", code="stale_judgement")
        for key, text in stale
    ]
    return notes + [
        assumption(f"Reason for {key}: {x}", code="reason") for key, x in review.get("why").items()
    ]


def with_notes(review: Review, *notes: Note) -> Review:
    noted = copy(review)
    noted._notes = (*review._notes, *notes)
    return noted


def files_of(review: Review) -> list[str]:
    """Those that it names, and that a company's lines do."""
    reviews = (review, *review.lines.values())
    return list(dict.fromkeys(x for one in reviews for x in paths.all_files(one._settings)))


def require_target(review: Review, path: FilePath | None, overwrite: bool) -> Path:
    """Where the review may be saved. Call this before long work, so that a refusal comes early."""
    path = review.path if path is None else path
    if path is None or not paths.is_review_file(path):
        problem = "The review has no file yet." if path is None else f"It cannot be {str(path)!r}."
        raise bad_option(
            problem,
            "Save a review under a name that ends in .toml.",
            code="bad_file_type",
        )
    target = require_writable(path, files_of(review))
    if target.exists() and not overwrite and (target != review.path or review.changed_on_disk()):
        how = "has changed on disk since it was read" if target == review.path else "exists"
        raise bad_option(
            f"{str(path)!r} {how}.",
            phrase("Choose another name, or pass `overwrite=True`."),
            code="file_exists",
        )
    return target
