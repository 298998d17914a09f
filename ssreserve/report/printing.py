"""How a sheet prints: scaled to A4, with page breaks between its tables and charts."""

import math
from collections.abc import Sequence
from itertools import accumulate, pairwise
from typing import Any

_SHORT, _LONG = 595, 842  # the sides of A4, in points
_SIDE, _TOP, _BOTTOM = 36, 43, 50
_WIDEST_UPRIGHT = 1000
_SMALLEST = 0.42


def set_up_pages(sheet: Any, width: float, heights: Sequence[float], starts: Sequence[int]) -> None:
    """`starts` are the rows before which a page may end. All lengths are in points."""
    across, down = (_SHORT, _LONG) if width <= _WIDEST_UPRIGHT else (_LONG, _SHORT)
    pages = math.ceil(_SMALLEST * width / (across - 2 * _SIDE))
    scale = min(pages * (across - 2 * _SIDE) / width, 1.0)
    # Programs differ a little on a column's width and a row's height, so some room is spare.
    room = 0.92 * (down - _TOP - _BOTTOM) / scale
    tops, breaks, used = [0.0, *accumulate(heights)], [], 0.0
    for start, end in pairwise(sorted({0, *starts, len(heights)})):
        size = tops[end] - tops[start]
        if used + size > room and used > 0.2 * room:
            breaks.append(start)
            used = 0.0
        used += size
    if across > down:
        sheet.set_landscape()
    sheet.set_paper(9)
    sheet.set_margins(_SIDE / 72, _SIDE / 72, _TOP / 72, _BOTTOM / 72)
    sheet.fit_to_pages(pages, 0)
    sheet.set_h_pagebreaks(breaks)
    sheet.set_footer("&L&A&R&P")
