"""Whether a result is gross, net or ceded. A note says so, and headings and JSON repeat it."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

from ssreserve.display.blocks import Block, Title
from ssreserve.notes import Note, Noted, assumption

BASES = {
    "gross": "gross of reinsurance",
    "ceded": "ceded to reinsurers",
    "net": "net of reinsurance",
}
_BY_CODE = {f"basis_{basis}": basis for basis in BASES}


def with_basis(notes: Iterable[Note], basis: str | None) -> tuple[Note, ...]:
    """With the note of this basis, if any, in place of another's."""
    own = [assumption(f"The figures are {BASES[basis]}.", code=f"basis_{basis}")] if basis else []
    return (*own, *(note for note in notes if note.code not in _BY_CODE))


def basis_of(result: Noted) -> str | None:
    """None where nothing is said of reinsurance."""
    return next((_BY_CODE[note.code] for note in result.notes if note.code in _BY_CODE), None)


def headed(blocks: Iterable[Block], result: Noted) -> Iterator[Block]:
    """The result's blocks, with its basis in their titles."""
    basis = basis_of(result)
    for block in blocks:
        if basis and isinstance(block, Title):
            block = replace(block, text=block.text + f", {BASES[basis]}")
        yield block
