"""Suspect samples, by name."""

from __future__ import annotations

import numpy as np

from ...engine.base.arrays import Array
from ..inputs.naming import listed
from ..inputs.survey import Survey

_NAMED = 10


def describe_suspects(survey: Survey, marked: Array) -> str:
    rows = np.flatnonzero(marked)
    named = [f"{survey.mention([row])} ({survey.samples.values[row]:g})" for row in rows[:_NAMED]]
    return f"{len(rows):,} sample(s) lie far beyond their neighbours: {listed(named, len(rows))}."
