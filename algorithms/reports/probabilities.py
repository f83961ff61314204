"""Report sections on cross-validated probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine.estimation.validation import Validation
from ...engine.indicators.coding import proportions
from ...engine.indicators.model import Coding
from ...engine.indicators.scores import Scores
from .figures import BLUE, GREY
from .page import Report, format_number


def add_probability_scores(report: Report, scores: Scores, coding: Coding, scheme: str) -> None:
    report.heading("Cross-validation")
    report.text(
        f"Each sample was predicted without its own value, by {scheme}, with the same variograms. The Brier score "
        "is the mean squared difference between a probability and what was found (1 or 0), so smaller is better. "
        "The reference is a map that gives the overall share everywhere."
    )
    shares = (f"{each:.1%}" for each in proportions(scores.observed))
    gains = (f"{1 - own / plain:.0%}" if plain else None for own, plain in zip(scores.briers, scores.references))
    first = ("Class", "Samples", "Share") if coding.classes else ("Threshold", "Samples", "Share above")
    report.table(
        (*first, "Brier score", "Reference", "Better by"),
        zip(coding.labels, scores.counts, shares, scores.briers, scores.references, gains),
    )
    _add_reliability(report, scores)


def _add_reliability(report: Report, scores: Scores) -> None:
    predicted, observed, counts = scores.reliability()

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        left.plot([0, 1], [0, 1], color=GREY)
        left.plot(predicted, observed, "o-", color=BLUE, ms=5)
        left.set(title="Reliability", xlabel="Predicted probability", ylabel="How often it came true")
        right.hist(predicted, np.linspace(0, 1, 11), weights=counts, color=BLUE, alpha=0.75, rwidth=0.9)
        right.set(title="Use of each probability", xlabel="Predicted probability", ylabel="Predictions")

    report.chart(
        draw,
        "Of all that were given a probability of 0.3, about 30% should come true, so the points should follow the "
        "line. A flatter curve means that the map is too sure of itself.",
    )


def add_value_scores(report: Report, validation: Validation) -> None:
    if validation.count:
        report.text(
            f"At the {validation.count:,} measured values, the expected value has a mean error of "
            f"{format_number(validation.mean_error)} and an RMSE of {format_number(validation.rmse)}. "
            f"Its mean squared standardized error is {format_number(validation.msse)}, where 1 is right."
        )


def add_confusion(report: Report, scores: Scores, names: Sequence[str]) -> None:
    confusion = scores.confusion()
    totals = confusion.sum(axis=1)
    report.heading("Confusion matrix")
    report.text(
        f"The most likely class was right at {scores.accuracy:.1%} of the samples. Always choosing the most frequent "
        f"class would be right at {totals.max() / totals.sum():.1%}. Rows are the observed classes, and columns the "
        "predicted ones."
    )
    rows = [
        (name, *row, f"{row[number] / total:.0%}" if total else None)
        for number, (name, row, total) in enumerate(zip(names, confusion, totals))
    ]
    report.table(("Observed", *names, "Right"), rows)
