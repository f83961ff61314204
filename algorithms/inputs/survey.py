"""The input stage: every algorithm gets its samples here, with the same rules and messages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from qgis.core import QgsCoordinateTransformContext, QgsFeatureSource, QgsVectorLayer

from ...engine.barriers.partition import Partition
from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import Severity, inform, quietly, warn
from ...engine.data.duplicates import Duplicates, label_places, merge_duplicates
from ...engine.data.holes import composites, overlapping
from ...engine.data.laboratory import Reading, unit_key
from ...engine.data.numbers import Column
from ...engine.data.plausibility import stray_points
from ...engine.data.samples import Role, Samples
from ...engine.data.units import unit_in_heading
from ...engine.field.stand_ins import halved, with_stand_ins
from ...engine.files.provenance import Provenance
from ...engine.fitting.coordinate_scale import fit_coordinate_scale, with_coordinate
from ...engine.fitting.layering import prefers_second
from ..framework.children import OVERRULE
from .barriers import refuse_lake
from .censoring import Censored, read_limits, substitute
from .covariates import Covariates
from .extra_coordinate import ExtraCoordinate
from .kinds import as_directions, read_sizes
from .layer_faults import judge_skipped, warn_of_dropped_rows, warn_of_dropped_zones
from .naming import FEW
from .raster_reader import Raster
from .rows import CellRules, Rows, read_rows
from .space import Space
from .unlike import mixed_units, unit_fields, unlike_rows
from .vertical import DEPTH, LESS_GROUND, HoleTops, Vertical, check_surface, read_intervals

_INCLINED = 0.05  # the share of the intervals from which slanting holes are pointed out
_LIMITS = (Reading.BELOW, Reading.ABOVE)


@dataclass(frozen=True, eq=False)
class SurveyOptions:
    """How a layer becomes samples. Each option is the parameter of the same meaning; an empty name is none."""

    field: str
    error_field: str = ""
    censored_field: str = ""
    use_z: bool = False
    z_field: str = ""
    borehole_field: str = ""
    extra_coordinate: ExtraCoordinate | None = None
    rules: CellRules = CellRules()  # noqa: RUF009
    censored: Censored = Censored.BOUNDS
    duplicates: Duplicates = Duplicates.AVERAGE
    seed: int = 0
    id_field: str = ""
    exclude: Sequence[int | str] = ()  # feature ids, or names if they are text
    unit: str = ""
    detection_limit: float | None = None
    refuse_unlike: bool = False  # stop at rows that differ in analyte, unit, date or depth
    warn_of_unlike: bool = False
    size_field: str = ""  # the trials or the exposure of counts
    binomial: bool = False
    circular: bool = False
    gaps: bool = False  # many empty cells are to be expected, as where several variables share a layer
    from_field: str = ""
    to_field: str = ""
    surface: Raster | None = None
    needs_ground: bool = False  # volumes are counted, so without a surface the holes' tops serve
    shifted: bool | None = False  # see `Vertical`; None leaves it to the samples


@dataclass(frozen=True, eq=False)
class Survey:
    """The samples, and what ties each of them to its row of the layer."""

    samples: Samples
    space: Space
    rows: Rows
    kept: Array  # each sample's index in ``rows``
    readings: Array  # each sample's `Reading`
    options: SurveyOptions
    coordinates: tuple[str, ...] = ()  # the names of those after east and north
    unit: str = ""  # of the values; empty if it is not known
    spans: Array | None = None  # each row's interval, as two depths

    @property
    def intervals(self) -> Array | None:
        """Each sample's two depths down its hole."""
        return None if self.spans is None else self.spans[self.kept]

    @property
    def deepest(self) -> float:
        """How far below the ground surface the samples reach, if they have heights."""
        spans = self.intervals
        ends = self.levels - (0.0 if spans is None else (spans[:, 1] - spans[:, 0]) / 2)
        return float(np.nanmax(self.space.vertical.ground(self.points, self.rows.crs) - ends))

    @property
    def levels(self) -> Array:
        """Each sample's height or depth."""
        vertical = self.space.vertical
        return self.samples.coordinates[:, 2] - (
            vertical.offsets(self.points, self.rows.crs) if vertical.shifted else 0
        )

    @property
    def censored(self) -> Array:
        """Which values are below a detection limit."""
        return self.readings == Reading.BELOW

    @property
    def above(self) -> Array:
        """Which values are above a measuring range."""
        return self.readings == Reading.ABOVE

    @property
    def on_breaklines(self) -> Array:
        """Which samples were not measured, but placed along breaklines."""
        return self.kept >= len(self.rows.ids) - self.rows.added

    @property
    def points(self) -> Array:
        """The samples' places in the layer's CRS."""
        return self.rows.points[self.kept]

    @property
    def ids(self) -> Array:
        return self.rows.ids[self.kept]

    @property
    def names(self) -> list[str]:
        """Each sample's name: what the name field holds, or else its feature id."""
        return self.rows.names(self.kept)

    def mention(self, which: Array | Sequence[int], most: int = FEW) -> str:
        """A few samples for a message, by their indices or a mask: "SB-07 (feature 7), feature 9 and 3 more"."""
        return self.rows.mention(self.kept[which], most)

    def reduced(self, samples: Samples, rows: Array) -> Survey:
        """With fewer ``samples``, which stand for the present ones at ``rows``."""
        return replace(self, samples=samples, kept=self.kept[rows], readings=self.readings[rows])

    def describe(self) -> str:
        return f"{len(self.samples):,} of '{self.samples.name}' in '{self.rows.layer}'"

    def cells(self, name: str) -> list[Any]:
        """A further field's value at each sample, as the layer has it."""
        return [self.rows.cells[name][row] for row in self.kept]

    @property
    def provenance(self) -> Provenance:
        scale = self.space.extra_coordinate.scale if self.space.extra_coordinate else None
        use = Provenance(self.samples.name, self.space.unit, coordinates=self.coordinates, coordinate_scale=scale)
        return replace(use, **partition_flags(self.space.partition))


def load_survey(
    source: QgsFeatureSource | Rows,
    options: SurveyOptions,
    context: QgsCoordinateTransformContext,
    covariates: Covariates | None = None,
    *,
    extra: Sequence[str] = (),
    space: Space | None = None,
    keep_limits: bool = False,
    merge: bool = True,
    read_values: Callable[[Rows, str], Column] = Rows.column,
    whole: QgsVectorLayer | None = None,
    times: Sequence[str] = (),
    extend: Callable[[Rows], Rows] | None = None,
) -> Survey:
    """Read, clean and place the samples of a layer. It needs no running algorithm, and speaks to the listener.

    source: the layer, or its rows if they were read before with all the fields needed. They stay as they are.
    extra: further fields to keep, for `Survey.cells`.
    space: that of another survey, to which these samples are transformed.
    keep_limits: give a censored sample its limit as its value, whatever the options say.
    merge: False leaves `settle` to a caller that adds coordinates first.
    read_values: turns the field into numbers, with NaN where a row has none.
    whole: the layer, if the source is all of it.
    times: the fields by which the caller tells times apart.
    extend: adds the rows of breaklines.
    """
    further = options.extra_coordinate
    names = [options.field, options.error_field, options.censored_field, options.z_field, options.borehole_field]
    names.append(options.size_field)
    names += [options.from_field, options.to_field]
    names += [name for each in (covariates, further and further.source) if each for name in each.fields]
    judged = (options.refuse_unlike or options.warn_of_unlike) and not isinstance(source, Rows)
    units = unit_fields(source.fields().names(), options.field) if judged and not isinstance(source, Rows) else []
    names = list(dict.fromkeys(filter(None, [*names, *extra, *units])))
    if whole is not None:
        warn_of_dropped_rows(whole)
        warn_of_dropped_zones(whole, times)
    if isinstance(source, Rows):
        rows = source.afresh(options.exclude)
    else:
        rows = read_rows(source, names, options.rules, options.id_field, options.exclude, whole)
    rows = extend(rows) if extend else rows
    column = read_values(rows, options.field)
    column = read_limits(rows, column, options.field, options.censored_field, options.detection_limit)
    values = substitute(rows, column, None if keep_limits else options.censored)
    errors = _read_errors(rows, options.error_field) if options.error_field else None
    sizes = read_sizes(rows, values, options.size_field, options.binomial) if options.size_field else None
    heights = _read_heights(rows, options.z_field) if options.use_z or options.z_field else None
    spans = (
        read_intervals(rows, options.from_field, options.to_field) if options.from_field or options.to_field else None
    )
    vertical = (
        space.vertical
        if space
        else Vertical(heights is None and spans is not None, options.surface, bool(options.shifted))
    )
    heights = spans.mean(axis=1) if heights is None and spans is not None else heights
    if heights is None and options.surface:
        raise GeostatError("The ground surface needs depths or heights. Choose their fields, or clear the surface.")
    if vertical.shifted and vertical.surface:
        rows.skip(np.isnan(vertical.offsets(np.nan_to_num(rows.points), rows.crs)), "the ground surface is NoData")
    drift = covariates.at_samples(rows) if covariates else None
    last = further.source.at_samples(rows)[:, 0] if further else None
    kept = rows.finish()
    judge_skipped(rows, column, options.field, options.gaps)

    space_is_own = space is None  # if not, and unmerged, these are checks or soft data, which each stand alone
    space = space or Space.around(rows.points[kept], rows.crs, context, heights is not None)
    _warn_of_strays(rows, kept[stray_points(space.unwrap(rows.points[kept]))])
    coordinates = space.embed(rows.points[kept], rows.crs)
    groups = None
    if heights is not None:
        holes = [str(rows.cells[options.borehole_field][row]) for row in kept] if options.borehole_field else None
        groups = label_places(coordinates) if holes is None else np.unique(holes, return_inverse=True)[1]
        if options.needs_ground and space_is_own and not (vertical.depths or vertical.surface):
            vertical = replace(vertical, surface=HoleTops.of(coordinates, heights[kept], groups, space.embed))
        check_surface(rows, vertical, heights, kept)
        space = replace(space, vertical=vertical)
        coordinates = np.c_[coordinates, heights[kept] + vertical.offsets(rows.points[kept], rows.crs)]
    errors, drift = (None if each is None else each[kept] for each in (errors, drift))
    samples = Samples(coordinates, values[kept], errors, drift, groups, options.field, space.roles)
    readings = column.readings[kept]
    if options.censored >= Censored.IMPUTE and not keep_limits and np.isin(readings, _LIMITS).any():
        samples = halved(replace(samples, censored=readings == Reading.BELOW, above=readings == Reading.ABOVE))
    samples = samples if sizes is None else samples.counted(sizes[kept], options.binomial)
    samples = as_directions(samples) if options.circular else samples
    named = (
        ()
        if heights is None
        else ((DEPTH if vertical.depths else options.z_field or "Z") + LESS_GROUND * vertical.shifted,)
    )
    survey = Survey(samples, space, rows, kept, readings, options, named, _unit(options, column), spans)
    if space_is_own and vertical.surface and options.shifted is None:
        survey = _layered(survey)
    _check_holes(survey)
    if further and last is not None:
        survey = _with_further(survey, space.extra_coordinate or further, last[kept])
    if judged:
        used = [
            options.field,
            options.size_field,
            options.z_field,
            options.from_field,
            options.to_field,
            *(further.source.fields if further else ()),
        ]
        compared = merge or space_is_own
        own = ~survey.on_breaklines
        fault = unlike_rows(source, rows, kept[own], survey.samples.coordinates[own], used, times) if compared else ""
        fault = fault or mixed_units(rows, kept[own], units)
        if fault and options.refuse_unlike:
            raise GeostatError(fault + OVERRULE)
        if fault:
            warn(fault, Severity.POOR)
    survey = settle(survey) if merge else survey
    return partitioned(survey, space.partition)


def united(surveys: Sequence[Survey]) -> Survey:
    """The places of several fields of one layer, each once. It serves to lay out a map; its values are mixed."""
    kept, first = np.unique(np.concatenate([each.kept for each in surveys]), return_index=True)
    coordinates, values, readings = (
        np.concatenate(parts)[first]
        for parts in zip(*((each.samples.coordinates, each.samples.values, each.readings) for each in surveys))
    )
    if surveys[0].coordinates and surveys[0].space.vertical.surface:  # each field's layers may lie in its own way
        shifts = surveys[0].space.vertical.offsets(surveys[0].rows.points[kept], surveys[0].rows.crs)
        coordinates[:, 2] = np.concatenate([each.levels for each in surveys])[first] + np.nan_to_num(shifts)
    samples = Samples(coordinates, values, name=surveys[0].samples.name, roles=surveys[0].samples.roles)
    return replace(surveys[0], samples=samples, kept=kept, readings=readings)


def as_holes(survey: Survey, highest: bool) -> Survey:
    """One sample on the map for each hole: its ``highest`` value, or else its mean by length."""
    flat = replace(survey.samples.without(Role.HEIGHT), errors=None, groups=None)
    with quietly():
        holes = merged(replace(survey, samples=flat), Duplicates.MAXIMUM if highest else Duplicates.AVERAGE)
    inform(
        f"Each of the {len(holes.samples):,} holes counts with its {'highest value' if highest else 'mean by length'}."
    )
    return replace(holes, space=replace(survey.space, vertical=Vertical()), coordinates=(), spans=None)


def partition_flags(partition: Partition | None) -> dict[str, Any]:
    """What a `Provenance` records of it."""
    return {"barriers": bool(partition and partition.barriers), "domains": bool(partition and partition.has_polygons)}


def partitioned(survey: Survey, partition: Partition | None) -> Survey:
    """With the columns of the barriers and the domains, and without the samples that have no place among them."""
    if partition is None:
        return survey
    with quietly():
        columns = partition.columns(survey.samples.coordinates)
    placed = np.isfinite(columns.sum(axis=1))
    where = "inside a barrier polygon" + " or where no estimate is made" * (survey.space.partition is not None)
    if partition.barriers and survey.space.partition is None:
        refuse_lake(partition.barriers.blocks(survey.samples.coordinates[:, :2]))
    if not placed.any():
        raise GeostatError(f"All samples of '{survey.rows.layer}' lie {where}. Check the layers and their CRSs.")
    if not placed.all():
        warn(
            f"Skipped {int((~placed).sum()):,} sample(s) that lie {where}: {survey.mention(~placed)}. To use them, "
            "correct their places or the polygons.",
            Severity.CAUTION,
        )
    rows = np.flatnonzero(placed)
    survey = survey.reduced(survey.samples.take(rows).with_detours(columns[rows], partition.divided), rows)
    survey = replace(survey, space=replace(survey.space, partition=partition))
    outside = np.flatnonzero(partition.polygons[partition.domains(survey.samples.coordinates)] < 0)
    if partition.has_polygons and len(outside):
        warn(
            f"{len(outside):,} sample(s) lie outside all domains, and form one of their own: {survey.mention(outside)}."
        )
    return survey


def settle(survey: Survey) -> Survey:
    """The steps that need the samples' final coordinates."""
    return with_likely_values(_composited(merged(survey)))


def _layered(survey: Survey) -> Survey:
    """With the third coordinate along which the samples are more alike: the depth or the height."""
    vertical = replace(survey.space.vertical, shifted=True)
    offsets = vertical.offsets(survey.points, survey.rows.crs)
    if np.isnan(offsets).any() or not np.ptp(offsets):
        return survey
    coordinates = survey.samples.coordinates.copy()
    coordinates[:, 2] += offsets
    shifted = replace(survey.samples, coordinates=coordinates)
    level = prefers_second((survey.samples, shifted) if vertical.depths else (shifted, survey.samples))
    inform(f"The layers are taken to {'lie level' if level else 'follow the ground'}.")
    if level != vertical.depths:
        return survey
    space = replace(survey.space, vertical=vertical)
    return replace(survey, samples=shifted, space=space, coordinates=(survey.coordinates[0] + LESS_GROUND,))


def _check_holes(survey: Survey) -> None:
    spans, holes = survey.intervals, survey.samples.groups
    if spans is None or holes is None:
        return
    if len(rows := overlapping(holes, spans[:, 0], spans[:, 1])):
        warn(f"{len(rows):,} interval(s) overlap another of their hole: {survey.mention(rows)}. All were used.")
    if survey.space.vertical.depths and len(holes) > 1:
        moved = np.hypot(*np.diff(survey.samples.coordinates[:, :2], axis=0).T)
        deeper = np.diff(spans.mean(axis=1))
        inclined = (spans[1:, 0] == spans[:-1, 1]) & (moved > deeper / 5) & (moved <= deeper)
        if inclined.mean() > _INCLINED:
            warn(
                "Some holes seem to be inclined, so the lengths along them are not depths below the ground. Choose "
                "the samples' elevation as the third coordinate field too.",
                Severity.CAUTION,
            )


def _lengths(survey: Survey) -> Array | None:
    spans = survey.intervals
    if spans is None:
        return None
    lengths = spans[:, 1] - spans[:, 0]
    return np.maximum(lengths, 1e-6 * lengths.max() or 1.0)


def _composited(survey: Survey) -> Survey:
    """With short intervals joined to their neighbours down the hole, each weighted by its length."""
    samples, spans, lengths = survey.samples, survey.intervals, _lengths(survey)
    if spans is None or lengths is None or survey.spans is None or samples.groups is None or samples.errors is not None:
        return survey
    _, labels, sizes = np.unique(composites(samples.groups, spans), return_inverse=True, return_counts=True)
    if len(sizes) == len(samples):
        return survey
    totals = np.bincount(labels, lengths)
    centres = np.column_stack([np.bincount(labels, each * lengths) / totals for each in samples.coordinates.T])
    moved = np.where(sizes[labels, None] > 1, centres[labels], samples.coordinates)
    with quietly():
        joined = merged(replace(survey, samples=replace(samples, coordinates=moved)), Duplicates.AVERAGE)
    whole = survey.spans.copy()
    whole[survey.kept] = (np.bincount(labels, spans.mean(axis=1) * lengths) / totals)[labels, None]
    whole[survey.kept] += np.outer(totals[labels], [-0.5, 0.5])
    inform(f"Short intervals were joined to their neighbours by length, which leaves {len(joined.samples):,} samples.")
    return replace(joined, spans=whole)


def with_likely_values(survey: Survey) -> Survey:
    """Beyond the limits of the samples that are bounds."""
    if not survey.samples.has_bounds:
        return survey
    seed = survey.options.seed if survey.options.censored is Censored.IMPUTE else None
    return replace(survey, samples=with_stand_ins(survey.samples, seed))


def _unit(options: SurveyOptions, column: Column) -> str:
    if options.unit and column.unit and unit_key(options.unit) != unit_key(column.unit):
        warn(
            f"The unit is given as {options.unit}, but the cells of '{options.field}' say {column.unit}. The values "
            "were not converted.",
            Severity.CAUTION,
        )
    return options.unit or column.unit or ("" if options.size_field else unit_in_heading(options.field))


def _warn_of_strays(rows: Rows, strays: Array) -> None:
    if len(strays):
        x, y = rows.points[strays[0]]
        warn(
            f"{len(strays):,} sample(s) of '{rows.layer}' lie far from all the rest, such as "
            f"{rows.mention(strays[:1])} at {x:.10g}, {y:.10g}. The default extent and lags leave them out. "
            "If their coordinates are wrong, correct them; otherwise give an extent that takes them in.",
            Severity.CAUTION,
        )


def _with_further(survey: Survey, further: ExtraCoordinate, column: Array) -> Survey:
    scale = fit_coordinate_scale(survey.samples, column) if further.scale is None else further.scale
    origin = "fitted" if further.scale is None else further.origin
    inform(f"One unit of '{further.source.names[0]}' counts as a distance of {scale:.4g} ({origin}).")
    return replace(
        survey,
        samples=with_coordinate(survey.samples, column, scale),
        space=replace(survey.space, extra_coordinate=replace(further, scale=scale)),
        coordinates=(*survey.coordinates, *further.source.names),
    )


def merged(survey: Survey, rule: Duplicates | None = None) -> Survey:
    """With one sample at each place."""
    rule = survey.options.duplicates if rule is None else rule
    samples, first = merge_duplicates(survey.samples, rule, _lengths(survey))
    readings = survey.readings[first]
    if rule is Duplicates.AVERAGE and len(first) < len(survey.samples) and (survey.censored | survey.above).any():
        with quietly():
            below, above = (
                merge_duplicates(survey.samples.with_values(each, survey.samples.errors))[0].values
                for each in (survey.censored, survey.above)
            )
        # An average is a detection limit only if all its values are, and a lower bound if any is.
        readings = np.select([below == 1, above > 0], [Reading.BELOW, Reading.ABOVE], Reading.PLAIN)
    return replace(survey, samples=samples, kept=survey.kept[first], readings=readings)


def _read_errors(rows: Rows, name: str) -> Array:
    empty = np.array([cell is None or cell == "" for cell in rows.cells[name]], dtype=bool)
    if unstated := int((empty & rows.usable)[: len(empty) - rows.added].sum()):
        warn(f"{unstated:,} sample(s) have no value in '{name}', and count as exact.")
    # A copy, as the same field may serve another purpose too.
    original = rows.cells[name]
    rows.cells[name] = [0 if flag else cell for flag, cell in zip(empty, rows.cells[name])]
    errors = rows.numbers(name)
    rows.cells[name] = original
    if (errors[rows.usable] < 0).any():
        raise GeostatError(
            f"Field '{name}' has negative values. Measurement errors are standard deviations: 0 or more."
        )
    return errors


def _read_heights(rows: Rows, name: str) -> Array:
    if name:
        return rows.numbers(name)
    if rows.usable.any() and np.isnan(rows.heights[rows.usable]).all():
        raise GeostatError(f"The points of '{rows.layer}' have no Z. Choose a third coordinate field instead.")
    rows.skip(~np.isfinite(rows.heights), "the geometry has no Z")
    return rows.heights
