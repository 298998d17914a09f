"""Results as HTML for a notebook. Every label is escaped."""

from collections.abc import Iterable, Mapping
from html import escape

import pandas as pd

from ssreserve.display.numbers import decimals_for, fixed, general, plain
from ssreserve.notes import Note, Noted

_MOST_ROWS, _MOST_COLUMNS = 60, 24
# These classes keep MathJax from reading $x$ in a label as mathematics.
_OPEN = '<div class="tex2jax_ignore mathjax_ignore">'


class Result(Noted):
    """A result that a notebook shows as tables, under a title and above its notes."""

    def _title(self) -> str:
        raise NotImplementedError

    def _tables(self) -> Mapping[str, str]:
        """As HTML from `table` or `facts`, by heading."""
        raise NotImplementedError

    def _repr_html_(self) -> str:
        return card(self._title(), self._tables(), self.notes)


def card(
    title: str, tables: Mapping[str, str], notes: Iterable[Note], findings: Iterable[str] = ()
) -> str:
    """A heading, findings, tables that are already HTML, warnings, and folded assumptions."""
    parts = [_OPEN, f"<p><strong>{_text(title)}</strong></p>", _bullets(findings)]
    for name, html in tables.items():
        if name:
            parts.append(f"<p><em>{_text(name)}</em></p>")
        parts.append(html)
    distinct = dict.fromkeys(notes)
    parts += [f"<p><strong>Warning:</strong> {_text(x.text)}</p>" for x in distinct if x.is_warning]
    if assumed := _bullets(note.text for note in distinct if not note.is_warning):
        parts.append(f"<details><summary>Assumptions</summary>{assumed}</details>")
    return "".join([*parts, "</div>"])


def table(frame: pd.DataFrame, amounts: Iterable[float] | None = None, blank: str = "–") -> str:
    """Numbers to the decimals that suit `amounts`, or else to four figures."""
    decimals = None if amounts is None else decimals_for(amounts)

    def number(value: float) -> str:
        return general(value) if decimals is None else fixed(value, decimals)

    return frame.to_html(
        float_format=number,
        formatters={"cv": lambda value: fixed(value, 2)} if "cv" in frame else None,
        na_rep=blank,
        max_rows=_MOST_ROWS,
        max_cols=_MOST_COLUMNS,
        border=0,
        escape=True,
    )


def facts(values: Mapping[str, object]) -> str:
    texts = {name: general(x) if isinstance(x, float) else x for name, x in values.items()}
    rows = (f"<tr><th>{_text(name)}</th><td>{_text(x)}</td></tr>" for name, x in texts.items())
    return f"<table>{''.join(rows)}</table>"


def _bullets(texts: Iterable[str]) -> str:
    items = "".join(f"<li>{_text(text)}</li>" for text in texts)
    return f"<ul>{items}</ul>" if items else ""


def _text(value: object) -> str:
    return escape(plain(value))
