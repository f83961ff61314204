"""Fitting the models of a set of indicators."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.feedback import inform, progress, quietly, stage, warn
from ..data.samples import Samples
from ..fitting.blocks import QUICK
from ..fitting.selection import MIN_SAMPLES, FitOptions, fit_samples, fit_variogram
from ..fitting.terms import Term
from ..models.drift import CONSTANT, Drift
from ..models.model import Model
from ..models.structure import Structure
from ..variogram.defaults import residual_variogram
from ..variogram.experimental import ExperimentalVariogram
from .coding import code_thresholds, quantile_thresholds
from .model import Coding, IndicatorModel

RARE = 10  # with fewer samples on one side, an indicator's own variogram is noise
# An indicator jumps, so its variogram rises steeply from the origin: smooth models do not belong to it.
_OPTIONS = FitOptions((Term("nugget"), Term("exponential")), bounded=True, most_samples=QUICK)


def indicator_samples(samples: Samples, indicator: Array) -> Samples:
    """The samples that inform one indicator, with its 0 and 1 as their values."""
    known = ~np.isnan(indicator)
    return replace(samples.take(known), values=indicator[known], errors=None, censored=None, above=None)


def fit_indicators(samples: Samples, coding: Coding, shared: bool = False, drift: Drift = CONSTANT) -> IndicatorModel:
    """A model for each threshold or class, or one shape that all share.

    The shared shape is that of the median's indicator, or of all classes' variograms added up.
    Rare indicators always take it.
    """
    samples.require(MIN_SAMPLES, "Fitting a model", "Add samples, or define a model by hand and give it")
    samples.require_variation()
    indicators = coding.apply(samples)
    rare = _minority(samples, indicators) < RARE
    common: tuple[Model, ...] = ()
    if shared or rare.any():
        common = tuple(IndicatorModel.shared_by(samples, coding, _fit_shared(samples, coding, drift)).models)
    if rare.any() and not shared:
        names = ", ".join(coding.describe(column) for column, flag in enumerate(rare) if flag)
        inform(f"The shared variogram is used where fewer than {RARE} samples lie on one side: {names}.")
    models = []
    for column, indicator in enumerate(indicators.T):
        with stage(column / len(coding), (column + 1) / len(coding)):
            progress(0)
            own = not (shared or rare[column])
            models.append(_fit(indicator_samples(samples, indicator), drift, moving=True) if own else common[column])
    flat = [coding.describe(column) for column, each in enumerate(models) if each.nugget > 0.95 * each.sill]
    if flat:
        warn(
            f"No spatial structure was found for {'any indicator' if len(flat) == len(coding) else ', '.join(flat)}. "
            "The probability there is little more than the overall share of the samples."
        )
    return IndicatorModel(coding, models, doubting=True)


def _minority(samples: Samples, indicators: Array) -> Array:
    """For each indicator, the number of samples that differ from most of their domain."""
    zeros, ones = (samples.domain_means(indicators == side) for side in (0, 1))
    return np.minimum(zeros, ones).sum(axis=0).round()


def _fit(samples: Samples, drift: Drift, moving: bool = False) -> Model:
    with quietly(moving):
        return fit_samples(samples, drift, _OPTIONS).model


def _fit_shared(samples: Samples, coding: Coding, drift: Drift) -> Model:
    median = () if coding.classes else quantile_thresholds(samples.values, 1, samples.censored)
    indicators = coding.apply(samples)
    if not coding.classes:
        indicators = np.c_[code_thresholds(samples.values, median, samples.censored, samples.above), indicators]
    varying = np.flatnonzero(_minority(samples, indicators))
    if not len(varying):  # the domains settle every indicator
        return Model([Structure("nugget", 1.0)])
    if coding.classes:
        with quietly():
            return fit_variogram(_summed_variogram(samples, coding, drift), _OPTIONS).model
    return _fit(indicator_samples(samples, indicators[:, varying[0]]), drift)


def _summed_variogram(samples: Samples, coding: Coding, drift: Drift) -> ExperimentalVariogram:
    """Without a drift, this is the chance that two samples differ in class."""
    present = [each for each in coding.apply(samples).T if each.any()]
    parts = [residual_variogram(indicator_samples(samples, each), drift) for each in present]
    longest = max(parts, key=lambda each: each.gamma.sum())
    same = [each.gamma for each in parts if np.array_equal(each.distance, longest.distance)]
    return replace(longest, gamma=np.sum(same, axis=0))
