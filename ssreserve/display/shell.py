"""Commands that are offered for copying."""

import shlex
from collections.abc import Iterable


def command_line(words: Iterable[str]) -> str:
    """The words, quoted so that a shell passes each on as it is."""
    return shlex.join(words)
