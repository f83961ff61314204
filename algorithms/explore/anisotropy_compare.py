from __future__ import annotations

import copy
from collections.abc import Iterable, Iterator
from dataclasses import replace
from typing import Any

from ...engine.anisotropy.analysis import rejects
from ...engine.anisotropy.comparison import compare_anisotropy
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform, stage, warn
from ...engine.models.drift import detrended
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.model_options import degree_parameter, in_model_units, resolve_use, transform_parameter
from ..inputs.raster_reader import Raster
from ..inputs.raster_samples import read_band
from ..inputs.space import Space
from ..inputs.survey_parameters import cleaning_parameters, read_survey
from ..inputs.variogram_options import Variable
from ..methods.anisotropy_setup import AnisotropySubject, confidence_parameter, read_level, simulation_parameters
from ..outputs.vector_writer import write_table
from ..reports.anisotropy_comparison import add_comparison, describe_comparison, field_columns, pair_columns
from ..reports.page import Report

_MOST_FIELDS = 100


class AnisotropyCompare(Algorithm):
    """Tells whether two or more fields, layers or rasters have the same anisotropy.

    A change of anisotropy can reveal an event: a release into the wind stretches the pattern of dose
    rates, whatever their level. It also tells whether one model's ellipse can serve several surveys.

    Choose several fields of one layer; or one field, and further layers that have it too; or rasters,
    of which every band counts. A small p-value means that the ellipses differ by more than chance, and
    the table of pairs shows which do.

    Surveys of the same stations are more alike than independent ones, so a slight change between them
    may go unnoticed.
    """

    id_ = "anisotropycompare"
    title = "Compare anisotropy"
    keywords = "isotropy direction ellipse change emergency detection Petrakis"

    def definitions(self) -> Iterable[Any]:
        yield p.layer("INPUT", "Sample points", "The places where the variables were measured.", optional=True)
        yield p.field("FIELDS", "Value fields", "The fields to compare.", optional=True, several=True)
        layers = p.rasters("LAYERS", "Further point layers", "Each must have the same value fields.", optional=True)
        layers.setLayerType(p.POINTS)
        yield layers
        yield p.rasters("RASTERS", "Rasters", "Each band is one field of the comparison.", optional=True)
        yield from [confidence_parameter(), transform_parameter(), *p.advanced(degree_parameter())]
        yield from [*cleaning_parameters(), *simulation_parameters()]
        yield p.vector_output("OUTPUT", "Anisotropy by field", "Each field's ellipse, with intervals.", p.TABLE, True)
        yield p.vector_output("OUTPUT_PAIRS", "Pairs of fields", "Which two fields differ.", p.TABLE)
        yield p.report_output()
        yield p.number_result("P_VALUE", "p-value of a common anisotropy")
        yield p.flag_result("SAME", "A common anisotropy is not rejected")
        yield p.number_result("AZIMUTH", "Azimuth of the common ellipse")
        yield p.number_result("RATIO", "Ratio of the common ellipse")

    def execute(self, run: Run) -> None:
        level = read_level(run)
        subjects = _read_subjects(run)
        with stage(0.3, 0.9):
            analyses = [each.analysis for each in subjects]
            comparison = compare_anisotropy(analyses, run.integer("REPLICATES"), run.integer("SEED"))
        inform(describe_comparison(comparison, level))
        run.results.update(P_VALUE=comparison.p_value, SAME=not rejects(comparison.p_value, level))
        run.results.update(AZIMUTH=comparison.common.azimuth, RATIO=comparison.common.ratio)
        if run.wants("OUTPUT"):
            write_table(run, "OUTPUT", "Anisotropy by field", field_columns(comparison, level))
        if run.wants("OUTPUT_PAIRS"):
            write_table(run, "OUTPUT_PAIRS", "Anisotropy by pair of fields", pair_columns(comparison, level))
        if run.wants("OUTPUT_REPORT"):
            report = Report("Comparison of anisotropy")
            add_comparison(report, comparison, level)
            report.save(run)


def _read_subjects(run: Run) -> list[AnisotropySubject]:
    layers = [run.value("INPUT")] if run.given("INPUT") else []
    if run.given("LAYERS"):
        further = run.algorithm.parameterAsLayerList(run.parameters, "LAYERS", run.context)
        if len(further) < (len(run.value("LAYERS")) if isinstance(run.value("LAYERS"), list) else 1):
            raise GeostatError("One of the further point layers cannot be opened. Check its path and format.")
        layers += further
    if layers and not run.given("FIELDS") and (run.given("LAYERS") or not run.given("RASTERS")):
        raise GeostatError("Choose the value fields of the sample points.")
    rasters = Raster.all(run, "RASTERS")
    count = len(layers) * len(run.fields("FIELDS")) + sum(each.bands for each in rasters)
    if not 2 <= count <= _MOST_FIELDS:
        raise GeostatError(
            f"A comparison takes 2 to {_MOST_FIELDS} fields, layers or raster bands in all, but there are {count}."
        )
    subjects: list[AnisotropySubject] = []
    systems = [each.crs for each in rasters]
    for variable in _variables(run, layers):
        subjects.append(AnisotropySubject.of_points(variable, subjects[-1] if subjects else None))
        systems.append(variable.survey.space.crs)
        run.progress(0.3 * len(subjects) / count)
    subjects += [
        AnisotropySubject.of_raster(read_band(run, each, band + 1)) for each in rasters for band in range(each.bands)
    ]
    if any(each != systems[0] for each in systems):
        warn("The rasters are not all in the CRS of the other data, so north may differ between them. Reproject them.")
    return subjects


def _variables(run: Run, layers: list[Any]) -> Iterator[Variable]:
    """Each field of each layer. A layer in another CRS is transformed to the first one's."""
    first: Space | None = None
    for layer in layers:
        one = copy.copy(run)  # the same log and outputs, with this layer as the input
        one.parameters = {**run.parameters, "INPUT": layer}
        if layer is not run.value("INPUT"):  # these name a field and features of that layer only
            one.parameters.update(ID_FIELD=None, EXCLUDE=None)
        for field in run.fields("FIELDS"):
            source = present(one.source("INPUT"))
            survey = read_survey(one, field=field, space=first if first and first.crs != source.sourceCrs() else None)
            first = first or survey.space
            samples = replace(survey.samples, name=f"{source.sourceName()}: {field}" if len(layers) > 1 else field)
            use = resolve_use(run, samples, replace(survey.provenance, degree=run.integer("DEGREE")), None)
            samples = in_model_units(samples, use)
            yield Variable(survey, use, samples, detrended(samples, use.drift))
