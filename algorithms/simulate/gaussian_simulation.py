from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.base.feedback import inform, stage
from ...engine.estimation.validation import Validation
from ...engine.simulation.generator import NEIGHBOURS
from ...engine.simulation.turning_bands import LINES
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.model_options import transform_parameter
from ..inputs.series import time_parameters, times_parameter
from ..inputs.survey import Survey
from ..inputs.survey_parameters import (
    sample_parameters,
)
from ..outputs.realization_maps import RealizationMaps, realization_outputs, realizations_parameter, site_parameters
from ..reports.domains import add_domains
from ..reports.page import Report
from ..reports.simulation import SimulationReport
from ..workflows import capabilities as can
from ..workflows.job import Work, follow, wants_realizations
from ..workflows.simulation import Simulator, read_simulation, realizations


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
    )


class GaussianSimulation(Algorithm):
    """Makes many equally likely maps that pass through the samples and vary as much as the real thing.

    A kriged map is too smooth to say how much area exceeds a limit, or how uncertain a total is.
    Choose the points and the field, and run. Each band of the result is one realization. Give the
    result to Simulation summary for probabilities, quantiles and totals; use 100 realizations or
    more for that.

    By default it uses the model of Automatic kriging, so at each place the realizations scatter as that
    map's bounds say. The samples leave the sill and the histogram uncertain, and the realizations vary them
    too. The report compares their histograms and variograms with the targets. A transform, a mean or a
    polynomial drift gives one classical variogram in its place.

    With a time field, each realization has a band for each time. Rain then has dry patches.

    Without sample points the simulation is unconditional: give a model file from Define model, and
    an extent or targets.

    The advanced parameters add a known mean or a drift, measurement errors, depth and time. The same
    seed gives the same realizations, however many you ask for.
    """

    id_ = "gaussiansimulation"
    title = "Gaussian simulation"
    keywords = "conditional unconditional random field realization fft turning bands sequential sgs cholesky"

    def definitions(self) -> Iterable[Any]:
        yield from [*sample_parameters(optional=True), realizations_parameter(), can.MODEL]
        yield from [transform_parameter("fitted"), *site_parameters(), can.BARRIERS, can.BOUNDS, p.seed()]
        yield from [*_method_parameters(), *_mean_parameters(), can.COVARIATES.advanced, can.CLASSES, can.OUTLIERS]
        yield from [can.BOUND_RASTERS, can.BREAKLINES]
        yield from [can.ERRORS, can.COUNTS, can.NEIGHBORHOOD, can.DEPTH, can.FURTHER_COORDINATE]
        yield from [*p.advanced(*time_parameters(), times_parameter()), can.CLEANING, *realization_outputs()]
        yield from [p.model_output(), can.VERDICT]

    def execute(self, run: Run) -> None:
        inputs, maps, prepare = read_simulation(run)
        follow(run, inputs, lambda: _work(run, inputs.survey, maps, prepare()))


def _work(run: Run, survey: Survey | None, maps: RealizationMaps, simulator: Simulator) -> Work:
    sections: list[SimulationReport] = []

    def deliver() -> None:
        if not wants_realizations(run):
            return
        with stage(0, 0.15):
            simulation = simulator.start()
        inform(f"Method: {simulation.method.describe()}, {'conditional' if survey else 'unconditional'}.")
        if run.wants("OUTPUT_REPORT"):
            sections.append(SimulationReport(maps, survey, simulator.file, simulator.fit, simulation))
        with stage(0.15, 1):
            drawn = realizations(simulation, maps.count, sections[0].add if sections else None)
            maps.write_realizations(drawn, simulator.name)

    def describe(report: Report, _: Validation | None) -> None:
        sections[0].describe(report)
        if survey:
            add_domains(report, survey, simulator.file)

    return Work(simulator.name, simulator.checked, deliver, describe)
