"""The most probable model of a family: restricted likelihood with weak priors.

The priors are in the data's own units. They matter where the samples say little, and there they
keep a fit away from the extremes that the likelihood alone often prefers.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from scipy import special

from ..base.arrays import Array, diagonal_length
from ..data.samples import Samples
from ..models.covariance import Covariance
from ..models.drift import CONSTANT, Drift, remove_drift
from ..models.model import Model
from ..models.shapes import UP_TO_THREE_DIMENSIONS
from ..models.structure import Structure
from .blocks import QUICK, Blocks
from .likelihood import Likelihood
from .optimizer import Optimum, Parameterization, maximize

# The mean and standard deviation of each parameter's normal prior.
_PRIORS = {
    "variance": (0.0, 2.0),  # log of the total sill over the residuals' variance
    "nugget": (-1.8, 1.8),  # logit of its share of the sill
    "range": (-1.0, 1.1),  # log of the mean horizontal range over the data's diagonal
    "along": (0.0, 0.6),  # log(1 / ratio) · cos(2 azimuth)
    "across": (0.0, 0.6),  # log(1 / ratio) · sin(2 azimuth)
    "vertical": (0.0, 2.0),  # log of the vertical ratio over that of the data's extent
    "short share": (-0.5, 1.2),  # logit of a second structure's share of what the nugget leaves
    "short range": (-2.0, 0.8),  # log of its range over the first one's
}
_REACH = 8.0  # prior standard deviations beyond which no parameter goes
_CONVERGED = 0.02  # in log-probability


@dataclass(frozen=True)
class Family:
    """A nugget and a structure of one type; ``nested`` adds a shorter, isotropic one of that type."""

    type: str
    smoothness: float | None = None
    anisotropic: bool = False
    nested: bool = False


FAMILIES = (
    Family("exponential"),
    Family("spherical"),
    Family("matern", 1.5),
    Family("gaussian"),
    Family("exponential", nested=True),
)


@dataclass(frozen=True, eq=False)
class Mode:
    """A family's most probable model. ``evidence`` is the log-probability of the samples under the family."""

    family: Family
    model: Model
    parameters: dict[str, float]
    evidence: float


class Posterior:
    """Fits families to one set of samples, with the likelihood of at most ``most`` of them."""

    def __init__(
        self, samples: Samples, drift: Drift = CONSTANT, most: int = QUICK, blocks: Blocks | None = None
    ) -> None:
        self.likelihood = Likelihood(samples, drift, blocks or Blocks.choose(samples, most))
        self.variance = float(remove_drift(samples, drift).values.var())
        self.dimensions = samples.dimensions
        self.heights = samples.has_heights
        points = samples.on_map.coordinates
        self.extent = (diagonal_length(points[:, :2]) if self.heights else 0.0) or diagonal_length(points)
        self.flatness = float(np.ptp(points[:, 2])) / self.extent if self.heights else 1.0

    def keys(self, family: Family) -> list[str]:
        keys = ["variance", "nugget", "range"] + ["vertical"] * self.heights
        return keys + ["along", "across"] * family.anisotropic + ["short share", "short range"] * family.nested

    def _model(self, family: Family, given: dict[str, float]) -> Model:
        total = self.variance * math.exp(given["variance"])
        sill = total * special.expit(-given["nugget"])
        reach = self.extent * math.exp(given["range"])
        vertical = self.flatness * math.exp(given.get("vertical", 0.0))
        nugget = Structure("nugget", total * special.expit(given["nugget"]))
        main = Structure(family.type, sill, reach, vertical_ratio=vertical, smoothness=family.smoothness)
        others = []
        if family.nested:
            share = special.expit(given["short share"])
            others = [replace(main, sill=sill * share, range=reach * math.exp(given["short range"]))]
            main = replace(main, sill=sill * (1 - share))
        if family.anisotropic:
            stretch = math.exp(math.hypot(given["along"], given["across"]) / 2)
            main = replace(
                main,
                range=reach * stretch,
                azimuth=math.degrees(math.atan2(given["across"], given["along"])) / 2,
                ratio=stretch**-2,
                vertical_ratio=vertical / stretch if self.heights else 1.0,
            )
        return Model([nugget, *others, main])

    def modes(self, families: Sequence[Family] = FAMILIES, anisotropy: bool = True) -> list[Mode]:
        """Of each family that is valid for the samples, and then of its anisotropic form."""
        found: list[Mode] = []
        for family in families:
            if self.dimensions <= 3 or family.type not in UP_TO_THREE_DIMENSIONS:
                plain = self.mode(family, found[0] if found else None)
                axes = found[1].parameters if len(found) > 1 else {}
                found.append(plain)
                if anisotropy and self.dimensions > 1:
                    start = replace(plain, parameters={**axes, **plain.parameters})
                    found.append(self.mode(replace(family, anisotropic=True), start))
        return found

    def space(self, family: Family, start: Mode | None = None) -> Parameterization:
        """The family's models with their prior."""
        keys = self.keys(family)
        centre, spread = self.prior(family)
        return normal_prior(
            lambda vector: self._model(family, dict(zip(keys, vector.tolist()))),
            [(start.parameters if start else {}).get(key, _PRIORS[key][0]) for key in keys],
            centre,
            spread,
        )

    def prior(self, family: Family) -> Array:
        """The means and the standard deviations (2, parameters) of the normal prior."""
        return np.transpose([_PRIORS[key] for key in self.keys(family)])

    def mode(self, family: Family, start: Mode | None = None) -> Mode:
        found = maximize(self.likelihood, self.space(family, start), _CONVERGED)
        parameters = dict(zip(self.keys(family), found.vector.tolist()))
        return Mode(family, found.model, parameters, evidence(found, self.prior(family)[1]))


def normal_prior(build: Callable[[Array], Covariance], start: Any, centre: Array, spread: Array) -> Parameterization:
    """Parameters that are independent and normal beforehand."""
    reach = _REACH * spread
    return Parameterization(
        build, start, centre - reach, centre + reach, pull=lambda vector: (vector - centre) / spread
    )


def evidence(found: Optimum, spread: Array) -> float:
    """Laplace's approximation, for a normal prior with these standard deviations."""
    return float(found.height - np.linalg.slogdet(found.information * np.outer(spread, spread))[1] / 2)
