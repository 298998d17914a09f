"""How a command gets its `Review`: from a review file, from flags, or from one over the other.

A command declares `review: Annotated[Review, Flags("method", "seed")]`. Typer is shown FILE,
the flags that read data and exclude ratios, and a flag for each setting that `Flags` names.
"""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any

import typer

from ssreserve.cli.options.groups import parameter_of
from ssreserve.cli.options.workers import on_workers
from ssreserve.cli.output import Output, line_by_line, terminal
from ssreserve.errors import bad_option, bad_value, does_not_apply
from ssreserve.io.options import ReadOptions
from ssreserve.options import Setting, flags_in
from ssreserve.review.company import CompanyReview, names_its_data
from ssreserve.review.core import Review
from ssreserve.review.overriding import carried_forward, overridden
from ssreserve.review.paths import is_review_file
from ssreserve.review.queries import modelled, reviews_by_line
from ssreserve.review.settings import key_of
from ssreserve.review.tables import SETTINGS, TABLES, Members
from ssreserve.values import ByKey, Scoped

_FILES = typer.Argument(
    metavar="FILE", help="CSV, xlsx, xls, ods, Parquet, - for standard input, or a review's .toml."
)
_UNSET = typer.Option(
    "--unset",
    metavar="KEY",
    help="Do without one of the review file's settings.",
    rich_help_panel=ReadOptions.heading,
)
_FOR = typer.Option(
    "--for",
    metavar="SCOPE FLAGS",
    help='Flags for one line, side or method, in one pair of quotes: "incurred --cumulative".',
    rich_help_panel=ReadOptions.heading,
)
_of_company = functools.partial(typer.Option, rich_help_panel=Members.heading)
_SEGMENT = _of_company("--segment", metavar="COLUMN", help="Make a line of each of its labels.")
_SPLIT = _of_company("--split", help="Make a line of each file, or of each sheet.")
_DROP = _of_company("--drop", metavar="LINE", help="Leave a line out.")
_WORKERS = _of_company(
    "--workers", metavar="N", help="Processes for a large one. [default: all cores]"
)
_DASK = _of_company("--dask", metavar="ADDRESS", help="Or this Dask scheduler's workers.")
_OF_A_COMPANY = {
    "segment": Annotated[list[str] | None, _SEGMENT],
    "split": Annotated[bool | None, _SPLIT],
    "drop": Annotated[list[str] | None, _DROP],
    "workers": Annotated[int | None, _WORKERS],
    "dask": Annotated[str | None, _DASK],
}
_NOTES = typer.Option("--notes", help="List every assumption, as JSON and the report do.")


class Flags:
    """The settings that a command has flags for: whole tables of the review file, or single keys.

    Of two with one name, the later has the flag. A command that is `by_line` is about one line's
    model, and is run on each of a company's lines in turn.
    """

    def __init__(
        self,
        *wanted: str,
        without: Iterable[str] = (),
        by_line: bool = False,
        makes_company: bool = True,
    ) -> None:
        self.by_line, self.makes_company = by_line, makes_company
        self.settings: dict[str, Setting] = {}
        for name in ("data", "exclusions", "reinsurance", *wanted):
            self.settings |= TABLES[name].settings if name in TABLES else {name: SETTINGS[name]}
            self.settings |= TABLES["dependence"].settings if name == "method" else {}
        if makes_company and not by_line and wanted:
            self.settings["groups"] = SETTINGS["groups"]
        for name in ("files", *without):
            del self.settings[name]

    def given(self, parsed: Mapping[str, Any], scoped: Sequence[str]) -> dict[str, Any]:
        """The values of those that are really on the command line."""
        found: dict[str, Any] = {}
        for key, one in self.settings.items():
            if (value := parsed[key]) is None or value == [] or value is one.default:
                continue
            is_stress = one is TABLES["stress"].settings.get(key)
            (found.setdefault("stress", {}) if is_stress else found)[key] = (
                value if one.is_switch else one.typed(value if one.kind.repeats else [value])
            )
        kinds = {k: x.kind for k, x in self.settings.items() if isinstance(x.kind, Scoped)}
        for text in scoped:
            scope, _, flags = text.partition(" --")
            try:
                values = flags_in(f"--{flags}", {key: self.settings[key] for key in kinds})
            except TypeError as advice:
                remedy = f'Write it as --for "incurred --cumulative", {advice}.'
                raise bad_value(f"--for {text} cannot be read.", remedy) from None
            for key, value in values.items():
                kind, known = kinds[key], kinds[key].by_scope(found.get(key))
                if scope.strip() in known and not kind.item.repeats:
                    problem = f"--{self.settings[key].flag} is given twice for {scope}."
                    raise bad_value(problem, "Give it once.")
                found[key] = kind.of(ByKey(kind.item).over(known, {scope.strip(): value}))
        return found


@dataclass(frozen=True)
class Given:
    """A command line's files, and only those settings whose flags are really on it."""

    files: Sequence[str]
    settings: Mapping[str, Any]
    unset: Sequence[str]
    segment: Sequence[str] | None = None  # the columns to split by, if a company is to be made
    dropped: Sequence[str] = ()  # lines of a company
    line: Review | None = None  # in place of all that, one line of the company

    def review(self) -> Review:
        return self.line or self._without_lines(self._whole())

    def _without_lines(self, review: Review) -> Review:
        if self.dropped and not isinstance(review, CompanyReview):
            raise does_not_apply("drop", "a review that is not a company's")
        return review.without(self.dropped) if self.dropped else review  # type: ignore[attr-defined]

    def _whole(self) -> Review:
        if not any(map(is_review_file, self.files)):
            if self.unset:
                raise bad_option("--unset is for a review file.", "Drop it.", code="does_not_apply")
            groups = self.settings.get("groups")
            own = {**self.settings, "groups": None if self.segment is not None else groups}
            review = Review(self.files, **own)
            return (
                review if self.segment is None else review.split(self.segment).change(groups=groups)
            )
        if "example" in self.settings:
            raise names_its_data()
        review = Review(self.files) if len(self.files) > 1 else Review.load(self.files[0])
        return self.over(review if self.segment is None else review.split(self.segment))

    def over(self, review: Review) -> Review:
        """A flag replaces a setting; or of the factors, choices and the like, its own entry."""
        return overridden(review, self.settings, self.unset)

    def after(self, last: Review) -> Review:
        if self.segment is not None:
            raise does_not_apply("segment", "the next valuation, which has the last one's lines")
        return self._without_lines(carried_forward(last, self.files, self.settings, self.unset))


def with_flags(
    command: Callable[..., Output | None], is_everyday: bool = False
) -> Callable[..., None]:
    """The command as Typer should see it, with a parameter for each flag.

    The help of an everyday command leaves out the rare ones.
    """
    own = inspect.signature(command).parameters
    name = "review" if "review" in own else "given"
    (flags,) = own[name].annotation.__metadata__
    keyword = functools.partial(
        inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY, default=None
    )
    flat = [
        keyword("files", annotation=Annotated[list[str] | None, _FILES]),
        *(parameter_of(setting, is_everyday) for setting in flags.settings.values()),
        *(keyword(key, annotation=x) for key, x in _OF_A_COMPANY.items() if flags.makes_company),
        keyword("scoped", annotation=Annotated[list[str] | None, _FOR]),
        keyword("unset", annotation=Annotated[list[str] | None, _UNSET]),
        *(x.replace(kind=x.KEYWORD_ONLY) for x in own.values() if x.name != name),
        keyword("notes", annotation=Annotated[bool, _NOTES], default=False),
    ]

    @functools.wraps(command)
    def run(files: list[str] | None, unset: list[str] | None, notes: bool, **values: Any) -> None:
        terminal.lists_assumptions = notes
        settings = flags.given(
            {key: values.pop(key) for key in flags.settings}, values.pop("scoped") or ()
        )
        segment, split, drop, workers, dask = (
            values.pop(key) if flags.makes_company else None for key in _OF_A_COMPANY
        )
        columns = segment or (() if split else None)
        given = Given(files or (), settings, list(map(key_of, unset or ())), columns, drop or ())

        def on(review: Review) -> Output | None:
            review = modelled(review) if flags.by_line else review
            return command(
                **values, **{name: review if name == "review" else replace(given, line=review)}
            )

        with on_workers(workers, dask):
            if name == "given" and not flags.by_line:
                output = command(**values, given=given)
            elif (review := given.review()).lines and flags.by_line:
                lines = reviews_by_line(review).items()
                output = line_by_line({x: functools.partial(on, line) for x, line in lines})  # type: ignore[misc]
            else:
                output = on(review)
            if output is not None:
                output.write()

    # Typer reads a command's flags from its signature and annotations.
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
