"""Lays out layers, in the styles that were saved with them, as NAME.png and the project NAME.qgz.

python3 finished_map.py NAME SAMPLES [LAYER ...] RASTER
"""

import os
import sys
from pathlib import Path

from qgis import core
from qgis.PyQt.QtCore import QRectF


def lay_out(name: str, samples: str, *paths: str) -> None:
    project = core.QgsProject.instance()
    layers = [core.QgsVectorLayer(each, Path(each).stem) for each in (samples, *paths[:-1])]
    layers.append(core.QgsRasterLayer(paths[-1], Path(paths[-1]).stem))
    layers[0].setRenderer(
        core.QgsSingleSymbolRenderer(core.QgsMarkerSymbol.createSimple({"color": "white", "size": "1.2"}))
    )
    project.setCrs(layers[-1].crs())
    for each in layers:
        project.addMapLayer(each, False)
        project.layerTreeRoot().addLayer(each)
    layout = core.QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.setName("Map")
    layout.pageCollection().page(0).setPageSize(core.QgsLayoutSize(210, 230))
    frame = core.QgsLayoutItemMap(layout)
    frame.attemptSetSceneRect(QRectF(8, 8, 194, 214))
    frame.setLayers(layers)
    frame.zoomToExtent(layers[-1].extent())
    legend = core.QgsLayoutItemLegend(layout)
    bar = core.QgsLayoutItemScaleBar(layout)
    for each in (frame, legend, bar):
        layout.addLayoutItem(each)
    legend.attemptMove(core.QgsLayoutPoint(8, 8))
    bar.setLinkedMap(frame)
    bar.applyDefaultSettings()
    bar.applyDefaultSize()
    bar.attemptMove(core.QgsLayoutPoint(130, 208))
    picture = core.QgsLayoutExporter(layout).renderPageToImage(0, dpi=130)
    project.layoutManager().addLayout(layout)
    if not (picture.save(f"{name}.png") and project.write(f"{name}.qgz")):
        sys.exit(f"{name} cannot be written.")
    project.clear()


if __name__ == "__main__":
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    application = core.QgsApplication([], True)
    application.initQgis()
    lay_out(*sys.argv[1:])
    application.exitQgis()
