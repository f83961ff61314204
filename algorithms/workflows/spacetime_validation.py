"""Cross-validation of series, for Space-time kriging and for Cross-validation."""

from __future__ import annotations

from contextlib import suppress

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import quietly, stage
from ...engine.estimation.validation import Validation, cross_validate
from ...engine.spacetime.folds import station_blocks
from ...engine.spacetime.kriging import spacetime_kriging
from ...engine.spacetime.pooled import PooledModel, fit_pooled, pooled_variogram
from ..framework.run import Run
from ..inputs.covariates import read_drifts
from ..inputs.model_options import in_model_units
from ..inputs.series import Series, read_series, time_attributes, uses_time
from ..methods.kriging_setup import Method
from ..methods.spacetime_setup import SeriesSetup, read_series_model, set_up_series
from ..outputs.validation import SCHEMES, describe_scheme, read_folds, write_validation
from ..reports.page import Report
from ..reports.spacetime import add_series_setup, add_series_validation

TIME_SCHEMES = (*SCHEMES, "Whole stations", "Whole times")
_BLOCKS, _STATIONS, _TIMES = 2, 3, 4


def _folds(run: Run, series: Series) -> Array | None:
    scheme, samples = run.integer("SCHEME"), series.survey.samples
    if scheme == _BLOCKS:
        return station_blocks(samples, run.integer("FOLDS"))
    if scheme in (_STATIONS, _TIMES):
        return series.network.station if scheme == _STATIONS else series.network.step
    return read_folds(run, samples)


def validate(run: Run, series: Series, setup: SeriesSetup, output: str = "OUTPUT_VALIDATION") -> Validation:
    """Cross-validate by SCHEME, and write the numbers and the points."""
    survey, validation = series.survey, cross_validate(setup.estimator, _folds(run, series))
    extra = {"sample_id": survey.ids}
    if run.wants(output):
        extra["time"] = time_attributes(survey.samples.coordinates[:, -1], series.axis)
    write_validation(run, validation, survey.samples.name, survey.points, survey.rows.crs, extra, output)
    return validation


def report_validation(report: Report, run: Run, series: Series, setup: SeriesSetup, validation: Validation) -> None:
    """The chosen scheme; for a space-time model also whole stations, beside kriging each time alone."""
    samples, use, others = series.survey.samples, setup.file.provenance, {}
    if not isinstance(setup.file.model, PooledModel):
        with quietly(), suppress(GeostatError):  # one station, or no shared times
            others["This model"] = (
                validation
                if run.integer("SCHEME") == _STATIONS
                else cross_validate(setup.estimator, series.network.station)
            )
            variogram = pooled_variogram(in_model_units(samples, use), drift=use.drift)
            pooled = fit_pooled(variogram, bounded=use.transform is not None)
            others["Each time alone"] = cross_validate(spacetime_kriging(samples, pooled, use.drift, setup.options))
    add_series_validation(report, series, validation, describe_scheme(run), others)


def validate_series(run: Run) -> None:
    """The whole run of Cross-validation, for samples that have times."""
    if not uses_time(run):
        raise GeostatError("Leaving out whole stations or times needs the samples' times. Choose the time field.")
    file, covariates = read_series_model(run), read_drifts(run)
    if file and file.provenance.method and file.provenance.covariates and not covariates:
        raise GeostatError(
            f"The model belongs to kriging with {file.provenance.describe_drift()}. Give the drift rasters or fields."
        )
    series = read_series(run, covariates)
    with stage(0, 0.2):
        setup = set_up_series(run, series, Method.saved(file) if file else Method.chosen(run), file, covariates)
    with stage(0.2, 0.9):
        validation = validate(run, series, setup, "OUTPUT")
    if run.wants("OUTPUT_REPORT"):
        report = Report(f"Cross-validation of {series.survey.samples.name}")
        report_validation(report, run, series, setup, validation)
        add_series_setup(report, series, setup)
        report.save(run)
