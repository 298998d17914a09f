"""The flags with which a command saves a file."""

from typing import Annotated, Any

from ssreserve.cli.options.groups import flag
from ssreserve.io.writing import require_draws_file, write_draws
from ssreserve.review.core import Review
from ssreserve.review.queries import inputs_of

Overwrite = Annotated[
    bool, flag("", "Replace a file that is not this program's earlier output.", "--overwrite")
]
SaveDraws = Annotated[str | None, flag("FILE", "Save the draws as .csv or .parquet.")]


def guard_draws(save_draws: str | None, review: Review, overwrite: bool) -> None:
    """Refuse to save draws over an input or someone's file, or where they cannot go."""
    if save_draws is not None:
        require_draws_file(save_draws, inputs_of(review), overwrite)


def keep_draws(result: Any, save_draws: str | None, overwrite: bool) -> None:
    if save_draws is not None:
        write_draws(result, save_draws, overwrite=overwrite)
