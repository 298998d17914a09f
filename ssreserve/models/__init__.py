"""State-space models of log development factors."""
