"""Cross-validation's parameters and outputs."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

from ...engine.base.arrays import Array
from ...engine.base.feedback import inform
from ...engine.data.samples import Samples
from ...engine.estimation.validation import Validation, random_folds, spatial_folds
from ..framework import parameters as p
from ..framework import styles
from ..framework.run import Run
from ..inputs.survey import Survey
from .vector_writer import write_points

SCHEMES = ("Leave one out", "K-fold", "Spatial blocks")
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
    help = "Leave one out suits maps among the samples. Spatial blocks show how the model does in unsampled areas."
    return [
        p.choice("SCHEME", "Cross-validation scheme", help, schemes),
        *p.advanced(p.integer("FOLDS", "Number of folds or blocks", "For k-fold and spatial blocks.", 10, 2), p.seed()),
    ]


def validation_outputs(name: str = "OUTPUT_VALIDATION") -> list[Any]:
    help = "The samples with observed, estimate, stddev, error (estimate minus observed) and std_error."
    return [
        p.vector_output(name, "Cross-validation points", help, on=name == "OUTPUT"),
        *(p.number_result(key, label) for key, label in _NUMBERS.items()),
    ]


def read_folds(run: Run, samples: Samples) -> Array | None:
    """A fold label per sample; None to leave one out."""
    scheme = run.integer("SCHEME")
    if scheme == 1:
        return random_folds(samples, run.integer("FOLDS"), run.integer("SEED"))
    return spatial_folds(samples, run.integer("FOLDS")) if scheme == 2 else None


def describe_scheme(run: Run) -> str:
    scheme = run.algorithm.parameterDefinition("SCHEME").options()[run.integer("SCHEME")].lower()
    return f"{scheme} ({run.integer('FOLDS')})" if run.integer("SCHEME") in (1, 2) else str(scheme)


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
