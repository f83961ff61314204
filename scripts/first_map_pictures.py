"""Make the manual's pictures of a first map, and sheets of harder cases to look at.

scripts/with-qgis python scripts/first_map_pictures.py [FOLDER [FOLDER FOR THE HARDER CASES]]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QImage

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "benchmarks"))

import harness  # noqa: E402, F401  (starts QGIS with the plugin)

from kit.qgis import TEMP, meuse_layer, points, run  # noqa: E402
from kit.window import walk_to_a_first_map  # noqa: E402

FOLDER = Path(sys.argv[1]) if sys.argv[1:] else ROOT / "docs" / "images"


def keep(source, name, width):
    image = QImage(str(source))
    image = image.scaledToWidth(min(width, image.width()), Qt.TransformationMode.SmoothTransformation)
    image.save(str(FOLDER / name))


def sheet(path, layer, field, **given):
    run("makemap", INPUT=layer, FIELD=field, OUTPUT=TEMP, OUTPUT_CONTOURS=TEMP, OUTPUT_SHEET=path, **given)


def harder_cases(folder):
    rng = np.random.default_rng(1)
    corner = np.array([500_000, 5_700_000])
    x, y = rng.uniform(0, [360, 200], (70, 2)).T
    plume = 5000 * np.exp(-np.hypot((x - 110) / 22, (y - 100) / 9)) + rng.lognormal(-1, 0.4, 70)
    wells = points(corner + np.c_[x, y], "EPSG:32632", benzene=plume.round(1))
    sheet(folder / "skewed.png", wells, "benzene", UNIT="µg/l", LIMIT=5)
    along = rng.uniform(0, 6000, 90)
    places = np.c_[along, 0.8 * along + 150 * np.sin(along / 600) + rng.uniform(-120, 120, 90)]
    lead = (60 + 30 * np.sin(along / 500) + rng.normal(0, 4, 90)).round()
    sheet(folder / "corridor.png", points(corner + places, "EPSG:32632", lead=lead), "lead", UNIT="mg/kg")
    x, y = rng.uniform(0, [900, 600], (20_000, 2)).T
    crop = 8 + np.sin(x / 90) + np.cos(y / 70 + x / 300) + rng.normal(0, 0.4, len(x))
    sheet(folder / "many.png", points(corner + np.c_[x, y], "EPSG:32632", wheat=crop), "wheat", UNIT="t/ha")


with tempfile.TemporaryDirectory() as name:
    work = Path(name)
    if sys.argv[2:]:
        harder_cases(Path(sys.argv[2]))
    sheet(work / "sheet.png", meuse_layer(), "zinc", UNIT="mg/kg", LIMIT=500, TITLE="Zinc in the topsoil")
    keep(work / "sheet.png", "first-sheet.png", 900)
    walk_to_a_first_map(work)
    for picture in ("first-dialog.png", "first-window.png"):
        keep(work / picture, picture, 1100)
