"""Values that are no plain amounts: counts and directions."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform
from ...engine.data.angles import period_of
from ...engine.data.samples import Samples, impossible_counts
from ..framework import parameters as p
from ..framework.run import Run
from .rows import Rows


def count_parameters() -> list[Any]:
    trials = "If the values count successes: how many were tested. The map is then the share, from 0 to 1."
    exposure = "If the values count events: in how much time, area or population. The map is then the rate."
    return p.advanced(
        p.field("TRIALS_FIELD", "Number of trials", trials, optional=True),
        p.field("EXPOSURE_FIELD", "Exposure", exposure, optional=True),
    )


def direction_parameters() -> list[Any]:
    help = "In degrees, such as wind or strike. The mean of 350 and 10 is then 0."
    return p.advanced(*p.added(p.flag("CIRCULAR", "The values are directions", help)))


def read_kind(run: Run) -> dict[str, Any]:
    """As the `SurveyOptions` have it."""
    run = run.if_declared
    given = [name for name in ("TRIALS_FIELD", "EXPOSURE_FIELD") if run.given(name)]
    chosen = given + ["CIRCULAR"] * run.flag("CIRCULAR")
    clashing = [name for name in ("TIME_FIELD", "TIME_COLUMNS", "BREAKLINES") if run.given(name)]
    if chosen and len(chosen + clashing) > 1:
        first, second = (f"{run.label(name)} ({name})" for name in (chosen + clashing)[:2])
        raise GeostatError(f"{first} cannot be combined with {second}. Clear one.")
    size_field = run.text(given[0]) if given else ""
    return {"size_field": size_field, "binomial": "TRIALS_FIELD" in given, "circular": run.flag("CIRCULAR")}


def read_sizes(rows: Rows, counts: Array, name: str, binomial: bool) -> Array:
    """The trials or the exposure of each row. A row where nothing was tried and nothing found is skipped."""
    sizes = rows.numbers(name)
    rows.skip((sizes == 0) & (counts == 0), f"'{name}' is 0")
    usable = np.flatnonzero(rows.usable)
    for wrong, fault in impossible_counts(counts[usable], sizes[usable], binomial):
        row = usable[wrong][0]
        raise GeostatError(
            f"{int(wrong.sum()):,} row(s) of '{rows.layer}' have {fault}: {rows.mention(usable[wrong])}. The first "
            f"counts {counts[row]:g}, with {sizes[row]:g} in '{name}'. Correct or exclude them."
        )
    return sizes


def as_directions(samples: Samples) -> Samples:
    if np.abs(samples.values).max() > 360:
        raise GeostatError(
            f"'{samples.name}' reaches {samples.values[np.abs(samples.values).argmax()]:g}, which is no direction in "
            "degrees. If that marks calm or missing values, give it as the no-data value."
        )
    period = period_of(samples.coordinates, samples.values)
    if period < 360:
        inform(f"'{samples.name}' jumps between neighbours by about 180°, so it is mapped as lines without a head.")
    return replace(samples, values=samples.values % period, period=period)
