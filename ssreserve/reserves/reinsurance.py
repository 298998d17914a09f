"""A line's net and ceded forecasts, from its gross one. In every cell, gross = net + ceded.

A share of each origin has that share of each of the gross's draws. Any other difference between
gross and net has no range: tests/benchmarks/ceded_range.py finds none that holds.
"""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ssreserve.arrays import Floats
from ssreserve.display.basis import with_basis
from ssreserve.errors import bad_option
from ssreserve.notes import Note, assumption, warn_of, warning
from ssreserve.reserves.base import details_of, error_shares, moments_of
from ssreserve.reserves.forecast import Forecast, status_of, with_amounts
from ssreserve.reserves.part_year import period_scale
from ssreserve.reserves.projection import Block, Projection, Recentring, Sampler, keeping_shortcut
from ssreserve.reserves.run_off import RunOff, less, steady_run_off
from ssreserve.triangle.core import name_origins
from ssreserve.triangle.measure import Share
from ssreserve.wording import phrase

_ROUNDING = 0.01  # of the ceded amounts, by which those of a quota share may miss it
_NEGLIGIBLE = 1e-3  # of the gross reserve
_NO_RANGE = warning(
    phrase(
        "The ceded reserve has no range, as it is not one share of the gross. Under excess of "
        "loss, triangles do not show how uncertain the recoveries are. If the cover is "
        "proportional, give `net_ratio`."
    ),
    code="no_range",
)


def share_of_gross(gross: Forecast, shares: Mapping[str, float], basis: Share) -> Forecast:
    """With each origin's claims, past and future, times its share."""
    scale = np.array([shares[origin] for origin in gross.triangle.origins])
    text = (
        "Each origin's claims, paid and to come, are those of the gross times a ratio that is "
        "taken as certain. That is so of proportional cover. Under excess of loss, the net range "
        "is too wide and the ceded too narrow."
    )
    notes = [
        *_of_gross(gross),
        *[assumption(text, code="ratio_to_gross")] * bool((scale % 1).any()),
    ]
    claims = gross.triangle * shares, gross.book and gross.book * shares
    details = _details(gross, _one_share(gross, scale))
    return with_amounts(gross, *claims, _scaled(gross, scale), with_basis(notes, basis), details)


def gross_less_net(gross: Forecast, net: Forecast) -> Forecast:
    """The ceded claims of two forecasts whose triangles have the same cells."""
    if gross.triangle.ages != net.triangle.ages:
        raise bad_option(
            f"The gross forecast times its payments to age {gross.triangle.ages[-1]} and the net "
            f"to age {net.triangle.ages[-1]}, so their difference cannot be timed.",
            phrase("Let each `pattern` run to the same age."),
            code="net_timed_otherwise",
        )
    triangle = gross.triangle.replaced(
        cumulative=gross.triangle.cumulative - net.triangle.cumulative
    )
    ours, theirs = (status_of(x).projection.increments for x in (gross, net))
    width = max(ours.shape[1], theirs.shape[1])
    ours, theirs = (np.pad(x, ((0, 0), (0, width - x.shape[1]))) for x in (ours, theirs))
    projected = ~(status_of(gross).not_projected | status_of(net).not_projected)
    increments = (ours - theirs) * projected[:, None]
    run_off = less(_run_off(gross), _run_off(net), theirs[:, -1] * projected)
    notes = [*_of_gross(gross), *(x.about(side="net") for x in net.notes if x not in gross.notes)]
    notes += _where_negative(gross, net)
    if (share := _quota_share(gross, net)) is None:
        certain = Projection.independent(triangle, increments, 0 * increments, projected)
        unmoved = Recentring(None, *np.zeros((2, projected.size)))
        projection, notes = replace(certain, recentring=unmoved), [*notes, _NO_RANGE]
    else:
        projection = _scaled(gross, np.full(projected.size, share))
    projection = replace(projection, increments=increments, projected=projected, run_off=run_off)
    book = gross.book and net.book and (gross.book - net.book).named(gross.book.name)
    details = _details(gross, share) | {"net": details_of(net)}
    return with_amounts(gross, triangle, book, projection, with_basis(notes, "ceded"), details)


def one_share_of(forecast: Forecast) -> float | None:
    """What a net or ceded forecast is of the gross, if that is the same for all open origins."""
    return details_of(forecast)["share_of_gross"]


def _of_gross(gross: Forecast) -> list[Note]:
    """Its fit's notes may name amounts, and so say whose they are."""
    kept = {*gross.triangle.notes, *(x for x in gross.notes if x.subject.side.endswith("gross"))}
    return [x if x in kept else x.about(side="gross") for x in gross.notes]


def _details(gross: Forecast, share: float | None) -> dict[str, Any]:
    return {"share_of_gross": share, "gross": details_of(gross)}


def _one_share(gross: Forecast, scale: Floats) -> float | None:
    own = moments_of(gross)
    first, *others = {*scale[(own.reserves != 0) | (np.diag(own.covariance) > 0)]} or {scale[-1]}
    return None if others else float(first)


def _scaled(gross: Forecast, scale: Floats) -> Projection:
    own, both = status_of(gross).projection, np.outer(scale, scale)
    moments, growth, moved = moments_of(gross), own.growth, own.recentring
    by_period: Any = _one_share(gross, scale)
    if by_period is None:
        by_period = period_scale(own.sampler, scale, moments.lines[0].periods, len(moments.periods))
    errors: Any = {f"{word}_covariance": both * x for word, x in error_shares(own).items()}
    if growth and growth.base is not None:
        growth = replace(growth, base=scale * growth.base)
    return replace(
        own,
        increments=scale[:, None] * own.increments,
        period_variance=by_period**2 * own.period_variance,
        sampler=keeping_shortcut(_draws, own.sampler, scale),
        growth=growth,
        recentring=moved and replace(moved, shift=scale * moved.shift, spread=scale * moved.spread),
        run_off=_run_off(gross),
        **errors,
    )


def _draws(
    sampler: Sampler, scale: Floats, rng: np.random.Generator, draws: int
) -> Iterator[Block]:
    return ((rows, ages, scale[rows, None] * x) for rows, ages, x in sampler(rng, draws))


def _run_off(forecast: Forecast) -> RunOff | None:
    """Its tail's. Found afresh from a part of the claims, it would not add up to the whole's."""
    (cells,) = moments_of(forecast).lines
    if not cells.has_tail:
        return None
    return cells.run_off or steady_run_off(cells.triangle, cells.increments)


def _quota_share(gross: Forecast, net: Forecast) -> float | None:
    """The share that is ceded, if it is the same of all the claims, past and expected."""
    ours, theirs = (status_of(x).projection.increments for x in (gross, net))
    if ours.shape != theirs.shape or not ours.sum():
        return None
    share = float(1 - theirs.sum() / ours.sum())
    lines = ((x.book or x.triangle).sides.values() for x in (gross, net))
    pairs = [(ours, theirs), *((a.cumulative, b.cumulative) for a, b in zip(*lines, strict=True))]
    misses = (np.nansum(abs(a - b - share * a)) / np.nansum(abs(a)) for a, b in pairs)
    return share if all(miss < _ROUNDING * share for miss in misses) else None


def _where_negative(gross: Forecast, net: Forecast) -> Iterable[Note]:
    """The IBNR of incurred claims may well be negative, so of those it takes the ultimate."""
    column = "ultimate" if gross.triangle.measure == "incurred" else "reserve"
    ours, theirs = gross.summary(), net.summary()
    is_over = theirs[column] - ours[column] > _NEGLIGIBLE * ours["reserve"].abs().max()
    origins = name_origins(gross.triangle, is_over.to_numpy()[:-1])
    places = [f"for origin {origins}"] * bool(origins) + ["in total"] * bool(is_over.iloc[-1])
    text = (
        f"The net {column} is above the gross {{}}, so the ceded is negative there. Check the "
        "judgements of each."
    )
    return warn_of(" and ".join(places), text, "ceded_negative")
