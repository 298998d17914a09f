"""Lines with claim counts: simulated claim by claim, exact, and from Friedland's book."""

from dataclasses import dataclass
from importlib.metadata import distribution

import numpy as np
import pandas as pd

import ssreserve as ssr

HEADINGS = {
    "paid": "Paid Claims",
    "incurred": "Reported Claims",
    "reported": "Reported Claim Counts",
    "closed": "Closed Claim Counts",
    "open": "Open Claim Counts",
}


def line_of(grids, origins=None, months=12, name="claims"):
    """A book, or a line of one side, from arrays by measure."""
    grids = {measure: np.array(x, dtype=float) for measure, x in grids.items()}
    rows, columns = next(iter(grids.values())).shape
    if "reported" in grids and "closed" in grids:
        grids["open"] = grids["reported"] - grids["closed"]
    if origins is None:
        origins = range(2010, 2010 + rows)
        if months == 3:
            origins = [f"{2010 + i // 4}Q{i % 4 + 1}" for i in range(rows)]
    ages = range(months, months * (columns + 1), months)
    ones = np.where(np.isnan(next(iter(grids.values()))), np.nan, 1.0)
    blank = ssr.Triangle(
        ones.cumsum(axis=1) if ones[0, 0] == 1 else ones, origins=origins, ages=ages
    )
    triangles = {
        x: blank.replaced(cumulative=grid, measure=x if x in ("paid", "incurred") else "count")
        for x, grid in grids.items()
    }
    if "paid" in triangles and "incurred" in triangles:
        return ssr.Book(
            triangles.pop("paid"), triangles.pop("incurred"), name=name, others=triangles
        )
    return ssr.Line(triangles, name)


def friedland_file(name):
    """Of Friedland (2010), Estimating Unpaid Claims Using Basic Techniques."""
    return distribution("chainladder").locate_file(f"chainladder/utils/data/friedland_{name}.csv")


def friedland(name, since=0):
    table = pd.read_csv(friedland_file(name))
    table = table[table["Accident Year"] >= since]
    table["age"] = table["Calendar Year"] - table["Accident Year"]
    frames = {
        measure: table.pivot(index="Accident Year", columns="age", values=heading)
        for measure, heading in HEADINGS.items()
        if heading in table
    }
    return line_of(frames, frames["paid"].index, name=name)


def upper(square):
    """What is known when the last origin is at the first age."""
    rows, columns = np.indices(np.shape(square))
    return np.where(rows + columns < len(square), square, np.nan)


@dataclass(frozen=True)
class Business:
    """Claims that take longer to settle cost more. Times are in years."""

    claims: float = 1000  # in the first year
    years: int = 10
    months: int = 12  # in a period
    growth: float = 0.03
    inflation: float = 0.05
    wait: float = 1.5  # the mean time from report to settlement
    spread: float = 1.0  # of the logarithm of a claim's cost
    on_account: float = 0.15  # the share of the cost that is paid before settlement

    @classmethod
    def drawn(cls, rng, **given):
        """One of many kinds."""
        kind = {
            "claims": np.exp(rng.uniform(np.log(300), np.log(5000))),
            "years": int(rng.integers(8, 13)),
            "growth": rng.uniform(-0.05, 0.12),
            "inflation": rng.uniform(0.0, 0.1),
            "wait": rng.uniform(0.8, 2.0),
            "spread": rng.uniform(0.7, 1.4),
            "on_account": rng.uniform(0.0, 0.3),
        }
        return cls(**kind | given)

    def squares(self, rng, strength=1.0, speed=1.0, over=2, gradually=False):
        """Every cell to the last age, by measure.

        The `strength` of case reserves and the `speed` of work change `over` the last years, at
        once or `gradually`, and then stay. Inflation, strength and speed also wobble each year.
        """
        n, step = 12 * self.years // self.months, self.months / 12
        ends = step * np.arange(2 * n + 1)
        done = (ends[1:] - (self.years - over)) / over
        done = np.clip(done, 0, 1) if gradually else done > 1e-9

        def wobble(size):
            return np.exp(size * rng.standard_normal(2 * self.years)).repeat(n // self.years)

        prices = np.append(1.0, np.cumprod(((1 + self.inflation) * wobble(0.015)) ** step))
        work = np.append(0.0, np.cumsum(step * speed**done * wobble(0.02)))
        adequacy = 0.85 * strength**done * wobble(0.02)
        squares = {
            measure: np.zeros((n, n)) for measure in ("paid", "incurred", "reported", "closed")
        }
        for i in range(n):
            count = rng.poisson(self.claims * step * (1 + self.growth) ** ends[i])
            reported = ends[i] + step * rng.random(count) + rng.exponential(0.3, count)
            effort = rng.gamma(1.5, self.wait / 1.5, count)
            start = np.interp(reported, ends, work)
            cost = 1000 * (0.3 + effort / self.wait) * rng.lognormal(0, self.spread, count)
            # The handler's first estimate is off, and comes right as the work is done.
            error = rng.normal(-0.08, 0.4, count)
            now = slice(i + 1, i + n + 1)
            progress = np.clip((work[now, None] - start) / effort, 0, 1)
            share = np.where(progress < 1, self.on_account * progress, 1.0)
            paid = prices[now] * np.diff(share @ cost, prepend=0.0)
            case = ((progress > 0) * (1 - share) * np.exp(error * (1 - progress))) @ cost
            squares["paid"][i] = paid.cumsum()
            squares["incurred"][i] = paid.cumsum() + adequacy[i : i + n] * prices[now] * case
            squares["reported"][i] = (progress > 0).sum(axis=1)
            squares["closed"][i] = (progress == 1).sum(axis=1)
        return squares

    def book(self, squares):
        return line_of({measure: upper(x) for measure, x in squares.items()}, months=self.months)
