"""The report as one HTML file, which loads nothing and runs nothing."""

import base64
import io
import unicodedata
import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from itertools import compress, groupby, pairwise
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from ssreserve.display.blocks import Block, Bullets, Picture, Table, shown
from ssreserve.display.numbers import plain
from ssreserve.display.progress import progress_bar
from ssreserve.errors import ReservingError
from ssreserve.plots.style import INK, new_figure
from ssreserve.report.content import Report
from ssreserve.version import __version__
from ssreserve.wording import Wording, as_keyword

if TYPE_CHECKING:
    import jinja2

_SIZES = {False: (4.4, 3.0), True: (3.2, 2.35)}  # inches, by whether the picture is small
_LARGEST_TABLE = 4000  # cells. A larger one is for the workbook
_LONGEST_LABEL = 16  # characters. A longer one may wrap
# Widths in ems, which err on the wide side as the reader's font is not known.
_WIDEST_TABLE = 76  # fills the page in type of 12 pixels
_PADDING, _LONG_CELL = 1.3, 11  # as in page.css
_SETTINGS = {
    "svg.fonttype": "none",  # the browser sets the text, so any script's letters show
    "svg.hashsalt": "ssreserve",  # the same report is the same file
    "font.sans-serif": ["Arial", "Helvetica", "Liberation Sans", "DejaVu Sans"],
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.labelcolor", "ytick.labelcolor"), INK),
}


@dataclass(frozen=True)
class _Cell:
    text: str
    style: str
    value: object = None


@dataclass(frozen=True)
class _Part:
    """A table's labels, with as many of its columns as fit across the page."""

    header: Sequence[_Cell]
    rows: Sequence[Sequence[_Cell]]
    width: float  # in ems, of the widest part, so that all are in one size of type


def templates(package: str, folder: str, wording: Wording = as_keyword) -> "jinja2.Environment":
    """Those in a package's folder. Whatever is put into them stays text."""
    import jinja2
    from markupsafe import Markup

    return jinja2.Environment(
        loader=jinja2.PackageLoader(package, folder),
        autoescape=True,
        trim_blocks=True,
        lstrip_blocks=True,
        undefined=jinja2.StrictUndefined,
        finalize=lambda value: value if isinstance(value, Markup) else plain(value, wording),
    )


def is_own_page(path: Path) -> bool:
    with path.open("rb") as file:
        return b'<meta name="generator" content="ssreserve ' in file.read(1024)


def page(report: Report) -> bytes:
    from markupsafe import Markup

    sections = [(section, list(runs_of(section.blocks))) for section in report.sections]
    pictures = [x for section in report.sections for x in section.blocks if isinstance(x, Picture)]
    drawn = {}
    with progress_bar("Drawing", len(pictures)) as advance:
        for picture in pictures:
            image, reason = as_svg(picture)
            drawn[id(picture)] = Markup.escape(image), reason
            advance(1)
    template = templates("ssreserve.report", ".", report.wording).get_template("page.html")
    html = template.render(
        report=report,
        sections=[(section, runs) for section, runs in sections if runs],
        css=Markup((files("ssreserve.report") / "page.css").read_text("utf-8")),
        shown=partial(shown, decimals=report.decimals),
        parts=partial(_parts, decimals=report.decimals),
        drawn=lambda picture: drawn[id(picture)],
        largest=_LARGEST_TABLE,
        version=__version__,
    )
    return html.encode()


def runs_of(given: Sequence[Block]) -> Iterator[tuple[str, list[Any]]]:
    """Neighbouring blocks of one type, so that pictures can share a row."""
    blocks = [x for x in given if not (isinstance(x, Table) and x.place == "workbook")]
    if all(isinstance(x, Bullets) and x.folded for x in blocks):
        return  # remarks on figures that only the workbook has
    for (name, _), run in groupby(blocks, lambda x: (type(x).__name__, getattr(x, "small", None))):
        yield name, list(run)


def _parts(table: Table, decimals: int) -> list[_Part]:
    """The fewest parts that fit, of about as many columns each."""
    names = zip(table.header(), table.text_columns(), strict=True)
    header = [_Cell(name, "text" if is_text else "") for name, is_text in names]
    rows = list(cells_of(table, decimals))
    widths = [_column_width(head, cells) for head, *cells in zip(header, *rows, strict=True)]
    # A Monte Carlo error stays beside its figure.
    starts = [
        k for k in range(table.depth, len(header)) if k == table.depth or header[k].text != "±"
    ]
    for count in range(1, len(starts) + 1):
        edges = [*(run[0] for run in np.array_split(starts, count)), len(header)]
        chosen = [[*range(table.depth), *range(*ends)] for ends in pairwise(edges)]
        widest = max(sum(widths[k] for k in columns) for columns in chosen)
        if widest <= _WIDEST_TABLE:
            break
    return [
        _Part([header[k] for k in columns], [[row[k] for k in columns] for row in rows], widest)
        for columns in chosen
    ]


def _column_width(head: _Cell, cells: Sequence[_Cell]) -> float:
    """A heading wraps between words, and a long text anywhere."""
    texts = [*head.text.split(" "), *(cell.text for cell in cells if "long" not in cell.style)]
    widest = max(sum(map(_character_width, plain(text))) for text in texts) + _PADDING
    return max(widest, _LONG_CELL) if any("long" in cell.style for cell in cells) else widest


def _character_width(char: str) -> float:
    if char in " ,.:iljrtf":
        return 0.42
    return 1.05 if char in "%−±mwMW" or unicodedata.east_asian_width(char) in "WF" else 0.7


def cells_of(table: Table, decimals: int) -> Iterator[list[_Cell]]:
    kinds, texts = table.column_kinds(), table.text_columns()
    above: list[Any] = []
    for row in table.rows():
        cells, labels = [], [value for value, _ in row[: table.depth - 1]]
        for k, (value, flagged) in enumerate(row):
            repeated = k < len(labels) and labels[: k + 1] == above[: k + 1]
            blank = repeated or (table.grid and pd.isna(value))
            long = isinstance(value, str) and len(value) > _LONGEST_LABEL
            style = " ".join(compress(("text", "long", "flag"), (texts[k], long, flagged)))
            cells.append(_Cell("" if blank else shown(value, kinds[k], decimals), style, value))
        above = labels
        yield cells


def as_svg(picture: Picture, inches: tuple[float, float] | None = None) -> tuple[str, str]:
    """The picture as SVG in base 64, or else the reason that there is none."""
    import matplotlib.style
    from matplotlib.backends.backend_svg import FigureCanvasSVG

    image = io.BytesIO()
    # The user's own settings neither reach the report nor are changed by it.
    with matplotlib.style.context(["default", _SETTINGS]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        figure = new_figure(*(inches or _SIZES[picture.small]))
        try:
            picture.draw(ax=figure.add_subplot())
        except ReservingError as refusal:
            return "", refusal.problem
        # Laid out here, at SVG's 72 dots an inch, as `savefig` would draw it all twice to do that.
        FigureCanvasSVG(figure).figure.set_dpi(72)
        if (layout := figure.get_layout_engine()) is not None:
            layout.execute(figure)
        figure.set_layout_engine(None)
        figure.savefig(image, format="svg", dpi=200, metadata={"Date": None, "Creator": None})
    return base64.b64encode(image.getvalue()).decode(), ""
