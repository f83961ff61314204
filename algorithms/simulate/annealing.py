from __future__ import annotations

from collections.abc import Generator, Iterable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.feedback import inform, quietly
from ...engine.data.bounds import Bounds
from ...engine.estimation.estimator import Estimator
from ...engine.kriging.methods import Options, ordinary_kriging
from ...engine.simulation.annealing import HELD_SWEEPS, MAX_SWEEPS, TOLERANCE
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.bounds import bounds_parameters, read_bounds
from ..inputs.model_options import model_parameter, transform_parameter
from ..inputs.survey import Survey
from ..inputs.survey_parameters import cleaning_parameters, height_parameters, read_survey, sample_parameters
from ..methods.annealing_setup import AnnealingOutcome, AnnealingSources, set_up_annealing
from ..outputs.frame import levels_parameter
from ..outputs.realization_maps import RealizationMaps, realization_outputs, realizations_parameter, site_parameters
from ..outputs.variogram_table import variogram_parameter
from ..outputs.vector_writer import write_table
from ..reports.annealing import AnnealingReport
from ..workflows import capabilities as can
from ..workflows.job import Inputs, Work, follow, wants_realizations


def _target_parameters() -> list[Any]:
    return p.advanced(
        variogram_parameter("Variogram table", "From Variogram: matched as it is, in place of a model."),
        p.number(
            "TRAINING_WEIGHT",
            "Weight of the training image",
            "From 0 to 1; the variogram gets the rest. Empty: 0.5 with a model file, else 1.",
            low=0,
            high=1,
        ),
        p.number(
            "MAX_DISTANCE", "Longest lag", "Empty: the model's range, within a quarter of the grid's sides.", low=0
        ),
        p.flag("SCALE_SILL", "Scale the model to the histogram", "For a model file whose sill does not fit the data."),
        transform_parameter("normal score"),
        p.flag("DECLUSTER", "Decluster the histogram", "Samples count less where they are dense."),
        p.flag("CONDITIONAL", "Keep the samples in their cells", "Unticked, they only give the histogram.", True),
        p.number("MEAN", "Mean without samples", "Of the Gaussian histogram that a model alone gives. Empty: 0."),
    )


def _schedule_parameters() -> list[Any]:
    return p.advanced(
        p.choice(
            "START",
            "First arrangement",
            "A correlated field is faster, and gives better shapes around samples and at the edges. Automatic "
            "takes it unless there is a training image.",
            ("Automatic", "Random", "Correlated field"),
        ),
        p.number("TOLERANCE", "Tolerance in percent", "Stop once every misfit is below this.", 100 * TOLERANCE, 0, 100),
        p.integer("SWEEPS", "Most sweeps", "In one sweep, each cell is tried about once.", MAX_SWEEPS, 1, 100_000),
        p.number(
            "TEMPERATURE",
            "Fixed temperature",
            "Cool only this far, then sample at it, so that the statistics vary around their targets. A report's "
            "chart shows which temperature goes with which misfit. Empty: cool until the targets are met.",
            low=0,
        ),
        *p.added(
            p.integer(
                "HELD_SWEEPS", "Sweeps at the fixed temperature", "Of Hastings's sampler.", HELD_SWEEPS, 1, 100_000
            )
        ),
    )


class SimulatedAnnealing(Algorithm):
    """Makes maps that have exactly the samples' histogram, keep the samples, and match a variogram, the patterns
    of a training image, or both.

    Choose the points and the field, and run. Each sample fixes the cell that it lies in; of several in one cell,
    the one nearest to its centre does. The other cells swap their values until the variogram matches the
    model at every lag. The temperature and the cooling are set automatically, and the report plots the
    convergence. Without a model file, a model is fitted to the values' normal scores.

    A training image is any raster that looks like what you expect, such as channels or a similar site. One
    of its cells stands for one cell of the output. Up to 12 whole numbers count as classes. The image
    then gives their proportions, and the samples must use its codes. With a model file as well, both are matched.

    Without samples, the histogram is the training image's, or else a Gaussian one that fits the model.

    Under the advanced parameters, a variogram table can take the model's place, evenly spaced levels give three
    dimensions, and a fixed temperature makes it a Hastings sampler.

    All realizations have the same histogram, so they show no uncertainty in the overall mean or in the total
    area above a limit. For those, use Gaussian simulation.
    """

    id_ = "annealing"
    title = "Simulated annealing"
    keywords = "simulation realization training image pattern multiple-point histogram swap conditional"

    def definitions(self) -> Iterable[Any]:
        help = "A raster whose patterns the realizations should have."
        yield from [*sample_parameters(optional=True), realizations_parameter(1), model_parameter()]
        yield from [p.raster("TRAINING_IMAGE", "Training image", help, optional=True), *site_parameters(targets=False)]
        yield from [
            *bounds_parameters(),
            p.seed(),
            *_target_parameters(),
            *_schedule_parameters(),
            *cleaning_parameters(),
        ]
        yield from [*p.added(*height_parameters()), levels_parameter()]
        yield from realization_outputs(targets=False)
        help = "For each realization and lag: its azimuth and distance, the target, and the gamma that was reached."
        yield from [p.vector_output("OUTPUT_LAGS", "Lags", help, p.TABLE), p.model_output(), can.VERDICT]
        yield p.number_result("VARIOGRAM_MISFIT", "Largest relative error at a lag")
        yield p.number_result("PATTERN_MISFIT", "Largest share of patterns that differ")

    def execute(self, run: Run) -> None:
        survey = read_survey(run) if run.given("INPUT") else None
        bounds = read_bounds(run, survey)
        sources = AnnealingSources.read(run, survey)
        maps = RealizationMaps(run, survey)
        follow(run, Inputs(survey, maps), partial(_work, run, survey, bounds, sources, maps))


def _work(run: Run, survey: Survey | None, bounds: Bounds, sources: AnnealingSources, maps: RealizationMaps) -> Work:
    setup = set_up_annealing(run, survey, sources, maps)
    plan = replace(setup.plan, tolerance=run.number("TOLERANCE") / 100, max_sweeps=run.integer("SWEEPS"))
    plan = replace(plan, temperature=run.optional_number("TEMPERATURE"), held_sweeps=run.integer("HELD_SWEEPS"))
    outcome = AnnealingOutcome(replace(setup, plan=plan))

    def checked() -> Estimator | None:
        file = setup.file
        if survey is None or file is None:
            return None
        with quietly():
            return ordinary_kriging(survey.samples, file.model, Options(transform=file.provenance.transform))

    def realizations() -> Generator[Array, None, None]:
        with closing(plan.realizations(maps.count)) as stream:  # type: ignore[type-var]
            for values, course in stream:
                outcome.add(values, course)
                yield bounds.clip(values)

    def deliver() -> None:
        if not wants_realizations(run):
            return
        maps.write_realizations(realizations(), setup.name, setup.look)
        inform(f"Annealing took {np.mean([each.sweeps for each in outcome.courses]):.0f} sweeps on average.")
        outcome.announce()
        run.results.update(VARIOGRAM_MISFIT=outcome.variogram_misfit, PATTERN_MISFIT=outcome.pattern_misfit)
        if run.wants("OUTPUT_LAGS"):
            write_table(run, "OUTPUT_LAGS", f"{setup.name} lags", outcome.lag_table())

    return Work(setup.name, checked, deliver, lambda report, _: AnnealingReport(outcome).describe(report))
