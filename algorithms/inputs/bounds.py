"""MINIMUM and MAXIMUM."""

from __future__ import annotations

import math
from typing import Any

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from ...engine.base.json_node import Node
from ...engine.data.bounds import UNBOUNDED, Bounds
from ...engine.files.provenance import Provenance
from ..framework import parameters as p
from ..framework.run import Run
from .survey import Survey


def bounds_parameters() -> list[Any]:
    promise = "No estimate, interval or realization passes it."
    return [
        p.number("MINIMUM", "Minimum", f"The least value that is possible, such as 0 for rain. {promise}"),
        p.number("MAXIMUM", "Maximum", f"The greatest value that is possible, such as 100 for a percentage. {promise}"),
    ]


def given_bounds(run: Run) -> Bounds:
    """As the parameters have them, unchecked."""
    low, high = map(run.if_declared.optional_number, ("MINIMUM", "MAXIMUM"))
    return _bounds(low, high)


def _bounds(low: float | None, high: float | None) -> Bounds:
    return Bounds(-math.inf if low is None else low, math.inf if high is None else high)


def saved_bounds(saved: Provenance) -> Bounds:
    """Those that a model file records."""
    try:
        return Bounds.from_json(Node(dict(saved.settings), "method"))
    except GeostatError as error:
        raise GeostatError(f"The model file cannot be used: {error}") from None


def read_bounds(run: Run, survey: Survey | None, saved: Provenance | None = None) -> Bounds:
    """The parameters or, where both are empty, the bounds that were saved for this field. Samples must keep to them."""
    bounds = given_bounds(run)
    if not bounds and saved and (survey is None or saved.field == survey.samples.name):
        bounds = saved_bounds(saved)
        if bounds:
            inform(f"The bounds are those in the model file: {bounds.describe()}.")
    if survey is None or not bounds:
        return bounds or UNBOUNDED
    values, sides = survey.samples.reported, survey.samples.sides
    outside = ((values < bounds.low) & (sides <= 0)) | ((values > bounds.high) & (sides >= 0))
    if outside.any():
        raise GeostatError(
            f"'{survey.samples.name}' must be {bounds.describe()} (MINIMUM, MAXIMUM), but {int(outside.sum()):,} "
            f"sample(s) are not: {survey.mention(outside)}. The first reads {values[outside][0]:g}. Correct or "
            "exclude them, or widen the bounds."
        )
    return bounds
