"""Options, each declared once beside the code that uses it, for keywords, flags and files."""

import difflib
import shlex
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, ClassVar, Self, TypeVar

from ssreserve.errors import bad_option, bad_value, require_choice
from ssreserve.values import COUNT, NUMBER, SWITCH, TEXT, Kind, Scoped, Several
from ssreserve.wording import phrase

_Value = TypeVar("_Value")
_KINDS: dict[Any, Kind] = {tuple[str, ...]: Several(TEXT), tuple[float, ...]: Several(NUMBER)}
_KINDS |= {bool: SWITCH, int: COUNT, float: NUMBER}
_KINDS |= {one | None: kind for one, kind in _KINDS.items()}


def option(default: _Value, placeholder: str, help: str, **about: Any) -> _Value:
    """Declare a dataclass's field as a keyword, a flag and a key of the review file.

    Parameters
    ----------
    default : object
    placeholder, help : str
        What `--help` shows for its value, and beside it.
    **about
        `kind`, from `values.py`, if the field's type does not say how to read it; `flag`, if that
        is not its name with hyphens; `heading`, in `--help`, if not its class's; `scoped`, if it
        can be set for one line, side or method; and `rare`, to list it only under `--help-all`.
    """
    return field(default=default, metadata={"placeholder": placeholder, "help": help, **about})


@dataclass(frozen=True, kw_only=True)
class Setting:
    """A field that `option` declared."""

    key: str
    kind: Kind
    default: Any
    placeholder: str
    help: str
    flag: str
    heading: str
    rare: bool = False

    @property
    def is_switch(self) -> bool:
        return not self.placeholder

    def plain(self, value: object) -> Any:
        """From Python or a file."""
        return read_as(self.kind, self.key, value)

    def typed(self, texts: Sequence[str]) -> Any:
        """From the command line."""
        try:
            return self.kind.typed(texts)
        except TypeError as advice:
            is_scoped = isinstance(self.kind, Scoped) and not self.kind.item.is_table
            once = (
                "once for each " + ("scope" if is_scoped else "key")
                if self.kind.repeats
                else "once"
            )
            raise bad_value(
                " ".join(f"--{self.flag} {text}" for text in texts) + " cannot be read.",
                ", ".join([f"Write it as --{self.flag} {self.placeholder}", once, *advice.args])
                + ".",
            ) from None


def read_as(kind: Kind, key: str, value: object) -> Any:
    try:
        return kind.plain(value)
    except TypeError:
        problem = phrase("`{}` is {!r:.100}.", key, value)
        raise bad_value(problem, f"Give {kind.what}.") from None


def require_key(key: str, known: Iterable[str], flags: Mapping[str, str] | None = None) -> None:
    """Refuse a key with the nearest valid one. `flags` leads from other spellings to their keys."""
    spellings = dict(flags or {}) | {name: name for name in known}
    if spellings.get(key) != key:
        (nearest,) = difflib.get_close_matches(key.lower()[:100], spellings, n=1, cutoff=0)
        problem, remedy = f"Unknown key {key[:100]!r}.", f"Did you mean {spellings[nearest]!r}?"
        raise bad_option(problem, remedy, code="unknown_key")


def settings_of(*groups: Any) -> dict[str, Setting]:
    """Those that these dataclasses declare. Of two with one name, it is the first."""
    found: dict[str, Setting] = {}
    for group in groups:
        for one in (x for x in fields(group) if "help" in x.metadata and x.name not in found):
            about = {"flag": one.name.replace("_", "-"), "heading": getattr(group, "heading", "")}
            about |= one.metadata
            kind: Any = about.pop("kind", _KINDS.get(one.type, TEXT))
            if about.pop("scoped", getattr(group, "is_scoped", False)):
                kind = Scoped(kind)
            found[one.name] = Setting(key=one.name, kind=kind, default=one.default, **about)  # type: ignore[arg-type]
    return found


def flags_in(text: str, settings: Mapping[str, Setting]) -> dict[str, Any]:
    """The values of flags that stand inside another flag's text, as in "--keep-last 3"."""
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.escape, lexer.commenters = True, "", ""  # as in a Windows path
    try:
        words = iter(list(lexer))
    except ValueError:
        raise TypeError("with each quote closed") from None
    by_flag = {f"--{one.flag}": one for one in settings.values()}
    switches, texts = {}, dict[str, list[str]]()
    for word in words:
        flag, _, value = word.partition("=")
        if (one := by_flag.get(flag) or by_flag.get(flag.replace("--no-", "--"))) is None:
            raise TypeError(f"without {word}, which is no option there")
        if one.is_switch:
            switches[one.key] = flag in by_flag
        elif value := value or next(words, ""):
            texts.setdefault(one.key, []).append(value)
        else:
            raise TypeError(f"with a value after {flag}")
    return switches | {key: settings[key].typed(some) for key, some in texts.items()}


@dataclass(frozen=True, kw_only=True)
class Options:
    """Plain values that can be written to a mapping and read back."""

    heading: ClassVar[str] = ""

    def __post_init__(self) -> None:
        for name in self.names():
            object.__setattr__(self, name, _copied(getattr(self, name), tuple))

    @classmethod
    def names(cls) -> list[str]:
        return [declared.name for declared in fields(cls)]

    @classmethod
    def from_mapping(cls, mapping: Mapping[str, Any]) -> Self:
        """The options that `to_mapping` wrote. An unknown key is refused."""
        for name in mapping:
            require_choice("option", name, cls.names())
        return cls(**mapping)

    def to_mapping(self) -> dict[str, Any]:
        """Those that differ from their defaults, as JSON or TOML can hold them."""
        values = ((f, getattr(self, f.name)) for f in fields(self))
        return {f.name: _copied(value, list) for f, value in values if value != f.default}


def _copied(value: Any, sequence: type) -> Any:
    """A copy that shares nothing with the caller's lists and dicts."""
    if isinstance(value, Mapping):
        return {str(key): _copied(item, sequence) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return sequence(_copied(item, sequence) for item in value)
    return value
