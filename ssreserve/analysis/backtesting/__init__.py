"""Refitting at past valuations, and scoring the forecasts against what followed."""
