"""Run the guide's jobs, draw their results into docs/images, and print the numbers that the pages quote.

scripts/with-qgis python scripts/guide_pictures.py [PAGE...]
"""

import sys
from pathlib import Path

import numpy as np
from matplotlib.colors import ListedColormap, LogNorm, SymLogNorm
from matplotlib.figure import Figure
from osgeo import gdal
from PIL import Image
from qgis.core import QgsVectorLayer

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "benchmarks"))

import harness  # noqa: E402  (starts QGIS with the plugin)

from kit import guide  # noqa: E402
from kit.qgis import columns, read_raster  # noqa: E402


def show(axes, path, title, label, band=0, ticks=None, **style):
    values = np.array(read_raster(path), ndmin=3)[band]
    west, width, _, north, _, height = gdal.Open(str(path)).GetGeoTransform()
    extent = (west, west + width * values.shape[1], north + height * values.shape[0], north)
    image = axes.imshow(values, extent=extent, interpolation="nearest", **style)
    axes.figure.colorbar(image, ax=axes, label=label, shrink=0.7, ticks=ticks, format="%g")
    axes.set_title(title)
    axes.set_axis_off()


def dots(axes, path, marker, **style):
    layer = QgsVectorLayer(str(path))
    places = [feature.geometry().centroid().asPoint() for feature in layer.getFeatures()]
    axes.plot([each.x() for each in places], [each.y() for each in places], marker, **style)


def contaminated_site(page, folder):
    left, right = page.subplots(1, 2)
    show(left, folder / "lead.tif", "Lead, and the samples", "mg/kg", ticks=[20, 50, 100, 400, 1000], norm=LogNorm())
    dots(left, folder / "samples.gpkg", "w.", markersize=4)
    show(right, folder / "above.tif", "Above 400 mg/kg, and the next samples", "probability", cmap="YlOrRd")
    dots(right, folder / "next.gpkg", "o", color="#1f6fb2", markeredgecolor="white")


def monitoring_network(page, folder):
    for axes, band, year in zip(page.subplots(1, 2), (0, -1), (2020, 2024)):
        show(
            axes,
            folder / "median.tif",
            f"Benzene in {year}",
            "µg/l",
            band,
            [0, 5, 50, 500],
            norm=SymLogNorm(1, vmin=0, vmax=500),
        )
        dots(axes, folder / "samples.gpkg", "w.", markersize=4)


def weather(page, folder):
    left, right = page.subplots(1, 2)
    wettest = np.nanmean(read_raster(folder / "rain.tif"), axis=(1, 2)).argmax()
    show(left, folder / "rain.tif", f"Rain on {wettest + 1} June", "mm", wettest, cmap="Blues")
    dots(left, folder / "stations.gpkg", "k.", markersize=4)
    series = columns(folder / "series.gpkg")
    estimate, lower, upper = (series[name][series["catchment"] == "Upper"] for name in ("estimate", "lower", "upper"))
    days = np.arange(len(estimate)) + 1
    right.bar(days, estimate, color="#8fbfe6")
    right.vlines(days, lower, upper, color="black")
    right.set(title="The upper catchment, with 90% intervals", xlabel="day of June", ylabel="mm")


def farm(page, folder):
    first, second, third = page.subplots(1, 3)
    dots(first, folder / "kept.gpkg", ".", color="#b8c2cc", markersize=2)
    dots(first, folder / "removed.gpkg", ".", color="#c0392b", markersize=3)
    first.set(title="Removed points, in red", aspect=1)
    first.set_axis_off()
    show(second, folder / "yield.tif", "Yield", "t/ha")
    colours = ListedColormap(["#e8c468", "#9cc069", "#2e8b57"])
    show(third, folder / "zones.tif", "Zones", "zone", ticks=[1, 2, 3], cmap=colours, vmin=0.5, vmax=3.5)


def counts(page, folder):
    left, right = page.subplots(1, 2)
    show(left, folder / "share.tif", "Positive tests, from villages", "share")
    show(right, folder / "people.tif", "People, from districts", "people in a cell", cmap="magma")


def picture(name, folder):
    """Section draws the boreholes' picture itself."""
    if name == "boreholes":
        return folder / "section.png"
    page = Figure(figsize=(9, 3.2), constrained_layout=True)
    DRAWINGS[name](page, folder)
    page.savefig(folder / "picture.png", dpi=100)
    return folder / "picture.png"


DRAWINGS = {
    "contaminated-site": contaminated_site,
    "monitoring-network": monitoring_network,
    "weather": weather,
    "farm": farm,
    "counts": counts,
}

if __name__ == "__main__":
    for name in sys.argv[1:] or guide.JOBS:
        folder = harness.FOLDER / name
        folder.mkdir()
        for phrase, numbers in guide.JOBS[name](folder).items():
            print(f"{name}: {phrase.format(*(f'{each:g}' for each in numbers))}", flush=True)
        if name not in ("groundwater", "notebook"):
            image = Image.open(picture(name, folder)).convert("RGB")
            image.thumbnail((1000, 1000))
            image.save(ROOT / "docs" / "images" / f"guide-{name}.png", optimize=True)
