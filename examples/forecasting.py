"""From a triangle to a reserve distribution, beside the chain ladder."""

import ssreserve as ssr

triangle = ssr.load_example("taylor-ashe")  # or ssr.read_triangle("paid.xlsx")
fit = ssr.fit(triangle)
forecast = fit.forecast()

print(fit.summary(), end="\n\n")
print(forecast.summary().round(2).to_string(), end="\n\n")
print(
    ssr.compare(triangle, [fit.model, "mack", "odp"])
    .totals([0.75, 0.995], 20_000)
    .round(2)
    .to_string()
)
