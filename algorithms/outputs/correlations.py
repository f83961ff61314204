"""The correlations between stations' series, pair by pair, as lines."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.base.feedback import inform, warn
from ...engine.files.provenance import Provenance
from ...engine.spacetime.pooled import Correlations
from ..framework import parameters as p
from ..framework import styles
from ..framework.run import Run
from ..inputs.series import Series
from .vector_writer import write_lines

_MOST_LINES = 100_000


def correlations_output() -> Any:
    help = "A line for each two stations, with their distance, the correlation of their series, and their shared times."
    return p.vector_output("OUTPUT_CORRELATIONS", "Correlations between stations", help, p.LINES)


def write_correlations(run: Run, series: Series, cloud: Correlations, use: Provenance) -> None:
    survey = series.survey
    rows = np.sort(np.argsort(cloud.distance, kind="stable")[:_MOST_LINES])
    if len(rows) < len(cloud.distance):
        inform(f"Of {len(cloud.distance):,} pairs of stations, the {_MOST_LINES:,} nearest are written.")
    first_sample = np.unique(series.network.station, return_index=True)[1]
    absent = np.setdiff1d(np.arange(len(first_sample)), np.r_[cloud.first, cloud.second])
    if len(absent):
        warn(
            f"{len(absent):,} station(s) have no correlation, as their values do not vary or they share too few times "
            f"with any other: {survey.mention(first_sample[absent])}."
        )
    ends = first_sample[np.c_[cloud.first[rows], cloud.second[rows]]]
    columns = {
        "from_id": survey.ids[ends[:, 0]],
        "to_id": survey.ids[ends[:, 1]],
        "distance": cloud.distance[rows],
        "correlation": cloud.correlation[rows],
        "times": cloud.times[rows],
    }
    if survey.rows.name_field:
        names = np.array(survey.names, dtype=object)
        columns.update(from_name=names[ends[:, 0]], to_name=names[ends[:, 1]])
    title = f"{use.field} correlations"
    write_lines(run, "OUTPUT_CORRELATIONS", title, survey.points[ends], survey.rows.crs, columns)
    run.outputs.present("OUTPUT_CORRELATIONS", title, styles.by_value("correlation", columns["correlation"]))
