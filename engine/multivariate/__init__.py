"""Several variables at once: cross-variograms, their model, and cokriging."""
