"""Samples, targets, grids and transforms, and the reading of numbers and dates."""
