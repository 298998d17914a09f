"""Small made-up portfolios, and models that misbehave on request."""

import os
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

import ssreserve as ssr

QUICK = {"levels": (), "workers": 1}


def payments(line, seed, size=5, first=2020):
    rng = np.random.default_rng(seed)
    cells = [(i, j) for i in range(size) for j in range(size - i)]
    amounts = [round(1000 * 0.5**j * rng.uniform(0.7, 1.3)) for _, j in cells]
    origins, lags = np.transpose(cells)
    return pd.DataFrame({"line": line, "origin": first + origins, "lag": lags + 1, "paid": amounts})


def cumulated(frame):
    return frame.assign(paid=frame.groupby(["line", "origin"])["paid"].cumsum())


def book(count=3):
    return cumulated(pd.concat([payments(f"s{k}", k) for k in range(count)], ignore_index=True))


def on_last_diagonal(frame, line):
    return (frame["line"] == line) & (frame["origin"] + frame["lag"] == 2025)


def reserve_by_hand(frame):
    """The chain ladder on one line's cumulative rows."""
    cells = frame.pivot(index="origin", columns="lag", values="paid").to_numpy(float, copy=True)
    latest = sum(row[~np.isnan(row)][-1] for row in cells)
    for j in range(1, cells.shape[1]):
        seen = ~np.isnan(cells[:, j])
        cells[~seen, j] = cells[~seen, j - 1] * cells[seen, j].sum() / cells[seen, j - 1].sum()
    return cells[:, -1].sum() - latest


def named(count):
    frame = book(count)
    return {
        line: ssr.Triangle(rows.pivot(index="origin", columns="lag", values="paid"), name=line)
        for line, rows in frame.groupby("line")
    }


@dataclass(frozen=True)
class Moody:
    """Mack, but for a triangle whose name is that of a file in `folder`, which says what to do."""

    folder: str
    name: str = "mack"

    def fit(self, triangle):
        with Path(self.folder, "log").open("a") as log:
            print(triangle.name, file=log)
        order = Path(self.folder, triangle.name)
        what = order.read_text() if order.exists() else ""
        if what == "die once":
            order.unlink()
        if what.startswith("die"):
            os._exit(1)
        if what:
            raise {"fail": ZeroDivisionError, "interrupt": KeyboardInterrupt}[what]("on request")
        return ssr.Mack().fit(triangle)

    def fitted(self):
        log = Path(self.folder, "log")
        names = log.read_text().split() if log.exists() else []
        log.unlink(missing_ok=True)
        return names
