"""Parts of a triangle in the user's labels, for a message."""

from itertools import compress

from ssreserve.arrays import Mask
from ssreserve.notes import listing
from ssreserve.triangle.core import Triangle


def name_origins(triangle: Triangle, chosen: Mask) -> str:
    return listing(compress(triangle.origins, chosen))
