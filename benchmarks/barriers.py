"""The time to map a lake with a long shore, and to choose new places among many candidates."""

import time

import harness
import numpy as np

from geostat_toolbox.engine import Model, Structure
from kit.qgis import TEMP, box, layer, points, run, save_model

rng = np.random.default_rng(0)
SIDE = harness.SIDE


def reach(angles):
    """Of a lake with seven arms and a ragged shore."""
    return SIDE * (0.3 + 0.18 * np.cos(7 * angles) + 0.01 * np.sin(211 * angles))


def around(angles, shares):
    return SIDE / 2 + (shares * reach(angles))[:, None] * np.c_[np.cos(angles), np.sin(angles)]


def timed(name, algorithm, **parameters):
    wall, cpu = time.perf_counter(), time.process_time()
    run(algorithm, **parameters)
    return [name, f"{time.perf_counter() - wall:.1f}", f"{time.process_time() - cpu:.1f}"]


shore = ", ".join(f"{x} {y}" for x, y in around(np.arange(5001) % 5000 * 2 * np.pi / 5000, 1.0))
frame = f"-9 -9, {SIDE + 9} -9, {SIDE + 9} {SIDE + 9}, -9 {SIDE + 9}, -9 -9"
land = layer("Polygon", [f"Polygon (({frame}), ({shore}))"])
angles = rng.uniform(0, 2 * np.pi, 2000)
places = around(angles, 0.98 * np.sqrt(rng.random(2000)))
values = np.sin(places / 900).sum(axis=1) + rng.normal(0, 0.2, 2000)
model = save_model(
    harness.FOLDER / "spherical.json", Model([Structure("nugget", 0.1), Structure("spherical", 1, 2000)])
)
lake = {"INPUT": points(places, z=values), "FIELD": "z", "BARRIERS": land, "EXTENT": harness.EXTENT}
lake.update(CELL_SIZE=SIDE / 500, OUTPUT=TEMP, OUTPUT_STDDEV=TEMP)
design = {"INPUT": points(rng.uniform(0, SIDE, (200, 2)), z=values[:200]), "FIELD": "z", "MODEL": model, "COUNT": 50}
design.update(MASK=layer("Polygon", [box(0, 0, SIDE, SIDE)]), CANDIDATES=points(rng.uniform(0, SIDE, (10_000, 2))))
rows = [
    timed("2,000 samples, a shore of 5,000 vertices, 500 × 500 cells", "ordinarykriging", **lake, MODEL=model),
    timed("The same, with the model fitted", "ordinarykriging", **lake),
    timed("50 places among 10,000 candidates: mean variance", "samplingdesign", **design, OUTPUT=TEMP),
    timed("The same: maximum variance", "samplingdesign", **design, CRITERION=1, OUTPUT=TEMP),
    timed("The same: wrong decisions", "samplingdesign", **design, CRITERION=2, LIMIT=0.5, OUTPUT=TEMP),
]
harness.print_table(["Job", "Seconds", "CPU seconds"], rows)
