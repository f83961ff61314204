"""The neighbourhood's parameters."""

from __future__ import annotations

import math
from typing import Any

from ...engine.base.feedback import inform, warn
from ...engine.search.nearest import Nearest
from ...engine.search.neighborhood import AllPoints, Neighborhood
from ...engine.search.patches import Automatic
from ..framework import parameters as p
from ..framework.run import Run
from .survey_parameters import uses_heights


def neighborhood_parameters() -> list[Any]:
    return p.advanced(
        p.choice(
            "NEIGHBORHOOD",
            "Neighbourhood",
            "Which samples inform each estimate. Automatic uses all of them up to 500, and beyond that blends local "
            "patches: fast, and without seams. It follows a model file that records another neighbourhood.",
            ("Automatic", "All points", "Nearest points", "Automatic, whatever the model says"),
        ),
        p.integer("MAX_POINTS", "Nearest points: maximum number", "The most samples for one estimate.", 32, 1, 1000),
        p.integer("MIN_POINTS", "Nearest points: minimum number", "A place with fewer in reach gets NoData.", 1, 1),
        p.number("RADIUS", "Nearest points: search radius", "Along the model's major axis. Empty: no limit.", low=0),
        p.integer(
            "SECTORS",
            "Nearest points: sectors",
            "4 or 8 takes an equal share of the points from each direction, which helps with clusters and lines.",
            1,
            1,
            64,
        ),
        p.integer(
            "MAX_PER_BOREHOLE",
            "Nearest points: maximum from one borehole",
            "With a third coordinate. Empty: a third of the maximum number.",
            low=1,
        ),
    )


def read_neighborhood(run: Run, saved: Neighborhood | None = None) -> Neighborhood:
    """The neighbourhood that was chosen; ``saved`` is the one in the model file."""
    choice = run.integer("NEIGHBORHOOD")
    settings = (
        run.integer("MAX_POINTS"),
        run.integer("MIN_POINTS"),
        run.optional_number("RADIUS"),
        run.integer("SECTORS"),
    )
    if choice == 2:
        per_hole = run.if_declared.integer("MAX_PER_BOREHOLE") or math.ceil(settings[0] / 3)
        return Nearest(*settings, per_hole if uses_heights(run) else None)
    if run.given("MAX_POINTS") and settings != (
        Nearest.max_points,
        Nearest.min_points,
        Nearest.radius,
        Nearest.sectors,
    ):
        warn("The settings for nearest points are ignored. Set the neighbourhood to 'Nearest points' to use them.")
    if choice == 0 and saved not in (None, Automatic()):
        inform(f"The neighbourhood is the one in the model file: {describe_neighborhood(saved)}.")
        return saved  # type: ignore[return-value]
    return AllPoints() if choice == 1 else Automatic()


def describe_neighborhood(neighborhood: Neighborhood | None) -> str:
    if not isinstance(neighborhood, Nearest):
        return "all points" if isinstance(neighborhood, AllPoints) else "automatic"
    words = f"the {neighborhood.max_points} nearest points"
    words += f" within {neighborhood.radius:g}" if neighborhood.radius else ""
    words += f", at most {neighborhood.max_per_group} from one borehole" if neighborhood.max_per_group else ""
    return words + (f", in {neighborhood.sectors} sectors" if neighborhood.sectors > 1 else "")
