"""IRF-k kriging: the one kriging system, with a generalized covariance and a polynomial drift."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import warn
from ..data.samples import Role, Samples
from ..data.transforms import BoxCox, Logarithm
from ..estimation.estimator import Estimator
from ..kriging.methods import DEFAULTS, Options, krige
from ..models.covariance import Covariance
from ..models.drift import Drift
from .model import GeneralizedCovariance
from .neighborhood import Anchored, determines

_MOST_SAG = 0.1  # of the earth's surface below the tangent plane, as a share of the distance from its centre


def irf_kriging(samples: Samples, model: GeneralizedCovariance, options: Options = DEFAULTS) -> Estimator:
    """Kriging of an intrinsic random function of the model's order.

    >>> samples = Samples([-3, -2, 1, 2], [7, 2.5, 2, 7])
    >>> irf_kriging(samples, GeneralizedCovariance(2, linear=1)).predict([0]).estimate.round(4)
    array([-0.2083])
    """
    covariance: Covariance = model
    if model.order:
        if samples.curved and _nearly_flat(samples):
            covariance = _OnTangentPlane(model)
        else:
            samples = samples.in_space()
        if not determines(samples, model.order):
            raise GeostatError(
                f"A generalized covariance of order {model.order} needs samples that determine a polynomial of that "
                "degree, and these are too few or lie on one line or curve. Use order 0, or leave the model empty."
            )
        options = replace(options, neighborhood=Anchored(options.neighborhood, model.order))
    if isinstance(getattr(options.transform, "free", options.transform), (Logarithm, BoxCox)) and not options.median:
        warn(
            "A generalized covariance has no sill, so the back-transformed mean keeps growing away from the samples. "
            "Keep the map near them with a mask, or estimate the median."
        )
    return krige(samples, covariance, Drift(model.degree), options)


def planar(samples: Samples) -> Samples:
    """The samples in the coordinates in which a cubic or quintic covariance is used.

    It is valid only if the drift covers every coordinate that distances are measured in. So the
    earth's curvature is either left out of both or, for a continent, is part of both.
    """
    if samples.curved and _nearly_flat(samples):
        return samples.without(Role.CURVATURE)
    return samples.in_space()


def _nearly_flat(samples: Samples) -> bool:
    east, north, up = samples.coordinates.T[:3]
    return bool(np.abs(up).max() <= _MOST_SAG * np.hypot(east, north).max())


@dataclass(frozen=True)
class _OnTangentPlane(Covariance):
    model: GeneralizedCovariance

    @property
    def order(self) -> int:
        return self.model.order

    def covariance(self, a: Array, b: Array, nugget: bool = True) -> Array:
        return self.model.covariance(np.delete(a, 2, axis=-1), np.delete(b, 2, axis=-1), nugget)

    def search_space(self, points: Array) -> Array:
        return self.model.search_space(np.delete(points, 2, axis=-1))

    def check_dimensions(self, dimensions: int) -> None:
        self.model.check_dimensions(dimensions - 1)
