"""The report of annealing: its convergence, and how near it came to its targets."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.base.errors import present
from ...engine.files.provenance import Provenance
from ..framework import styles
from ..methods.annealing_setup import GOOD_VARIOGRAM, AnnealingOutcome
from .figures import BLUE, GREY, RED, SERIES, colormap
from .page import Report
from .variogram import describe_values, distance_label

_MOST_SHOWN = 20
_SHARES = (0.0, 0.05, 0.25, 0.5, 0.75, 0.95, 1.0)


class AnnealingReport:
    def __init__(self, outcome: AnnealingOutcome) -> None:
        self._outcome = outcome
        self._setup = outcome.setup

    def describe(self, report: Report) -> None:
        setup = self._setup
        for text, good in self._outcome.verdicts():
            if good:  # the others are among the warnings
                report.verdict(text)
        if setup.training is not None:
            report.chart(self._draw_training, "The training image, in cells.", (6.0, 4.0))
        report.heading("Convergence")
        report.chart(self._draw_convergence, "One line per realization. In a sweep, each cell is tried about once.")
        rows = [
            (str(k), each.sweeps, each.objective[0], each.objective[-1], f"{each.misfits[-1].max():.1%}")
            for k, each in enumerate(self._outcome.courses[:_MOST_SHOWN], 1)
        ]
        report.table(("Realization", "Sweeps", "First objective", "Last objective", "Largest misfit"), rows)
        if self._outcome.variogram:
            report.heading("Variogram")
            values = describe_values(Provenance(setup.name, transform=setup.plan.transform))
            report.chart(self._draw_variogram, f"The variogram of {values} at the lags that were matched.")
        self._add_setup(report)

    def _draw_training(self, figure: Any) -> None:
        image = present(self._setup.training)
        look = self._setup.look
        axes = figure.subplots()
        stride = 1 + max(image.shape) // 1000
        colours = colormap(look.colours if look else styles.VALUES)
        box = (0, image.shape[1], image.shape[0], 0)
        figure.colorbar(axes.imshow(image[::stride, ::stride], colours, interpolation="nearest", extent=box), ax=axes)

    def _draw_convergence(self, figure: Any) -> None:
        objective, misfit, heat = figure.subplots(1, 3)
        for number, course in enumerate(self._outcome.courses[:_MOST_SHOWN]):
            line = {"lw": 1, "marker": "." if course.sweeps < 20 else None}
            objective.plot(course.objective, color=BLUE, **line)
            heat.plot(course.temperature, color=RED, **line)
            for index, target in enumerate(self._setup.plan.targets):
                label = None if number else target.name
                misfit.plot(100 * course.misfits[:, index], color=SERIES[index], label=label, **line)
        misfit.legend(fontsize=8.5)
        for axes, title in zip(figure.axes, ("Objective", "Largest misfit (%)", "Temperature")):
            positive = any((np.asarray(each.get_ydata()) > 0).any() for each in axes.lines)
            axes.set(title=title, xlabel="Sweep", yscale="log" if positive else "linear")
            axes.grid(alpha=0.25)

    def _draw_variogram(self, figure: Any) -> None:
        table = self._outcome.lag_table()
        (values, errors) = figure.subplots(1, 2)
        distance, target, gamma = (
            table[name][table["realization"] <= _MOST_SHOWN] for name in ("distance", "target", "gamma")
        )
        values.plot(distance, target, "o", color=RED, mfc="none", label="Target")
        values.plot(distance, gamma, ".", color=BLUE, ms=4, label="Realizations")
        errors.axhspan(-100 * GOOD_VARIOGRAM, 100 * GOOD_VARIOGRAM, color=GREY, alpha=0.15)
        errors.plot(distance, 100 * (gamma / target - 1), ".", color=BLUE, ms=4)
        label = distance_label(Provenance(unit=self._setup.delivery.space.unit))
        values.set(xlabel=label, ylabel="Semivariance", xlim=(0, None), ylim=(0, None))
        errors.set(xlabel=label, ylabel="Difference from the target (%)", xlim=(0, None))
        values.legend(fontsize=8.5, loc="lower right")

    def _add_setup(self, report: Report) -> None:
        setup = self._setup
        plan = self._setup.plan
        report.heading("Histogram and set-up")
        rows = [["Every realization", plan.values.mean(), *np.quantile(plan.values, _SHARES)]]
        if setup.survey:
            values = setup.survey.samples.values
            rows.append(["Samples", values.mean(), *np.quantile(values, _SHARES)])
        report.table(["", "Mean", *(f"{each:.0%}" for each in _SHARES)], rows)
        report.facts(
            {
                "Cells": f"{len(plan.values):,}, of which samples fix {len(plan.places):,}",
                "Model": setup.file and setup.file.model.describe(),
                "Transform": plan.transform and plan.transform.describe(),
                "First arrangement": "correlated field" if plan.start else "random",
                "Cooling per sweep": plan.schedule.cooling,
                "Seed": str(plan.seed),
            }
        )
