"""How often stated intervals hold the truth, on simulated truths, with the model fitted as a run would fit it.

benchmarks/uncertainty.py [STUDY ...] [--truths N]
"""

from __future__ import annotations

import argparse

import harness  # noqa: F401
import numpy as np

from geostat_toolbox import engine as g
from geostat_toolbox.engine.base.feedback import quietly

_SIDE = 1000.0
_GRID = g.Grid.from_extent((0, 0, _SIDE, _SIDE), 25)


def _truth(rng: np.random.Generator, reach: tuple[float, float] = (150, 600)) -> np.ndarray:
    """A standard Gaussian field on the grid, of a model that is drawn too."""
    nugget = rng.choice([0.0, 0.1, 0.3])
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
    transform = g.NormalScore().fitted(samples)
    model = g.fit_samples(transform.apply(samples), options=g.FitOptions(bounded=True)).model
    found = {}
    for name, uncertain in (("fixed", False), ("drawn", True)):
        options = g.SimulationOptions(transform=transform, uncertain=uncertain)
        maps = np.reshape(list(g.gaussian_simulation(model, _GRID, samples, options).realizations(100)), (100, -1))
        for area, inside in (("whole", np.s_[:]), ("quarter", (centres < _SIDE / 2).all(axis=1))):
            for what, measure in (("mean", lambda values: values), ("area above 20", lambda values: values > 20)):
                low, high = np.quantile(measure(maps[:, inside]).mean(axis=1), [0.05, 0.95])
                found[f"{name} model, {area}, {what}"] = low <= measure(truth[inside]).mean() <= high
                found[f"{name} model, {area}, {what} OVER"] = measure(truth[inside]).mean() > high
    return found


STUDIES = {each.__name__: each for each in (simulation,)}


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
