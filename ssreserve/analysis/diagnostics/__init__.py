"""Whether a fitted model's residuals look as it says they should."""
