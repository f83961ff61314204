from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import closing
from typing import Any

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, stage
from ...engine.simulation.categories import ClassSimulation, names_of, stand_ins
from ...engine.simulation.indicator import NEIGHBOURS
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.survey import height_parameters
from ..methods.annealing_cells import samples_in_cells
from ..methods.class_setup import ClassSetup
from ..methods.classes import class_look
from ..methods.thresholds import indicator_model_parameters, limit_parameters
from ..outputs.maps import levels_parameter
from ..outputs.realization_maps import Canvas, realization_outputs, realizations_parameter, site_parameters
from ..reports.class_simulation import ClassReport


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
        yield from [*realization_outputs(), p.model_output(), p.report_output()]

    def execute(self, run: Run) -> None:
        setup = ClassSetup.read(run)
        canvas, names = Canvas.plan(run, setup.survey), names_of(setup.coding)
        if run.flag("SNAP") and canvas.levels:
            raise GeostatError(f"{run.label('SNAP')} works on maps without levels. Untick it.")
        with stage(0, 0.1):
            file = setup.model(canvas)
        if not run.wants("OUTPUT", "OUTPUT_TARGETS", "OUTPUT_REPORT"):
            return
        with stage(0.1, 0.45):
            simulation = setup.simulation(file, canvas)
        report = ClassReport(setup, file, canvas, simulation) if run.wants("OUTPUT_REPORT") else None
        valued = bool(setup.survey and setup.coding.thresholds and not run.flag("INTERVALS"))
        look = None if valued else class_look(f"{setup.name} realizations", (), names)
        if look:
            inform("In the raster, " + ", ".join(f"{k} is {name}" for k, name in enumerate(names, 1)) + ".")
        with stage(0.45, 0.97):
            realizations = _realizations(setup, canvas, simulation, report, valued)
            canvas.write(realizations, setup.name, look, () if valued else names)
        if report:
            report.save(run, f"{self.displayName()} of {setup.name}")


def _realizations(
    setup: ClassSetup, canvas: Canvas, simulation: ClassSimulation, report: ClassReport | None, valued: bool
) -> Iterator[Array]:
    survey, shown = setup.survey, None
    if survey and simulation.samples and canvas.grid and setup.run.flag("SNAP"):
        rows, cells = samples_in_cells(canvas, survey)
        shown = cells, stand_ins(survey.samples, setup.coding, valued)[rows]
    with closing(simulation.realizations(canvas.count)) as stream:  # type: ignore[type-var]
        for k, result in enumerate(stream):
            if report:
                report.add(result)
            if survey and valued:
                result = simulation.as_values(result, k, survey.samples)
            if shown:
                result[shown[0]] = shown[1]
            yield result
