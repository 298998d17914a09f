"""`ssreserve roll-forward`."""

from functools import partial
from typing import Annotated, Any

import pandas as pd

from ssreserve.analysis import roll_forward as rolling
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import Format, FormatOption, write_result
from ssreserve.errors import bad_option, named_refusals
from ssreserve.fitting.claims import one_or_all
from ssreserve.review.claims import read_lines
from ssreserve.review.core import Review, keywords_of, lines_of
from ssreserve.review.paths import SIDE_KEYS, is_review_file, names_file


def roll_forward(
    review: Annotated[Review, Flags("method", "draws", "seed")],
    since: Annotated[
        str | None, flag("PERIOD", "The opening valuation. [default: one diagonal back]")
    ] = None,
    previous: Annotated[
        list[str] | None,
        flag("FILE", "The earlier review; or the data as they were then, once for each line."),
    ] = None,
    output: FormatOption = Format.table,
) -> None:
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
    elif review.get("previous") and not (previous or since):
        result = review.analysis_of_change()
    else:
        result = rolling.roll_forward(
            one_or_all(lines_of(review)),
            review.get("model"),
            **keywords_of(review),
            since=since,
            previous=_earlier(review, previous) if previous else None,
            draws=review.get("draws"),
            seed=review.get("seed"),
        )
    write_result(result, output, result.to_dict, partial(_flat_table, result), result.blocks())


def _flat_table(result: rolling.RollForward) -> pd.DataFrame:
    kinds = ("origin", "line")[: len(result.closing.lines)]
    tables = {by: result.actual_vs_expected(by).join(result.summary(by)) for by in kinds}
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
