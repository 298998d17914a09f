"""A fit's account of itself, for reading."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from ssreserve.display import notebook
from ssreserve.display.numbers import six_figures
from ssreserve.notes import Note


@dataclass(frozen=True, eq=False)
class Summary:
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
    notes: tuple[Note, ...]
    findings: tuple[str, ...] = ()

    def _repr_html_(self) -> str:
        tables = {name: notebook.table(table) for name, table in self.tables.items() if len(table)}
        if self.facts:
            tables = {"": notebook.facts(self.facts), **tables}
        return notebook.card(self.title, tables, self.notes, self.findings)

    def __repr__(self) -> str:
        width = max(map(len, self.facts), default=0)
        lines = [self.title, ""]
        if self.findings:
            lines += [
                *(textwrap.fill(f"- {x}", 100, subsequent_indent="  ") for x in self.findings),
                "",
            ]
        lines += [f"{name:<{width}}  {_text(value)}" for name, value in self.facts.items()]
        for name, table in self.tables.items():
            if len(table):
                lines += ["", name, table.to_string(float_format=_text, na_rep="-")]
        lines.append("")
        for note in dict.fromkeys(sorted(self.notes, key=lambda note: not note.is_warning)):
            label = "Warning" if note.is_warning else "Note"
            lines.append(textwrap.fill(f"{label}: {note.text}", 100, subsequent_indent="  "))
        return "\n".join(lines).rstrip()


def _text(value: object) -> str:
    return six_figures(value) if isinstance(value, float) else str(value)
