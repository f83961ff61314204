"""A run's verdict: in its results and its log, and in the rasters from which later runs take it."""

from __future__ import annotations

import json
from contextlib import suppress
from typing import Any

from ...engine.base.feedback import Finding, Severity
from ...engine.base.verdict import Verdict
from . import parameters as p
from .run import Run

_WORD, _TEXT, _PARTS = "GEOSTAT_VERDICT", "GEOSTAT_VERDICT_TEXT", "GEOSTAT_VERDICT_PARTS"


def verdict_results() -> list[Any]:
    return [
        p.text_result("VERDICT", "Verdict: good, caution or poor"),
        p.text_result("VERDICT_TEXT", "Verdict's reasons"),
    ]


def announce_verdict(run: Run, verdict: Verdict) -> None:
    """In the results and the log."""
    run.results.update(VERDICT=verdict.word, VERDICT_TEXT=verdict.text)
    say = run.feedback.pushWarning if verdict.reasons else run.inform
    say(f"Verdict: {verdict.word}. {verdict.text}")


def store_verdict(run: Run, dataset: Any) -> None:
    """In a raster's metadata, if the run has one."""
    if run.judged:
        verdict = run.verdict
        parts = [verdict.reasons, verdict.evidence, verdict.subject, verdict.reservation]
        for key, text in ((_WORD, verdict.word), (_TEXT, verdict.text), (_PARTS, json.dumps(parts))):
            dataset.SetMetadataItem(key, text)


def inherit_verdict(run: Run, dataset: Any) -> None:
    """Take over that of the run which made a raster. A raster from elsewhere has none."""
    with suppress(TypeError, ValueError):
        reasons, *texts = json.loads(dataset.GetMetadataItem(_PARTS))
        findings = tuple(Finding(str(text), Severity(level)) for text, level in reasons)
        run.judged.append(Verdict(findings, *map(str, texts)))
