"""Report sections on variables in space and time."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import quietly
from ...engine.data.dates import TimeAxis, to_datetime
from ...engine.estimation.estimator import Prediction
from ...engine.estimation.validation import Validation
from ...engine.files.provenance import Provenance
from ...engine.models.drift import remove_drift
from ...engine.spacetime.fitting import SpaceTimeTrial
from ...engine.spacetime.model import SpaceTimeModel
from ...engine.spacetime.pooled import Correlations, PooledModel, Pooling, pooled_variogram
from ...engine.spacetime.variogram import SpaceTimeVariogram, spacetime_variogram
from ...engine.variogram.experimental import ExperimentalVariogram
from ..framework import styles
from ..inputs.model_options import in_model_units
from ..inputs.neighborhoods import describe_neighborhood
from ..inputs.series import Series
from ..methods.spacetime_setup import SeriesSetup
from .figures import BLUE, GREY, SERIES, colormap, literal, marker_size, thinned
from .page import Report
from .validation import add_error_charts, add_scores
from .variogram import add_structures, add_variogram, describe_values, distance_label

_DRAWN_TARGETS = 3


def add_spacetime_variogram(
    report: Report, variogram: SpaceTimeVariogram, use: Provenance, axis: TimeAxis, model: SpaceTimeModel | None
) -> None:
    labels = distance_label(use), "Time lag (days)" if axis.dated else "Time lag"

    def surfaces(figure: Any) -> None:
        panels = {"Data": variogram.gamma}
        if model:
            panels[f"Model ({model.family})"] = model.gamma(variogram.distance, variogram.time_lag)
        row = figure.subplots(1, len(panels), squeeze=False)[0]
        for axes, (title, values) in zip(row, panels.items()):
            image = _draw_surface(axes, variogram, values)
            axes.set(title=title, xlabel=labels[0], ylabel=labels[1])
        figure.colorbar(image, ax=list(row), label="Semivariance")

    def margins(figure: Any) -> None:
        for axes, in_space, label in zip(figure.subplots(1, 2, sharey=True), (True, False), labels):
            _draw_margin(axes, variogram, model, in_space)
            axes.set(title="In space" if in_space else "In time", xlabel=label, xlim=(0, None))
        figure.axes[0].set(ylabel="Semivariance", ylim=(0, None))

    northward = model and not all(each.isotropic for each in model.parts.values())
    report.heading("Space-time variogram")
    if northward:
        report.text("The data are pooled over all directions. The model is anisotropic, and is drawn to the north.")
    report.chart(surfaces, f"How much two samples of {describe_values(use)} differ, by distance and by time lag.")
    report.chart(
        margins,
        "Cuts through the surface: dots are the data, and lines the model. The margins are in blue: stations at the "
        "same time, and the same station at different times.",
    )


def _class_means(labels: Array, values: Array) -> tuple[Array, Array]:
    """Each row's rank among the classes, and each class's mean."""
    rank = np.unique(labels, return_inverse=True)[1]
    return rank, np.bincount(rank, values) / np.bincount(rank)


def _draw_surface(axes: Any, variogram: SpaceTimeVariogram, values: Array) -> Any:
    column, distances = _class_means(variogram.distance_class, variogram.distance)
    row, lags = _class_means(variogram.time_class, variogram.time_lag)
    table = np.full((len(lags), len(distances)), np.nan)
    table[row, column] = values
    edges = [np.r_[0, (each[1:] + each[:-1]) / 2, each[-1] * (1 + 0.5 / len(each)) or 1] for each in (distances, lags)]
    axes.locator_params(axis="x", nbins=5)
    return axes.pcolormesh(*edges, table, cmap=colormap(styles.VALUES), vmin=0, vmax=variogram.gamma.max() or 1)


def _draw_margin(axes: Any, variogram: SpaceTimeVariogram, model: SpaceTimeModel | None, in_space: bool) -> None:
    along, across = (variogram.distance, variogram.time_lag)[:: 1 if in_space else -1]
    rank, means = _class_means(variogram.time_class if in_space else variogram.distance_class, across)
    for index, colour in zip(np.unique(np.minimum([0, 1, max(2, len(means) // 2)], len(means) - 1)), SERIES):
        rows = rank == index
        at = means[index]
        label = f"Time lag {at:.3g}" if in_space else f"Distance {at:,.4g}" if at < 1e4 else f"Distance {at:,.0f}"
        label = label if at else "Same time" if in_space else "Same station"
        axes.plot(
            along[rows], variogram.gamma[rows], "o" if model else "o:", color=colour, ms=4, label=label, clip_on=False
        )
        if model:
            lags = np.linspace(1e-6, 1.03, 200) * along.max()
            axes.plot(lags, model.gamma(lags, at) if in_space else model.gamma(at, lags), color=colour)
    axes.grid(alpha=0.25)
    axes.locator_params(axis="x", nbins=5)
    axes.legend(fontsize=8.5)


def add_spacetime_fit(report: Report, model: SpaceTimeModel, tried: Sequence[SpaceTimeTrial]) -> None:
    facts: dict[str, Any] = {"Family": model.family}
    facts.update({name.capitalize(): part.describe() for name, part in model.parts.items()})
    facts["Distance that counts as one unit of time"] = model.speed
    if model.product and model.space and model.time:
        sill = model.product * model.space.sill * model.time.sill
        facts["Product of space and time"] = f"factor {model.product:.4g}, which gives it a sill of {sill:.4g}"
    report.facts(facts)
    if len(tried) > 1:
        best = max(each.likelihood for each in tried)
        report.text("Each family was fitted by weighted least squares. The likelihood of the samples chose among them.")
        rows = [(one.model.family, f"{one.misfit:.1%}", one.likelihood - best, one.model.describe()) for one in tried]
        report.table(("Family", "Misfit", "Log-likelihood", "Model"), rows)


def add_pooled(
    report: Report, variogram: ExperimentalVariogram, use: Provenance, pooling: Pooling, model: PooledModel | None
) -> None:
    report.heading("Pooled spatial variogram")
    report.text(f"From the pairs of samples that share a time: {pooling.describe()}.")
    add_variogram(report, variogram, use, model.spatial if model else None)
    if model:
        add_structures(report, model.spatial)


def add_series_setup(report: Report, series: Series, setup: SeriesSetup) -> None:
    """The data, the options and the model."""
    model = setup.file.model
    use = setup.file.provenance
    fit = setup.fit
    report.heading("Data and model")
    report.facts(
        {
            "Data": series.describe(),
            "Transform": use.transform.describe() if use.transform else "none",
            "Drift": use.describe_drift() if use.drift.varies else None,
            "Neighbourhood": describe_neighborhood(use.neighborhood),
            "Model": model.describe(),
        }
    )
    samples = in_model_units(series.survey.samples, use)
    with quietly(), suppress(GeostatError):  # too few samples for a variogram can still be kriged
        if isinstance(model, PooledModel):
            add_pooled(report, pooled_variogram(samples, None, model.pooling, use.drift), use, model.pooling, model)
        else:
            variogram = fit.variogram if fit else spacetime_variogram(remove_drift(samples, use.drift))
            add_spacetime_variogram(report, variogram, use, series.axis, model)
            add_spacetime_fit(report, model, fit.tried if fit else ())


def on_axis(axes: Any, times: Array, axis: TimeAxis) -> Any:
    """The times as Matplotlib should plot them."""
    if not axis.dated:
        return times
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    axes.xaxis.set_major_locator(locator := AutoDateLocator())
    axes.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    return [to_datetime(time) for time in times]


def add_target_series(report: Report, series: Prediction, times: Array, axis: TimeAxis, name: str) -> None:
    rows = np.flatnonzero(np.isfinite(series.estimate).any(axis=1))[:_DRAWN_TARGETS]

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        x = on_axis(axes, times, axis)
        for row, colour in zip(rows, SERIES):
            estimate = series.estimate[row]
            spread = series.stddev[row]
            axes.fill_between(x, estimate - spread, estimate + spread, color=colour, alpha=0.15, linewidth=0)
            axes.plot(x, estimate, color=colour, linewidth=1, label=f"Target {row + 1}")
        axes.set_ylabel(literal(name))
        axes.legend(fontsize=8.5)

    if len(rows) and len(times) > 1:
        report.chart(draw, "The series at the first targets, with one standard deviation to each side.", (9.0, 3.2))


def _group_means(labels: Array, values: Array) -> Array:
    known = np.isfinite(values)
    counts = np.bincount(labels, known)
    return np.bincount(labels, np.where(known, values, 0)) / np.where(counts > 0, counts, np.nan)


def add_series_validation(
    report: Report, series: Series, validation: Validation, scheme: str, by_station: Mapping[str, Validation]
) -> None:
    network = series.network
    stations = series.stations

    def draw(figure: Any) -> None:
        axes = figure.subplots()
        rmse = np.sqrt(_group_means(network.step, validation.error**2))
        axes.plot(on_axis(axes, network.times, series.axis), rmse, ".-", color=BLUE, linewidth=0.8, ms=3)
        axes.set(ylabel="RMSE", ylim=(0, None))

    add_scores(report, validation, None, scheme)
    if by_station:
        report.text("A map estimates where there is no station. Leaving out whole stations shows how good it is there:")
        rows = [(name, each.rmse, each.msse, f"{each.coverage():.1%}") for name, each in by_station.items()]
        report.table(("Whole stations left out", "RMSE", "MSSE", "Inside the 90% interval"), rows)
    sphere = stations.space.sphere
    points = stations.space.unwrap(stations.points)
    mapped = _group_means(network.station, validation.error)
    add_error_charts(report, validation, points, sphere.latitude if sphere else None, mapped)
    if len(network.times) > 1:
        report.chart(draw, "The typical error at each time. A lone peak may be a faulty reading.", (9.0, 2.6))


def add_correlations(report: Report, cloud: Correlations, use: Provenance) -> None:
    def draw(figure: Any) -> None:
        axes = figure.subplots()
        rows = thinned(len(cloud.distance))
        axes.scatter(cloud.distance[rows], cloud.correlation[rows], marker_size(len(rows)), BLUE, alpha=0.6, lw=0)
        axes.axhline(0, color=GREY, lw=0.8)
        axes.set(xlabel=distance_label(use), ylabel="Correlation", xlim=(0, None), ylim=(None, 1.03))
        axes.grid(alpha=0.25)

    report.heading("Correlation between stations")
    report.chart(
        draw,
        "Each dot is two stations, over the times that they share. A narrow, falling band means that distance "
        "explains the correlation. Dots far below it point to a station that behaves differently.",
    )
