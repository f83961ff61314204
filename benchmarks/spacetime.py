"""A year of daily maps of 100 × 100 cells from 200 stations: time against one map, and peak memory.

With --gaps, a twentieth of the values is missing, so every day has its own system. That takes minutes.
"""

import resource
import sys

import harness
import numpy as np
from osgeo import gdal

from geostat_toolbox.engine.spacetime.model import SpaceTimeModel
from kit.data import nugget_plus
from kit.qgis import TEMP, points, read_raster, run, save_model

STATIONS, DAYS, GAPS = 200, 365, "--gaps" in sys.argv
IN_TIME = nugget_plus(0.1, "exponential", 1.0, 6)

random = np.random.default_rng(0)
places, days = random.uniform(0, harness.SIDE, (STATIONS, 2)), np.arange(DAYS, dtype=float)[:, None]
in_space, in_time = (np.linalg.cholesky(m.covariance(x, x)) for m, x in ((harness.MODEL, places), (IN_TIME, days)))
values = in_time @ random.normal(size=(DAYS, STATIONS)) @ in_space.T
day, station = np.nonzero(random.random(values.shape) >= 0.05 * GAPS)
dates = (np.datetime64("2023-01-01") + day).astype(str)
grid = {"EXTENT": harness.EXTENT, "CELL_SIZE": harness.SIDE / 100, "OUTPUT": TEMP, "OUTPUT_STDDEV": TEMP}
year = {"INPUT": points(places[station], z=values[day, station], t=dates), "FIELD": "z", "TIME_FIELD": "t", **grid}
pooled, rows = {**year, "MODEL": harness.MODEL_FILE}, station[day == 100]
alone = {"INPUT": points(places[rows], z=values[100, rows]), "FIELD": "z", "MODEL": harness.MODEL_FILE, **grid}

plain, expected = harness.best_time(lambda: run("ordinarykriging", **alone))
one, _ = harness.best_time(lambda: run("spacetimekriging", **pooled, TIMES="2023-04-11"), 2)
every, result = harness.best_time(lambda: run("spacetimekriging", **pooled), 1 if GAPS else 2)
raster = gdal.Open(result["OUTPUT"])
assert raster.RasterCount == DAYS
band = np.frombuffer(raster.GetRasterBand(101).ReadRaster(), np.float32)
difference = np.abs(band - read_raster(expected["OUTPUT"]).ravel()).max()
assert difference < 1e-5, difference
print(f"Pooled model, 365 maps: {every:.2f} s; a band differs from ordinary kriging by at most {difference:.1g}")
target = "" if GAPS else " (target: at most 50)"
print(f"  {every / one:.1f} times one map from the same layer, {one:.2f} s{target}")
print(f"  {every / plain:.1f} times ordinary kriging of a layer with that day alone, {plain:.3f} s")

model = SpaceTimeModel(harness.MODEL.scaled(0.01), IN_TIME.scaled(0.01), product=1e4)
given = {"MODEL": save_model(harness.FOLDER / "joint.json", model)}
for name, options in ({"Product-sum model": given} | ({} if GAPS else {"Fitted model": {}})).items():
    seconds, _ = harness.best_time(lambda o=options: run("spacetimekriging", **year, **o), 1)
    print(f"{name}, 365 maps: {seconds:.2f} s")
peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
print(f"Peak memory, QGIS and the input layer included: {peak / 1e9:.2f} GB (target: under 2)")
