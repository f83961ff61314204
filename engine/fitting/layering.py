"""How layers lie: with the ground or level, and at which dip."""

from __future__ import annotations

import cmath
import math
from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..base.feedback import quietly
from ..base.parallel import working
from ..data.duplicates import Duplicates, merge_duplicates
from ..data.samples import Samples
from ..data.transforms import NormalScore
from ..estimation.estimator import Estimator
from ..kriging.estimator import Kriging
from ..models.drift import CONSTANT, Drift
from ..models.model import Model
from ..models.structure import Structure
from .blocks import canonical_order
from .likelihood import Likelihood
from .posterior import ELLIPSES, NESTING, Mode, Posterior

_FEWEST = 30  # samples, to tell how layers lie
_JUDGES, _SCOUTS = 500, 250  # samples that choose between coordinates, and that find where a dip's fit starts
_CLEARLY = 3.0  # the gain in log-probability for which the plainer choice is given up
_TILTS = (0.15, 0.35, 0.65, 1.0, 1.4)  # in the posterior's unit of dips
_DIRECTIONS = 12


def _some(samples: Samples, count: int) -> Samples:
    order = canonical_order(samples)[0]
    return samples.take(order[np.sort(np.random.default_rng(0).permutation(len(order))[:count])])


def prefers_second(rivals: Sequence[Samples]) -> bool:
    """Of the same samples with two third coordinates, whether they are clearly more probable with the second."""
    first = rivals[0]
    if len(first) < _FEWEST or not np.ptp(first.values) or not all(each.has_heights for each in rivals):
        return False
    plain = Samples(first.coordinates, first.values)
    scores = NormalScore().fitted(plain).apply(plain).values
    order = canonical_order(plain)[0]
    rows = order[np.random.default_rng(0).permutation(len(order))[:_JUDGES]]
    with quietly(), working():
        parts = [merge_duplicates(Samples(each.coordinates[rows, :3], scores[rows]))[0] for each in rivals]
        usual, other = (Posterior(each, without=(*ELLIPSES, *NESTING)).mode().evidence for each in parts)
    return other > usual + _CLEARLY


def with_dip(posterior: Posterior, mode: Mode) -> tuple[Posterior, Mode]:
    """The posterior of dipping layers with its mode, if that is clearly more probable than the level one.

    The likelihood is flat except near the true dip, so thin layers are first tried in all directions.
    """
    samples = mode.samples
    if not samples.has_heights or samples.timed or samples.dimensions != 3 or len(samples) < _FEWEST:
        return posterior, mode
    likelihood = Likelihood(_some(samples, _SCOUTS), CONSTANT)
    unit = posterior.dip_unit

    def height(tilt: complex) -> float:
        azimuth, dip = math.degrees(cmath.phase(tilt)), math.degrees(abs(tilt) * unit)
        thin = Structure("exponential", 0.85, posterior.extent / 2, azimuth, 1.0, unit / 5, dip)
        return likelihood(Model([Structure("nugget", 0.15), thin]).scaled(posterior.variance))

    tilts = [cmath.rect(size, 2 * math.pi * turn / _DIRECTIONS) for size in _TILTS for turn in range(_DIRECTIONS)]
    dipping = Posterior(posterior.given, posterior.drift, posterior.blocks, tilt=max(tilts, key=height))
    found = dipping.mode()
    # With bounds, each mode has observations of its own, so both are judged on those of the level one.
    rival = dipping.varied(samples).mode(found) if posterior.given.has_bounds else found
    return (dipping, found) if rival.evidence > mode.evidence + _CLEARLY else (posterior, mode)


def top_of_holes(places: Array, heights: Array, holes: Array) -> Estimator | None:
    """The ground, half a sample's spacing above each hole's highest. None unless most samples are in holes."""
    order = np.lexsort((-heights, holes))
    first = np.r_[True, np.diff(holes[order]) != 0]
    if 2 * first.sum() > len(order):
        return None
    # Samples are often thinnest at the top, so only the spacing there tells how far up the first one reaches.
    spacing = np.median(-np.diff(heights[order])[first[:-1] & ~first[1:]])
    highest = Samples(places[order[first]], heights[order[first]] + spacing / 2)
    with quietly():
        tops = merge_duplicates(highest, Duplicates.MAXIMUM)[0]
        return Kriging(tops, Model([Structure("linear", slope=1.0)]), Drift(int(len(tops) > 5)))
