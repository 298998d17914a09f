"""The views of what follows from the forecast: the reserve, cash flows, margins and the change."""

from dataclasses import replace
from functools import partial
from typing import Any

from ssreserve import plots
from ssreserve.analysis.one_year import one_year
from ssreserve.app.controls import control, others
from ssreserve.app.figures import Figures
from ssreserve.app.slots import Slot
from ssreserve.display.blocks import Blocks, Bullets, Picture, Table, Text, Title
from ssreserve.models.one_year import ONE_YEAR_LEVEL
from ssreserve.plots.reserve import MARKED, draw_distribution, draw_exceedance
from ssreserve.reserves.base import drawn_blocks
from ssreserve.review.core import Review, is_reinsured, options_of
from ssreserve.review.queries import names_previous, rolled_back
from ssreserve.review.tables import Discounting, Margins, Sampling


def valuing(review: Review, view: str) -> dict[str, Any]:
    keys = {"cash": Discounting.names(), "margins": [*Discounting.names(), *Margins.names()]}
    of_a_curve = () if review.get("curve") else ("curve_column", "curve_sheet")
    shown = [x for x in keys.get(view, ["confidence"]) if x not in of_a_curve]
    blank = {"confidence": Slot("confidence").text(ONE_YEAR_LEVEL)} if view == "year" else {}
    return {"controls": [control(review, Slot(x), blank=blank.get(x, "")) for x in shown]}


def reinsuring(review: Review, is_line: bool) -> dict[str, Any]:
    """A company has the basis, and its lines their nets."""
    keys = ["basis"] * (not is_line) + ["net_ratio", "net"] * (not review.lines)
    slots = list(map(Slot, keys))
    controls = [*(control(review, x) for x in slots), *others(review, keys, slots)]
    return {"controls": controls, "is_reinsured": is_reinsured(review)}


def reserve(figures: Figures, review: Review) -> Blocks:
    """A company's lines have views of their own."""
    forecast = figures.forecast
    title, first, *rest = forecast.blocks()
    if is_reinsured(review):
        yield from (review if review.lines else figures.review).reinsurance(figures.fit).blocks()
    yield from (title, first)
    if figures.headline and figures.headline.quantiles:
        sample = figures.sample()
        for title, draw in (
            ("Distribution of the total reserve", draw_distribution),
            ("Chance of exceeding an amount", draw_exceedance),
        ):
            yield Picture(
                title, partial(draw, forecast=forecast, total=sample.total, levels=MARKED)
            )
        yield from drawn_blocks(forecast, sample, options_of(review, Sampling).arguments[0])
    of_lines = tuple(f": {name}" for name in review.lines)
    yield from (x for x in rest if not (isinstance(x, Table) and x.title.endswith(of_lines)))
    if not review.lines and (findings := figures.fit.describe().findings):
        yield Bullets("What the model found", findings)
    yield Bullets("What was assumed", forecast.assumptions, folded=True)


def cash_flows(figures: Figures, review: Review) -> Blocks:
    flows = review.cash_flows(figures.fit)
    yield Picture("Amounts by future period", partial(plots.cash_flows, flows))
    yield from flows.blocks()
    yield from flows.notes


def margins(figures: Figures, review: Review) -> Blocks:
    result = review.risk(figures.fit)
    yield from result.blocks(review.get("confidence"))
    yield Text("These are the model's, and no calculation under any regulatory standard.", "key")
    yield from result.notes


def year(figures: Figures, review: Review) -> Blocks:
    level = review.to_mapping().get("confidence", ONE_YEAR_LEVEL)
    result = one_year(figures.fit, level, review.get("draws"), figures.seed)
    yield from result.blocks()
    yield from result.notes


def change(figures: Figures, review: Review) -> Blocks:
    """The steps of the reserve come first, and are what the waterfall draws."""
    review = review.change(**{x: figures.review.get(x) for x in ("draws", "basis")})
    result = review.analysis_of_change() if names_previous(review) else rolled_back(review, None)
    blocks = list(result.blocks())
    steps = [x for x in blocks if isinstance(x, Table) and x.frame.index.name == "step"]
    yield from (x for x in blocks if isinstance(x, Title))
    yield Picture("From the last reserve to this one", partial(plots.waterfall, result))
    yield from steps
    details = (x for x in blocks if isinstance(x, Table) and x not in steps)
    yield from (replace(x, place="folded") for x in details)
    yield from (x for x in result.notes if x.code != "stale_judgement")
