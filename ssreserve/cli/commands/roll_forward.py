"""`ssreserve roll-forward`."""

from functools import partial
from typing import Annotated, Any

import pandas as pd

from ssreserve.analysis import roll_forward as rolling
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import Format, FormatOption, Output
from ssreserve.errors import bad_option, named_refusals
from ssreserve.reserves.base import moments_of
from ssreserve.review.claims import read_lines
from ssreserve.review.core import Review
from ssreserve.review.paths import SIDE_KEYS, is_review_file, names_file
from ssreserve.review.queries import names_previous, rolled_back


def roll_forward(
    review: Annotated[
        Review, Flags("method", "discounting", "risk", "draws", "seed", without=["booked"])
    ],
    since: Annotated[
        str | None, flag("PERIOD", "The opening valuation. [default: one diagonal back]")
    ] = None,
    previous: Annotated[
        list[str] | None,
        flag("FILE", "The earlier review; or the data as they were then, once for each line."),
    ] = None,
    output: FormatOption = Format.table,
) -> Output:
    """Explain how the ultimates moved since the last valuation.

    It also sets the actual development against the expected. Between two reviews, it shows what
    each changed setting added.

    Example: ssreserve roll-forward --example taylor-ashe --model mack
    """
    if previous and any(map(is_review_file, previous)):
        if since is not None or len(previous) > 1:
            remedy = "Give it alone, without --since."
            raise bad_option(
                "An earlier review names its own data.",
                remedy,
                code="review_names_its_data",
            )
        result = review.analysis_of_change(previous[0])
    elif names_previous(review) and not (previous or since):
        result = review.analysis_of_change()
    else:
        earlier = _earlier(review, previous) if previous and not review.lines else previous
        result = rolled_back(review, since, earlier)  # type: ignore[arg-type]
    return Output(result, output, result.to_dict, partial(_flat_table, result), result.blocks())


def _flat_table(result: rolling.RollForward) -> pd.DataFrame:
    tables, valued = {}, rolling.valued_tables(result)
    for by in moments_of(result.closing).kinds:
        table = result.actual_vs_expected(by).join(result.summary(by))
        if "discounted" in valued:
            table = table.join(result.discounted(by).select_dtypes(float).add_prefix("discounted_"))
        if "margins" in valued:  # an origin has none, but the total has
            table = table.join(
                result.margins("line").iloc[-1:] if by == "origin" else result.margins(by)
            )
        tables[by] = table
    return pd.concat(tables, names=["by", "label"])


def _earlier(review: Review, files: list[str]) -> list[Any]:
    """The old files, read as today's are."""
    settings = review.to_mapping()
    apart = [key for key in SIDE_KEYS if names_file(settings, key)]
    if apart:  # the last of them stand for the files of single measures, in their order
        if len(files) != len(review.get("files")) + len(apart):
            remedy = (
                "Give one for each of today's, in the order FILE, paid, incurred, case, counts."
            )
            raise bad_option(
                f"--previous names {len(files)} files.",
                remedy,
                code="different_lines",
            )
        settings |= dict(zip(apart, files[-len(apart) :], strict=True))
        files = files[: -len(apart)]
    settings |= {"files": files, "example": (), "as_of": None, "valuation": None}
    with named_refusals("--previous"):
        return read_lines(settings)
