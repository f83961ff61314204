"""Kriging of monitoring data.

Each time is kriged from a window of samples. The models are stationary in time, so times whose
windows have the same stations at the same offsets have the same weights. They become columns of
values in one `Kriging`, and a record without gaps is solved once. Windows that differ by their gaps share a system too.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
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
from ..search.patches import ALL_UP_TO, Automatic
from .folds import leave_groups_out
from .gaps import Gaps
from .model import SpaceTimeModel
from .network import Network
from .pooled import PooledModel
from .pure_sum import solvable
from .shared import SharedWeights
from .windows import Windows, alike, overlapping, window_depth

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

    def _takes_all(self, count: int) -> bool:
        """Whether so many samples are kriged in one system."""
        most = ALL_UP_TO if self.depth == 0 else _ALL_POINTS_UP_TO
        return self.neighborhood == AllPoints() or (self.neighborhood == Automatic() and count <= most)

    def _kriging(self, samples: Samples, whole: bool = False) -> Kriging:
        model = self.model.spatial if isinstance(self.model, PooledModel) else self.model
        near = AllPoints() if whole or self._takes_all(len(samples)) else self.neighborhood
        return Kriging(samples, model, self.drift, near, 0.0, self.filter_nugget)

    def _layout(self, samples: Samples, rows: Array, time: float) -> list[Any]:
        """All that the weights depend on, for some samples as they are seen from a time."""
        points = samples.coordinates[rows]
        errors = samples.errors
        covariates = samples.covariates
        if errors is not None:  # scaling the model up is scaling the errors down
            errors = errors[rows] / np.sqrt(np.maximum(self._scales(np.array([time])), _LEAST_SCALE))
        offsets = self._windows.offsets(points[:, -1], time)
        return [points[:, :-1], offsets, errors, None if covariates is None else covariates[rows]]

    def _seen_from(self, samples: Samples, rows: Array, time: Any) -> Samples:
        places, _, errors, _ = self._layout(samples, rows, time)
        points = places if self.depth == 0 else np.c_[places, samples.coordinates[rows, -1] - time]
        return replace(samples.take(rows), coordinates=points, errors=errors)

    def _groups(self, times: Array, windows: list[Array]) -> Iterator[Array]:
        """The indices of the times, in groups that can `_share` a system."""
        plain = self.samples.errors is None and self.drift == CONSTANT

        def slots(index: int) -> Array | None:
            fits = plain and len(windows[index]) > 1 and self._takes_all(len(windows[index]))
            return self._windows.slots(windows[index], times[index]) if fits else None

        return overlapping(alike(map(partial(self._layout, self.samples), windows, times)), slots)

    def _share(self, times: Array, windows: list[Array]) -> tuple[SharedWeights, Array]:
        """One system for some times, and the (slots, times) sample that each has in each slot of it, or -1."""
        keys = list(map(self._windows.slots, windows, times))
        column = np.repeat(np.arange(len(times)), list(map(len, keys)))
        rows = np.concatenate(windows)
        _, first, slot = np.unique(np.concatenate(keys), return_index=True, return_inverse=True)
        table = np.full((len(first), len(times)), -1)
        table[slot, column] = rows
        values = self.samples.values[table].reshape(len(table), -1)
        whole = bool((table >= 0).all())
        seen = self._seen_from(self.samples, rows[first], times[0] if whole else times[column[first]])
        kriging = self._kriging(replace(seen, values=values), not whole)
        gaps = None if whole else Gaps(kriging, table >= 0)
        moment = None if self.depth == 0 else 0.0
        return SharedWeights(gaps.kriging if gaps else kriging, moment, self._scales(times), gaps), table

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
        windows = [self._windows.rows(time) for time in times]

        def share(group: Array) -> Steps:
            return Steps(group, self._share(times[group], [windows[each] for each in group])[0])

        yield from map_tiles(share, self._groups(times, windows))

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        if self.depth is None:
            return self._whole.solve(support, variance)
        return _solve_by_time(self, support, variance)

    def leave_one_out(self) -> Prediction:
        return self._whole.leave_one_out() if self.depth is None else self._leave_out(np.arange(len(self.samples)))

    def predict_samples(self, held_out: Samples) -> Prediction:
        return self._whole.predict_samples(held_out) if self.depth is None else self._validate(held_out, False)

    def predict_folds(self, folds: Array) -> Prediction:
        largest = np.unique(folds, return_counts=True)[1].max()
        if largest == 1:
            return self.leave_one_out()
        if self.depth is None:
            whole = self._whole
            if not whole.search.local or (self.neighborhood == Automatic() and largest <= _SMALL_GROUP):
                return leave_groups_out(whole, folds, np.arange(len(folds)))
        elif _same_partition(folds, self.network.station):
            return self._leave_out(self.network.station if self.depth else np.arange(len(self.samples)))
        if self.depth is not None and _same_partition(folds, self.network.step):
            if not self.depth:
                raise GeostatError(
                    "A pooled model kriges each time from its own samples, so it cannot predict a whole time that is "
                    "left out. Leave out whole stations, or use a space-time model."
                )
            return self._validate(self.samples, True)
        return super().predict_folds(folds)

    def _leave_out(self, labels: Array) -> Prediction:
        """Each sample from its time's window, without the samples of its label: itself, or its station."""
        network = self.network
        windows = [self._windows.rows(time) for time in network.times]

        def validate(steps: Array) -> Prediction:
            own = [network.by_step[each] for each in steps]
            if len(windows[steps[0]]) < 2:
                return Prediction(*np.full((2, len(own) * len(own[0])), np.nan))
            with quietly():
                shared, table = self._share(network.times[steps], [windows[each] for each in steps])
                places = [np.flatnonzero(np.isin(slots, rows)) for slots, rows in zip(table.T, own)]
                if shared.gaps:
                    parts = [shared.gaps.leave_out(k, labels[table[:, k]], each) for k, each in enumerate(places)]
                    found = Prediction.combine(parts, np.concatenate)
                    scales = shared.scales.repeat(list(map(len, own)))
                    return Prediction(found.estimate[:, 0], found.variance * scales)
                if len(np.unique(labels[table[:, 0]])) == len(table):
                    found = shared.kriging.leave_one_out(places[0])
                else:
                    found = leave_groups_out(shared.kriging, labels[table[:, 0]], places[0])
            return shared.by_time(found).map(_time_by_time)

        return _by_groups(validate, list(self._groups(network.times, windows)), network)

    def _validate(self, targets: Samples, others_only: bool) -> Prediction:
        """Predict samples from the windows of their times, with ``others_only`` less the samples of that time."""
        network = self.network if targets is self.samples else Network.of(targets)
        windows = [self._windows.rows(time, others_only) for time in network.times]

        def validate(steps: Array) -> Prediction:
            own, times = network.by_step[steps[0]], network.times[steps]
            if not len(windows[steps[0]]):
                return Prediction(*np.full((2, len(steps) * len(own)), np.nan))
            with quietly():
                shared = self._share(times, [windows[each] for each in steps])[0]
                found = shared.kriging.predict_samples(self._seen_from(targets, own, times[0]))
            return shared.by_time(found).map(_time_by_time)

        layouts = (
            self._layout(self.samples, window, time) + self._layout(targets, own, time)
            for time, window, own in zip(network.times, windows, network.by_step)
        )
        return _by_groups(validate, list(alike(layouts)), network)


def _time_by_time(table: Array) -> Array:
    return table.T.ravel()


def _by_groups(validate: Callable[[Array], Prediction], groups: list[Array], network: Network) -> Prediction:
    """``validate`` predicts the samples of a group of steps, one step after another."""
    rows = [network.by_step[step] for group in groups for step in group]
    prediction = Prediction.assemble(list(map_tiles(validate, groups, len(groups))), rows, len(network.step))
    announce(prediction.notes)
    return prediction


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
