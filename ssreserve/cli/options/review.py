"""How a command gets its `Review`: from a review file, from flags, or from one over the other.

A command declares `review: Annotated[Review, Flags(MethodOptions, "seed")]`. Typer is shown FILE,
the flags that read data and exclude ratios, and a flag for each field that `Flags` names.
"""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import Field, dataclass, fields
from typing import Annotated, Any

import typer

from ssreserve.cli.options.groups import given_values, parameter_of, with_parameters
from ssreserve.cli.output import terminal
from ssreserve.errors import ReservingError
from ssreserve.io.options import BookOptions, ReadOptions
from ssreserve.options import Options
from ssreserve.review.core import Review
from ssreserve.review.overriding import overridden
from ssreserve.review.paths import is_review_file
from ssreserve.review.settings import key_of
from ssreserve.review.tables import TABLES, Sources, Stresses
from ssreserve.triangle.exclusions import Exclusions

_GROUP_OF = {key: g for x in reversed(TABLES.values()) for g in x.groups for key in g.names()}
_OF_THE_DATA = TABLES["data"].fields
_FILES = typer.Argument(
    metavar="FILE", help="CSV, xlsx, xls, ods, Parquet, - for standard input, or a review's .toml."
)
_UNSET = typer.Option(
    "--unset",
    metavar="KEY",
    help="Do without one of the review file's settings.",
    rich_help_panel=ReadOptions.heading,
)


_NOTES = typer.Option("--notes", help="List every assumption, as JSON and the report do.")


class Flags:
    """The settings that a command has flags for: whole groups, or single keys.

    Of two fields with one name, the later has the flag.
    """

    def __init__(self, *wanted: type[Options] | str, without: Iterable[str] = ()) -> None:
        self.fields: dict[str, tuple[type[Options], Field[Any]]] = {}
        for one in (Sources, ReadOptions, BookOptions, Exclusions, *wanted):
            group = _GROUP_OF[one] if isinstance(one, str) else one
            self.fields |= {x.name: (group, x) for x in fields(group) if one in (group, x.name)}
        for name in ("files", *without):
            del self.fields[name]


@dataclass(frozen=True)
class Given:
    """A command line's files, and only those settings whose flags are really on it."""

    files: Sequence[str]
    settings: Mapping[str, Any]
    unset: Sequence[str]

    def review(self) -> Review:
        if not any(map(is_review_file, self.files)):
            if self.unset:
                raise ReservingError(
                    "bad_option", "--unset is for a review file.", "Drop it.", code="does_not_apply"
                )
            return Review(self.files, **self.settings)
        if len(self.files) > 1 or "example" in self.settings:
            raise ReservingError(
                "bad_option",
                "A review file names its own data, and takes no more.",
                "To carry it to new data, run: ssreserve review FILE --previous OLD.toml -o "
                "NEW.toml. To forecast several reviews, use batch.",
                code="review_names_its_data",
            )
        return self.over(Review.load(self.files[0]))

    def over(self, review: Review) -> Review:
        """A flag replaces a setting; or of the factors, choices and the like, its own entry."""
        return overridden(review, self.settings, self._unset_keys)

    def after(self, last: Review) -> Review:
        """The last review on these data, and then the other flags, which name today's labels."""
        data = {key: x for key, x in self.settings.items() if key in _OF_THE_DATA}
        unset = [key for key in self._unset_keys if key in _OF_THE_DATA]
        reading = Given((), data, unset).over(last)
        changes = {key: reading.to_mapping().get(key) for key in (*unset, *data)}
        others = {key: x for key, x in self.settings.items() if key not in data}
        later = [key for key in self._unset_keys if key not in unset]
        return Given((), others, later).over(last.roll_forward(self.files, **changes))

    @property
    def _unset_keys(self) -> list[str]:
        return list(map(key_of, self.unset))


def with_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command as Typer should see it, with a parameter for each flag."""
    own = inspect.signature(command).parameters
    name = "review" if "review" in own else "given"
    (flags,) = own[name].annotation.__metadata__
    keyword = functools.partial(
        inspect.Parameter, kind=inspect.Parameter.KEYWORD_ONLY, default=None
    )
    flat = [
        keyword("files", annotation=Annotated[list[str] | None, _FILES]),
        *(parameter_of(field, group.heading) for group, field in flags.fields.values()),
        keyword("unset", annotation=Annotated[list[str] | None, _UNSET]),
        *(x.replace(kind=x.KEYWORD_ONLY) for x in own.values() if x.name != name),
        keyword("notes", annotation=Annotated[bool, _NOTES], default=False),
    ]

    @functools.wraps(command)
    def run(files: list[str] | None, unset: list[str] | None, notes: bool, **values: Any) -> None:
        terminal.lists_assumptions = notes
        parsed = {key: values.pop(key) for key in flags.fields}
        settings: dict[str, Any] = {}
        for group, field in flags.fields.values():
            if found := given_values([field], parsed):
                (settings.setdefault("stress", {}) if group is Stresses else settings).update(found)
        given = Given(files or (), settings, unset or ())
        command(**values, **{name: given.review() if name == "review" else given})

    return with_parameters(run, flat)
