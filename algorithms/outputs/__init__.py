"""From arrays to layers."""
