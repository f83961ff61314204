"""Barriers that correlation must go around, and domains that it does not leave."""
