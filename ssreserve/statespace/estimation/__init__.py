"""Estimating hyperparameters, or integrating them out."""
