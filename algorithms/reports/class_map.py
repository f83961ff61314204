"""Report sections on a class map: its classes, their merges, and whether it helps."""

from __future__ import annotations

import numpy as np

from ...engine.base.errors import present
from ...engine.base.feedback import inform
from ...engine.data.samples import Samples
from ...engine.estimation.validation import Validation
from ...engine.indicators.class_statistics import ClassStatistics
from ...engine.indicators.kriging import IndicatorKriging
from ...engine.indicators.scores import Gain, Scores
from ..methods.class_map import ClassMap
from .page import Report


def add_class_table(report: Report, class_map: ClassMap, statistics: ClassStatistics, samples: Samples) -> None:
    rows = []
    for group in statistics.groups:
        values = samples.values[np.isin(statistics.classes, group)]
        spread = values.std(ddof=1) if len(values) > 1 else None
        rows.append((class_map.describe(group), "merged" * (len(group) > 1), len(values), values.mean(), spread))
    limits = " Detection limits count as values in this table." if np.any(samples.censored) else ""
    report.heading("Classes")
    report.text(
        f"The classes of {class_map.title}. One with fewer than {statistics.min_samples} samples was merged with the "
        f"most similar one. Cross-validation repeats the merging and the statistics without what it leaves out.{limits}"
    )
    report.table(("Classes", "", "Samples", f"Mean of {samples.name}", "Standard deviation"), rows)


def _judgement(gain: Gain) -> str:
    return ("helps" if gain.share > 0 else "does harm") if gain.clear else "makes no clear difference"


def _add_verdict(report: Report, gain: Gain, measure: str, plain: str) -> None:
    helps = gain.clear and gain.share > 0
    verdict = (
        f"The class information {_judgement(gain)}: in cross-validation the {measure} is {abs(gain.share):.1%} "
        f"{'lower' if gain.share >= 0 else 'higher'} than with {plain}"
        + ("." if gain.clear else ", which may be chance.")
    )
    inform(verdict)
    report.verdict(verdict, helps)


def add_calibration(report: Report, estimator: IndicatorKriging, scores: Scores, baseline: Scores) -> None:
    plain = f"{estimator.method.without_classes.label} indicator kriging"
    _add_verdict(report, Gain.of(scores.losses, baseline.losses), "Brier score", plain)
    report.heading("Does the class information help?")
    report.text(
        "The calibration B is 0 if the classes say nothing about a threshold, and 1 if they settle it. Nearby samples "
        f"often tell the same, so what counts is the Brier score beside that of {plain}, which has no classes."
    )
    gains = (Gain.of(own, other) for own, other in zip(scores.errors.T, baseline.errors.T))
    report.table(
        ("Threshold", "Calibration B", "Brier score", "Without classes", "The information"),
        zip(
            estimator.model.coding.labels,
            present(estimator.statistics).explained,
            scores.briers,
            baseline.briers,
            map(_judgement, gains),
        ),
    )


def add_updating_gain(report: Report, updated: Validation, ordinary: Validation) -> None:
    _add_verdict(report, Gain.of(updated.error**2, ordinary.error**2), "mean squared error", "ordinary kriging")
    report.heading("Does the class information help?")
    rows = [
        (name, each.mean_error, each.rmse, each.msse, f"{each.coverage():.1%}")
        for name, each in (("Simple updating", updated), ("Ordinary kriging", ordinary))
    ]
    report.table(("", "Mean error", "RMSE", "MSSE", "Inside the 90% interval"), rows)
