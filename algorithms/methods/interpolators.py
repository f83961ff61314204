"""The interpolators without a model, by their place in the list of choices."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

from ...engine.data.bounds import UNBOUNDED, Bounds
from ...engine.data.samples import Samples
from ...engine.estimation.estimator import Estimator
from ...engine.estimation.inverse_distance import InverseDistance
from ...engine.interpolators import NearestSample, ThinPlateSpline, Triangulation
from ...engine.kriging.bounded import Bounded

INTERPOLATORS = ("Inverse distance", "Nearest", "Linear on triangles", "Natural neighbours", "Thin-plate spline")


def interpolator(method: int, samples: Samples, power: float = 2.0, bounds: Bounds = UNBOUNDED) -> Estimator:
    makers: tuple[Callable[[Samples], Estimator], ...] = (
        partial(InverseDistance, power=power),
        NearestSample,
        Triangulation,
        partial(Triangulation, natural=True),
        ThinPlateSpline,
    )
    return Bounded.of(makers[method](samples), bounds)
