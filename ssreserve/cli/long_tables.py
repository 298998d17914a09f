"""Tables with several levels of labels, as terminal text."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ssreserve.cli.display import show_frame


def show_long(
    table: pd.DataFrame, decimals: int | None = None, places: Mapping[Any, int] | None = None
) -> None:
    """As `show_frame`, with a column for each level, and without columns that hold no text."""
    blank = [name for name in table if table[name].eq("").all()]
    table = table.drop(columns=blank)
    if table.index.nlevels > 1:
        table = table.reset_index(list(range(1, table.index.nlevels)), allow_duplicates=True)
    show_frame(table, decimals, places)
