"""A training image, and an image's semivariance by its definition."""

import numpy as np


def channels(size=120, seed=0):
    """1 in winding channels that run from west to east, else 0."""
    random, (row, column) = np.random.default_rng(seed), np.indices((size, size))
    image = np.zeros((size, size))
    for middle in range(6, size, 18):
        image[np.abs(row - middle - 5 * np.sin(column / random.uniform(8, 13) + random.uniform(0, 6))) < 2.6] = 1
    return image


def semivariance(images, rows, columns):
    """At one lag, over the last two axes. NaN is a gap."""
    row, column = np.indices(images.shape[-2:])
    inside = (
        (row + rows >= 0) & (row + rows <= row.max()) & (column + columns >= 0) & (column + columns <= column.max())
    )
    row, column = row[inside], column[inside]
    return np.nanmean((images[..., row, column] * 1.0 - images[..., row + rows, column + columns]) ** 2) / 2
