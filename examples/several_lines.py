"""Braun's two lines, fitted jointly: how correlated are they, and what does that cost?"""

import ssreserve as ssr

lines = ssr.load_example("braun")
fit = ssr.fit(lines, "development")
forecast = fit.forecast()

print(fit.correlation().round(2), end="\n\n")
print(forecast.by_line().round(2).to_string(), end="\n\n")
print(forecast.diversification([0.75, 0.995], 20_000).round(), end="\n\n")
print("Braun's chain ladder:", ssr.fit(lines, "mack").forecast())
