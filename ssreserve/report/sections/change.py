"""From the last review's reserve to this one's."""

from ssreserve.analysis.roll_forward import step_words
from ssreserve.display.blocks import Blocks, Text, embedded
from ssreserve.report.context import ReportContext
from ssreserve.reserves.tables import marked


def change(context: ReportContext) -> Blocks:
    assert context.options.change is not None
    result = context.options.change()
    total, since = result.reserves().iloc[-1], result.to_dict()["since"]
    development = total["closing"] - total["opening"] - total["payments"] - total["new_origin"]
    opening, closing, new = (context.amount(total[x]) for x in ("opening", "closing", "new_origin"))
    yield Text(
        f"The reserve was {opening} at {since}, and is {marked(closing, total.get('status', ''))}. "
        f"{step_words(result)['payments']} took out {context.amount(-total['payments'])}, and new "
        f"origins added {new}. The ultimates of the earlier origins "
        f"{'rose' if development > 0 else 'fell'} by {context.amount(abs(development))}."
    )
    *details, steps = embedded(result.blocks())
    yield from (steps, *details)
    yield from result.notes
