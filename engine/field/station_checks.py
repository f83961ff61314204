"""Each station's record beside what its neighbours predict.

A faulty station spoils its neighbours' predictions. So the suspects are set aside, and the rest judge all again.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.errors import GeostatError, present
from ..base.feedback import checkpoint, progress, quietly, stage
from ..base.parallel import working
from ..data.samples import Samples
from ..estimation.estimator import Prediction
from ..spacetime.network import Network, merged_visits
from .fit import fit_field
from .model import FieldModel
from .round_fit import is_often_dry
from .round_kriging import RoundKriging

SHIFTED, STUCK, UNITS, STEP, WILD = "shifted", "stuck", "units", "step", "wild"
_FEWEST_STATIONS = 5
_FEWEST_TIMES = 20  # of a record, for the checks of the whole of it
_MOST_ENTRIES = 20_000_000  # stations by times
_PASSES = 3
_SHIFTS = (-2, -1, 1, 2)
_SHIFT_GAIN = 0.2  # in the correlation of the changes from time to time
_UNIT_RATIO = 1.55  # of the spreads. Fahrenheit has 1.8, and a wet slope or a valley seldom this much.
_DRY_UNIT_RATIO = 2.2  # for amounts such as rain
_FAR_LEVEL = 6.0  # of the records' spread, as kelvins are
_RUN = 6  # equal values in a row
_MISSED_WET = 25.0  # the negative log-probability of a run of zeros
_STEP_SIZE, _STEP_SIGNIFICANCE = 1.5, 5.5  # in the errors' standard deviations, and in standard errors
_STEP_WINDOW = 20  # samples to each side, within which a step must show too: the seasons change slowly
_WILD = 7.0  # standard deviations


@dataclass(frozen=True, eq=False)
class StationChecks:
    """Tables have a row for each of the network's stations and a column for each of its times.

    values: as measured, with NaN in the gaps.
    expected: in a gap, the estimate from the sound values; elsewhere, what the other stations predict.
    flags: each value's fault, or an empty text.
    faults: each station's, of those that concern more than single values.
    shifts: by how many time steps a record is late: it has at time t + shift what happened at t.
    """

    network: Network
    values: Array
    expected: Prediction
    flags: Array
    faults: list[list[str]]
    shifts: Array
    model: FieldModel


def check_stations(samples: Samples, covariates: Array | None = None) -> StationChecks:
    """Of samples from `with_times`. ``covariates`` (stations, times, p) serve the gaps, if they vary in time."""
    samples = merged_visits(samples).as_reported()
    network = Network.of(samples)
    shape = len(network.places), len(network.times)
    if shape[0] < _FEWEST_STATIONS or shape[1] < 2 or not network.repeats:
        raise GeostatError(
            f"Checking needs at least {_FEWEST_STATIONS} stations with about 3 times or more each, but there are "
            f"{len(samples):,} samples at {shape[0]:,} place(s). Check the time field and the coordinates."
        )
    if shape[0] * shape[1] > _MOST_ENTRIES:
        raise GeostatError(f"{shape[0]:,} stations at {shape[1]:,} times are too many. Group the dates, or filter.")
    cells = network.station, network.step
    values = np.full(shape, np.nan)
    values[cells] = samples.values
    measured = np.full(shape, np.nan)
    measured[cells] = np.where(samples.sides == 0, samples.values, np.nan)
    known = _covariates(samples, network) if covariates is None else covariates
    dry = is_often_dry(samples)
    flags = np.full(shape, "", dtype=object)
    typical = np.broadcast_to(np.nanmedian(values, axis=0), shape)
    flags[[_in_other_units(own, usual, dry, 1.1) for own, usual in zip(values, typical)]] = UNITS
    if np.mean(flags == UNITS) > 0.5:  # the stations simply differ, as the wells of a plume do
        flags[:] = ""
    for turn in range(_PASSES):
        with stage(turn / _PASSES, (turn + 0.9) / _PASSES), quietly(moving=True), working():
            sound = samples.take(flags[cells] == "")
            if turn != 1:
                model = fit_field(sound)
            field = model.in_time(sound)
            expected, mean, stddev = _expected(field, network, known, (flags == "") & np.isfinite(values))
        scores = field.warp.forward(values)
        floor = float(field.warp.forward(np.array(0.0))) if dry else -np.inf
        judged = [
            _Record(*rows, floor).judge()
            for rows in zip(measured, expected.estimate, scores, mean, stddev * field.widening)
        ]
        flags = np.array([each[0] for each in judged])
        flags[np.isnan(values)] = ""
        if np.mean(flags[cells] != "") > 0.6:
            raise GeostatError(
                "Most stations disagree with their neighbours, so none can judge the others. Give a covariate that "
                "explains them, such as the height, or check that they measure one variable."
            )
        progress((turn + 1) / _PASSES)
    faults = [[each for each in (SHIFTED, UNITS, STUCK, STEP) if each in row] for row in map(set, flags)]
    return StationChecks(network, values, expected, flags, faults, np.array([each[1] for each in judged]), model)


def _covariates(samples: Samples, network: Network) -> Array | None:
    """For the gaps, a station's covariate is known only if it never changes."""
    if samples.covariates is None:
        return None
    table = np.full((len(network.places), len(network.times), samples.covariates.shape[1]), np.nan)
    table[network.station, network.step] = samples.covariates
    low, high = np.nanmin(table, axis=1, keepdims=True), np.nanmax(table, axis=1, keepdims=True)
    return np.where(np.isnan(table) & (low == high), low, table)


def _expected(
    field: RoundKriging, network: Network, covariates: Array | None, used: Array
) -> tuple[Prediction, Array, Array]:
    """At each station and time, without its own value: in the data's units, and the scores' mean and deviation."""
    mean, variance = np.full((2, *used.shape), np.nan)
    dry = np.zeros(used.shape, dtype=bool)
    for step, column in enumerate(np.searchsorted(network.times, field.times)):
        checkpoint()
        rows = np.flatnonzero(~used[:, column])
        dry[:, column] = field.rounds.dry[step]
        if len(rows):
            own = field.round(step)
            design = field.design(None if covariates is None else covariates[rows, column], len(rows))
            reach = own.reach(
                field.spatial.covariance(field.network.places[own.stations], network.places[rows]), design
            )
            mean[rows, column], variance[rows, column] = own.moments(reach, design, field.spatial.sill)
    lookup = {place.tobytes(): row for row, place in enumerate(network.places)}
    rows = np.array([lookup[place.tobytes()] for place in field.network.places])[field.network.station]
    cells = rows, np.searchsorted(network.times, field.times)[field.network.step]
    mean[cells], stddev = field.held_out()
    variance[cells] = stddev**2
    found = field.back(np.nan_to_num(mean), np.nan_to_num(variance), dry)
    blank = np.where(np.isnan(mean), np.nan, 1.0)
    expected = replace(found, estimate=found.estimate * blank, variance=present(found.variance) * blank, shaped=None)
    # Even a calm time may have a shower at one station, so no spread counts as less than the usual one.
    usual = np.nanmedian(np.where(dry, np.nan, variance)) if not dry.all() else 1.0
    return (
        expected,
        np.where(dry, field.warp.forward(found.estimate) - usual**0.5, mean),
        np.sqrt(np.fmax(variance * ~dry, usual)),
    )


def _spread(values: Array) -> float:
    """A standard deviation that a few wild values do not change."""
    return float(np.subtract(*np.quantile(values, [0.9, 0.1])) / 2.563)


def _in_other_units(values: Array, expected: Array, dry: bool, margin: float = 1.0) -> bool:
    both = np.isfinite(values + expected)
    values, expected = values[both], expected[both]
    if len(values) < _FEWEST_TIMES:
        return False
    if dry:
        wet = (values > 0) & (expected > np.mean(expected) / 2)
        ratio = values[wet].sum() / expected[wet].sum() if wet.sum() >= _FEWEST_TIMES / 2 else 1.0
        return bool(abs(np.log(ratio)) > np.log(margin * _DRY_UNIT_RATIO))
    own, usual = _spread(values), _spread(expected)
    if not (own > 0 and usual > 0) or np.corrcoef(values, expected)[0, 1] < 0.7:
        return False
    far = abs(np.median(values - expected)) > margin**8 * _FAR_LEVEL * usual
    return bool(far or abs(np.log(own / usual)) > np.log(margin * _UNIT_RATIO))


@dataclass(frozen=True, eq=False)
class _Record:
    """One station's values and scores by time, with what the others predict. ``floor`` is the score of a dry time."""

    values: Array
    expected: Array
    scores: Array
    mean: Array
    stddev: Array
    floor: float

    def judge(self) -> tuple[Array, int]:
        """The flag of each value, and the shift."""
        flags = np.full(len(self.values), "", dtype=object)
        stuck = self._stuck()
        rest = replace(self, values=np.where(stuck, np.nan, self.values))
        shift = rest._shift()
        if shift:
            flags[:] = SHIFTED
        else:
            step = rest._step()
            if step is None and _in_other_units(rest.values, self.expected, self.floor > -np.inf):
                flags[:] = UNITS
            else:
                flags[rest._wild()] = WILD
                flags[slice(0) if step is None else step] = STEP
        flags[stuck] = STUCK
        return flags, shift

    def _stuck(self) -> Array:
        stuck = np.zeros(len(self.values), dtype=bool)
        rows = np.flatnonzero(np.isfinite(self.values + self.expected))
        jumps = np.abs(np.diff(self.values[rows]))
        if not len(jumps):
            return stuck
        resolution = jumps[jumps > 0].min(initial=np.inf) if jumps.any() else 0.0
        for run in np.split(rows, np.flatnonzero(jumps) + 1):
            if len(run) < _RUN:
                continue
            if self.scores[run[0]] <= self.floor:
                surprise = -special.log_ndtr((self.floor - self.mean[run]) / self.stddev[run])
                wet = surprise > 3  # a dry spell counts only by the rain that it misses, on several times
                stuck[run] = np.minimum(surprise[wet], _MISSED_WET / 5).sum() >= _MISSED_WET
            else:
                stuck[run] = np.ptp(self.expected[run]) > 3 * resolution
        return stuck

    def _shift(self) -> int:
        own = np.where(np.isnan(self.values), np.nan, self.scores)
        own, others = np.diff(own), np.diff(np.maximum(self.mean, self.floor))

        def likeness(shift: int) -> float:
            late = own[max(shift, 0) : len(own) + min(shift, 0)]
            early = others[max(-shift, 0) : len(own) + min(-shift, 0)]
            both = np.isfinite(late + early)
            if both.sum() < _FEWEST_TIMES or not (np.ptp(late[both]) and np.ptp(early[both])):
                return 0.0
            found = float(np.corrcoef(late[both], early[both])[0, 1])
            return found if not shift or found * both.sum() ** 0.5 > 4 else 0.0

        if len(own) < _FEWEST_TIMES:
            return 0
        best = max(_SHIFTS, key=likeness)
        return best if likeness(best) > max(likeness(0), 0) + _SHIFT_GAIN else 0

    def _errors(self) -> tuple[Array, Array]:
        """The times at which the station and its neighbours have more than nothing, and its departures there."""
        rows = np.flatnonzero(np.isfinite(self.values) & (self.mean > self.floor) & (self.scores > self.floor))
        return rows, (self.scores - self.mean)[rows]

    def _step(self) -> slice | None:
        """The times on that side of a step which agrees less with the neighbours."""
        rows, errors = self._errors()
        count, side = len(rows), _FEWEST_TIMES // 2
        if count < 2 * _FEWEST_TIMES or not _spread(errors):
            return None
        errors = errors.clip(*np.quantile(errors, [0.02, 0.98]))
        cuts = np.arange(side, count - side + 1)
        sums = np.cumsum(errors - errors.mean())[cuts - 1]
        cut = int(cuts[np.argmax(np.abs(sums) / np.sqrt(cuts * (count - cuts)))])
        before, after = errors[:cut], errors[cut:]
        left = np.r_[before - before.mean(), after - after.mean()]
        size = (after.mean() - before.mean()) / (left.std() or 1e-300)
        near = (after[:_STEP_WINDOW].mean() - before[-_STEP_WINDOW:].mean()) / (left.std() or 1e-300)
        kept = np.clip(left[1:] @ left[:-1] / (left @ left or 1.0), 0, 0.95)
        significance = abs(size) * np.sqrt(cut * (count - cut) / count * (1 - kept) / (1 + kept))
        if min(abs(size), near * np.sign(size)) < _STEP_SIZE or significance < _STEP_SIGNIFICANCE:
            return None
        return slice(rows[cut], None) if abs(after.mean()) > abs(before.mean()) else slice(rows[cut])

    def _wild(self) -> Array:
        errors = (self.scores - np.maximum(self.mean, self.floor)) / self.stddev
        rows = self._errors()[0]
        enough = len(rows) >= _FEWEST_TIMES
        centre, spread = (np.median(errors[rows]), max(_spread(errors[rows]), 0.7)) if enough else (0.0, 1.0)
        return np.isfinite(self.values) & (np.abs(np.nan_to_num(errors - centre)) > _WILD * spread)
