"""The drift itself, by generalized least squares (Bárdossy's equation 5.11)."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.feedback import inform, quietly
from ..base.parallel import interruptibly
from ..data.samples import Samples
from ..data.support import Support
from ..estimation.estimator import Estimator, Prediction
from ..models.covariance import Covariance
from ..models.drift import Basis, DriftModel, Monomials
from ..search.nearest import Nearest
from .estimator import Kriging

MAX_SAMPLES = 4000


@dataclass(frozen=True, eq=False, repr=False)
class Trend(Estimator):
    """An estimated drift. As an estimator, it maps the drift alone.

    coefficients, stddev: for the constant, the coordinates, their products and the covariates, in the data's
        units. A term that the samples cannot tell from the others has NaN. So has the constant's standard
        deviation under a model without a sill, where the constant only centres the residuals.
    """

    samples: Samples
    model: Covariance
    drift: DriftModel
    coefficients: Array
    stddev: Array
    _basis: Basis
    _scaled: Array
    _root: Array

    def fit(self, samples: Samples) -> Trend:
        return fit_trend(samples, self.model, self.drift)

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        columns = self._basis(support.points, support.covariates).mean(axis=1)
        spread = np.square(columns @ self._root.T).sum(axis=1) if self.model.order < 0 else np.nan * columns[:, 0]
        return Prediction(columns @ self._scaled, spread if variance else None)


def fit_trend(samples: Samples, model: Covariance, drift: DriftModel) -> Trend:
    """The drift's coefficients and their standard deviations, given the model of the residuals.

    Of more than 4,000 samples, that many are drawn at random.

    >>> from geostat_toolbox.engine import Drift, Model, Structure
    >>> trend = fit_trend(Samples([0, 1, 2], [1, 3, 5]), Model([Structure("nugget", 2)]), Drift(1))
    >>> trend.coefficients.round(4), trend.stddev.round(4)
    (array([1., 2.]), array([1.291, 1.   ]))
    """
    used = samples
    if len(samples) > MAX_SAMPLES:
        inform(f"The drift is estimated from {MAX_SAMPLES:,} of the {len(samples):,} samples, drawn at random.")
        used = samples.take(np.sort(np.random.default_rng(0).permutation(len(samples))[:MAX_SAMPLES]))
    with quietly():
        equations = replace(Kriging(used, model, drift, Nearest()).equations, values=used.values[:, None])
    system = interruptibly(lambda: equations.system(np.arange(len(used))))
    scaled, root = system.drift_coefficients[:, 0], system.drift_root
    plain = equations.basis.unscaled() if isinstance(equations.basis, Monomials) else np.eye(len(scaled))
    determined = np.where(root.any(axis=1), 1.0, np.nan)
    stddev = np.linalg.norm(plain @ root.T, axis=1) * determined
    if model.order >= 0:
        stddev[: equations.essential] = np.nan
    return Trend(samples, model, drift, plain @ scaled * determined, stddev, equations.basis, scaled, root)
