"""Simulated weather at stations, with a known truth. Tables have a row for each day."""

import numpy as np
from scipy.spatial.distance import cdist

from geostat_toolbox.engine import Samples, with_times

SIDE = 100_000.0


def fields(random, places, days, reach, nugget=0.05):
    matrix = (1 - nugget) * np.exp(-3 * cdist(places, places) / reach) + nugget * np.eye(len(places))
    return random.normal(size=(days, len(places))) @ np.linalg.cholesky(matrix).T


def rain(random, places, days):
    """Each day has its own wetness and strength, and many are dry."""
    latent = random.normal(-0.5, 1.6, (days, 1)) + 0.8 * fields(random, places, days, 90_000)
    return np.round(random.gamma(4, 1, (days, 1)) * np.maximum(latent, 0) ** 1.6, 1)


def heights(places):
    return 1200 + 900 * np.sin(places[:, 0] / 7000) * np.cos(places[:, 1] / 9000)


def temperature(random, places, days):
    """With seasons, weather, a lapse rate for each day, and each place's own climate."""
    season = 12 - 9 * np.cos(2 * np.pi * np.arange(days) / 365)[:, None] + random.normal(0, 3, (days, 1))
    lapse = random.normal(-0.006, 0.0015, (days, 1)) * (heights(places) - 1000)
    own = 0.8 * fields(random, places, 1, 30_000, 0.5)
    return np.round(season + lapse + own + 1.3 * fields(random, places, days, 120_000, 0.2), 1)


def as_samples(places, table, covariates=None):
    """NaN is a gap. ``covariates`` has a value for each place, or is a table too."""
    day, station = np.nonzero(np.isfinite(table))
    known = None if covariates is None else np.broadcast_to(covariates, table.shape)[day, station]
    return with_times(Samples(places[station], table[day, station], covariates=known), day)


def spoil(random, table, dry):
    """A copy with one fault of each kind, and their stations."""
    table, days = table.copy(), len(table)
    stations = dict(zip(("shifted", "stuck", "units", "step", "wild"), random.permutation(table.shape[1]).tolist()))
    shifted, stuck, units, step, wild = (table[:, each] for each in stations.values())
    shifted[:] = np.roll(shifted, random.choice([-1, 1]))
    start, cut = random.integers(days // 4, 3 * days // 4, 2)
    stuck[start : start + days // 6] = 0 if dry else stuck[start]
    units[:] = units * random.choice([10, 1 / 25.4]) if dry else 1.8 * units + 32
    step[cut:] = step[cut:] * 3 if dry else step[cut:] + 3
    wild[start] += 150 if dry else 15
    return table, stations
