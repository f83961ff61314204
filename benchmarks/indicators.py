"""Nine thresholds with a shared variogram, beside one ordinary kriging: 2,000 samples onto 500 × 500 cells."""

import harness
import numpy as np

from geostat_toolbox.engine.indicators.coding import quantile_thresholds
from kit.qgis import TEMP, points, read_raster, run

TARGET = 2

places, values = harness.standard_samples(2000)
median = quantile_thresholds(values)[4]
samples = points(places, z=values, above=1.0 * (values > median))
grid = {"INPUT": samples, "EXTENT": harness.EXTENT, "CELL_SIZE": 20, "OUTPUT": TEMP}


def timed(algorithm, **others):
    return harness.best_time(lambda: run(algorithm, FIELD="z", **grid, **others))


def compare(name, ordinary, indicator):
    one, (nine, result) = timed("ordinarykriging", **ordinary)[0], timed("indicatorkriging", **indicator)
    print(f"{name}: {nine:.2f} s against {one:.2f} s, {nine / one:.2f} times as long (target: at most {TARGET})")
    return result


given = {"MODEL": harness.MODEL_FILE}
result = compare("model given, beside estimate and standard deviation", {**given, "OUTPUT_STDDEV": TEMP}, given)
compare("model given, beside the estimate alone", given, given)
compare("model fitted, beside estimate and standard deviation", {"OUTPUT_STDDEV": TEMP}, {"SHARED_VARIOGRAM": True})

# The median's band is the ordinary kriging of its indicator, but for the corrections of order relations.
alone = np.clip(read_raster(run("ordinarykriging", FIELD="above", **grid, **given)["OUTPUT"]), 0, 1)
difference = np.sqrt(np.mean((read_raster(result["OUTPUT"])[4] - alone) ** 2))
print(f"RMS difference from kriging the median's indicator alone: {difference:.2g}")
assert difference < 0.01
