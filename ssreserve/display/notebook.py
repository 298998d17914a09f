"""Blocks as HTML for a notebook. Every label is escaped."""

from collections.abc import Iterable
from html import escape

import pandas as pd

from ssreserve.display.blocks import Block, Bullets, Facts, Table, Text, Title, shown
from ssreserve.display.numbers import plain
from ssreserve.display.text import text_rows

_MOST_ROWS, _MOST_COLUMNS = 60, 24


def as_html(blocks: Iterable[Block]) -> str:
    parts, decimals = [], 0
    for block in blocks:
        match block:
            case Title(text, decimals):
                parts.append(f"<p><strong>{_text(text)}</strong></p>")
            case Text(text):
                parts.append(f"<p>{_text(text)}</p>")
            case Bullets(title, items, folded=folded) if items:
                html = "".join(f"<li>{_text(item)}</li>" for item in items)
                parts.append(_headed(title, f"<ul>{html}</ul>", folded))
            case Facts(facts):
                rows = ((x.label, shown(x.value, x.kind, decimals), x.remark) for x in facts)
                row = "<tr><th>{}</th><td>{}</td><td>{}</td></tr>"
                parts.append(f"<table>{''.join(row.format(*map(_text, x)) for x in rows)}</table>")
            case Table(title, frame, place=place) if not frame.empty:
                cells = pd.DataFrame(text_rows(block, decimals), columns=block.header(compact=True))
                html = cells.to_html(
                    index=False, max_rows=_MOST_ROWS, max_cols=_MOST_COLUMNS, border=0, escape=True
                )
                html += f"<p><small>{_text(block.key)} {_text(block.caption)}</small></p>"
                parts.append(_headed(title, html, place in ("folded", "appendix")))
    # These classes keep MathJax from reading $x$ in a label as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _headed(title: str, html: str, folded: bool) -> str:
    if folded:
        return f"<details><summary>{_text(title)}</summary>{html}</details>"
    return f"<p><em>{_text(title)}</em></p>{html}"


def _text(value: object) -> str:
    return escape(plain(value))
