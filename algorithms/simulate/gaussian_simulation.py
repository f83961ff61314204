from __future__ import annotations

from collections.abc import Generator, Iterable
from contextlib import closing
from typing import Any

from ...engine.automatic.simulation import EnsembleSimulation
from ...engine.barriers.domains import parts_of
from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, quietly, stage
from ...engine.data.samples import Samples
from ...engine.data.transforms import Transform
from ...engine.estimation.estimator import Estimator
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ...engine.kriging.methods import Options, krige
from ...engine.search.patches import Automatic
from ...engine.simulation.by_domain import Realizing, domain_seed, simulate_parts, simulate_within
from ...engine.simulation.gaussian import SimulationOptions
from ...engine.simulation.sequential import NEIGHBOURS
from ...engine.simulation.sites import Sites
from ...engine.simulation.turning_bands import LINES
from ...engine.simulation.unconditional import SimulationMethod, Technique
from ...engine.spacetime.kriging import spacetime_kriging
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.barriers import barrier_parameters
from ..inputs.bounds import bounds_parameters, saved_bounds
from ..inputs.covariates import drift_parameters, read_drifts
from ..inputs.extra_coordinate import extra_coordinate_parameters
from ..inputs.model_options import model_parameter, transform_parameter
from ..inputs.neighborhoods import neighborhood_parameters
from ..inputs.series import time_parameters, times_parameter
from ..inputs.survey_parameters import (
    cleaning_parameters,
    error_parameters,
    height_parameters,
    read_survey,
    sample_parameters,
)
from ..methods.domain_models import by_domain, own_models
from ..methods.ensemble_setup import holds_ensemble, refuse_own_choices
from ..methods.gaussian_setup import UNCERTAIN, GaussianInputs
from ..methods.predictors import class_covariate_parameters
from ..outputs.frame import levels_parameter
from ..outputs.realization_maps import RealizationMaps, realization_outputs, realizations_parameter, site_parameters
from ..reports.domains import add_domains
from ..reports.page import Report
from ..reports.simulation import SimulationReport
from ..workflows.course import CourseAlgorithm
from ..workflows.ensemble import EnsembleCourse
from ..workflows.simulation import SimulationCourse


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
        *class_covariate_parameters(),
    )


def _technique(run: Run) -> Technique:
    return Technique(SimulationMethod(run.integer("METHOD")), run.integer("LINES"), run.integer("PREVIOUS_POINTS"))


class _Course(SimulationCourse):
    @property
    def name(self) -> str:
        return self.inputs.name

    def read(self) -> None:
        self.inputs = GaussianInputs.read(self.run, read_drifts(self.run))
        self.survey = self.inputs.survey
        self.delivery = RealizationMaps(self.run, self.survey, self.inputs.covariates, self.inputs.times)

    def fit(self) -> None:
        self.file, self.found = self.inputs.model(self.delivery)

    def transform(self) -> Transform | None:
        return self.file.provenance.transform

    def checked(self) -> Estimator | None:
        """The kriging that conditions the realizations."""
        if self.survey is None:
            return None
        method = spacetime_kriging if self.inputs.times else krige

        def make(samples: Samples, file: ModelFile[Any]) -> Estimator:
            use = file.provenance
            options = Options(use.neighborhood or Automatic(), transform=saved_bounds(use).around(use.transform))
            return method(samples, file.model, use.drift, options)

        with quietly():
            return by_domain(self.survey, self.file, make)

    def _options(self, use: Provenance, own: bool) -> SimulationOptions:
        """A domain's samples can tell the doubt about a model only if it is their ``own``."""
        run = self.run
        return SimulationOptions(
            run.integer("SEED"),
            self.inputs.mean,
            use.drift,
            use.transform,
            _technique(run),
            use.neighborhood or Automatic(),
            saved_bounds(use),
            own and use.settings.get(UNCERTAIN) is True,
        )

    def simulate(self) -> None:
        run = self.run
        delivery = self.delivery
        partition = delivery.space.partition
        own = own_models(delivery.space, self.file)

        def choose(domain: int) -> tuple[Any, SimulationOptions]:
            file = own.get(domain, self.file)
            alone = partition is None or len(partition.names) == 1
            return file.model, self._options(file.provenance, alone or domain in own)

        samples = self.survey.samples if self.survey else None
        with stage(0, 0.15):
            simulation = simulate_within(partition, choose, delivery.sites, samples, delivery.known)
        inform(f"Method: {simulation.method.describe()}, {'conditional' if samples else 'unconditional'}.")
        sections = None
        if run.wants("OUTPUT_REPORT"):
            sections = self.sections = SimulationReport(delivery, self.survey, self.file, self.found, simulation)
        with stage(0.15, 1):
            delivery.write_realizations(_realizations(simulation, delivery.count, sections), self.name)

    def describe(self, report: Report) -> None:
        self.sections.describe(report)
        if self.survey:
            add_domains(report, self.survey, self.file)


class _OfEnsemble(SimulationCourse, EnsembleCourse):
    """With a model file of automatic kriging."""

    def read(self) -> None:
        if not self.run.given("INPUT"):
            raise GeostatError("A model of Automatic kriging needs its samples. Choose the points and their field.")
        refuse_own_choices(self.run)
        self.covariates = self.read_covariates()
        self.survey = read_survey(self.run, self.covariates)
        self.delivery = RealizationMaps(self.run, self.survey, self.covariates)

    def simulate(self) -> None:
        delivery = self.delivery
        partition = delivery.space.partition
        parts = parts_of(self.setup.estimator)
        numbers = partition.rows(self.survey.samples.coordinates) if partition and partition.divided else [0]
        estimators = {number: estimator for number, (_, estimator) in zip(numbers, parts)}

        def simulate(number: int, sites: Sites, known: Array | None) -> EnsembleSimulation:
            seed = domain_seed(partition, self.run.integer("SEED"), number)
            return EnsembleSimulation(estimators[number], sites, known, seed, _technique(self.run))

        with stage(0, 0.15):
            simulation = simulate_parts(partition, simulate, delivery.sites, delivery.known)
        inform(f"Method: {simulation.method.describe()}, conditional.")
        with stage(0.15, 1):
            delivery.write_realizations(_realizations(simulation, delivery.count, None), self.name)

    def describe(self, report: Report) -> None:
        report.text(
            "At each place, the realizations have the distribution that Automatic kriging states there. Their "
            "pattern is that of the foremost model's errors."
        )
        super().describe(report)


class GaussianSimulation(CourseAlgorithm):
    """Makes many equally likely maps that pass through the samples and vary as much as the real thing.

    A kriged map is too smooth to say how much area exceeds a limit, or how uncertain a total is.
    Choose the points and the field, and run. Each band of the result is one realization. Give the
    result to Simulation summary for probabilities, quantiles and totals; use 100 realizations or
    more for that.

    Without a model file, the values are turned into normal scores and a model is fitted to them.
    Beside a plume, the scores are eased towards the logarithm, which keeps the clean ground clean.
    The samples leave that model and the histogram in doubt, so the realizations vary them too. They
    come back in the data's units. The report compares their histograms and variograms with the targets.

    With a model file of Automatic kriging, and its covariates, the realizations scatter around that
    map as its bounds say.

    Without sample points the simulation is unconditional: give a model file from Define model, and
    an extent or targets.

    The advanced parameters add a known mean or a drift, measurement errors, depth and time. The same
    seed gives the same realizations, however many you ask for.
    """

    id_ = "gaussiansimulation"
    title = "Gaussian simulation"
    keywords = "conditional unconditional random field realization fft turning bands sequential sgs cholesky"
    course = _Course

    def definitions(self) -> Iterable[Any]:
        yield from [*sample_parameters(optional=True), realizations_parameter(), model_parameter()]
        yield from [
            transform_parameter("normal score"),
            *site_parameters(),
            *barrier_parameters(),
            *bounds_parameters(),
        ]
        yield from [p.seed(), *_method_parameters()]
        yield from [*_mean_parameters(), *error_parameters(), *neighborhood_parameters(), *height_parameters()]
        yield from [
            levels_parameter(),
            *extra_coordinate_parameters(),
            *p.advanced(*time_parameters(), times_parameter()),
        ]
        yield from [*cleaning_parameters(), *realization_outputs(), p.model_output(), p.report_output()]

    def execute(self, run: Run) -> None:
        if holds_ensemble(run):
            _OfEnsemble(run).follow()
        else:
            super().execute(run)


def _realizations(simulation: Realizing, count: int, report: SimulationReport | None) -> Generator[Array, None, None]:
    with closing(simulation.scores(count)) as stream:
        for k, scores in enumerate(stream):
            if report:
                report.add(scores)
            yield simulation.back(scores, k)
