"""From the last review's reserve to this one's."""

from ssreserve.analysis.roll_forward import REINSURANCE, step_words
from ssreserve.display.blocks import Blocks, Text, embedded
from ssreserve.report.context import ReportContext
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.tables import marked


def change(context: ReportContext) -> Blocks:
    result = context.change
    total, since = result.reserves().iloc[-1], moments_of(result.opening).valuation
    development = total["closing"] - total["opening"] - total["payments"] - total["new_origin"]
    development -= total.get("lines", 0.0) + total.get(REINSURANCE, 0.0)
    opening, closing, new = (context.amount(total[x]) for x in ("opening", "closing", "new_origin"))
    yield Text(
        f"The reserve was {opening} at {since}, and is {marked(closing, total.get('status', ''))}. "
        f"{step_words(result)['payments']} took out {context.amount(-total['payments'])}, and new "
        f"origins added {new}. The ultimates of the earlier origins "
        f"{'rose' if development > 0 else 'fell'} by {context.amount(abs(development))}"
        f"{', before the change in reinsurance' * (REINSURANCE in total)}."
    )
    # The steps, which are the grids, come before the tables behind them.
    yield from sorted(embedded(result.blocks()), key=lambda x: not getattr(x, "grid", False))
    yield from result.notes
