"""The one-year result of lines that a copula joins.

Each line keeps its own. The copula does not say when the shared error emerges, so in every year
the lines' results are taken to be as correlated as their errors to ultimate are::

    s² = Σ s_p² + r Σ_{p≠q} s_p s_q,

where r makes the same equation true of the errors to ultimate. Each year's draws are paired by the
copula, in the order of the lines' totals.
"""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from ssreserve.arrays import Floats, ranks
from ssreserve.method.one_year import OneYearTables, at_risk
from ssreserve.notes import assume_of, assumption, join_names
from ssreserve.reserves.base import moments_of
from ssreserve.reserves.copula import in_given_order
from ssreserve.reserves.portfolio import PortfolioForecast
from ssreserve.reserves.projection import Pairing
from ssreserve.triangle.alignment import notes_by_line

_KINDS = ["total", "origin", "line", "year"]  # of the draws' columns


def paired_one_year(
    forecast: PortfolioForecast,
    lines: Sequence[OneYearTables],
    correlation: Floats,
    level: float,
    seed: int,
) -> OneYearTables:
    names, summary, moments = list(forecast.lines), forecast.summary(), moments_of(forecast)
    # What the total calls each line's origins. Those of a finer grain share a name.
    labels = [
        dict(zip(cells.triangle.origins, summary.index[cells.origins], strict=True))
        for cells in moments.lines
    ]

    def by_line(tables: Iterable[pd.DataFrame], column: str, index: pd.Index) -> pd.DataFrame:
        return pd.concat([x[column] for x in tables], axis=1).reindex(index)

    renamed = [x.by_origin.rename(own) for x, own in zip(lines, labels, strict=True)]
    origins = [x[~x.index.duplicated(keep=False)] for x in renamed]
    merged = list({label for x in renamed for label in x.index[x.index.duplicated()]})
    own, cross = _squares(by_line(origins, "se", summary.index))
    r = ((summary["se"] ** 2 - own) / cross.where(cross > 0)).fillna(0).clip(-1, 1)
    own, cross = _squares(by_line(origins, "one_year_se", summary.index))
    by_origin = summary[["reserve", "se", "status"]].copy()
    by_origin.insert(1, "one_year_se", (own + r * cross).clip(lower=0) ** 0.5)
    by_origin.loc[merged, "one_year_se"] = np.nan  # no formula gives it, but draws may
    totals = pd.DataFrame([x.iloc[-1] for x in origins], pd.Index(names, name="line"))
    if (totals["status"] != "ok").any():
        by_origin.loc["total", "status"] = "incomplete"
    years = max((x.run_off.index for x in lines), key=len)
    own, cross = _squares(by_line((x.run_off for x in lines), "one_year_se", years))
    run_off = ((own + r.iloc[-1] * cross).clip(lower=0) ** 0.5).to_frame("one_year_se")

    sample = None
    if all(x.draws for x in lines):
        headed = ({f"origin {x}": f"origin {y}" for x, y in own.items()} for own in labels)
        drawn = [
            x.draws().rename(columns=own) for x, own in zip(lines, headed, strict=True) if x.draws
        ]
        pairing = moments.pairing or in_given_order(list(forecast.lines.values()), correlation)
        sample = _paired(names, drawn, pairing, seed)
        for label in merged:
            by_origin.loc[label, "one_year_se"] = sample.get(f"origin {label}", pd.Series()).std()
        columns = [*(f"origin {x}" for x in summary.index[:-1]), "total"]
        by_origin = by_origin.drop(columns="status").join(
            at_risk(sample, columns, by_origin.index, level).assign(status=by_origin["status"])
        )
        run_off = run_off.join(at_risk(sample, [f"year {x}" for x in years], years, level))
    lacking = join_names(name for name, x in zip(names, lines, strict=True) if not x.draws)
    text = "Merz and Wüthrich's formula gives {} no draws, so the total has no value at risk."
    without_draws = assume_of(lacking * any(x.draws for x in lines), text, "no_one_year_draws")
    note = assumption(
        "Each line has its own one-year result. In every year, they are taken to move together "
        "as the lines' reserves do.",
        code="one_year_paired",
    )
    return OneYearTables(
        forecast,
        by_origin,
        run_off,
        (*notes_by_line(names, [x.notes for x in lines]), note, *without_draws),
        pd.concat([totals[by_origin.columns], by_origin.iloc[-1:]]).rename_axis("line"),
        None if sample is None else sample.copy,
        lines[0].draw_count if sample is not None else None,
        all(x.merz_wuthrich for x in lines),
    )


def _squares(errors: pd.DataFrame) -> "tuple[pd.Series[float], pd.Series[float]]":
    """Σ s_p² and Σ_{p≠q} s_p s_q for each row, over the lines that have it."""
    own = (errors**2).sum(axis=1, min_count=1)
    return own, errors.sum(axis=1) ** 2 - own


def _paired(
    names: Sequence[str], samples: Sequence[pd.DataFrame], pairing: Pairing, seed: int
) -> pd.DataFrame:
    rng = np.random.default_rng([seed, 1])
    sums: dict[str, Floats] = {}
    for year in dict.fromkeys(x for one in samples for x in one if str(x).startswith("year ")):
        for k, scores in pairing.scores(rng, len(samples[0])):
            name, one = names[k], samples[k]
            if year not in one:
                continue
            if year == "year 1":  # which is also by origin and by line
                later = one.filter(regex="^year ").columns[1:]
                one = one.drop(columns=later).assign(**{f"line {name}": one["total"]})
            else:
                one = one[[year]]
            for column, draws in one.iloc[one[year].to_numpy().argsort()[ranks(scores)]].items():
                sums[str(column)] = sums.get(str(column), 0.0) + draws.to_numpy()
    own = [x for one in samples for x in one.columns] + [f"line {name}" for name in names]
    order = sorted(dict.fromkeys(own), key=lambda x: _KINDS.index(x.split()[0]))
    return pd.DataFrame(sums, samples[0].index)[order]
