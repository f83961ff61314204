"""Estimating and testing anisotropy, and variogram maps."""
