"""Putting tables into a GeoPackage or an SQLite file, whose other tables stay as they are. It needs no QGIS."""

from __future__ import annotations

import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from pathlib import Path
from typing import Any, NamedTuple

from osgeo import gdal, ogr

from ...engine.base.errors import GeostatError
from .gdal_calls import gdal_errors
from .locks import wait_for
from .staging import unwritable

_PATIENCE_SECONDS = 30.0


class Table(NamedTuple):
    """The only layer of the file ``staged``, and the ``name`` that it is to have."""

    staged: Path
    name: str
    raster: bool
    geometry: str


def holds_tables(path: Path) -> bool:
    """Whether a file is a database already. One that another program is writing to is waited for."""
    if not path.is_file() or not path.stat().st_size:
        return False
    try:
        wait_for(path, lambda: _is_unlocked(path), _PATIENCE_SECONDS)
    except sqlite3.Error as error:
        if "not a database" in str(error):
            return False
        raise unwritable(path, OSError(0, str(error))) from None
    return True


def _is_unlocked(path: Path) -> bool:
    try:
        with closing(sqlite3.connect(path, timeout=0.1)) as connection:
            connection.execute("begin immediate")
    except sqlite3.OperationalError as error:
        if "locked" not in str(error):
            raise
        return False
    return True


def _errors(path: Path) -> Any:
    return gdal_errors(f"'{path}' cannot be written", "Check its free space, or choose another file or table name.")


@contextmanager
def adding(path: Path, tables: Sequence[Table], shown: Path) -> Iterator[None]:
    """Write the tables into ``path``, in place of any of their names. They count only if the block succeeds.

    ``shown`` is what messages call the file.
    """
    rasters = any(each.raster for each in tables)
    with (_on_a_copy if rasters else _in_a_transaction)(path, tables, shown):
        yield


@contextmanager
def _in_a_transaction(path: Path, tables: Sequence[Table], shown: Path) -> Iterator[None]:
    with _errors(shown):
        driver = ogr.GetDriverByName("GPKG" if path.suffix.lower() == ".gpkg" else "SQLite")
        flags = gdal.OF_VECTOR | gdal.OF_UPDATE | gdal.OF_VERBOSE_ERROR
        store = gdal.OpenEx(str(path), flags) if path.exists() else driver.CreateDataSource(str(path))
        store.StartTransaction()
    try:
        with _errors(shown):
            for table in tables:
                _copy_layer(store, table)
        yield
        with _errors(shown):
            if store.CommitTransaction():
                raise RuntimeError("the changes could not be saved")
    except BaseException:
        with gdal_errors(f"'{shown}' could not be put back as it was", "Check its tables."):
            store.RollbackTransaction()
        raise
    finally:
        store = None  # closes it


def _copy_layer(store: Any, table: Table) -> None:
    source = gdal.OpenEx(str(table.staged), gdal.OF_VECTOR)
    layer = source.GetLayer(0)
    options = ["OVERWRITE=YES"]
    if layer.GetFIDColumn():
        options.append(f"FID={layer.GetFIDColumn()}")
    if layer.GetGeomType() != ogr.wkbNone:
        options.append(f"GEOMETRY_NAME={table.geometry or layer.GetGeometryColumn()}")
    if store.GetDriver().GetDescription() == "SQLite":
        options.append("LAUNDER=NO")
    # Not CopyLayer, which starts transactions of its own.
    copy = store.CreateLayer(table.name, layer.GetSpatialRef(), layer.GetGeomType(), options)
    failed = any(copy.CreateField(field) for field in layer.schema)
    for original in layer:
        feature = ogr.Feature(copy.GetLayerDefn())
        feature.SetFrom(original)
        failed = failed or copy.CreateFeature(feature)
    if failed or copy.SyncToDisk():
        raise RuntimeError(f"the table '{table.name}' could not be copied")


@contextmanager
def _on_a_copy(path: Path, tables: Sequence[Table], shown: Path) -> Iterator[None]:
    """GDAL adds a raster in steps that cannot be undone. So it works on a copy, which SQLite writes back at once."""
    copy = tables[0].staged.parent.with_name("scratch") / "whole.gpkg"
    before = _last_change(path)
    if path.exists():
        _back_up(path, copy, shown)
    for table in tables:
        with _errors(shown):
            if table.raster:
                _copy_raster(copy, table)
    with _in_a_transaction(copy, [each for each in tables if not each.raster], shown):
        pass
    yield
    if _last_change(path) != before:  # writing the copy back would undo that change
        raise unwritable(shown, OSError(0, "another program changed it meanwhile"))
    _back_up(copy, path, shown)


def _last_change(path: Path) -> list[tuple[int, int]]:
    files = [each.stat() for each in (path, Path(f"{path}-wal")) if each.exists()]
    return [(each.st_size, each.st_mtime_ns) for each in files if each.st_size]


def _copy_raster(path: Path, table: Table) -> None:
    taken = [name for name in _contents(path) if name.lower() == table.name.lower()] if path.exists() else []
    for name in taken:
        gdal.OpenEx(str(path), gdal.OF_UPDATE | gdal.OF_VECTOR | gdal.OF_RASTER).ExecuteSQL(f"DELLAYER:{name}")
    options = [f"RASTER_TABLE={table.name}", f"RASTER_IDENTIFIER={table.name}", "APPEND_SUBDATASET=YES"]
    source = gdal.Translate("", str(table.staged), format="VRT", metadataOptions=[f"IDENTIFIER={table.name}"])
    gdal.GetDriverByName("GPKG").CreateCopy(str(path), source, 1, options).FlushCache()


def _back_up(source: Path, target: Path, shown: Path) -> None:
    def stop_if_locked(status: int, *_: int) -> None:
        if status in (5, 6):  # SQLITE_BUSY and SQLITE_LOCKED, on which Python would wait for ever
            raise sqlite3.OperationalError("another program is using it")

    try:
        with closing(sqlite3.connect(source)) as reading, closing(sqlite3.connect(target)) as writing:
            reading.backup(writing, progress=stop_if_locked)
    except sqlite3.Error as error:
        raise unwritable(shown, OSError(0, str(error))) from None


def _contents(path: Path) -> list[str]:
    """The names of a GeoPackage's layers."""
    try:
        with closing(sqlite3.connect(path)) as connection:
            return [name for (name,) in connection.execute("select table_name from gpkg_contents")]
    except sqlite3.Error as error:
        raise GeostatError(f"'{path.name}' is not a GeoPackage ({error}). Choose another file.") from None


def has_one_layer(path: Path) -> bool:
    """Whether the path alone opens the right layer."""
    if path.suffix.lower() != ".gpkg":
        return False
    return len(set(_contents(path)) - {"layer_styles"}) == 1
