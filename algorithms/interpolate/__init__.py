"""Toolbox entries that krige."""
