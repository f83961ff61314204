"""The parameters of the input stage, and the samples of a run."""

from __future__ import annotations

import re
from typing import Any

import numpy as np
from qgis.core import QgsWkbTypes

from ...engine.base.errors import GeostatError
from ...engine.data.duplicates import Duplicates
from ...engine.files.model_file import read_provenance
from ..framework import parameters as p
from ..framework.run import Run
from .barriers import read_partition
from .breaklines import read_breaklines
from .censoring import Censored, censored_field_parameter
from .covariates import Covariates
from .extra_coordinate import read_extra_coordinate
from .kinds import read_kind
from .raster_reader import Raster
from .rows import Z_VALUES, number_parameters, read_cell_rules, whole_layer
from .survey import Survey, SurveyOptions, load_survey, partitioned
from .vertical import DEPTH, LESS_GROUND

TRUE_REPEATS = 5  # the choice of DUPLICATES that checks the rows before it averages them


def sample_parameters(optional: bool = False) -> list[Any]:
    places = "The places where the variable was measured. Lines, such as contours, count along their length."
    from_z = p.flag("VALUE_FROM_Z", "Take the values from the geometry's Z", "Leave the value field empty then.")
    return [
        p.layer("INPUT", "Sample points", places, (p.POINTS, p.LINES), optional),
        p.field("FIELD", "Value field", "The measured values. Numbers stored as text are read too.", optional=True),
        *p.advanced(*p.added(from_z)),
    ]


def value_field(run: Run) -> str:
    """FIELD, or the name that stands for the geometry's Z; empty if there is neither."""
    run = run.if_declared
    if not run.flag("VALUE_FROM_Z"):
        return run.text("FIELD")
    if run.given("FIELD") or run.flag("USE_Z"):
        other = run.label("FIELD" if run.given("FIELD") else "USE_Z")
        raise GeostatError(f"{run.label('VALUE_FROM_Z')} (VALUE_FROM_Z) cannot be combined with {other}. Clear one.")
    return Z_VALUES


def duplicates_parameter() -> Any:
    return p.choice(
        "DUPLICATES",
        "Samples at the same place",
        "Kriging needs one value per place. Samples with a measurement error all stay. By default, the run "
        "stops if the rows at one place differ in analyte, date or depth, or if any differ in unit.",
        (
            "Average them",
            "Keep the first",
            "Keep the maximum",
            "Keep the minimum",
            "Stop with an error",
            "Average true repeats only",
        ),
        TRUE_REPEATS,
    )


def read_duplicates(run: Run) -> Duplicates:
    choice = run.integer("DUPLICATES")
    return Duplicates.AVERAGE if choice == TRUE_REPEATS else Duplicates(choice)


def identity_parameters() -> list[Any]:
    """What the samples are called, and which of them to leave out."""
    return [
        p.field(
            "ID_FIELD",
            "Field that names the samples",
            "For messages, reports and outputs. Empty: a field that is clearly a name, or else the feature id.",
            optional=True,
        ),
        p.text("EXCLUDE", "Samples to leave out", "Feature ids, such as 7, 12. Names that are not numbers work too."),
    ]


def reading_parameters() -> list[Any]:
    """What every algorithm that reads measured values has, whatever it does with limits and duplicates."""
    limit = "The limit of non-detects that state none, such as ND. Empty: the lowest limit or value in the field."
    unit = "For legends and reports; nothing is converted. Empty: the unit in the cells or the field name."
    return [
        censored_field_parameter(),
        p.number("DETECTION_LIMIT", "Detection limit", limit, low=0),
        *number_parameters(),
        p.text("UNIT", "Unit of the values", unit),
        *identity_parameters(),
    ]


def cleaning_parameters() -> list[Any]:
    censored = p.choice(
        "CENSORED",
        "Values below a detection limit",
        "For values like <0.05, ND or 5 U. As bounds, they and values like >2000 tell the model only which side "
        "of their limit they are on. Imputing does the same, but gives charts and variograms a random draw from there.",
        (
            "Use half the limit",
            "Use the limit",
            "Skip them",
            "Stop with an error",
            "Impute them",
            "Take them as bounds",
        ),
        Censored.BOUNDS.value,
    )
    return p.advanced(duplicates_parameter(), censored, *reading_parameters())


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
        p.field(
            "FROM_FIELD",
            "Depth from",
            "Where each sample's interval starts, below the ground. Levels are then depths. For inclined holes, give "
            "the elevation as the third coordinate too.",
            optional=True,
        ),
        p.field("TO_FIELD", "Depth to", "Where each sample's interval ends.", optional=True),
        p.raster("SURFACE", "Ground surface", "Its height. Nothing above it is mapped or counted.", optional=True),
    )


def interval_fields(help: str) -> list[Any]:
    """For an algorithm that takes whole holes."""
    start = p.field("FROM_FIELD", "Depth from", f"Where each sample's interval starts. {help}", optional=True)
    return p.advanced(start, p.field("TO_FIELD", "Depth to", "Where each sample's interval ends.", optional=True))


def layering_parameter() -> Any:
    help = "With a ground surface: whether values are alike at one depth, or at one height. A model file has its own."
    choices = ("Whichever fits the samples", "Follow the ground", "Lie level")
    return p.advanced(*p.added(p.choice("LAYERING", "Layers", help, choices)))[0]


def _read_shifted(run: Run) -> bool | None:
    """`SurveyOptions.shifted`."""
    if not uses_heights(run):
        return False
    depths = not (run.flag("USE_Z") or run.given("Z_FIELD"))
    free = run.algorithm.parameterDefinition("LAYERING") is not None
    saved = read_provenance(path).coordinates if (path := run.file("MODEL")) else ()
    choice = run.integer("LAYERING")
    if saved and (saved[0] == DEPTH or saved[0].endswith(LESS_GROUND) or not choice):
        shifted = saved[0].endswith(LESS_GROUND)
    elif choice:
        shifted = (choice == 2) == depths
    else:
        return None if free and not path else False
    if shifted and not (free and run.given("SURFACE")):
        remedy = f"Give {run.label('SURFACE')} (SURFACE)" if free else "Fit a model without a ground surface"
        raise GeostatError(
            f"These layers {'lie level' if depths else 'follow the ground'}, which needs its height. {remedy}."
        )
    return shifted


def uses_heights(run: Run) -> bool:
    run = run.if_declared
    return run.flag("USE_Z") or any(map(run.given, ("Z_FIELD", "FROM_FIELD", "TO_FIELD")))


def read_excluded(run: Run, name: str = "EXCLUDE") -> list[int | str]:
    """A list of features: a whole number is a feature id, and other text is a name."""
    value = run.if_declared.value(name)
    several = isinstance(value, (list, tuple, set, range, np.ndarray))
    items = map(str, value) if several else re.split(r"[,;\n]", str("" if value is None else value).strip("[] "))
    excluded: list[int | str] = []
    for item in filter(None, map(str.strip, items)):
        ids = [re.fullmatch(r"(-?[0-9]{1,18})(\.0*)?", part) for part in item.split()]
        excluded += [int(each[1]) for each in ids if each] if all(ids) else [item]
    return excluded


def read_survey(
    run: Run,
    covariates: Covariates | None = None,
    *,
    layer: str = "INPUT",
    field: str | None = None,
    divide: bool = True,
    gaps: bool = False,
    **others: Any,
) -> Survey:
    """`load_survey`, which takes the ``others``, with the run's options.

    layer, field: another parameter than INPUT, and a field's name in place of FIELD's.
    divide: False leaves BARRIERS and DOMAINS to the caller.
    """
    source = run.source(layer)
    name = field or value_field(run)
    if source is None or not name:
        has_z = source and QgsWkbTypes.hasZ(source.wkbType()) and run.algorithm.parameterDefinition("VALUE_FROM_Z")
        hint = f" If the values are the layer's Z, tick {run.label('VALUE_FROM_Z')} (VALUE_FROM_Z)." if has_z else ""
        raise GeostatError(f"Choose the sample points and their value field.{hint}")
    run = run.if_declared
    primary = layer == "INPUT" and field in (None, *others.get("extra", ()))
    same_variable = run.text("FIELD") in ("", name) or primary
    options = SurveyOptions(
        name,
        run.text("ERROR_FIELD") if primary else "",
        run.text("CENSORED_FIELD") if primary else "",
        run.flag("USE_Z"),
        run.text("Z_FIELD"),
        run.text("BOREHOLE_FIELD"),
        read_extra_coordinate(run),
        read_cell_rules(run),
        Censored(run.integer("CENSORED")) if run.given("CENSORED") else Censored.BOUNDS,
        read_duplicates(run),
        run.integer("SEED"),
        run.text("ID_FIELD") if layer == "INPUT" else "",
        read_excluded(run) if layer == "INPUT" else (),
        run.text("UNIT").strip() if same_variable else "",
        run.optional_number("DETECTION_LIMIT") if same_variable else None,
        refuse_unlike=run.integer("DUPLICATES") == TRUE_REPEATS,
        warn_of_unlike=not run.given("DUPLICATES"),
        gaps=gaps or any(map(run.given, ("TIME_COLUMNS", "SECONDARY_FIELDS", "SECONDARY"))) or field is not None,
        from_field=run.text("FROM_FIELD"),
        to_field=run.text("TO_FIELD"),
        surface=Raster.optional(run, "SURFACE") if run.algorithm.parameterDefinition("Z_FIELD") else None,
        needs_ground=run.algorithm.counts_volumes,
        shifted=_read_shifted(run),
        **(read_kind(run) if primary or layer == "VALIDATION" else {}),
    )
    whole = whole_layer(run, layer)
    if primary and (extend := read_breaklines(run, name)):
        others["extend"] = extend
    survey = load_survey(source, options, run.context.transformContext(), covariates, whole=whole, **others)
    if not divide or others.get("space"):
        return survey
    return partitioned(survey, read_partition(run, survey.space, survey.samples.coordinates))
