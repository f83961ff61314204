"""Spatial outliers, by name. One may be the reason for the map, so none is called a mistake."""

from __future__ import annotations

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.feedback import Finding, Severity
from ..inputs.naming import listed
from ..inputs.survey import Survey

_NAMED = 10
HOT_SPOTS = (
    "They stay on the map as hot spots that end before their neighbours. Only more samples can show how large they are."
)
DROPPED = "The map does not show them. If they are real, untick 'Drop gross outliers' and leave the model empty."
AMONG_OTHERS = "They count as any other sample, and so sway the model. More samples around them would show their size."
UNMODELLED = f"{AMONG_OTHERS} Automatic kriging maps such samples as hot spots."


def outlier_findings(survey: Survey, marked: Array, fate: str) -> list[Finding]:
    """Of the samples in the mask ``marked``, if there are any."""
    rows = np.flatnonzero(marked)
    named = [f"{survey.mention([row])} ({survey.samples.values[row]:g})" for row in rows[:_NAMED]]
    text = f"{len(rows):,} sample(s) lie far beyond their neighbours: {listed(named, len(rows))}. {fate}"
    return [Finding(text, Severity.CAUTION)] if len(rows) else []
