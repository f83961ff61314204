"""The report of the automatic model in time: the totals, the errors by station and by season, and the model."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import present
from ...engine.data.dates import to_datetime
from ...engine.estimation.validation import Validation
from ...engine.field.round_kriging import RoundKriging
from ..framework import styles
from ..inputs.series import Series
from ..outputs.maps import Delivery
from ..outputs.series_maps import SeriesMaps
from .figures import BLUE, SERIES, draw_points, draw_raster, literal, map_axes
from .page import Report, format_number
from .spacetime import add_series_validation, on_axis
from .variogram import add_structures

_SEASONS = ("December to February", "March to May", "June to August", "September to November")
_LISTED = 100  # stations or targets
_DRAWN = 4  # targets


def _word(series: Series) -> str:
    """Rain adds up over time, and a temperature does not."""
    return "total" if series.has_dry else "mean"


def _amount(series: Series, value: float) -> str:
    return f"{format_number(value)} {series.survey.unit}".rstrip()


def _time_means(series: Series, values: Array) -> Array:
    steps, known = series.network.step, np.isfinite(values)
    return np.bincount(steps, np.where(known, values, 0)) / np.maximum(np.bincount(steps, known), 1)


def add_overview(report: Report, series: Series, delivery: Delivery) -> None:
    """The map and the targets, over all their times."""
    if not isinstance(delivery, SeriesMaps):
        return
    word, name = _word(series), series.survey.samples.name
    count = delivery.time_count if series.has_dry else 1
    if series.survey.unit:
        report.state("Unit", series.survey.unit)
    if delivery.mean is not None and np.isfinite(delivery.mean).any():
        values, grid = count * delivery.mean, present(delivery.grid)
        mapped = np.isin(series.network.times, delivery.times.values)
        measured = count * _time_means(series, series.survey.samples.values)[mapped].mean()
        report.finding(
            f"Over {delivery.time_count:,} time(s), the map's {word} is {_amount(series, np.nanmean(values))} on "
            f"average, and that of the stations {_amount(series, measured)}."
        )

        def draw(figure: Any) -> None:
            axes = figure.subplots()
            limits = styles.display_range(values)
            image = draw_raster(axes, grid.grid, values, styles.VALUES, limits)
            if grid.crs == series.survey.rows.crs:
                points = series.stations.points
                draw_points(axes, points, np.full(len(points), limits[0]), ("#ffffff", "#ffffff"), limits)
            map_axes(axes, float(grid.grid.transform[3]) if grid.crs.isGeographic() else None)
            figure.colorbar(image, ax=axes, label=literal(f"{name} {series.survey.unit}".strip()))

        report.chart(draw, f"The {word} of {name} over the mapped times. Dots are the stations.", (7.0, 4.8), True)
    if delivery.target_results:
        _add_targets(report, series, delivery, count)


def _add_targets(report: Report, series: Series, delivery: SeriesMaps, count: int) -> None:
    found = present(delivery.target_results)
    estimate, low, high = (each.reshape(-1, delivery.time_count) for each in (found.estimate, *found.interval()))
    rows = np.flatnonzero(np.isfinite(estimate).any(axis=1))[:_LISTED]
    features = present(delivery.targets).features
    names = [
        next((cell for cell in features[row].attributes() if isinstance(cell, str) and cell), f"Target {row + 1}")
        for row in rows
    ]
    labels = delivery.times.labels

    def draw(figure: Any) -> None:
        panels = figure.subplots(min(len(rows), _DRAWN), 1, squeeze=False, sharex=True)[:, 0]
        for axes, row, name, colour in zip(panels, rows, names, SERIES):
            x = on_axis(axes, *delivery.times)
            axes.fill_between(x, low[row], high[row], color=colour, alpha=0.3, linewidth=0)
            axes.plot(x, estimate[row], color=colour, linewidth=0.9)
            axes.set_title(literal(name[:60]), loc="left", fontsize=10)

    report.heading("The targets")
    report.table(
        ("Target", _word(series).capitalize(), "Highest", "At"),
        [
            (name, count * np.nanmean(own), np.nanmax(own), labels[int(np.nanargmax(own))])
            for name, own in zip(names, estimate[rows])
        ],
    )
    if len(rows) and len(labels) > 1:
        size = 9.0, 0.6 + 1.6 * min(len(rows), _DRAWN)
        report.chart(draw, "The series of the first targets, with their 90% intervals.", size)


def add_station_errors(report: Report, series: Series, validation: Validation) -> None:
    word, network = _word(series), series.network
    known = np.isfinite(validation.error)

    def row(name: str, which: Array) -> tuple[Any, ...]:
        own = validation.take(which & known)
        times = len(np.unique(network.step[which & known])) if series.has_dry else 1  # so totals are one station's
        amounts = (times * own.observed.mean(), times * own.prediction.estimate.mean()) if own.count else (None, None)
        return (name, own.count, *amounts, own.rmse, f"{own.coverage():.0%}" if np.isfinite(own.msse) else None)

    observed, estimate = validation.observed[known].mean(), validation.prediction.estimate[known].mean()
    gap = f"{estimate / observed - 1:+.1%}" if series.has_dry else _amount(series, estimate - observed)
    report.finding(f"At stations that are left out, the estimated {word} differs from the measured one by {gap}.")
    headers = "Samples", f"Measured {word}", f"Estimated {word}", "RMSE", "Inside the 90% interval"
    if series.axis.dated:
        seasons = np.array([to_datetime(each).month % 12 // 3 for each in network.times])[network.step]
        if np.ptp(seasons):
            report.heading("Error by season")
            report.table(("Months", *headers), [row(_SEASONS[each], seasons == each) for each in np.unique(seasons)])
    if network.repeats:
        squares = np.bincount(network.station, np.nan_to_num(validation.error) ** 2) / np.bincount(network.station)
        names = series.stations.names
        report.heading("Error by station")
        report.text(
            "Each station is estimated from the others, the worst first. One that stands out may have a faulty "
            "record: run 'Check stations'."
        )
        worst = np.argsort(-squares)[:_LISTED]
        report.table(("Station", *headers), [row(names[each], network.station == each) for each in worst])
    add_series_validation(report, series, validation, f"leaving out {validation.folds.left_out} in turn", {})


def add_rounds_model(report: Report, series: Series, field: RoundKriging, covariates: Sequence[str]) -> None:
    timing = field.timing
    kept = float(timing.correlation(np.array(series.network.interval)))
    report.heading("Data and model")
    report.facts(
        {
            "Data": series.describe(),
            "Transform": field.warp.describe(),
            "Times at which all stations are at the minimum": int(field.rounds.dry.sum()) or None,
            "Correlation of a station's departure from its neighbours, from one time to the next": round(kept, 2),
        }
    )
    report.text("Each time has its own level and spread. This is the variogram of the scores at a usual time:")
    add_structures(report, field.spatial)
    if not covariates or len(field.times) < 2:
        return
    plain = len(getattr(field.warp, "values", ())) == 2
    factor = float(np.diff(field.warp.values)[0] / np.diff(field.warp.scores)[0]) if plain else 1.0  # type: ignore[attr-defined]
    slopes = factor * field.coefficients()[:, 1:] / timing.scales

    def draw(figure: Any) -> None:
        for axes, name, own in zip(figure.subplots(len(shown), 1, squeeze=False)[:, 0], shown, slopes.T):
            axes.plot(on_axis(axes, field.times, series.axis), own, color=BLUE, linewidth=0.9)
            axes.set_title(literal(name[:60]), loc="left", fontsize=10)

    shown = covariates[:_DRAWN]
    units = "values" if plain else "scores"
    report.chart(draw, f"The change of the {units} for one unit of each covariate.", (9.0, 0.6 + 1.8 * len(shown)))
