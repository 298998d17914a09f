"""A line's net or ceded claims as a fit, which is made from that of its gross claims."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from ssreserve.display.basis import with_basis
from ssreserve.errors import cannot_fit
from ssreserve.method.contract import BaseFit
from ssreserve.method.one_year import OneYearTables, one_year_tables_of
from ssreserve.method.residuals import HasResiduals, Residuals
from ssreserve.reserves.forecast import Forecast
from ssreserve.reserves.reinsurance import gross_less_net, one_share_of, share_of_gross
from ssreserve.triangle.line import Side
from ssreserve.triangle.measure import Share
from ssreserve.wording import phrase


class ReinsuredFit(BaseFit):
    """Its estimates and residuals are those of the `gross` fit."""

    def __init__(self, gross: Any, basis: Share) -> None:
        self.gross, self.model, self._basis = gross, gross.model, basis
        self._notes = with_basis(gross.notes, basis)

    @property
    def params(self) -> "pd.Series[float]":
        return self.gross.params

    def forecast(self, *side: Side) -> Forecast:
        raise NotImplementedError

    def line_residuals(self) -> list[Residuals]:
        """For a copula that asks for them: see `HasResiduals`."""
        return self.gross.line_residuals() if isinstance(self.gross, HasResiduals) else []

    def one_year_tables(self, level: float, draws: int | None, seed: int) -> OneYearTables:
        """For `ssreserve.one_year`. A year's result is not kept by origin, so one share must do."""
        forecast = self.forecast()
        if (share := one_share_of(forecast)) is None:
            raise cannot_fit(
                f"The {self._basis} reserve has no one-year result, as it is not one share of the "
                "gross for every open origin.",
                phrase("Give one `net_ratio` for them all, or take that of net triangles."),
                code="no_one_year",
            )

        def scaled(table: pd.DataFrame) -> pd.DataFrame:
            found = table.copy()
            found[table.select_dtypes(float).columns] *= share
            return found

        tables = one_year_tables_of(self.gross, level, draws, seed)
        drawn: Any = tables.draws
        return replace(
            tables,
            forecast=forecast,
            by_origin=scaled(tables.by_origin).assign(reserve=forecast.summary()["reserve"]),
            run_off=scaled(tables.run_off),
            draws=drawn and (lambda: share * drawn()),
        )

    def __repr__(self) -> str:
        return f"<The {self._basis} part of {self.gross!r}>"


class ShareFit(ReinsuredFit):
    """`shares` are of each origin's gross claims."""

    def __init__(self, shares: Mapping[str, float], basis: Share, gross: Any) -> None:
        super().__init__(gross, basis)
        self._shares = shares

    def forecast(self, *side: Side) -> Forecast:
        return share_of_gross(self.gross.forecast(*side), self._shares, self._basis)


class CededFit(ReinsuredFit):
    """The gross less the fit of the `net` triangles."""

    def __init__(self, fit_net: Callable[[], Any], gross: Any) -> None:
        super().__init__(gross, "ceded")
        self.net = fit_net()

    def forecast(self, *side: Side) -> Forecast:
        return gross_less_net(self.gross.forecast(*side), self.net.forecast(*side))
