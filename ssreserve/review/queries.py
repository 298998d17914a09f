"""What the commands, the report and the workbench ask of a review, beyond its own results."""

from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import Any

from ssreserve.analysis.roll_forward import RollForward
from ssreserve.errors import ReservingError
from ssreserve.fitting.scopes import scopes_of, within
from ssreserve.models.versions import NEWEST
from ssreserve.review import paths
from ssreserve.review.core import Review, lines_on_basis
from ssreserve.review.parse import text_of
from ssreserve.review.render import rendered
from ssreserve.review.settings import (
    for_models,
    keywords_in,
)
from ssreserve.review.tables import (
    SETTINGS,
    Sampling,
)
from ssreserve.triangle.line import Claims
from ssreserve.version import __version__


def setting_for(review: Review, key: str, line: str = "", side: str | None = None) -> Any:
    """As it holds for all the methods on that line and side."""
    found = within({key: review.get(key)}, SETTINGS, scopes_of(line, side))
    return found.get(key, Review().get(key))


def modelled(review: Review) -> Review:
    """The plain review whose own data and model give a line's figures on its basis."""
    return review._modelled()


def as_signed(review: Review) -> Review:
    """Taken back to its own valuation, if its files may since have been given another."""
    return review._as_signed()


def net_review_of(review: Review) -> Review | None:
    """That of a line's net triangles, if they have their own and it can be opened."""
    return review._net_review()


def rolled_back(review: Review, since: object, previous: Claims | None = None) -> RollForward:
    """Its own settings at an earlier diagonal, or on the `previous` data, and then today."""
    return review._cut_back(since, previous).valued(review._basis(), review._basis())


def names_previous(review: Review) -> bool:
    """Whether it has an `analysis_of_change` with no more said."""
    return any(one.get("previous") for one in (review, *review.lines.values()))


def models_of(review: Review, asked: Sequence[str] | None) -> tuple[list[Any], dict[str, Any]]:
    """Those asked for, or else its own model if it names one; and the keywords for them."""
    own = review._settings
    models = list(asked or [review.get("model")] * ("model" in own))
    return models, keywords_in(for_models(own, own, asked or ()))


def without_idle(old: Review, new: Review) -> tuple[Review, list[str]]:
    """Without the options of any method that `new` has dropped. Returns their keys too."""
    kept = for_models(old._settings, new._settings)
    keys = [key for key, value in new._settings.items() if kept.get(key) != value]
    return new.change(**{key: kept.get(key) for key in keys}) if keys else new, keys


def reviews_by_line(company: Review) -> dict[str, Review]:
    """Each to be run by itself, with the company's draws, seed and the like."""
    keys = (*Sampling.names(), "replicates", "periods")
    shared = {key: x for key, x in company._settings.items() if key in keys}
    return {name: line.change(**shared) for name, line in lines_on_basis(company).items()}


def is_as_saved(review: Review) -> bool:
    return review._is_saved()


def text_for_record(review: Review, rename: Callable[[str], str], lines: Mapping[str, str]) -> str:
    """Its file's text and comments, saved or not, with other names for its files and its lines'."""
    settings = review._settings
    if review.path is None:  # what saving would add, without reading the data again
        auto = None if review.lines else NEWEST
        settings = {"release": __version__, "auto": auto, "seed": review.get("seed")} | settings
    settings = paths.renamed(settings, rename) | {"lines": lines or None}
    given = {key: x for key, x in settings.items() if x is not None}
    return rendered(given, text_of(review._content)[0])


def inputs_of(review: Review) -> list[str]:
    """The files that no output may replace."""
    files = [*map(str, filter(None, [review.path])), *paths.all_files(review._settings)]
    files += [name for line in review.lines.values() for name in inputs_of(line)]
    files += inputs_of(net) if (net := net_review_of(review)) else []
    if previous := review.get("previous"):
        with suppress(ReservingError):
            files += paths.all_files(Review.load(previous).change(previous=None)._settings)
    return ["/dev/stdin" if name == "-" else name for name in dict.fromkeys(files)]
