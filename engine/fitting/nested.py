"""A nugget with a short and a long structure, each with an ellipse of its own.

One structure must serve the nearest neighbours and the widest gap with one range, and the likelihood
then gives it to the neighbours. Two can serve both.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..base.arrays import Array
from ..models.model import Model
from ..models.structure import Structure
from .optimizer import maximize
from .posterior import Posterior, evidence, normal_prior

# The mean and standard deviation of each parameter's normal prior. Sills are logarithms of a share of the
# variance, and ranges of a share of the diagonal. An ellipse is log(1 / ratio) · (cos, sin)(2 azimuth).
_PRIORS = {
    "nugget": (-2.0, 1.5),
    "short sill": (-1.2, 1.2),
    "short range": (-2.6, 0.9),
    "long sill": (-0.7, 1.2),
    "long range": (-0.5, 0.9),
    "vertical": (0.0, 2.0),
    "short along": (0.0, 0.5),
    "short across": (0.0, 0.5),
    "long along": (0.0, 0.9),
    "long across": (0.0, 0.9),
}
_CONVERGED = 0.05  # in log-probability, for each 500 samples or fewer


class Form(NamedTuple):
    """The type of both structures. A Matérn structure has a smoothness of 1.5."""

    type: str
    anisotropic: bool = True


ROUGH = Form("exponential")
SMOOTH = Form("matern")
SMOOTHEST = Form("gaussian")


@dataclass(frozen=True, eq=False)
class Nested:
    """A form's most probable model. ``evidence`` is the log-probability of the samples under the form."""

    form: Form
    model: Model
    parameters: dict[str, float]
    evidence: float


def fit_nested(posterior: Posterior, form: Form, start: Nested | None = None) -> Nested:
    keys = [
        key
        for key in _PRIORS
        if (posterior.heights or key != "vertical")
        and ((form.anisotropic and posterior.dimensions > 1) or not key.endswith(("along", "across")))
    ]
    centre, spread = np.transpose([_PRIORS[key] for key in keys])

    def build(vector: Array) -> Model:
        given = dict(zip(keys, vector.tolist()))
        nugget = Structure("nugget", posterior.variance * math.exp(given["nugget"]))
        return Model([nugget, *(_structure(posterior, form, given, scale) for scale in ("short", "long"))])

    first = [(start.parameters if start else {}).get(key, _PRIORS[key][0]) for key in keys]
    tolerance = _CONVERGED * max(1, posterior.likelihood.count / 500)
    found = maximize(posterior.likelihood, normal_prior(build, first, centre, spread), tolerance)
    return Nested(form, found.model, dict(zip(keys, found.vector.tolist())), evidence(found, spread))


def _structure(posterior: Posterior, form: Form, given: dict[str, float], scale: str) -> Structure:
    along, across = (given.get(f"{scale} {key}", 0.0) for key in ("along", "across"))
    stretch = math.exp(math.hypot(along, across) / 2)
    return Structure(
        form.type,
        posterior.variance * math.exp(given[f"{scale} sill"]),
        posterior.extent * math.exp(given[f"{scale} range"]) * stretch,
        azimuth=math.degrees(math.atan2(across, along)) / 2,
        ratio=stretch**-2,
        vertical_ratio=posterior.flatness * math.exp(given["vertical"]) / stretch if posterior.heights else 1.0,
        smoothness=1.5 if form.type == "matern" else None,
    )
