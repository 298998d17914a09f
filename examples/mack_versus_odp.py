"""Where Mack's model and the ODP model agree, and where they part (Mack and Venter)."""

import numpy as np
import pandas as pd

import ssreserve as ssr

full = ssr.load_example("afg")
amounts = full.to_frame()


def totals(triangle: ssr.Triangle, mack: ssr.Mack, odp: ssr.ODP) -> dict[str, float]:
    """Each model's total reserve and error."""
    return {
        f"{model.name} {column}": model.fit(triangle).forecast().summary().loc["total", column]
        for column in ("reserve", "se")
        for model in (mack, odp)
    }


rows, columns = np.indices(amounts.shape)
trapezoid = ssr.Triangle(amounts.mask(rows + columns < 3))  # the oldest calendar years are lost
gap = ssr.Triangle(amounts.mask((rows == 3) & (columns == 2)))
cases = {
    "full triangle": totals(full, ssr.Mack(), ssr.ODP()),
    "trapezoid": totals(trapezoid, ssr.Mack(), ssr.ODP()),
    "missing cell": totals(gap, ssr.Mack(), ssr.ODP()),
    "simple average, gamma": totals(full, ssr.Mack(average="simple"), ssr.ODP(power=2)),
    "regression, least squares": totals(full, ssr.Mack(average="regression"), ssr.ODP(power=0)),
}
print("The reserves agree only on the full triangle with volume weights; the errors never do.")
print(pd.DataFrame(cases).T.to_string(float_format="{:,.0f}".format))

origin = full.origins[1]
mack, odp = ssr.Mack().fit(full), ssr.ODP().fit(full)
one_origin = {
    "increment": amounts.loc[origin] - amounts.loc[origin].shift(fill_value=0),
    "mack fitted": mack.fitted().loc[origin],
    "odp fitted": odp.fitted().loc[origin],
    "mack residual": mack.residuals().loc[origin],
    "odp residual": odp.residuals().loc[origin],
}
print(f"\nOrigin {origin}: Mack fits an increment from the amount before it, ODP from the latest.")
print(pd.DataFrame(one_origin).dropna(how="all").round(2).to_string(na_rep=""))

smallest = ssr.Triangle([[np.nan, 150, 165], [110, 170, np.nan], [120, np.nan, np.nan]])
print("\nWith four increments for five parameters, ODP cannot be fitted at all:")
try:
    ssr.ODP().fit(smallest)
except ssr.ReservingError as refusal:
    print(refusal)
