"""Follow docs/tutorial.md with the plugin that is installed in a profile. Prints what it finds, as JSON.

python follow_tutorial.py PROFILE
"""

import json
import sys
from pathlib import Path

from qgis import utils
from qgis.core import QgsApplication, QgsVectorLayer

profile = Path(sys.argv[1])
plugins = profile / "python/plugins"
application = QgsApplication([], False, str(profile))
application.initQgis()
sys.path += [str(plugins), str(Path(application.pkgDataPath(), "python/plugins"))]

import processing  # noqa: E402
from processing.core.Processing import Processing  # noqa: E402

Processing.initialize()
utils.plugin_paths = [str(plugins)]
utils.updateAvailablePlugins()
assert utils.loadPlugin("geostat_toolbox")
assert utils.startProcessingPlugin("geostat_toolbox")


def run(name, **parameters):
    return processing.run(f"geostat:{name}", {"OUTPUT_REPORT": f"{profile}/{name}.html", **parameters})


data = plugins / "geostat_toolbox/examples/data"
zinc, mask = {"INPUT": str(data / "meuse.vrt"), "FIELD": "zinc"}, str(data / "meuse_area.geojson")
run("explore", **zinc)
table = run("variogram", **zinc, TRANSFORM=1, OUTPUT=f"{profile}/variogram.gpkg")["OUTPUT"]
model = run("fitmodel", VARIOGRAM=table, OUTPUT_MODEL=f"{profile}/zinc.json")["OUTPUT_MODEL"]
checked = run("crossvalidation", **zinc, MODEL=model)
run("ordinarykriging", **zinc, MODEL=model, MASK=mask, OUTPUT=f"{profile}/zinc.tif")
stack = run("gaussiansimulation", **zinc, MASK=mask, CELL_SIZE=20, REALIZATIONS=100, OUTPUT=f"{profile}/stack.tif")
outputs = {"OUTPUT_PROBABILITY": f"{profile}/above.tif", "OUTPUT_POLYGONS": f"{profile}/area.gpkg"}
summary = run("simulationsummary", INPUT=stack["OUTPUT"], THRESHOLDS="500", POLYGONS=mask, **outputs)
area = next(QgsVectorLayer(summary["OUTPUT_POLYGONS"]).getFeatures())
found = {
    "rmse": checked["RMSE"],
    "verdict": checked["VERDICT_TEXT"],
    "hectares": [area[f"area_above{each}"] / 10_000 for each in ("_p05", "", "_p95")],
    "help": application.processingRegistry().algorithmById("geostat:ordinarykriging").helpUrl(),
}
print(json.dumps(found), flush=True)
