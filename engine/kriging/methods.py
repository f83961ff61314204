"""The linear kriging methods, by their textbook names."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import inform, quietly
from ..data.samples import Samples
from ..data.support import Support
from ..data.transforms import Transform
from ..estimation.estimator import Estimator, Prediction
from ..models.covariance import Covariance
from ..models.drift import CONSTANT, Drift
from ..search.neighborhood import Neighborhood
from ..search.patches import Automatic
from .estimator import Kriging
from .transformed import TransformedKriging, needed_transform

_MEAN_SAMPLES = 1500


@dataclass(frozen=True)
class Options:
    """What every linear method accepts besides its samples and its model.

    transform: the model describes the transformed values; results come back in the data's units.
    median: with a transform, estimate the median instead of the mean.
    """

    neighborhood: Neighborhood = Automatic()  # noqa: RUF009
    filter_nugget: bool = False
    transform: Transform | None = None
    median: bool = False


DEFAULTS = Options()


def krige(
    samples: Samples, model: Covariance, drift: Drift, options: Options = DEFAULTS, mean: float | None = None
) -> Estimator:
    """The estimator for any drift. ``mean`` belongs to simple kriging, the drift of degree -1."""
    transform = needed_transform(options.transform and options.transform.fitted(samples), samples)
    scores = transform.apply(samples) if transform else samples
    if drift.degree >= 0:
        mean = 0.0
    elif mean is None:
        drift.essential(samples, model.order)
        mean = estimate_mean(scores, model)
        inform(f"The mean{' of the transformed values' if transform else ''} is estimated as {mean:.6g}.")
    elif transform:
        mean = transform.forward_mean(mean, float(model.variance(samples.coordinates).mean()))
    kriging = Kriging(scores, model, drift, options.neighborhood, mean, options.filter_nugget)
    return TransformedKriging(samples, transform, kriging, options.median) if transform else kriging


def estimate_mean(samples: Samples, model: Covariance) -> float:
    """The generalized least-squares mean, which gives clustered samples less weight.

    Large sets are dealt at random into parts, whose means are averaged.
    """
    order = np.random.default_rng(0).permutation(len(samples))
    means = []
    for part in np.array_split(order, -(-len(order) // _MEAN_SAMPLES))[:8]:
        chosen = samples.take(part)
        with quietly():
            equations = Kriging(chosen, model).equations
        system = replace(equations, values=chosen.values[:, None]).system(np.arange(len(part)))
        means.append(system.drift_coefficients.item())
    return float(np.mean(means))


def ordinary_kriging(samples: Samples, model: Covariance, options: Options = DEFAULTS) -> Estimator:
    """Kriging with an unknown, constant mean.

    >>> from geostat_toolbox.engine import Model, Structure
    >>> linear = Model([Structure("linear", slope=1)])
    >>> found = ordinary_kriging(Samples([1, -2], [2, 4]), linear).predict([0])
    >>> found.estimate.round(4), found.variance.round(4)
    (array([2.6667]), array([1.3333]))
    """
    return krige(samples, model, CONSTANT, options)


def simple_kriging(
    samples: Samples, model: Covariance, mean: float | None = None, options: Options = DEFAULTS
) -> Estimator:
    """Kriging with a known mean, in the data's units. Without one, it is estimated.

    >>> from geostat_toolbox.engine import Model, Structure
    >>> model = Model([Structure("spherical", 1, 10)])
    >>> simple_kriging(Samples([0], [8]), model, mean=5).predict([0, 50]).estimate
    array([8., 5.])
    """
    return krige(samples, model, Drift(-1), options, mean)


def universal_kriging(samples: Samples, model: Covariance, degree: int = 1, options: Options = DEFAULTS) -> Estimator:
    """Kriging with a linear or quadratic drift. The model is that of the residuals.

    >>> from geostat_toolbox.engine import Model, Structure
    >>> linear = Model([Structure("linear", slope=1)])
    >>> universal_kriging(Samples([0, 1, 3], [1, 3, 7]), linear).predict([10]).estimate.round(6)
    array([21.])
    """
    if degree not in (1, 2):
        raise GeostatError("The degree of the drift must be 1 (linear) or 2 (quadratic).")
    return krige(samples, model, Drift(degree), options)


def external_drift_kriging(samples: Samples, model: Covariance, options: Options = DEFAULTS) -> Estimator:
    """Kriging with a mean that is linear in the covariates. The model is that of the residuals.

    >>> from geostat_toolbox.engine import Model, Structure, Support
    >>> samples = Samples([0, 1, 3, 4], [19.4, 22.2, 23.6, 24.8], covariates=[20, 22, 24, 25])
    >>> kriging = external_drift_kriging(samples, Model([Structure("linear", slope=1.5)]))
    >>> kriging.predict(Support.at([2], covariates=[21])).estimate.round(4)
    array([20.5571])
    """
    return krige(samples, model, Drift(0, external=True), options)


def _mean(covariates: Array | None) -> Array:
    if covariates is None or covariates.shape[-1] != 1:
        raise GeostatError("A mean that varies must be the one covariate of the samples and of the targets.")
    return covariates[..., 0]


def less_mean(samples: Samples) -> Samples:
    """The residuals from the known mean, which is the samples' one covariate."""
    mean = _mean(samples.covariates)
    return replace(samples.mapped(lambda values: values - mean, samples.errors), covariates=None)


@dataclass(frozen=True, eq=False, repr=False)
class AroundMean(Estimator):
    """The known mean, which is the covariate of samples and targets, plus an estimate of the ``residuals``.

    This is Bárdossy's equation 4.32.
    """

    samples: Samples
    residuals: Estimator

    def fit(self, samples: Samples) -> AroundMean:
        return AroundMean(samples, self.residuals.fit(less_mean(samples)))

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        found = self.residuals.solve(replace(support, covariates=None), variance)
        return _plus(found, _mean(support.covariates).mean(axis=1))

    def predict_samples(self, held_out: Samples) -> Prediction:
        return _plus(self.residuals.predict_samples(less_mean(held_out)), _mean(held_out.covariates))

    def leave_one_out(self) -> Prediction:
        return _plus(self.residuals.leave_one_out(), _mean(self.samples.covariates))


def _plus(prediction: Prediction, mean: Array) -> Prediction:
    return replace(prediction, estimate=prediction.estimate + mean, shaped=None)
