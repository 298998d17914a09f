"""Gross, ceded and net reserves, side by side."""

from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import pandas as pd

from ssreserve.display.basis import with_basis
from ssreserve.display.blocks import Block, Chart, Table, Text, Title
from ssreserve.display.numbers import decimals_for
from ssreserve.display.result import Result
from ssreserve.errors import require_choice
from ssreserve.notes import Note
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.tables import json_document, records, with_total
from ssreserve.triangle.alignment import notes_by_line


class Reinsurance(Result):
    """The gross reserve, and its ceded and net parts. Made by a review's `reinsurance()`.

    Attributes
    ----------
    forecasts : dict
        The "gross", "ceded" and "net" forecasts, each with its own cash flows and risk.

    Examples
    --------
    >>> import ssreserve as ssr
    >>> review = ssr.Review(example="taylor-ashe", model="mack", net_ratio=0.75)
    >>> review.reinsurance().summary().loc["total", ["gross", "ceded", "net"]].map(round).tolist()
    [18680856, 4670214, 14010642]
    """

    def __init__(self, forecasts: Mapping[str, Any], notes: Iterable[Note] = ()) -> None:
        self.forecasts = dict(forecasts)
        self._moments = moments_of(forecasts["gross"])
        gross, net = (with_basis(forecasts[x].notes, None) for x in ("gross", "net"))
        net = tuple(x for x in net if not x.subject.side.startswith("gross"))  # said already
        # The table itself says if the ceded has no range.
        of_ceded = (x for x in forecasts["ceded"].notes if x.code == "ceded_negative")
        self._notes = (*notes, *notes_by_line(["gross", "net"], [gross, net], "side"), *of_ceded)

    def summary(self, by: str = "origin") -> pd.DataFrame:
        """The three reserves, before discounting.

        Parameters
        ----------
        by : {"origin", "line", "group"}
            What the rows are. The last is "total".

        Returns
        -------
        DataFrame
            `gross` is `ceded` plus `net`, and `net_ratio` is net over gross. The errors follow, as
            `gross_se` and so on, and do not add up. A ceded reserve may have none.
        """
        require_choice("by", by, self._moments.kinds)
        method = "summary" if by == "origin" else f"by_{by}"
        tables = {basis: getattr(x, method)() for basis, x in self.forecasts.items()}
        table = pd.DataFrame({basis: x["reserve"] for basis, x in tables.items()})
        return table.assign(
            net_ratio=table["net"] / table["gross"].where(table["gross"] != 0),
            **{f"{basis}_se": x["se"] for basis, x in tables.items()},
            status=tables["ceded"]["status"],
        )

    def to_dict(self) -> dict[str, Any]:
        """What `ssreserve forecast --format json` prints under "reinsurance".

        Returns
        -------
        dict
            Plain values, with None for NaN.
        """
        document = self._moments.identity
        for by in self._moments.kinds:
            document |= with_total(records(self.summary(by)), by)
        return json_document(document, self)

    def blocks(self) -> Iterator[Block]:
        """By origin, or for a company by line and by any group."""
        tables = {by: self.summary(by) for by in self._moments.kinds[1:] or ["origin"]}
        first = next(iter(tables.values()))
        title = self._moments.heading("gross, ceded and net", first["status"].iloc[-1])
        yield Title(title, decimals_for(self.forecasts["gross"].summary()["ultimate"]))
        for by, table in tables.items():
            yield Table(
                f"Gross, ceded and net reserves by {by}",
                table.dropna(axis=1, how="all"),
                kinds={"net_ratio": "percent"},
                caption="Not discounted. Ceded is gross less net. The errors do not add up.",
                charts=[Chart("column", ["net", "ceded"], by.title(), "Amount")],
                words={f"{basis}_se": f"Error of {basis}" for basis in self.forecasts},
            )
        if self._moments.has_range and not moments_of(self.forecasts["ceded"]).has_range:
            yield Text("What is ceded has no range, unless it is a share of the gross.")
