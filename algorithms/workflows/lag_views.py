"""The Variogram entry's further views of the pairs: the covariance, repeated samples, and the inside of a lag."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, warn
from ...engine.models.model import Model
from ...engine.variogram.cloud import Cloud
from ...engine.variogram.companions import experimental_covariance, pairs_by_lag, repeat_variance
from ...engine.variogram.experimental import FEW_PAIRS, ExperimentalVariogram
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.variogram_options import Variable, read_directions, read_lags, variogram_options
from ..outputs.variogram_table import variogram_columns
from ..outputs.vector_writer import write_table
from ..reports.page import Report
from ..reports.pairs import add_covariance, add_lag_pairs

_MOST_SCATTERS = 9


def view_parameters() -> list[Any]:
    return p.advanced(
        *p.added(
            p.flag("COVARIANCE", "Covariance too", "Adds the experimental covariance to the table and the report."),
            p.flag(
                "KEEP_REPEATS",
                "Keep repeated samples apart",
                "Samples at one place are not merged. Their pairs make a lag at distance 0, which shows the nugget.",
            ),
        ),
        p.text(
            "SCATTER_DISTANCES",
            "Distances of the h-scatterplots",
            f"Each picks the lag that holds it, up to {_MOST_SCATTERS}. Empty: a short, a middle and a long lag.",
        ),
    )


def scatter_output() -> Any:
    help = "The pairs of the h-scatterplots, with their lag, distance, values and squared difference."
    return p.vector_output("OUTPUT_SCATTER", "Pairs of the chosen lags", help, p.TABLE)


def refuse_views(run: Run) -> None:
    """For variograms of rasters, indicators and several variables."""
    if (
        run.flag("COVARIANCE")
        or run.flag("KEEP_REPEATS")
        or run.given("SCATTER_DISTANCES")
        or run.wants("OUTPUT_SCATTER")
    ):
        raise GeostatError(
            "The covariance, repeated samples and h-scatterplots need the values of one field of points. Switch "
            "them off, or clear the raster, the thresholds and the secondary variables."
        )


class LagViews:
    """``repeats``: the semivariance of samples at one place and their pairs, if they are kept apart."""

    def __init__(self, run: Run, variable: Variable, variogram: ExperimentalVariogram) -> None:
        self._run = run
        self._variable = variable
        self._variogram = variogram
        self._samples = samples = variable.residuals
        wanted = run.flag("COVARIANCE")
        self._covariance = experimental_covariance(samples, **variogram_options(run, samples)) if wanted else None
        self.repeats = self._read_repeats() if run.flag("KEEP_REPEATS") else None
        self._lags: list[Cloud] = []

    def _read_repeats(self) -> tuple[float, int] | None:
        gamma, pairs = repeat_variance(self._samples)
        if not pairs:
            warn("No two samples share a place, so there is no lag at distance 0.")
            return None
        inform(
            f"{pairs:,} pair(s) of repeated samples have a semivariance of {gamma:.4g}. The nugget is at least that."
        )
        return gamma, pairs

    def write_table(self) -> None:
        use = self._variable.provenance
        columns = variogram_columns(self._variogram, use)
        if self._covariance is not None:
            columns["covariance"] = self._covariance
        if self.repeats:
            gamma, pairs = self.repeats
            first = {"distance": 0.0, "gamma": gamma, "pairs": pairs, "few_pairs": pairs < FEW_PAIRS}
            first["provenance"] = columns["provenance"][0]
            columns = {name: [first.get(name, np.nan), *values] for name, values in columns.items()}
        write_table(self._run, "OUTPUT", f"{use.field} variogram", columns)

    def look_inside(self, cloud: Cloud) -> None:
        """Pick the pairs of the chosen lags, and write them if they are asked for."""
        run = self._run
        distances = run.numbers("SCATTER_DISTANCES")
        if len(distances) > _MOST_SCATTERS:
            raise GeostatError(f"{run.label('SCATTER_DISTANCES')} takes at most {_MOST_SCATTERS}. Remove some.")
        self._lags = pairs_by_lag(cloud, self._samples, read_lags(run, self._samples), read_directions(run), distances)
        if not run.wants("OUTPUT_SCATTER"):
            return
        if not self._lags:
            raise GeostatError("No pair lies in the chosen directions for an h-scatterplot. Widen the angle tolerance.")
        first, second, distance, gamma = (
            np.concatenate([getattr(each, key) for each in self._lags])
            for key in ("first", "second", "distance", "gamma")
        )
        ids, values = self._variable.survey.ids, self._samples.values
        columns = {
            "lag": np.concatenate([np.full(len(each), each.distance.mean()) for each in self._lags]),
            "distance": distance,
            "from_id": ids[first],
            "to_id": ids[second],
            "from_value": values[first],
            "to_value": values[second],
            "squared": 2 * gamma,
        }
        write_table(run, "OUTPUT_SCATTER", f"{self._samples.name} pairs by lag", columns)

    def describe(self, report: Report, model: Model | None) -> None:
        use = self._variable.provenance
        values = self._samples.values
        if self._covariance is not None:
            add_covariance(report, replace(self._variogram, gamma=self._covariance), float(values.var()), use, model)
        if self._lags:
            add_lag_pairs(report, self._lags, values, use)
