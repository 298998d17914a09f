"""The selection, and a borrowed range, as `ssreserve forecast` shows them."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from ssreserve.cli.output import paragraph, say, show_frame
from ssreserve.display.numbers import number
from ssreserve.selection.exhibit import Exhibit, exhibits_of


def show_judgement(fit: object, document: Mapping[str, Any], decimals: int) -> None:
    """Each line's exhibit, if it has one, and where the total lies in the range model's draws."""
    parts = document.get("lines", [document])
    for (name, exhibit), part in zip(exhibits_of(fit).items(), parts, strict=False):
        _show_exhibit(exhibit, part, f": {name}" if len(parts) > 1 else "", decimals)
    total = document["total"]
    if (model := document.get("range_model")) and total["percentile"] is not None:
        say()
        paragraph(
            f"The range is a judgement, made from {model}'s draws. {model}'s own "
            f"reserve is {number(total['range_model_reserve'], decimals)}, and "
            f"{total['percentile']:.0%} of its draws are at or below this one."
        )


def selection_columns(document: Mapping[str, Any]) -> pd.DataFrame:
    """For CSV: each origin's choice and reason, and then each method's ultimate."""
    rows = {
        row["origin"]: {"choice": row["choice"], "reason": row["reason"]}
        | {f"ultimate_{label}": amount for label, amount in row["ultimates"].items()}
        for row in document.get("fit", {}).get("selection", ())
    }
    return pd.DataFrame.from_dict(rows, orient="index")


def _show_exhibit(exhibit: Exhibit, part: Mapping[str, Any], of_line: str, decimals: int) -> None:
    say()
    say(f"Ultimates by method{of_line}")
    show_frame(exhibit.ultimates(), decimals)
    if (ratios := exhibit.loss_ratios()) is not None:
        say()
        if exhibit.is_of_premium:
            say(f"Loss ratios by method{of_line}")
            show_frame(ratios.map(_percent))
        else:
            say(f"Ultimates per unit of exposure{of_line}")
            show_frame(ratios)
    say()
    say(f"Selection{of_line}")
    table = exhibit.selection().drop(columns="reason")
    if model := part["range_model"]:
        rows = [*part["origins"], part["total"]]
        table[f"{model}'s reserve"] = [row["range_model_reserve"] for row in rows]
        table["percentile"] = [_percent(row["percentile"], 0) for row in rows]
    show_frame(table, decimals)
    if reasons := exhibit.reasons():
        say()
    for origins, reason in reasons.items():
        paragraph(f"{origins}: {reason}", "- ")


def _percent(share: float | None, decimals: int = 1) -> str:
    return "-" if share is None or pd.isna(share) else f"{share:z.{decimals}%}"
