"""`ssreserve roll-forward`."""

from functools import partial
from typing import Annotated, Any

import pandas as pd

from ssreserve.analysis import roll_forward as rolling
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import Format, FormatOption, write_result
from ssreserve.errors import ReservingError, named_refusals
from ssreserve.fitting import MethodOptions
from ssreserve.review.claims import excluded_where_found, one_or_all, read_lines
from ssreserve.review.core import Review, lines_and_rules, options_of
from ssreserve.review.paths import SIDE_KEYS, is_review_file, names_file
from ssreserve.triangle.exclusions import Exclusions


def roll_forward(
    review: Annotated[Review, Flags(MethodOptions, "draws", "seed")],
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
            raise ReservingError(
                "bad_option",
                "An earlier review names its own data.",
                remedy,
                code="review_names_its_data",
            )
        result = review.analysis_of_change(previous[0])
    elif review.get("previous") and not (previous or since):
        result = review.analysis_of_change()
    else:
        triangles, rules = lines_and_rules(review)
        options = options_of(review, MethodOptions)
        result = rolling.roll_forward(
            one_or_all(triangles),
            options.model,
            **options.keywords(),
            since=since,
            previous=_earlier(review, previous) if previous else None,
            **rules,
            draws=review.get("draws"),
            seed=review.get("seed"),
        )
    write_result(result, output, result.to_dict, partial(_flat_table, result), result.blocks())


def _flat_table(result: rolling.RollForward) -> pd.DataFrame:
    kinds = ("origin", "line")[: len(result.closing.lines)]
    tables = {by: result.actual_vs_expected(by).join(result.summary(by)) for by in kinds}
    return pd.concat(tables, names=["by", "label"])


def _earlier(review: Review, files: list[str]) -> list[Any]:
    """The old files, read as today's are, with those of the exclusions that lie in them."""
    settings = review.to_mapping()
    apart = [key for key in SIDE_KEYS if names_file(settings, key)]
    if apart:  # the last of them stand for the files of single measures, in their order
        if len(files) != len(review.get("files")) + len(apart):
            remedy = "Give one for each of today's, in the order FILE, paid, incurred, case."
            raise ReservingError(
                "bad_option",
                f"--previous names {len(files)} files.",
                remedy,
                code="different_lines",
            )
        settings |= dict(zip(apart, files[-len(apart) :], strict=True))
        files = files[: -len(apart)]
    settings |= {"files": files, "example": (), "as_of": None, "valuation": None}
    with named_refusals("--previous"):
        lines = read_lines(settings)
    return [excluded_where_found(line, options_of(review, Exclusions)) for line in lines]
