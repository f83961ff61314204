"""Realizations of an ensemble.

The foremost member gives the pattern: a field with its covariance, less what kriging recovers of that field from
the samples' places, is a possible kriging error. Over its standard deviation, that is a standard normal score at
each site, which the site's own `Forecast` turns into a value. So the realizations have the very distribution that
the map states, with its transforms, calibration and bounds, and they pass through the samples.
"""

from __future__ import annotations

import math
from collections.abc import Generator
from dataclasses import replace

import numpy as np

from ..base.arrays import Array, chunks
from ..base.feedback import checkpoint, stage
from ..base.parallel import map_tiles
from ..data.support import Support
from ..estimation.estimator import Prediction, announce, split_points
from ..simulation.correction import Correction
from ..simulation.generator import random_stream
from ..simulation.sites import Sites
from ..simulation.unconditional import DEFAULT_TECHNIQUE, GaussianField, Technique
from .effects import Effects
from .estimator import EnsembleKriging, with_covariates
from .local import Varying

_WAVES = 256
_AT_ONCE = 2048  # sites
_BATCH_VALUES = 10_000_000  # of the realizations that are held at once and share one kriging
_MOST_IN_BATCH = 256
_FURTHER, _REACHES = 31, 32  # keys of random streams


class EnsembleSimulation:
    """Realization k depends on the seed and k alone. It has a value for each of the sites' cells and targets."""

    def __init__(
        self,
        estimator: EnsembleKriging,
        sites: Sites,
        covariates: Array | None = None,
        seed: int = 0,
        technique: Technique = DEFAULT_TECHNIQUE,
    ) -> None:
        self._estimator = estimator
        self._seed = seed
        places = np.concatenate([sites.cells, sites.targets])
        support = with_covariates(Support.at(places, covariates), estimator.ensemble.covariates)
        self._member, kriging, aimed = estimator.panel.foremost(support)
        self._points = np.concatenate([aimed.centres, kriging.samples.coordinates])
        self._errors = kriging.samples.errors
        self._size = len(places)
        self._correction = Correction(kriging, aimed)
        tiles = split_points(support)

        def solve(rows: Array) -> list[Prediction]:
            return [kriging.solve(aimed.take(rows)), *estimator.scores(support.take(rows))]

        own, *scores = (
            Prediction.assemble(each, tiles, self._size) for each in zip(*map_tiles(solve, tiles, len(tiles)))
        )
        announce(scores[0].notes)
        self._stddev = np.where(own.stddev > 0, own.stddev, np.inf)
        self._forecast = estimator.forecast(scores)
        self._near = estimator.hot_spots.near(places) if estimator.hot_spots else None
        self._field = self._spatial_field(sites, technique)
        self.method = self._field.method

    def _spatial_field(self, sites: Sites, technique: Technique) -> GaussianField:
        member = self._member
        sites = sites.with_samples(self._estimator.panel.samples.coordinates)
        if not member.local:
            return GaussianField(member.model, sites, self._seed, technique)
        parts = (
            replace(member, effects=None).points(each, None) for each in (sites.cells, sites.targets, sites.samples)
        )
        cells, targets, samples = parts
        return GaussianField(Varying(member.model), Sites(cells, targets, samples), self._seed, technique)

    def _draw(self, k: int) -> Array:
        """At the sites, and then at the samples with their measurement errors."""
        rng = random_stream(self._seed, 0, _FURTHER, k)
        values = self._field.realization(k)
        if self._errors is not None:
            values[self._size :] += self._errors * rng.standard_normal(len(self._errors))
        effects = self._member.effects
        return values + _effects_field(effects, self._points, self._size, rng) if effects else values

    def scores(self, count: int) -> Generator[Array, None, None]:
        """The first ``count`` realizations, as standard normal scores."""
        for part in chunks(count, min(_BATCH_VALUES // len(self._points), _MOST_IN_BATCH)):
            with stage(part.start / count, part.stop / count):
                with stage(0, 0.5):
                    fields = np.array(list(map_tiles(self._draw, range(count)[part], part.stop - part.start)))
                with stage(0.5, 1):
                    self._correction.add(fields, -fields[:, self._size :].T)
            yield from (each[: self._size] / self._stddev for each in fields)

    def back(self, scores: Array, k: int = 0) -> Array:
        """The scores of realization k in the data's units."""
        values = self._forecast.quantile(scores)
        spots = self._estimator.hot_spots
        if spots and self._near is not None:
            values = spots.drawn(values, self._near, random_stream(self._seed, 0, _REACHES, k))
        return self._estimator.bounds.clip(values)


def _effects_field(effects: Effects, points: Array, split: int, rng: np.random.Generator) -> Array:
    """A field with `Effects.covariance`: random slopes, and a sum of random waves.

    A Matérn's frequencies have Student's t distribution, with 3 degrees of freedom here and 1 for the exponential.
    The samples come from ``split`` on. Each class has a random stream of its own, so no site changes another.
    """
    first = points.shape[1] - len(effects.features)
    last = first + len(effects.numbers)
    plane = min(first, 2)
    # A column for each wave, and a last one for the slopes.
    stretch = np.r_[effects.curvature / np.sqrt(rng.chisquare(3, _WAVES)), math.sqrt(effects.linear)]
    by_place = rng.standard_normal((plane, _WAVES + 1)) / np.abs(rng.standard_normal(_WAVES + 1)) / effects.reach
    by_place[:, -1] = 0
    rates = np.r_[by_place, rng.standard_normal((last - first, _WAVES + 1)) * stretch]
    phases = np.r_[rng.uniform(0, 2 * np.pi, _WAVES), 0]
    amplitudes = rng.standard_normal(_WAVES) * math.sqrt(2 * effects.bend / _WAVES)
    classes = []
    for codes, feature in zip(points[:, last:].T, effects.classes):
        key = int(rng.integers(2**62))
        distinct, index = np.unique(codes, return_inverse=True)
        streams = (np.random.default_rng([key, int(bits)]) for bits in distinct.view(np.uint64))
        classes.append(
            (np.array([each.standard_normal(_WAVES + 1) for each in streams]) * stretch * feature.weight, index)
        )
    table = np.c_[points[:, :plane] - points[split, :plane], points[:, first:last]]
    values = np.empty(len(points))
    for rows in chunks(len(points), _AT_ONCE):
        checkpoint()
        angles = table[rows] @ rates + phases + sum(shifts[index[rows]] for shifts, index in classes)
        values[rows] = angles[:, -1] + np.cos(angles[:, :-1].astype(np.float32)) @ amplitudes
    return values
