"""Report sections on variograms and models."""

from __future__ import annotations

from typing import Any

import numpy as np

from ...engine.anisotropy.variogram_map import VariogramMap
from ...engine.base.arrays import Array
from ...engine.data.transforms import Identity
from ...engine.files.provenance import Provenance
from ...engine.fitting.selection import Fit
from ...engine.models.model import Model
from ...engine.variogram.cloud import Cloud
from ...engine.variogram.experimental import FEW_PAIRS, ExperimentalVariogram
from ..framework.styles import SPREAD, VALUES, display_range
from .figures import BLUE, GREY, RED, SERIES, draw_raster, literal, thinned
from .page import Report

_LABELLED_LAGS = 30
_MOST_CELLS_A_SIDE = 400


def distance_label(provenance: Provenance) -> str:
    return literal(f"Distance ({provenance.unit})" if provenance.unit else "Distance")


def describe_values(provenance: Provenance) -> str:
    """What the semivariances are of."""
    name = provenance.field or "the variable"
    if provenance.transform and provenance.transform != Identity():
        name += f" ({provenance.transform.describe()})"
    return f"{name}, residuals from {provenance.describe_drift()}" if provenance.drift.varies else name


def _direction_name(azimuth: float | None, dip: float | None) -> str:
    if dip and abs(dip) == 90:
        return "Vertical"
    name = f"Azimuth {azimuth:g}°" if azimuth is not None else "All directions" if dip is None else "Horizontal"
    return f"{name}, dip {dip:g}°" if dip else name


def draw_variogram(axes: Any, variogram: ExperimentalVariogram, model: Model | None = None) -> None:
    """Each direction's lags, with their pair counts where there is room, under the model's curves."""
    directions = variogram.by_direction()
    for index, ((azimuth, dip), part) in enumerate(directions.items()):
        colour = SERIES[index % len(SERIES)]
        few = part.few_pairs
        line = ":" if model is None else ""
        axes.plot(part.distance, part.gamma, f"o{line}", color=colour, ms=5, label=_direction_name(azimuth, dip))
        axes.plot(part.distance[few], part.gamma[few], "o", color=colour, mfc="white", ms=5)
        if len(directions) == 1 and len(part) <= _LABELLED_LAGS:
            for x, y, pairs in zip(part.distance, part.gamma, part.pairs):
                count = f"{pairs:.0f}" if pairs < 1e4 else f"{pairs / 1e3:.0f}k"
                axes.annotate(count, (x, y), (0, 6), textcoords="offset points", ha="center", size=7.5, color=GREY)
        if model is not None:
            distance = np.linspace(1e-6, 1.04, 250) * variogram.distance.max()
            label = "Model" if len(directions) == 1 else None
            axes.plot(
                distance, model.gamma_along(distance, azimuth, dip or 0.0), color=RED if label else colour, label=label
            )
    axes.margins(y=0.12)
    axes.set_xlim(left=0)
    axes.set_ylim(bottom=min(0, 1.1 * variogram.gamma.min()))
    axes.grid(alpha=0.25)
    axes.legend(loc="lower right", fontsize=8.5)


def add_variogram(
    report: Report,
    variogram: ExperimentalVariogram,
    provenance: Provenance,
    model: Model | None = None,
    repeats: tuple[float, int] | None = None,
) -> None:
    """``repeats`` is the semivariance of samples that share a place, and their pairs."""
    steep = np.abs(np.nan_to_num(variogram.dip)) > 45  # these lags are far shorter, and get their own panel
    panels = [variogram.take(rows) for rows in (~steep, steep) if rows.any()]

    def draw(figure: Any) -> None:
        for axes, panel in zip(figure.subplots(1, len(panels), squeeze=False)[0], panels):
            if repeats:
                axes.plot(
                    0, repeats[0], "D", color=GREY, clip_on=False, label=f"Repeated samples: {repeats[1]:,} pairs"
                )
            draw_variogram(axes, panel, model)
            axes.set(xlabel=distance_label(provenance), ylabel="Semivariance")

    report.chart(
        draw,
        f"Variogram of {describe_values(provenance)}: how much two samples differ, by their distance. Small numbers "
        f"count the pairs. Hollow points have fewer than {FEW_PAIRS} pairs and are unreliable.",
    )


def add_lag_table(report: Report, variogram: ExperimentalVariogram, heading: str = "Lags") -> None:
    rows = [
        (_direction_name(*direction), distance, gamma, pairs, f"fewer than {FEW_PAIRS} pairs" if few else "")
        for direction, part in variogram.by_direction().items()
        for distance, gamma, pairs, few in zip(part.distance, part.gamma, part.pairs, part.few_pairs)
    ]
    report.heading(heading)
    report.table(("Direction", "Distance", "Semivariance", "Pairs", "Note"), rows)


def add_cloud(report: Report, cloud: Cloud, extreme: Cloud, ids: Any, provenance: Provenance) -> None:
    def draw(figure: Any) -> None:
        axes = figure.subplots()
        rows = thinned(len(cloud), 20_000)
        axes.plot(cloud.distance[rows], cloud.gamma[rows], ".", color=BLUE, ms=2.5, alpha=0.35)
        axes.plot(extreme.distance, extreme.gamma, "o", color=RED, ms=4, label="Most extreme for their distance")
        axes.set(
            xlabel=distance_label(provenance), ylabel="Half the squared difference", xlim=(0, None), ylim=(0, None)
        )
        axes.legend(fontsize=8.5)

    report.heading("Variogram cloud")
    report.chart(
        draw, "Each dot is one pair of samples, in any direction. High dots at short distances point to bad samples."
    )
    samples, counts = np.unique(np.r_[extreme.first, extreme.second], return_counts=True)
    suspects = [
        (str(ids[samples[row]]), counts[row]) for row in np.argsort(-counts, kind="stable")[:5] if counts[row] > 1
    ]
    if suspects:
        report.text("A sample that is in many of the extreme pairs is worth checking:")
        report.table(("Feature id", f"Among the {len(extreme)} extreme pairs"), suspects)


def add_structures(report: Report, model: Model) -> None:
    keys: tuple[str, ...] = ("sill", "slope", "range", "smoothness", "exponent")
    keys += () if model.isotropic else ("azimuth", "ratio")
    keys += ("vertical_ratio", "dip") if any(each.vertical_ratio != 1 or each.dip for each in model.structures) else ()
    keys = tuple(key for key in keys if any(getattr(each, key) is not None for each in model.structures))
    rows = [
        [f"{each.type}, zonal" if each.zonal else each.type]
        + [None if each.type == "nugget" and key != "sill" else getattr(each, key) for key in keys]
        for each in model.structures
    ]
    report.table(["Structure", *(key.replace("_", " ").capitalize() for key in keys)], rows)


def add_model_curves(report: Report, model: Model, provenance: Provenance) -> None:
    """The model alone, along its axes."""
    reach = 1.5 * max((each.range or 0 for each in model.continuous), default=0) or 1.0
    major = next((each.azimuth for each in model.continuous if not each.isotropic), None)

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        distance = np.linspace(1e-6, 1, 300) * reach
        for azimuth, colour in zip([None] if major is None else [major, (major + 90) % 180], SERIES):
            axes.plot(
                distance, model.gamma_along(distance, azimuth), color=colour, label=_direction_name(azimuth, None)
            )
        axes.set(xlabel=distance_label(provenance), ylabel="Semivariance", xlim=(0, None), ylim=(0, None))
        axes.legend(loc="lower right", fontsize=8.5)

    report.chart(draw, "The model's variogram.")


def add_fit(report: Report, fit: Fit, provenance: Provenance) -> None:
    add_variogram(report, fit.variogram, provenance, fit.model)
    add_structures(report, fit.model)
    report.text(
        f"Fitted by {fit.method}. The nugget is the variation that even very close samples show; the range is the "
        "distance beyond which samples say nothing about each other."
    )


def add_variogram_map(report: Report, lag_map: VariogramMap, use: Provenance, model: Model | None = None) -> None:
    """The map beside its numbers of pairs, or beside a model's map."""
    grid = lag_map.grid
    stride = 1 + max(lag_map.grid.shape) // _MOST_CELLS_A_SIDE
    gamma = lag_map.gamma[::stride, ::stride]
    pairs = lag_map.pairs[::stride, ::stride]
    limits = 0.0, display_range(np.where(pairs >= np.median(pairs[pairs > 0]) / 2, gamma, np.nan))[1]
    unit = f" ({use.unit})" if use.unit else ""

    def panel(axes: Any, title: str, values: Array, colours: tuple[str, ...], limits: tuple[float, float]) -> None:
        axes.figure.colorbar(draw_raster(axes, grid, values, colours, limits), ax=axes, shrink=0.85)
        axes.set(title=title, aspect=1, xlabel=literal(f"Lag east{unit}"), ylabel=literal(f"Lag north{unit}"))
        axes.locator_params(nbins=5)
        axes.plot(0, 0, "+", color="white")

    def draw(figure: Any) -> None:
        left, right = figure.subplots(1, 2)
        panel(left, "Semivariance", gamma, VALUES, limits)
        if model is None:
            panel(right, "Pairs", np.where(pairs > 0, pairs, np.nan), SPREAD, (0, pairs.max()))
        else:
            row, column = np.mgrid[: grid.rows : stride, : grid.columns : stride] + 0.5
            fitted = model.gamma(grid.to_map(column, row).reshape(-1, 2)).reshape(gamma.shape)
            panel(right, "Model", np.where(pairs > 0, fitted, np.nan), VALUES, limits)

    report.chart(
        draw,
        f"Variogram map of {describe_values(use)}. A round dark centre means isotropy. A stretched one points the "
        "way in which values stay alike for longest. Cells with few pairs are noisy, and white ones have none.",
    )
