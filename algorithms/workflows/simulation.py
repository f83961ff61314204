"""Gaussian realizations for a run, which Gaussian simulation writes and Area above a limit counts."""

from __future__ import annotations

from collections.abc import Callable, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import cache, partial
from typing import Any

from ...engine.barriers.domains import ByDomain
from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import quietly
from ...engine.base.parallel import map_tiles
from ...engine.data.samples import Samples
from ...engine.data.transforms import Identity
from ...engine.estimation.estimator import Estimator
from ...engine.field.component import Component
from ...engine.field.estimator import FieldKriging
from ...engine.field.model import FieldModel, as_variogram_file
from ...engine.field.round_simulation import RoundsAtSites
from ...engine.field.simulation import FieldSimulation
from ...engine.files.model_file import ModelFile
from ...engine.fitting.selection import Fit
from ...engine.kriging.methods import Options, krige
from ...engine.models.drift import Drift
from ...engine.models.model import Model
from ...engine.search.patches import Automatic
from ...engine.simulation.by_domain import DomainSimulation, Realizing, domain_seed, simulate_parts, simulate_within
from ...engine.simulation.gaussian import SimulationOptions
from ...engine.simulation.sites import Sites
from ...engine.simulation.unconditional import DEFAULT_TECHNIQUE, SimulationMethod, Technique
from ...engine.spacetime.kriging import spacetime_kriging
from ..framework.run import Run
from ..inputs.bounds import saved_bounds
from ..inputs.covariates import NumericCovariates, read_drifts
from ..inputs.series import read_series, read_times, uses_time
from ..inputs.survey import Survey
from ..inputs.survey_parameters import read_survey
from ..methods.class_map import read_class_map
from ..methods.domain_models import by_domain, own_models
from ..methods.field_setup import read_field_covariates, set_up_field, uses_field_model
from ..methods.gaussian_setup import UNCERTAIN, GaussianInputs
from ..methods.predictors import Predictors
from ..outputs.maps import OutputTimes
from ..outputs.realization_maps import RealizationMaps
from .job import Inputs
from .rounds import takes_rounds


@dataclass(frozen=True, eq=False)
class Simulator:
    """A model that is ready to be simulated.

    file: its variogram, or the one that stands for a field model.
    checked: gives the kriging that conditions the realizations.
    """

    name: str
    file: ModelFile[Any]
    fit: Fit | None
    checked: Callable[[], Estimator | None]
    start: Callable[[], Realizing]


def read_simulation(run: Run) -> tuple[Inputs, RealizationMaps, Callable[[], Simulator]]:
    """What the run has read, and the step that fits its model. By default that is the model of Automatic kriging."""
    view = run.if_declared
    if uses_field_model(run, by_default=True):
        covariates = read_field_covariates(run)
        survey = read_survey(run, covariates)
        maps = RealizationMaps(view, survey, covariates)
        return Inputs(survey, maps), maps, partial(_automatic, run, survey, covariates, maps)
    if read_class_map(view):
        raise GeostatError(
            "Only the automatic model takes classes. Clear them, or the model and the choices that fix it."
        )
    drifts = read_drifts(view)
    series = read_series(view, drifts) if run.given("INPUT") and uses_time(view) else None
    times = OutputTimes(*read_times(view, series)) if series else None
    if series and times and takes_rounds(run, series, drifts, times.values):
        maps = RealizationMaps(view, series.survey, drifts, times)
        return Inputs(series.survey, maps), maps, partial(_automatic, run, series.survey, drifts, maps)
    given = GaussianInputs.read(view, drifts, series, times)
    maps = RealizationMaps(view, given.survey, given.covariates, given.times)
    return Inputs(given.survey, maps), maps, partial(_classical, view, given, maps)


def _automatic(
    run: Run, survey: Survey, covariates: Predictors | NumericCovariates | None, maps: RealizationMaps
) -> Simulator:
    setup = set_up_field(run, survey, covariates)
    start = partial(simulate_field, run.if_declared, maps, setup.estimator)
    return Simulator(survey.samples.name, as_variogram_file(setup.file), None, lambda: setup.estimator, start)


def _technique(run: Run) -> Technique:
    if not run.given("METHOD"):
        return DEFAULT_TECHNIQUE
    return Technique(SimulationMethod(run.integer("METHOD")), run.integer("LINES"), run.integer("PREVIOUS_POINTS"))


def simulate_field(run: Run, maps: RealizationMaps, estimator: Estimator, cells: slice | None = None) -> Realizing:
    """At all the sites, or only at the ``cells`` of one time."""
    partition = maps.space.partition
    parts = estimator.parts if isinstance(estimator, ByDomain) else {0: estimator}

    def simulate(number: int, sites: Sites, known: Array | None) -> Realizing:
        seed = domain_seed(partition, run.integer("SEED"), number)
        kind: Any = RoundsAtSites if maps.times else partial(FieldSimulation, mirrored=run.algorithm.counts_volumes)
        return kind(parts[number], sites, known, seed, _technique(run))  # type: ignore[no-any-return]

    sites, known = maps.sites, maps.known
    if cells:
        sites, known = replace(sites, cells=sites.cells[cells]), None if known is None else known[cells]
    return simulate_parts(partition, simulate, sites, known, bool(maps.times))


def _classical(run: Run, given: GaussianInputs, maps: RealizationMaps) -> Simulator:
    """With one variogram. If that was fitted to the samples, the realizations draw its sill and histogram too."""
    file, fit = given.model(maps)
    survey = given.survey
    drawn = file.provenance.settings.get(UNCERTAIN) is True and isinstance(file.model, Model)
    mean = given.mean
    if mean is not None and file.provenance.drift.varies:
        raise GeostatError("A drift is estimated from the samples. Leave the mean empty, or remove the drift.")

    def kriging(samples: Samples, own: ModelFile[Any]) -> Estimator:
        use = own.provenance
        neighborhood = use.neighborhood or Automatic()
        if drawn:
            component = Component(own.model, use.transform or Identity(), use.drift if mean is None else Drift(-1))
            columns = tuple(range(len(use.covariates)))
            model = FieldModel([component], covariates=columns, bounds=saved_bounds(use), mean=mean, uncertain=True)
            return FieldKriging(samples, model, neighborhood)
        options = Options(neighborhood, transform=saved_bounds(use).around(use.transform))
        return (spacetime_kriging if given.times else krige)(samples, own.model, use.drift, options)

    @cache
    def checked() -> Estimator | None:
        with quietly():
            return by_domain(survey, file, kriging) if survey else None

    def start() -> Realizing:
        if drawn:
            return simulate_field(run, maps, present(checked()))
        own = own_models(maps.space, file)

        def choose(domain: int) -> tuple[Any, SimulationOptions]:
            model, use = own.get(domain, file).model, own.get(domain, file).provenance
            near = use.neighborhood or Automatic()
            seed = run.integer("SEED")
            return model, SimulationOptions(
                seed, mean, use.drift, use.transform, _technique(run), near, saved_bounds(use)
            )

        samples = survey.samples if survey else None
        return simulate_within(maps.space.partition, choose, maps.sites, samples, maps.known, bool(maps.times))

    return Simulator(given.name, file, fit, checked, start)


def exact_exceedance(simulation: Realizing, limit: float) -> Array | None:
    """The probability at each site, if the simulation knows it without counting."""
    if isinstance(simulation, DomainSimulation):
        parts = [exact_exceedance(each, limit) for each in simulation.parts]
        return None if parts[0] is None else simulation.joined([present(each) for each in parts])
    return simulation.exceedance(limit) if isinstance(simulation, FieldSimulation) else None


def realizations(
    simulation: Realizing, count: int, seen: Callable[[Array, Array], None] | None = None
) -> Generator[Array, None, None]:
    """In the data's units. ``seen`` gets the scores and the values of each."""

    def back(item: tuple[int, Array]) -> tuple[Array, Array]:
        return item[1], simulation.back(item[1], item[0])

    with closing(simulation.scores(count)) as stream, closing(map_tiles(back, enumerate(stream))) as both:
        for scores, values in both:
            if seen:
                seen(scores, values)
            yield values
