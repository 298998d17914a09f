"""A fit's account of itself, for reading."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from ssreserve.display.blocks import Block, Bullets, Table, Title, capitalised, facts_of
from ssreserve.display.result import Result
from ssreserve.display.text import paragraph
from ssreserve.notes import Note

_TITLES = {
    "parameters": "Hyperparameters",
    "implied": "Implied values",
    "by age": "Log factors by age",
    "between lines": "Between the lines",
}


@dataclass(frozen=True, eq=False, repr=False)
class Summary(Result):
    """A fit's account of itself. It prints as text, and shows as tables in a notebook.

    Attributes
    ----------
    title : str
    facts : dict of str to object
        Single figures and words, such as the log-likelihood.
    tables : dict of str to DataFrame
    notes : tuple of Note
        The warnings and assumptions.
    findings : tuple of str
        What the estimates show, in plain sentences.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> ssr.fit(ssr.load_example("afg"), "development", "reml").summary().facts["method"]
    'reml'
    """

    title: str
    facts: Mapping[str, object]
    tables: Mapping[str, pd.DataFrame]
    notes: tuple[Note, ...] = ()
    findings: tuple[str, ...] = ()

    def blocks(self) -> Iterator[Block]:
        """The findings, facts and tables. A table of several lines or sides is divided."""
        yield Title(self.title)
        if self.findings:
            yield Bullets("What the model found", self.findings)
        if self.facts:
            yield facts_of({capitalised(name): x for name, x in self.facts.items()})
        for name, table in self.tables.items():
            title, index = _TITLES.get(name) or capitalised(name), table.index
            parts: dict[str, Any] = {title: table}
            if index.nlevels == 2 and index.names[0] in ("line", "side"):
                parts = {f"{title}: {line}": table.loc[line] for line in index.unique(0)}
            for heading, part in parts.items():
                yield Table(heading, part, "general", place="open_if_short")

    def __repr__(self) -> str:
        notes = (paragraph(text, "Note: ") for text in self.assumptions)
        return "\n".join([super().__repr__() + "\n" * (not self.warnings), *notes]).rstrip()
