"""Numbers in the place of limits, for the methods and the charts that can take no bound."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import special

from ..base.errors import present
from ..base.feedback import quietly
from ..base.parallel import working
from ..data.samples import Samples
from ..fitting.selection import MIN_SAMPLES
from ..kriging.estimator import Kriging
from ..kriging.propagation import Intervals
from .fit import fit_warp, natural_bounds


def halved(samples: Samples) -> Samples:
    """With half the limit as the value of each non-detect, and the limits kept beside the values."""
    limits = samples.reported
    return replace(samples, values=np.where((samples.sides < 0) & (limits > 0), limits / 2, limits), limits=limits)


def with_stand_ins(samples: Samples, seed: int | None = None) -> Samples:
    """With the field's median beyond each limit as its value or, with a ``seed``, a draw from there.

    The limits stay, and are what the likelihood and the kriging read. Too few for a model are `halved`.
    """
    reported = replace(samples.as_reported(), covariates=None)
    if len(samples) < MIN_SAMPLES or len(np.unique(reported.values[samples.sides == 0])) < 2:
        return halved(samples)
    order = np.lexsort((reported.values, *reported.coordinates.T))  # the order of the rows must not matter
    reported = reported.take(order)
    with quietly(), working():
        warp, _, mode = fit_warp(reported, natural_bounds(reported))
        rows, low, high = Intervals.of(reported.mapped(warp.forward, None))
        others = Kriging(mode.samples, mode.model).leave_one_out(rows)
    variance = others.stddev**2
    stddev = np.sqrt(np.maximum(variance - present(mode.samples.errors)[rows] ** 2, 1e-6 * variance))
    sides = reported.sides[rows]
    shares = 0.5 if seed is None else np.random.default_rng(seed).random(len(rows))
    limits = np.where(sides < 0, high, low)
    tails = shares * special.ndtr(sides * (others.estimate - limits) / stddev)
    scores = others.estimate - sides * stddev * special.ndtri(np.maximum(tails, 1e-300))
    beyond = sides * np.maximum(sides * warp.inverse(scores), sides * reported.values[rows])
    values = samples.reported.copy()
    values[order[rows]] = np.where((beyond <= 0) & (reported.values[rows] > 0), reported.values[rows] / 100, beyond)
    return replace(samples, values=values, limits=samples.reported)
