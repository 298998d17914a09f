"""How a flag is made from a setting."""

import inspect
from typing import Annotated, Any

import typer

from ssreserve.options import Setting
from ssreserve.values import Scoped


def flag(placeholder: str, text: str, *names: str, show_default: bool = False) -> Any:
    """Declare a flag of one command. A switch has no placeholder."""
    return typer.Option(*names, metavar=placeholder or None, help=text, show_default=show_default)


def parameter_of(setting: Setting, is_everyday: bool) -> inspect.Parameter:
    """The setting as Typer should see it: as text, and with no default, to tell if it is given."""
    name, kind = f"--{setting.flag}", setting.kind
    is_scoped = isinstance(kind, Scoped) and not setting.is_switch
    has_default = setting.default not in (None, ()) and not setting.is_switch
    option = typer.Option(
        f"{name}/--no-{setting.flag}" if setting.is_switch and setting.default is None else name,
        metavar=setting.placeholder or None,
        help=setting.help
        + f"  [default: {setting.default}]" * has_default
        + "  [scoped]" * is_scoped,
        show_default=False,
        rich_help_panel=setting.heading or None,
        hidden=setting.rare and is_everyday,
    )
    form = bool if setting.is_switch else list[str] if kind.repeats else str
    annotation: Any = Annotated[form | None, option]
    keyword = inspect.Parameter.KEYWORD_ONLY
    return inspect.Parameter(setting.key, keyword, default=None, annotation=annotation)
