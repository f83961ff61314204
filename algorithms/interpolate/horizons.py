from __future__ import annotations

from collections.abc import Iterable, Sequence
from contextlib import closing
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import Severity, inform, stage, warn
from ...engine.estimation.estimator import scatter
from ...engine.field.horizons import Horizons, Logs, thicknesses
from ...engine.simulation.exceedance import Total
from ..framework import parameters as p
from ..framework import styles
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.raster_reader import Raster
from ..inputs.rows import number_parameters
from ..inputs.survey import Survey, united
from ..inputs.survey_parameters import identity_parameters, read_survey
from ..methods.exceedance import Lots, polygon_names
from ..outputs.grid import grid_parameters
from ..outputs.raster_writer import Look, RasterWriter
from ..outputs.realization_maps import RealizationMaps
from ..outputs.vector_writer import write_table

_MOST_TOPS = 50
_MOST_REALIZATIONS = 10_000


class StackedHorizons(Algorithm):
    """Maps the tops of layers from boreholes, so that they never cross and stay below the ground.

    Give one point for each hole, with a field for the height of each top, and choose the fields from the highest
    top down. Where a layer is missing, give it the same top as the next: it then pinches out. Where a hole stopped
    above a top, write the height of its end like <40.3. An empty cell says nothing.

    Each top follows the one above it, or the ground, as far as the holes show that it does. The thickness and the
    volume are those of the layer above each top. The standard deviations and the volumes' intervals come from
    simulated stacks. Map a water table in a run of its own, as it crosses the layers.
    """

    id_ = "horizons"
    title = "Horizons"
    keywords = "boreholes layers strata stratigraphy geology tops surfaces thickness isopach bedrock pinch-out volume"

    def definitions(self) -> Iterable[Any]:
        yield p.layer("INPUT", "Boreholes", "One point for each hole.")
        yield p.field("FIELDS", "Tops", "Their heights, from the highest top down.", several=True)
        yield p.raster("SURFACE", "Ground surface", "Its height. No top lies above it.", optional=True)
        yield from grid_parameters()
        yield p.layer("POLYGONS", "Polygons", "Each gets its own volumes.", [p.POLYGONS], optional=True)
        yield from p.advanced(
            p.number("CONFIDENCE", "Confidence level (%)", "Of the volumes' intervals.", 90, 51, 99.9),
            p.integer(
                "REALIZATIONS", "Number of realizations", "More give steadier bounds.", 200, 2, _MOST_REALIZATIONS
            ),
            p.seed(),
            *number_parameters(),
            *identity_parameters(),
        )
        yield p.raster_output("OUTPUT", "Tops", "A band for each top.", on=True)
        yield p.raster_output("OUTPUT_STDDEV", "Standard deviation", "A band for each top.", on=True)
        help = "A band for each top: the layer between it and the top above, or the ground."
        yield p.raster_output("OUTPUT_THICKNESS", "Thickness", help)
        help = "A row for each polygon and layer: polygon, top, base, and volume with _lower and _upper."
        yield p.vector_output("OUTPUT_VOLUMES", "Volumes", help, p.TABLE, on=True)

    def execute(self, run: Run) -> None:
        surface = Raster.optional(run, "SURFACE")
        survey, logs = _read_logs(run, surface)
        maps = RealizationMaps(run.if_declared, survey)
        lots = Lots(run, present(maps.grid), maps.cells)
        ground = _ground(surface, maps) if surface else None
        if ground is None and len(logs.names) == 1 and run.wants("OUTPUT_THICKNESS"):
            raise GeostatError("A thickness needs two tops, or the ground surface. Give them, or skip that output.")
        with stage(0, 0.3):
            model = Horizons(logs)
        for name, above, top in zip(logs.names, ["the ground", *logs.names], model.tops):
            if top.share:
                inform(f"'{name}' takes {top.share:.0%} of the relief of {above}.")
        with stage(0.3, 0.45):
            tops = model.predict(maps.sites.cells, ground)
        layers = [f"{above} to {name}" for above, name in zip(["ground", *logs.names], logs.names)]
        _write(run, "OUTPUT", maps, Look("Tops", logs.names, annotate=lambda each: _tag(each, logs.names)), tops)
        _write(run, "OUTPUT_THICKNESS", maps, Look("Thickness", layers), thicknesses(tops, ground), ground is None)
        if run.wants("OUTPUT_STDDEV", "OUTPUT_VOLUMES"):
            with stage(0.45, 1):
                stddev, volumes = _simulate(run, model, maps, lots, tops, ground)
            bands = [f"{name} standard deviation" for name in logs.names]
            _write(run, "OUTPUT_STDDEV", maps, Look("Tops' standard deviation", bands, styles.SPREAD), stddev)
            _write_volumes(run, lots, logs, volumes)


def _read_logs(run: Run, surface: Raster | None) -> tuple[Survey, Logs]:
    """The survey holds the places of all holes."""
    names = run.fields("FIELDS")
    if not 0 < len(set(names)) == len(names) <= _MOST_TOPS:
        raise GeostatError(f"Choose from 1 to {_MOST_TOPS} tops, each once.")
    surveys: list[Survey] = []
    for name in names:
        space = surveys[0].space if surveys else None
        surveys.append(read_survey(run, field=name, space=space, keep_limits=True, merge=False, divide=False))
    rows, space = surveys[0].rows, surveys[0].space
    heights, sides = np.full((len(names), len(rows.ids)), np.nan), np.zeros((len(names), len(rows.ids)), dtype=int)
    for top, each in enumerate(surveys):
        heights[top, each.kept] = each.samples.values
        sides[top, each.kept] = each.above.astype(int) - each.censored
    survey = united(surveys)
    kept, places = survey.kept, survey.samples.coordinates
    ground = surface.sample(rows.points[kept], rows.crs, bilinear=True) if surface else None
    logs = Logs(places, heights[:, kept], sides[:, kept], names, ground, space.roles)
    _check(survey, logs)
    return survey, logs


def _check(survey: Survey, logs: Logs) -> None:
    for name, crossed in zip(logs.names, logs.crossed()):
        if crossed.any():
            raise GeostatError(
                f"'{name}' lies above an earlier top in {int(crossed.sum()):,} hole(s): {survey.mention(crossed)}. "
                "Give heights, not depths, and the tops from the highest down. Map a water table in a run of its own."
            )
    if logs.ground is None:
        return
    missing = np.isnan(logs.ground)
    above = ((logs.heights > logs.ground + logs.rounding) & (logs.sides >= 0)).any(axis=0)
    if (missing | above).all():
        raise GeostatError("No hole lies below the ground surface. Check its extent, its CRS and its unit.")
    for which, text in (
        (missing, "have no ground surface, and were skipped"),
        (above, "have a top above the ground, where the ground holds"),
    ):
        if which.any():
            warn(f"{int(which.sum()):,} hole(s) {text}: {survey.mention(np.flatnonzero(which))}.", Severity.CAUTION)


def _ground(surface: Raster, maps: RealizationMaps) -> Array:
    ground = surface.sample(maps.centres, present(maps.grid).crs, bilinear=True)
    if np.isnan(ground).all():
        raise GeostatError(f"The ground '{surface.name}' has no value on the map. Check its extent and its CRS.")
    if np.isnan(ground).any():
        warn(f"'{surface.name}' has no value for {np.isnan(ground).mean():.1%} of the map, which is left out.")
    return ground


def _simulate(
    run: Run, model: Horizons, maps: RealizationMaps, lots: Lots, tops: Array, ground: Array | None
) -> tuple[Array, Array]:
    """The tops' standard deviations, and the volumes as (lots, layers, realizations)."""
    squares, volumes = np.zeros(tops.shape), []
    with closing(model.realizations(maps.sites, maps.count, ground, run.integer("SEED"))) as drawn:
        for stack in drawn:
            squares += (stack - tops) ** 2
            volumes.append(lots.areas @ np.nan_to_num(thicknesses(stack, ground)).T)
    return np.sqrt(squares / maps.count), np.stack(volumes, axis=-1)


def _tag(dataset: Any, names: Sequence[str]) -> None:
    for number, name in enumerate(names, 1):
        dataset.GetRasterBand(number).SetMetadataItem("HORIZON", name)


def _write(run: Run, output: str, maps: RealizationMaps, look: Look, values: Array, first_empty: bool = False) -> None:
    if run.wants(output):
        grid = present(maps.grid)
        with RasterWriter(run, output, grid.grid, grid.crs, look) as writer:
            writer.style_by(1 + first_empty)
            for band, layer in enumerate(values, 1):
                writer.write(grid.grid.whole, scatter(layer, maps.cells, grid.grid.size), band)


def _write_volumes(run: Run, lots: Lots, logs: Logs, volumes: Array) -> None:
    first = int(logs.ground is None)
    layers = list(zip(["ground", *logs.names], logs.names))[first:]
    names = ["Whole map", *(polygon_names(lots.polygons) if lots.polygons else [])]
    volumes = volumes[:, first:] + lots.blank[:, None, None]
    total = Total.of(volumes.reshape(-1, volumes.shape[-1]), run.number("CONFIDENCE") / 100)
    for (top, base), mean, lower, upper in zip(layers, *total):
        inform(f"The volume from {top} to {base} is {mean:,.6g} (between {lower:,.6g} and {upper:,.6g}).")
    if run.wants("OUTPUT_VOLUMES"):
        columns: dict[str, Any] = {"polygon": [name for name in names for _ in layers]}
        columns.update(top=[top for top, _ in layers] * len(names), base=[base for _, base in layers] * len(names))
        columns.update(zip(("volume", "volume_lower", "volume_upper"), total))
        rows = slice(len(layers) if lots.polygons else 0, None)
        write_table(
            run, "OUTPUT_VOLUMES", "Volumes of the layers", {name: each[rows] for name, each in columns.items()}
        )
