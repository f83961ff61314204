"""Covariances, variogram models and drifts."""
