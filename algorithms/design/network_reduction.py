from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform, stage
from ...engine.design.plans import MOST_CHOSEN, Plan, plume_ranks, reduce_network
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.model_options import transform_parameter
from ..inputs.naming import listed
from ..inputs.rows import features
from ..inputs.series import uses_time
from ..inputs.survey import Survey
from ..inputs.survey_parameters import read_excluded, sample_parameters
from ..methods.design_setup import criterion_parameters, design_outputs, set_up_design
from ..outputs.vector_writer import write_features
from ..reports.design import DesignReport
from ..workflows import capabilities as can


class NetworkReduction(Algorithm):
    """Tells which stations of a monitoring network can be dropped at the least loss to the map.

    Choose the stations and their field, and how many to drop. The result is the stations with the
    order in which to drop them; those that stay have none. The report's curve shows where dropping
    more starts to hurt.

    If the network guards a limit, give it. The stations at the plume's edge then go late, and those at
    its source last. Name any station that must stay. With a time field, each station counts once,
    with its latest sample.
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
        help = "Names or feature ids of stations that must stay, with commas between them."
        yield from [p.text("KEEP", "Stations to keep", help), can.TIME.without("TIMES", "TIME_COLUMNS")]
        yield from [can.ERRORS, can.CLEANING]
        help = "The stations, with drop_order (1 goes first; empty stays) and the loss in the criterion."
        yield p.vector_output("OUTPUT", "Stations", help, on=True)
        yield from design_outputs()

    def execute(self, run: Run) -> None:
        with stage(0, 0.2):
            setup = set_up_design(run, grows=False)
        survey = present(setup.survey)
        with stage(0.2, 0.95):
            plan = reduce_network(
                setup.site, present(setup.samples), run.integer("COUNT"), setup.goal, _ranks(run, survey)
            )
        if run.wants("OUTPUT"):
            _write(run, survey, plan)
        names = survey.names
        points = survey.space.unwrap(survey.points)[plan.chosen]
        DesignReport(setup, plan, points, [names[row] for row in plan.chosen]).deliver(run)


def _ranks(run: Run, survey: Survey) -> Array:
    ranks = np.zeros(len(survey.samples))
    if run.given("LIMIT"):
        ranks = plume_ranks(survey.samples, run.number("LIMIT"))
        inform(f"{np.count_nonzero(ranks):,} station(s) hold the plume's source or its edge, and go last.")
    rows = survey.rows
    names = np.array(rows.names(np.arange(len(rows.ids))))
    unknown = []
    for key in read_excluded(run, "KEEP"):
        # Wells are often named by numbers, so a name comes before a feature id.
        named = names == str(key)
        own = rows.points[named if named.any() or isinstance(key, str) else rows.ids == key]
        ranks[(survey.points[:, None] == own).all(axis=2).any(axis=1)] = np.inf
        unknown += [str(key)] * (not len(own))
    if unknown:
        raise GeostatError(
            f"There is no station {listed(unknown[:5], len(unknown))} to keep. Check the spelling, and "
            f"{run.label('ID_FIELD')} (ID_FIELD)."
        )
    return ranks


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
    if survey.samples.errors is not None and not uses_time(
        run.if_declared
    ):  # then each measurement is a station of its own
        steps_by_id = {key: step for step, key in enumerate(survey.ids[plan.chosen].tolist())}
    own = [steps_by_id.get(feature.id()) for feature in found]
    losses = np.diff(plan.curve)
    columns = {
        "drop_order": [None if step is None else step + 1 for step in own],
        "loss": np.array([np.nan if step is None else losses[step] for step in own]),
    }
    layout = source.fields(), source.wkbType(), source.sourceCrs()
    write_features(run, "OUTPUT", f"{survey.samples.name} stations", found, columns, layout)
