"""How commands take options: shared ones declared once as a dataclass, and none given twice."""

import dataclasses
import functools
import inspect
from collections import Counter
from collections.abc import Callable
from typing import Any

from typer.core import TyperCommand

from ssreserve.errors import ReservingError

# Keywords that are not their flags' names.
_OTHER_KEYWORDS = {
    "levels": "--quantile",
    "fixed": "--fix",
    "priors": "--prior",
    "cells": "--exclude",
    "origins": "--exclude-origin",
    "diagonals": "--exclude-diagonal",
    "highest": "--exclude-highest",
    "lowest": "--exclude-lowest",
    "valuations": "--at",
    "prior_ultimates": "--prior-ultimate",
}


def with_option_groups(command: Callable[..., None]) -> Callable[..., None]:
    """Show Typer each field of a dataclass argument as an option of its own."""
    groups: dict[str, Any] = {}
    flat: list[inspect.Parameter] = []
    for name, parameter in inspect.signature(command).parameters.items():
        group: Any = parameter.annotation
        if isinstance(group, type) and dataclasses.is_dataclass(group):
            groups[name] = group
            flat += inspect.signature(group).parameters.values()
        else:
            flat.append(parameter)

    @functools.wraps(command)
    def run(**values: Any) -> None:
        for name, group in groups.items():
            fields = {field.name: values.pop(field.name) for field in dataclasses.fields(group)}
            values[name] = group(**fields)
        command(**values)

    keywords = [parameter.replace(kind=parameter.KEYWORD_ONLY) for parameter in flat]
    run.__signature__ = inspect.Signature(keywords)  # type: ignore[attr-defined]
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in flat}
    return run


class StrictCommand(TyperCommand):
    """Refuses a second value for an option that takes one, where Click would keep the last."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        *_, given = self.make_parser(ctx).parse_args(args=list(args))
        for option, times in Counter(given).items():
            if times > 1 and not (option.multiple or getattr(option, "is_flag", False)):
                raise ReservingError(
                    "bad_option",
                    f"{option.opts[0]} is given {times} times, but takes one value.",
                    "Give it once, and run the command again for each of the others.",
                )
        return super().parse_args(ctx, args)


def flags_by_keyword(program: Any) -> dict[str, str]:
    """The flag for each Python keyword, in any of the commands."""
    flags = {}
    for command in program.commands.values():
        for parameter in command.params:
            if (flag := parameter.opts[0]).startswith("--"):
                flags[flag[2:].replace("-", "_")] = flag
                flags.setdefault(parameter.name, flag)
    return flags | _OTHER_KEYWORDS
