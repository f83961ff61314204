"""Simulated harvests and fields, whose errors and zones are known."""

import numpy as np
from scipy import ndimage

from geostat_toolbox.engine.farm.cleaning import Fault


def harvest(seed, passes=30, length=160):
    """Places, values, each one's planted `Fault`, and a mask of a real patch of poor crop."""
    rng = np.random.default_rng(seed)
    step, swath, noise = rng.uniform(1.2, 3), rng.uniform(5, 12), rng.uniform(0.03, 0.08)
    ramp_in, ramp_out = rng.integers(3, 9), rng.integers(2, 5)
    parts, east = [], 0.0
    for number in range(passes):
        speed, factor, fault = rng.normal(1, 0.03, length), np.ones(length), np.zeros(length, dtype=int)
        narrow = number > 2 and number % 13 == 7
        east += swath * (0.5 if narrow else 1)
        if narrow:
            factor *= 0.55
            fault[:] = Fault.OVERLAP
        for start in rng.integers(15, length - 20, rng.poisson(length / 200)):
            change = rng.choice([0.05, 0.45, 1.8])
            speed[start : start + 4] *= change
            factor[start : start + 4] /= max(change, 0.3)
            fault[start : start + 4] = Fault.SPEED
        factor[:ramp_in] *= np.linspace(0.15, 0.85, ramp_in)
        factor[-ramp_out:] *= np.linspace(0.8, 0.3, ramp_out)
        fault[:ramp_in] = fault[-ramp_out:] = Fault.RAMP
        north = np.cumsum(speed) * step
        parts.append(np.c_[np.full(length, east), north if number % 2 else length * step - north, factor, fault])
    x, y, factor, fault = np.concatenate(parts).T
    poor = np.hypot(x - 0.6 * east, y - 0.5 * length * step) < 2.5 * swath
    values = (
        (8 + np.sin(x / 60 + seed) + np.cos(y / 45)) * np.where(poor, 0.4, 1) * factor * rng.normal(1, noise, len(x))
    )
    spikes, zeros = rng.permutation(len(x))[: len(x) // 50].reshape(2, -1)
    values[spikes] *= rng.choice([0.2, 2, 4], len(spikes))
    values[zeros] = rng.choice([0, -3], len(zeros))
    fault[spikes], fault[zeros] = Fault.OUTLIER, Fault.IMPOSSIBLE
    for start in rng.integers(0, len(x) - 10, len(x) // 1500):
        values[start + 1 : start + 8], fault[start + 1 : start + 8] = values[start], Fault.REPEATED
    turn = rng.uniform(0, np.pi)
    places = np.c_[x, y] @ np.array([[np.cos(turn), np.sin(turn)], [-np.sin(turn), np.cos(turn)]])
    return places + rng.normal(0, 0.08, places.shape), values, fault.astype(int), poor


def zoned_field(seed, count, side=100, maps=3):
    """Noisy maps (k, side, side) in unlike units, and each cell's zone, in the order of the first map."""
    rng = np.random.default_rng(seed)

    def field(sigma):
        values = ndimage.gaussian_filter(rng.normal(size=(side, side)), sigma * side / 100)
        return (values - values.mean()) / values.std()

    zones = np.argmax([field(16) for _ in range(count)], axis=0)
    levels = [np.arange(count), *(rng.permutation(count) for _ in range(maps - 1))]
    noisy = [level[zones] + 0.4 * rng.normal(size=zones.shape) + 0.2 * field(4) for level in levels]
    return np.array(noisy) * (10.0 ** np.arange(maps))[:, None, None], zones
