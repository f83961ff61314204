"""What both designs start from: samples or none, a model, and the area over which they are judged."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs
from qgis.core import QgsFeatureSource, QgsGeometry, QgsPointXY

from ...engine.barriers.partition import Partition
from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform, quietly, warn
from ...engine.data.samples import Samples
from ...engine.design.criteria import Criterion
from ...engine.design.network import Site
from ...engine.design.plans import Area, Goal
from ...engine.estimation.natural_neighbors import spans_area
from ...engine.field.model import as_variogram_file
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ...engine.fitting.selection import FitOptions
from ...engine.kriging.estimator import Kriging
from ...engine.kriging.propagation import as_gaussian
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.barriers import read_partition
from ..inputs.crs import reproject
from ..inputs.model_options import announce_model, in_model_units, read_model_file, resolve_use
from ..inputs.polygons import clean_polygon, spread_points
from ..inputs.series import read_series, uses_time
from ..inputs.space import Space
from ..inputs.survey import Survey, as_holes, partition_flags, partitioned
from ..inputs.survey_parameters import read_survey
from ..outputs.grid import read_mask
from .domain_models import carried_over, fit_survey, own_models
from .field_setup import set_up_field, uses_field_model

_FINE_POINTS = 12_000  # for the results
_COARSE_POINTS = 1500, 6000  # for the search: the fewer candidates, the more
_SEARCH_ENTRIES = 6_000_000
_LATTICE_POINTS = 3000
_POINTS_PER_PLACE = 5
_MOST_DENSER = 30  # times as many points are tried where barriers take up most of the mask
_FLAT = 1e-3  # the hull's width, as a share of its length
_CORNER_TOLERANCE = 0.1  # of the points' spacing


def criterion_parameters() -> list[Any]:
    return [
        p.choice(
            "CRITERION",
            "Criterion",
            "The mean variance makes the best map overall, the maximum leaves no place badly known, and wrong "
            "decisions look where the limit may or may not be exceeded.",
            ("Mean kriging variance", "Maximum kriging variance", "Wrong decisions at the limit"),
        ),
        p.number("LIMIT", "Limit", "The value that matters, in the data's units. Wrong decisions need it."),
    ]


def design_outputs() -> list[Any]:
    return [
        p.model_output(),
        p.report_output(),
        p.number_result("BEFORE", "The criterion before"),
        p.number_result("AFTER", "The criterion after"),
    ]


@dataclass(frozen=True, eq=False)
class DesignSetup:
    """``region`` is the mask, and ``places`` are the points inside the goal's area, both in the space's CRS."""

    survey: Survey | None
    space: Space
    file: ModelFile[Any]
    region: QgsGeometry
    places: Array
    goal: Goal

    @cached_property
    def samples(self) -> Samples | None:
        """In the model's units."""
        if self.survey is None:
            return None
        scores = in_model_units(self.survey.samples, self.file.provenance)
        return as_gaussian(Kriging(scores, self.file.model)).samples if scores.has_bounds else scores

    @property
    def site(self) -> Site:
        detours = tuple(range(3 if self.space.curved else 2, self.goal.area.inside.shape[1]))
        # The variances of all domains are added up, so they must be in the same units.
        files = own_models(self.space, self.file).items()
        own = {key: each.model for key, each in files if each.provenance.transform == self.file.provenance.transform}
        return Site(self.file.model, self.space.partition, detours, own)


def placed(space: Space, points: Array) -> tuple[Array, Array]:
    """Those of the map points that a design can use, and their coordinates in the engine."""
    coordinates = space.embed(points)
    if space.partition:
        with quietly():
            coordinates = np.c_[coordinates, space.partition.columns(coordinates)]
    usable = np.isfinite(coordinates).all(axis=1)
    return np.flatnonzero(usable), coordinates[usable]


def fill(space: Space, region: QgsGeometry, count: int) -> tuple[Array, Array]:
    """About ``count`` even points in what barriers and domains leave of the region: on the map, and in the engine."""
    points = spread_points(region, count)
    rows, coordinates = placed(space, points)
    if len(rows) < 0.8 * len(points):
        points = spread_points(region, round(count * min(len(points) / max(len(rows), 1), _MOST_DENSER)))
        rows, coordinates = placed(space, points)
    if not len(rows):
        raise GeostatError("The barriers and the domains leave nothing of the mask. Check them and their CRSs.")
    return points[rows], coordinates


def lattice_size(count: int) -> int:
    """The number of candidates for ``count`` new places, where none are given."""
    return max(_LATTICE_POINTS, _POINTS_PER_PLACE * count)


def set_up_design(run: Run, candidates: tuple[Array, Crs] | None = None, grows: bool = True) -> DesignSetup:
    """``grows``: the design adds stations, so that a domain counts even if it has none yet."""
    file = read_model_file(run)
    criterion = Criterion(run.integer("CRITERION"))
    _check(run, file, criterion, grows)
    if uses_time(run.if_declared):
        survey: Survey | None = read_series(run.if_declared, divide=False, gaps=True).latest
        inform("Each station counts once, with its latest sample.")
    else:
        survey = read_survey(run, divide=False) if run.given("INPUT") else None
    if survey and survey.spans is not None:
        survey = as_holes(survey, highest=criterion is Criterion.WRONG_DECISIONS)
    mask = run.source("MASK")
    space = survey.space if survey else _space(run, mask, candidates)
    region = _hull(survey, candidates, space) if mask is None else QgsGeometry.unaryUnion(read_mask(run, space.crs))
    partition = _partition(run, survey, space, region, grows)
    survey = partitioned(survey, partition) if survey else None
    space = replace(space, partition=partition)
    file = _model(run, survey, space, file)
    places, area = _area(space, region, _FINE_POINTS, criterion)
    limit = _limit(run, file.provenance) if criterion is Criterion.WRONG_DECISIONS else None
    count = run.integer("COUNT")
    options = len(candidates[0]) if candidates else lattice_size(count) if grows else len(present(survey).samples)
    coarse = int(np.clip(max(_SEARCH_ENTRIES / options, _POINTS_PER_PLACE * count), *_COARSE_POINTS))
    goal = Goal(area, criterion, limit, _area(space, region, coarse, criterion)[1])
    return DesignSetup(survey, space, file, region, places, goal)


def _check(run: Run, file: ModelFile[Any] | None, criterion: Criterion, grows: bool) -> None:
    if file is None and not run.given("INPUT"):
        raise GeostatError(
            "Give the sample points and their field or, before any exist, covariates or a model from Define model."
        )
    if criterion is Criterion.WRONG_DECISIONS and not (run.given("LIMIT") and run.given("INPUT")):
        raise GeostatError("Wrong decisions need samples and a limit. Give both, or choose another criterion.")
    if grows and criterion is not Criterion.WRONG_DECISIONS and run.given("LIMIT"):
        warn("The limit has no effect. To use it, choose wrong decisions as the criterion.")


def _space(run: Run, mask: QgsFeatureSource | None, candidates: tuple[Array, Crs] | None) -> Space:
    context = run.context.transformContext()
    if mask is not None:
        centre = mask.sourceExtent().center()
        return Space.around(np.nan_to_num([[centre.x(), centre.y()]]), mask.sourceCrs(), context)
    if candidates is None:
        raise GeostatError("Without samples the area is not known. Give a mask or candidates.")
    return Space.around(*candidates, context)


def _hull(survey: Survey | None, candidates: tuple[Array, Crs] | None, space: Space) -> QgsGeometry:
    parts = [survey.points] if survey else []
    if candidates:
        parts.append(reproject(*candidates, space.crs, space.context))
    points = np.concatenate(parts)
    points = space.unwrap(points[np.isfinite(points).all(axis=1)])
    hull = clean_polygon(QgsGeometry.fromMultiPointXY([QgsPointXY(x, y) for x, y in points.tolist()]).convexHull())
    if hull is None or not spans_area(points, _FLAT):
        raise GeostatError("The points lie on one line, and span no area to judge the design over. Give a mask.")
    inform("Without a mask, the design is judged over the convex hull of the points.")
    return hull


def _partition(run: Run, survey: Survey | None, space: Space, region: QgsGeometry, grows: bool) -> Partition | None:
    """A domain without a sample counts where the user drew it: as a polygon, or else within the mask."""
    filling = space.embed(spread_points(region, _FINE_POINTS))
    sampled = survey.samples.coordinates if survey else filling[:0]
    partition = read_partition(run, space, np.concatenate([sampled, filling]) if grows else sampled)
    if partition is None:
        return None
    if grows:
        with quietly():
            columns = partition.columns(sampled)
        kept = partition.polygons >= 0
        kept |= not partition.has_polygons and (run.given("MASK") or survey is None)
        kept[partition.domains(columns[np.isfinite(columns).all(axis=1)])] = True
        partition = partition.restricted(np.flatnonzero(kept))
    partition.columns(filling)  # warns of what is left out
    return partition


def _model(run: Run, survey: Survey | None, space: Space, file: ModelFile[Any] | None) -> ModelFile[Any]:
    in_time = uses_time(run.if_declared) and not run.integer("TRANSFORM")  # the samples have no times left
    if survey and (in_time or uses_field_model(run, by_default=True)) and file is None:
        inform("The variances are those of the model's transformed values.")
        return as_variogram_file(set_up_field(run, survey, None).file)
    saved = file.provenance if file else None
    if survey:
        use = resolve_use(run, survey.samples, survey.provenance, saved)
    else:
        use = replace(present(saved), unit=space.unit, degree=0, covariates=(), **partition_flags(space.partition))
        present(saved).check_use(use)
    if file:
        file = ModelFile(file.model, carried_over(use, file.provenance, space))
        announce_model(run, file, "from the file")
    else:
        fit, use = fit_survey(present(survey), use, FitOptions(anisotropy=True), own_tables=False)
        file = ModelFile(fit.model, use)
        announce_model(run, file, f"fitted by {fit.method}")
    if use.transform:
        inform("The variances are those of the transformed values.")
    return file


def _limit(run: Run, use: Provenance) -> float:
    limit = run.number("LIMIT")
    try:
        return float(use.transform.forward(np.array([limit]))[0]) if use.transform else limit
    except GeostatError:
        raise GeostatError(f"The model's transform takes no limit of {limit:g}. Give one above 0.") from None


def _area(space: Space, region: QgsGeometry, count: int, criterion: Criterion) -> tuple[Array, Area]:
    places, inside = fill(space, region, count)
    if criterion is not Criterion.MAXIMUM_VARIANCE:
        return places, Area(inside, inside[:0])
    step = max((region.area() / count) ** 0.5, region.length() / count)
    edge = region.simplify(_CORNER_TOLERANCE * step).densifyByDistance(step)  # its iterator does not keep it alive
    outline = np.reshape([(each.x(), each.y()) for each in edge.vertices()], (-1, 2))
    outline = placed(space, outline[:: 1 + len(outline) // (2 * count)])[1]
    if space.partition:
        outline = outline[np.isin(space.partition.domains(outline), space.partition.domains(inside))]
    return places, Area(inside, outline)
