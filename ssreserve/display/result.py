"""What every result has: one description, which each way of showing it renders."""

from collections.abc import Iterator

from ssreserve.display.basis import headed
from ssreserve.display.blocks import Block, Bullets, Text
from ssreserve.display.notebook import as_html
from ssreserve.display.numbers import plain
from ssreserve.display.text import as_text
from ssreserve.notes import Noted


class Result(Noted):
    """It prints as text, and shows as tables in a notebook, above its warnings."""

    def blocks(self) -> Iterator[Block]:
        """A title, then the tables and sentences that the terminal, notebook and report show."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        warnings = (Text("Warning: " + text) for text in self.warnings)
        assumed = Bullets("Assumptions", self.assumptions, folded=True)
        return as_html([*headed(self.blocks(), self), *warnings, assumed])

    def __repr__(self) -> str:
        warnings = "\n".join(plain("Warning: " + text) for text in self.warnings)
        return f"{as_text(headed(self.blocks(), self))}\n\n{warnings}".rstrip()
