"""Nested models for a survey, and the one that does best across the gaps that its map has."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..data.samples import Samples
from ..models.drift import CONSTANT, Drift
from ..models.model import Model
from ..models.structure import Structure
from .nested import ROUGH, SMOOTH, SMOOTHEST, Nested, fit_nested
from .posterior import Posterior
from .rehearsal import Rehearsal

_SMOOTHER = (1.0, 0.03)  # in evidence, in all and for each term: the lead at which a still smoother form is tried
_BLUR = 0.2  # of the kriging variance in a typical gap
_CLEARLY = 0.97  # of the squared error


def nested_fits(posterior: Posterior, rough: Nested, round_too: bool) -> Iterator[Nested]:
    """The ``rough`` fit, a smooth one, and a still smoother if that leads. ``round_too`` adds an isotropic one."""
    yield rough
    anisotropic = rough.form.anisotropic
    plain = fit_nested(posterior, SMOOTH._replace(anisotropic=False)) if round_too and anisotropic else None
    yield from filter(None, [plain])
    smooth = fit_nested(posterior, SMOOTH._replace(anisotropic=anisotropic), plain)
    yield smooth
    if smooth.evidence > rough.evidence + max(_SMOOTHER[0], _SMOOTHER[1] * posterior.likelihood.count):
        smoothest = fit_nested(posterior, SMOOTHEST._replace(anisotropic=anisotropic), smooth)
        if smoothest.evidence > smooth.evidence:  # a wrong one overshoots in gaps wider than any that can be rehearsed
            yield smoothest


def blurred(
    fits: Sequence[Nested], samples: Samples, rehearsal: Rehearsal, drift: Drift = CONSTANT
) -> dict[Model, float]:
    """Smooth isotropic models with what was added to their nugget, where the samples are dense but the gaps wide.

    Without a nugget, they carry slopes that they find between close samples far into a gap, where those may not hold.
    """
    models = [each.model for each in fits if each.form == SMOOTH._replace(anisotropic=False)]
    if not (models and rehearsal.sparse):
        return {}
    nugget = models[0].nugget
    both = sorted(models[0].continuous, key=lambda each: each.range or 0.0)
    variance = float(np.median(rehearsal.predict(samples, models[0], drift).stddev[rehearsal.like_map] ** 2))
    blur = _BLUR * variance
    if blur < 2 * nugget:
        return {}
    return {Model([Structure("nugget", nugget + blur), *structures]): blur for structures in (both, both[1:])}


class Challenge:
    """The nested model that does best in a `Rehearsal` of the samples' map, as a rival to a simpler one."""

    def __init__(self, samples: Samples, drift: Drift, posterior: Posterior, anisotropy: bool) -> None:
        self._samples = samples
        self._drift = drift
        self._rehearsal = Rehearsal(samples)
        fits = list(nested_fits(posterior, fit_nested(posterior, ROUGH._replace(anisotropic=anisotropy)), True))
        models = [*(each.model for each in fits), *blurred(fits, samples, self._rehearsal, drift)]
        errors = [self._error(each) for each in models]
        self.model = models[int(np.argmin(errors))]
        self._least = min(errors)

    def _error(self, model: Model) -> float:
        rehearsal = self._rehearsal
        estimates = rehearsal.predict(self._samples, model, self._drift).estimate[:, 0]
        return float(np.mean(np.square(estimates - self._samples.values[rehearsal.rows])[rehearsal.like_map]))

    def beats(self, model: Model) -> bool:
        return self._least < _CLEARLY * self._error(model)
