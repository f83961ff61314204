from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.model_options import announce_model
from ..inputs.structure_table import read_structures, structures_parameter
from ..outputs.variogram_table import read_variogram, variogram_parameter
from ..reports.page import Report
from ..reports.variogram import add_model_curves, add_structures, add_variogram


class DefineModel(Algorithm):
    """Writes a variogram model from numbers that you type, and draws it for fitting by eye.

    Give one row per structure. A common model has two: "nugget, 0.05" and "spherical, 0.6, 900".
    The sill is the structure's own contribution, and the range is where it levels off. Linear and
    power structures take a slope and no range; Matérn takes a smoothness, and power an exponent.

    For anisotropy, give the azimuth of the longest range and the ratio of the shortest to the
    longest. A zonal structure varies only along its azimuth.

    With a table from Variogram, the report shows the model over it, and the model keeps that
    table's transform and drift. Adjust the numbers and run again until the curve follows the short
    lags.
    """

    id_ = "definemodel"
    title = "Define model"
    keywords = "variogram manual nested anisotropy"

    def definitions(self) -> Iterable[Any]:
        yield structures_parameter("One row per structure; leave the cells that do not apply empty.", optional=False)
        yield variogram_parameter("Variogram table", "From Variogram. The report draws the model over it.")
        yield from [p.model_output(on=True), p.report_output()]

    def execute(self, run: Run) -> None:
        model = read_structures(run)
        variogram, provenance = read_variogram(run) if run.given("VARIOGRAM") else (None, Provenance())
        announce_model(run, ModelFile(model, provenance), "as defined")
        if run.wants("OUTPUT_REPORT"):
            report = Report("Variogram model")
            if variogram is None:
                add_model_curves(report, model, provenance)
            else:
                add_variogram(report, variogram, provenance, model)
            add_structures(report, model)
            report.save(run)
