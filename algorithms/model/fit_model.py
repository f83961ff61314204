from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ...engine.fitting.selection import Fit, FitMethod, FitOptions, fit_variogram
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.barriers import barrier_parameters, refuse_partition
from ..inputs.model_options import announce_model, check_table_use
from ..inputs.secondaries import secondary_parameters
from ..inputs.structure_table import constraints_parameter, read_terms, structures_parameter
from ..inputs.survey import Survey
from ..inputs.survey_parameters import error_parameters, sample_parameters, value_field
from ..inputs.variogram_options import (
    compute_variogram,
    lag_parameters,
    lags_are_default,
    read_variable,
    variable_parameters,
)
from ..methods.domain_models import fit_survey
from ..outputs.variogram_map import fit_map, map_parameter
from ..outputs.variogram_table import read_variogram, variogram_parameter
from ..reports.domains import add_domains
from ..reports.page import Report
from ..reports.variogram import add_fit, add_variogram_map
from ..workflows.cross_variograms import deliver_coregionalization, has_several_variables


class FitModel(Algorithm):
    """Fits a variogram model, for kriging and simulation to use.

    Give the sample points and their field, or a table from Variogram. The type and the nesting are
    chosen for you. Check in the report that the curve follows the short lags, which matter most,
    and then run Cross-validation.

    For anisotropy, tick the box, or give three or more azimuths, a table that has them, or a
    variogram map. To choose the types yourself, list them under Structures; any numbers there are
    start values, and a second table fixes or bounds them.

    With secondary variables, or a table that has them, it fits the joint model that Cokriging needs.

    Least squares follows the experimental variogram. Restricted likelihood works on the samples
    themselves, and is better with few samples, a drift or measurement errors. Automatic uses both.
    """

    id_ = "fitmodel"
    title = "Fit model"
    keywords = "variogram least squares likelihood reml"

    def definitions(self) -> Iterable[Any]:
        yield from sample_parameters(optional=True)
        yield variogram_parameter("Or a variogram table", "From Variogram, in place of the sample points.")
        yield map_parameter()
        yield p.choice(
            "METHOD",
            "Method",
            "Automatic takes the most probable model, by the samples' likelihood and weak priors.",
            ("Automatic", "Weighted least squares", "Restricted maximum likelihood"),
        )
        yield p.flag(
            "ANISOTROPY",
            "Look for anisotropy",
            "With the sample points and the automatic method: fit an anisotropy, as kriging does.",
        )
        yield from [*variable_parameters(), *barrier_parameters(), *error_parameters()]
        yield from p.advanced(
            structures_parameter("The types to fit, with optional start values. Empty: chosen for you.", optional=True),
            constraints_parameter(),
            *lag_parameters(),
            *secondary_parameters(),
        )
        yield from [p.model_output(on=True), p.report_output()]

    def execute(self, run: Run) -> None:
        if has_several_variables(run):
            refuse_partition(run, "secondary variables")
            deliver_coregionalization(run)
            return
        survey = None
        lag_map = None
        if run.given("VARIOGRAM_MAP"):
            refuse_partition(run, "a variogram map")
            fit, provenance, lag_map = fit_map(run)
        else:
            fit, provenance, survey = self._fit(run)
        file = ModelFile(fit.model, provenance)
        announce_model(run, file, f"fitted by {fit.method}")
        if run.wants("OUTPUT_REPORT"):
            report = Report(f"Variogram model of {provenance.field}" if provenance.field else "Variogram model")
            if lag_map:
                add_variogram_map(report, lag_map, provenance, fit.model)
            add_fit(report, fit, provenance)
            if survey:
                add_domains(report, survey, file)
            if fit.tried:
                report.heading("What was tried")
                report.text("The least-squares fits, best first once each parameter has paid its price.")
                rows = [(model.describe(), round(100 * misfit, 1)) for model, misfit in fit.tried]
                report.table(("Model", "Misfit (%)"), rows)
            report.save(run)

    def _fit(self, run: Run) -> tuple[Fit, Provenance, Survey | None]:
        terms = read_terms(run)
        method = FitMethod(run.integer("METHOD"))
        if not run.given("INPUT") and not run.given("VARIOGRAM"):
            raise GeostatError("There is nothing to fit. Give the sample points and their field, or a variogram table.")
        variogram, saved = read_variogram(run) if run.given("VARIOGRAM") else (None, None)
        if variogram is not None and saved is not None and not (run.given("INPUT") and value_field(run)):
            if not (saved.barriers or saved.domains):
                refuse_partition(run, "a variogram table that was made without them")
            provenance = check_table_use(run, saved)
            return (
                fit_variogram(variogram, FitOptions(terms, method, provenance.transform is not None)),
                provenance,
                None,
            )
        variable = read_variable(run, saved)
        if variogram is None and not lags_are_default(run):
            variogram = compute_variogram(run, variable.residuals)
        options = FitOptions(
            terms, method, variable.provenance.transform is not None, anisotropy=run.flag("ANISOTROPY")
        )
        return (*fit_survey(variable.survey, variable.provenance, options, variogram), variable.survey)
