"""De Jong's (2004) tables for the AFG data."""

import ssreserve as ssr

afg = ssr.load_example("afg")
basic, development = ssr.fit(afg, "basic"), ssr.fit(afg, "development")
dummies = ssr.models.CalendarEffect(first_column=True, fixed_effects=True)
least_squares = ssr.fit(
    afg, ssr.Model(dummies, variance="geometric"), fixed={"sigma_0": 1, "log_sigma_slope": 0}
)


def forecast_parameters(model: str) -> str:
    forecast = ssr.fit(afg, model).forecast()
    table = forecast.growth().join(
        [forecast.summary()[["reserve", "cv"]], forecast.growth_correlation()]
    )
    return table.round(2).to_string()


print("Table 2", ssr.compare(afg, ["development", "mack"]).summary().round(), sep="\n")
print("\nTable 3", basic.log_factors().round(2), basic.by_age().T.round(2), sep="\n")
print("\nTable 4", forecast_parameters("basic"), sep="\n")
print("\nTable 5", basic.standardised_factors().round(2), sep="\n")
print("\nTable 8", development.params.round(3), sep="\n")
print("\nTable 9", forecast_parameters("development"), sep="\n")
print("\nTable 10", least_squares.coefficients()["estimate"].round(2), sep="\n")
