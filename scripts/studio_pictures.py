"""Make the manual's pictures of the variogram studio.

scripts/with-qgis python scripts/studio_pictures.py [FOLDER]
"""

import sys
from pathlib import Path

from qgis.core import QgsApplication, QgsMarkerSymbol, QgsSingleSymbolRenderer, QgsVectorLayer
from qgis.PyQt.QtGui import QColor, QFont, QPalette

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT / "benchmarks"))

import harness  # noqa: E402, F401  (starts QGIS with the plugin)

from kit.studio import User, wait_until  # noqa: E402

FOLDER = Path(sys.argv[1]) if sys.argv[1:] else ROOT / "docs" / "images"


def shoot(user, name):
    user.wait()
    user.canvas.refresh()
    wait_until(lambda: not user.canvas.isDrawing())
    user.iface.window.grab().save(str(FOLDER / f"{name}.png"))


def dark_palette():
    palette = QPalette(QColor("#444444"), QColor("#353535"))
    palette.setColor(QPalette.ColorRole.Base, QColor("#232323"))
    palette.setColor(QPalette.ColorRole.PlaceholderText, QColor("#909090"))
    return palette


def open_zinc():
    layer = QgsVectorLayer(str(ROOT / "examples" / "data" / "meuse.vrt"), "meuse")
    layer.setRenderer(QgsSingleSymbolRenderer(QgsMarkerSymbol.createSimple({"color": "black", "size": "0.8"})))
    user = User(width=1160, height=610)
    user.iface.window.menuBar().hide()
    user.open(layer)
    user.choose("field", "zinc")
    user.canvas.setExtent(layer.extent().buffered(150))
    return user


QgsApplication.setStyle("Fusion")
QgsApplication.setFont(QFont("Liberation Sans", 9))

user = open_zinc()
user.click("pin")
plot = user.find("variogramPlot")
handle = plot.handles()[1]
user.drag(plot, handle, (plot.to_pixels((450, 0))[0], handle[1]))
shoot(user, "studio")

user.click("undo")
user.click("pin")
user.choose("directions", "4 directions")
cloud = user.find("cloudPlot")
user.drag(cloud, cloud.to_pixels((0, cloud.axes.high[1])), cloud.to_pixels((260, 1.1)))
shoot(user, "studio-cloud")
user.leave()

QgsApplication.setPalette(dark_palette())
user = open_zinc()
user.choose("directions", "Ellipse's axes")
user.choose("type1", "Spherical")
user.click("fit")
plot = user.find("variogramMapPlot")
user.drag(plot, plot.handles()[0], plot.to_pixels((850, 1250)))
user.click("lockSill0")
user.choose("preview", "Std. deviation")
user.click("probe")
user.click_map(180250, 330850)
shoot(user, "studio-weights")
user.leave()
