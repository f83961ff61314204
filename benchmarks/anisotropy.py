"""The default anisotropy test on 1,000 points, beside one default kriging of 2,000 points onto 500 × 500 cells."""

import harness
import numpy as np

from kit.qgis import TEMP, columns, points, run, write_raster

places, values = harness.standard_samples(2000)
job = {"INPUT": points(places, z=values), "FIELD": "z", "EXTENT": harness.EXTENT, "CELL_SIZE": 20}
kriging, _ = harness.best_time(lambda: run("ordinarykriging", OUTPUT=TEMP, OUTPUT_STDDEV=TEMP, **job), 2)
print(f"default kriging: {kriging:.2f} s")

stretched = points(places[:1000] * [1, 0.5], z=values[:1000])
for name, options in {
    "numbers only": {},
    "with model and report": {"OUTPUT_MODEL": TEMP, "OUTPUT_REPORT": TEMP},
    "slope tensor": {"STATISTIC": 1},
}.items():
    seconds, result = harness.best_time(lambda o=options: run("anisotropytest", INPUT=stretched, FIELD="z", **o), 2)
    print(f"anisotropy test, {name}: {seconds:.2f} s, {seconds / kriging:.1f} krigings (target: at most 10)")
    assert not result["ISOTROPIC"] and abs(result["AZIMUTH"] - 90) < 10 and abs(result["RATIO"] - 0.5) < 0.12, result

noise = np.random.default_rng(0).normal(size=(1000, 1000))
raster = write_raster(harness.FOLDER / "noise.tif", noise, (0, 10, 0, 0, 0, -10))
seconds, result = harness.best_time(lambda: run("variogram", RASTER=raster, OUTPUT=TEMP), 2)
table = columns(result["OUTPUT"])
print(f"variogram of 1,000 × 1,000 cells: {seconds:.2f} s for {table['pairs'].sum():.2g} pairs")
assert np.allclose(table["gamma"], noise.var(), rtol=0.01)
