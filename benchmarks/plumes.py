"""Gaussian simulation with its defaults beside plumes, against the known truth of simulated sites.

scripts/with-qgis python benchmarks/plumes.py [KIND ...] [--sites N]
"""

from __future__ import annotations

import argparse
from typing import NamedTuple

import harness
import numpy as np
from scipy.spatial.distance import cdist

from geostat_toolbox import engine as g
from geostat_toolbox.engine.base.feedback import quietly

_SIDE = 1000.0
_GRID = g.Grid.from_extent((0, 0, _SIDE, _SIDE), 40)
_BACKGROUND, _LIMIT, _DETECTION = 12.0, 60.0, 15.0
_CLEAN = 0.1  # what the plume adds at most to clean ground, as a share of the background
_REALIZATIONS = 100
KINDS = ("round", "long", "several", "preferential", "few", "many", "non-detects", "ragged", "sharp")


class Site(NamedTuple):
    samples: g.Samples
    truth: np.ndarray
    plume: np.ndarray


def _noise(rng: np.random.Generator, points: np.ndarray, reach: float) -> np.ndarray:
    nugget = rng.uniform(0.3, 1)
    covariance = (1 - nugget) * np.exp(-3 * cdist(points, points) / reach) + nugget * np.eye(len(points))
    return np.linalg.cholesky(covariance) @ rng.normal(size=len(points))


def _shape(kind: str, rng: np.random.Generator, offsets: np.ndarray) -> np.ndarray:
    """About 1 at the source."""
    along, across = (offsets @ np.linalg.qr(rng.normal(size=(2, 2)))[0]).T / rng.uniform(100, 190)
    if kind == "long":  # widens and fades downstream
        width = 0.4 + 0.1 * np.maximum(along, 0)
        return np.exp(-np.where(along > 0, along, 4 * along**2) - (across / width) ** 2)
    squares = along**2 + across**2
    return np.exp(-((squares / 1.7) ** 4) if kind == "sharp" else -squares * (2 if kind == "several" else 1))


def site(kind: str, seed: int) -> Site:
    rng = np.random.default_rng([seed, KINDS.index(kind)])
    count = rng.integers(*{"few": (40, 70), "many": (400, 700)}.get(kind, (90, 220)))
    sources = rng.uniform(200, 800, (3 if kind == "several" else 1, 2))
    places = rng.uniform(0, _SIDE, (count, 2))
    if kind == "preferential":
        places[: count // 2] = rng.normal(sources[0], 110, (count // 2, 2))
    points = np.r_[_GRID.centres(), places]
    plume = sum(10 ** rng.uniform(1.3, 3.3) * _shape(kind, rng, points - each) for each in sources)
    noise = np.exp(rng.uniform(0.1, 0.6) * _noise(rng, points, 300))
    roughness = np.exp(0.8 * _noise(rng, points, 150)) if kind == "ragged" else 1.0  # of the plume alone
    truth, values = np.split(_BACKGROUND * (1 + plume * roughness) * noise, [_GRID.size])
    if kind == "non-detects":
        values = np.where(values < _DETECTION, _DETECTION / 2, values)
    return Site(g.Samples(places, values), truth, plume[: _GRID.size])


def simulated(samples: g.Samples) -> np.ndarray:
    """(realizations, cells), made as the algorithm makes them."""
    simulation = g.fit_field(samples).simulate(samples, _GRID)
    return np.reshape(list(simulation.realizations(_REALIZATIONS)), (_REALIZATIONS, -1))


def judged(found: Site, maps: np.ndarray) -> list[float]:
    """Four estimates over their truths, and whether three 90% intervals hold."""
    clean = found.plume < _CLEAN
    peak = found.plume > found.plume.max() / 2
    both = np.r_[maps, [found.truth]]
    low, mass, top, whole = (both[:, cells].mean(axis=1) for cells in (clean, ~clean, peak, np.s_[:]))
    area = (both > _LIMIT).mean(axis=1)
    ratios = [each[:-1].mean() / each[-1] for each in (low, mass, top, area)]
    held = [np.quantile(each[:-1], 0.05) <= each[-1] <= np.quantile(each[:-1], 0.95) for each in (low, whole, area)]
    return ratios + held


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("kinds", nargs="*", help=", ".join(KINDS))
    parser.add_argument("--sites", type=int, default=20)
    arguments = parser.parse_args()
    rows = []
    for kind in arguments.kinds or KINDS:
        sites = (site(kind, seed) for seed in range(arguments.sites))
        with quietly():
            table = np.array([judged(each, simulated(each.samples)) for each in sites])
        ratios = [f"{each:.2f}" for each in np.median(table[:, :4], axis=0)]
        shares = [f"{each:.0%}" for each in table[:, 4:].mean(axis=0)]
        rows.append([kind, f"{ratios[0]} ({table[:, 0].max():.2f})", *ratios[1:], *shares])
    ratio_names = ["Clean ground (worst)", "Mass", "Peak", "Area"]
    harness.print_table(["Sites", *ratio_names, "Clean mean held", "Site mean held", "Area held"], rows)


if __name__ == "__main__":
    main()
