"""Where to sample next, and which stations to drop."""
