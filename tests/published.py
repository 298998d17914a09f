"""The published triangles in tests/data, loaded without the package's own reader."""

from pathlib import Path

import pandas as pd

import ssreserve as ssr

DATA = Path(__file__).parent / "data"
NAMES = ["raa", "genins", "mortgage", "mw2008", "braun_autoliab", "braun_generalliab"]


def published(name):
    return ssr.Triangle(pd.read_csv(DATA / f"{name}.csv", index_col=0), name=name)
