"""The flag of every command that writes a report or draws."""

from typing import Annotated

from ssreserve.cli.options.groups import flag

Overwrite = Annotated[
    bool, flag("", "Replace a file that is not this program's earlier output.", "--overwrite")
]
