"""The data and the options that the anisotropy algorithms share."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.anisotropy.analysis import REPLICATES, Anisotropy, check_level
from ...engine.anisotropy.diagnosis import doubts
from ...engine.anisotropy.fields import MOST_IN_LIKELIHOOD, Gridded, Scattered
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import inform, warn
from ...engine.data.samples import Samples
from ...engine.files.provenance import Provenance
from ...engine.fitting.selection import check_samples
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.covariates import drift_parameters
from ..inputs.model_options import degree_parameter, transform_parameter
from ..inputs.raster_samples import Surface
from ..inputs.survey_parameters import cleaning_parameters
from ..inputs.variogram_options import Variable

_EARTH_RADIUS = 6.371e6
_NOTICEABLE, _TOO_MUCH = 0.1, 0.6  # distortions of distance


def planar_parameters() -> list[Any]:
    """How the values become the variable, without the options for further coordinates."""
    return [transform_parameter(), *p.advanced(degree_parameter(), *drift_parameters()), *cleaning_parameters()]


def confidence_parameter() -> Any:
    return p.number("CONFIDENCE", "Confidence level (%)", "For the verdict and for the intervals.", 95, 50, 99.99)


def simulation_parameters() -> list[Any]:
    help = "More make the p-value steadier, and take longer. The smallest p-value is 1 / (this number + 1)."
    return p.advanced(p.integer("REPLICATES", "Simulated fields", help, REPLICATES, 19, 99_999), p.seed())


def read_level(run: Run) -> float:
    level = run.number("CONFIDENCE") / 100
    check_level(level, run.integer("REPLICATES"))
    return level


def _check_distortion(share: float) -> None:
    remedy = "Use a smaller area, or reproject the data to a conformal CRS, which keeps angles."
    if share > _TOO_MUCH:
        raise GeostatError(f"The data cover too much of the earth for one direction to mean the same in all. {remedy}")
    if share > _NOTICEABLE:
        warn(f"The earth's curvature distorts distances by up to {share:.0%}, which blurs any anisotropy. {remedy}")


def check_curvature(samples: Samples) -> None:
    """Directions are measured on the plane that touches the earth at the samples' centre."""
    if samples.curved:
        _check_distortion(-float(samples.coordinates[:, 2].min()) / _EARTH_RADIUS)


@dataclass(frozen=True, eq=False)
class AnisotropySubject:
    """One field's analysis, with the samples that a model of it is fitted to."""

    analysis: Anisotropy
    provenance: Provenance
    samples: Samples

    @classmethod
    def of_points(cls, variable: Variable, like: AnisotropySubject | None = None) -> AnisotropySubject:
        check_curvature(variable.samples)
        other = like.analysis.field if like else None
        field = Scattered(variable.residuals, other if isinstance(other, Scattered) else None)
        check_samples(variable.samples, variable.provenance.drift)
        ids = variable.survey.ids[field.chosen]
        return cls(Anisotropy(field), variable.provenance, variable.samples)._reviewed(
            [f"feature {each}" for each in ids]
        )

    @classmethod
    def of_raster(cls, surface: Surface) -> AnisotropySubject:
        _check_distortion(surface.distortion)
        surface.samples.require_variation()
        field = Gridded(surface.values, surface.even_grid, surface.samples.name)
        samples = surface.samples.take(np.searchsorted(surface.cells, field.chosen))
        check_samples(samples, surface.provenance.drift)
        places = zip(*np.divmod(field.chosen, surface.grid.columns))
        names = [f"the cell in row {row + 1}, column {column + 1}" for row, column in places]
        return cls(Anisotropy(field), surface.provenance, samples)._reviewed(names)

    def _reviewed(self, names: list[str]) -> AnisotropySubject:
        field = self.analysis.field
        if field.count > MOST_IN_LIKELIHOOD:
            inform(
                f"R and θ use all {field.count:,} values of '{field.name}'. The likelihood uses {MOST_IN_LIKELIHOOD:,} "
                "of them, in clusters and singly."
            )
        for each in doubts(self.analysis, names):
            warn(each)
        return self
