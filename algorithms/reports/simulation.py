"""The report of a Gaussian simulation: the realizations' histograms and variograms beside their targets."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.field.round_simulation import RoundsAtSites
from ...engine.files.model_file import ModelFile
from ...engine.fitting.selection import Fit
from ...engine.models.model import Model
from ...engine.simulation.by_domain import DomainSimulation, Realizing
from ...engine.simulation.gaussian import GaussianSimulation
from ...engine.simulation.reproduction import PROBABILITIES, Reproduction, Transect
from ..inputs.bounds import saved_bounds
from ..inputs.neighborhoods import describe_neighborhood
from ..inputs.survey import Survey
from ..outputs.realization_maps import RealizationMaps
from .figures import BLUE, GREY, RED, literal
from .page import Report
from .variogram import add_fit, add_structures, describe_values, distance_label

_MOST_COMPARED = 100
_FEWEST_FOR_VERDICT = 5
_SHOWN_QUANTILES = (0.05, 0.25, 0.5, 0.75, 0.95)


class SimulationReport:
    """Takes the realizations as they pass, and keeps only their statistics."""

    def __init__(
        self,
        delivery: RealizationMaps,
        survey: Survey | None,
        file: ModelFile[Any],
        fit: Fit | None,
        simulation: Realizing,
    ) -> None:
        self._delivery = delivery
        self._survey = survey
        self._file = file
        self._fit = fit
        self._simulation = simulation
        # Domains and rounds have no one histogram or variogram to reproduce.
        self._compared = not isinstance(simulation, (DomainSimulation, RoundsAtSites))
        if not self._compared:
            return
        self._check = Reproduction(
            saved_bounds(file.provenance).around(file.provenance.transform),
            file.model,
            delivery.sites,
            survey.samples if survey else None,
            file.provenance.drift,
            delivery.known,
            (delivery.time_count, len(delivery.levels) or 1),
            float(simulation.offset) if isinstance(simulation, GaussianSimulation) and not survey else 0.0,
        )

    def add(self, scores: Array, values: Array) -> None:
        if self._compared and self._check.count < _MOST_COMPARED:
            self._check.add(self._simulation.latent(scores), values)

    def describe(self, report: Report) -> None:
        if self._compared and self._check.count:
            self._add_histograms(report)
            self._add_variograms(report)
        self._add_setup(report)

    def _add_histograms(self, report: Report) -> None:
        found = np.array(self._check.quantiles)
        target = self._check.target_quantiles
        name = "Samples, declustered" if self._survey else "Model"

        def draw(figure: Any) -> None:
            bars, curves = figure.subplots(1, 2)
            both = found.ravel() if target is None else np.r_[found.ravel(), np.tile(target, len(found))]
            edges = np.histogram_bin_edges(np.percentile(both, [0, 99]), 24)
            for values, label, style in (
                (found.ravel(), "Realizations", {"color": BLUE, "alpha": 0.45}),
                (target, name, {"color": RED, "histtype": "step", "lw": 1.6}),
            ):
                if values is not None:
                    bars.hist(values, edges, weights=np.full(len(values), 1 / len(values)), label=label, **style)
            _draw_ensemble(
                curves, found.T, np.tile(PROBABILITIES, (len(found), 1)).T, found.mean(axis=0), PROBABILITIES
            )
            if target is not None:
                curves.plot(target, PROBABILITIES, color=RED, label=name)
            label = literal(self._file.provenance.field or "Value")
            bars.set(xlabel=label, ylabel="Share")
            curves.set(xlabel=label, ylabel="Share below", ylim=(0, 1))
            bars.legend(fontsize=8.5)
            curves.legend(fontsize=8.5, loc="lower right")

        report.heading("Histograms")
        report.chart(draw, "The distribution of the realizations' values, beside its target.")
        rows = []
        for share in _SHOWN_QUANTILES:
            own = [np.interp(share, PROBABILITIES, each) for each in found]
            wanted = None if target is None else np.interp(share, PROBABILITIES, target)
            rows.append((f"{share:.0%}", wanted, np.mean(own), min(own), max(own)))
        report.table(("Quantile", name, "Realizations: mean", "Lowest", "Highest"), rows)
        if target is not None and len(found) >= _FEWEST_FOR_VERDICT:
            gap, good = self._check.histogram_gap()
            report.verdict(
                f"The realizations' cumulative distribution is up to {gap:.0%} off its target."
                + ("" if good else " Check the transform and the sill, and mask out what the samples do not cover."),
                good,
            )

    def _add_variograms(self, report: Report) -> None:
        check = self._check
        use = self._file.provenance
        report.heading("Variograms")
        if not check.transects:
            report.text("There are too few places for the realizations' variograms.")
            return
        gammas = {name: np.array(check.gammas[name]) for name in check.transects}

        def draw(figure: Any) -> None:
            panels = figure.subplots(1, len(gammas), squeeze=False, sharey=True)[0]
            for axes, (name, transect) in zip(panels, check.transects.items()):
                _draw_transect(axes, transect, gammas[name])
                axes.set(title=name, xlabel="Time lag" if name == "In time" else distance_label(use))
            panels[0].set(ylabel="Semivariance", ylim=(0, None))
            panels[0].legend(fontsize=8.5, loc="lower right")

        report.chart(
            draw,
            f"Variograms of {describe_values(use)}. Single realizations scatter around the model, the more so the "
            "longer the lag. Where samples are dense, realizations follow the samples' variogram, not the model's.",
        )
        rows = [
            (name, *cells)
            for name, each in check.transects.items()
            for cells in list(zip(each.distance, each.expected, gammas[name].mean(axis=0)))[::3]
        ]
        report.table(("Direction", "Lag", "Model", "Realizations: mean"), rows)
        if check.count >= _FEWEST_FOR_VERDICT:
            gap, good = check.variogram_gap()
            report.verdict(
                f"At the shorter lags, the realizations' mean variogram is up to {gap:.0%} off the model."
                + ("" if good else " That is more than chance explains: check that the model fits the samples."),
                good,
            )

    def _add_setup(self, report: Report) -> None:
        survey = self._survey
        model = self._file.model
        use = self._file.provenance
        count = self._delivery.count
        mean = use.settings.get("mean", "unknown" if survey else "0 in the model's units")
        report.heading("Data and model")
        report.facts(
            {
                "Samples": survey.describe() if survey else "none: the simulation is unconditional",
                "Realizations": f"{count:,}"
                + (f"; the first {_MOST_COMPARED} are compared" * (self._compared and count > _MOST_COMPARED)),
                "Method": self._simulation.method.describe(),
                "Seed": str(self._delivery.run.integer("SEED")),
                "Transform": use.transform.describe() if use.transform else "none",
                "Mean": use.describe_drift() if use.drift.varies else mean,
                "Neighbourhood": describe_neighborhood(use.neighborhood) if survey else None,
                "Model": model.describe(),
            }
        )
        if self._fit:
            add_fit(report, self._fit, use)
        elif isinstance(model, Model):
            add_structures(report, model)


def _draw_ensemble(axes: Any, x: Array, y: Array, mean_x: Array, mean_y: Array) -> None:
    axes.plot(x, y, color=GREY, lw=0.6, alpha=0.45)[0].set_label("Realizations")
    axes.plot(mean_x, mean_y, color=BLUE, lw=2, label="Their mean")
    axes.grid(alpha=0.25)


def _draw_transect(axes: Any, transect: Transect, gammas: Array) -> None:
    _draw_ensemble(axes, transect.distance, gammas.T, transect.distance, gammas.mean(axis=0))
    axes.plot(transect.distance, transect.expected, "o--", color=RED, ms=3, label="Model")
    axes.set_xlim(left=0)
