"""Probabilities, detection limits, categories and class maps (Bárdossy, chapters 6 and 7)."""
