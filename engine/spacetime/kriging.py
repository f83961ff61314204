"""Kriging of monitoring data.

Each time is kriged from a window of samples. The models are stationary in time, so times whose
windows have the same stations at the same offsets have the same weights. They become columns of
values in one `Kriging`, and a record without gaps is solved once.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple, Union, cast

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import quietly
from ..base.parallel import map_tiles
from ..data.samples import Samples
from ..data.support import Support
from ..estimation.estimator import Estimator, Prediction, announce
from ..kriging.estimator import Kriging
from ..kriging.methods import DEFAULTS, Options
from ..kriging.transformed import TransformedKriging, needed_transform
from ..models.drift import CONSTANT, Drift
from ..search.neighborhood import AllPoints, Neighborhood
from ..search.patches import Automatic
from .folds import leave_groups_out
from .model import SpaceTimeModel
from .network import Network
from .pooled import PooledModel
from .pure_sum import solvable
from .shared import SharedWeights
from .windows import Windows, alike, window_depth

SeriesModel = Union[SpaceTimeModel, PooledModel]

_ALL_POINTS_UP_TO = 1000
_SMALL_GROUP = 30  # samples that a patch can spare
_LEAST_SCALE = 1e-12


class Steps(NamedTuple):
    """An estimator of places, whose results have a column for each of the times at ``columns``."""

    columns: Array
    estimator: Any


def spacetime_kriging(
    samples: Samples, model: SeriesModel, drift: Drift = CONSTANT, options: Options = DEFAULTS
) -> SeriesKriging | TransformedSeries:
    """The estimator for samples whose last coordinate is the time. `steps` is the fast way to many times."""
    transform = needed_transform(options.transform and options.transform.whole(samples), samples)
    scores = transform.apply(samples) if transform else samples
    linear = SeriesKriging(scores, model, drift, options.neighborhood, options.filter_nugget)
    return TransformedSeries(samples, transform, linear, options.median) if transform else linear  # type: ignore[arg-type]


@dataclass(frozen=True, eq=False, repr=False)
class SeriesKriging(Estimator):
    """A pooled model kriges each step from its own samples.

    A space-time model with the automatic neighbourhood takes all samples up to 1,000. Beyond that
    it takes each station's ``depth`` nearest ones in time, or patches if places are seldom revisited.
    """

    samples: Samples
    model: SeriesModel
    drift: Drift = CONSTANT
    neighborhood: Neighborhood = Automatic()  # noqa: RUF009
    filter_nugget: bool = False
    depth: int | None = None
    network: Network = field(init=False, repr=False)

    def __post_init__(self) -> None:
        self.samples.require(1, "Kriging")
        network = Network.of(self.samples)
        large = len(self.samples) > _ALL_POINTS_UP_TO
        object.__setattr__(self, "network", network)
        if isinstance(self.model, PooledModel):
            self.model.spatial.check_dimensions(self.samples.dimensions - 1)
            object.__setattr__(self, "depth", 0)
            return
        self.model.check_dimensions(self.samples.dimensions)
        object.__setattr__(self, "model", solvable(self.model, self.samples, self.drift))
        if not self.depth:
            windowed = large and network.repeats and self.neighborhood == Automatic()
            object.__setattr__(self, "depth", window_depth(network) if windowed else None)

    def fit(self, samples: Samples) -> SeriesKriging:
        return replace(self, samples=samples)

    @cached_property
    def _windows(self) -> Windows:
        return Windows(self.network, self.depth or 0)

    @cached_property
    def _whole(self) -> Kriging:
        return self._kriging(self.samples)

    @cached_property
    def _step_scales(self) -> Array:
        return cast(PooledModel, self.model).scales(self.samples, self.network, self.drift)

    def _scales(self, times: Array) -> Array:
        """The factor on the model at each of these times."""
        if self.depth != 0:
            return np.ones(len(times))
        return self._step_scales.take(np.searchsorted(self.network.times, times), mode="clip")

    def _kriging(self, samples: Samples) -> Kriging:
        model = self.model.spatial if isinstance(self.model, PooledModel) else self.model
        few = self.depth != 0 and self.neighborhood == Automatic() and len(samples) <= _ALL_POINTS_UP_TO
        return Kriging(samples, model, self.drift, AllPoints() if few else self.neighborhood, 0.0, self.filter_nugget)

    def _layout(self, samples: Samples, rows: Array, time: float) -> list[Any]:
        """All that the weights depend on, for some samples as they are seen from a time."""
        points = samples.coordinates[rows]
        errors = samples.errors
        covariates = samples.covariates
        if errors is not None:  # scaling the model up is scaling the errors down
            errors = errors[rows] / np.sqrt(np.maximum(self._scales(np.array([time])), _LEAST_SCALE))
        offsets = self._windows.offsets(points[:, -1], time)
        return [points[:, :-1], offsets, errors, None if covariates is None else covariates[rows]]

    def _seen_from(self, samples: Samples, rows: Array, time: float) -> Samples:
        places, _, errors, _ = self._layout(samples, rows, time)
        points = places if self.depth == 0 else np.c_[places, samples.coordinates[rows, -1] - time]
        return replace(samples.take(rows), coordinates=points, errors=errors)

    def _share(self, times: Array, windows: list[Array]) -> SharedWeights:
        """One system for times whose windows are alike."""
        values = self.samples.values[np.column_stack(windows)].reshape(len(windows[0]), -1)
        kriging = self._kriging(replace(self._seen_from(self.samples, windows[0], times[0]), values=values))
        return SharedWeights(kriging, None if self.depth == 0 else 0.0, self._scales(times))

    def reaches(self, times: Array) -> Array:
        """A mask of the times that it can estimate."""
        return np.isin(times, self.network.times) | (self.depth != 0)

    def steps(self, times: Array) -> Iterator[Steps]:
        """Estimators that cover the times between them. Each is made when it is asked for, to bound memory."""
        times = np.asarray(times, dtype=float)
        if self.depth is None:
            for index, time in enumerate(times):
                yield Steps(np.array([index]), SharedWeights(self._whole, time, np.ones(1)))
            return
        if not self.reaches(times).all():
            raise GeostatError("A pooled model estimates only at observed times. Use a space-time model for others.")
        windows = self._windows.rows
        for group in alike(self._layout(self.samples, windows(time), time) for time in times):
            yield Steps(group, self._share(times[group], [windows(time) for time in times[group]]))

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        if self.depth is None:
            return self._whole.solve(support, variance)
        return _solve_by_time(self, support, variance)

    def leave_one_out(self) -> Prediction:
        return self._whole.leave_one_out() if self.depth is None else self._validate(self.samples, "sample")

    def predict_samples(self, held_out: Samples) -> Prediction:
        return self._whole.predict_samples(held_out) if self.depth is None else self._validate(held_out, "nothing")

    def predict_folds(self, folds: Array) -> Prediction:
        largest = np.unique(folds, return_counts=True)[1].max()
        if largest == 1:
            return self.leave_one_out()
        if self.depth is None:
            whole = self._whole
            if not whole.search.local or (self.neighborhood == Automatic() and largest <= _SMALL_GROUP):
                return leave_groups_out(whole, folds, np.arange(len(folds)))
        elif _same_partition(folds, self.network.station):
            return self._validate(self.samples, "station" if self.depth else "sample")
        if self.depth is not None and _same_partition(folds, self.network.step):
            if not self.depth:
                raise GeostatError(
                    "A pooled model kriges each time from its own samples, so it cannot predict a whole time that is "
                    "left out. Leave out whole stations, or use a space-time model."
                )
            return self._validate(self.samples, "time")
        return super().predict_folds(folds)

    def _validate(self, targets: Samples, without: str) -> Prediction:
        """Predict samples from their windows without the "sample", its "station", its "time" or "nothing"."""
        network = self.network if targets is self.samples else Network.of(targets)
        layouts = (
            self._layout(self.samples, self._windows.rows(time, without == "time"), time)
            + self._layout(targets, own, time)
            for time, own in zip(network.times, network.by_step)
        )
        groups = [[network.by_step[step] for step in group] for group in alike(layouts)]
        parts = list(map_tiles(partial(self._validate_alike, targets, without), groups, len(groups)))
        prediction = Prediction.assemble(parts, [np.column_stack(group).ravel() for group in groups], len(targets))
        announce(prediction.notes)
        return prediction

    def _validate_alike(self, targets: Samples, without: str, own: list[Array]) -> Prediction:
        """``own`` has the targets of each of some times that are alike. Results come by station, then by time."""
        times = targets.coordinates[[rows[0] for rows in own], -1]
        inside = without in ("sample", "station")
        windows = [self._windows.rows(time, without == "time") for time in times]
        if len(windows[0]) <= inside:
            return Prediction(*np.full((2, len(own) * len(own[0])), np.nan))
        with quietly():
            shared = self._share(times, windows)
            place = np.flatnonzero(np.isin(windows[0], own[0]))
            if without == "sample":
                found = shared.kriging.leave_one_out().map(lambda values: values[place])
            elif without == "station":
                found = leave_groups_out(shared.kriging, self.network.station[windows[0]], place)
            else:
                found = shared.kriging.predict_samples(self._seen_from(targets, own[0], times[0]))
        return shared.by_time(found).map(np.ravel)


def _same_partition(first: Array, second: Array) -> bool:
    labels = np.unique(first, return_inverse=True)[1]
    return bool(labels.max() == second.max() == len(np.unique(labels * (second.max() + 1) + second)) - 1)


def _solve_by_time(estimator: SeriesKriging | TransformedSeries, support: Support, variance: bool) -> Prediction:
    times, column = np.unique(support.points[:, 0, -1], return_inverse=True)
    places = replace(support, points=support.points[..., :-1])
    shape = estimator.samples.values.shape[1:]
    parts = [Prediction(np.zeros((0, *shape)), np.zeros(0) if variance else None)]
    rows = [np.zeros(0, dtype=int)]
    for columns, steps in estimator.steps(times):
        for inner, index in enumerate(columns):
            rows.append(np.flatnonzero(column == index))
            parts.append(steps.solve(places.take(rows[-1]), variance).map(partial(np.take, indices=inner, axis=1)))
            parts[-1] = replace(parts[-1], estimate=parts[-1].estimate.reshape(-1, *shape))
    return Prediction.assemble(parts, rows, len(support))


class TransformedSeries(TransformedKriging):
    """`SeriesKriging` of transformed values, with results in the data's units."""

    kriging: Any

    def reaches(self, times: Array) -> Array:
        return self.kriging.reaches(times)  # type: ignore[no-any-return]

    def steps(self, times: Array) -> Iterator[Steps]:
        for columns, shared in self.kriging.steps(times):
            yield Steps(columns, replace(shared, transform=self.transform, median=self.median))

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        return _solve_by_time(self, support, variance)

    def predict_folds(self, folds: Array) -> Prediction:
        return self._scored(self._as_measured(self.kriging.predict_folds(folds)), self.samples)
