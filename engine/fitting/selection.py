"""Choosing and fitting a model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ..base.errors import GeostatError
from ..base.feedback import Severity, progress, warn
from ..base.parallel import working
from ..data.samples import Samples
from ..models.drift import CONSTANT, Drift, count_terms, remove_drift
from ..models.model import Model
from ..models.shapes import UNBOUNDED, UP_TO_THREE_DIMENSIONS
from ..models.structure import Structure
from ..variogram.defaults import residual_variogram
from ..variogram.experimental import ExperimentalVariogram
from .across_gaps import across_gaps
from .blocks import EXACT_UP_TO, QUICK, THOROUGH, Blocks
from .least_squares import Candidate, LeastSquares
from .likelihood import Likelihood
from .matched_folds import MatchedFolds
from .optimizer import maximize
from .posterior import ELLIPSES, NESTING, Posterior
from .terms import Term

MIN_SAMPLES = 8
TOO_FEW_REMEDY = (
    "Add samples, or map these with Interpolation (geostat:interpolation), which needs no model. If you know the "
    "variogram from elsewhere, enter it in Define model and give that file to Ordinary kriging"
)
_NUGGET = Term("nugget")
_SINGLE = (Term("spherical"), Term("exponential"), Term("matern", {"smoothness": 1.5}), Term("gaussian"), Term("power"))
_PLAIN_TYPES = ("exponential", "spherical", "matern")
_CLEARLY = 1.0  # in evidence: what an ellipse or a nesting must gain, in a variogram that users read
_NESTED = ((Term("spherical"), Term("spherical")), (Term("spherical"), Term("linear")))

_MISFIT_FLOOR = 0.015**2  # a closer fit than 1.5% follows the variogram's noise
_MISFIT_PER_PARAMETER = 1.5  # each further parameter must divide the misfit by this
_LIKELIHOOD_PER_PARAMETER = 1.5
_REJECTION = 3.0  # gain in log-likelihood beyond which three parameters differ, at 90%
_RANGE_PRIOR = 2.0
_LARGE_TOLERANCE = 0.05  # in log-likelihood: a third of a standard error
_NEGLIGIBLE = 1e-3
_UNCERTAIN_BELOW = 30  # samples
_LAGS_FOR_NESTING = 10
_FLAT = 0.05  # of the sill: a variogram that rises less shows no structure
_STILL_RISING = 0.8  # the semivariance at the longest lag, over that at four times the distance


class FitMethod(IntEnum):
    """Least squares on the experimental variogram, restricted likelihood on the samples, or both."""

    AUTOMATIC = 0
    LEAST_SQUARES = 1
    LIKELIHOOD = 2


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted model, how it was found, and the others tried, each with its relative misfit."""

    model: Model
    variogram: ExperimentalVariogram
    method: str
    tried: tuple[tuple[Model, float], ...]


@dataclass(frozen=True)
class FitOptions:
    """terms: the user's structures; without them the type and the nesting are chosen.

    bounded: choose only among models with a sill, as simple kriging and simulation need.
    anisotropy: let the automatic method fit one, as far as the samples show it, without directional variograms.
    most_samples: how many samples the likelihood of the chosen model may use, at all scales of the survey.
    """

    terms: Sequence[Term] = ()
    method: FitMethod = FitMethod.AUTOMATIC
    bounded: bool = False
    anisotropy: bool = False
    most_samples: int = THOROUGH


DEFAULT_FIT = FitOptions()


def fit_model(variogram: ExperimentalVariogram, terms: Sequence[Term] = (), bounded: bool = False) -> Model:
    """The weighted least-squares model of an experimental variogram.

    `fit_variogram` also tells what was tried, and `fit_samples` uses the samples' likelihood too.

    >>> lags = np.arange(10.0, 200, 20)
    >>> variogram = ExperimentalVariogram(lags, 2 - 2 * np.exp(-lags / 40), [100] * 10)
    >>> fit_model(variogram, [Term("exponential")]).describe()
    'exponential (sill 2, range 120)'
    """
    return fit_variogram(variogram, FitOptions(terms, bounded=bounded)).model


def fit_variogram(variogram: ExperimentalVariogram, options: FitOptions = DEFAULT_FIT) -> Fit:
    """Fit by weighted least squares. Three or more azimuths give the model an anisotropy.

    It is `fit_model` with all options, and with what was tried.

    >>> variogram = ExperimentalVariogram([1, 2, 3], [2.75, 4, 4], [50] * 3)
    >>> fit_variogram(variogram, FitOptions([Term("spherical")])).model.describe()
    'spherical (sill 4, range 2)'
    """
    if options.method is FitMethod.LIKELIHOOD:
        raise GeostatError("Restricted likelihood needs the samples. Give the point layer, or use least squares.")
    problem = LeastSquares(variogram)
    candidates = _candidates(problem, options)
    best = candidates[0]
    if not options.terms and _is_flat(problem, best):
        best = problem.fit([_NUGGET])
    return _conclude(problem, best.model, candidates, options, "weighted least squares")


def fit_samples(
    samples: Samples,
    drift: Drift = CONSTANT,
    options: FitOptions = DEFAULT_FIT,
    variogram: ExperimentalVariogram | None = None,
) -> Fit:
    """Fit a model to the samples' residuals from a drift. ``variogram`` is that of the residuals.

    Domains share the model, but each has its own mean.

    The automatic method gives the posterior's most probable model, as `fit_field` does under a fixed transform. With
    terms, or with directions in the variogram, it starts from least squares and maximizes the likelihood.

    >>> samples = Samples(range(8), [1, 3, 1, 3, 1, 3, 1, 3])
    >>> from geostat_toolbox.engine import Listener, listening
    >>> class Silent(Listener):
    ...     def warn(self, message): ...
    >>> with listening(Silent()):
    ...     fit_samples(samples, options=FitOptions([Term("nugget")], FitMethod.LIKELIHOOD)).model.describe()
    'nugget 1.143'
    """
    drift = Drift(max(drift.degree, 0), drift.external)
    options = replace(options, bounded=True) if samples.divided else options
    check_samples(samples, drift)
    problem = LeastSquares(variogram or residual_variogram(samples, drift))
    if options.method is FitMethod.LEAST_SQUARES:
        return fit_variogram(problem.variogram, options)
    free = options.method is FitMethod.AUTOMATIC and not options.terms and np.isnan(problem.variogram.azimuth).all()
    with working():
        if free:
            candidates = []
            best, method = _most_probable(samples, drift, options.anisotropy), "restricted likelihood with weak priors"
        else:
            candidates = _candidates(problem, options, samples.dimensions)
            progress(0.2)
            best, method = _most_likely(samples, drift, problem, candidates, options), "restricted maximum likelihood"
    method += " (Vecchia's approximation)" * (len(samples) > EXACT_UP_TO)
    progress(1)
    warn_if_few(samples)
    return _conclude(problem, best, candidates, options, method, drift.varies or samples.divided)


def warn_if_few(samples: Samples) -> None:
    if len(samples) < _UNCERTAIN_BELOW:
        warn(
            f"With only {len(samples)} samples the fitted model is uncertain, and so are its standard deviations.",
            Severity.CAUTION,
        )


def check_samples(samples: Samples, drift: Drift) -> None:
    """Refuse samples that no model can be fitted to."""
    terms = count_terms(samples, drift) + int(samples.domains.max(initial=0))
    samples.require(MIN_SAMPLES + terms - 1, "Fitting a model", TOO_FEW_REMEDY)
    samples.require_variation()
    if terms > 1 and remove_drift(samples, drift).values.std() <= 1e-9 * samples.values.std():
        raise GeostatError(
            f"The drift explains '{samples.name}' exactly, so there is no variation left to model. "
            "Check that the field itself is not among the drifts."
        )


def _score(candidate: Candidate) -> float:
    return float(f"{(candidate.misfit + _MISFIT_FLOOR) * _MISFIT_PER_PARAMETER**candidate.space.size:.8g}")


def _directional_keys(variogram: ExperimentalVariogram) -> list[list[str]]:
    """The sets of anisotropy parameters that the variogram's directions can determine, simplest first."""
    dips = set(np.nan_to_num(variogram.dip).tolist())
    vertical = ["vertical_ratio"] if len(dips) > 1 else []
    azimuths = np.unique(variogram.azimuth[~np.isnan(variogram.azimuth)])
    if len(azimuths) < 2:
        return [vertical]
    return [vertical, [*vertical, "azimuth", "ratio", *(["dip"] if len(dips - {0, 90, -90}) > 1 else [])]]


def _with_directions(terms: Sequence[Term], variogram: ExperimentalVariogram, keys: list[str]) -> list[list[Term]]:
    """Two azimuths cannot place an ellipse, so its axis is then tried along each of them."""
    azimuths = np.unique(variogram.azimuth[~np.isnan(variogram.azimuth)]).tolist()
    if "azimuth" not in keys or len(azimuths) > 2:
        return [[term.freeing(keys) for term in terms]]
    return [
        [
            term
            if term.type == "nugget"
            else Term(term.type, {"azimuth": axis, **term.parameters}, term.zonal).freeing(keys)
            for term in terms
        ]
        for axis in azimuths
    ]


def _candidates(problem: LeastSquares, options: FitOptions, dimensions: int = 2) -> list[Candidate]:
    """Least-squares fits, best first, with a price on each parameter."""
    variogram = problem.variogram
    key_sets = _directional_keys(variogram)

    def fit(forms: Sequence[Sequence[Term]], keys: Sequence[list[str]]) -> list[Candidate]:
        return [problem.fit(each) for form in forms for key in keys for each in _with_directions(form, variogram, key)]

    if options.terms:
        return sorted(fit([options.terms], key_sets[-1:]), key=_score)
    if len(variogram) < 3:
        raise GeostatError(f"A fit needs at least 3 lags, and the variogram has {len(variogram)}. Use narrower lags.")

    def allowed(forms: Sequence[Sequence[Term]]) -> list[list[Term]]:
        barred = (UNBOUNDED if options.bounded else ()) + (UP_TO_THREE_DIMENSIONS if dimensions > 3 else ())
        return [[_NUGGET, *form] for form in forms if not any(term.type in barred for term in form)]

    found = sorted(fit(allowed([[term] for term in _SINGLE]), key_sets), key=_score)
    if len(variogram) >= _LAGS_FOR_NESTING and found[0].misfit > _MISFIT_FLOOR * _MISFIT_PER_PARAMETER**2:
        anisotropic = any(slot.key == "ratio" for slot in found[0].space.slots)
        found += fit(allowed(_NESTED), [key_sets[-1 if anisotropic else 0]])
    return sorted(found, key=_score)


def _is_flat(problem: LeastSquares, best: Candidate) -> bool:
    """Whether noise explains the variogram's shape. A lag of N pairs has a relative variance near 2 / N."""
    variogram = problem.variogram
    level = problem.scales.semivariance
    fitted = problem.gamma(best.model)
    gain = variogram.pairs @ (np.square(variogram.gamma - level) - np.square(variogram.gamma - fitted)) / (2 * level**2)
    return bool(gain < 2 * _REJECTION or np.ptp(fitted) < _FLAT * level)


def _merit(likelihood: Likelihood, model: Model, size: int) -> float:
    # A model without a sill extrapolates boldly, so it must earn its place like a parameter.
    return round(likelihood(model) - _LIKELIHOOD_PER_PARAMETER * (size + (not model.bounded)), 5)


def _polished(likelihood: Likelihood, start: Candidate, prior: float = 0.0, tolerance: float = 1e-3) -> Candidate:
    """The most likely model with the same terms."""
    return replace(start, model=maximize(likelihood, start.space.parameterization(start.model, prior), tolerance).model)


def _most_probable(samples: Samples, drift: Drift, anisotropy: bool) -> Model:
    """The one variogram that stands for the posterior. It has one structure, if that explains the samples as well."""
    posterior = Posterior(samples, drift, without=() if anisotropy else ELLIPSES)
    mode = posterior.mode()
    progress(0.4)
    model, damping = across_gaps(posterior, mode, MatchedFolds(samples)).leader
    progress(0.7)
    if model == mode.model:
        types = [each for each in _PLAIN_TYPES if samples.dimensions <= 3 or each not in UP_TO_THREE_DIMENSIONS]
        alone = ("rough sill", *NESTING)
        plain = {each: posterior.varied(mode.samples, (*alone, *ELLIPSES), each).mode() for each in types}
        kind = max(plain, key=lambda each: round(plain[each].evidence, 5))
        stretched = posterior.varied(mode.samples, alone, kind).mode(plain[kind])
        best = stretched if stretched.evidence > plain[kind].evidence + _CLEARLY else plain[kind]
        if best.evidence + _CLEARLY > mode.evidence:
            return best.model
        round_one = posterior.varied(mode.samples, ELLIPSES).mode(mode)
        return round_one.model if round_one.evidence + _CLEARLY > mode.evidence else model
    return Model([Structure("nugget", model.nugget + damping), *model.continuous])


def _most_likely(
    samples: Samples, drift: Drift, problem: LeastSquares, candidates: list[Candidate], options: FitOptions
) -> Model:
    """From the least-squares fits as starts. The form is chosen on a part of a large survey, and then fitted to all."""
    if samples.has_bounds:
        samples = Posterior(samples, drift).mode().samples
    quick = Likelihood(samples, drift, Blocks.choose(samples, min(QUICK, options.most_samples)))
    prior = _RANGE_PRIOR if options.method is FitMethod.AUTOMATIC else 0.0
    starts = candidates if options.terms else [problem.fit([_NUGGET]), *candidates]
    polished = (_polished(quick, each, prior) for each in starts)
    found = max(polished, key=lambda each: _merit(quick, each.model, each.space.size))
    if min(len(samples), options.most_samples) > QUICK:
        full = Likelihood(samples, drift, Blocks.choose(samples, options.most_samples))
        found = _polished(full, found, prior, _LARGE_TOLERANCE)
    return found.model


def _conclude(
    problem: LeastSquares,
    model: Model,
    tried: list[Candidate],
    options: FitOptions,
    method: str,
    residuals: bool = False,
) -> Fit:
    if not options.terms:
        model = _pruned(problem, model)
    _diagnose(problem, model, residuals)
    others = tuple((_pruned(problem, each.model), math.sqrt(each.misfit)) for each in tried)
    return Fit(model, problem.variogram, method, others)


def _pruned(problem: LeastSquares, model: Model) -> Model:
    """Without the structures that add nothing. A nugget stays however small: it steadies smooth models."""
    total = problem.gamma(model)
    kept = [
        each
        for each in model.structures
        if each.amount > 0 and (each.type == "nugget" or (problem.gamma(Model([each])) > _NEGLIGIBLE * total).any())
    ]
    return Model(sorted(kept, key=lambda each: (each.type != "nugget", each.range or math.inf)))


def _keeps_rising(model: Model, distance: float) -> bool:
    near, far = model.gamma_along([distance, 4 * distance])
    return bool(near < _STILL_RISING * far)


def _diagnose(problem: LeastSquares, model: Model, residuals: bool) -> None:
    """``residuals`` from a drift may well be noise, and the map still good."""
    fitted = problem.gamma(model)
    if not model.continuous or fitted.min() > (1 - 2 * _FLAT) * fitted.max():
        warn(
            "The data show no spatial structure: near samples differ as much as distant ones (a pure nugget "
            "effect). Kriging will give little more than the mean. Look for outliers, try a transform, or sample "
            "more densely.",
            Severity.NOTE if residuals else Severity.CAUTION,
        )
    elif model.range < problem.scales.shortest / 2:
        warn(
            f"The fitted range, {model.range:.3g}, is at its lower bound: it is shorter than the distances between the "
            "samples, which therefore say little about it. The map is near the mean except at the samples.",
            Severity.NOTE if residuals else Severity.CAUTION,
        )
    elif model.range > 2 * problem.scales.longest and _keeps_rising(model, problem.scales.longest):
        warn(
            "The variogram reaches no sill: it keeps rising up to the longest lag. The data may have a trend. "
            "Kriging between the samples is sound, but consider universal or external-drift kriging."
        )
