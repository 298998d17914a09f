"""From the last review's reserve to this one's."""

import pandas as pd

from ssreserve.report.content import Blocks, Chart, Table, Text, tidy
from ssreserve.report.context import ReportContext, fold_if_long
from ssreserve.triangle.book import SIDES

_WORDS = {
    "opening": "Opening",
    "restatement": "Restated history",
    "payments": "Payments",
    "experience": "Experience against expected",
    "re_estimation": "Re-estimation",
    "new_origin": "New origins",
    "closing": "Closing",
}


def change(context: ReportContext) -> Blocks:
    assert context.options.change is not None
    result = context.options.change()
    reserves = result.reserves("line")
    caveat = " The total is incomplete: it lacks an origin." if "status" in reserves else ""
    reserves = reserves.drop(columns="status", errors="ignore")
    total, document = reserves.iloc[-1].to_dict(), result.to_dict()
    development = total["closing"] - total["opening"] - total["payments"] - total["new_origin"]
    measures = {line.triangle.measure for line in context.lines.values()}
    payments = "Claims reported" if measures & {"incurred", "count"} else "Payments"
    opening, closing, new = (context.amount(total[x]) for x in ("opening", "closing", "new_origin"))
    yield Text(
        f"The reserve was {opening} at {document['since']}, and is {closing}. {payments} took out "
        f"{context.amount(-total['payments'])}, and new origins added {new}. The ultimates of the "
        f"earlier origins {'rose' if development > 0 else 'fell'} by "
        f"{context.amount(abs(development))}.{caveat}"
    )
    steps = _in_words(reserves if context.several else reserves.loc[["total"]]).T
    yield Table(
        "Change in the reserve",
        steps.rename(index={"Payments": payments}).rename_axis("step"),
        caption=f"Each column adds up to its last row, before rounding.{caveat}",
        charts=[Chart("column", ["total"], "Step", "Amount")],
    )
    ultimates = _in_words(tidy(result.summary()))
    yield Table("Change in the ultimate", ultimates, place=fold_if_long(ultimates))
    for side in SIDES if "incurred" in document else SIDES[:1]:
        yield Table(
            f"Actual {side} against expected" if context.books else "Actual against expected",
            result.actual_vs_expected(side=side).drop(columns="percentile_mc_se"),
            kinds={"percentile": "percent"},
            place="folded",
        )
    yield from result.notes


def _in_words(table: pd.DataFrame) -> pd.DataFrame:
    def words(name: str) -> str:
        setting = name.replace("select", "selection").replace("+", " and ").replace("_", " ")
        return name if name == "status" else _WORDS.get(name, f"Change of {setting}")

    return table.rename(columns=words)
