"""Toolbox entries that simulate."""
