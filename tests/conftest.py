import os
import shutil
import sys

# The matrices are small, and parallel test workers would fight over BLAS threads.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

from dataclasses import dataclass
from datetime import date

import pytest
from hypothesis import settings

from ssreserve.cli.app import main
from ssreserve.errors import ReservingError
from ssreserve.wording import Phrase

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=25, database=None)
settings.load_profile("seeded")


@dataclass
class Run:
    code: int
    out: str
    err: str
    refusal: str  # its code, if the command was refused


@pytest.fixture
def run(capsys):
    """Run the command line in this process."""

    def run(*arguments):
        with pytest.raises(SystemExit) as stop:
            main([str(argument) for argument in arguments])
        cause = stop.value.__context__
        refusal = cause.code if isinstance(cause, ReservingError) else ""
        return Run(stop.value.code, *capsys.readouterr(), refusal)

    return run


@pytest.fixture(autouse=True)
def options_are_never_flattened(monkeypatch):
    """In an f-string a phrase would keep Python's keywords, even on the command line."""

    def checked(text, spec):
        caller = sys._getframe(1)
        if text.keywords and caller.f_globals["__name__"].startswith("ssreserve."):
            is_for_python = caller.f_code.co_name == "__repr__"
            assert is_for_python, f"{caller.f_code.co_filename}:{caller.f_lineno} flattens {text!r}"
        return format(str(text), spec)

    monkeypatch.setattr(Phrase, "__format__", checked, raising=False)


@pytest.fixture(autouse=True)
def today(monkeypatch):
    """Amounts that are valued after today are refused, and no test may depend on the clock."""
    monkeypatch.setattr("ssreserve.io.interpret.misplaced.today", lambda: date(2026, 12, 31))


@pytest.fixture(scope="module")
def browser():
    names = ("chromium", "chromium-browser", "google-chrome")
    if not (program := next(filter(None, map(shutil.which, names)), None)):
        pytest.skip("No chromium or google-chrome is on PATH.")
    playwright = pytest.importorskip("playwright.sync_api")
    quiet = "--disable-quic --disable-background-networking --disable-component-update"
    with playwright.sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=program, args=quiet.split())
