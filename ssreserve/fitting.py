"""One entry point for fitting any model."""
