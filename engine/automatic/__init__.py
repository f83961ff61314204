"""Automatic kriging: an average over transforms and models, with calibrated intervals."""
