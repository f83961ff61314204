"""Toolbox entries that make and check models."""
