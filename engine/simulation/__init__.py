"""Random fields: Gaussian ones with and without samples, and the simulations that are built on them."""
