"""From the factors to ultimate to each method's ultimates, in formulas."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ssreserve.chainladder.mack.model import ChainLadder, Mack
from ssreserve.display.blocks import Kind
from ssreserve.expected_loss.figures import figures_by_origin
from ssreserve.expected_loss.methods import (
    Benktander,
    BornhuetterFerguson,
    CapeCod,
    ExpectedLossRatio,
    SuppliedChainLadder,
)
from ssreserve.report.live.cells import (
    Cell,
    Grid,
    Shared,
    agree,
    by_origin,
    checked,
    down,
    formula,
    given,
    link,
    total,
    worked_out,
)
from ssreserve.report.live.factors import Amounts
from ssreserve.report.live.ladders import PART_YEAR, Ladder

_KINDS: dict[str, Kind] = {
    **dict.fromkeys(("To ultimate", "On-level factor", "Claims factor"), 4),
    **dict.fromkeys(("Developed", "Loss ratio", "Trend"), "percent"),
    **dict.fromkeys(("Starts", "Decay"), 2),
}
_LEVELS = "The factors to current levels come from the review's rates, claims factors and trend."
_NOTHING_TO_SCALE = "The origin has no positive latest amount, and the method does not scale it."
_NO_PRIOR = "The origin is fully developed, and has no prior ultimate."


class Workings:
    """One method's table by origin. Its columns are added as its formula needs them."""

    def __init__(
        self, ladder: Ladder, amounts: Amounts, to_ultimate: list[Cell], shared: Shared
    ) -> None:
        self.ladder, self.shared, self._amounts = ladder, shared, amounts
        self.columns: dict[str, list[Cell]] = {}
        self.latest = self.add("Latest", map(link, amounts.latest))
        ages = ladder.triangle.latest_column
        self.to_ultimate = self.add("To ultimate", (link(to_ultimate[j]) for j in ages))
        self.rule, found = FORMULAS[type(ladder.method)](self)
        priors = self.columns.get("Prior ultimate")
        self.ultimates = self.add("Ultimate", ())
        for i, (cell, figure) in enumerate(zip(found, ladder.ultimates, strict=True)):
            if ladder.triangle.data.covered[i] != 1:
                reason = PART_YEAR
            elif priors:
                reason = _NO_PRIOR * (priors[i].role == "blank")
            else:
                reason = _NOTHING_TO_SCALE * (self.latest[i].number <= 0)
            self.ultimates.append(checked(cell, figure, reason))

    def add(self, heading: str, cells: Any) -> list[Cell]:
        self.columns[heading] = list(cells)
        return self.columns[heading]

    def add_exposure(self) -> list[Cell]:
        """With the share developed before it."""
        self.add("Developed", down("1/{}", np.reciprocal, self.to_ultimate))
        return self.add(
            "Exposure", map(link, self._amounts.exposure or [Cell()] * len(self.latest))
        )

    def add_levels(self) -> list[list[Cell]]:
        """The premium's factors to current levels and the claims', if the method has either."""
        levels = self.ladder.method.levels(self.ladder.triangle)
        if levels.on_level is None and levels.claims_factor is None:
            return []
        factors = np.broadcast_arrays(*levels.factors)
        return [
            self.add(heading, (worked_out(x, _LEVELS) for x in values))
            for heading, values in zip(("On-level factor", "Claims factor"), factors, strict=True)
        ]

    def grid(self) -> Grid:
        totals = [
            total_if_whole(cells) if heading in ("Latest", "Ultimate") else Cell()
            for heading, cells in self.columns.items()
        ]
        title, origins = f"Ultimates by {self.ladder.label}", self.ladder.triangle.origins
        columns = [*self.columns.items()]
        return by_origin(title, origins, columns, totals, kinds=_KINDS, caption=self.rule)


def total_if_whole(cells: list[Cell]) -> Cell:
    """A method that leaves out an origin has no total."""
    return Cell() if any(x.role == "blank" for x in cells) else total(cells)


# A method's rule in words, and its ultimates.
_Found = tuple[str, list[Cell]]


def _chain_ladder(table: Workings) -> _Found:
    cells = down("{}*{}", np.multiply, table.latest, table.to_ultimate)
    return "Ultimate = latest × the factor to ultimate.", cells


def _expected_loss(table: Workings) -> _Found:
    return "The ultimate is the prior ultimate.", [*map(link, _given_priors(table))]


def _bornhuetter_ferguson(table: Workings, priors: list[Cell] | None = None) -> _Found:
    priors = priors or _given_priors(table)
    columns = table.latest, priors, table.columns["Developed"]
    cells = down("{}+{}*(1-{})", lambda c, v, p: c + v * (1 - p), *columns)
    return "Ultimate = latest + prior ultimate × (1 − developed).", cells


def _benktander(table: Workings) -> _Found:
    if not (n := table.ladder.method.iterations):
        return _expected_loss(table)
    priors = _given_priors(table)
    cells = down(
        f"{{0}}/{{2}}*(1-(1-{{2}})^{n})+{{1}}*(1-{{2}})^{n}",
        lambda c, v, p: c / p * (1 - (1 - p) ** n) + v * (1 - p) ** n,
        table.latest,
        priors,
        table.columns["Developed"],
    )
    rule = f"The prior ultimate has the weight (1 − developed)^{n}, and the chain ladder the rest."
    return rule, cells


def _cape_cod(table: Workings) -> _Found:
    exposure, levels = table.add_exposure(), table.add_levels()
    latest = [x if e.number > 0 else Cell() for x, e in zip(table.latest, exposure, strict=True)]
    premium = [x if x.number > 0 else Cell() for x in exposure]
    developed = table.columns["Developed"]
    if levels:
        claims = down("{}*{}", np.multiply, latest, levels[1])
        used_up = down("{}*{}*{}", lambda e, p, x: e * p * x, premium, developed, levels[0])
    else:
        claims, used_up = [*map(link, latest)], down("{}*{}", np.multiply, premium, developed)
    claims, used_up = table.add("Claims counted", claims), table.add("Exposure used up", used_up)
    ratios = table.add("Loss ratio", _cape_cod_ratios(table, claims, used_up))
    cells = map(_prior, exposure, ratios, *levels)
    priors = table.add("Prior ultimate", map(checked, cells, table.ladder.fit.summary()["prior"]))
    rule, ultimates = _bornhuetter_ferguson(table, priors)
    return f"The loss ratio is the claims over the exposure used up. {rule}", ultimates


def _cape_cod_ratios(table: Workings, claims: list[Cell], used_up: list[Cell]) -> list[Cell]:
    """See `cape_cod`."""
    method, triangle = table.ladder.method, table.ladder.triangle
    if method.decay == 0:  # Excel has no 0^0
        return down("{}/{}", np.divide, claims, used_up)
    if method.decay == 1 and method.trend == 0:
        text, compute = "SUM({})/SUM({})", lambda c, e: np.nansum(c) / np.nansum(e)
        return [formula(text, compute, claims, used_up) for _ in claims]
    starts = table.add("Starts", (given(x / 12) for x in triangle.timeline.origin_starts))
    trends = table.add(
        "Trend", (table.shared.given((table, "trend"), method.trend) for _ in starts)
    )
    decays = table.add(
        "Decay", (table.shared.given((table, "decay"), method.decay) for _ in starts)
    )
    return [
        formula(
            "SUMPRODUCT({2}^ABS({0}-{3})*(1+{1})^({0}-{3})*{4})/SUMPRODUCT({2}^ABS({0}-{3})*{5})",
            lambda t, trend, decay, years, c, e: (
                np.nansum(decay ** abs(t - years) * (1 + trend) ** (t - years) * c)
                / np.nansum(decay ** abs(t - years) * e)
            ),
            *row,
            starts,
            claims,
            used_up,
        )
        for row in zip(starts, trends, decays, strict=True)
    ]


def _given_priors(table: Workings) -> list[Cell]:
    """Exposure × loss ratio, at the origin's own level if need be. Any other prior was typed."""
    method, triangle = table.ladder.method, table.ladder.triangle
    exposure, levels = table.add_exposure(), table.add_levels()
    typed, _ = figures_by_origin("loss_ratio", method.loss_ratio, triangle)
    in_data = triangle.data.priors.get("loss_ratio", {})
    ratios, priors = table.add("Loss ratio", ()), table.add("Prior ultimate", ())
    for i, figure in enumerate(table.ladder.fit.summary()["prior"]):
        ratio = given(in_data.get(triangle.origins[i], np.nan) if np.isnan(typed[i]) else typed[i])
        for level in ([x[i] for x in levels], []):
            if agree(_prior(exposure[i], ratio, *level).number, figure):
                if method.loss_ratio == ratio.number:
                    ratio = table.shared.given(("loss ratio", ratio.number), ratio.number)
                ratios.append(ratio)
                priors.append(_prior(exposure[i], ratio, *level))
                break
        else:
            ratios.append(Cell())
            priors.append(Cell() if np.isnan(figure) else given(figure))
    return priors


def _prior(exposure: Cell, ratio: Cell, *levels: Cell) -> Cell:
    if levels:
        return formula("{}*{}*{}/{}", lambda e, r, x, y: e * r * x / y, exposure, ratio, *levels)
    return formula("{}*{}", np.multiply, exposure, ratio)


# A subclass may project in another way, so only these very classes have formulas.
FORMULAS: dict[type, Callable[[Workings], _Found]] = {
    **dict.fromkeys((Mack, ChainLadder, SuppliedChainLadder), _chain_ladder),
    ExpectedLossRatio: _expected_loss,
    BornhuetterFerguson: _bornhuetter_ferguson,
    Benktander: _benktander,
    CapeCod: _cape_cod,
}
