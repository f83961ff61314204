"""Experimental variograms, models, and fitting the one to the other."""
