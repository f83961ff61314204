"""A stack of tops that never cross.

Each top is a share of the one above it, plus a field of its own: with all of it, that field is a thickness, and with
none, a height. Where the sum passes the top above, the layer between them has pinched out. So a hole that shows no
layer is a bound, just as a hole that stopped short is.
"""

from __future__ import annotations

import math
from collections.abc import Generator, Sequence
from contextlib import ExitStack, closing
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import progress, quietly, stage
from ..base.parallel import working
from ..data.duplicates import merge_duplicates
from ..data.samples import Role, Samples
from ..fitting.posterior import ELLIPSES, NESTING, Posterior
from ..models.model import Model
from ..simulation.sites import Sites
from .estimator import FieldKriging
from .fit import FieldSpec, fit_field
from .mixture import Outliers
from .simulation import FieldSimulation

_SHARES = np.linspace(0, 1, 5)
_PRIOR = (0.35, 0.1, 0.1, 0.1, 0.35)  # most tops either lie parallel to the next, or were cut without regard to it
_VAGUE = 100.0  # the variance of an unknown mean, over that of the heights
_FEWEST = 4  # holes that show a top
_MOST_JUDGES = 300
_SAME = 1e-6  # of the heights' size: as much as a Float32 raster rounds them
_SEED_STEP = 2**31
_AHEAD = 0.7  # of the progress: the first stack waits for a whole batch of each top
_SPEC = FieldSpec(allow_negative=True, outliers=Outliers.KEEP)


@dataclass(frozen=True, eq=False)
class Logs:
    """What holes show of the tops, from the highest down.

    heights: (tops, holes), NaN where a hole says nothing.
    sides: (tops, holes), -1 where the top is only known to be below that height, and 1 above.
    ground: (holes,), if it is known.
    """

    places: Array
    heights: Array
    sides: Array
    names: Sequence[str]
    ground: Array | None = None
    roles: tuple[Role, ...] = ()

    @property
    def rounding(self) -> float:
        return _SAME * float(np.nanmax(np.abs(self.heights)))

    def crossed(self) -> Array:
        """(tops, holes): where a top is certainly above an earlier one."""
        ceilings = np.fmin.accumulate(np.where(self.sides <= 0, self.heights, np.nan), axis=0)
        later = np.where(self.sides >= 0, self.heights, np.nan)[1:] > ceilings[:-1] + self.rounding
        return np.vstack([np.zeros_like(self.sides[:1], dtype=bool), later])

    def known(self, top: int, above: Array) -> tuple[Array, Array]:
        """A top's heights and sides, with what the other tops imply. ``above`` is the one before it, at the holes."""
        heights, sides = self.heights[top].copy(), self.sides[top].copy()
        deeper = np.where(self.sides >= 0, self.heights, np.nan)[top + 1 :]
        floor = np.fmax.reduce(deeper, axis=0, initial=-np.inf)
        unlogged = np.isfinite(floor) & (np.isnan(heights) | (sides > 0))
        heights[unlogged], sides[unlogged] = np.fmax(floor, heights)[unlogged], 1
        between = np.isfinite(floor) & (sides < 0)  # a sample takes one bound only
        heights[between], sides[between] = (heights + floor)[between] / 2, 0
        if top:
            implied = (sides < 0) & (self.sides[top - 1] < 0) & (heights >= self.heights[top - 1])
            heights[implied] = np.nan
        pinched = (sides == 0) & (heights >= above - self.rounding)
        heights[pinched], sides[pinched] = above[pinched], 1
        return heights, sides


@dataclass(frozen=True, eq=False)
class Top:
    """It is ``level`` + ``share`` × the top above + the field of ``kriging``, or without one a constant."""

    share: float
    level: float
    kriging: FieldKriging | None

    def under(self, above: Array, own: Array | float) -> Array:
        return np.minimum(above, self.level + own + (self.share * above if self.share else 0.0))

    def predict(self, places: Array, above: Array) -> Array:
        return self.under(above, self.kriging.predict(places, variance=False).estimate if self.kriging else 0.0)


def _log_probability(samples: Samples, model: Model, vague: float) -> float:
    """Of values and bounds, around a mean with the variance ``vague``. Bounds come last, each matched by a normal."""
    samples = samples.take(np.argsort(samples.sides != 0, kind="stable"))
    covariance = model.covariance(samples.coordinates, samples.coordinates) + vague
    gaps, total = samples.reported.copy(), 0.0
    for row, side in enumerate(samples.sides.tolist()):
        stddev = math.sqrt(max(covariance[row, row], 1e-12 * vague))
        score = gaps[row] / stddev
        density = -(score**2 + math.log(2 * math.pi)) / 2
        if side:
            chance = special.log_ndtr(-side * score)
            shift = side * math.exp(density - chance)
            total, shrink = total + chance, shift * (shift - score)
        else:
            total, shift, shrink = total + density - math.log(stddev), score, 1.0
        pull = covariance[row] / stddev
        gaps -= shift * pull
        covariance -= shrink * np.outer(pull, pull)
    return total


def _share(samples: Samples, above: Array) -> float:
    """The posterior mean of how far a top follows the one above.

    The bounds must count: the holes that reach a top are those where it is near the one above.
    """
    if not np.isfinite(above).all():
        return 0.0
    rows = slice(None, None, 1 + len(samples) // _MOST_JUDGES)
    samples, above = samples.take(rows), above[rows]
    vague = _VAGUE * float(samples.values.var() + above.var())
    scores = []
    for share in _SHARES:
        rest = samples.values - share * above
        if np.ptp(rest) <= _SAME * np.abs(samples.values).max():
            return float(share)
        with quietly(), working():
            own = merge_duplicates(replace(samples, values=rest - rest.mean()))[0]
            model = Posterior(own, without=(*ELLIPSES, *NESTING)).mode().model
            scores.append(_log_probability(own, model, vague))
    return float(special.softmax(scores + np.log(_PRIOR)) @ _SHARES)


def _fit_top(logs: Logs, top: int, above: Array) -> Top:
    heights, sides = logs.known(top, above)
    rows = np.flatnonzero(~np.isnan(heights) & ~np.isnan(above))
    heights, sides, above = heights[rows], sides[rows], above[rows]
    if len(rows) and (heights >= above).all():
        return Top(1.0, 0.0, None)
    if (sides == 0).sum() < _FEWEST:
        raise GeostatError(
            f"Only {int((sides == 0).sum())} hole(s) show '{logs.names[top]}' below the top above it, and a map needs "
            f"{_FEWEST}. Leave that top out."
        )
    places = logs.places[rows]
    share = _share(Samples(places, heights, roles=logs.roles, censored=sides < 0, above=sides > 0), above)
    rest = heights - share * above if share else heights
    level = float(rest.mean())  # values of both signs get no floor at 0
    if np.ptp(rest) <= logs.rounding:
        return Top(share, level, None)
    samples = Samples(places, rest - level, name=logs.names[top], roles=logs.roles, censored=sides < 0, above=sides > 0)
    return Top(share, level, FieldKriging(merge_duplicates(samples)[0], fit_field(samples, _SPEC)))


class Horizons:
    """The tops that some `Logs` imply. In its methods, ``ground`` is that of the places, if the logs have one."""

    def __init__(self, logs: Logs) -> None:
        if logs.crossed().any():
            raise GeostatError("In some holes a top lies above an earlier one. Give the tops from the highest down.")
        self.tops: list[Top] = []
        above = self._ceiling(logs.ground, len(logs.places))
        count = len(logs.names)
        for top in range(count):
            with stage(top / count, (top + 1) / count):
                self.tops.append(_fit_top(logs, top, above))
                with quietly():
                    above = self.tops[-1].predict(logs.places, above)

    @staticmethod
    def _ceiling(ground: Array | None, count: int) -> Array:
        return np.full(count, np.inf) if ground is None else ground

    def predict(self, places: Array, ground: Array | None = None) -> Array:
        """(tops, places)."""
        found = [self._ceiling(ground, len(places))]
        for number, top in enumerate(self.tops):
            with stage(number / len(self.tops), (number + 1) / len(self.tops)):
                found.append(top.predict(places, found[-1]))
        return np.array(found[1:])

    def realizations(
        self, sites: Sites, count: int, ground: Array | None = None, seed: int = 0
    ) -> Generator[Array, None, None]:
        """Equally likely stacks, each (tops, sites)."""
        with ExitStack() as stack:
            fields = [
                FieldSimulation(top.kriging, sites, None, seed + number * _SEED_STEP) if top.kriging else None
                for number, top in enumerate(self.tops)
            ]
            streams = [stack.enter_context(closing(field.scores(count))) if field else None for field in fields]
            for k in range(count):
                found = [self._ceiling(ground, len(sites))]
                for number, (top, field, stream) in enumerate(zip(self.tops, fields, streams)):
                    shares = _AHEAD * number / len(fields), _AHEAD * (number + 1) / len(fields)
                    with quietly(moving=not k), stage(*shares):
                        found.append(top.under(found[-1], field.back(next(stream), k) if field and stream else 0.0))
                progress(_AHEAD + (1 - _AHEAD) * (k + 1) / count)
                yield np.array(found[1:])


def thicknesses(tops: Array, ground: Array | None) -> Array:
    """Of the layer above each top. The first reaches to the ground, and is NaN without one."""
    return np.vstack([np.full(tops.shape[1], np.nan) if ground is None else ground, tops[:-1]]) - tops
