"""Zinc in the Meuse floodplain from PyQGIS. Paste this into the Python console, with the plugin enabled."""

import processing
from qgis.utils import pluginDirectory

data = f"{pluginDirectory('geostat_toolbox')}/examples/data"
zinc = {"INPUT": f"{data}/meuse.vrt", "FIELD": "zinc"}

model = processing.run("geostat:fitmodel", {**zinc, "TRANSFORM": 1, "OUTPUT_MODEL": "TEMPORARY_OUTPUT"})["OUTPUT_MODEL"]
check = processing.run("geostat:crossvalidation", {**zinc, "MODEL": model})
print(f"RMSE {check['RMSE']:.0f}, with {check['COVERAGE_90']:.0%} of the samples inside their 90% intervals")

# processing.runAndLoadResults takes the same arguments, and adds the styled maps to the project.
maps = processing.run(
    "geostat:ordinarykriging",
    {
        **zinc,
        "MODEL": model,
        "MASK": f"{data}/meuse_area.geojson",
        "OUTPUT": "TEMPORARY_OUTPUT",
        "OUTPUT_STDDEV": "TEMPORARY_OUTPUT",
    },
)
print(maps["OUTPUT"], maps["OUTPUT_STDDEV"])
