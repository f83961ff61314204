"""Report sections on automatic kriging's covariates and local model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.tree import build_tree
from ...engine.field.estimator import FieldKriging
from ...engine.field.influence import Influence, influences
from ...engine.field.nonstationary import Nonstationarity
from .figures import BLUE, GREY, literal, map_axes, panel_grid, thinned
from .page import Report

_MOST_PANELS = 9
_ELLIPSES = 16  # along the longer side
_LONGEST_LABEL = 18


def add_covariates(
    report: Report,
    estimator: FieldKriging,
    names: Sequence[str],
    classes: Mapping[float, str],
) -> None:
    """``names`` are those of all the covariates, and ``classes`` those of the codes."""
    found = influences(estimator)
    sizes = {each.column: each.size for each in found}
    report.heading("Which covariates matter")
    report.text(
        "The effect is how much the estimate typically changes with a covariate alone. Covariates that say the same "
        "share their effect. One that probably does not matter is left out."
    )
    report.table(
        ("Covariate", "Effect", "Decision"),
        [
            (
                names[column],
                sizes.get(column),
                "used" if column in sizes else "left out",
            )
            for column in [*sizes, *(each for each in range(len(names)) if each not in sizes)]
        ],
    )
    shown = found[:_MOST_PANELS]
    if shown:
        report.chart(
            partial(_draw_effects, shown, names, classes, estimator.samples.name),
            "The shape of each effect: the mean estimate if only that covariate were changed. All have one scale.",
            (1 + 2.8 * min(len(shown), 3), 2.8 * -(-len(shown) // 3)),
        )


def _draw_effects(
    shown: Sequence[Influence], names: Sequence[str], classes: Mapping[float, str], field: str, figure: Any
) -> None:
    levels = np.concatenate([each.estimates for each in shown])
    margin = 0.06 * np.ptp(levels) or 1.0
    for index, (axes, each) in enumerate(zip(panel_grid(figure, len(shown)), shown)):
        if each.categorical:
            order = np.argsort(each.estimates)
            labels = [literal(classes.get(code, "?")[:_LONGEST_LABEL]) for code in each.values[order]]
            axes.plot(each.estimates[order], "o", color=BLUE)
            axes.set(xticks=range(len(order)), xlim=(-0.5, len(order) - 0.5))
            axes.set_xticklabels(labels, **({"rotation": 45, "ha": "right"} if len("".join(labels)) > 20 else {}))
        else:
            axes.plot(each.values, each.estimates, ".-", color=BLUE)
            axes.locator_params(axis="x", nbins=4)
        axes.set(xlabel=literal(names[each.column]), ylabel="" if index % 3 else literal(field))
        axes.set_ylim(levels.min() - margin, levels.max() + margin)


def add_local_model(report: Report, local: Nonstationarity, places: Array) -> None:
    """``places`` are the samples' coordinates, as the model has them."""
    report.heading("How the model varies across the map")
    report.chart(
        partial(_draw_ellipses, local, places[:, :2]),
        "The local ellipses. Values stay alike farthest along the long axis, and a larger ellipse has a longer range. "
        "The colour is the local standard deviation over that of the one model for all. Dots are samples.",
        (7.5, 5.6),
    )


def _draw_ellipses(local: Nonstationarity, places: Array, figure: Any) -> None:
    from matplotlib.collections import EllipseCollection
    from matplotlib.colors import LogNorm
    from matplotlib.ticker import FormatStrFormatter

    step = np.ptp(places, axis=0).max() / _ELLIPSES
    counts = np.ceil(np.ptp(places, axis=0) / step).astype(int)
    centres = places.min(axis=0) + (np.indices(counts).reshape(2, -1).T + 0.5) * step
    dots = places[thinned(len(places), 3000)]
    centres = centres[build_tree(dots).query(centres)[0] < step]
    lengths, ratios, azimuths = local.ellipses(centres)
    lengths *= step / lengths.max()
    spread = np.exp(local.at(centres)[0] / 2)
    axes = figure.add_subplot()
    axes.scatter(*dots.T, s=1, color=GREY, linewidths=0)
    look = {"units": "xy", "offsets": centres, "transOffset": axes.transData, "norm": LogNorm(), "edgecolors": "k"}
    ellipses = EllipseCollection(lengths, lengths * ratios, 90 - azimuths, linewidths=0.3, **look)
    ellipses.set_array(spread)
    axes.add_collection(ellipses)
    map_axes(axes)
    ticks = np.geomspace(spread.min(), spread.max(), 5)
    bar = figure.colorbar(ellipses, ticks=ticks, format=FormatStrFormatter("%.2g"), label="Relative standard deviation")
    bar.minorticks_off()
