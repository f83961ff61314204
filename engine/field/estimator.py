"""A field model, conditioned on samples."""

from __future__ import annotations

from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import TypeVar

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..data.links import Link
from ..data.samples import Samples
from ..data.support import Support
from ..data.transforms import Transform
from ..estimation.distribution import Averaged
from ..estimation.estimator import Estimator, Prediction, pooled
from ..estimation.hot_spots import HotSpots, hot_samples
from ..kriging.transformed import PROPAGATED_AGAIN_UP_TO, TransformedKriging, taken_back
from ..search.neighborhood import Neighborhood
from ..search.patches import Automatic
from .latent import LatentKriging
from .mixture import Mixture, Outliers
from .outliers import isolated_outliers

Located = TypeVar("Located", Samples, Support)


def with_covariates(places: Located, columns: Sequence[int]) -> Located:
    """Samples or targets with only these of their covariates."""
    if not columns:
        return replace(places, covariates=None)
    if places.covariates is None or max(columns) >= places.covariates.shape[-1]:
        raise GeostatError("This model has covariates. Give the same ones as when it was fitted.")
    return replace(places, covariates=places.covariates[..., list(columns)])


class WarpKriging(TransformedKriging):
    """The components under one warp. Their hot spots are the `FieldKriging`'s."""

    kriging: LatentKriging
    hot_spots = None

    def _nugget(self, points: Array) -> Array | float:
        return self.kriging.nugget(points)


@dataclass(frozen=True, eq=False, repr=False)
class FieldKriging(Estimator):
    """The posterior predictive distribution of a field model.

    outliers: a mask of the samples that were kept out of the kriging.
    parts: an estimator for each of the model's warps.
    """

    samples: Samples
    model: Mixture
    neighborhood: Neighborhood = Automatic()  # noqa: RUF009
    outliers: Array = field(init=False)
    hot_spots: HotSpots | None = field(init=False)
    parts: Sequence[WarpKriging] = field(init=False)

    def __post_init__(self) -> None:
        model = self.model
        samples = with_covariates(self.samples, model.covariates).as_reported()
        if samples.counts is not None and not isinstance(model.leader.transform, Link):
            raise GeostatError("The model was not fitted to counts. Leave it empty, to fit one to these.")
        outliers = np.zeros(len(samples), dtype=bool)
        if model.outliers is not Outliers.KEEP:
            outliers = isolated_outliers(samples, model.classes)
        if model.bounds.outside(samples.values[~outliers & (samples.sides == 0)]).any():
            raise GeostatError(
                f"The model allows only values of {model.bounds.describe()}, but '{samples.name}' has others. "
                "Leave the model empty to fit one to these samples."
            )
        kept = samples.take(~outliers)
        hot = (outliers & (model.outliers is Outliers.HOT_SPOTS)) | hot_samples(model.leader.transform, samples)
        object.__setattr__(self, "outliers", outliers)
        object.__setattr__(self, "hot_spots", HotSpots.of(samples, hot))
        object.__setattr__(self, "parts", [self._part(kept, each) for each in model.shares])

    def _part(self, samples: Samples, transform: Transform) -> WarpKriging:
        model = self.model
        own = replace(model, components=[each for each in model.components if each.transform == transform])
        transform = model.bounded(transform).fitted(samples)
        mean = 0.0 if model.mean is None else transform.forward_mean(model.mean, own.leader.model.sill)
        latent = LatentKriging(transform.apply(samples), own, self.neighborhood, mean)
        return WarpKriging(samples, transform, latent, calibration=model.calibration)

    def fit(self, samples: Samples) -> FieldKriging:
        return replace(self, samples=samples)

    def only(self, kept: Array) -> FieldKriging:
        if len(self.samples) <= PROPAGATED_AGAIN_UP_TO:
            return self.fit(self.samples.take(kept))
        part = copy(self)
        parts = [each.only(kept[~self.outliers]) for each in self.parts]
        vars(part).update(samples=self.samples.take(kept), outliers=self.outliers[kept], parts=parts, hot_spots=None)
        return part

    def _mixed(self, found: Sequence[Prediction]) -> Prediction:
        if len(found) == 1:
            return found[0]
        shares = list(self.model.shares.values())
        extras = {name: np.dot(shares, [each.extras[name] for each in found]) for name in found[0].extras}
        return replace(
            pooled(found, shares), extras=extras, shaped=Averaged([each.distribution for each in found], shares)
        )

    def background(self, support: Support, foremost: Prediction | None = None) -> Prediction:
        """The prediction without the hot spots. ``foremost`` is that component's own kriging, if it is at hand."""
        support = with_covariates(support, self.model.covariates)
        if foremost and len(self.parts) == 1:
            return self.parts[0].back(self.parts[0].kriging.solve_beside(support, foremost), support)
        if support.block or len(self.parts) == 1:
            return self._mixed([each.solve(support) for each in self.parts])
        scores = [each.kriging.solve(support) for each in self.parts]
        own = [taken_back(found, each.transform).median for each, found in zip(self.parts, scores)]
        medians = np.dot(list(self.model.shares.values()), own)
        return self._mixed([each.back(found, support, medians) for each, found in zip(self.parts, scores)])

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        result = self.background(support)
        result = self.hot_spots.added(result, support) if self.hot_spots else result
        return result if variance else replace(result, variance=None, shaped=None)

    def predict_samples(self, held_out: Samples) -> Prediction:
        held_out = with_covariates(held_out, self.model.covariates)
        return self._mixed([each.predict_samples(held_out) for each in self.parts])

    def leave_one_out(self) -> Prediction:
        return self._with_outliers(self._mixed([each.leave_one_out() for each in self.parts]))

    def predict_folds(self, folds: Array) -> Prediction:
        return self._with_outliers(self._mixed([each.predict_folds(folds[~self.outliers]) for each in self.parts]))

    def _with_outliers(self, prediction: Prediction) -> Prediction:
        """Cross-validation counts the outliers too, each predicted from the samples that were kept."""
        kept, aside = np.flatnonzero(~self.outliers), np.flatnonzero(self.outliers)
        if not len(aside):
            return prediction
        parts = [prediction, self.predict_samples(self.samples.take(aside))]
        return Prediction.assemble(parts, [kept, aside], len(self.samples))
