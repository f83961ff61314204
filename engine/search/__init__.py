"""Neighbourhoods: which samples serve which targets."""
