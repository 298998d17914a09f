"""Notes and refusals by their codes, so that tests do not pin their wording."""

import json
from contextlib import contextmanager
from functools import partial

import pytest

from ssreserve.cli.app import flags_by_keyword
from ssreserve.cli.output import json_text, terminal
from ssreserve.cli.wording import as_flag
from ssreserve.errors import ReservingError


@contextmanager
def refused(code, *names):
    """The block is refused with this code, and the message names these cells or options."""
    with pytest.raises(ReservingError) as caught:
        yield caught
    assert caught.value.code == code, caught.value
    assert [name for name in names if name not in str(caught.value)] == [], caught.value


def warned(result):
    return {note.code for note in result.notes if note.is_warning}


def assumed(result):
    return {note.code for note in result.notes if not note.is_warning}


def as_printed(document, command):
    """What Python gives, in the words of a command's JSON."""
    terminal.wording = partial(as_flag, flags_by_keyword(command).get)
    return json.loads(json_text(document))
