"""The report of a categorical simulation: the realizations' proportions and variograms beside their targets."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.files.model_file import ModelFile
from ...engine.indicators.model import IndicatorModel
from ...engine.simulation.categories import ClassSimulation, class_shares, names_of
from ...engine.simulation.objectives import pair_sums
from ...engine.simulation.summary import spread
from ..methods.annealing_cells import cell_steps
from ..methods.class_setup import ClassSetup
from ..outputs.realization_maps import RealizationMaps
from .figures import BLUE, RED, SERIES, literal, panel_grid
from .indicators import add_class_map, add_indicator_variograms
from .kriging import add_maps
from .page import Report
from .variogram import add_structures, distance_label

_MOST_MEASURED = 10
_MOST_PANELS = 6
_CLOSE = 0.05


class ClassReport:
    """Takes the realizations as they pass, and keeps only their statistics."""

    def __init__(
        self, setup: ClassSetup, file: ModelFile[Any], delivery: RealizationMaps, simulation: ClassSimulation
    ) -> None:
        self._setup = setup
        self._file = file
        self._delivery = delivery
        self._simulation = simulation
        self._shares: list[Array] = []
        self._indicators = np.unique(np.linspace(0, len(setup.coding) - 1, _MOST_PANELS).round().astype(int))
        longest = max(delivery.grid.grid.shape) // 3 if delivery.grid else 0
        counts = np.unique(np.geomspace(1, longest, 12).astype(int)) if longest > 1 else np.zeros(0, dtype=int)
        self._lags = np.r_[counts[:, None] * [0, 1], counts[:, None] * [1, 0]]
        self._sums = np.zeros((len(self._indicators), 2, len(self._lags)))

    def add(self, classes: Array) -> None:
        counted = classes[: len(self._delivery.sites.cells) or None].astype(int)
        self._shares.append(np.bincount(counted - 1, minlength=len(self._setup.shares)) / len(counted))
        if len(self._lags) and len(self._shares) <= _MOST_MEASURED:
            maps = self._delivery.as_maps(classes)
            image = maps[len(maps) // 2]
            for sums, column in zip(self._sums, self._indicators):
                indicator = image == column + 1 if self._setup.coding.classes else image <= column + 1
                sums += pair_sums(np.where(np.isnan(image), np.nan, indicator), self._lags)

    def show_maps(self, report: Report) -> None:
        setup = self._setup
        survey = setup.survey if self._simulation.samples else None
        for each in self._delivery.maps:
            if each.look.classes:
                add_class_map(report, each, names_of(setup.coding), survey if setup.coding.classes else None)
            else:
                add_maps(report, [each], survey)

    def describe(self, report: Report) -> None:
        self._add_proportions(report)
        if len(self._lags):
            report.heading("Variograms of the realizations")
            report.chart(
                self._draw_variograms,
                f"Indicator variograms: the mean of up to {_MOST_MEASURED} realizations (dots) beside the model "
                "(lines). Where samples are dense, the realizations follow the samples.",
                (9.0, 2.7 * -(-len(self._indicators) // 3) + 0.3),
            )
        self._add_setup(report)

    def _add_proportions(self, report: Report) -> None:
        setup = self._setup
        found = np.array(self._shares)
        names = names_of(self._setup.coding)

        def draw(figure: Any) -> None:
            axes = figure.subplots()
            places = np.arange(len(names))
            axes.barh(places, 100 * setup.shares, 0.6, color=BLUE, alpha=0.35, label="Target")
            shown = found[:200]
            axes.plot(100 * shown.ravel(), np.tile(places, len(shown)), "|", color=RED, ms=9, label="Realizations")
            axes.set(yticks=places, yticklabels=[literal(each[:30]) for each in names], xlabel="Share (%)")
            axes.invert_yaxis()
            axes.legend(fontsize=8.5, loc="upper left", bbox_to_anchor=(1.01, 1))

        report.heading("Proportions")
        report.chart(draw, "The share of each class in each realization.", (9.0, min(1.2 + 0.3 * len(names), 12)))
        columns = {"Target": setup.shares, "Realizations: mean": found.mean(axis=0)}
        columns.update({"Lowest": found.min(axis=0), "Highest": found.max(axis=0)})
        if setup.survey:
            columns["Samples"] = class_shares(setup.survey.samples, setup.coding, decluster=False)
        percent = (np.round(100 * each, 1) for each in columns.values())
        report.table(["Class", *(f"{name} (%)" for name in columns)], zip(names, *percent))
        gaps = np.abs(found.mean(axis=0) - setup.shares)
        if len(found) > 1:
            good = bool((gaps <= _CLOSE + 2 * spread(found.T) / len(found) ** 0.5).all())
            advice = " Samples outweigh the proportions near them: check the mask, the proportions and the ranges."
            report.verdict(
                f"On average, the realizations' proportions are within {100 * gaps.max():.1f} percentage points of "
                f"their targets.{'' if good else advice}",
                good,
            )

    def _draw_variograms(self, figure: Any) -> None:
        vectors = self._lags[:, ::-1] @ cell_steps(self._delivery)
        count = len(self._indicators)
        distance = np.linalg.norm(vectors, axis=1)
        expected = self._simulation.gamma(vectors)
        for axes, column, (sums, pairs) in zip(panel_grid(figure, count), self._indicators, self._sums):
            found = sums / np.where(pairs > 0, 2 * pairs, np.nan)
            for axis, name in enumerate(("Along columns", "Along rows")):
                rows = self._lags[:, axis] > 0
                axes.plot(distance[rows], expected[rows, column], color=SERIES[axis], lw=1)
                axes.plot(distance[rows], found[rows], "o", color=SERIES[axis], ms=3.5, label=name)
            title = literal(self._setup.coding.describe(column)[:40])
            label = distance_label(self._file.provenance)
            axes.set(title=title, xlabel=label, xlim=(0, None), ylim=(0, None))
        figure.axes[0].legend(fontsize=8.5, loc="lower right")

    def _add_setup(self, report: Report) -> None:
        survey = self._setup.survey
        model = self._file.model
        use = self._file.provenance
        report.heading("Data and model")
        report.facts(
            {
                "Samples": survey and survey.describe(),
                "Method": ("truncated Gaussian" if self._setup.truncated else "sequential indicator")
                + (", conditional" if self._simulation.samples else ", unconditional"),
                "Order of the classes": ", ".join(use.settings.get("order", ())) or None,
                "Realizations": self._delivery.count,
                "Seed": str(self._delivery.run.integer("SEED")),
            }
        )
        if not isinstance(model, IndicatorModel):
            report.text("The model of the hidden Gaussian field:")
            add_structures(report, model)
        elif survey:
            add_indicator_variograms(report, survey.samples, model, use)
        else:
            report.text(f"Model: {model.describe()}")
