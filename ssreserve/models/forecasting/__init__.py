"""From a fitted model to its forecast."""
