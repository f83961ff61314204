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
_BLURS = (0.1, 0.4)  # nuggets, as shares of the kriging variance in a typical gap


def nested_fits(posterior: Posterior, rough: Nested, round_too: bool) -> Iterator[Nested]:
    """The ``rough`` fit, a smooth one, and a still smoother if that leads. ``round_too`` adds an isotropic one."""
    yield rough
    anisotropic = rough.form.anisotropic
    plain = fit_nested(posterior, SMOOTH._replace(anisotropic=False)) if round_too and anisotropic else None
    yield from filter(None, [plain])
    smooth = fit_nested(posterior, SMOOTH._replace(anisotropic=anisotropic), plain)
    yield smooth
    if smooth.evidence > rough.evidence + max(_SMOOTHER[0], _SMOOTHER[1] * posterior.likelihood.count):
        yield fit_nested(posterior, SMOOTHEST._replace(anisotropic=anisotropic), smooth)


def blurred(fits: Sequence[Nested], samples: Samples, rehearsal: Rehearsal, drift: Drift = CONSTANT) -> list[Model]:
    """The smooth isotropic model with larger nuggets, where the samples are dense but the gaps wide.

    Without a nugget, it carries slopes that it finds between close samples far into a gap, where they may not hold.
    """
    models = [each.model for each in fits if each.form == SMOOTH._replace(anisotropic=False)]
    if not (models and rehearsal.sparse):
        return []
    variance = float(np.median(rehearsal.predict(samples, models[0], drift).stddev[rehearsal.like_map] ** 2))
    nuggets = [share * variance for share in _BLURS if share * variance > 2 * models[0].nugget]
    return [Model([Structure("nugget", each), *models[0].continuous]) for each in nuggets]


class GapJudge:
    """The squared errors of models in a `Rehearsal` of the samples' map."""

    def __init__(self, samples: Samples, drift: Drift) -> None:
        self._samples = samples
        self._drift = drift
        self.rehearsal = Rehearsal(samples)

    def candidates(self, posterior: Posterior, anisotropy: bool) -> list[Model]:
        fits = list(nested_fits(posterior, fit_nested(posterior, ROUGH._replace(anisotropic=anisotropy)), True))
        return [*(each.model for each in fits), *blurred(fits, self._samples, self.rehearsal, self._drift)]

    def error(self, model: Model) -> float:
        """The mean squared error."""
        rehearsal = self.rehearsal
        errors = (
            rehearsal.predict(self._samples, model, self._drift).estimate[:, 0] - self._samples.values[rehearsal.rows]
        )
        return float(np.mean(errors[rehearsal.like_map] ** 2))
