"""A case as plain arrays of one shape, so that many can be forecast in one batch."""

import numpy as np

from ssreserve.models.building.volumes import growth_curve
from ssreserve.triangle.nil_origins import rough_pattern


def as_arrays(case, size=None):
    """In units of the largest amount, and with blank origins and ages up to `size` of each.

    An outcome has a row for each side, and in it one for next period, the last age and ultimate.
    """
    triangles = [case.triangle(side) for side in case.sides]
    first, unit = triangles[0], np.nanmax(np.abs([x.cumulative for x in triangles]))
    (count, ages), length = first.shape, case.months / 12
    latest, ahead = np.array([x.latest for x in triangles]), first.future[:, 1:]
    pattern = np.array([rough_pattern(x.data, 10.0) for x in triangles])
    units = first.exposure
    if units is None:
        developed = pattern[-1][first.latest_column]
        units = growth_curve(np.arange(count) * length, np.abs(latest[-1]), developed, 0.5)
    horizons = np.array([ahead & (ahead.cumsum(axis=1) <= n) for n in (1, case.held_out)])
    reached = first.latest_column + horizons.sum(axis=-1)
    ultimate = latest[0] if case.ultimate is None else case.ultimate
    outcome = [[*x[np.arange(count), reached], ultimate] for x in case.sides.values()]
    rows, columns = (0, size - count if size else 0), (0, size - ages if size else 0)

    def padded(values, *widths, fill=0.0):
        widths = [(0, 0)] * (np.ndim(values) - len(widths)) + list(widths)
        return np.pad(np.asarray(values, dtype=float), widths, constant_values=fill)

    return {
        "amounts": padded(np.nan_to_num([x.cumulative for x in triangles]) / unit, rows, columns),
        "known": padded(first.observed, rows, columns),
        "latest": padded(np.arange(ages) == first.latest_column[:, None], rows, columns),
        "horizons": padded(horizons, rows, columns),
        "ahead": padded(ahead, rows, columns),
        "last_steps": padded(np.eye(ages - 1)[-2:], columns),
        "pattern": padded(pattern, columns, fill=1.0),
        "units": padded(units / units.mean(), rows, fill=1.0),
        "outcome": padded((np.array(outcome) - latest[:, None]) / unit, rows),
        "has_exposure": float(first.exposure is not None),
        "has_ultimate": float(case.ultimate is not None),
        "length": length,
        "unit": unit,
    }


def stacked(cases, size):
    rows = [as_arrays(case, size) for case in cases]
    return {name: np.array([row[name] for row in rows]) for name in rows[0]}
