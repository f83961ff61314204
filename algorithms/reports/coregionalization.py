"""Report sections on several variables and their model."""

from __future__ import annotations

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, cast

import numpy as np

from ...engine.base.arrays import Array, chunks
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import quietly
from ...engine.data.samples import Samples
from ...engine.data.transforms import Transform
from ...engine.estimation.validation import Validation
from ...engine.files.provenance import Provenance
from ...engine.multivariate.model import Coregionalization, correlations
from ...engine.multivariate.places import shared_places
from ...engine.multivariate.variograms import CrossVariograms, Pair, pairs, quick_variograms
from ..inputs.survey import Survey
from ..methods.cokriging_setup import CokrigingSetup
from .figures import BLUE, literal, marker_size, thinned
from .kriging import add_setup
from .page import Report
from .variogram import distance_label, draw_variogram


@dataclass(frozen=True)
class _Curve:
    """One variogram of the model, in the form that `draw_variogram` draws."""

    model: Coregionalization
    pair: Pair
    offset: float = 0.0

    def gamma_along(self, distance: Array, azimuth: float | None = None, dip: float = 0.0) -> Array:
        return self.model.gamma_along(*self.pair, distance, azimuth, dip) + self.offset


def _pair_name(names: Sequence[str], pair: Pair) -> str:
    return " × ".join(names[index] for index in dict.fromkeys(pair))


def add_cross_variograms(
    report: Report, variograms: CrossVariograms, use: Provenance, model: Coregionalization | None = None
) -> None:
    def draw(shown: list[tuple[Pair, bool]], figure: Any) -> None:
        for axes, (pair, vertical) in zip(figure.subplots(1, len(shown), squeeze=False)[0], shown):
            part = variograms.parts[pair].take(steep[pair] == vertical)
            curve = model and _Curve(model, pair)
            title = _pair_name(variograms.variables, pair)
            if curve and pair in variograms.pseudo:
                curve = replace(curve, offset=float(np.mean(part.gamma - curve.gamma_along(part.distance))))
            draw_variogram(axes, part, cast(Any, curve))
            for count in list(axes.texts):  # the panels are too narrow for them
                count.remove()
            axes.get_legend().set_visible(pair == (0, 0))
            axes.set(title=literal(title + " (pseudo)" * (pair in variograms.pseudo)), xlabel=distance_label(use))

    steep = {pair: np.abs(np.nan_to_num(part.dip)) > 45 for pair, part in variograms.parts.items()}
    panels = [(pair, vertical) for vertical in (False, True) for pair in sorted(steep) if vertical in steep[pair]]
    report.heading("Direct and cross-variograms")
    report.text(
        "A cross-variogram shows how two variables change together between places at a distance. It is negative if "
        "one rises where the other falls, and near 0 if they are unrelated."
        + " A pseudo cross-variogram, of variables at different places, shows only that curve's shape."
        * bool(variograms.pseudo)
    )
    for row in chunks(len(panels), 3):
        names = "; ".join(_pair_name(variograms.variables, pair) for pair, _ in panels[row])
        report.chart(partial(draw, panels[row]), f"Semivariance of {names}.", (3.0 * len(panels[row]), 3.0))


def _label(name: str, transform: Transform | None) -> str:
    return f"{name} ({transform.describe()})" if transform else name


def add_relations(report: Report, variables: Sequence[Samples], transforms: Sequence[Transform | None]) -> None:
    """Each secondary variable against the primary one, where they share places."""
    primary = variables[0]
    labels = [_label(each.name, transform) for each, transform in zip(variables, transforms)]
    rows = []
    shown = []
    for label, each in zip(labels[1:], variables[1:]):
        ours, theirs = shared_places(primary.coordinates, each.coordinates)
        x = each.values[theirs]
        y = primary.values[ours]
        varied = len(x) > 2 and np.ptp(x) > 0 and np.ptp(y) > 0
        rows.append((label, len(each), len(x), float(np.corrcoef(x, y)[0, 1]) if varied else None))
        shown += [(label, x, y)] * int(varied)

    def draw(part: slice, figure: Any) -> None:
        for axes, (label, x, y) in zip(figure.subplots(1, len(shown[part]), squeeze=False)[0], shown[part]):
            some = thinned(len(x))
            axes.scatter(x[some], y[some], marker_size(len(some)), BLUE, alpha=0.6, linewidths=0)
            axes.set(xlabel=literal(label), ylabel=literal(labels[0]))

    report.heading("Secondary variables")
    report.table(("Variable", "Samples", f"Places shared with {primary.name}", "Correlation there"), rows)
    for part in chunks(len(shown), 3):
        size = (5.0 if len(shown[part]) == 1 else 9.0, 3.2)
        report.chart(partial(draw, part), "Cokriging helps most where the points lie close to a straight line.", size)


def add_sills(report: Report, model: Coregionalization, use: Provenance) -> None:
    names = [_label(*each) for each in zip(model.variables, (use.transform, *model.transforms))]
    related = []
    report.heading("Sills")
    for first, second in pairs(len(names)):
        total = None if first == second else correlations(model.sills.sum(axis=0))[first, second]
        related.append((_pair_name(names, (first, second)), *model.sills[:, first, second], total))
    shapes = [each.describe().replace("nugget 1", "nugget").replace("sill 1, ", "") for each in model.structures]
    report.table(("Variables", *shapes, "Correlation"), related)
    report.text(
        "A fit by likelihood follows the samples, not the plotted points. Its curves may leave those at long "
        "distances, which matter little."
    )


def add_cokriging_setup(report: Report, survey: Survey, setup: CokrigingSetup, alone: Validation | None) -> None:
    """The data, the options and the model, and the gain over ordinary kriging, whose validation is ``alone``."""
    model = setup.file.model
    use = setup.file.provenance
    variograms = setup.variograms
    add_setup(report, survey, setup)
    add_relations(report, setup.variables, [use.transform, *model.transforms])
    if alone:
        report.text(
            f"Without them, ordinary kriging with the same variogram has a leave-one-out RMSE of {alone.rmse:.4g}. "
            "Cross-validation of cokriging keeps the secondary values at each left-out sample, so it tells how well "
            "the map does where those are known."
        )
    with quietly(), suppress(GeostatError):  # too few samples for variograms can still be kriged
        variograms = variograms or quick_variograms(setup.variables)
    if variograms:
        add_cross_variograms(report, variograms, use, model)
    add_sills(report, model, use)
