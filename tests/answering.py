"""Triangles that are odd on purpose."""

import ssreserve as ssr


def as_it_is(*arguments, confirm=(), **options):
    """A `Triangle`, with each doubt about it answered as its refusal says."""
    try:
        return ssr.Triangle(*arguments, confirm=confirm, **options)
    except ssr.ReservingError as refusal:
        asked = [x.value for x in refusal.remedy.parts if getattr(x, "keyword", "") == "confirm"]
        if not asked:
            raise
        return as_it_is(*arguments, confirm=[*confirm, *asked[0]], **options)
