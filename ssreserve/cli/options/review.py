"""How a command gets its `Review`: from a review file, from flags, or from one over the other.

A command declares `review: Annotated[Review, Flags("method", "seed")]`. Typer is shown FILE,
the flags that read data and exclude ratios, and a flag for each setting that `Flags` names.
"""

import functools
import inspect
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any

import typer

from ssreserve.cli.options.groups import parameter_of
from ssreserve.cli.output import terminal
from ssreserve.errors import bad_option, bad_value
from ssreserve.io.options import ReadOptions
from ssreserve.options import Setting, flags_in
from ssreserve.review.core import Review
from ssreserve.review.overriding import overridden
from ssreserve.review.paths import is_review_file
from ssreserve.review.settings import key_of
from ssreserve.review.tables import SETTINGS, TABLES
from ssreserve.values import ByKey, Scoped

_OF_THE_DATA = TABLES["data"].settings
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
_NOTES = typer.Option("--notes", help="List every assumption, as JSON and the report do.")


class Flags:
    """The settings that a command has flags for: whole tables of the review file, or single keys.

    Of two with one name, the later has the flag.
    """

    def __init__(self, *wanted: str, without: Iterable[str] = ()) -> None:
        self.settings: dict[str, Setting] = {}
        for name in ("data", "exclusions", *wanted):
            self.settings |= TABLES[name].settings if name in TABLES else {name: SETTINGS[name]}
            self.settings |= TABLES["dependence"].settings if name == "method" else {}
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

    def review(self) -> Review:
        if not any(map(is_review_file, self.files)):
            if self.unset:
                raise bad_option("--unset is for a review file.", "Drop it.", code="does_not_apply")
            return Review(self.files, **self.settings)
        if len(self.files) > 1 or "example" in self.settings:
            raise bad_option(
                "A review file names its own data, and takes no more.",
                "To carry it to new data, run: ssreserve review FILE --previous OLD.toml -o "
                "NEW.toml. To forecast several reviews, use batch.",
                code="review_names_its_data",
            )
        return self.over(Review.load(self.files[0]))

    def over(self, review: Review) -> Review:
        """A flag replaces a setting; or of the factors, choices and the like, its own entry."""
        return overridden(review, self.settings, self.unset)

    def after(self, last: Review) -> Review:
        """The last review on these data, and then the other flags, which name today's labels."""
        data = {key: x for key, x in self.settings.items() if key in _OF_THE_DATA}
        unset = [key for key in self.unset if key in _OF_THE_DATA]
        reading = Given((), data, unset).over(last)
        changes = {key: reading.to_mapping().get(key) for key in (*unset, *data)}
        others = {key: x for key, x in self.settings.items() if key not in data}
        later = [key for key in self.unset if key not in unset]
        return Given((), others, later).over(last.roll_forward(self.files, **changes))


def with_flags(command: Callable[..., None], is_everyday: bool = False) -> Callable[..., None]:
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
        given = Given(files or (), settings, list(map(key_of, unset or ())))
        command(**values, **{name: given.review() if name == "review" else given})

    # Typer reads a command's flags from its signature and annotations.
    run.__signature__ = inspect.Signature(flat)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run
