"""Commands that are offered for copying."""

import re
import shlex
import sys
from collections.abc import Iterable
from contextlib import suppress

_BARE_ON_WINDOWS = re.compile(r"[\w./:\\+=-]+")
_LIVE_IN_POWERSHELL = re.compile("[$`“”„]")  # even within double quotes


def command_line(words: Iterable[str]) -> str:
    """The words, quoted so that this system's shell passes each on as it is."""
    return " ".join(map(_for_windows if sys.platform == "win32" else shlex.quote, words))


def _for_windows(word: str) -> str:
    """Double quotes are the only ones that cmd.exe and PowerShell share."""
    if _BARE_ON_WINDOWS.fullmatch(word):
        return word
    if _LIVE_IN_POWERSHELL.search(word) and _is_under_powershell():
        return "'" + re.sub("['‘’]", r"\g<0>\g<0>", word) + "'"
    # A backslash is special only before a quote.
    return '"' + re.sub(r'(\\+)(?="|\Z)', r"\1\1", word).replace('"', '""') + '"'


def _is_under_powershell() -> bool:
    import psutil

    with suppress(psutil.Error):
        for parent in psutil.Process().parents():
            if (name := parent.name().lower()) in ("cmd.exe", "powershell.exe", "pwsh.exe"):
                return name != "cmd.exe"
    return False
