"""A fit's account of itself, for reading."""

import textwrap
from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from ssreserve.display import notebook
from ssreserve.notes import Note


@dataclass(frozen=True, eq=False)
class Summary:
    """Prints as text. `facts` and `tables` hold the same for programs."""

    title: str
    facts: Mapping[str, object]
    tables: Mapping[str, pd.DataFrame]
    notes: tuple[Note, ...]
    findings: tuple[str, ...] = ()

    def _repr_html_(self) -> str:
        tables = {name: notebook.table(table) for name, table in self.tables.items() if len(table)}
        parts = {"": notebook.facts(self.facts), **tables}
        return notebook.card(self.title, parts, self.notes, self.findings)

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
    if not isinstance(value, float):
        return str(value)
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e16 else f"{value:.6g}"
