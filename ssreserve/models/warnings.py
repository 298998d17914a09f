"""What a reader should be told about how a fit ended, and about its forecast."""

from collections.abc import Iterator, Sequence

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.errors import ReservingError, cannot_fit
from ssreserve.models.building.builder import LineBuilder
from ssreserve.models.building.volumes import neighbours_notes
from ssreserve.notes import Note, assumption, join_names, warn_of, warning
from ssreserve.reserves.projection import Projection, cells_ahead
from ssreserve.statespace.estimation.mle import Estimate
from ssreserve.triangle.confirming import ERRATIC, insisted
from ssreserve.triangle.core import name_origins
from ssreserve.wording import phrase

_SKEWED = 1.5  # mean over median of an ultimate
_RUN_AWAY_ERROR = 10
_RUN_AWAY_MEAN = 10.0  # the same, for all origins together
_FAR = 1 / 3  # an origin's reserve from the chain ladder's
_MATERIAL = 0.1  # of the total reserve
_NEXT_TO_NOTHING = 1e-3  # of an origin's claims, as where a triangle has settled
_FEWEST_PER_PARAMETER = 3
_OVERSTATED = 3.0  # the law's σ_j over the column's own


def search_notes(estimate: Estimate, method: str) -> Iterator[Note]:
    if refusal := refusal_to_forecast(estimate, method):
        yield warning(str(refusal), code="search_failed")
        return
    if estimate.ran_away:
        yield warning(
            phrase(
                "The likelihood is unbounded along {}; this fit is only its best local maximum. {}",
                join_names(estimate.ran_away),
                _remedy(method),
            ),
            code="likelihood_unbounded",
        )
    for name in estimate.undetermined:
        yield warning(
            phrase(
                "The data do not determine {}: other values fit as well as the {:.6g} that is "
                'used, and may give another forecast. Fix it (`fixed`), or use `model="auto"`.',
                name,
                estimate.params[name],
            ),
            code="parameter_undetermined",
        )
    for name in estimate.at_boundary:
        value = estimate.params[name]
        if value == 0:
            if name not in estimate.undetermined:
                yield assumption(
                    f"{name} is estimated at 0: the data show no such effect.",
                    code="parameter_at_zero",
                )
        elif name.endswith("accident_step"):
            yield warning(
                f"{name} ends at its upper limit, the pure random walk: each age is "
                "forecast from its latest ratio alone.",
                code="pure_random_walk",
            )
        else:
            yield warning(
                f"{name} ends at the limit of its range, {value:.6g}.",
                code="parameter_at_limit",
            )


def refusal_to_forecast(estimate: Estimate, method: str) -> ReservingError | None:
    """Where the search stopped is no estimate, and a reserve from it would only look like one."""
    if estimate.status == "unbounded":
        problem = f"The likelihood is unbounded along {join_names(estimate.ran_away)}"
    elif estimate.status == "not_converged":
        problem = "The search for the likelihood's maximum did not converge"
    else:
        return None
    return cannot_fit(
        f"{problem}, so there is no estimate to forecast from.",
        _remedy(method),
        code="search_failed",
    )


def _remedy(method: str) -> str:
    other = "reml" if method == "ml" else "moments"
    return phrase("Use `method={}`, a simpler model, or fix the parameter (`fixed`).", other)


def sample_size_notes(lines: Sequence[LineBuilder], estimate: Estimate) -> Iterator[Note]:
    """A point estimate takes its hyperparameters as known, which few ratios cannot bear."""
    spare = sum(np.maximum(line.factors.counts - 1, 0)[1:][line.varies[1:]].sum() for line in lines)
    free = sum(not name.endswith("sigma_0") for name in estimate.objective.space.names)
    if spare < _FEWEST_PER_PARAMETER * free:
        yield warning(
            phrase(
                "Only {} spare ratios stand behind {} estimated hyperparameters. The errors take "
                'those as known, and may be far too small: compare with `model="auto"`.',
                spare,
                free,
            ),
            code="few_spare_ratios",
        )


def law_notes(line: LineBuilder, sigma: Floats) -> list[Note]:
    """A few very quiet late ages can tilt the line in ln σ_j far above the early ones."""
    factors = line.factors
    needed = cells_ahead(line.triangle)[factors.base > 0].any(axis=0)
    observed = factors.deviations
    overstated = needed & (factors.counts >= 4) & (observed > 0) & (sigma > _OVERSTATED * observed)
    material = sigma**2 > 0.05 * (sigma[needed] ** 2).sum()
    return warn_of(
        factors.name_columns(overstated & material),
        f"σ from age {{}} is over {_OVERSTATED:g} times the spread of the ratios there, which "
        'raises the reserve and its error. Compare with `variance="free"`.',
        "sigma_overstated",
    )


def skew_notes(line: LineBuilder, projection: Projection, judged: bool) -> list[Note]:
    """Warn of means that lie far out in their lognormal tails, and refuse a total that does."""
    assert projection.growth is not None
    mean, log_skew = projection.growth.mean, np.diag(projection.growth.covariance) / 2
    skewed = log_skew > np.log(_SKEWED)
    if not skewed.any():
        return []
    triangle, factors, worst = line.triangle, line.factors, int(log_skew.argmax())
    distance = np.nan_to_num(np.abs(factors.delta - factors.means)) * cells_ahead(triangle)[worst]
    i, j = np.unravel_index(distance.argmax(), distance.shape)
    with np.errstate(over="ignore"):
        skew = np.exp(log_skew)
    problem = (
        f"The mean for origin {name_origins(triangle, skewed)} rests on a long "
        f"lognormal tail: the expected ultimate of {triangle.origins[worst]} is "
        f"{skew[worst]:.3g} times its median."
    )
    if judged:
        return [warning(problem, code="mean_far_above_median")]
    ratio = f"{triangle.origins[i]} (age {triangle.ages[j - 1]} to {triangle.ages[j]})"
    remedy = f"Consider another model, or excluding the most extreme ratio behind it, {ratio}."
    medians = factors.base * np.exp(np.minimum(mean, 100))
    if not medians @ np.minimum(skew, 1e100) < _RUN_AWAY_MEAN * medians.sum():
        raise cannot_fit(
            f"{problem} No reserve can be read from it.",
            remedy,
            code="mean_far_above_median",
        )
    return [warning(f"{problem} {remedy}", code="mean_far_above_median")]


def offset_notes(line: LineBuilder, projection: Projection, judged: bool) -> Iterator[Note]:
    """With an offset, even an empty or erratic book gets a forecast: say what it rests on."""
    triangle = line.triangle
    if not line.factors.offsets.any():
        return
    empty = (triangle.latest <= 0) & (line.factors.base > 0) & cells_ahead(triangle).any(axis=1)
    if line.factors.of_book is None:  # a book's are of both sides, and leave the chain ladder's
        volumes = line.factors.volumes
        exposed = empty & volumes.from_exposure & ~volumes.borrowed
        text = "Origin {} has no positive latest value, and is projected from exposure."
        yield from warn_of(name_origins(triangle, exposed), text, "projected_from_exposure")
        yield from neighbours_notes(triangle, empty & ~exposed)
        reserves = projection.increments[:, : len(triangle.ages)].sum(axis=1)
        yield from _credibility_notes(line, reserves)
    variance = projection.process_covariance.sum() + projection.estimation_covariance.sum()
    claims = np.nanmax(np.abs(triangle.cumulative), axis=1).sum()
    size = max(claims, 0 if triangle.exposure is None else np.nansum(triangle.exposure))
    # A book's payments may well be next to nothing, while its case reserves say enough.
    is_telling = line.factors.of_book is None or triangle.measure == "incurred"
    if np.sqrt(variance) > _RUN_AWAY_ERROR * size and is_telling and not judged:
        insisted(
            triangle.data,
            ERRATIC,
            f"The standard error is over {_RUN_AWAY_ERROR} times the claims to date and any "
            "premium, so no reserve can be read from these data.",
            phrase("Choose bf or elr (`model`), with a `loss_ratio` and a `pattern`."),
            code="data_too_erratic",
        )
    if np.sqrt(variance) > claims:
        yield warning(
            "The standard error exceeds all the claims to date. This book is too small or "
            "erratic for the reserve to be booked without other evidence.",
            code="error_exceeds_claims",
        )


def _credibility_notes(line: LineBuilder, reserves: Floats) -> list[Note]:
    """Name origins whose reserve owes much more to their expected size than to their own claims."""
    triangle, volumes = line.triangle, line.factors.volumes
    developed = volumes.pattern[triangle.latest_column]
    latest = triangle.latest
    ladder = np.divide(latest, developed, out=reserves + latest, where=developed > 0) - latest
    gaps = np.abs(reserves - ladder)
    material = gaps > _MATERIAL * max(np.abs(reserves).sum(), np.abs(ladder[latest > 0]).sum())
    material &= gaps > _NEXT_TO_NOTHING * latest
    named = (latest > 0) & material & (gaps > _FAR * np.minimum(reserves, ladder))
    basis = "its exposure" if volumes.from_exposure else "its neighbours"
    advice = "check its exposure" if volumes.from_exposure else "give `exposure`"
    return warn_of(
        name_origins(triangle, named),
        f"The reserve of origin {{}} leans on {basis}, far from the chain ladder's. If its volume "
        f"really differs, {advice}.",
        "far_from_chain_ladder",
    )
