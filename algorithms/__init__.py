"""The QGIS side: the only code that imports qgis or osgeo."""
