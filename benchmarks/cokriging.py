"""Cokriging beside gstat, and what automatic cokriging and IRF-k kriging achieve on the Jura validation points."""

import harness
import numpy as np

from geostat_toolbox.engine import Structure
from geostat_toolbox.engine.multivariate.model import Coregionalization
from kit.jura import JURA, JURA_VALIDATION, jura_layer
from kit.qgis import TEMP, columns, points, read_raster, run, save_model

CELLS = 100
# Every fourth sample is primary, and the others secondary.
IN_GSTAT = """predict(gstat(gstat(gstat(NULL,
    "a", z ~ 1, samples[seq(1, 2000, 4), ], model = model, nmax = 16),
    "b", z ~ 1, samples[-seq(1, 2000, 4), ], model = model, nmax = 16),
    c("a", "b"), model = vgm(0.8, "Sph", 2000, 0)), grid)"""

places, values = harness.standard_samples(2000)
primary, shapes = np.arange(2000) % 4 == 0, [Structure("nugget", 1), Structure("spherical", 1, 2000)]
model = Coregionalization(["a", "b"], shapes, [0.1 * np.eye(2), [[1, 0.8], [0.8, 1]]])
job = {
    "INPUT": points(places[primary], a=values[primary]),
    "SECONDARY": points(places[~primary], b=values[~primary]),
    "MODEL": save_model(harness.FOLDER / "pair.json", model),
    "FIELD": "a",
    "EXTENT": harness.EXTENT,
    "CELL_SIZE": harness.SIDE / CELLS,
}
peer, expected = harness.gstat(places, values, IN_GSTAT, "r$a.pred", CELLS)
print(f"gstat, 16 nearest of each variable: {peer:.2f} s")
for name, options in [("16 nearest", {"NEIGHBORHOOD": 2, "MAX_POINTS": 16}), ("automatic", {})]:
    seconds, result = harness.best_time(lambda o=options: run("cokriging", OUTPUT=TEMP, OUTPUT_STDDEV=TEMP, **job, **o))
    difference = np.sqrt(np.mean((read_raster(result["OUTPUT"]).ravel() - expected) ** 2))
    print(f"{name}: {seconds:.2f} s, {peer / seconds:.1f} times as fast (no target); RMS difference {difference:.1g}")
    assert difference < 1e-6 or name == "automatic", "the same neighbourhood must give the same map"

everywhere = {name: np.r_[JURA[name], JURA_VALIDATION[name]] for name in ("x", "y", "Ni", "Zn")}
secondary = points(np.c_[everywhere.pop("x"), everywhere.pop("y")], None, **everywhere)
job = {"INPUT": jura_layer(), "FIELD": "Cd", "TARGETS": jura_layer(JURA_VALIDATION), "OUTPUT_TARGETS": TEMP}
for algorithm, options in [
    ("ordinarykriging", {}),
    ("irfkriging", {}),
    ("cokriging", {"SECONDARY": secondary, "SECONDARY_FIELDS": ["Ni", "Zn"]}),
]:
    found = columns(run(algorithm, **job, **options)["OUTPUT_TARGETS"])
    error = found["estimate"] - found["Cd"]
    inside = np.mean(np.abs(error) < 1.645 * found["stddev"])
    print(
        f"Jura cadmium, {algorithm}: RMSE {np.sqrt(np.mean(error**2)):.3f}, mean absolute error "
        f"{np.abs(error).mean():.3f}, {inside:.0%} inside the 90% interval"
    )
