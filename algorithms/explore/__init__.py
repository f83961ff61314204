"""Toolbox entries that look at the data."""
