"""The worked examples of docs/accuracy.md: cross-validation against kriging each day alone.

Give a folder to keep the models, the maps and the reports.
"""

import sys
from pathlib import Path

import harness  # noqa: F401
from qgis.core import QgsVectorLayer

from kit.data import DATA
from kit.qgis import TEMP, run

SCHEMES = {"one sample": 0, "whole stations": 3, "whole days": 4}
MODELS = {
    "Best space-time model": {},
    "Metric": {"MODEL_TYPE": 1},
    "Sum-metric": {"MODEL_TYPE": 2},
    "Product-sum": {"MODEL_TYPE": 3},
    "Each day alone, pooled": {"MODEL_TYPE": 4},
    "Each day alone, pooled by variance": {"MODEL_TYPE": 4, "POOLING": 1},
}


def open_table(name: str, options: str) -> dict:
    layer = QgsVectorLayer(f"{(DATA / name).as_uri()}?{options}", Path(name).stem, "delimitedtext")
    return {"INPUT": layer, "TIME_COLUMNS": layer.fields().names()[3:]}


def scores(data: dict, options: dict) -> list:
    model = run("spacetimevariogram", **data, **options, OUTPUT_MODEL=TEMP)["OUTPUT_MODEL"]
    schemes = list(SCHEMES.values())[: 2 if options.get("MODEL_TYPE") == 4 else 3]
    results = [run("spacetimekriging", **data, MODEL=model, SCHEME=each, OUTPUT_VALIDATION=TEMP) for each in schemes]
    return [f"{each['RMSE']:.2f} ({each['MSSE']:.2f})" for each in results]


def day_by_day(data: dict) -> str:
    """Ordinary kriging of each day, with a model fitted to that day."""
    days = [run("crossvalidation", INPUT=data["INPUT"], FIELD=name) for name in data["TIME_COLUMNS"]]
    squares, msse = (sum(values) / len(days) for values in zip(*((day["RMSE"] ** 2, day["MSSE"]) for day in days)))
    return f"{squares**0.5:.2f} ({msse:.2f})"


for name, data in {
    "wind": open_table("wind.csv", "xField=lon&yField=lat&crs=EPSG:4326"),
    "sic2004": open_table("sic2004_days.csv", "xField=x&yField=y"),
}.items():
    print(f"\n| {name}: RMSE (MSSE), leaving out | {' | '.join(SCHEMES)} |")
    for title, options in MODELS.items():
        print(f"| {title} | {' | '.join(scores(data, options))} |", flush=True)
    own = day_by_day(data)
    print(f"| Each day alone, with its own model | {own} | {own} |")
    for folder in map(Path, sys.argv[1:2]):
        model = folder / f"{name}.json"
        run("spacetimevariogram", **data, OUTPUT_MODEL=model, OUTPUT_REPORT=folder / f"{name}_variogram.html")
        outputs = {"OUTPUT": f"{name}.tif", "OUTPUT_STDDEV": f"{name}_stddev.tif", "OUTPUT_REPORT": f"{name}.html"}
        run("spacetimekriging", **data, MODEL=model, SCHEME=3, **{key: folder / file for key, file in outputs.items()})
