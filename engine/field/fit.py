"""From samples to a field model.

The warp and the covariance are fitted in turn, each given the other. Rivals to that covariance then get weights
from their predictions across the map's gaps: other smoothness, the covariates' kernel, and nonstationarity. The same
predictions calibrate the intervals.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError, present
from ..base.feedback import Severity, progress, quietly, warn
from ..base.parallel import working
from ..data.bounds import UNBOUNDED, Bounds
from ..data.duplicates import merge_duplicates
from ..data.links import Link
from ..data.samples import Samples
from ..data.support import Support
from ..data.suspects import isolated_highs
from ..data.transforms import Identity, NormalScore, Transform
from ..data.warp import Warp
from ..estimation.calibration import Calibration
from ..estimation.estimator import Estimator, Prediction
from ..fitting.across_gaps import Blend, across_gaps
from ..fitting.blocks import canonical_order
from ..fitting.layering import with_dip
from ..fitting.matched_folds import MatchedFolds
from ..fitting.posterior import Mode, Posterior
from ..fitting.selection import FitOptions, check_samples, fit_samples, warn_if_few
from ..kriging.propagation import spread_beyond
from ..models.drift import CONSTANT, Drift
from ..models.model import Model
from ..spacetime.network import merged_visits
from .anamorphosis import Anamorphosis
from .component import Component
from .directions import vector_parts
from .estimator import with_covariates
from .imputation import completed
from .link_fit import fit_link
from .mixture import Outliers
from .model import FieldModel
from .nonstationary_fit import NonstationaryFit, can_vary
from .outliers import isolated_outliers
from .relevance import features_of, fit_kernel, judge_relevance
from .round_fit import fit_rounds

_MOST_SAMPLES = 150_000  # of more, a random part is as good for the fit
_PILE = 0.05  # the share of the samples from which one lowest value is a mass of its own, and no rounding
_MOST_TRUST = 0.9  # the prior weight of covariates that surely matter
_LOCAL_PRIOR = 0.05  # the prior weight of a nonstationary covariance
_JUDGES = 1 / 3  # the largest share of the samples that a nonstationary fit must do without
_MOSTLY_NOISE = 0.8  # the nugget's share of the sill


@dataclass(frozen=True)
class FieldSpec:
    """What the user fixes. With nothing fixed, it is Automatic kriging; with the transform fixed, classical kriging.

    transform: `Identity` for none. With one, the model is one variogram under it, around the ``drift``.
    model: that variogram, if it is not to be fitted.
    bounds: no result passes them. Without a minimum, samples of which none is negative give no negative result.
    allow_negative: lifts that rule.
    outliers: what becomes of a lone sample far beyond all its neighbours.
    """

    transform: Transform | None = None
    model: Model | None = None
    drift: Drift = CONSTANT
    bounds: Bounds = UNBOUNDED
    allow_negative: bool = False
    outliers: Outliers = Outliers.HOT_SPOTS


AUTOMATIC = FieldSpec()


def fit_field(samples: Samples, spec: FieldSpec = AUTOMATIC) -> FieldModel:
    """The model of Automatic kriging, or of what ``spec`` leaves open. Samples that share a place are averaged.

    Covariates may be NaN, and those that do not help are left out. Samples from `with_times` give a model with time.

    >>> places = np.random.default_rng(0).uniform(0, 10, (60, 2))
    >>> samples = Samples(places, np.exp(np.sin(places[:, 0])))
    >>> found = fit_field(samples).condition(samples).predict([[1.57, 5.0]])
    >>> found.estimate.round(1), found.exceedance(2).round(2)
    (array([2.7]), array([1.]))
    """
    classical = spec.transform or spec.model or spec.drift != CONSTANT
    if samples.timed and not classical:
        samples = merged_visits(samples).as_reported()
        _check(replace(samples, covariates=None), spec)
        with working():
            return fit_rounds(samples, natural_bounds(samples, spec))
    samples = merge_duplicates(samples)[0].as_reported()
    # The kind of the values may set their transform.
    warping = fit_link if samples.counts is not None else _unwarped if samples.period else None
    if classical:
        if warping:
            raise GeostatError("Counts and directions have a model of their own. Leave the choices that fix it.")
        return _classical(samples, spec)
    _check(samples, spec)
    if samples.period and (samples.covariates is not None or spec.bounds or samples.has_bounds):
        raise GeostatError("Directions take no covariates, bounds or detection limits. Leave those out.")
    samples = vector_parts(samples)[1] if samples.period else samples
    spec = replace(spec, outliers=Outliers.KEEP) if warping else spec
    if spec.outliers is not Outliers.KEEP:
        samples = samples.take(~isolated_outliers(samples, samples.classes))
    bounds = spec.bounds if warping else natural_bounds(samples, spec)
    with working():
        ordered = _working_set(samples)
        fit = _Fit(ordered, *(warping(ordered) if warping else fit_warp(ordered, bounds)))
        progress(0.5)
        if samples.covariates is not None:
            fit.add_covariates(samples.classes)
        progress(0.65)
        fit.add_nonstationarity()
        progress(0.9)
        model = replace(fit.model(), bounds=bounds, outliers=spec.outliers)
    _diagnose(model)
    return model


def automatic_kriging(samples: Samples, confidence: float = 0.9, thresholds: Sequence[float] = ()) -> Estimator:
    """`fit_field` and `FieldModel.condition` in one call.

    Its predictions also hold the extras ``lower`` and ``upper``, which bound the central interval of that
    ``confidence``, and ``probability``, with a column for exceeding each of the ``thresholds``.
    """
    samples = merge_duplicates(samples)[0]
    return _WithIntervals(samples, fit_field(samples).condition(samples), confidence, thresholds)


@dataclass(frozen=True, eq=False, repr=False)
class _WithIntervals(Estimator):
    samples: Samples
    kriging: Estimator
    confidence: float
    thresholds: Sequence[float]

    def fit(self, samples: Samples) -> Estimator:
        return replace(self, samples=samples, kriging=self.kriging.fit(samples))

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        found = self.kriging.solve(support, variance)
        if not variance:
            return found
        extras = dict(zip(("lower", "upper"), found.interval(self.confidence)))
        if len(self.thresholds):
            extras["probability"] = np.column_stack([found.exceedance(each) for each in self.thresholds])
        return replace(found, extras=extras)

    def predict_samples(self, held_out: Samples) -> Prediction:
        return self.kriging.predict_samples(held_out)

    def leave_one_out(self) -> Prediction:
        return self.kriging.leave_one_out()


def _classical(samples: Samples, spec: FieldSpec) -> FieldModel:
    transform = (spec.transform or Identity()).fitted(samples)
    model = spec.model or fit_samples(transform.apply(samples), spec.drift, FitOptions(anisotropy=True)).model
    columns = range(
        present(samples.covariates).shape[1] if spec.drift.external and samples.covariates is not None else 0
    )
    component = Component(model, transform, spec.drift)
    return FieldModel([component], covariates=tuple(columns), bounds=spec.bounds, uncertain=spec.model is None)


def _check(samples: Samples, spec: FieldSpec) -> None:
    check_samples(samples, CONSTANT)
    if spec.bounds.outside(samples.values[samples.sides == 0]).any():
        raise GeostatError(
            f"'{samples.name}' must be {spec.bounds.describe()}. Correct the samples, or widen the bounds."
        )
    for column, values in enumerate(() if samples.covariates is None else samples.covariates.T):
        if column not in samples.classes and len(samples) > 8 and not np.isnan(values).any():
            check_samples(with_covariates(samples, [column]), Drift(external=True))
    warn_if_few(samples)


def natural_bounds(samples: Samples, spec: FieldSpec = AUTOMATIC) -> Bounds:
    """Those of the ``spec``, with a minimum at 0 or at a lowest value that very many samples share."""
    values = samples.reported
    least = float(values.min())
    low = spec.bounds.low
    if low == -math.inf and least >= 0 and not spec.allow_negative:
        low = 0.0
    distinct, counts = np.unique(values[samples.sides == 0], return_counts=True)
    piled = len(counts) > 1 and distinct[0] == least and counts[0] > max(_PILE * len(values), 2 * counts[1:].max())
    return Bounds(least if piled and not spec.allow_negative else low, spec.bounds.high)


def _working_set(samples: Samples) -> Samples:
    """The samples in an order of their own."""
    order = canonical_order(samples)[0]
    if len(samples) > _MOST_SAMPLES:
        order = order[np.sort(np.random.default_rng(0).choice(len(order), _MOST_SAMPLES, replace=False))]
    return samples.take(order)


def fit_warp(samples: Samples, bounds: Bounds, drift: Drift = CONSTANT) -> tuple[Warp, Posterior, Mode]:
    """The posterior's warp, with the posterior and the mode of the covariance under it."""
    samples.require_variation()
    anamorphosis = Anamorphosis(samples, bounds)
    warp = anamorphosis.first()
    first = Posterior(warp.apply(samples), drift)
    first, mode = with_dip(first, first.mode())
    progress(0.2)
    warp = anamorphosis.improved(warp, mode, None if drift.external else _explaining(mode))
    posterior = Posterior(warp.apply(samples), drift, first.blocks, tilt=first.tilt)
    return warp, posterior, posterior.mode(mode)


def _unwarped(samples: Samples) -> tuple[Transform, Posterior, Mode]:
    samples.require_variation()
    posterior = Posterior(samples)
    return Identity(), posterior, posterior.mode()


def _explaining(mode: Mode) -> Array | None:
    """The numeric covariates that matter. A histogram that they explain needs no warp."""
    samples = mode.samples
    table = samples.covariates
    numbers = (
        [] if table is None else np.setdiff1d(np.flatnonzero(~np.isnan(table).any(axis=0)), samples.classes).tolist()
    )
    if table is None or not numbers:
        return None
    columns = judge_relevance(mode.likelihood.at(mode.model), table[:, numbers], ()).columns
    return table[:, numbers][:, columns] if 0 < len(columns) < len(samples) / 4 else None


def fit_normal_scores(samples: Samples, drift: Drift = CONSTANT) -> NormalScore:
    """The posterior's warp as a table of normal scores, without the hot spots.

    Plain ranks would give most of their range to the noise of a plume's background, and lift the clean ground.
    """
    check_samples(samples, drift)
    ordinary = _working_set(samples.take(~isolated_highs(samples)).as_reported())
    with quietly(), working():
        warp = fit_warp(ordinary, UNBOUNDED, drift)[0]
    values = np.unique(np.maximum(warp.values, 0.0 if samples.reported.min() >= 0 else -np.inf))
    return NormalScore(tuple(values.tolist()), tuple(warp.forward(values).tolist()), float(values[-1]))


class _Fit:
    """The steps of one fit. Each may add a component to the blend."""

    def __init__(self, samples: Samples, warp: Transform, posterior: Posterior, mode: Mode) -> None:
        self._folds = MatchedFolds(samples)
        self._warp, self._posterior, self._mode = warp, posterior, mode
        self._reported = self._warp.apply(samples)
        self._scores = self._mode.samples
        self._columns: tuple[int, ...] = ()
        progress(0.35)
        spatial = across_gaps(self._posterior, self._mode, self._folds)
        components = {Component(each.model, damping=each.damping): weight for each, weight in spatial.weights.items()}
        self._blend = Blend(self._folds, self._scores.values[self._folds.rows], components, spatial.held)

    def _held_out(self, component: Component) -> Prediction:
        found = self._folds.predict(component.placed(self._scores), component.covariance)
        known = np.broadcast_to(component.mean(self._scores.covariates), len(self._scores))
        return replace(found, estimate=found.estimate + known[self._folds.rows])

    def add_covariates(self, classes: tuple[int, ...]) -> None:
        mode = self._mode
        table = present(self._scores.covariates)
        numbers = [int(column) for column in np.flatnonzero(~np.isnan(table).all(axis=0)) if column not in classes]
        scores = completed(self._scores, numbers, mode.model)
        relevance = judge_relevance(mode.likelihood.at(mode.model), present(scores.covariates), classes)
        columns = relevance.columns
        if not columns:
            return
        self._scores = with_covariates(scores, columns)
        table = present(self._scores.covariates)
        features = features_of(table, [index for index, column in enumerate(columns) if column in classes])
        model, kernel = fit_kernel(self._posterior, mode, features, relevance.chances[list(columns)], table)
        component = Component(model, kernel=kernel)
        held = self._held_out(component)
        weight = self._blend.weight(held, _MOST_TRUST * relevance.overall)
        self._blend.add(component, held, weight)
        self._columns = columns if weight else ()

    def add_nonstationarity(self) -> None:
        """It has parameters for every few dozen samples, so samples that it was fitted without must judge it."""
        folds = self._folds
        if not can_vary(self._scores) or folds.contours:  # along a contour nothing varies
            return
        base = next((each for each in self._blend.weights if each.kernel), None)
        if base is None:  # a smooth model whose range varies overshoots in gaps
            rough = self._posterior.varied(self._mode.samples, ("smooth sill", "rough range"), "exponential")
            base = Component(rough.mode(self._mode).model)
        scores = self._scores
        fit = NonstationaryFit(scores.with_values(base.placed(scores).values, scores.errors), base.model, base.kernel)
        judges = folds.rows[folds.like_map][: int(_JUDGES * len(scores))]
        for step in range(2):
            fit.step(judges)
            progress(0.7 + 0.05 * step)
        held = self._held_out(replace(base, model=fit.model, nonstationarity=fit.local))
        weight = self._blend.weight(held, _LOCAL_PRIOR, np.isin(folds.rows, judges) & folds.like_map)
        if weight:
            fit.step(judges[:0])
            self._blend.add(replace(base, model=fit.model, nonstationarity=fit.local), held, weight)

    def _calibration(self) -> Calibration:
        folds, held = self._folds, self._blend.held
        scores = self._reported.take(folds.rows)
        stand_ins = 0.0 if self._scores.errors is None else (scores.sides != 0) * self._scores.errors[folds.rows] ** 2
        stddev = np.sqrt(np.maximum(held.stddev**2 - stand_ins, 1e-300))
        errors = spread_beyond((held.estimate - scores.reported) / stddev, scores.sides)
        known = np.isfinite(errors)
        medians = self._warp.inverse(held.estimate)
        # A hole in a survey line is bridged by the slopes at its ends, and the gap between two lines by none. So
        # where the map lies in gaps, the folds may widen the intervals but not narrow them.
        cases = (each[known] for each in (errors, medians, folds.distances, folds.weights))
        return Calibration.of(*cases, least=folds.in_gaps)

    def model(self) -> FieldModel:
        # The errors of counts are mostly their own noise, and say little of the field's intervals.
        calibration = None if isinstance(self._warp, Link) else self._calibration()
        warp = replace(self._warp, bounds=UNBOUNDED) if isinstance(self._warp, Warp) else self._warp
        weights = sorted(self._blend.weights.items(), key=lambda item: -item[1])
        components = [replace(each, transform=warp, weight=weight) for each, weight in weights]
        spatial = self._mode.model if self._columns else None
        return FieldModel(components, calibration, self._columns, spatial=spatial, uncertain=True)


def _diagnose(model: FieldModel) -> None:
    share = sum(each.weight * each.model.nugget / each.model.sill for each in model.components)
    if share > _MOSTLY_NOISE and not model.covariates:
        warn(
            "The data show little spatial structure: near samples differ almost as much as distant ones. The map "
            "gives little more than the mean. Denser samples or a covariate would help.",
            Severity.CAUTION,
        )
