"""`auto-3` again, as one regression in dense algebra, which JAX can differentiate.

It shares no model code with the package, and so the tests hold each to the other. `f` has the
figures of design.toml by name, `case` is from `as_arrays`, and `xp` is numpy or jax.numpy. Origins
and steps have one length, L. docs/auto.md has the equations, in the same letters.

Two things are short cuts: the scale is integrated out in closed form, and the one other
hyperparameter by a few Gauss–Hermite points.
"""

from types import SimpleNamespace

import numpy as np

TINY, FLOOR, USUAL_ROUGHNESS = 1e-12, 1e-5, 0.4


def normal_points(count):
    points, weights = np.polynomial.hermite_e.hermegauss(count)
    return points, weights / weights.sum()


# A forecast is a mixture of normals: one for each z of the heavy tails, and for each of three
# values of a share of the log error, which gives the lognormal its skew.
Z, SKEWED = (x.ravel() for x in np.meshgrid(normal_points(7)[0], normal_points(3)[0]))
Z_WEIGHTS, SKEWED_SHARE = np.outer(normal_points(3)[1], normal_points(7)[1]).ravel(), 2 / 3


def sizes(f, case, xp):
    """V_i: the Cape Cod ultimate, moved by credibility towards the chain ladder's."""
    amounts, pattern, seen = case.amounts[-1], case.pattern[-1], case.seen
    developed, latest = case.latest @ pattern, xp.abs((amounts * case.latest).sum(axis=1))
    near = f.memory ** xp.abs(case.starts[:, None] - case.starts) * case.live
    cape_cod = case.units * (near @ latest) / (near @ (case.units * developed))
    cape_cod = xp.maximum(cape_cod, xp.abs(amounts).max(axis=1) / 3)
    ultimates = amounts * (pattern > 0) / xp.maximum(pattern, TINY) / cape_cod[:, None]
    revisions = xp.diff(ultimates, axis=1) * seen
    noise = (revisions**2).sum(axis=0) / xp.maximum(seen.sum(axis=0) - 1, 1)
    noise = f.noise_ahead * (case.ahead @ noise) + f.noise_throughout * noise.sum()
    own = xp.abs((ultimates * case.latest).sum(axis=1))
    counted = own > 0
    between = (counted * developed) @ (own - 1) ** 2 / (counted @ developed) + TINY
    return cape_cod * (1 + counted * between / (between + noise) * (own - 1))


def one_side(f, case, amounts, weights, xp):
    """The log factors of amounts with their offsets, the m_j, the σ_j and the roughness."""
    seen, length, years = case.seen, case.length, case.years
    counts, logs = seen.sum(axis=0), xp.log(xp.maximum(amounts, TINY))
    delta = xp.diff(logs, axis=1) * seen
    before, after = (xp.log((x * seen).sum(0) + TINY) for x in (amounts[:, :-1], amounts[:, 1:]))
    ages = years + length / 2
    near = xp.maximum(1 - xp.abs(ages[:, None] - ages) / xp.minimum(1, ages / 2)[:, None], 0)
    pooled = xp.maximum(near @ counts, TINY)

    weights = seen * weights[:, None]
    means = (weights * delta).sum(axis=0) / xp.maximum(weights.sum(axis=0), TINY)
    freedom = near @ xp.maximum(counts - 1, 0)
    squares = near @ (weights * (delta - means) ** 2).sum(axis=0)
    lags = years[:, None] - years
    carried = xp.where(lags >= 0, f.carry ** (2 * xp.abs(lags)), 0) * length
    movement = xp.sqrt(carried @ (near @ (delta**2).sum(axis=0) / pooled) / length**2 + TINY**2)
    movement += 0.005 * movement.max()
    curve = (movement**f.power * xp.exp(-f.decay * years)) ** 2
    level = (squares / curve).sum() / freedom.sum()
    variance = (squares + f.prior_freedom * level * curve) / (freedom + f.prior_freedom)
    roughness = xp.sqrt(variance + TINY**2) @ (counts > 0) / (movement @ (counts > 0))
    return SimpleNamespace(
        logs=logs,
        delta=delta,
        before=before,
        after=after,
        typical=after - before,
        smoothed=near @ (counts * (after - before)) / pooled,
        sigma=xp.sqrt(variance + FLOOR**2),
        roughness=xp.maximum(roughness, 1e-4) / USUAL_ROUGHNESS,
    )


def trend_size(f, case, side, xp):
    counts = xp.maximum(case.seen.sum(axis=0), 1)
    y = (side.delta - side.delta.sum(axis=0) / counts) * case.seen
    variances = (y**2).sum(axis=0) / counts
    per_unit = (variances > 1e-22) / xp.sqrt(variances + 1e-30)
    x, y = side.typical * case.centred * case.seen * per_unit, y * per_unit
    estimate = (x * y).sum() / ((x * x).sum() + TINY)
    explained = estimate * (x * y).sum() / (((y - estimate * x) ** 2).sum() + TINY)
    shown = xp.minimum(f.trend_give * xp.abs(estimate) * xp.minimum(explained, 40), 0.1)
    return xp.sqrt(f.speed_trend**2 * side.roughness + shown**2)


def effects(f, case, side, weights, xp):
    """Each effect's loadings on its standard normals, origins × steps × normals."""
    length, size = case.length, side.roughness**0.5
    noise, typical = side.sigma * weights[:, None] ** -0.5, size * side.smoothed
    late = xp.minimum(case.years + 0.5, 10) / 2.5
    origins = np.eye(len(weights))[:, None]
    return {
        "means": np.eye(noise.shape[1]) * xp.ones_like(noise)[..., None] * side.sigma,
        "calendar": (f.calendar_step * noise * length**1.5)[..., None] * case.walk,
        "drift": (f.calendar_drift * typical * length**0.5)[..., None] * case.walk,
        "trend": (trend_size(f, case, side, xp) * side.typical * case.centred)[..., None],
        "shocks": (f.origin_shock * typical * late / length**0.5)[..., None] * origins,
    }


def prior_of_means(f, case, side, centres, xp):
    """Rows A and values b, such that A μ/σ − b is standard normal."""
    length, typical = case.length, side.smoothed
    kept = f.run_off ** (length * ((case.years[1:] - length / 2) / 4.5) ** -f.slowing)
    variance = length * (
        (f.mean_signal * side.sigma[1:] * length) ** 2 + (f.jump * typical[:-1]) ** 2
    )
    repeated = 1 - 1 / xp.maximum(case.seen.sum(axis=0)[1:], 1)
    variance += repeated * (f.give * (typical[1:] - kept * typical[:-1])) ** 2
    deviation = xp.sqrt(variance) * side.roughness**-f.steadiness_power
    rows = (np.eye(typical.size)[1:] - kept[:, None] * np.eye(typical.size)[:-1]) / deviation[
        :, None
    ]
    return rows * side.sigma, rows @ centres


def reversion(f, case, sides, expected, xp):
    """What feeds back in a triangle: x_ij, its log loss ratio."""
    (side,), logs = sides, xp.log(expected)
    x = (side.logs - logs) * case.known
    mean_square = (x[:, :-1] ** 2 * case.seen).sum() / case.seen.sum() + 1e-4
    slope = f.reversion * side.sigma * case.length
    slope /= xp.sqrt(case.length * mean_square + side.sigma**2)
    return SimpleNamespace(
        x=x,
        usual=0 * slope,
        drift=xp.diff(logs, axis=1),
        signs=np.ones(1),
        correlation=0.0,
        centres=[0 * slope],
        strength=[0 * case.walk[..., :0]] * 2,
        at=lambda u: (-slope[None], 1.0, xp.exp(f.calendar_step_spread * u)),
    )


def case_reserves(f, case, sides, xp):
    """What feeds back in a book: x_ij, the gap between incurred and paid."""
    (paid, incurred), seen, length = sides, case.seen, case.length
    x = (incurred.logs - paid.logs) * case.known
    before, after = incurred.before - paid.before, incurred.after - paid.after
    pool = 0.3 ** xp.abs(case.years[:, None] - case.years) * seen.sum(axis=0) * length
    rate = (pool @ paid.typical + 0.02) / (pool @ xp.maximum(before, 0) * length + 0.05)
    closing = xp.minimum(xp.maximum(rate, 0.02) * length, 1)
    gap, gaps = 0.0, []
    for j in range(closing.size):
        gap = xp.where(case.known[:, j] > 0, x[:, j], gap)
        gaps.append(xp.sqrt(gap**2 + TINY**2))
        gap = after[j] + (1 - closing[j]) * (gap - before[j])

    def mean(grid):
        return (grid * seen).sum(axis=0) / xp.maximum(seen.sum(axis=0), 1)

    gaps = xp.stack(gaps, axis=1)
    openness = xp.log(gaps + 0.4 * mean(gaps) + 0.005)

    def strength(usual, walk, years):
        parts = f.strength_walk * length**0.5 * walk, f.strength_trend * years[..., None]
        return incurred.roughness**0.5 * usual[:, None] * xp.concatenate(parts, axis=-1)

    def at(u):
        trust = 1 / (1 + (1 / f.trust - 1) * xp.exp(-f.trust_spread * u))
        louder = xp.exp(trust * f.gap_power * (openness - mean(openness)))
        return xp.stack([trust * closing, (trust - 1) * closing]), louder, 1.0

    earlier = np.pad(case.walk[..., 1:], ((0, 0), (0, 0), (0, 1)))
    return SimpleNamespace(
        x=x,
        usual=before,
        drift=0 * before,
        signs=np.array([-1.0, 1.0]),
        correlation=f.side_correlation,
        centres=[closing * before, 0 * before],
        strength=[
            strength(before, earlier, case.centred - length),
            strength(after, case.walk, case.centred),
        ],
        at=at,
    )


def loadings(parts, link, slopes, louder, calendar, xp):
    """Sides × origins × steps × normals. The means come first."""
    count, blocks = len(parts), []
    for name in parts[0]:
        for k, own in enumerate(parts):
            scale = xp.asarray(louder * calendar)[..., None] if name == "calendar" else 1.0
            blocks.append(np.eye(count)[k][:, None, None, None] * own[name] * scale)
    before, after = link.strength
    moved = (np.arange(count) == 1)[:, None, None, None] * (after - before)
    return xp.concatenate([*blocks, moved - slopes[:, None, :, None] * before], axis=-1)


def growth_weights(case, link, slopes, xp):
    """Backwards over the steps: each log growth as a constant plus weights on the cells' own terms.

    The growths are by side, horizon and origin.
    """
    counted = np.eye(len(slopes))[:, None, :, None, None] * case.horizons[None, :, None]
    on_x, weights, constant = 0.0, [], 0.0
    for j in reversed(range(slopes.shape[1])):
        on_x = on_x * xp.ones(counted[:, :, 0, :, 0].shape)
        weights.append(
            (counted[..., j] + on_x[:, :, None] * link.signs[:, None]) * case.ahead[:, j]
        )
        pulled = (weights[-1] * slopes[:, j, None]).sum(axis=2)
        constant -= pulled * link.usual[j] + on_x * case.ahead[:, j] * link.drift[..., j]
        on_x = on_x + pulled
    return constant + on_x * (link.x * case.latest).sum(axis=1), xp.stack(weights[::-1], axis=-1)


def expected_factors(case, link, slopes, own_terms, xp):
    """Forwards over the steps: each future δ_ij of the last side."""
    x, factors = (link.x * case.latest).sum(axis=1), []
    for j in range(slopes.shape[1]):
        factors.append(own_terms[..., j] + slopes[:, j, None] * (x - link.usual[j]))
        x = x + case.ahead[:, j] * (link.signs @ factors[-1] - link.drift[..., j])
    return xp.stack(factors, axis=-1)[-1]


def member(case, sides, parts, link, prior, noise, base, u, xp, solve):
    """The log-likelihood and the forecast's moments, at one value of the hyperparameter."""
    slopes, louder, calendar = link.at(u)
    design, noise = loadings(parts, link, slopes, louder, calendar, xp), noise * louder
    rho, (rows, columns) = link.correlation, case.past

    def whitened(grids):
        cells = (grids * (case.seen / noise)[..., None])[:, rows, columns]
        return xp.concatenate([cells[0], *((cells[1:] - rho * cells[0]) / (1 - rho**2) ** 0.5)])

    # Normals that no past cell loads on keep their prior, and stay out of the regression.
    informed = np.flatnonzero(case.informed)
    delta = xp.stack([side.delta for side in sides])
    x = whitened(design[..., informed])
    y = whitened((delta - slopes[:, None] * (link.x[:, :-1] - link.usual))[..., None])[:, 0]
    means = prior.rows.shape[1]
    x = xp.concatenate([x, xp.pad(prior.rows, ((0, 0), (0, informed.size - means)))])
    y = xp.concatenate([y, prior.values])
    root = xp.linalg.cholesky(x.T @ x + np.diag(np.where(informed < means, TINY, 1.0)))
    scores = solve(root, x.T @ y, lower=True)
    freedom = len(sides) * (case.seen.sum() - 1) + 0.5
    scale = (xp.maximum(y @ y - scores @ scores, 0) + 0.5) / freedom
    loglik = -xp.log(xp.diag(root)).sum() - freedom / 2 * xp.log(scale)
    loglik -= len(sides) * (xp.log(louder) * case.seen).sum()
    scale = getattr(case, "held_scale", scale * freedom / xp.maximum(freedom - 2, 1))

    constant, weights = growth_weights(case, link, slopes, xp)
    shared = xp.einsum("khsij,sijb->khib", weights, design)
    known = solve(root, shared[..., informed].reshape(-1, informed.size).T, lower=True).T
    known = known.reshape(*constant.shape, -1)
    shared = xp.concatenate([known, shared[..., ~case.informed]], axis=-1)
    own = weights * noise
    own = (own**2).sum(axis=(2, 4)) + 2 * rho * (own[:, :, 0] * own[:, :, -1]).sum(axis=-1)
    covariance = scale * (
        shared @ xp.swapaxes(shared, -1, -2) + own[..., None] * np.eye(own.shape[-1])
    )
    variance = xp.einsum("khii->khi", covariance)
    bound = xp.minimum(1, 0.5 / (variance + TINY))
    amounts = base[:, None] * xp.exp(constant + known @ scores + bound * variance / 2)
    widened = xp.sqrt(bound) * case.error_scales[:, None, None]
    covariance = xp.expm1(xp.minimum(widened[..., None] * widened[..., None, :] * covariance, 1))
    own_terms = design[..., informed] @ solve(root.T, scores, lower=False)
    return (
        loglik,
        amounts - base[:, None],
        amounts[..., None] * amounts[..., None, :] * covariance,
        expected_factors(case, link, slopes, own_terms, xp),
        scale,
    )


def described(arrays, xp):
    """The arrays by name, with what follows from their shape."""
    case = SimpleNamespace(**arrays)
    count, steps = case.ahead.shape
    diagonals = np.add.outer(np.arange(count), np.arange(steps))
    case.seen = case.known[:, 1:] * case.known[:, :-1]
    case.live = case.latest.sum(axis=1)
    case.starts, case.years = np.arange(count) * case.length, np.arange(1, steps + 1) * case.length
    mean_starts = case.starts @ case.seen / xp.maximum(case.seen.sum(axis=0), 1)
    case.centred = case.starts[:, None] - mean_starts
    case.walk = 1.0 * (diagonals[..., None] >= np.arange(diagonals.max() + 1))
    case.past = np.nonzero(diagonals < max(count - 1, steps))
    return case


def forecast(figures, arrays, xp, solve, each=lambda function, u: zip(*map(function, u))):  # noqa: B905
    """The reserves, as a mixture of normals weighted by `Z_WEIGHTS`: their means and variances.

    Both are by side, horizon, origin with the total last, and z. The last horizon is ultimate.
    `solve` is for triangular systems, and `each` maps a function over the hyperparameter's points.
    """
    f, case = SimpleNamespace(**figures), described(arrays, xp)
    is_book, size = len(case.amounts) > 1, sizes(f, case, xp)
    shares = (f.share, f.share_without_exposure)
    shares = (f.book_share, f.book_share_without_exposure) if is_book else shares
    offsets = xp.where(case.has_exposure > 0, *shares) * size
    offsets += 2 * xp.maximum(-case.amounts.min(axis=(0, 2)), 0)
    weights = xp.clip(size / (size @ case.live / case.live.sum()), 0.1, 10)
    sides = [one_side(f, case, x + offsets[:, None], weights, xp) for x in case.amounts]
    expected = size[:, None] * case.pattern[-1] + offsets[:, None]
    link = case_reserves(f, case, sides, xp) if is_book else reversion(f, case, sides, expected, xp)
    parts = [effects(f, case, side, weights, xp) for side in sides]
    past = case.walk[case.past].any(axis=0)
    informed = [
        past if x in ("calendar", "drift") else [True] * parts[0][x].shape[-1] for x in parts[0]
    ]
    informed = [x for x in informed for _ in sides] + [past, [True]] * is_book
    case.informed = np.concatenate(informed)
    priors = [prior_of_means(f, case, *x, xp) for x in zip(sides, link.centres, strict=True)]
    prior = SimpleNamespace(
        rows=xp.concatenate([xp.kron(np.eye(len(sides))[k], x) for k, (x, _) in enumerate(priors)]),
        values=xp.concatenate([values for _, values in priors]),
    )
    noise = xp.stack([side.sigma * weights[:, None] ** -0.5 for side in sides])
    latest = (case.amounts * case.latest).sum(axis=-1)
    base = (latest + offsets) * case.live
    scales = f.book_error_scale * xp.array([f.paid_share, 1]) if is_book else f.error_scale
    case.error_scales = scales * xp.stack([side.roughness**-f.steady_power for side in sides])

    points, chances = normal_points(5)
    found = each(
        lambda u: member(case, sides, parts, link, prior, noise, base, u, xp, solve), points
    )
    loglik, reserves, covariance, factors, scale = map(xp.asarray, found)
    chances = chances * xp.exp(loglik - loglik.max())
    mean, within, factors, scale = (
        xp.tensordot(chances / chances.sum(), x, 1) for x in (reserves, covariance, factors, scale)
    )
    between = xp.tensordot(chances / chances.sum(), with_total(reserves - mean, xp) ** 2, 1)
    within = xp.concatenate([xp.einsum("khii->khi", within), within.sum((2, 3))[..., None]], -1)
    means, variances = heavy_tails(f, case, base, mean, within, between, xp)

    real = (1 - offsets[:, None] / expected)[:, 1:].T @ case.live / case.live.sum()
    real = xp.maximum(real, 0.01)
    rates = (factors * case.ahead).sum(axis=0) / xp.maximum(case.ahead.sum(axis=0), 1) / real
    sigma = case.last_steps[1] @ (sides[-1].sigma / real) * scale**0.5
    final = xp.maximum(latest[-1] + mean[-1, 1], 0)
    still_open = is_book * (final - latest[0] - mean[0, 1]) / xp.maximum(final, TINY)
    inputs = case.last_steps @ rates, sigma, sides[-1].roughness, weights, xp.clip(still_open, 0, 1)
    return means, variances, (final, inputs)


def with_total(by_origin, xp):
    return xp.concatenate([by_origin, by_origin.sum(axis=-1, keepdims=True)], axis=-1)


def heavy_tails(f, case, base, mean, within, between, xp):
    """The means and variances at each z."""
    variance = within[0, 1, -1] / case.error_scales[0] ** 2 + between[0, 1, -1]
    cv = xp.sqrt(variance) / (xp.abs(mean[0, 1].sum()) + TINY)
    skew = f.error_skew * xp.minimum(cv, 0.7) ** 0.5
    onset = 1 - xp.exp(-case.horizons.sum(axis=-1) * case.length / f.onset_years)
    rise, whole = xp.exp(skew * onset[..., None] * Z), xp.exp(skew * Z)
    moved = xp.maximum(mean[0], 0)[..., None] * (rise / (rise @ Z_WEIGHTS)[..., None] - 1)
    means = xp.swapaxes(with_total(xp.swapaxes(mean[..., None] + moved, -1, -2), xp), -1, -2)
    stretch = xp.exp(2 * f.error_spread * (Z - f.error_spread)) * whole / (whole @ Z_WEIGHTS)
    start = with_total(base, xp)[:, None, :, None]
    spread = within[..., None] / (start + with_total(mean, xp)[..., None] + TINY) ** 2
    spread = xp.minimum(xp.log1p(spread) * stretch, 1) + TINY**2
    skewed = xp.exp(xp.sqrt(SKEWED_SHARE * spread) * SKEWED - SKEWED_SHARE * spread / 2)
    amounts = (start + means) * skewed
    variances = amounts**2 * xp.expm1((1 - SKEWED_SHARE) * spread)
    return amounts - start, variances + between[..., None] + TINY**2


def to_ultimate(figures, arrays, means, variances, final, inputs, xp):
    """The last side's means and variances at the last age, with the tail."""
    f, case = SimpleNamespace(**figures), described(arrays, xp)
    (before, last), sigma, roughness, weights, still_open = inputs
    age = case.last_steps[1] @ case.years + case.length / 2
    usual = f.tail_kept ** (case.length * (age / 4.5) ** -f.slowing)
    weight = f.tail_prior_weight * roughness**2 * (before**2 + last**2 + sigma**2)
    kept = xp.clip((before * last + weight * usual) / (before**2 + weight), 1e-3, 0.8**case.length)
    ages = 1 + np.arange(1, 51) * case.length / age
    periods = age / case.length * (ages ** (1 - f.slowing) - 1) / (1 - f.slowing)
    level = xp.clip(last, -xp.abs(before), xp.abs(before))
    level += xp.clip(kept * before, -3 * xp.abs(last), 3 * xp.abs(last))
    growth = xp.expm1(level / 2 * (kept**periods).sum())
    surprise = xp.exp(f.tail_skew * Z) / (xp.exp(f.tail_skew * Z) @ Z_WEIGHTS) - 1
    growth += (xp.abs(growth) + f.tail_shared_noise * sigma) * surprise
    shared = with_total(final * f.tail_open_error * still_open, xp)
    own = with_total((final * f.tail_own_noise * sigma) ** 2 / weights / case.length, xp)
    tails = with_total(final, xp)[:, None] * growth
    return means[-1, 1] + tails, variances[-1, 1] + (shared**2 + own)[:, None]
