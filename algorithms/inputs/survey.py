"""The input stage: every algorithm gets its samples here, with the same rules and messages."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, quietly, warn
from ...engine.data.duplicates import Duplicates, label_places, merge_duplicates
from ...engine.data.numbers import Column
from ...engine.data.plausibility import stray_points
from ...engine.data.samples import Samples
from ...engine.files.provenance import Provenance
from ...engine.fitting.coordinate_scale import with_coordinate
from ...engine.indicators.imputation import impute_censored
from ..framework import parameters as p
from ..framework.run import Run
from .censoring import censored_field_parameter, mark_censored
from .covariates import Covariates
from .extra_coordinate import Further
from .rows import Rows, number_parameters, read_rows
from .space import Space


class Censored(IntEnum):
    HALF = 0
    LIMIT = 1
    SKIP = 2
    REFUSE = 3
    IMPUTE = 4


def sample_parameters(optional: bool = False) -> list[Any]:
    return [
        p.layer("INPUT", "Sample points", "The places where the variable was measured.", optional=optional),
        p.field("FIELD", "Value field", "The measured values. Numbers stored as text are read too.", optional=optional),
    ]


def duplicates_parameter() -> Any:
    return p.choice(
        "DUPLICATES",
        "Samples at the same place",
        "Kriging needs one value per place. Samples with a measurement error all stay.",
        ("Average them", "Keep the first", "Keep the maximum", "Keep the minimum", "Stop with an error"),
    )


def cleaning_parameters() -> list[Any]:
    censored = p.choice(
        "CENSORED",
        "Values below a detection limit",
        "What to do with values written like <0.05. Imputing draws each one below its limit, from a spatial model.",
        ("Use half the limit", "Use the limit", "Skip them", "Stop with an error", "Impute them"),
    )
    return p.advanced(duplicates_parameter(), censored, censored_field_parameter(), *number_parameters())


def error_parameters() -> list[Any]:
    help = "The standard deviation of each sample's measurement error, in the data's units. Empty cells mean 0."
    return p.advanced(p.field("ERROR_FIELD", "Measurement error field", help, optional=True))


def height_parameters() -> list[Any]:
    return p.advanced(
        p.flag("USE_Z", "Use the geometry's Z as a third coordinate", "Z is ignored unless this is ticked."),
        p.field(
            "Z_FIELD",
            "Third coordinate field",
            "The height or depth of each sample and target, in place of the geometry's Z.",
            optional=True,
        ),
        p.field(
            "BOREHOLE_FIELD",
            "Borehole field",
            "Names each sample's borehole, so that one hole does not supply all the neighbours. Empty: samples "
            "above each other share a hole.",
            optional=True,
        ),
    )


@dataclass(frozen=True, eq=False)
class Survey:
    """The samples, and what ties each of them to its row of the layer."""

    samples: Samples
    space: Space
    rows: Rows
    kept: Array  # each sample's index in ``rows``
    censored: Array
    coordinates: tuple[str, ...] = ()  # the names of those after east and north

    @property
    def points(self) -> Array:
        """The samples' places in the layer's CRS."""
        return self.rows.points[self.kept]

    @property
    def ids(self) -> Array:
        return self.rows.ids[self.kept]

    def reduced(self, samples: Samples, rows: Array) -> Survey:
        """With fewer ``samples``, which stand for the present ones at ``rows``."""
        return replace(self, samples=samples, kept=self.kept[rows], censored=self.censored[rows])

    def describe(self) -> str:
        return f"{len(self.samples):,} of '{self.samples.name}' in '{self.rows.layer}'"

    def cells(self, name: str) -> list[Any]:
        """A further field's value at each sample, as the layer has it."""
        return [self.rows.cells[name][row] for row in self.kept]

    @property
    def provenance(self) -> Provenance:
        scale = self.space.further.scale if self.space.further else None
        return Provenance(self.samples.name, self.space.unit, coordinates=self.coordinates, coordinate_scale=scale)


def uses_heights(run: Run) -> bool:
    return run.flag("USE_Z") or run.given("Z_FIELD")


def read_survey(
    run: Run,
    covariates: Covariates | None = None,
    *,
    layer: str = "INPUT",
    field: str | None = None,
    extra: Sequence[str] = (),
    space: Space | None = None,
    keep_limits: bool = False,
    merge: bool = True,
    read_values: Callable[[Rows, str], Column] = Rows.column,
) -> Survey:
    """Read, clean and place the samples.

    layer, field: another parameter than INPUT, and a field's name in place of FIELD's.
    extra: further fields to keep, for `Survey.cells`.
    space: that of another survey, to which these samples are transformed.
    keep_limits: give a censored sample its limit as its value, whatever CENSORED says.
    merge: False leaves `settle` to a caller that adds coordinates first.
    read_values: turns the field into numbers, and skips the rows that have none.
    """
    source, name = run.source(layer), field or run.text("FIELD")
    if source is None or not name:
        raise GeostatError("Choose the sample points and their value field.")
    primary = layer == "INPUT" and field in (None, *extra)
    error_field, mark_field = (run.text(key) if primary else "" for key in ("ERROR_FIELD", "CENSORED_FIELD"))
    z_field, hole_field, further = run.text("Z_FIELD"), run.text("BOREHOLE_FIELD"), Further.read(run)
    sources = [each for each in (covariates, further.source if further else None) if each]
    names = [
        name,
        error_field,
        mark_field,
        z_field,
        hole_field,
        *(name for each in sources for name in each.fields),
        *extra,
    ]
    rows = read_rows(run, source, list(dict.fromkeys(filter(None, names))))
    column = read_values(rows, name)
    column = mark_censored(rows, column, mark_field) if mark_field else column
    values = _uncensor(rows, column.values, column.censored, Censored.LIMIT if keep_limits else None)
    errors = _read_errors(rows, error_field) if error_field else None
    heights = _read_heights(rows, z_field) if uses_heights(run) else None
    drift = covariates.at_samples(rows) if covariates else None
    last = further.source.at_samples(rows)[:, 0] if further else None
    kept = rows.finish()
    space = space or Space.around(rows.points[kept], rows.crs, run.context.transformContext(), heights is not None)
    _warn_of_strays(rows, kept[stray_points(space.unwrap(rows.points[kept]))])
    coordinates, groups = space.embed(rows.points[kept], rows.crs), None
    if heights is not None:
        holes = np.array([str(cell) for cell in rows.cells[hole_field]])[kept] if hole_field else None
        groups = label_places(coordinates) if holes is None else np.unique(holes, return_inverse=True)[1]
        coordinates = np.c_[coordinates, heights[kept]]
    errors, drift = (None if each is None else each[kept] for each in (errors, drift))
    samples = Samples(coordinates, values[kept], errors, drift, groups, name, space.curved)
    survey = Survey(samples, space, rows, kept, column.censored[kept], () if heights is None else (z_field or "Z",))
    if further and last is not None:
        survey = _with_further(run, survey, further, last[kept])
    return settle(run, survey, keep_limits) if merge else survey


def settle(run: Run, survey: Survey, keep_limits: bool = False) -> Survey:
    """The steps that need the samples' final coordinates: merging duplicates, and imputing."""
    survey = _merged(survey, Duplicates(run.integer("DUPLICATES")))
    if keep_limits or run.integer("CENSORED") != Censored.IMPUTE:
        return survey
    return replace(survey, samples=impute_censored(survey.samples, survey.censored, run.integer("SEED")))


def _warn_of_strays(rows: Rows, strays: Array) -> None:
    if len(strays):
        x, y = rows.points[strays[0]]
        warn(
            f"{len(strays):,} sample(s) of '{rows.layer}' lie far from all the rest, such as feature "
            f"{rows.ids[strays[0]]} at {x:.10g}, {y:.10g}. They stretch the default extent, cell size and lags. If "
            "their coordinates are wrong, correct or remove them; otherwise give an extent or a mask."
        )


def _with_further(run: Run, survey: Survey, further: Further, column: Array) -> Survey:
    further = survey.space.further or further.with_scale(run, survey.samples, column)
    return replace(
        survey,
        samples=with_coordinate(survey.samples, column, further.scale),
        space=replace(survey.space, further=further),
        coordinates=(*survey.coordinates, *further.source.names),
    )


def _merged(survey: Survey, rule: Duplicates) -> Survey:
    samples, first = merge_duplicates(survey.samples, rule)
    censored = survey.censored[first]
    if rule is Duplicates.AVERAGE and censored.any():  # an average is a limit only if all its values are
        with quietly():
            censored = merge_duplicates(replace(survey.samples, values=survey.censored))[0].values == 1
    return replace(survey, samples=samples, kept=survey.kept[first], censored=censored)


def _uncensor(rows: Rows, values: Array, censored: Array, rule: Censored | None) -> Array:
    count = int((censored & rows.usable).sum())
    if not count:
        return values
    found = f"{count:,} value(s) are below a detection limit, such as <{values[censored][0]:g}"
    if rule is not None:
        inform(f"{found}.")
        return values
    rule = Censored(rows.run.integer("CENSORED"))
    if rule is Censored.REFUSE:
        raise GeostatError(f"{found}. Choose how to treat them, or use indicator kriging, which needs only the limit.")
    if rule is Censored.HALF and (values[censored & rows.usable] < 0).any():
        raise GeostatError(f"{found}. Half of a negative limit lies above it: use the limit, or impute them.")
    if rule is Censored.SKIP:
        rows.skip(censored, "the value is below a detection limit")
    elif rule is Censored.IMPUTE:
        warn(f"{found}. Each was replaced by a random draw below its limit. The results treat the draws as measured.")
    else:
        warn(f"{found}. They were replaced by {'half the limit' if rule is Censored.HALF else 'the limit'}.")
    return np.where(censored & (rule is Censored.HALF), values / 2, values)


def _read_errors(rows: Rows, name: str) -> Array:
    empty = np.array([cell is None or cell == "" for cell in rows.cells[name]], dtype=bool)
    if (empty & rows.usable).any():
        warn(f"{int((empty & rows.usable).sum()):,} sample(s) have no value in '{name}', and count as exact.")
    # A copy, as the same field may serve another purpose too.
    original, rows.cells[name] = rows.cells[name], [0 if flag else cell for flag, cell in zip(empty, rows.cells[name])]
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
