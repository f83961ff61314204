"""Studies of the field model that need no QGIS: totals, non-detects, stability and useless covariates.

`accuracy.py` runs them with the other parts of a folder's suite.
"""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy import stats

from geostat_toolbox.engine import (
    Grid,
    Model,
    Samples,
    SimulationOptions,
    Sites,
    Structure,
    Support,
    fit_field,
    gaussian_simulation,
)
from geostat_toolbox.engine.base.feedback import quietly

_PLACES = 1200  # of a dense truth, over which its totals are taken
_REALIZATIONS = 200
_SITE = Grid.from_extent((0, 0, 1000, 1000), 20)


def interval_score(low: float, high: float, truth: float) -> float:
    """Of a 90% interval: its width, and 20 times what it misses by."""
    return high - low + 20 * max(low - truth, truth - high, 0)


def _realizations(samples: Samples, where: Grid | np.ndarray) -> np.ndarray:
    with quietly():
        return np.reshape(
            list(fit_field(samples).simulate(samples, where).realizations(_REALIZATIONS)), (_REALIZATIONS, -1)
        )


def totals(folder: Path, samplings: int = 10) -> np.ndarray:
    """For the mean and the share above the 85th percentile: the coverage, and the score over a random sample's."""
    rows = []
    for number, path in enumerate(sorted((folder / "fresh" / "dense").glob("*.csv"))):
        table = np.loadtxt(path, delimiter=",", skiprows=1)
        limit = np.quantile(table[:, 2], 0.85)
        for count in (50, 120):
            found = []
            for seed in range(samplings):
                chosen = np.random.default_rng([number, count, seed]).permutation(table)[: count + _PLACES]
                taken, rest = chosen[:count], chosen[count:]
                drawn = _realizations(Samples(taken[:, :2], taken[:, 2]), rest[:, :2])
                for change in (lambda values: values, lambda values, limit=limit: values > limit):
                    truth, own = change(rest[:, 2]).mean(), change(taken[:, 2])
                    low, high = np.quantile(change(drawn).mean(axis=1), [0.05, 0.95])
                    half = stats.t.ppf(0.95, count - 1) * own.std(ddof=1) * np.sqrt(1 / count + 1 / len(rest))
                    plain = interval_score(own.mean() - half, own.mean() + half, truth)
                    found.append([low <= truth <= high, interval_score(low, high, truth), plain])
            held, score, plain = np.reshape(found, (samplings, 2, 3)).mean(axis=0).T
            rows.append([held, np.log(score / plain)])
    held, ratio = np.mean(rows, axis=0)
    return np.array([100 * held, np.exp(ratio)])


def _lognormal_site(seed: int, count: int, spread: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The values of all cells, and the places and values of some samples."""
    rng = np.random.default_rng(seed)
    kind = ("exponential", "spherical", "gaussian")[seed % 3]
    model = Model([Structure("nugget", rng.uniform(0.03, 0.25)), Structure(kind, 1, rng.uniform(200, 500))])
    places = rng.uniform(0, 1000, (count, 2))
    sites = replace(Sites.on(_SITE), targets=places)
    values = np.exp(spread * gaussian_simulation(model, sites, options=SimulationOptions(seed)).realization(0))
    return values[: _SITE.size], places, values[_SITE.size :]


def non_detects(sites: int = 40) -> tuple[float, float]:
    """With 75 to 90% non-detects, of the area above twice their limit: coverage, and mean ratio to the truth."""
    found = []
    for seed in range(sites):
        cells, places, values = _lognormal_site(seed, 150, 1.8)
        limit = np.quantile(values, 0.75 + 0.15 * seed / sites)
        samples = Samples(places, np.maximum(values, limit), censored=values < limit)
        areas = (_realizations(samples, _SITE) > 2 * limit).mean(axis=1)
        truth = (cells > 2 * limit).mean()
        found.append([np.quantile(areas, 0.05) <= truth <= np.quantile(areas, 0.95), areas.mean() / truth])
    held, ratio = np.mean(found, axis=0)
    return 100 * held, ratio


def stability(sites: int = 12, drops: int = 12) -> float:
    """The largest change of a cell over 300 away from an ordinary sample that is dropped, in standard deviations."""
    largest = 0.0
    for seed in range(sites):
        _, places, values = _lognormal_site(seed, 150, 1.0)
        samples = Samples(places, values)
        low, high = np.quantile(values, [0.1, 0.9])
        with quietly():
            whole = fit_field(samples).condition(samples).predict(_SITE.centres())
            for row in np.flatnonzero((low < values) & (values < high))[:drops]:
                rest = samples.take(np.arange(len(samples)) != row)
                change = fit_field(rest).condition(rest).predict(_SITE.centres()).estimate - whole.estimate
                far = np.hypot(*(_SITE.centres() - places[row]).T) > 300
                largest = max(largest, float(np.abs(change / whole.stddev)[far].max()))
    return largest


def useless_covariates(sites: int = 30) -> float:
    """The worst RMSE of 30 samples with ten covariates that mean nothing, over that without them."""
    ratios = []
    for seed in range(sites):
        cells, places, values = _lognormal_site(seed, 30, 0.5)
        waves = np.random.default_rng(seed).normal(0, 0.006, (2, 10))
        errors = []
        for used in (True, False):
            known, there = (
                np.sin(each @ waves + np.arange(10)) if used else None for each in (places, _SITE.centres())
            )
            samples = Samples(places, values, covariates=known)
            with quietly():
                found = fit_field(samples).condition(samples).predict(Support.at(_SITE.centres(), there))
            errors.append(np.sqrt(np.mean(np.square(found.estimate - cells))))
        ratios.append(errors[0] / errors[1])
    return max(ratios)
