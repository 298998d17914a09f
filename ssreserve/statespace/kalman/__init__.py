"""The filter, the smoother, GLS and forecasts."""
