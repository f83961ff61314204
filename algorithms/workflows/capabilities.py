"""What algorithms can do, each declared once. An algorithm lists those that it has among its definitions."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.field.fit import FieldSpec
from ...engine.field.mixture import Outliers
from ..framework import parameters as p
from ..framework.algorithm import Capability
from ..framework.run import Run
from ..framework.verdicts import verdict_results
from ..inputs.barriers import barrier_parameters
from ..inputs.bound_rasters import bound_raster_parameters
from ..inputs.bounds import bounds_parameters, given_bounds
from ..inputs.breaklines import breakline_parameters
from ..inputs.covariates import drift_parameters
from ..inputs.extra_coordinate import extra_coordinate_parameters
from ..inputs.kinds import count_parameters, direction_parameters
from ..inputs.model_options import model_parameter, transform_parameter
from ..inputs.neighborhoods import neighborhood_parameters
from ..inputs.series import time_parameters, times_parameter
from ..inputs.survey_parameters import (
    cleaning_parameters,
    error_parameters,
    height_parameters,
    layering_parameter,
    sample_parameters,
)
from ..methods.kriging_setup import result_parameters
from ..methods.predictors import class_covariate_parameters
from ..outputs.directions import arrows_output
from ..outputs.distributions import distribution_outputs, interval_parameters
from ..outputs.frame import levels_parameter
from ..outputs.maps import destination_parameters
from ..outputs.validation import TIME_SCHEMES, scheme_parameters, validation_outputs
from .independent import validation_parameter, validation_results


def _outlier_parameters() -> list[Any]:
    negative = (
        "For a variable that can be negative although no sample is, such as a temperature. A minimum overrides this."
    )
    flags = (
        p.flag("KEEP_OUTLIERS", "Keep gross outliers", "Treat a lone sample far beyond its neighbours as any other."),
        p.flag("DROP_OUTLIERS", "Drop gross outliers", "Leave such samples off the map, if they are wrong."),
        p.flag("ALLOW_NEGATIVE", "Allow negative results", negative),
    )
    return p.advanced(*p.added(*flags))


def _with_outliers(run: Run, spec: FieldSpec) -> FieldSpec:
    keep, drop = run.flag("KEEP_OUTLIERS"), run.flag("DROP_OUTLIERS")
    if keep and drop:
        raise GeostatError(
            f"{run.label('KEEP_OUTLIERS')} and {run.label('DROP_OUTLIERS')} (KEEP_OUTLIERS, DROP_OUTLIERS) contradict "
            "each other. Untick one."
        )
    outliers = Outliers.KEEP if keep else Outliers.DROP if drop else Outliers.HOT_SPOTS
    return replace(spec, outliers=outliers, allow_negative=run.flag("ALLOW_NEGATIVE") and not run.given("MINIMUM"))


SAMPLES = Capability("samples", sample_parameters)
CLEANING = Capability("cleaning", cleaning_parameters)
ERRORS = Capability("errors", error_parameters)
COUNTS = Capability("counts", count_parameters)
DIRECTIONS = Capability("directions", lambda: [*direction_parameters(), arrows_output()])
MODEL = Capability("model", lambda: [model_parameter()])
TRANSFORM = Capability("transform", lambda: [transform_parameter()])
COVARIATES = Capability("covariates", partial(drift_parameters, "Maps that may explain the variable"))
CLASSES = Capability("classes", class_covariate_parameters).advanced
BARRIERS = Capability("barriers", barrier_parameters)
DOMAINS = replace(BARRIERS.without("BARRIERS"), name="domains")
BOUNDS = Capability("bounds", bounds_parameters, lambda run, spec: replace(spec, bounds=given_bounds(run))).advanced
BOUND_RASTERS = Capability("bound rasters", bound_raster_parameters)
BREAKLINES = Capability("breaklines", breakline_parameters)
OUTLIERS = Capability("outliers", _outlier_parameters, _with_outliers)
NEIGHBORHOOD = Capability("neighborhood", neighborhood_parameters)
STATISTIC = Capability("statistic", result_parameters)
DEPTH = Capability("depth", lambda: [*height_parameters(), layering_parameter(), levels_parameter()])
TIME = Capability("time", lambda: [*p.added(*time_parameters()), *p.advanced(times_parameter())])
FURTHER_COORDINATE = Capability("further coordinate", extra_coordinate_parameters)
DESTINATION = Capability("destination", destination_parameters)
INTERVALS = Capability("intervals", interval_parameters)
DISTRIBUTION = Capability("distribution", distribution_outputs)
FOLDS = Capability("folds", lambda: [*p.advanced(*scheme_parameters()), *validation_outputs()])
TIME_FOLDS = Capability("folds", lambda: [*p.advanced(*scheme_parameters(TIME_SCHEMES)), *validation_outputs()])
INDEPENDENT = Capability("independent", lambda: [*p.advanced(validation_parameter()), *validation_results()])
VERDICT = Capability("verdict", lambda: [p.report_output(), *verdict_results()])
