"""The drawing of vertical sections."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.data.grid import round_step
from ...engine.estimation.levels import level_edges
from ..framework import styles
from ..methods.sections import Cut, Holes, Stack
from .figures import colormap, literal

_WIDTH, _PLOT_WIDTH, _LEFT, _PLOT_HEIGHT, _TALLEST = 11.7, 9.2, 0.9, 3.4, 9.0  # inches
_ABOVE, _BELOW = 0.95, 0.6  # the room for a panel's title and names, and for its axis
_LAYERS = ("#d9c9a3", "#a9c3a0", "#f0d77b", "#b0a8b9", "#d9a384", "#9fc2d6", "#c7b28a", "#8fa89b")
_COVER, _EARTH = "#efe9dc", "#4a3b28"
_NAME_GAP = 0.014  # of the section's length, between the holes' names
_NORMAL_90 = 1.645


@dataclass(frozen=True, eq=False)
class Panel:
    """One plot: a cut's values, or with ``errors`` their standard deviation."""

    cut: Cut
    holes: Holes | None
    errors: bool = False


class Drawing:
    """Panels below each other, each at the exaggeration that it states. ``unit`` is that of lengths."""

    def __init__(self, stack: Stack, panels: Sequence[Panel], unit: str, exaggeration: float | None) -> None:
        self._stack, self._panels, self._unit = stack, panels, unit
        self._limits = [self._span(each) for each in panels]
        shapes = [(high - low) / each.cut.trace.length for each, (low, high) in zip(panels, self._limits)]
        self._stretches = [exaggeration or round_step(_PLOT_HEIGHT / _PLOT_WIDTH / each) for each in shapes]
        heights = [_PLOT_WIDTH * shape * stretch for shape, stretch in zip(shapes, self._stretches)]
        self._plots = [np.array([_PLOT_WIDTH, each]) * min(1.0, _TALLEST / each) for each in heights]
        self.size = _WIDTH, sum(height + _ABOVE + _BELOW for _, height in self._plots)

    def _downward(self, cut: Cut) -> bool:
        return self._stack.depths and cut.ground is None

    def _edges(self, cut: Cut) -> Array:
        """(levels + 1, distances), in the section's vertical coordinate."""
        edges = np.unique(level_edges(self._stack.levels.tolist(), 1.0))[:, None] + np.zeros(len(cut.distances))
        if cut.ground is None:
            return edges
        known = np.isfinite(cut.ground)
        ground = np.interp(cut.distances, cut.distances[known], cut.ground[known])
        return ground - edges if self._stack.depths else np.minimum(edges, ground)

    def _span(self, panel: Panel) -> tuple[float, float]:
        cut = panel.cut
        if self._stack.horizons:
            parts = [cut.values, cut.values - _NORMAL_90 * (0 if cut.stddev is None else cut.stddev)]
        else:
            filled = np.flatnonzero(np.isfinite(cut.values).any(axis=1))
            parts = [self._edges(cut)[filled[0] : filled[-1] + 2]]
        parts += [each for each in (cut.ground, panel.holes.spans if panel.holes else None) if each is not None]
        heights = np.concatenate([each.ravel() for each in parts])
        low, high = float(np.nanmin(heights)), float(np.nanmax(heights))
        margin = 0.05 * (high - low) or 1.0
        return low - margin * (3 if self._stack.horizons else 1), high + margin

    def __call__(self, figure: Any) -> None:
        top = self.size[1]
        for panel, (low, high), stretch, plot in zip(self._panels, self._limits, self._stretches, self._plots):
            top -= _ABOVE + plot[1]
            axes = figure.add_axes(np.r_[_LEFT, top, plot] / np.tile(self.size, 2))
            cut = panel.cut
            if self._stack.horizons:
                self._draw_horizons(axes, panel, low)
            else:
                key = np.array([_LEFT + plot[0] + 0.2, top, 0.16, max(plot[1], 0.8)])
                self._draw_levels(axes, figure.add_axes(key / np.tile(self.size, 2)), panel)
            if cut.ground is not None:
                axes.plot(cut.distances, cut.ground, color=_EARTH, linewidth=1.4)
            axes.set(xlim=(0, cut.trace.length), ylim=(high, low) if self._downward(cut) else (low, high))
            self._finish(axes, panel, stretch, plot[0])
            top -= _BELOW

    def _draw_levels(self, axes: Any, key: Any, panel: Panel) -> None:
        cut, holes = panel.cut, panel.holes
        alike = [each for each in self._panels if each.errors == panel.errors]
        shown = [np.asarray(each.cut.stddev if panel.errors else each.cut.values) for each in alike]
        scale = styles.Scale.of(np.concatenate([each.ravel() for each in shown]))
        colours = colormap(styles.SPREAD if panel.errors else styles.VALUES)
        values = np.ma.masked_invalid(scale.shares(shown[alike.index(panel)]))
        borders = np.r_[0, (cut.distances[1:] + cut.distances[:-1]) / 2, cut.trace.length]
        edges = np.array([np.interp(borders, cut.distances, each) for each in self._edges(cut)])
        mesh = axes.pcolormesh(np.broadcast_to(borders, edges.shape), edges, values, cmap=colours, vmin=0, vmax=1)
        mesh.set_rasterized(True)
        bar = axes.figure.colorbar(mesh, cax=key, ticks=np.linspace(0, 1, len(scale.breaks)))
        bar.set_ticklabels(scale.labels())
        bar.set_label(literal(self._stack.unit), fontsize=8.5)
        if holes is None:
            return
        ends = holes.distances, *holes.spans.T
        painted = colours(scale.shares(holes.values))
        points = holes.spans[:, 0] == holes.spans[:, 1]
        if panel.errors or np.isnan(holes.values).all():
            axes.vlines(*ends, color="black", linewidth=1)
            axes.scatter(holes.distances[points], holes.spans[points, 0], 4, "black")
        else:
            axes.vlines(*ends, color="black", linewidth=6.4)
            axes.vlines(*ends, color="white", linewidth=5.2)
            axes.vlines(*ends, color=painted, linewidth=4)
            axes.scatter(
                holes.distances[points], holes.spans[points, 0], 26, painted[points], edgecolors="white", zorder=3
            )

    def _draw_horizons(self, axes: Any, panel: Panel, floor: float) -> None:
        cut, holes = panel.cut, panel.holes
        if cut.ground is not None:
            axes.fill_between(cut.distances, cut.values[0], cut.ground, color=_COVER, linewidth=0, label="Cover")
        bases = [*cut.values[1:], np.full(len(cut.distances), floor)]
        colours = np.resize(_LAYERS, len(bases))
        for name, top, base, colour in zip(self._stack.horizons, cut.values, bases, colours):
            axes.fill_between(cut.distances, base, top, color=colour, linewidth=0, label=literal(name))
            axes.plot(cut.distances, top, color=_EARTH, linewidth=0.8)
        ceiling = np.inf if cut.ground is None else cut.ground
        for number, (top, error) in enumerate(zip(cut.values, () if cut.stddev is None else _NORMAL_90 * cut.stddev)):
            label = None if number else "90% interval"
            upper = np.minimum(top + error, ceiling)
            axes.fill_between(cut.distances, top - error, upper, color="black", alpha=0.1, linewidth=0, label=label)
        if holes is not None and len(holes.distances):
            axes.vlines(holes.distances, *holes.spans.T, color="black", linewidth=0.9)
            met = ~holes.open
            axes.scatter(
                holes.distances[met],
                holes.spans[met, 1],
                24,
                colours[holes.layers[met]].tolist(),
                "s",
                edgecolors="black",
                zorder=3,
            )
            if holes.open.any():
                axes.scatter(
                    holes.distances[~met],
                    holes.spans[~met, 1],
                    24,
                    "white",
                    "v",
                    edgecolors="black",
                    zorder=3,
                    label="Stopped short",
                )
        axes.legend(loc="upper left", bbox_to_anchor=(1.005, 1), frameon=False, fontsize=8, handlelength=1.2)

    def _finish(self, axes: Any, panel: Panel, stretch: float, inches: float) -> None:
        cut, unit = panel.cut, f" ({self._unit})" * bool(self._unit)
        subject = "standard deviation" if panel.errors else "horizons" if self._stack.horizons else self._stack.name
        axes.set_title(literal(f"{cut.name}: {subject}"), loc="left", pad=44, weight="bold")
        axes.set_xlabel(f"Distance along the line{unit}", fontsize=9)
        axes.set_ylabel(f"{'Depth' if self._downward(cut) else 'Height'}{unit}", fontsize=9)
        axes.ticklabel_format(style="plain", useOffset=False)
        offset = {"xycoords": "axes fraction", "textcoords": "offset points", "fontsize": 8.5, "va": "center"}
        axes.annotate(f"Vertical exaggeration {stretch:g}×", (1, 0), (0, -27), ha="right", **offset)
        length = round_step(cut.trace.length / 6)
        axes.annotate(styles.number_label(length, self._unit), (length / cut.trace.length, 0), (4, -27), **offset)
        below = -27 / 72 / (inches * axes.get_position().height / axes.get_position().width * self.size[1] / _WIDTH)
        axes.plot(
            [0, length],
            [below] * 2,
            "k",
            linewidth=2.5,
            solid_capstyle="butt",
            clip_on=False,
            transform=axes.get_xaxis_transform(),
        )
        if panel.holes is not None and not panel.errors:
            _name_holes(axes, panel.holes, cut.trace.length, self._downward(cut))


def _name_holes(axes: Any, holes: Holes, length: float, downward: bool) -> None:
    """Above each hole's top, unless that is too close to the name before it."""
    places: dict[str, float] = {}
    for row in np.argsort(holes.spans.min(axis=1) if downward else -holes.spans.max(axis=1)).tolist():
        places.setdefault(holes.names[row], holes.distances[row])
    last = -np.inf
    for name, place in sorted(places.items(), key=lambda item: item[1]):
        if name and place - last >= _NAME_GAP * length:
            last = place
            axes.text(
                place,
                1.01,
                literal(name[:10]),
                transform=axes.get_xaxis_transform(),
                rotation=90,
                ha="center",
                va="bottom",
                fontsize=6.5,
            )
