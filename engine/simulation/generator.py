"""What the methods of Gaussian simulation have in common."""

from __future__ import annotations

from typing import Protocol

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError


class Generator(Protocol):
    """Makes fields with mean 0 at sites that are all distinct."""

    def draw(self, random: np.random.Generator) -> Array:
        """A new array with the values at the cells, the samples and the targets. Safe on several threads."""


class Unsuitable(GeostatError):
    """A method cannot do this model or these sites. The message names one that can."""


def random_stream(seed: int, *key: int) -> np.random.Generator:
    """Random numbers that depend on the seed and the key alone, and are independent of those of other keys."""
    if seed < 0:
        raise GeostatError("The seed must be 0 or more.")
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))
