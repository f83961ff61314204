"""Maps of directions: colours that close the circle, and arrows."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.base.errors import GeostatError, present
from ...engine.estimation.estimator import Estimator
from ..framework import parameters as p
from ..framework import styles, vector_styles
from ..framework.run import Run
from .maps import Delivery, Product
from .vector_writer import write_points

_CIRCLE = ("#d9d2dc", "#7ba1c2", "#5f4da8", "#3a1a45", "#8e2c50", "#c6896c", "#d9d2dc")
_ARROWS = 28  # along the map's longer side


def arrows_output() -> Any:
    return p.vector_output("OUTPUT_ARROWS", "Arrows", "For directions: points with azimuth and stddev.")


def check_directions(run: Run) -> None:
    if run.wants("OUTPUT_ARROWS") and not (run.flag("CIRCULAR") and run.wants("OUTPUT")):
        raise GeostatError(f"The output {run.label('OUTPUT_ARROWS')} needs directions, and their estimate as a raster.")
    if run.flag("CIRCULAR") and run.given("THRESHOLDS"):
        raise GeostatError("No direction is above another. Clear the thresholds.")


def circular(products: Sequence[Product], period: float) -> list[Product]:
    """With one colour for each direction, whatever the map holds."""
    scale = styles.Scale(tuple(np.linspace(0, period, 9).tolist()), 0.0, period)
    return [
        replace(each, look=replace(each.look, unit="°"))
        if each.output == "OUTPUT_STDDEV"
        else replace(each, look=replace(each.look, colours=_CIRCLE, scale=scale, unit="°"), measured=False)
        for each in products
    ]


def write_arrows(run: Run, delivery: Delivery, estimator: Estimator) -> None:
    grid, found = delivery.sketch(estimator, _ARROWS)
    known = np.isfinite(found.estimate)
    columns = {"azimuth": found.estimate[known], "stddev": found.stddev[known]}
    title, style = f"{estimator.samples.name} arrows", vector_styles.arrows("azimuth")
    write_points(run, "OUTPUT_ARROWS", title, grid.centres()[known], present(delivery.grid).crs, columns, style)
