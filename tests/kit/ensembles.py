"""The statistical tolerance of the tests on simulation."""

import numpy as np


def assert_within_errors(per_realization, expected, errors=4.5):
    """Each mean over the realizations (the first axis) is within that many of its own standard errors."""
    error = per_realization.std(axis=0, ddof=1) / np.sqrt(len(per_realization))
    assert np.abs((per_realization.mean(axis=0) - expected) / error).max() < errors


def assert_matches_kriging(values, kriged):
    """The mean and the variance at each place, and the variance pooled over the places, which is far stricter."""
    values, free = values.reshape(len(values), -1), kriged.variance.ravel() > 1e-9
    errors = (values - kriged.estimate.ravel())[:, free] / kriged.stddev.ravel()[free]
    assert_within_errors(errors, 0)
    assert np.abs(np.cbrt(np.mean(errors**2, axis=0)) - 1).max() < 4.5 * np.sqrt(2 / 9 / len(errors))  # Wilson-Hilferty
    assert_within_errors(np.mean(errors**2, axis=1), 1, errors=3.5)
