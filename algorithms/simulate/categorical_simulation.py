from __future__ import annotations

from collections.abc import Generator, Iterable
from contextlib import closing
from functools import partial
from typing import Any

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, quietly, stage
from ...engine.estimation.estimator import Estimator
from ...engine.indicators.kriging import IndicatorKriging
from ...engine.indicators.model import IndicatorModel
from ...engine.simulation.categories import ClassSimulation, names_of, stand_ins
from ...engine.simulation.indicator import NEIGHBOURS
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.survey_parameters import height_parameters
from ..methods.annealing_cells import samples_in_cells
from ..methods.class_setup import ClassSetup
from ..methods.classes import class_look
from ..methods.thresholds import indicator_model_parameters, limit_parameters
from ..outputs.frame import levels_parameter
from ..outputs.realization_maps import RealizationMaps, realization_outputs, realizations_parameter, site_parameters
from ..reports.class_simulation import ClassReport
from ..workflows import capabilities as can
from ..workflows.job import Inputs, Work, follow, wants_realizations


def _class_parameters() -> list[Any]:
    return [
        p.text("THRESHOLDS", "Thresholds", "For measurements, such as 80, 125. Empty: the model's, or the deciles."),
        p.text(
            "PROPORTIONS",
            "Proportions",
            "One for each class, or each interval between thresholds, such as 0.6, 0.3, 0.1. Empty: the samples'.",
        ),
        *p.advanced(
            p.text(
                "CLASSES",
                "Classes, in order",
                "Such as clay, silt, sand. They are numbered in this order, and in truncated Gaussian simulation "
                "only neighbours in it touch. Empty: from the samples.",
            ),
            p.choice(
                "VALUES",
                "The field holds",
                "Automatic takes a field with many different numbers for measurements.",
                ("Automatic", "Classes", "Measurements"),
            ),
            p.flag("INTERVALS", "Write intervals instead of values", "For measurements: a raster of classes."),
            p.flag("DECLUSTER", "Decluster the proportions", "Samples count less where they are dense.", True),
            p.flag("CONDITIONAL", "Honour the samples", "Unticked, they only give the model and proportions.", True),
            p.flag(
                "SNAP",
                "Show each sample in its cell",
                "A cell otherwise shows its centre, which may differ from a sample beside it. Of several samples "
                "in one cell, the nearest to the centre is shown.",
            ),
            p.integer("PREVIOUS_POINTS", "Sequential: number of neighbours", "More is slower.", NEIGHBOURS, 1, 200),
        ),
    ]


class CategoricalSimulation(Algorithm):
    """Makes many equally likely maps of classes, such as soil or rock types, that agree with the samples and
    have the right proportions and patch sizes.

    Choose the points and the field, and run. Each band of the result is one realization, with the classes
    numbered 1, 2, … as the log lists them. Simulation summary turns it into each class's probability and area.

    Sequential indicator simulation gives each class its own variogram, and lets any two classes touch. Truncated
    Gaussian simulation cuts one hidden field into bands, which gives cleaner patches. Choose it where the classes
    follow each other, as clay, silt and sand do. Its model file is the variogram of that hidden field.

    A field of measurements is cut at thresholds, and the values within each interval follow the samples'
    histogram. This suits data whose high or low values are more connected than the rest, and values below a
    detection limit.

    Without sample points the simulation is unconditional: give a model file, the proportions and an extent.
    """

    id_ = "categoricalsimulation"
    title = "Categorical simulation"
    keywords = "sequential indicator sis truncated gaussian facies class soil rock realization conditional threshold"

    def definitions(self) -> Iterable[Any]:
        yield p.layer("INPUT", "Sample points", "Empty: the simulation is unconditional.", optional=True)
        yield p.field("FIELD", "Class or value field", "Names, codes or measurements.", optional=True)
        help = "Truncated Gaussian suits classes that follow each other in an order."
        yield p.choice("METHOD", "Method", help, ("Sequential indicator", "Truncated Gaussian"))
        yield from [realizations_parameter(), *indicator_model_parameters("class or threshold"), *_class_parameters()]
        yield from [*site_parameters(), p.seed(), *height_parameters(), levels_parameter(), *limit_parameters()]
        yield from [*realization_outputs(), p.model_output(), can.VERDICT]

    def execute(self, run: Run) -> None:
        setup = ClassSetup.read(run)
        maps = RealizationMaps(run, setup.survey)
        if run.flag("SNAP") and maps.levels:
            raise GeostatError(f"{run.label('SNAP')} works on maps without levels. Untick it.")
        follow(run, Inputs(setup.survey, maps), partial(_work, run, setup, maps))


def _work(run: Run, setup: ClassSetup, maps: RealizationMaps) -> Work:
    file = setup.model(maps)
    sections: list[ClassReport] = []

    def checked() -> Estimator | None:
        """Indicator kriging; for a hidden field, with the shape of its variogram."""
        if setup.survey is None:
            return None
        samples, model = setup.survey.samples, file.model
        with quietly():
            own = model if isinstance(model, IndicatorModel) else IndicatorModel.shared_by(samples, setup.coding, model)
            return IndicatorKriging(samples, own)

    def deliver() -> None:
        if not wants_realizations(run):
            return
        with stage(0, 0.4):
            simulation = setup.simulation(file, maps)
        if run.wants("OUTPUT_REPORT"):
            sections.append(ClassReport(setup, file, maps, simulation))
        names = names_of(setup.coding)
        valued = bool(setup.survey and setup.coding.thresholds and not run.flag("INTERVALS"))
        look = None if valued else class_look(f"{setup.name} realizations", (), names)
        if look:
            inform("In the raster, " + ", ".join(f"{k} is {name}" for k, name in enumerate(names, 1)) + ".")
        with stage(0.4, 1):
            realizations = _realizations(setup, maps, simulation, sections[0] if sections else None, valued)
            maps.write_realizations(realizations, setup.name, look, () if valued else names)

    return Work(
        setup.name,
        checked,
        deliver,
        lambda page, _: sections[0].describe(page),
        show=lambda page: sections[0].show_maps(page),
    )


def _realizations(
    setup: ClassSetup, delivery: RealizationMaps, simulation: ClassSimulation, report: ClassReport | None, valued: bool
) -> Generator[Array, None, None]:
    survey = setup.survey
    shown = None
    if survey and simulation.samples and delivery.grid and setup.run.flag("SNAP"):
        rows, cells = samples_in_cells(delivery, survey)
        shown = cells, stand_ins(survey.samples, setup.coding, valued)[rows]
    with closing(simulation.realizations(delivery.count)) as stream:  # type: ignore[type-var]
        for k, result in enumerate(stream):
            if report:
                report.add(result)
            if survey and valued:
                result = simulation.as_values(result, k, survey.samples)
            if shown:
                result[shown[0]] = shown[1]
            yield result
