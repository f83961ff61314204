"""Choosing an ensemble from the samples alone.

A rough nested model shows which transform suits the values. Under that one, smoother models, the covariates'
effects and local variation are fitted. The other transforms borrow those covariances, which costs no further fit
or kriging. A `Rehearsal` of the map judges all of them, and calibrates the intervals.
"""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.errors import present
from ..base.feedback import Severity, progress, warn
from ..base.parallel import working
from ..data.samples import Samples
from ..fitting.across_gaps import blurred, nested_fits
from ..fitting.blocks import EXACT_UP_TO, QUICK, Blocks, canonical_order
from ..fitting.nested import ROUGH, Nested, fit_nested
from ..fitting.posterior import Posterior
from ..fitting.selection import check_samples, warn_if_few
from ..models.drift import CONSTANT, Drift
from ..models.model import Model
from .completion import completed
from .ensemble import Ensemble
from .estimator import EnsembleKriging, with_covariates
from .jury import Jury, TransformTrial, pruned
from .local_fit import LocalFit, can_vary
from .member import Member
from .outliers import isolated_outliers
from .power import Power
from .relevance import Relevance, features_of, fit_effects, judge_relevance

_MOST_SAMPLES = 150_000  # of more, a random part chooses the model
_FEW = 260  # samples, up to which one more model costs little
_VERY_FEW = 120  # samples, up to which spatial models are averaged
_CLOSE = 0.6  # of the best share: a transform that has it is not worth a new fit to replace
_TEMPERATURE = 3.0  # no form is the true one, so its evidence counts for a third
_ROUGH_LEAD = 0.7  # in tempered evidence: measured things are seldom smooth
_LEAST_WEIGHT = (0.1, 0.25)  # of a model, with few samples and with more
_MOST_TRUST = 0.9  # in the covariates, beside the model without them
_LOCAL_STEPS = 2
_ROUGH_GRACE = 1.2  # on its RMSE, as the start of a local model: it suffers less from a wrong ellipse
_MOSTLY_NOISE = 0.8  # the nugget's share of the sill


@dataclass(frozen=True)
class Trial:
    """A model that was fitted, with its RMSE in the rehearsal and its final weight."""

    member: Member
    rmse: float
    weight: float


@dataclass(frozen=True, eq=False)
class Selection:
    """An ensemble, and what was tried for it on ``count`` of the samples.

    chances: for each covariate, the probability that it matters.
    distances: the median distance to the nearest sample, over the samples' hull and in the rehearsal.
    """

    ensemble: Ensemble
    transforms: tuple[TransformTrial, ...]
    trials: tuple[Trial, ...]
    chances: tuple[float, ...]
    count: int
    distances: tuple[float, float]


def automatic_kriging(samples: Samples, confidence: float = 0.9, thresholds: Sequence[float] = ()) -> EnsembleKriging:
    """Kriging that chooses its transforms, covariates and models, and calibrates its intervals."""
    return EnsembleKriging(samples, select_ensemble(samples).ensemble, confidence, thresholds)


def select_ensemble(
    samples: Samples, screen: bool = True, allow_negative: bool = False, classes: Collection[int] = ()
) -> Selection:
    """``screen`` keeps suspects out of the fit. ``allow_negative`` lets results go below 0 though no sample does.

    ``classes`` are the columns of the covariates whose numbers name classes. Any covariate may be NaN.
    """
    _check(samples, classes)
    samples = samples.take(~isolated_outliers(samples, classes)) if screen else samples
    floor = 0.0 if samples.values.min() >= 0 and not allow_negative else None
    with working():
        search = _Search(_working_set(samples), Power.candidates(samples.values, floor))
        progress(0.3)
        members = search.spatial_members()
        progress(0.5)
        if samples.covariates is not None:
            members = search.with_effects(members, classes)
        progress(0.65)
        members = search.with_local_model(members)
        progress(0.9)
        selection = search.conclude(members, floor)
    _diagnose(selection.ensemble)
    return replace(selection, ensemble=replace(selection.ensemble, screen=screen, hot_spots=screen))


def _check(samples: Samples, classes: Collection[int]) -> None:
    check_samples(samples, CONSTANT)
    for column, values in enumerate(() if samples.covariates is None else samples.covariates.T):
        if column not in classes and len(samples) > 8 and not np.isnan(values).any():
            check_samples(with_covariates(samples, [column]), Drift(external=True))
    warn_if_few(samples)


def _working_set(samples: Samples) -> Samples:
    """The samples in an order of their own."""
    order = canonical_order(samples)[0]
    if len(samples) > _MOST_SAMPLES:
        order = order[np.sort(np.random.default_rng(0).choice(len(order), _MOST_SAMPLES, replace=False))]
    return samples.take(order)


class _Search:
    """The steps of one choice. Each takes and gives members under the leading transform."""

    def __init__(self, samples: Samples, transforms: Sequence[Power]) -> None:
        self._samples = samples
        self._large = len(samples) > EXACT_UP_TO
        self._least_weight = _LEAST_WEIGHT[len(samples) > _FEW]
        self._blocks = Blocks.choose(samples, QUICK)
        self._jury = Jury(samples, transforms)
        self._relevance = Relevance(np.zeros(0), 0.0)
        self._columns: tuple[int, ...] = ()
        self._tried: list[Member] = []
        self._fit_under(self._jury.candidates[-2:][0])
        progress(0.15)
        shares = {each.transform: each.share for each in self._jury.transforms([self._member(self._rough.model)])}
        if shares[self._lead] < _CLOSE * max(shares.values()):
            self._fit_under(max(shares, key=shares.__getitem__), self._rough)

    def _fit_under(self, transform: Power, start: Nested | None = None) -> None:
        self._lead = transform
        self._posterior = Posterior(transform.apply(self._samples), blocks=self._blocks)
        self._rough = fit_nested(self._posterior, ROUGH, start)

    def _member(self, model: Model) -> Member:
        return Member(1.0, self._lead, model)

    def spatial_members(self) -> list[Member]:
        """Few samples cannot tell models apart by their errors, and many are too sure of their evidence."""
        fits = list(nested_fits(self._posterior, self._rough, self._large))
        self._tried = [self._member(each.model) for each in fits]
        if self._large:
            blurs = blurred(fits, self._lead.apply(self._samples), self._jury.rehearsal)
            self._tried += [replace(self._member(model), blur=blur) for model, blur in blurs.items()]
            return self._jury.best_blend(self._tried)
        merits = [each.evidence / _TEMPERATURE + _ROUGH_LEAD * (each.form == ROUGH) for each in fits]
        if len(self._samples) > _VERY_FEW:
            return [self._tried[int(np.argmax(merits))]]
        return self._weighed(self._tried, special.softmax(merits))

    def _weighed(self, members: Sequence[Member], weights: Sequence[float] | Array) -> list[Member]:
        kept = pruned(np.array(weights), self._least_weight)
        found = [replace(each, weight=float(weight)) for each, weight in zip(members, kept) if weight]
        return sorted(found, key=lambda each: -each.weight)

    def with_effects(self, spatial: list[Member], classes: Collection[int]) -> list[Member]:
        """With few samples, the covariates and their ranks each get a model. With more, one model lies between."""
        model = self._rough.model
        table = present(self._samples.covariates)
        numbers = [int(column) for column in np.flatnonzero(~np.isnan(table).all(axis=0)) if column not in classes]
        samples = completed(self._samples, numbers, model)
        self._relevance = judge_relevance(self._posterior.likelihood.at(model), present(samples.covariates), classes)
        self._columns = columns = self._relevance.columns
        trust = _MOST_TRUST * self._relevance.overall
        if not columns or trust < self._least_weight:
            self._columns = ()
            return spatial
        self._samples = self._jury.samples = samples = with_covariates(samples, columns)
        table = present(samples.covariates)
        own = [index for index, column in enumerate(columns) if column in classes]
        chances = self._relevance.chances[list(columns)]
        members = []
        for ranked in (0.0, 1.0) if len(samples) <= _FEW and len(own) < len(columns) else (0.5,):
            fitted = fit_effects(self._lead.apply(samples), features_of(table, own, ranked), chances, table, model)
            members.append(Member(1.0, self._lead, fitted[0], effects=fitted[1]))
        self._tried += members
        if self._large:
            members = self._jury.best_blend([*members, *spatial])
        else:
            members = self._weighed([*members, spatial[0]], [*[trust / len(members)] * len(members), 1 - trust])
        self._columns = columns if any(each.effects for each in members) else ()
        return members

    def with_local_model(self, members: list[Member]) -> list[Member]:
        """It takes their place if it predicts better those samples that it was fitted without."""
        if not can_vary(self._samples) or self._jury.rehearsal.contours:  # along a contour nothing varies
            return members
        rough = self._member(self._rough.model)
        plain = rough if self._jury.rmse(rough) < _ROUGH_GRACE * self._jury.rmse(members[0]) else members[0]
        leader = next((each for each in members if each.effects), plain)
        scores = self._lead.apply(self._samples)
        scores = scores.with_values(scores.values - leader.mean(scores.covariates), scores.errors)
        fit = LocalFit(scores, leader.model, leader.effects)
        judges = self._jury.judges()
        for step in range(_LOCAL_STEPS):
            fit.step(judges)
            progress(0.7 + 0.05 * step)
        trial = replace(leader, weight=1.0, model=fit.model, local=fit.local, blur=0.0)
        if not self._jury.prefers(trial, members, judges):
            self._tried.append(trial)
            return members
        fit.step(judges[:0])
        self._tried.append(replace(trial, local=fit.local))
        return self._tried[-1:]

    def conclude(self, members: Sequence[Member], floor: float | None) -> Selection:
        jury = self._jury
        transforms = jury.transforms(members)
        everyone = sorted(jury.under_all(members, transforms), key=lambda each: -each.weight)
        fallback = self._rough.model if self._columns else None
        ensemble = Ensemble(everyone, covariates=self._columns, floor=floor, fallback=fallback)
        ensemble = replace(ensemble, calibration=jury.calibration(members, transforms, floor))
        weights = {replace(each, weight=1.0): each.weight for each in members}
        trials = tuple(Trial(each, jury.rmse(each), weights.get(each, 0.0)) for each in self._tried)
        chances = tuple(self._relevance.chances.tolist())
        return Selection(ensemble, tuple(transforms), trials, chances, len(self._samples), jury.distances)


def _diagnose(ensemble: Ensemble) -> None:
    def noise(model: Model) -> float:
        return model.nugget / model.sill

    share = sum(each.weight * noise(each.model) for each in ensemble.members)
    if share > _MOSTLY_NOISE and not ensemble.covariates:
        warn(
            "The data show little spatial structure: near samples differ almost as much as distant ones. The map "
            "gives little more than the mean. Denser samples or a covariate would help.",
            Severity.CAUTION,
        )
