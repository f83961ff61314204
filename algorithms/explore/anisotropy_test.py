from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.anisotropy.analysis import Statistic, fit_with_ellipse
from ...engine.anisotropy.density import isotropy_interval
from ...engine.anisotropy.ellipse import Ellipse, shape_vectors, thesis_convention
from ...engine.anisotropy.fields import Scattered, Subsamples
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, progress, stage
from ...engine.files.model_file import ModelFile
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.model_options import announce_model
from ..inputs.raster_samples import Surface, raster_parameters, read_surface, uses_raster
from ..inputs.survey import Survey
from ..inputs.survey_parameters import sample_parameters
from ..inputs.variogram_options import read_variable
from ..methods.anisotropy_setup import (
    AnisotropySubject,
    confidence_parameter,
    planar_parameters,
    read_level,
    simulation_parameters,
)
from ..outputs.anisotropy import ellipse_parameters, further_outputs, write_isotropic, write_regions, write_surface
from ..outputs.vector_writer import write_table
from ..reports.anisotropy import Outcome, add_outcome, add_published, add_subsamples, describe_outcome
from ..reports.page import Report
from ..reports.variogram import add_model_curves, add_structures

_SUBSAMPLES = 100
_NUMBERS = {
    "AZIMUTH": "Azimuth of the major axis",
    "RATIO": "Minor range over major range",
    "P_VALUE": "p-value of isotropy",
    "AZIMUTH_LOWER": "Azimuth, lower bound",
    "AZIMUTH_UPPER": "Azimuth, upper bound",
    "RATIO_LOWER": "Ratio, lower bound",
    "RATIO_UPPER": "Ratio, upper bound",
    "R": "Petrakis's R",
    "THETA": "Petrakis's θ",
    "R_LOWER": "Published isotropy interval of R, lower bound",
    "R_UPPER": "Published isotropy interval of R, upper bound",
}


class AnisotropyTest(Algorithm):
    """Tells whether values stay alike for longer in one direction, and whether that is more than chance.

    Give sample points and their field, or a raster. The azimuth is the direction of the longest range,
    in degrees clockwise from north, and the ratio is the shortest range over the longest. A small
    p-value means that fields without any direction, simulated at your own sample places, seldom look
    as anisotropic as your data.

    The model is anisotropic only if the test finds that. Pass it to any kriging algorithm.

    A trend can look like anisotropy: remove a linear drift and see whether the result stays. Use a
    transform for skewed values. With 100 points, only a strong anisotropy is found.

    R and θ are the slope-tensor estimates of Petrakis's thesis. The report has its confidence regions
    and its test too, which finds anisotropy too often and does not decide the verdict. Further outputs
    hold the regions as numbers, the surface that the slopes came from, and the samples in coordinates
    that restore isotropy.
    """

    id_ = "anisotropytest"
    title = "Anisotropy test"
    keywords = "isotropy direction ellipse azimuth slope tensor Petrakis"

    def definitions(self) -> Iterable[Any]:
        yield from [*sample_parameters(optional=True), *raster_parameters(), confidence_parameter()]
        yield from planar_parameters()
        yield from p.advanced(
            p.choice(
                "STATISTIC",
                "Test statistic",
                "Both are calibrated by simulation. The likelihood score finds more, and resists outliers and skewed "
                "values. The slope tensor is Petrakis's, and is slow on large rasters.",
                ("Likelihood score", "Slope tensor"),
            ),
            *simulation_parameters(),
            p.integer(
                "SUBSAMPLES",
                "Number of subsamples",
                "Repeat R and θ on random subsets of the points, to see how steady they are. Empty: none, or "
                f"{_SUBSAMPLES} if their table is asked for.",
            ),
            p.number("SUBSAMPLE_SHARE", "Share of the points in a subsample (%)", "Petrakis uses half.", 50, 1, 99),
        )
        yield from ellipse_parameters()
        yield from [p.model_output(on=True), p.report_output()]
        yield p.vector_output("OUTPUT_SUBSAMPLES", "Subsample estimates", "R and θ of each subsample.", p.TABLE)
        yield from further_outputs()
        yield from (p.number_result(*each) for each in _NUMBERS.items())
        yield p.flag_result("ISOTROPIC", "Isotropy is not rejected")

    def execute(self, run: Run) -> None:
        level = read_level(run)
        trials = (run.integer("REPLICATES"), run.integer("SEED"))
        source, subject = _read(run)
        analysis = subject.analysis
        if run.wants("OUTPUT_SURFACE"):
            write_surface(run, analysis.field, source)
        if run.wants("OUTPUT_ISOTROPIC"):
            write_isotropic(run, source, analysis.ellipse)
        use = subject.provenance
        statistic = Statistic(run.integer("STATISTIC"))
        with stage(0.1, 0.4):
            subsamples = _subsample(run, subject)
        with stage(0.4, 0.7):
            p_value = analysis.p_value(statistic, *trials)
        progress(0.7)
        outcome = Outcome(analysis, analysis.uncertainty(*trials), level, p_value, statistic, trials[0])
        progress(0.85)
        inform(describe_outcome(outcome))
        run.results.update(_results(outcome))
        write_regions(run, analysis.field.name, analysis, outcome.uncertainty, level)
        if not run.wants("OUTPUT_MODEL", "OUTPUT_REPORT"):
            return
        model = fit_with_ellipse(subject.samples, analysis.ellipse if outcome.anisotropic else Ellipse(), use.drift)
        announce_model(run, ModelFile(model, use), "fitted")
        if run.wants("OUTPUT_REPORT"):
            report = Report(f"Anisotropy of {use.field}")
            add_outcome(report, outcome, use)
            report.heading("Model")
            add_structures(report, model)
            add_model_curves(report, model, use)
            add_published(report, outcome)
            if subsamples:
                add_subsamples(report, subsamples, level)
            report.save(run)


def _read(run: Run) -> tuple[Survey | Surface, AnisotropySubject]:
    if uses_raster(run):
        surface = read_surface(run)
        return surface, AnisotropySubject.of_raster(surface)
    variable = read_variable(run)
    return variable.survey, AnisotropySubject.of_points(variable)


def _results(outcome: Outcome) -> dict[str, Any]:
    analysis = outcome.analysis
    level = outcome.level
    ellipse = analysis.ellipse
    margin = outcome.uncertainty.azimuth_margin(level)
    numbers = (
        *(ellipse.azimuth, ellipse.ratio, outcome.p_value, ellipse.azimuth - margin, ellipse.azimuth + margin),
        *outcome.ratio_interval,
        *(analysis.slopes.r, analysis.slopes.theta, *isotropy_interval(analysis.field.count, level)),
    )
    return {**dict(zip(_NUMBERS, map(float, numbers))), "ISOTROPIC": not outcome.anisotropic}


def _subsample(run: Run, subject: AnisotropySubject) -> Subsamples | None:
    count = run.integer("SUBSAMPLES") or _SUBSAMPLES * run.wants("OUTPUT_SUBSAMPLES")
    if not count or not run.wants("OUTPUT_SUBSAMPLES", "OUTPUT_REPORT"):
        return None
    if not isinstance(subject.analysis.field, Scattered):
        raise GeostatError("Subsampling needs sample points. Clear the subsamples and their table, or give points.")
    subsamples = subject.analysis.field.subsample(count, run.number("SUBSAMPLE_SHARE") / 100, run.integer("SEED"))
    if run.wants("OUTPUT_SUBSAMPLES"):
        r, theta = thesis_convention(shape_vectors(subsamples.tensors))
        ellipses = [Ellipse.from_tensor(each) for each in subsamples.tensors]
        columns = {"azimuth": [each.azimuth for each in ellipses], "ratio": [each.ratio for each in ellipses]}
        write_table(
            run, "OUTPUT_SUBSAMPLES", f"{subject.provenance.field} subsamples", {"r": r, "theta": theta, **columns}
        )
    return subsamples
