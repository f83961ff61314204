"""Cross-validation's parameters and outputs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ...engine.base.arrays import Array
from ...engine.base.feedback import inform
from ...engine.data.samples import Samples
from ...engine.estimation.folds import Folds
from ...engine.estimation.validation import Validation
from ...engine.spacetime.folds import station_blocks, station_folds, time_folds
from ..framework import parameters as p
from ..framework import styles
from ..framework.run import Run
from ..inputs.survey import Survey
from .vector_writer import write_points

ONE_OUT, RANDOM, BLOCKS, STATIONS, TIMES, LIKE_MAP = (
    "Leave one out",
    "K-fold",
    "Spatial blocks",
    "Whole stations",
    "Whole times",
    "As hard as the map",
)
SCHEMES = (ONE_OUT, RANDOM, BLOCKS, LIKE_MAP)
TIME_SCHEMES = (ONE_OUT, RANDOM, BLOCKS, STATIONS, TIMES, LIKE_MAP)
_NUMBERS = {
    "MEAN_ERROR": "Mean error",
    "RMSE": "Root mean squared error",
    "MSSE": "Mean squared standardized error",
    "COVERAGE_90": "Share inside the 90% interval",
}
_ERROR_STYLE = styles.graduated(
    "std_error",
    [-1e300, -2.5, -1, 1, 2.5, 1e300],
    styles.DIVERGING,
    ["Far too low (below -2.5 σ)", "Too low", "Within 1 σ", "Too high", "Far too high (above 2.5 σ)"],
)


def scheme_parameters(schemes: tuple[str, ...] = SCHEMES) -> list[Any]:
    help = (
        "As hard as the map leaves out whole boreholes, stations or survey lines, and single samples where those are "
        "evenly spread. Spatial blocks show how the model does in unsampled areas."
    )
    return [
        p.choice("SCHEME", "Cross-validation scheme", help, schemes, len(schemes) - 1),
        *p.advanced(p.integer("FOLDS", "Number of folds or blocks", "For k-fold and spatial blocks.", 10, 2), p.seed()),
    ]


def validation_outputs(name: str = "OUTPUT_VALIDATION") -> list[Any]:
    help = "The samples with observed, estimate, stddev, error (estimate minus observed) and std_error."
    return [
        p.vector_output(name, "Cross-validation points", help, on=name == "OUTPUT"),
        *(p.number_result(key, label) for key, label in _NUMBERS.items()),
    ]


def read_scheme(run: Run) -> str:
    """SCHEME by its English name. An algorithm without it validates as hard as the map."""
    definition = run.algorithm.parameterDefinition("SCHEME")
    if definition is None:
        return LIKE_MAP
    return (TIME_SCHEMES if len(definition.options()) == len(TIME_SCHEMES) else SCHEMES)[run.integer("SCHEME")]


def read_folds(run: Run, samples: Samples, targets: Array | None = None, timed: bool = False) -> Folds:
    """``targets`` are places of the map. The last coordinate of ``timed`` samples is the time."""
    scheme = read_scheme(run)
    if scheme == RANDOM:
        return Folds.random(samples, run.integer("FOLDS"), run.integer("SEED"))
    if scheme == BLOCKS:
        return (station_blocks if timed else Folds.blocks)(samples, run.integer("FOLDS"))
    if scheme == TIMES:
        return time_folds(samples)
    if scheme == ONE_OUT:
        return Folds()
    folds = Folds.like_map(samples, targets)
    if timed and (scheme == STATIONS or folds.units == station_folds(samples).units):
        return station_folds(samples)  # each alone is quicker than a tenth of them together
    return folds


def describe_scheme(validation: Validation) -> str:
    return f"leaving out {validation.folds.left_out} in turn"


def write_validation(
    run: Run,
    validation: Validation,
    survey: Survey,
    extra: Mapping[str, Any],
    output: str = "OUTPUT_VALIDATION",
) -> None:
    """Give the four numbers, and the points if they are asked for, with ``extra`` fields at the end."""
    spread = validation.prediction.variance is not None
    calibration = (validation.msse, validation.coverage()) if spread else (math.nan, math.nan)
    numbers = validation.mean_error, validation.rmse, *calibration
    run.results.update({key: value if math.isfinite(value) else None for key, value in zip(_NUMBERS, numbers)})
    intervals = ", MSSE {:.3g}, {:.0%} inside the 90% interval".format(*calibration) if spread else ""
    inform(f"Cross-validation: mean error {validation.mean_error:.4g}, RMSE {validation.rmse:.4g}{intervals}.")
    if run.wants(output) and not spread:
        columns = {
            "observed": validation.observed,
            "estimate": validation.prediction.estimate,
            "error": validation.error,
        }
        style = styles.by_value("error", validation.error, styles.DIVERGING, survey.unit, centred=True)
        write_at_samples(run, output, survey, {**columns, **extra}, style)
    elif run.wants(output):
        columns = {
            "observed": validation.observed,
            "estimate": validation.prediction.estimate,
            "stddev": validation.prediction.stddev,
            "error": validation.error,
            "std_error": validation.std_error,
        }
        write_at_samples(run, output, survey, {**columns, **extra}, _ERROR_STYLE)


def write_at_samples(
    run: Run, output: str, survey: Survey, columns: Mapping[str, Any], style: styles.Style | None
) -> None:
    write_points(run, output, f"{survey.samples.name} cross-validation", survey.points, survey.rows.crs, columns, style)
