"""Samples whose values are classes, and rasters of classes."""

from __future__ import annotations

import colorsys
import math
import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from osgeo import gdal
from qgis.core import QgsMapLayer, QgsPalettedRasterRenderer
from qgis.PyQt.QtGui import QColor

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, quietly, warn
from ...engine.data.duplicates import Duplicates, label_places, merge_duplicates
from ...engine.data.numbers import Column
from ...engine.indicators.coding import MAX_INDICATORS
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.covariates import Covariates
from ..inputs.rows import Rows
from ..inputs.survey import Survey
from ..inputs.survey_parameters import TRUE_REPEATS, identity_parameters, read_survey
from ..outputs.raster_writer import Look

_MOST_IN_RASTER = 255
_PALETTE = (
    "#4e79a7",
    "#f28e2b",
    "#59a14f",
    "#e15759",
    "#edc948",
    "#b07aa1",
    "#76b7b2",
    "#9c755f",
    "#ff9da7",
    "#bab0ac",
)


def class_sample_parameters(optional: bool = False) -> list[Any]:
    return [
        p.layer("INPUT", "Sample points", "The places where the class was observed.", optional=optional),
        p.field("FIELD", "Class field", "Names or whole numbers, such as a soil type.", optional=optional),
    ]


def class_cleaning_parameters() -> list[Any]:
    options = ("Keep the most frequent class", "Keep the first", "Keep the highest", "Keep the lowest")
    return p.advanced(
        p.choice(
            "DUPLICATES",
            "Samples at the same place",
            "One class stays. By default, the run stops if the rows at one place differ in date or depth.",
            (*options, "Stop with an error", "Keep the most frequent class of true repeats only"),
            TRUE_REPEATS,
        ),
        p.text("NODATA", "No-data values", "Numbers that stand for a missing class, such as -9999 or 0."),
        *identity_parameters(),
    )


def class_name(cell: Any) -> str | None:
    """A cell as the name of a class: 3, 3.0 and "3" are the same one. None if it is empty."""
    if isinstance(cell, float):
        return f"{cell:.15g}" if math.isfinite(cell) else None
    return None if cell is None else str(cell).strip() or None


def sorted_names(names: Iterable[str]) -> list[str]:
    """Numbers by their value, then text, in which "zone 2" comes before "zone 10"."""

    def key(name: str) -> tuple[Any, ...]:
        if re.fullmatch(r"-?[0-9]+(\.[0-9]+)?", name):
            return 0, float(name), name
        return 1, re.sub("[0-9]+", lambda digits: digits[0].zfill(20), name.casefold()), name

    return sorted(names, key=key)


def read_classes(
    run: Run, covariates: Covariates | None = None, known: Sequence[str] = ()
) -> tuple[Survey, tuple[str, ...]]:
    """Samples whose values are 1, 2, ..., and the names of these classes.

    ``known`` are the classes of a model file. They keep their numbers, and any other is refused.
    """
    found: list[str] = []

    def number_classes(rows: Rows, field: str) -> Column:
        names = list(map(class_name, rows.cells[field]))
        codes = set(map(class_name, rows.rules.no_data))
        rows.skip(np.array([name is None for name in names], dtype=bool), f"'{field}' is empty")
        rows.skip(np.array([name in codes for name in names], dtype=bool), f"'{field}' is a no-data value")
        found.extend(sorted_names(filter(None, set(names))))
        numbers = {name: number for number, name in enumerate(found)}
        values = np.array([numbers.get(name or "", np.nan) for name in names], dtype=float)
        return Column(values, np.full(len(names), "", dtype=object), np.zeros(len(names), dtype=np.int8))

    survey = read_survey(run, covariates, merge=False, read_values=number_classes)
    survey = _one_per_place(survey, survey.options.duplicates)
    observed = [found[int(value)] for value in survey.samples.values]
    counts = Counter(observed)
    names = tuple(known or sorted_names(counts))
    _check(survey.samples.name, names, counts)
    inform("Classes, with their numbers of samples: " + ", ".join(f"{name} ({counts[name]:,})" for name in names) + ".")
    numbers = {name: number for number, name in enumerate(names, 1)}
    return replace(survey, samples=survey.samples.with_values(np.array([numbers[each] for each in observed]))), names


def _one_per_place(survey: Survey, rule: Duplicates) -> Survey:
    samples = survey.samples
    if rule is not Duplicates.AVERAGE:
        merged, kept = merge_duplicates(samples, rule)
    else:
        votes = np.unique(
            label_places(samples.coordinates) * (samples.values.max() + 1) + samples.values, False, True, True
        )
        with quietly():
            kept = merge_duplicates(samples.with_values(votes[2][votes[1]]), Duplicates.MAXIMUM)[1]
        merged = samples.take(kept)
        if len(kept) < len(samples):
            warn(
                f"Some samples share a place. The most frequent class was kept at each, leaving {len(kept):,} samples."
            )
    return survey.reduced(merged, kept)


def _check(field: str, names: Sequence[str], counts: Counter[str]) -> None:
    unknown = set(counts) - set(names)
    if unknown:
        raise GeostatError(f"The model has no class '{min(unknown)}'. Leave the model empty to fit one to '{field}'.")
    if len(names) < 2:
        raise GeostatError(f"Field '{field}' has only the class '{names[0]}'. Choose a field with two or more.")
    if len(names) > MAX_INDICATORS or (len(names) > 10 and len(counts) > sum(counts.values()) / 2):
        raise GeostatError(
            f"Field '{field}' has {len(names):,} different values, too many to be classes. Group them into fewer, "
            "or use indicator kriging if they are measurements."
        )
    spellings = Counter(name.casefold() for name in names)
    alike = [f"'{name}'" for name in names if spellings[name.casefold()] > 1]
    if alike:
        warn(f"The classes {', '.join(alike)} differ only in upper and lower case, and were kept apart.")


def class_colours(count: int) -> tuple[str, ...]:
    """Distinct colours. Beyond the palette, hues are a golden angle apart."""
    more = (colorsys.hsv_to_rgb(0.382 * k % 1, 0.45 + 0.2 * (k % 3), 0.9 - 0.25 * (k % 2)) for k in range(count))
    return (*_PALETTE, *(QColor.fromRgbF(*each).name() for each in more))[:count]


def _attribute_table(names: Sequence[str], colours: Sequence[str]) -> Any:
    """From QGIS 3.30 it gives the file a legend of just its classes, where a colour table has 256 entries."""
    table = gdal.RasterAttributeTable()
    table.CreateColumn("Value", gdal.GFT_Integer, gdal.GFU_MinMax)
    table.CreateColumn("Class", gdal.GFT_String, gdal.GFU_Name)
    for title, use in (("Red", gdal.GFU_Red), ("Green", gdal.GFU_Green), ("Blue", gdal.GFU_Blue)):
        table.CreateColumn(title, gdal.GFT_Integer, use)
    for row, (name, colour) in enumerate(zip(names, colours)):
        for column, cell in enumerate((row + 1, name, *QColor(colour).getRgb()[:3])):
            table.SetValueAsString(row, column, str(cell))
    return table


def class_look(title: str, bands: Sequence[str], names: Sequence[str], colours: tuple[str, ...] = ()) -> Look:
    """A paletted raster whose values 1, 2, ... are the classes ``names``."""
    if len(names) > _MOST_IN_RASTER:
        raise GeostatError(f"A raster holds up to {_MOST_IN_RASTER} classes, but there are {len(names):,}. Merge some.")
    colours = colours or class_colours(len(names))

    def annotate(dataset: Any) -> None:
        for number in range(1, dataset.RasterCount + 1):
            # Metadata stay inside a GeoTIFF, whereas category names need the file beside it.
            dataset.GetRasterBand(number).SetMetadata({f"CLASS_{k}": name for k, name in enumerate(names, 1)})
        dataset.GetRasterBand(1).SetCategoryNames(["", *names])
        if dataset.RasterCount == 1:  # a GeoTIFF of several bands cannot hold a colour table
            table = gdal.ColorTable()
            for number, colour in enumerate(colours, 1):
                table.SetColorEntry(number, QColor(colour).getRgb())
            dataset.GetRasterBand(1).SetColorTable(table)
            dataset.GetRasterBand(1).SetDefaultRAT(_attribute_table(names, colours))

    def restyle(layer: QgsMapLayer) -> None:
        entries = [QgsPalettedRasterRenderer.Class(k + 1, QColor(colours[k]), name) for k, name in enumerate(names)]
        layer.setRenderer(QgsPalettedRasterRenderer(layer.dataProvider(), 1, entries))

    return Look(title, bands, colours, (1, len(names)), classes=True, annotate=annotate, restyle=restyle)
