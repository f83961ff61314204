"""Which paths are one file, and which files make up one data set. It needs no QGIS."""

from __future__ import annotations

import mmap
import os
import sys
from contextlib import suppress
from pathlib import Path

DESCRIBING = (".aux.xml", ".ovr", ".msk", "-wal", "-shm", "-journal")  # added to the whole name of a file
_SHAPEFILE = (".shp", ".shx", ".dbf", ".prj", ".qpj", ".cpg", ".qix", ".sbn", ".sbx")
_PARTS = {  # in place of its extension
    ".shp": _SHAPEFILE,
    ".dbf": _SHAPEFILE,
    ".tab": (".dat", ".map", ".id", ".ind"),
    ".mif": (".mid",),
    ".gml": (".xsd", ".gfs"),
    ".csv": (".csvt",),
    ".asc": (".prj",),
}
_PYRAMIDS = (".aux", ".ovr", ".ovr.aux.xml", ".msk.ovr")  # added to the whole name
_DERIVED = {".shp": (".idm", ".ind", ".ain", ".aih", ".fbn", ".fbx"), ".bil": (".stx",), ".flt": (".stx",)}
_IGNORES_CASE = sys.platform in ("win32", "darwin")


def _spelling(path: str | Path) -> str:
    """GDAL finds a file's parts in either case, so the case of an extension never tells two files apart."""
    stem, extension = os.path.splitext(os.path.realpath(path))
    return (stem.casefold() if _IGNORES_CASE else stem) + extension.lower()


def same_file(first: str | Path, second: str | Path) -> bool:
    """Whether two paths lead to one file, which need not exist yet."""
    if _spelling(first) == _spelling(second):
        return True
    with suppress(OSError, ValueError):
        one, other = os.stat(first), os.stat(second)
        # Some network drives give every file and folder the same number.
        numbered = one.st_ino and not os.path.samestat(one, os.stat(Path(first).resolve().parent))
        alike = (one.st_size, one.st_mtime_ns) == (other.st_size, other.st_mtime_ns)
        return bool(numbered and alike and os.path.samestat(one, other))
    return False


def companions(path: Path) -> list[Path]:
    """The other files that belong to a data set, if they exist or come to exist."""
    parts = [path.with_suffix(case(end)) for end in _PARTS.get(path.suffix.lower(), ()) for case in (str, str.upper)]
    return [each for each in parts if each != path] + [Path(f"{path}{end}") for end in DESCRIBING]


def derived_files(path: Path) -> list[Path]:
    """The pyramids, statistics and indexes on disk that were made from a file, and would misdescribe a new one."""
    stem = os.path.normcase(path.stem)
    beside = [each for each in path.parent.iterdir() if os.path.normcase(each.name).startswith(f"{stem}.")]
    by_end = {each: each.name[len(path.stem) :].lower() for each in beside}
    suffix = path.suffix.lower()
    ends = {*(suffix + end for end in _PYRAMIDS), *_DERIVED.get(".shp" if suffix == ".dbf" else suffix, ())}
    if ".tab" in by_end.values():  # MapInfo's index has the same name
        ends.discard(".ind")
    others = [each for each, end in by_end.items() if end not in (suffix, ".aux", ".rrd")]
    return [
        each
        for each, end in by_end.items()
        if end in ends or (end in (".aux", ".rrd") and _is_pyramid_of(each, path, others))
    ]


def _is_pyramid_of(pyramid: Path, path: Path, others: list[Path]) -> bool:
    """Erdas's pyramids name their raster, which may be a namesake. Other programs write .aux files too."""
    with suppress(OSError, ValueError), open(pyramid, "rb") as file:
        if file.read(15) == b"EHFA_HEADER_TAG":
            with mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as content:
                named = [each for each in (path, *others) if content.find(os.fsencode(each.name) + b"\0") >= 0]
                # GDAL also takes those of a raster that is gone, as after a renaming.
                return path in named or (not named and path.suffix.lower() in (".tif", ".tiff"))
    return False
