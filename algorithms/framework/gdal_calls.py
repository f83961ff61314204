"""Calls that behave alike from GDAL 3.3 on, with its exceptions or without. It needs no QGIS."""

from __future__ import annotations

import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import cache

from osgeo import gdal, osr

from ...engine.base.errors import GeostatError


@contextmanager
def gdal_errors(action: str, remedy: str) -> Iterator[None]:
    """Turn GDAL's failures into a `GeostatError`, whether or not the process uses GDAL's exceptions."""
    failures: list[str] = []
    gdal.PushErrorHandler(lambda level, _, message: failures.append(message) if level >= gdal.CE_Failure else None)
    try:
        yield
    except RuntimeError as error:
        failures.append(str(error))
    except (AttributeError, TypeError):  # without exceptions, a failed call returns None
        if not failures:
            raise
    finally:
        gdal.PopErrorHandler()
    if failures:
        raise GeostatError(f"{action}: {failures[0].rstrip('. ')}. {remedy}")


@contextmanager
def without_side_files() -> Iterator[None]:
    """Keep GDAL from saving statistics beside what this thread opens.

    GDAL 3.3 could only be told so for the whole process, where other threads would lose their own. It is left alone.
    """
    if not hasattr(gdal, "GetThreadLocalConfigOption"):
        yield
        return
    earlier = gdal.GetThreadLocalConfigOption("GDAL_PAM_ENABLED", None)
    gdal.SetThreadLocalConfigOption("GDAL_PAM_ENABLED", "NO")
    try:
        yield
    finally:
        gdal.SetThreadLocalConfigOption("GDAL_PAM_ENABLED", earlier)


def holds_floats(driver: str) -> bool:
    """Whether a raster format stores Float32 values in a file of its own."""
    found = gdal.GetDriverByName(driver) if driver not in ("", "VRT") else None
    return found is not None and "Float32" in (found.GetMetadataItem("DMD_CREATIONDATATYPES") or "Float32")


@cache
def raster_extensions(driver: str, suffix: str) -> list[str]:
    """Those of all the files of a format, found by writing a few cells in memory."""
    if driver in ("", "GTiff", "GPKG", "VRT", "netCDF"):
        return []
    folder = f"/vsimem/geostat-{uuid.uuid4().hex}"
    system = osr.SpatialReference()
    system.ImportFromEPSG(32631)
    with suppress(GeostatError), gdal_errors("", ""):  # the writer reports a format that fails
        cells = gdal.GetDriverByName("MEM").Create("", 3, 3, 1, gdal.GDT_Float32)
        cells.SetGeoTransform((0, 1, 0, 3, 0, -1))
        cells.SetSpatialRef(system)
        gdal.GetDriverByName(driver).CreateCopy(f"{folder}/trial{suffix}", cells)
    names = gdal.ReadDir(folder) or []
    with suppress(GeostatError), gdal_errors("", ""):  # the folder goes with its last file, which GDAL calls a failure
        gdal.RmdirRecursive(folder)
    return [name.removeprefix("trial") for name in names if name.startswith("trial")]
