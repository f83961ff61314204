"""The parameters of the input stage, and the samples of a run."""

from __future__ import annotations

from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.data.duplicates import Duplicates
from ..framework import parameters as p
from ..framework.run import Run
from .censoring import censored_field_parameter
from .covariates import Covariates
from .extra_coordinate import read_extra_coordinate
from .rows import number_parameters, read_cell_rules
from .survey import Censored, Survey, SurveyOptions, load_survey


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


def uses_heights(run: Run) -> bool:
    run = run.if_declared
    return run.flag("USE_Z") or run.given("Z_FIELD")


def read_survey(
    run: Run, covariates: Covariates | None = None, *, layer: str = "INPUT", field: str | None = None, **others: Any
) -> Survey:
    """`load_survey`, which takes the ``others``, with the run's options.

    layer, field: another parameter than INPUT, and a field's name in place of FIELD's.
    """
    source = run.source(layer)
    name = field or run.text("FIELD")
    if source is None or not name:
        raise GeostatError("Choose the sample points and their value field.")
    run = run.if_declared
    primary = layer == "INPUT" and field in (None, *others.get("extra", ()))
    options = SurveyOptions(
        name,
        run.text("ERROR_FIELD") if primary else "",
        run.text("CENSORED_FIELD") if primary else "",
        run.flag("USE_Z"),
        run.text("Z_FIELD"),
        run.text("BOREHOLE_FIELD"),
        read_extra_coordinate(run),
        read_cell_rules(run),
        Censored(run.integer("CENSORED")),
        Duplicates(run.integer("DUPLICATES")),
        run.integer("SEED"),
    )
    return load_survey(source, options, run.context.transformContext(), covariates, **others)
