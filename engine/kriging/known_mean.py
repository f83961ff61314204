"""Simple kriging with a known mean that varies (Bárdossy's equation 4.32)."""

from __future__ import annotations

from dataclasses import dataclass, replace

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..data.samples import Samples
from ..data.support import Support
from ..estimation.estimator import Estimator, Prediction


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
    """The known mean, which is the covariate of samples and targets, plus an estimate of the ``residuals``."""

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
