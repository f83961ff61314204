"""The report section on the order and the generalized covariance."""

from __future__ import annotations

from ..inputs.survey import Survey
from ..methods.irf_setup import IntrinsicSetup
from .kriging import add_setup
from .page import Report

_DRIFTS = ("constant", "linear", "quadratic")


def add_intrinsic_setup(report: Report, survey: Survey, setup: IntrinsicSetup) -> None:
    add_setup(report, survey, setup)
    report.text(
        "In the generalized covariance K, h is the distance. δ(h) is the nugget, the variation that even very close "
        "samples show. The term in h gives a rough surface, and those in h³ and h⁵ ever smoother ones."
    )
    found = setup.identification
    if found and len(found.tried) > 1:
        report.heading("Choice of the order")
        report.text("Each order has its most likely covariance. A higher one is taken if it predicts clearly better.")
        rows = [
            (
                f"{model.degree} ({_DRIFTS[model.degree]} drift)",
                model.formula(),
                rmse,
                "chosen" * (model is found.model),
            )
            for model, rmse in found.tried
        ]
        units = " of the transformed values" * bool(setup.file.provenance.transform)
        report.table(("Order", "Generalized covariance", f"Leave-one-out RMSE{units}", ""), rows)
