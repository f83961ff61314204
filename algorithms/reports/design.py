"""The report of a sampling design or a network reduction."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.design.plans import Plan
from ..framework import styles
from ..framework.run import Run
from ..methods.design_setup import DesignSetup
from .domains import add_domains
from .figures import BLUE, colormap, map_axes, marker_size
from .page import Report, format_number

_CRITERIA = ("mean kriging variance", "maximum kriging variance", "expected share of wrong decisions")
_MOST_NUMBERED = 30
_PLACE_DIGITS = 4  # below the size of the area


@dataclass(frozen=True, eq=False)
class DesignReport:
    """``points`` are the chosen ones on the map, in the plan's order. ``dropped`` names them, if they are stations."""

    setup: DesignSetup
    plan: Plan
    points: Array
    dropped: list[str] | None = None

    @property
    def _criterion(self) -> str:
        return _CRITERIA[self.setup.goal.criterion]

    def _summary(self) -> str:
        before, after = self.plan.curve[[0, -1]]
        count = f"{len(self.points):,}"
        change = f"Without {count} station(s)" if self.dropped else f"With {count} new sample(s)"
        if np.isnan(after):
            return f"{change}, some domain still has no sample, so the {self._criterion} has no value."
        start = "is" if np.isnan(before) else f"goes from {format_number(before)} to"
        share = f" ({after / before - 1:+.1%})" if before > 0 else ""
        return f"{change}, the {self._criterion} {start} {format_number(after)}{share}."

    def deliver(self, run: Run) -> None:
        """The results, the log and the page."""
        for name, value in zip(("BEFORE", "AFTER"), self.plan.curve[[0, -1]].tolist()):
            run.results[name] = None if np.isnan(value) else value
        run.inform(self._summary())
        if not run.wants("OUTPUT_REPORT"):
            return
        survey = self.setup.survey
        report = Report(run.algorithm.displayName() + (f" for {survey.samples.name}" if survey else ""))
        report.verdict(self._summary(), bool(np.isfinite(self.plan.curve[-1])))
        self._add_charts(report)
        self._add_list(report)
        use = self.setup.file.provenance
        report.heading("Data and model")
        report.facts(
            {
                "Samples": survey.describe() if survey else "none yet",
                "Transform": use.transform.describe() if use.transform else None,
                "Model": self.setup.file.model.describe(),
                "Limit": None if self.setup.goal.limit is None else run.number("LIMIT"),
            }
        )
        report.text("The figures are those of ordinary kriging with this model, and are only as good as the model.")
        if survey:
            add_domains(report, survey, self.setup.file)
        report.save(run)

    def _add_charts(self, report: Report) -> None:
        marks = "Crosses are the dropped stations" if self.dropped else "Blue dots are the new places"
        units = " of the transformed values" if self.setup.file.provenance.transform else ""
        report.chart(
            self._draw_maps, f"The kriging standard deviation{units}. {marks}, and black dots the others.", (9.0, 4.4)
        )
        advice = "Stop dropping where it steepens." if self.dropped else "Where it levels off, more samples buy little."
        report.chart(self._draw_curve, f"The {self._criterion}, and what each step changes. {advice}")

    def _draw_maps(self, figure: Any) -> None:
        plan = self.plan
        places = self.setup.places
        survey = self.setup.survey
        known = np.r_[plan.before, plan.after]
        limits = styles.display_range(known[np.isfinite(known)]) if np.isfinite(known).any() else (0, 1)
        maps = {"Before": plan.before, "After": plan.after} if survey else {"After": plan.after}
        panels = figure.subplots(1, len(maps), squeeze=False)[0]
        paint = {"cmap": colormap(styles.SPREAD), "vmin": limits[0], "vmax": limits[1], "linewidths": 0}
        for axes, (title, stddev) in zip(panels, maps.items()):
            image = axes.scatter(*places.T, c=stddev, s=9, marker="s", **paint)
            if survey:
                stations = self.setup.space.unwrap(survey.points)
                stations = np.delete(stations, plan.chosen, axis=0) if self.dropped and title == "After" else stations
                axes.scatter(*stations.T, marker_size(len(stations)) / 3, "black", linewidths=0)
            map_axes(axes, float(places[:, 1].mean()) if self.setup.space.sphere else None)
            axes.set_title(title)
        panels[-1].scatter(*self.points.T, marker_size(len(self.points)), BLUE, "x" if self.dropped else "o")
        for rank, point in enumerate(self.points if len(self.points) <= _MOST_NUMBERED else (), 1):
            panels[-1].annotate(
                str(rank), point, xytext=(4, 3), textcoords="offset points", fontsize=8.5, weight="bold"
            )
        figure.colorbar(image, ax=list(panels), shrink=0.85)

    def _draw_curve(self, figure: Any) -> None:
        curve = self.plan.curve
        total, steps = figure.subplots(1, 2)
        total.plot(curve, "o-", color=BLUE, ms=3)
        total.set_ylabel(self._criterion.capitalize())
        steps.bar(np.arange(1, len(curve)), np.nan_to_num(np.abs(np.diff(curve))), color=BLUE)
        steps.set_ylabel("Loss" if self.dropped else "Gain")
        for axes in (total, steps):
            axes.set_xlabel("Stations dropped" if self.dropped else "New samples")
            axes.locator_params(axis="x", integer=True)
            axes.grid(alpha=0.25)

    def _add_list(self, report: Report) -> None:
        curve = self.plan.curve
        digits = max(0, _PLACE_DIGITS - int(np.log10(np.ptp(self.setup.places, axis=0).max() or 1.0)))
        where = self.dropped or [f"{x:.{digits}f}, {y:.{digits}f}" for x, y in self.points.tolist()]
        headers = ("Order", "Station", "Loss") if self.dropped else ("Rank", "Place", "Gain")
        report.heading("The order to drop them in" if self.dropped else "The new places")
        report.table((*headers, "Criterion"), zip(range(1, len(curve)), where, np.abs(np.diff(curve)), curve[1:]))
