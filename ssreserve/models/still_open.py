"""What a book has unpaid at its last age: when that is paid, and what inflation adds to it."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.models.forecasting.future_cells import StillOpen
from ssreserve.models.tail import Tail
from ssreserve.reserves.book_forecast import ultimate_side
from ssreserve.reserves.run_off import RunOff, mixed, steady_run_off
from ssreserve.triangle.book import Book
from ssreserve.triangle.line import SIDES

# From a run-off to each origin's average price, and the run-off at those prices.
Pricing = Callable[[RunOff], tuple[Floats, RunOff]]


class BookPaths:
    """Both sides' expected amounts on the book's own origins and ages, and a column for a tail."""

    def __init__(self, book: Book, by_side: list[Floats], tail: Tail | None) -> None:
        """`by_side` has each side's increments on its own grid, with or without that column."""
        alignment, timeline = book.alignment, book.alignment.timeline
        self.book, self.tail = book, tail
        self.places = [
            np.ix_(rows, np.append(columns, -1))
            for rows, columns in zip(alignment.rows, alignment.columns, strict=True)
        ]
        self.increments = np.zeros((2, len(timeline.origins), len(timeline.ages) + 1))
        latest = np.full((2, len(timeline.origins)), np.nan)
        for k, (side, own) in enumerate(zip(SIDES, by_side, strict=True)):
            lacking = alignment.columns[k].size + 1 - own.shape[1]
            self.increments[k][self.places[k]] = np.pad(own, ((0, 0), (0, lacking)))
            latest[k, alignment.rows[k]] = book.side(side).latest
        today, moves = latest[1] - latest[0], self.increments[1] - self.increments[0]
        self.case: Floats = np.nan_to_num(today)[:, None] + np.cumsum(moves, axis=1)
        stays_open = ~np.isnan(today) & (ultimate_side(book) == "incurred")
        self.open: Floats = np.where(stays_open, self.case[:, -2], 0.0)

    def still_open(self) -> StillOpen:
        return StillOpen(mixed(self._parts()), np.zeros(self.open.size))

    def priced(self, pricing: Pricing, at_last_age: Floats) -> tuple[Floats, StillOpen]:
        """The tail's price, and the rest. What is open already has the prices `at_last_age`."""
        parts = self._parts()
        prices, run_offs = zip(*(pricing(run_off) for run_off, _ in parts), strict=True)
        amounts = [price * amount for price, (_, amount) in zip(prices, parts, strict=True)]
        run_off = mixed(list(zip(run_offs, amounts, strict=True)))
        return prices[-1], StillOpen(run_off, self.open * (prices[0] - at_last_age))

    def _parts(self) -> list[tuple[RunOff, Floats]]:
        """What is open, with any given tail, carries on from the payments. A curve is its own."""
        tails = self.increments[:, :, -1].sum(axis=0)
        curves = [] if self.tail is None or self.tail.is_given else [(self.tail.run_off, tails)]
        amounts = self.open if curves else self.open + tails
        paid = self.increments[0][self.places[0]]
        paid[:, -1] = amounts[self.book.alignment.rows[0]]
        return [(steady_run_off(self.book.paid, paid), amounts), *curves]


def on_paid_origins(book: Book, still_open: StillOpen) -> StillOpen:
    rows, (run_off, repricing) = book.alignment.rows[0], still_open
    return StillOpen(replace(run_off, shares=run_off.shares[rows]), repricing[rows])
