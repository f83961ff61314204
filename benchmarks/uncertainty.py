"""How often stated intervals hold the truth, on simulated truths, with the model fitted as a run would fit it.

benchmarks/uncertainty.py [STUDY ...] [--truths N]
"""

from __future__ import annotations

import argparse

import harness  # noqa: F401
import numpy as np
from scipy import special

from geostat_toolbox import engine as g
from geostat_toolbox.engine.base.feedback import quietly
from geostat_toolbox.engine.fitting.selection import fit_samples

_SIDE = 1000.0
_GRID = g.Grid.from_extent((0, 0, _SIDE, _SIDE), 25)


def _truth(rng: np.random.Generator, reach: tuple[float, float] = (150, 600), most_nugget: float = 0.3) -> np.ndarray:
    """A standard Gaussian field on the grid, of a model that is drawn too."""
    nugget = most_nugget * rng.choice([0, 1 / 3, 1])
    kind = str(rng.choice(["spherical", "exponential"]))
    model = g.Model([g.Structure("nugget", nugget), g.Structure(kind, 1 - nugget, rng.uniform(*reach))])
    options = g.SimulationOptions(int(rng.integers(2**31)))
    return g.gaussian_simulation(model, _GRID, None, options).realization(0).ravel()


def _sampled(rng: np.random.Generator, count: int) -> tuple[np.ndarray, np.ndarray]:
    """The cells that are sampled, and the others."""
    return tuple(np.split(rng.permutation(_GRID.size), [count]))


def simulation(rng: np.random.Generator) -> dict[str, float]:
    """100 lognormal samples, 100 realizations: 90% intervals of the whole area and of a quarter of it."""
    truth = 10 * np.exp(rng.uniform(0.6, 1.2) * _truth(rng))
    centres = _GRID.centres()
    cells = _sampled(rng, 100)[0]
    samples = g.Samples(centres[cells], truth[cells])
    drawn = g.fit_field(samples).simulate(samples, _GRID, seed=int(rng.integers(2**31)))
    maps = np.reshape(list(drawn.realizations(100)), (100, -1))
    found = {}
    for area, inside in (("whole", np.s_[:]), ("quarter", (centres < _SIDE / 2).all(axis=1))):
        for what, measure in (("mean", lambda values: values), ("area above 20", lambda values: values > 20)):
            low, high = np.quantile(measure(maps[:, inside]).mean(axis=1), [0.05, 0.95])
            found[f"{area}, {what}"] = low <= measure(truth[inside]).mean() <= high
    return found


def updating(rng: np.random.Generator) -> dict[str, np.ndarray]:
    """Simple updating's 90% intervals, from 150 samples and three classes in small or large patches."""
    patches = str(rng.choice(["small", "large"]))
    classes = 1 + np.digitize(_truth(rng, (80, 200) if patches == "small" else (400, 900), 0.0), [-0.4, 0.4])
    strength = rng.choice([0.3, 1.0, 2.0])
    truth = strength * classes + _truth(rng)
    centres = _GRID.centres()
    cells, others = _sampled(rng, 150)
    samples = g.Samples(centres[cells], truth[cells], covariates=classes[cells])
    model = fit_samples(g.Samples(centres[cells], truth[cells])).model
    found = g.SimpleUpdating(samples, model).predict(g.Support.at(centres[others], classes[others]))
    held = np.abs(found.estimate - truth[others]) <= special.ndtri(0.95) * found.stddev
    return {"all": held, f"{patches} patches": held, f"classes {strength:g} apart": held}


def indicators(rng: np.random.Generator) -> dict[str, np.ndarray]:
    """How often indicator kriging from 100 samples is wrong where it is more than 99% sure."""
    truth = _truth(rng, (150, 900))
    centres = _GRID.centres()
    cells, others = _sampled(rng, 100)
    samples = g.Samples(centres[cells], truth[cells])
    thresholds = np.quantile(samples.values, [0.1, 0.3, 0.5, 0.7, 0.9])
    kriging = g.IndicatorKriging(samples, g.fit_indicators(samples, g.Coding(tuple(thresholds))))
    chance = kriging.predict(centres[others]).estimate
    above = truth[others, None] > thresholds
    return {"given less than 0.01": above[chance < 0.01], "given more than 0.99": ~above[chance > 0.99]}


def azimuth(rng: np.random.Generator) -> dict[str, bool]:
    """The azimuth's 90% interval from 60 to 200 samples, where anisotropy is significant at 10%."""
    points = rng.uniform(0, _SIDE, (rng.choice([60, 100, 100, 200]), 2))
    nugget = rng.choice([0.001, 0.1, 0.2])
    axes = {"azimuth": rng.uniform(0, 180), "ratio": rng.choice([0.33, 0.5, 0.67])}
    kind = str(rng.choice(["spherical", "exponential"]))
    model = g.Model([g.Structure("nugget", nugget), g.Structure(kind, 1 - nugget, rng.uniform(300, 700), **axes)])
    values = np.linalg.cholesky(model.covariance(points, points)) @ rng.normal(size=len(points))
    analysis = g.Anisotropy(g.Scattered(g.Samples(points, values)))
    if analysis.p_value(replicates=99) > 0.1:
        return {}
    error = abs((analysis.ellipse.azimuth - axes["azimuth"] + 90) % 180 - 90)
    return {"held": error <= analysis.uncertainty(299).azimuth_margin(0.9)}


STUDIES = {each.__name__: each for each in (simulation, updating, indicators, azimuth)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", help=", ".join(STUDIES))
    parser.add_argument("--truths", type=int, default=100)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    for name in arguments.studies or STUDIES:
        with quietly():
            rows = [STUDIES[name](np.random.default_rng([arguments.seed, k])) for k in range(arguments.truths)]
        print(f"{name}, {len(rows)} truths. {STUDIES[name].__doc__}")
        for key in dict.fromkeys(key for row in rows for key in row):
            values = np.concatenate([np.ravel(row[key]) for row in rows if key in row])
            print(f"  {key}: {values.mean():.1%} of {len(values):,}", flush=True)


if __name__ == "__main__":
    main()
