"""Monitoring wells: their trends, the plume among them, and where the water flows."""
