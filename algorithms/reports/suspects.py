"""Suspect samples, by name."""

from __future__ import annotations

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.feedback import Finding, Severity
from ..inputs.naming import listed
from ..inputs.survey import Survey

_NAMED = 10
_HOT = (
    "They stay on the map as hot spots that end before their neighbours. Only more samples can show how large they "
    "are. Exclude those that are mistakes or no-data codes."
)
_WILD = (
    "They can spoil the model and the map. Exclude those that are mistakes or no-data codes. For real hot spots, use "
    "Automatic kriging."
)


def describe_suspects(survey: Survey, marked: Array) -> str:
    rows = np.flatnonzero(marked)
    named = [f"{survey.mention([row])} ({survey.samples.values[row]:g})" for row in rows[:_NAMED]]
    return f"{len(rows):,} sample(s) lie far beyond their neighbours: {listed(named, len(rows))}."


def suspect_findings(survey: Survey, hot: Array, wild: Array) -> list[Finding]:
    """Of the samples that the map takes as ``hot`` spots, and of the other ``wild`` ones. Both are masks."""
    return [
        Finding(f"{describe_suspects(survey, marked)} {advice}", Severity.CAUTION)
        for marked, advice in ((hot, _HOT), (wild & ~hot, _WILD))
        if marked.any()
    ]
