"""`ssreserve stress`."""

from functools import partial
from typing import Annotated, Any

from ssreserve.analysis.stressing import searches
from ssreserve.analysis.stressing import stress as result
from ssreserve.cli.options.groups import flag
from ssreserve.cli.options.review import Flags
from ssreserve.cli.output import Format, FormatOption, Output, line_by_line
from ssreserve.errors import bad_option, bad_value, require_choice
from ssreserve.review.core import Review, fit_to_stress, options_of
from ssreserve.review.queries import reviews_by_line
from ssreserve.review.tables import Sampling, Stresses
from ssreserve.values import NUMBER_OR_WORD

_TAIL_LEVEL = 0.995


def stress(
    review: Annotated[Review, Flags("method", "stress", "simulation")],
    rank: Annotated[
        bool, flag("", "Rank the sigmas by their effect. This is the default.", "--rank")
    ] = False,
    reach: Annotated[
        str | None,
        flag(
            "TARGET",
            "Find the sigma scale that takes the mean, or the --quantile, to an amount or "
            "to a percentile of the base such as 99.5%.",
        ),
    ] = None,
    output: FormatOption = Format.table,
) -> Output:
    """Change some estimates, and see how the reserve moves.

    The model is state-space. At each step J of development, mu and sigma are the mean and the
    standard deviation of the log link ratio. Several values, as in 1.1,1.2, make a grid.

    Example: ssreserve stress --example afg --model basic --sigma-scale 1.25
    """
    changes, sampling = options_of(review, Stresses), options_of(review, Sampling)
    keywords, grid = changes.keywords(), changes.is_grid
    stresses = keywords.keys() - {"line"}
    if review.lines and (rank or grid or reach is not None or not stresses):
        # A search is of one line's estimates.
        lines, own = reviews_by_line(review), review.get("stress") | {"line": None}
        if changes.line:
            require_choice("line", changes.line, lines)
        runs = {
            x: partial(stress, line.change(stress=own), rank, reach, output)
            for x, line in lines.items()
        }
        return line_by_line({x: run for x, run in runs.items() if changes.line in (None, x)})
    fit, (_, draws, seed) = fit_to_stress(review), sampling.arguments
    if reach is not None and not (rank or grid):
        target = _target(reach, fit, sampling)
        found = searches.reverse_stress(
            fit, target, _level(sampling), None, draws, seed, **keywords
        )
        return _of_stress(found, sampling, output)
    elif reach is None and (rank or not stresses):
        scale = keywords.get("sigma_scale", 1.25)
        if stresses - {"sigma_scale"} or changes.line or not isinstance(scale, float):
            raise bad_option(
                "--rank takes no stress but one --sigma-scale.",
                "Leave the rest out.",
                code="conflicting_options",
            )
        level = _level(sampling) or _TAIL_LEVEL
        ranking = searches.rank_sigmas(fit, scale, level, draws or searches.RANKING_DRAWS, seed)
        return Output(ranking, output, ranking.to_dict, ranking.summary, ranking.blocks())
    elif reach is not None:
        raise bad_option(
            "--reach takes no --rank or grid.",
            "Leave one out.",
            code="conflicting_options",
        )
    elif grid:
        levels = sampling.levels or (0.75, _TAIL_LEVEL)
        scenarios = searches.stress_grid(fit, levels, draws, seed, **keywords)
        return Output(scenarios, output, scenarios.to_dict, scenarios.summary, scenarios.blocks())
    else:
        return _of_stress(review.stress(fit), sampling, output)


def _level(sampling: Sampling) -> float | None:
    if sampling.levels and len(sampling.levels) > 1:
        raise bad_option(
            "--rank and --reach take one --quantile.",
            "Choose one.",
            code="conflicting_options",
        )
    return sampling.levels[0] if sampling.levels else None


def _target(text: str, fit: Any, sampling: Sampling) -> float:
    value = NUMBER_OR_WORD.plain(text.removesuffix("%"))
    if isinstance(value, str):
        raise bad_value(f"--reach {text} cannot be read.", "Give an amount, or one like 99.5%.")
    if not text.endswith("%"):
        return value
    return float(fit.forecast().quantiles(value / 100, sampling.draws, sampling.seed).iloc[-1, 0])


def _of_stress(found: result.Stress, sampling: Sampling, output: Format) -> Output:
    blocks = found.blocks(*sampling.arguments)
    return Output(found, output, lambda: found.to_dict(*sampling.arguments), found.summary, blocks)
