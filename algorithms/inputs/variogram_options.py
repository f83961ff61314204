"""The variable and the lags of an experimental variogram, for Variogram and Fit model."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.data.samples import Samples
from ...engine.files.provenance import Provenance
from ...engine.models.drift import detrended
from ...engine.variogram.companions import at_their_places
from ...engine.variogram.defaults import horizontal_lags, layered_variogram, vertical_lags
from ...engine.variogram.experimental import ExperimentalVariogram, LagEstimator
from ...engine.variogram.lags import Direction, Lags, centred
from ..framework import parameters as p
from ..framework.run import Run
from .covariates import drift_parameters, read_drifts
from .extra_coordinate import extra_coordinate_parameters
from .model_options import degree_parameter, in_model_units, resolve_use, transform_parameter
from .survey import Censored, Survey
from .survey_parameters import cleaning_parameters, height_parameters, read_survey

_VERTICAL = ("VERTICAL_LAG_WIDTH", "VERTICAL_MAX_DISTANCE")


def lag_parameters() -> list[Any]:
    return [
        p.number("LAG_WIDTH", "Lag width", "The width of each distance class. Empty: 15 lags.", low=0),
        p.number("MAX_DISTANCE", "Maximum distance", "Empty: a third of the diagonal of the samples' extent.", low=0),
        p.text("AZIMUTHS", "Azimuths", "Degrees clockwise from north, such as 0, 45, 90, 135. Empty: all directions."),
        *p.advanced(
            p.choice(
                "ESTIMATOR",
                "Estimator",
                "Cressie-Hawkins and the trimmed mean resist outliers.",
                ("Classical", "Cressie-Hawkins", "Trimmed mean"),
            ),
            *p.added(
                p.flag(
                    "CENTRED_LAGS",
                    "Centre the lags on multiples of the width",
                    "For regular grids and transects. Without a lag width, the samples' usual spacing is taken.",
                )
            ),
            p.number("ANGLE_TOLERANCE", "Angle tolerance", "Degrees on each side of an azimuth.", 22.5, 0, 90),
            p.number("BANDWIDTH", "Bandwidth", "How far a pair may reach to each side of an azimuth's line.", low=0),
            p.number("VERTICAL_LAG_WIDTH", "Vertical lag width", "With a third coordinate. Empty: 15 lags.", low=0),
            p.number(
                "VERTICAL_MAX_DISTANCE", "Vertical maximum distance", "Empty: half the span of the heights.", low=0
            ),
            p.flag("EXACT", "Exact variogram", "Use every pair even above 30,000 samples, where that is slow."),
            p.seed(),
        ),
    ]


def variable_parameters() -> list[Any]:
    """How the field's values become the variable whose variogram is wanted."""
    drift = p.advanced(degree_parameter(), *drift_parameters())
    return [transform_parameter(), *drift, *height_parameters(), *extra_coordinate_parameters(), *cleaning_parameters()]


@dataclass(frozen=True, eq=False)
class Variable:
    """A survey's values after the transform (``samples``), and after the drift too (``residuals``)."""

    survey: Survey
    provenance: Provenance
    samples: Samples
    residuals: Samples


def read_variable(run: Run, saved: Provenance | None = None) -> Variable:
    covariates = read_drifts(run)
    apart = run.if_declared.flag("KEEP_REPEATS")
    survey = read_survey(run, covariates, merge=not apart)
    if apart and survey.options.censored is Censored.IMPUTE and survey.censored.any():
        raise GeostatError("Imputing needs one sample per place. Use half the limit, or merge the repeated samples.")
    if apart:
        survey = replace(survey, samples=at_their_places(survey.samples))
    use = replace(survey.provenance, degree=run.integer("DEGREE"), covariates=covariates.names if covariates else ())
    use = resolve_use(run, survey.samples, use, saved)
    samples = in_model_units(survey.samples, use)
    return Variable(survey, use, samples, detrended(samples, use.drift))


def lags_are_default(run: Run) -> bool:
    return not (
        any(map(run.given, ("LAG_WIDTH", "MAX_DISTANCE", "AZIMUTHS", *_VERTICAL)))
        or run.integer("ESTIMATOR")
        or run.flag("EXACT")
        or run.flag("CENTRED_LAGS")
    )


def read_lags(run: Run, samples: Samples) -> Lags:
    lags = horizontal_lags(samples, run.optional_number("LAG_WIDTH"), run.optional_number("MAX_DISTANCE"))
    if run.if_declared.flag("CENTRED_LAGS"):
        return centred(lags, samples, run.given("LAG_WIDTH"), run.given("MAX_DISTANCE"))
    return lags


def read_directions(run: Run) -> list[Direction]:
    shape = run.number("ANGLE_TOLERANCE"), run.optional_number("BANDWIDTH")
    return list(dict.fromkeys(Direction(azimuth, *shape) for azimuth in run.numbers("AZIMUTHS"))) or [Direction()]


def variogram_options(run: Run, samples: Samples) -> dict[str, Any]:
    """The keyword arguments of `layered_variogram`."""
    return {
        "lags": read_lags(run, samples),
        "vertical": vertical_lags(samples, *map(run.optional_number, _VERTICAL)) if samples.has_heights else None,
        "directions": read_directions(run),
        "estimator": LagEstimator(run.integer("ESTIMATOR")),
        "exact": run.flag("EXACT") or None,
        "seed": run.integer("SEED"),
    }


def compute_variogram(run: Run, samples: Samples) -> ExperimentalVariogram:
    return layered_variogram(samples, **variogram_options(run, samples))
