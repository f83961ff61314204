from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import stage, warn
from ...engine.design.plans import MOST_CHOSEN, design_sampling
from ..framework import parameters as p
from ..framework import styles, vector_styles
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.crs import reproject
from ..inputs.model_options import transform_parameter
from ..inputs.rows import features
from ..inputs.survey_parameters import interval_fields, sample_parameters
from ..methods.design_setup import (
    DesignSetup,
    criterion_parameters,
    design_outputs,
    fill,
    lattice_size,
    placed,
    set_up_design,
)
from ..outputs.vector_writer import write_points
from ..reports.design import DesignReport
from ..workflows import capabilities as can
from ..workflows.first_samples import first_sample_parameters, first_samples, wants_first_samples


class SamplingDesign(Algorithm):
    """Tells where the next samples would improve the map most.

    Choose the samples and their field, a mask for the area that matters, and how many new places
    you can afford. They come ranked, each with its gain. The report's curve shows where more
    samples stop paying, and its maps show the standard deviation before and after.

    Before any sample exists, give a mask and covariate rasters, such as yield and height: the places
    then span their values. Or give a model from Define model, with a guess of the range.

    If only some places can be reached, give them as candidates. To decide where a limit is exceeded,
    choose wrong decisions as the criterion: the new places then go where that is in doubt.

    The places are chosen as a set, so a run for 10 need not repeat the 5 of a run for 5.
    """

    id_ = "samplingdesign"
    title = "Sampling design"
    keywords = "where to sample next infill wells boreholes optimal monitoring network plan"

    def definitions(self) -> Iterable[Any]:
        yield from sample_parameters(optional=True)
        help = "The area that matters. Empty: the convex hull of the samples and the candidates."
        yield p.layer("MASK", "Mask", help, [p.POLYGONS], optional=True)
        yield p.integer("COUNT", "Number of new places", "How many samples to add.", 10, 1, MOST_CHOSEN)
        help = "The places that may be chosen, inside the mask or not. Empty: a fine lattice over the mask."
        yield p.layer("CANDIDATES", "Candidates", help, optional=True)
        yield from first_sample_parameters()
        yield from [*criterion_parameters(), can.MODEL, transform_parameter("fitted"), can.BARRIERS]
        yield from [can.ERRORS, can.CLEANING]
        yield from interval_fields("A hole counts with its mean or, for wrong decisions, its highest value.")
        yield p.vector_output("OUTPUT", "New places", "With their rank, and the gain in the criterion.", on=True)
        yield from design_outputs()

    def execute(self, run: Run) -> None:
        count = run.integer("COUNT")
        given = _read_candidates(run)
        if wants_first_samples(run):
            _write(run, *first_samples(run, given), np.full(count, np.nan))
            return
        with stage(0, 0.2):
            setup = set_up_design(run, given)
        if given:
            points, coordinates = _usable(setup, *given)
        else:
            points, coordinates = fill(setup.space, setup.region, lattice_size(count))
        with stage(0.2, 0.95):
            plan = design_sampling(setup.site, setup.samples, coordinates, count, setup.goal)
        if np.isnan(plan.curve[-1]):
            warn("Some domain is still without a sample. Ask for more places, or give candidates in each domain.")
        _write(run, points[plan.chosen], setup.space.crs, -np.diff(plan.curve))
        DesignReport(setup, plan, points[plan.chosen]).deliver(run)


def _write(run: Run, places: Array, crs: Crs, gains: Array) -> None:
    if run.wants("OUTPUT"):
        ranks = np.arange(1, len(places) + 1)
        style = vector_styles.with_labels(styles.by_value("rank", ranks, styles.VALUES[::-1]), "rank")
        write_points(run, "OUTPUT", "New places", places, crs, {"rank": ranks, "gain": gains}, style)


def _read_candidates(run: Run) -> tuple[Array, Crs] | None:
    source = run.source("CANDIDATES")
    if source is None:
        return None
    shapes = [[(at.x(), at.y()) for at in feature.geometry().vertices()] for feature in features(source, [])]
    if not any(shapes):
        raise GeostatError(f"The candidates '{source.sourceName()}' have no point. Choose others, or clear them.")
    if not all(shapes):
        warn(f"Skipped {shapes.count([]):,} candidate(s) without a geometry.")
    return np.array([point for shape in shapes for point in shape]), source.sourceCrs()


def _usable(setup: DesignSetup, points: Array, crs: Crs) -> tuple[Array, Array]:
    points = reproject(points, crs, setup.space.crs, setup.space.context)
    rows, coordinates = placed(setup.space, points)
    if not len(rows):
        raise GeostatError("Every candidate lies inside a barrier or outside the domains. Check the layers' CRSs.")
    if len(rows) < len(points):
        warn(f"Skipped {len(points) - len(rows):,} candidate(s) inside a barrier, or cut off from the mask.")
    return points[rows], coordinates
