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
TRIANGULATED = (2, 3)


def interpolator(
    method: int,
    samples: Samples,
    power: float = 2.0,
    bounds: Bounds = UNBOUNDED,
    *,
    count: int | None = None,
    radius: float | None = None,
    fills: bool = True,
) -> Estimator:
    """``count`` and ``radius`` are for inverse distance. ``fills`` gives triangles the nearest sample beyond them."""
    makers: tuple[Callable[[Samples], Estimator], ...] = (
        partial(InverseDistance, power=power, count=count, radius=radius),
        NearestSample,
        partial(Triangulation, fills=fills),
        partial(Triangulation, natural=True, fills=fills),
        ThinPlateSpline,
    )
    return Bounded.of(makers[method](samples), bounds)
