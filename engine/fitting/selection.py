"""Choosing and fitting a model."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from ..base.blas import single_threaded
from ..base.errors import GeostatError, present
from ..base.feedback import Severity, progress, warn
from ..data.samples import Samples
from ..models.drift import CONSTANT, Drift, count_terms, remove_drift
from ..models.model import Model
from ..models.shapes import UNBOUNDED, UP_TO_THREE_DIMENSIONS
from ..variogram.defaults import residual_variogram
from ..variogram.experimental import ExperimentalVariogram
from .across_gaps import Challenge
from .blocks import EXACT_UP_TO, QUICK, THOROUGH
from .least_squares import Candidate, LeastSquares
from .likelihood import Likelihood
from .optimizer import maximize
from .posterior import Mode, Posterior
from .terms import Term

MIN_SAMPLES = 8
TOO_FEW_REMEDY = (
    "Add samples, or map these with Interpolation (geostat:interpolation), which needs no model. If you know the "
    "variogram from elsewhere, enter it in Define model and give that file to Ordinary kriging"
)
_NUGGET = Term("nugget")
_SINGLE = (Term("spherical"), Term("exponential"), Term("matern", {"smoothness": 1.5}), Term("gaussian"), Term("power"))
_NESTED = ((Term("spherical"), Term("spherical")), (Term("spherical"), Term("linear")))

_MISFIT_FLOOR = 0.015**2  # a closer fit than 1.5% follows the variogram's noise
_MISFIT_PER_PARAMETER = 1.5  # each further parameter must divide the misfit by this
_LIKELIHOOD_PER_PARAMETER = 1.5
_REJECTION = 3.0  # gain in log-likelihood beyond which three parameters differ, at 90%
_DECISIVE = 8.0  # the same at 99.9%, asked of a model that departs from the variogram
_DEPARTURE = 0.3
_RANGE_PRIOR = 2.0
_POLISHED = 3  # least-squares fits that the automatic method refines
_LARGE_TOLERANCE = 0.05  # in log-likelihood: a third of a standard error
_NEGLIGIBLE = 1e-3
_NESTING_PRICE, _AXES_PRICE = 1.0, 2.0  # in evidence
_FEW_SAMPLES = 50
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
    anisotropy: let the automatic method find one where the samples show it, without directional variograms.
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

    The automatic method fits each type by least squares and ranks the fits by likelihood. It keeps
    the best unless the samples reject it in favour of the most probable model. With few samples, or with
    a drift, heights or measurement errors, which bias the experimental variogram, it always takes that model.

    >>> samples = Samples(range(8), [1, 3, 1, 3, 1, 3, 1, 3])
    >>> from geostat_toolbox.engine import Listener, listening
    >>> class Silent(Listener):
    ...     def warn(self, message): ...
    >>> with listening(Silent()):
    ...     fit_samples(samples, options=FitOptions([Term("nugget")], FitMethod.LIKELIHOOD)).model.describe()
    'nugget 1.143'
    """
    drift = Drift(max(drift.degree, 0), drift.external)
    check_samples(samples, drift)
    problem = LeastSquares(variogram or residual_variogram(samples, drift))
    if options.method is FitMethod.LEAST_SQUARES:
        return fit_variogram(problem.variogram, options)
    with single_threaded():
        candidates = _candidates(problem, options, samples.dimensions)
        progress(0.2)
        best, method = _chosen(samples, drift, problem, candidates, options)
    progress(1)
    warn_if_few(samples)
    return _conclude(problem, best, candidates, options, method, drift.varies)


def warn_if_few(samples: Samples) -> None:
    if len(samples) < _UNCERTAIN_BELOW:
        warn(
            f"With only {len(samples)} samples the fitted model is uncertain, and so are its standard deviations.",
            Severity.CAUTION,
        )


def check_samples(samples: Samples, drift: Drift) -> None:
    """Refuse samples that no model can be fitted to."""
    terms = count_terms(samples, drift)
    samples.require(MIN_SAMPLES + terms - 1, "Fitting a model", TOO_FEW_REMEDY)
    samples.require_variation()
    if drift.varies and remove_drift(samples, drift).values.std() <= 1e-9 * samples.values.std():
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


def _most_probable(posterior: Posterior, anisotropy: bool) -> Mode:
    def worth(mode: Mode) -> float:
        return round(mode.evidence - _NESTING_PRICE * mode.family.nested - _AXES_PRICE * mode.family.anisotropic, 5)

    best = max(posterior.modes(anisotropy=False), key=worth)
    return max(best, posterior.mode(replace(best.family, anisotropic=True), best), key=worth) if anisotropy else best


def _polished(likelihood: Likelihood, start: Candidate, prior: float = 0.0, tolerance: float = 1e-3) -> Candidate:
    """The most likely model with the same terms."""
    return replace(start, model=maximize(likelihood, start.space.parameterization(start.model, prior), tolerance).model)


def _chosen(
    samples: Samples, drift: Drift, problem: LeastSquares, candidates: list[Candidate], options: FitOptions
) -> tuple[Model, str]:
    """The likelihood of a large survey is ruled by near neighbours, so its choice must also hold across the gaps."""
    quick = Posterior(samples, drift, min(QUICK, options.most_samples))
    free = options.method is FitMethod.AUTOMATIC and not options.terms and np.isnan(problem.variogram.azimuth).all()
    anisotropy = options.anisotropy and len(samples.axes) > 1
    mode = _most_probable(quick, anisotropy) if free else None
    progress(0.5)
    if len(samples) <= EXACT_UP_TO:
        return _most_likely(samples, drift, problem, candidates, options, quick, mode)
    rival = Challenge(samples, drift, quick, anisotropy) if mode else None
    if not (mode and rival and rival.beats(mode.model)):
        progress(0.7)
        model, method = _most_likely(samples, drift, problem, candidates, options, quick, mode)
        if not (rival and rival.beats(model)):
            return model, f"{method} (Vecchia's approximation, {min(len(samples), options.most_samples):,} samples)"
    return present(rival).model, "restricted likelihood (Vecchia's approximation), chosen by its errors across gaps"


def _most_likely(
    samples: Samples,
    drift: Drift,
    problem: LeastSquares,
    candidates: list[Candidate],
    options: FitOptions,
    quick: Posterior,
    mode: Mode | None,
) -> tuple[Model, str]:
    """The form is chosen on a ``quick`` part of a large survey, unless ``mode`` has it, and then fitted to all."""
    automatic = options.method is FitMethod.AUTOMATIC
    full = Posterior(samples, drift, options.most_samples) if min(len(samples), options.most_samples) > QUICK else quick

    def merit(candidate: Candidate, posterior: Posterior = quick) -> float:
        return _merit(posterior.likelihood, candidate.model, candidate.space.size)

    ranked = sorted(candidates, key=merit, reverse=True)
    keep = automatic and not _is_biased(samples, drift)
    if mode:
        mode = mode if full is quick else full.mode(mode.family, mode)
        best = mode.model
        size = len(mode.parameters)
        method = "restricted likelihood with weak priors"
        keep = keep and not mode.family.anisotropic
    else:
        prior = _RANGE_PRIOR if automatic else 0.0
        starts = ranked[: _POLISHED if automatic else None]
        found = max((_polished(quick.likelihood, each, prior) for each in starts), key=merit)
        found = found if full is quick else _polished(full.likelihood, found, prior, _LARGE_TOLERANCE)
        best = found.model
        size = found.space.size
        method = "restricted maximum likelihood"
    reached = _merit(full.likelihood, best, size)
    if not options.terms and (len(samples) >= _FEW_SAMPLES or not automatic):
        flat = _polished(quick.likelihood, problem.fit([_NUGGET]))
        if merit(flat, full) >= reached:
            return flat.model, "restricted maximum likelihood"
    if keep and reached - merit(ranked[0], full) <= (_DECISIVE if _departs(problem, best) else _REJECTION):
        return ranked[0].model, "weighted least squares, checked by likelihood"
    return best, method


def _departs(problem: LeastSquares, model: Model) -> bool:
    """Whether the model leaves the experimental variogram at a lag with many pairs.

    The likelihood cares little for long distances, but simple kriging and simulation need the sill.
    """
    variogram = problem.variogram
    filled = variogram.pairs >= np.median(variogram.pairs)
    return bool((np.abs(problem.gamma(model) - variogram.gamma) > _DEPARTURE * variogram.gamma)[filled].any())


def _is_biased(samples: Samples, drift: Drift) -> bool:
    """Whether the experimental variogram is too poor a guide to be preferred to the likelihood."""
    errors = samples.errors is not None and bool(samples.errors.any())
    return drift.varies or samples.has_heights or errors or len(samples) < _FEW_SAMPLES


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
    if not model.continuous or (model.bounded and model.nugget > (1 - _FLAT) * fitted.max()):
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
