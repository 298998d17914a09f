"""`read_triangle`."""

from pathlib import Path
from typing import Any

import pandas as pd

from ssreserve.triangle.core import Triangle


def read_triangle(source: Any) -> Triangle:
    """A triangle from a wide CSV file."""
    name = Path(source).stem if isinstance(source, str | Path) else ""
    return Triangle(pd.read_csv(source, index_col=0), name=name)
