from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...engine.base.errors import present
from ...engine.base.feedback import stage
from ...engine.design.plans import MOST_CHOSEN, Plan, reduce_network
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.model_options import transform_parameter
from ..inputs.rows import features
from ..inputs.survey import Survey
from ..inputs.survey_parameters import sample_parameters
from ..methods.design_setup import criterion_parameters, design_outputs, set_up_design
from ..outputs.vector_writer import write_features
from ..reports.design import DesignReport
from ..workflows import capabilities as can


class NetworkReduction(Algorithm):
    """Tells which stations of a monitoring network can be dropped at the least loss to the map.

    Choose the stations and their field, and how many to drop. The result is the stations with the
    order in which to drop them; those that stay have none. The report's curve shows where dropping
    more starts to hurt.

    The variance criteria see only where a station is, not what it reads. If the network guards a
    limit, choose wrong decisions, and keep any station that you need for its own sake.
    """

    id_ = "networkreduction"
    title = "Network reduction"
    keywords = "thin monitoring wells redundant stations optimize remove cost"

    def definitions(self) -> Iterable[Any]:
        yield from sample_parameters()
        help = "The area that matters. Empty: the convex hull of the stations."
        yield p.layer("MASK", "Mask", help, [p.POLYGONS], optional=True)
        yield p.integer("COUNT", "Number of stations to drop", "One always stays in each domain.", 5, 1, MOST_CHOSEN)
        yield from [*criterion_parameters(), can.MODEL, transform_parameter("fitted"), can.BARRIERS]
        yield from [can.ERRORS, can.CLEANING]
        help = "The stations, with drop_order (1 goes first; empty stays) and the loss in the criterion."
        yield p.vector_output("OUTPUT", "Stations", help, on=True)
        yield from design_outputs()

    def execute(self, run: Run) -> None:
        with stage(0, 0.2):
            setup = set_up_design(run, grows=False)
        survey = present(setup.survey)
        with stage(0.2, 0.95):
            plan = reduce_network(setup.site, present(setup.samples), run.integer("COUNT"), setup.goal)
        if run.wants("OUTPUT"):
            _write(run, survey, plan)
        names = survey.names
        points = survey.space.unwrap(survey.points)[plan.chosen]
        DesignReport(setup, plan, points, [names[row] for row in plan.chosen]).deliver(run)


def _write(run: Run, survey: Survey, plan: Plan) -> None:
    """Every feature of the input. Those that share a place with a dropped station go with it."""
    source = present(run.source("INPUT"))
    found = list(features(source))
    steps = {tuple(point): step for step, point in enumerate(survey.points[plan.chosen].tolist())}
    steps_by_id = {
        key: steps[tuple(point)]
        for key, point in zip(survey.rows.ids.tolist(), survey.rows.points.tolist())
        if tuple(point) in steps
    }
    if survey.samples.errors is not None:  # then each measurement is a station of its own
        steps_by_id = {key: step for step, key in enumerate(survey.ids[plan.chosen].tolist())}
    own = [steps_by_id.get(feature.id()) for feature in found]
    losses = np.diff(plan.curve)
    columns = {
        "drop_order": [None if step is None else step + 1 for step in own],
        "loss": np.array([np.nan if step is None else losses[step] for step in own]),
    }
    layout = source.fields(), source.wkbType(), source.sourceCrs()
    write_features(run, "OUTPUT", f"{survey.samples.name} stations", found, columns, layout)
