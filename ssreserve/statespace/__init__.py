"""A GLS and Kalman engine for any linear Gaussian time series."""
