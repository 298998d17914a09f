"""A line's link ratios, with the factor exhibit under them."""

from collections.abc import Sequence
from dataclasses import replace

from ssreserve.chainladder.exhibit import factor_table
from ssreserve.display.blocks import Blocks, Table, Text
from ssreserve.report.context import ReportContext
from ssreserve.report.live.factors import counted
from ssreserve.report.live.ladders import PART_YEAR, Ladder, grouped, ladders_of, whose
from ssreserve.report.live.methods import FORMULAS
from ssreserve.triangle.core import ratio_table


def factors(context: ReportContext) -> Blocks:
    (one,) = context.reviewed.values()
    ladders = ladders_of(one, FORMULAS, despite=PART_YEAR)

    def shown(table: Table, side: str, users: Sequence[Ladder] = ()) -> Table:
        title = table.title + f" of {side}" * one.line.is_book
        if not users:
            return replace(table, title=f"{title}, for comparison", place="folded")
        return replace(table, title=title + whose(users), place="open_if_short")

    yield Text("A title names the methods that use those figures. Any others are for comparison.")
    for side, triangle in one.spec.claims(one.line).sides.items():
        if not (own := [x for x in ladders if x.side == side]):
            yield from (shown(x, side) for x in (ratio_table(triangle), factor_table(triangle)))
        for group in grouped(own, lambda x: counted(x.triangle, x.method).tobytes()):
            yield shown(ratio_table(group[0].triangle), side, group)
            for same in grouped(group, lambda x: x.factor_options):
                yield shown(factor_table(same[0].triangle, same[0].method, same[0].fit), side, same)
