"""Counts against the map of their ratios, on simulated surveys and on a folder of real ones; and many districts.

scripts/with-qgis python benchmarks/counts.py [FOLDER]
"""

from __future__ import annotations

import sys
from pathlib import Path

import numpy as np
from harness import best_time
from accuracy_suite import check
from scipy import special
from scipy.spatial.distance import cdist

from geostat_toolbox import engine as g
from geostat_toolbox.engine.base.feedback import quietly
from kit.qgis import TEMP, box, layer, run

_SURVEYS, _PLACES, _TARGETS = 30, 150, 200


def _both(samples: g.Samples, targets: np.ndarray) -> list[g.Prediction]:
    """From the counts, and from their ratios."""
    ratios = samples.with_values(samples.values)
    with quietly():
        return [g.fit_field(each).condition(each).predict(targets) for each in (samples, ratios)]


def _simulated(seed: int) -> tuple[float, float, float, float]:
    rng = np.random.default_rng(seed)
    places = rng.uniform(0, 1, (_PLACES + _TARGETS, 2))
    apart = cdist(places, places) / rng.uniform(0.08, 0.3)
    shape = np.exp(-apart) if seed % 2 else (1 + 2 * apart) * np.exp(-2 * apart)
    covariance = rng.uniform(0.5, 1.8) * shape + rng.choice([1e-9, 0.1]) * np.eye(len(places))
    share = special.expit(rng.uniform(-3, 0) + np.linalg.cholesky(covariance) @ rng.normal(size=len(places)))
    tested = np.exp(rng.uniform(np.log(4), np.log(200), _PLACES)).round()
    samples = g.Samples(places[:_PLACES], rng.binomial(tested.astype(int), share[:_PLACES])).counted(tested, True)
    truth = share[_PLACES:]
    counted, ratios = _both(samples, places[_PLACES:])
    lower, upper = counted.interval()
    errors = [np.sqrt(np.mean(np.square(each.estimate - truth))) for each in (counted, ratios)]
    return errors[0] / errors[1], counted.estimate.mean(), truth.mean(), np.mean((lower <= truth) & (truth <= upper))


def _deviances(path: Path) -> np.ndarray:
    table = np.genfromtxt(path, delimiter=",", names=True)
    binomial = "trials" in (table.dtype.names or ())
    counts, sizes = table["z"], table["trials" if binomial else "exposure"]
    samples = g.Samples(np.c_[table["x"], table["y"]], counts).counted(sizes, binomial)
    expected = np.empty((2, len(samples)))
    for fold in np.unique(table["fold"]):
        held = table["fold"] == fold
        expected[:, held] = [each.estimate for each in _both(samples.take(~held), samples.coordinates[held])]
    expected = sizes * np.clip(expected, 1e-6, 1 - 1e-6 if binomial else None)
    rest = special.kl_div(sizes - counts, sizes - expected) if binomial else 0.0
    return 2 * (special.kl_div(counts, expected) + rest).mean(axis=1)


def _districts() -> float:
    rng = np.random.default_rng(0)
    xs, ys = (np.cumsum(rng.uniform(500, 1500, count)) for count in (61, 51))
    cells = [(xs[i], ys[j], xs[i + 1], ys[j + 1]) for i in range(60) for j in range(50)]
    values = [10 + np.sin(x / 4000) * np.cos(y / 3000) + rng.normal(0, 0.2) for x, y, _, _ in cells]
    districts = layer("Polygon", [box(*each) for each in cells], z=np.array(values))
    outputs = dict.fromkeys(("OUTPUT", "OUTPUT_STDDEV", "OUTPUT_REPORT"), TEMP)
    return best_time(lambda: run("arealkriging", INPUT=districts, FIELD="z", **outputs), 1)[0]


def main() -> None:
    ratio, mapped, true, held = np.transpose([_simulated(seed) for seed in range(_SURVEYS)])
    check("Simulated surveys, RMSE over that of the ratios", np.exp(np.log(ratio).mean()), 0.97)
    check("Their mean over the truth", mapped.sum() / true.sum(), 1.05, 0.95)
    check("Their coverage", 100 * held.mean(), 94, 86)
    for path in sorted(Path(sys.argv[1]).glob("*.csv")) if sys.argv[1:] else ():
        counted, ratios = _deviances(path)
        check(f"{path.stem}, held-out deviance over that of the ratios", counted / ratios, 1)
    check("Areal kriging of 3,000 districts with its report, seconds", _districts(), 60)


if __name__ == "__main__":
    main()
