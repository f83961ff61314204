"""How often the 90% interval of Area above a limit holds the true area, on simulated sites.

    scripts/with-qgis python benchmarks/exceedance.py [SITES]

The truth is made here by Cholesky's method, and the algorithm gets only the samples and the limit.
"""

import sys

import harness  # noqa: F401
import numpy as np
from scipy.linalg import cholesky
from scipy.spatial.distance import cdist

from kit.qgis import points, run

SIDE, CELL = 200, 5
SHAPES = {"lognormal": np.exp, "normal": lambda z: 50 + 10 * z, "squared": lambda z: (z + 2.5) ** 2}
CORRELATIONS = (lambda h: np.exp(-3 * h), lambda h: np.where(h < 1, 1 - 1.5 * h + 0.5 * h**3, 0))


def site(seed: int) -> tuple[str, bool, float]:
    """The kind of values, whether the interval holds the truth, and the estimate over the truth."""
    rng = np.random.default_rng(seed)
    axis = np.arange(CELL / 2, SIDE, CELL)
    places = np.r_[np.dstack(np.meshgrid(axis, axis)).reshape(-1, 2), rng.uniform(0, SIDE, (rng.integers(40, 121), 2))]
    nugget = rng.uniform(0.01, 0.3)
    correlation = CORRELATIONS[seed % 2](cdist(places, places) / rng.uniform(30, 150))
    factor = cholesky((1 - nugget) * correlation + nugget * np.eye(len(places)), lower=True)
    kind = list(SHAPES)[seed % 3]
    cells, samples = np.split(SHAPES[kind](factor @ rng.normal(size=len(places))), [len(axis) ** 2])
    limit = SHAPES[kind](rng.uniform(0.2, 1.3))
    layer = points(places[len(cells) :], z=samples)
    found = run("exceedance", INPUT=layer, FIELD="z", LIMIT=float(limit), EXTENT=f"0,{SIDE},0,{SIDE}", CELL_SIZE=CELL)
    truth = CELL**2 * (cells > limit).sum()
    return kind, found["AREA_LOWER"] <= truth <= found["AREA_UPPER"], found["AREA"] / max(truth, CELL**2)


kinds, held, ratios = map(np.array, zip(*map(site, range(int(sys.argv[1]) if sys.argv[1:] else 150))))
for name, rows in {**{each: kinds == each for each in SHAPES}, "all": kinds != ""}.items():
    print(
        f"{name}: {held[rows].mean():.1%} of {rows.sum()} held; median estimate / truth {np.median(ratios[rows]):.2f}"
    )
