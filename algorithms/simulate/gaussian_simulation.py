from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

from ...engine.base.arrays import Array
from ...engine.base.feedback import inform, stage
from ...engine.simulation.gaussian import GaussianSimulation as Simulation
from ...engine.simulation.gaussian import SimulationOptions, gaussian_simulation
from ...engine.simulation.sequential import NEIGHBOURS
from ...engine.simulation.turning_bands import LINES
from ...engine.simulation.unconditional import SimulationMethod, Technique
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.covariates import drift_parameters, read_drifts
from ..inputs.extra_coordinate import further_parameters
from ..inputs.model_options import model_parameter, transform_parameter
from ..inputs.neighborhoods import neighborhood_parameters
from ..inputs.series import time_parameters, times_parameter
from ..inputs.survey import cleaning_parameters, error_parameters, height_parameters, sample_parameters
from ..methods.gaussian_setup import Inputs
from ..outputs.maps import levels_parameter
from ..outputs.realization_maps import Canvas, realization_outputs, realizations_parameter, site_parameters
from ..reports.simulation import SimulationReport


def _method_parameters() -> list[Any]:
    return p.advanced(
        p.choice(
            "METHOD",
            "Method",
            "Automatic takes the fastest one that is right for the model and the grid. The log names it.",
            ("Automatic", "FFT circulant embedding", "Turning bands", "Sequential Gaussian", "Cholesky"),
        ),
        p.integer("LINES", "Turning bands: number of lines", "For each structure of the model.", LINES, 1, 100_000),
        p.integer(
            "PREVIOUS_POINTS",
            "Sequential: number of neighbours",
            "How many of the points simulated earlier each point depends on. More is slower and more exact.",
            NEIGHBOURS,
            1,
            200,
        ),
    )


def _mean_parameters() -> list[Any]:
    return p.advanced(
        p.number(
            "MEAN",
            "Mean",
            "In the data's units. Empty: the mean is unknown, and its uncertainty is part of the realizations. "
            "Without samples, it is then the model file's mean, or 0 in the model's units.",
        ),
        p.choice("DEGREE", "Polynomial drift", "A trend across the area.", ("None", "Linear", "Quadratic")),
        *drift_parameters(),
    )


class GaussianSimulation(Algorithm):
    """Makes many equally likely maps that pass through the samples and vary as much as the real thing.

    A kriged map is too smooth to say how much area exceeds a limit, or how uncertain a total is.
    Choose the points and the field, and run. Each band of the result is one realization. Give the
    result to Simulation summary for probabilities, quantiles and totals; use 100 realizations or
    more for that.

    Without a model file, the values are turned into normal scores and a model is fitted to them.
    Realizations come back in the data's units. The report compares their histograms and variograms
    with the targets.

    Without sample points the simulation is unconditional: give a model file from Define model, and
    an extent or targets.

    The advanced parameters add a known mean or a drift, measurement errors, depth and time. The same
    seed gives the same realizations, however many you ask for.
    """

    id_ = "gaussiansimulation"
    title = "Gaussian simulation"
    keywords = "conditional unconditional random field realization fft turning bands sequential sgs cholesky"

    def definitions(self) -> Iterable[Any]:
        yield from [*sample_parameters(optional=True), realizations_parameter(), model_parameter()]
        yield from [transform_parameter("normal score"), *site_parameters(), p.seed(), *_method_parameters()]
        yield from [*_mean_parameters(), *error_parameters(), *neighborhood_parameters(), *height_parameters()]
        yield from [levels_parameter(), *further_parameters(), *p.advanced(*time_parameters(), times_parameter())]
        yield from [*cleaning_parameters(), *realization_outputs(), p.model_output(), p.report_output()]

    def execute(self, run: Run) -> None:
        inputs = Inputs.read(run, read_drifts(run))
        canvas = Canvas.plan(run, inputs.survey, inputs.covariates, inputs.times)
        with stage(0, 0.1):
            file, fit = inputs.model(canvas)
        if not run.wants("OUTPUT", "OUTPUT_TARGETS", "OUTPUT_REPORT"):
            return
        use, method = file.provenance, SimulationMethod(run.integer("METHOD"))
        assert use.neighborhood is not None
        technique = Technique(method, run.integer("LINES"), run.integer("PREVIOUS_POINTS"))
        seed = run.integer("SEED")
        options = SimulationOptions(seed, inputs.mean, use.drift, use.transform, technique, use.neighborhood)
        samples = inputs.survey.samples if inputs.survey else None
        with stage(0.1, 0.25):
            simulation = gaussian_simulation(file.model, canvas.sites, samples, options, canvas.covariates)
        inform(f"Method: {simulation.method.describe()}, {'conditional' if samples else 'unconditional'}.")
        report = SimulationReport(canvas, inputs.survey, file, fit, simulation) if run.wants("OUTPUT_REPORT") else None
        with stage(0.25, 0.97):
            canvas.write(_realizations(simulation, canvas.count, report), inputs.name)
        if report:
            report.save(run, f"{self.displayName()} of {inputs.name}")


def _realizations(simulation: Simulation, count: int, report: SimulationReport | None) -> Iterator[Array]:
    with closing(simulation.scores(count)) as stream:
        for scores in stream:
            if report:
                report.add(scores)
            yield simulation.back(scores)
