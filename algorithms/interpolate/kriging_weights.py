from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, stage
from ...engine.files.model_file import ModelFile
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.barriers import barrier_parameters
from ..inputs.covariates import drift_parameters, read_drifts
from ..inputs.extra_coordinate import extra_coordinate_parameters
from ..inputs.model_options import model_parameter, read_model_file, transform_parameter
from ..inputs.neighborhoods import neighborhood_parameters
from ..inputs.survey_parameters import (
    cleaning_parameters,
    error_parameters,
    height_parameters,
    read_survey,
    sample_parameters,
)
from ..methods.kriging_setup import Method, result_parameters, set_up
from ..outputs.maps import targets_output
from ..outputs.targets import place_targets
from ..outputs.weights import MAX_TARGETS, Explanation


class KrigingWeights(Algorithm):
    """Shows why an estimate came out: a line from each target to each sample, as thick as that sample's weight.

    Choose the points, the field and a few targets. Red lines are negative weights. Samples behind
    nearer ones get little weight or a negative one, which is called screening, and samples in a
    cluster share theirs. The weights times the values add up to the estimate.

    It is ordinary kriging unless the model file names another method. Under the advanced parameters,
    a mean makes it simple kriging, a polynomial drift universal kriging, and covariate rasters or fields
    external-drift kriging. With a transform, the weights apply to the transformed values, in the field score.

    The results at the targets hold the Lagrange multiplier, with the sign that it has when the system
    is written with the variogram.
    """

    id_ = "krigingweights"
    title = "Kriging weights"
    keywords = "lagrange multiplier screening negative explain teaching"

    def definitions(self) -> Iterable[Any]:
        help = f"Points, or lines and polygons for their mean. At most {MAX_TARGETS:,}."
        yield from [*sample_parameters(), p.layer("TARGETS", "Targets", help, (p.POINTS, p.LINES, p.POLYGONS))]
        yield from [model_parameter(), transform_parameter()]
        yield from p.advanced(
            p.number("MEAN", "Known mean", "For simple kriging, in the data's units."),
            p.choice("DEGREE", "Polynomial drift", "For universal kriging.", ("None", "Linear", "Quadratic")),
            *drift_parameters(),
            *barrier_parameters(),
        )
        yield from [*neighborhood_parameters(), *result_parameters(), *error_parameters(), *height_parameters()]
        yield from [*extra_coordinate_parameters(), *cleaning_parameters()]
        yield p.vector_output("OUTPUT", "Weights", "Lines with target_id, sample_id, weight and value.", p.LINES, True)
        yield targets_output("estimate, stddev, lagrange, and the sums of all weights and of the negative ones")
        yield p.model_output()

    def execute(self, run: Run) -> None:
        file = read_model_file(run)
        covariates = read_drifts(run)
        method = _read_method(run, file, covariates is not None)
        survey = read_survey(run, covariates)
        source = run.source("TARGETS")
        if source is None or source.featureCount() > MAX_TARGETS:
            raise GeostatError(f"Weights are shown for 1 to {MAX_TARGETS:,} targets. Select those that interest you.")
        targets = place_targets(run.if_declared, source, survey.space, covariates)
        with stage(0, 0.3):
            setup = set_up(run, survey, method, file, covariates)
        inform(f"The weights are those of {method.name.removesuffix('kriging').replace('drift', '-drift')} kriging.")
        with stage(0.3, 0.9):
            explanation = Explanation(survey, targets, setup.estimator)
        if explanation.transformed:
            inform("The weights apply to the field 'score'. Their sum passes through the model's transform or bounds.")
        if run.wants("OUTPUT"):
            explanation.write_lines(run)
        if run.wants("OUTPUT_TARGETS"):
            explanation.write_targets(run, setup.file.provenance)


def _read_method(run: Run, file: ModelFile[Any] | None, external: bool) -> Method:
    mean = run.optional_number("MEAN")
    degree = run.integer("DEGREE")
    if mean is not None and (degree or external):
        raise GeostatError("A known mean and a drift exclude each other. Clear one of the two.")
    if mean is not None:
        return replace(Method.chosen(run, -1, mean), name="simplekriging")
    saved = Method.saved(file) if file else Method("ordinarykriging")
    chosen = Method.chosen(run, degree or max(saved.degree, 0))
    chosen = replace(chosen, filter_nugget=chosen.filter_nugget or saved.filter_nugget)
    if external:
        return replace(chosen, name="externaldriftkriging")
    if saved.name == "externaldriftkriging":
        raise GeostatError("The model belongs to external-drift kriging. Give its covariate rasters or fields.")
    if saved.degree < 0 and not degree:
        return replace(chosen, name=saved.name, degree=-1, mean=saved.mean)
    return replace(chosen, name="universalkriging" if chosen.degree else "ordinarykriging")
