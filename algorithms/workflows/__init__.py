"""The course of a run, from parameters to results."""
