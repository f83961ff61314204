"""Default kriging of 2,000 samples onto 500 × 500 cells, beside gstat with 32 neighbours."""

import harness
import numpy as np

from kit.qgis import TEMP, points, read_raster, run

places, values = harness.standard_samples(2000)
job = {"INPUT": points(places, z=values), "FIELD": "z", "EXTENT": harness.EXTENT, "CELL_SIZE": 20}
peer, expected = harness.gstat(places, values, "krige(z ~ 1, samples, grid, model, nmax = 32)", "r$var1.pred")
print(f"gstat, 32 nearest: {peer:.2f} s")
for name, options in {
    "32 nearest": {"MODEL": harness.MODEL_FILE, "NEIGHBORHOOD": 2},
    "automatic": {"MODEL": harness.MODEL_FILE},
    "automatic, with the fit": {},
}.items():
    seconds, result = harness.best_time(
        lambda o=options: run("ordinarykriging", OUTPUT=TEMP, OUTPUT_STDDEV=TEMP, **job, **o)
    )
    difference = np.sqrt(np.mean((read_raster(result["OUTPUT"]).ravel() - expected) ** 2))
    print(f"{name}: {seconds:.2f} s, {peer / seconds:.1f} times as fast; RMS difference {difference:.1g}")
