"""Braun's chain ladder for correlated lines."""
