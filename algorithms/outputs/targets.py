"""Target points, lines and polygons, as supports for the engine."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsFeature, QgsProcessingFeatureSource, QgsWkbTypes

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import warn
from ...engine.data.support import Support
from ...engine.estimation.estimator import split_points
from ..framework import parameters as p
from ..framework.compat import plain
from ..framework.run import Run
from ..framework.styles import Style
from ..inputs.covariates import Covariates, LenientCovariates
from ..inputs.crs import coordinate_transform
from ..inputs.lines import spread_along
from ..inputs.polygons import clean_polygon, spread_points
from ..inputs.rows import features, field_index, read_cell_rules
from ..inputs.space import Space
from ..inputs.survey_parameters import uses_heights
from .vector_writer import Columns, write_features


def targets_parameter(types: tuple[Any, ...] = (p.POINTS, p.LINES, p.POLYGONS)) -> Any:
    help = "Points to estimate at" + (", or lines or polygons to estimate the mean of." if p.POLYGONS in types else ".")
    return p.layer("TARGETS", "Targets", help, types, optional=True)


def locate(
    points: Array,
    crs: Crs,
    space: Space,
    covariates: Covariates | None,
    known: Array | None = None,
    further: Array | None = None,
) -> tuple[Array, Array | None, Array]:
    """For map points (..., 2): the engine's coordinates, the covariates, and where both are to be had.

    The covariates and the further coordinate are looked up unless they are given. Heights are left out.
    """

    def look_up(source: Covariates) -> Array:
        values = source.at_points(points.reshape(-1, 2), crs)
        return values.reshape(*points.shape[:-1], values.shape[-1])

    coordinates = space.embed(points, crs)
    if space.extra_coordinate:
        further = look_up(space.extra_coordinate.source) if further is None else further
        coordinates = np.concatenate([coordinates, further * np.asarray(space.extra_coordinate.scale)], axis=-1)
    if space.partition:
        coordinates = np.concatenate([coordinates, space.partition.columns(coordinates)], axis=-1)
    if isinstance(covariates, LenientCovariates):
        known = look_up(covariates) if known is None else covariates.look_up(points, crs, known)
        return coordinates, known, _finite(coordinates)
    if known is None and covariates is not None:
        known = look_up(covariates)
    return coordinates, known, _finite(coordinates) & (known is None or _finite(known))


def _finite(table: Array) -> Array:
    """Which rows are so throughout. Along a short axis, this is several times as fast as `numpy.all`."""
    return np.isfinite(np.einsum("...i->...", table))


@dataclass(frozen=True, eq=False)
class Targets:
    """The features of TARGETS. ``batches`` pairs rows of them with their supports; others get NULL."""

    source: QgsProcessingFeatureSource
    features: list[QgsFeature]
    batches: list[tuple[Array, Support]]

    def write(self, run: Run, title: str, columns: Columns, style: Style | None = None, repeat: int = 1) -> None:
        """Write OUTPUT_TARGETS. With ``repeat``, each feature has that many rows in a run."""
        layout = self.source.fields(), self.source.wkbType(), self.source.sourceCrs()
        rows = (feature for feature in self.features for _ in range(repeat))
        write_features(run, "OUTPUT_TARGETS", title, rows, columns, layout, style)


def read_targets(run: Run, space: Space, covariates: Covariates | None = None) -> Targets | None:
    """The targets, if their output is asked for."""
    source = run.source("TARGETS")
    if not run.wants("OUTPUT_TARGETS"):
        if source is not None:
            warn(
                f"Targets are given, but the output {run.label('OUTPUT_TARGETS')} is skipped. Switch it on to get them."
            )
        return None
    if source is None:
        raise GeostatError(
            f"The output {run.label('OUTPUT_TARGETS')} needs targets. Choose points or polygons, or skip it."
        )
    return place_targets(run, source, space, covariates)


def place_targets(
    run: Run, source: QgsProcessingFeatureSource, space: Space, covariates: Covariates | None = None
) -> Targets:
    """The features of a layer as supports."""
    found = list(features(source))
    batches = list(_Reader(run, source, found, space, covariates).batches())
    missing = len(found) - sum(len(rows) for rows, _ in batches)
    if missing:
        warn(f"{missing:,} of {len(found):,} targets lack a usable geometry, drift or third coordinate, and get NULL.")
    return Targets(source, found, batches)


class _Reader:
    def __init__(
        self,
        run: Run,
        source: QgsProcessingFeatureSource,
        found: list[QgsFeature],
        space: Space,
        covariates: Covariates | None,
    ) -> None:
        self._source = source
        self._features = found
        self._space = space
        self._covariates = covariates
        self._crs = source.sourceCrs()
        self._known = self._from_fields(covariates)
        self._heights = None
        self._further = self._from_fields(space.extra_coordinate.source if space.extra_coordinate else None)
        if run.given("Z_FIELD"):
            self._heights = read_cell_rules(run).read(self._cells(run.text("Z_FIELD")), run.text("Z_FIELD")).values
        elif space.vertical.depths:
            names = run.text("FROM_FIELD"), run.text("TO_FIELD")
            self._heights = np.abs(
                np.mean([read_cell_rules(run).read(self._cells(n), n).values for n in names], axis=0)
            )
        elif uses_heights(run):
            if not QgsWkbTypes.hasZ(source.wkbType()):
                raise GeostatError(
                    "The samples have a third coordinate, but the targets have no Z. Run 'Set Z value' on them."
                )
            self._heights = np.array(
                [np.mean([v.z() for v in each.geometry().vertices()] or [np.nan]) for each in found]
            )

    def _from_fields(self, source: Covariates | None) -> Array | None:
        if source and source.fields and all(self._source.fields().lookupField(name) >= 0 for name in source.fields):
            return source.from_cells({name: self._cells(name) for name in source.fields})
        return None

    def _cells(self, name: str) -> list[Any]:
        index = field_index(self._source, name)
        return [plain(feature[index]) for feature in self._features]

    def batches(self) -> Iterator[tuple[Array, Support]]:
        kinds = QgsWkbTypes.GeometryType
        space = self._space
        # Points are spread in a polygon's own CRS unless that is in degrees, which are not equal in area.
        in_degrees = self._crs.isValid() and self._crs.isGeographic()
        moved = in_degrees and space.sphere is None
        transform = coordinate_transform(self._crs, space.crs, space.context) if moved else None
        single = np.full((len(self._features), 2), np.nan)
        areas = []
        partial = 0
        for row, feature in enumerate(self._features):
            geometry = feature.geometry()
            if geometry.type() == kinds.LineGeometry:
                if (points := spread_along(geometry, transform, in_degrees and not moved)) is not None:
                    areas.append((row, points, space.crs if moved else self._crs, True))
            elif geometry.type() == kinds.PointGeometry:
                points = np.array([(each.x(), each.y()) for each in geometry.vertices()]).reshape(-1, 2)
                if len(points) == 1:
                    single[row] = points[0]
                elif len(points):
                    areas.append((row, points, self._crs, False))
            elif (polygon := clean_polygon(geometry, transform)) is not None:
                areas.append((row, spread_points(polygon), space.crs if moved else self._crs, True))
        for row, points, crs, block in areas:
            _, coordinates, known = self._place(np.full(len(points), row), points, crs)
            partial += 0 < len(coordinates) < len(points)
            if len(coordinates):
                yield np.array([row]), Support(coordinates[None], None if known is None else known[None], block, True)
        if partial:
            warn(f"{partial:,} line(s) or polygon(s) lie partly on NoData. Their result is that of the remaining part.")
        rows = np.flatnonzero(np.isfinite(single).all(axis=1))
        rows, coordinates, known = self._place(rows, single[rows], self._crs)
        support = Support.at(coordinates, known)
        for batch in split_points(support):
            yield rows[batch], support.take(batch)

    def _place(self, rows: Array, points: Array, crs: Crs) -> tuple[Array, Array, Array | None]:
        if crs.isValid() and crs.isGeographic() and (np.abs(points[:, 1]) > 90).any():
            raise GeostatError(
                f"The targets' CRS ({crs.authid()}) is in longitude and latitude, but their latitudes reach "
                f"{np.abs(points[:, 1]).max():,.10g}. Assign the layer its true CRS, or swap x and y."
            )
        given = (None if each is None else each[rows] for each in (self._known, self._further))
        coordinates, known, usable = locate(points, crs, self._space, self._covariates, *given)
        if self._heights is not None:
            vertical, levels = self._space.vertical, self._heights[rows]
            coordinates = np.insert(coordinates, 2, levels + vertical.offsets(points, crs), axis=1)
            usable = usable & np.isfinite(coordinates[:, 2]) & vertical.buried(points, crs, levels)
        return rows[usable], coordinates[usable], None if known is None else known[usable]
