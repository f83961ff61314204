"""The report on a comparison of methods."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from ...engine.estimation.comparison import SIGNIFICANCE, Standing
from ..inputs.survey import Survey
from .figures import BLUE, GREY, RED, literal
from .page import Report


def conclusion(standings: Sequence[Standing], unit: str = "") -> str:
    best, *others = standings
    text = (
        f"{best.method} predicts best, with a typical error (RMSE) of {f'{best.validation.rmse:.4g} {unit}'.strip()}."
    )
    close = ", ".join(each.method for each in others if not each.clearly_worse)
    worse = ", ".join(each.method for each in others if each.clearly_worse)
    return (
        text
        + (f" Its lead may be only noise over: {close}." if close else "")
        + (f" Clearly worse: {worse}." if worse else "")
    )


def comparison_report(survey: Survey, standings: Sequence[Standing], test: str) -> Report:
    """``test`` says how the methods were scored."""
    report = Report(f"Comparison of methods for {survey.samples.name}")
    if survey.unit:
        report.state("Unit", survey.unit)
    observed = standings[0].validation.observed
    report.verdict(conclusion(standings, survey.unit), standings[0].validation.rmse < observed.std())

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        colours = [GREY if each.clearly_worse else BLUE for each in standings]
        axes.barh([each.method for each in standings], [each.validation.rmse for each in standings], color=colours)
        axes.axvline(observed.std(), color=RED, linestyle="--")
        axes.invert_yaxis()
        axes.set_xlabel(literal(f"RMSE ({survey.unit})" if survey.unit else "RMSE"))

    caption = (
        "Shorter is better. Grey methods are clearly worse than the best. The dashed line is the plain mean's error."
    )
    report.chart(draw, caption, (8.0, 3.2), lead=True)
    report.heading("Scores")
    report.text(f"{test} The scores are those of the same {len(observed):,} points.")
    headers = (
        "Rank",
        "Method",
        "RMSE",
        "Mean absolute error",
        "Mean error",
        "Inside the 90% interval",
        "Against the best",
    )
    report.table(headers, [_row(rank, each) for rank, each in enumerate(standings, 1)])
    report.text(
        f"A method is clearly worse if a paired t-test of its squared errors against the best one's gives p < "
        f"{SIGNIFICANCE:g}. Neighbouring samples err alike, and one extreme sample can rule the RMSE: p is a guide."
    )
    return report


def _row(rank: int, standing: Standing) -> tuple[Any, ...]:
    scores = standing.validation
    inside = "no interval" if scores.prediction.variance is None else f"{scores.coverage():.0%}"
    against = f"{'clearly worse' if standing.clearly_worse else 'within noise'} (p = {standing.p_value:.2g})"
    return rank, standing.method, scores.rmse, standing.mae, scores.mean_error, inside, against if rank > 1 else None
