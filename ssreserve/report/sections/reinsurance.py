"""The gross, ceded and net reserves side by side, whatever the report's basis."""

from dataclasses import replace

from ssreserve.analysis.reinsurance import Reinsurance
from ssreserve.display.blocks import Blocks, Table, embedded
from ssreserve.report.context import ReportContext
from ssreserve.review.core import is_reinsured


def reinsurance(context: ReportContext) -> Blocks:
    result = context.reinsurance
    yield from embedded(result.blocks())
    for name, review in context.review.lines.items():
        if is_reinsured(review) and context.keeps_fits:
            own = Reinsurance({basis: x.lines[name] for basis, x in result.forecasts.items()})
            tables = (x for x in embedded(own.blocks(), name) if isinstance(x, Table))
            yield from (replace(table, place="folded") for table in tables)
    said = {note.sentence for note in context.forecast.notes}
    yield from (note for note in result.notes if note.sentence not in said)
