"""BARRIERS and DOMAINS, from their layers to the engine's `Partition`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsFeature, QgsFeatureSource, QgsGeometry, QgsWkbTypes

from ...engine.barriers.detours import Barriers
from ...engine.barriers.partition import Partition
from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import checkpoint, warn
from ...engine.data.point_in_polygon import Regions
from ..framework import parameters as p
from ..framework.compat import plain
from ..framework.run import Run
from .crs import coordinate_transform
from .naming import name_of
from .polygons import clean_polygon
from .rows import features
from .space import Space

_PIECES = 500  # that an outline is cut into where its straight edges may bend
_FEWEST_FREE = 8  # samples that a model needs


def barrier_parameters() -> list[Any]:
    return [
        p.layer(
            "BARRIERS",
            "Barriers",
            "Faults, shores or walls that correlation must go around, as lines or polygons. Inside a polygon is "
            "NoData.",
            [p.LINES, p.POLYGONS],
            optional=True,
        ),
        p.layer(
            "DOMAINS",
            "Domains",
            "Polygons such as geological units or fields. Each feature has its own mean, and takes only its own "
            "samples.",
            [p.POLYGONS],
            optional=True,
        ),
    ]


def refuse_partition(run: Run, method: str) -> None:
    """For a ``method`` that an algorithm offers beside those which take barriers and domains."""
    for name in ("BARRIERS", "DOMAINS"):
        if run.if_declared.given(name):
            raise GeostatError(f"{run.label(name)} cannot be combined with {method}. Clear one of the two.")


def refuse_lake(blocked: Array) -> None:
    """Barrier polygons that hold nearly all the samples were surely meant as the area to map."""
    free = int((~blocked).sum())
    if 0 < free < max(min(_FEWEST_FREE, len(blocked) / 2), len(blocked) / 10):
        raise GeostatError(
            f"All but {free:,} of the {len(blocked):,} samples lie inside the barrier polygons, where nothing is "
            "estimated. For a lake, give the land as polygons, or run 'Polygons to lines' on the lake and give its "
            "shore."
        )


def read_partition(run: Run, space: Space, around: Array) -> Partition | None:
    """`load_partition` with the run's layers."""
    return load_partition(run.if_declared.source("BARRIERS"), run.if_declared.source("DOMAINS"), space, around)


def load_partition(
    barriers: QgsFeatureSource | None, domains: QgsFeatureSource | None, space: Space, around: Array
) -> Partition | None:
    """For the area of the points ``around``, which are in the engine's coordinates. None without either layer."""
    if barriers is None and domains is None:
        return None
    around = around[:, :2]
    walls = None if barriers is None else _read_barriers(barriers, space, around)
    polygons, labels = ([], []) if domains is None else _read_domains(domains, space, around)
    partition = Partition(around, walls, polygons, labels)
    parted = len(partition.names) > len(set(partition.polygons))
    if walls and not (walls.hinder or walls.enclose or parted or walls.blocks(around).any()):
        warn("The barriers make no way between the samples much longer. If they should, check their CRS.")
    return partition


def polygon_rings(geometry: QgsGeometry, crs: Crs, space: Space) -> list[Array]:
    """A polygon's outlines and holes in the engine's east and north; none if it has no area there."""
    polygon = clean_polygon(geometry)
    if polygon is None:
        return []
    rings = [ring for part in _dense(polygon, crs, space).asMultiPolygon() for ring in part]
    return _placed([[*ring, ring[0]] for ring in rings if ring], crs, space)


def _paths(geometry: QgsGeometry, crs: Crs, space: Space) -> list[Array]:
    if geometry.type() != QgsWkbTypes.GeometryType.LineGeometry or not geometry.length() > 0:
        return []
    return _placed([path for path in _dense(geometry, crs, space).asMultiPolyline() if len(path) > 1], crs, space)


def _dense(geometry: QgsGeometry, crs: Crs, space: Space) -> QgsGeometry:
    geometry = QgsGeometry(geometry)
    geometry.convertToStraightSegment()
    if space.sphere or coordinate_transform(crs, space.crs, space.context):
        geometry = geometry.densifyByDistance(geometry.length() / _PIECES)
    geometry.convertToMultiType()
    return geometry


def _placed(chains: Sequence[Sequence[Any]], crs: Crs, space: Space) -> list[Array]:
    placed = [space.embed(np.array([(at.x(), at.y()) for at in chain]), crs)[:, :2] for chain in chains]
    return placed if all(np.isfinite(each).all() for each in placed) else []


def _shapes(source: QgsFeatureSource, space: Space, noun: str) -> Iterator[tuple[QgsFeature, list[Array], list[Array]]]:
    """Each usable feature with its paths and its rings."""
    counts = [0, 0]
    for feature in features(source):
        checkpoint()
        paths, rings = (read(feature.geometry(), source.sourceCrs(), space) for read in (_paths, polygon_rings))
        counts[bool(paths or rings)] += 1
        if paths or rings:
            yield feature, paths, rings
    skipped, used = counts
    if not used:
        raise GeostatError(
            f"The layer of {noun}, '{source.sourceName()}', has no line or polygon that can be placed among the "
            "samples. Check its geometry and its CRS, or clear it."
        )
    if skipped:
        warn(f"Skipped {skipped:,} feature(s) of the {noun} that have no length or area in the samples' CRS.")


def _read_barriers(source: QgsFeatureSource, space: Space, around: Array) -> Barriers:
    shapes = list(_shapes(source, space, "barriers"))
    lines = [path for _, paths, _ in shapes for path in paths]
    return Barriers(lines, [rings for _, _, rings in shapes if rings], around)


def _read_domains(source: QgsFeatureSource, space: Space, around: Array) -> tuple[list[list[Array]], list[str]]:
    shapes = [(feature, rings) for feature, _, rings in _shapes(source, space, "domains") if rings]
    polygons = [rings for _, rings in shapes]
    last = Regions(polygons).find(around)
    if (last < 0).all():
        raise GeostatError(
            f"No sample lies in a polygon of the domains '{source.sourceName()}'. Check the layers' CRSs, or clear it."
        )
    if ((last >= 0) & (last != len(polygons) - 1 - Regions(polygons[::-1]).find(around))).any():
        warn("Some domains overlap. Where they do, the one that comes last in the layer counts.")
    return polygons, feature_names([feature for feature, _ in shapes])


def feature_names(found: Sequence[QgsFeature]) -> list[str]:
    """The first text field that tells the features apart, or else their ids."""
    for column in zip(*(feature.attributes() for feature in found)):
        cells = list(map(plain, column))
        if all(isinstance(cell, str) and cell.strip() for cell in cells) and len(set(cells)) == len(cells):
            return list(map(name_of, cells))
    return [f"feature {feature.id()}" for feature in found]
