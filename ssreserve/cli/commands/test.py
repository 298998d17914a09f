"""`ssreserve test`."""

from collections.abc import Iterator
from typing import Annotated, Any

import pandas as pd

from ssreserve.analysis.structure import likelihood_ratio, ranking
from ssreserve.analysis.structure.names import BETWEEN_LINES, BOOK_NULLS, named_structure
from ssreserve.analysis.structure.profile import profile_intervals
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags, Given
from ssreserve.cli.output import Format, FormatOption, Output
from ssreserve.display.blocks import Block, Table
from ssreserve.errors import bad_option
from ssreserve.fitting.claims import one_or_all
from ssreserve.fitting.core import fit
from ssreserve.fitting.describing import describe_each, excluded
from ssreserve.fitting.presets import DEFAULT_MODEL, method_named
from ssreserve.fitting.settings import OF_A_FIT, OF_ADJUSTMENTS, OF_EXCLUSIONS, OF_JOINING
from ssreserve.method.contract import option_names
from ssreserve.models.specification import EFFECTS
from ssreserve.reserves.tables import records, strict
from ssreserve.review.core import Review, keywords_of, lines_of
from ssreserve.review.queries import without_idle

_HELD = ("fixed", "priors")  # which no test can hold
_MOST_INTERVALS = 12


def test(
    given: Annotated[
        Given,
        Flags(
            "method",
            "replicates",
            "seed",
            without=["model", "method", *_HELD, *OF_ADJUSTMENTS],
            by_line=True,
        ),
    ],
    alt: Annotated[
        str | None,
        flag(
            "WORDS",
            f"The structure to test: {', '.join(EFFECTS)}; between files, "
            f"{', '.join(BETWEEN_LINES)}; or several joined by +. Without it, all are ranked.",
        ),
    ] = None,
    null: Annotated[
        str | None,
        flag(
            "WORDS",
            f"The simpler structure; for a book, {' or '.join(BOOK_NULLS)}. [default: --alt off]",
        ),
    ] = None,
    model: Annotated[str | None, flag("WORDS", "Effects that both structures have.")] = None,
    method: Annotated[str | None, flag("M", "How to estimate: ml or reml.")] = None,
    output: FormatOption = Format.table,
) -> Output:
    """Test a correlation structure, or rank them all.

    The test is by likelihood ratio, with a p-value from simulated triangles.

    Example: ssreserve test --example afg --alt development --replicates 99
    """
    review = given.review()
    if review.path is not None:
        review, model, method = _testable(review, given, model, method)
    triangles, seed, replicates = lines_of(review), review.get("seed"), review.get("replicates")
    data, keywords = one_or_all(triangles), keywords_of(review)
    if keywords.keys() & OF_JOINING.keys():
        raise bad_option(
            "A test names its correlations by --alt.",
            "Use --alt lines, for one.",
            code="does_not_apply",
        )
    sizes: dict[str, Any] = {} if replicates is None else {"replicates": replicates}
    if triangles[0].is_book:
        if alt is not None or len(triangles) > 1:
            raise bad_option(
                "A test of paid and incurred claims is of one book's joint model, with no --alt.",
                f"Choose --null {' or '.join(BOOK_NULLS)}, or read one triangle.",
                code="bad_book_test",
            )
        joint = fit(data, model or DEFAULT_MODEL, method, **keywords)
        found = likelihood_ratio.likelihood_ratio_test(
            joint, null, seed=seed, progress=True, **sizes
        )
        return _of_test(found, None, output)

    def structures(*names: str) -> list[Any]:
        whole = ("+".join(dict.fromkeys(f"{model or 'none'}+{name}".split("+"))) for name in names)
        named = [named_structure(name, len(triangles)) for name in whole]
        companies = describe_each(one_or_all(triangles), named, keywords).values()
        return [_model_of(company) for company in companies]

    data = one_or_all(excluded(triangles, keywords))

    if alt is None:
        base = "+".join(filter(None, (model, null))) or "none"
        simplest, *others = structures(base, *ranking.candidates(base, len(triangles)))
        ranked = ranking.rank_structures(
            data, others, simplest, method=method or "reml", seed=seed, progress=True, **sizes
        )
        return Output(ranked, output, ranked.to_dict, ranked.summary, ranked.blocks())
    larger, smaller = structures(alt, null or "none")
    alternative = fit(data, larger, method)
    simpler = fit(data, smaller, alternative.method) if null or model else None
    found = likelihood_ratio.likelihood_ratio_test(
        alternative, simpler, seed=seed, progress=True, **sizes
    )
    return _of_test(found, alternative, output)


def _model_of(company: Any) -> Any:
    """Of lines that have options of their own, it is `Stacked` with a model for each."""
    first, *others = (spec.model.method.model for spec in company.lines.values())
    if all(model == first for model in others):
        return first
    return first.changed(models=[stacked.models[0] for stacked in (first, *others)])


def _testable(
    review: Review, given: Given, model: str | None, method: str | None
) -> tuple[Review, str | None, str | None]:
    """A test is of the data. It takes only what a review file says of a state-space model."""
    words = str(review.get("model")).split("+")
    if model is None and set(words) <= {"basic", *EFFECTS}:
        model = review.get("model")
    if method is None and review.get("method") in ("ml", "reml"):
        method = review.get("method")
    taken = option_names(method_named("+".join(EFFECTS))) - {*_HELD, "method"}
    unused = [key for key in OF_A_FIT if key not in {*taken, *OF_EXCLUSIONS, *given.settings}]
    return without_idle(review, review.change(**dict.fromkeys(unused)))[0], model, method


def _of_test(
    found: likelihood_ratio.LikelihoodRatioTest, alternative: Any, output: Format
) -> Output:
    def intervals() -> pd.DataFrame:
        if alternative is None:  # a book, whose priors leave it no profile likelihood
            return pd.DataFrame()
        # Each takes a score of refits, so a large matrix of correlations gets none.
        return profile_intervals(alternative, None if found.df <= _MOST_INTERVALS else [])

    def document() -> dict[str, Any]:
        return found.to_dict() | {"intervals": strict(records(intervals()))}

    def table() -> pd.DataFrame:
        row = {key: value for key, value in found.to_dict().items() if not isinstance(value, list)}
        return pd.DataFrame([row]).drop(columns="schema_version").set_index("alternative")

    def blocks() -> Iterator[Block]:
        yield from found.blocks()
        yield Table("95% profile-likelihood intervals", intervals(), 3)

    return Output(found, output, document, table, blocks())
