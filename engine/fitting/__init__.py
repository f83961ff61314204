"""From samples and experimental variograms to models: least squares, and the one likelihood."""
