"""The README's picture: three of AFG's origins, its total reserve, and the methods side by side.

Give a file name to save it under. By default it is afg.png, in the current folder.
"""

import sys

from matplotlib.figure import Figure

import ssreserve as ssr

afg = ssr.load_example("afg")
comparison = ssr.compare(afg, ["auto", "mack", "odp", "development"])
forecast = comparison.forecasts["auto"]

figure = Figure(figsize=(10.5, 5.6), layout="constrained")
top, bottom = figure.subfigures(2, 1, height_ratios=[1, 1.05])
ssr.plots.fans(forecast, [1986, 1988, 1990], figure=top)
left, right = bottom.subplots(1, 2)
ssr.plots.distribution(forecast, ax=left)
ssr.plots.comparison(comparison, ax=right)

path = sys.argv[1] if len(sys.argv) > 1 else "afg.png"
figure.savefig(path, dpi=100)
print(f"Wrote {path}")
