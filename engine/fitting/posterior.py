"""The posterior of the covariance: restricted maximum likelihood (REML) with weak priors.

There is one family: a nugget, a rough and a smooth structure of one short range, and a long structure with an ellipse
of its own. The sills say how smooth the field is, so no form has to be chosen. One range alone would have to serve
the nearest neighbours and the widest gap, and the likelihood would give it to the neighbours.
"""

from __future__ import annotations

import cmath
import math
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..base.arrays import Array, diagonal_length
from ..base.feedback import quietly
from ..data.plausibility import without_strays
from ..data.samples import Samples
from ..kriging.estimator import Kriging
from ..kriging.propagation import first_guess, indirect, marginal, propagate
from ..models.covariance import Covariance
from ..models.detoured import with_own_means
from ..models.drift import CONSTANT, Drift, remove_drift
from ..models.model import Model
from ..models.structure import Structure
from .blocks import QUICK, Blocks
from .likelihood import Likelihood
from .optimizer import Parameterization, maximize

# The mean and standard deviation of each parameter's normal prior. Sills are logarithms of a share of the variance,
# and ranges of a share of the diagonal. An ellipse is log(1 / ratio) · (cos, sin)(2 azimuth).
PRIORS = {
    "nugget": (-2.2, 1.2),
    "rough sill": (-1.2, 1.3),
    "smooth sill": (-1.8, 1.3),
    "range": (-2.2, 0.72),  # any wider, it jumps between two modes: a short structure, or a nugget in its place
    "rough range": (0.5, 1.1),  # the logarithm of its range over the smooth structure's
    "long sill": (-0.8, 1.2),
    "long range": (-0.4, 0.9),
    "vertical": (0.0, 2.0),  # the logarithm of the vertical ratio, over that of the data's extent
    "along": (0.0, 0.6),
    "across": (0.0, 0.6),
    "long along": (0.0, 0.5),  # what the long structure's ellipse adds to the short one's
    "long across": (0.0, 0.5),
    "dip north": (0.0, 0.7),  # the dip in `Posterior.dip_unit`, times the (cos, sin) of its direction
    "dip east": (0.0, 0.7),
}
_ALONE = {"rough sill": (-0.5, 1.5), "smooth sill": (-0.5, 1.5), "range": (-1.0, 1.1)}  # of one structure by itself
ELLIPSES = ("along", "across", "long along", "long across")
_DIPS = ("dip north", "dip east")
NESTING = ("rough range", "long sill", "long range", "long along", "long across")
_REACH = 8.0  # prior standard deviations beyond which no parameter goes
_CONVERGED = 1e-4  # in log-probability, for each sample
_ROUNDS, _SWEEPS = 4, 3  # of fitting, and of propagating the bounds between two fits


@dataclass(frozen=True, eq=False)
class Mode:
    """The most probable model.

    samples: those that it was fitted to, with Gaussian observations in place of bounds.
    evidence: the log-probability of those samples under the family, by Laplace's approximation.
    """

    model: Model
    parameters: dict[str, float]
    samples: Samples
    likelihood: Likelihood
    evidence: float


class Posterior:
    """For one set of samples, of which some may be bounds or counts, with the likelihood of the ``blocks``.

    without: the keys of the `PRIORS` whose parameters are 0, and of the sills whose structures are left out.
    smooth: the type of the smooth and of the long structure. A Matérn has the smoothness 1.5.
    tilt: where the fit of a dip starts. Dipping layers have no ellipse, as a structure tilts only its major axis.
    """

    def __init__(
        self,
        samples: Samples,
        drift: Drift = CONSTANT,
        blocks: Blocks | None = None,
        without: Collection[str] = (),
        smooth: str = "matern",
        tilt: complex | None = None,
    ) -> None:
        samples = self.given = samples.as_reported()
        self.tilt = tilt
        self.drift = drift
        self.blocks = blocks or Blocks.choose(samples, QUICK)
        self._smooth = smooth
        self._indirect = indirect(samples)
        self.samples = first_guess(samples, self._indirect) if self._indirect else samples
        self.variance = float(remove_drift(samples, drift).values.var())
        if samples.has_bounds and samples.floor < 0:  # the limits hide a part of the spread
            self.variance *= marginal(samples)[1] ** 2 / (samples.values.var() or 1.0)
        self._heights = samples.has_heights
        points = without_strays(samples.on_map.coordinates)
        self.extent = (diagonal_length(points[:, :2]) if self._heights else 0.0) or diagonal_length(points)
        self._flatness = float(np.ptp(points[:, 2])) / self.extent if self._heights else 1.0
        unused = {*without, *(() if self._heights else ["vertical"]), *(() if len(samples.axes) > 1 else ELLIPSES)}
        unused |= {*(_DIPS if tilt is None else ELLIPSES)}
        self.dip_unit = min(1.0, 3 * self._flatness)  # in radians: a thin site can show only gentle dips
        self.keys = [key for key in PRIORS if key not in unused]
        priors = PRIORS if "long sill" in self.keys else {**PRIORS, **_ALONE}
        self.prior = np.transpose([priors[key] for key in self.keys])

    def varied(self, samples: Samples, without: Collection[str] = (), smooth: str = "matern") -> Posterior:
        """That of a narrower or a smoother family, for a mode's ``samples``, with the same units of the priors."""
        other = Posterior(
            samples, self.drift, self.blocks, {*without, *set(PRIORS) - set(self.keys)}, smooth, self.tilt
        )
        other.variance = self.variance
        return other

    def model(self, vector: Array) -> Model:
        """The model of a vector of the parameters at ``keys``."""
        given = dict(zip(self.keys, vector.tolist()))
        given["rough range"] = given["range"] + given.get("rough range", 0.0)
        short = complex(given.get("along", 0.0), given.get("across", 0.0))
        long = short + complex(given.get("long along", 0.0), given.get("long across", 0.0))
        tilt = complex(given.get("dip north", 0.0), given.get("dip east", 0.0))
        dip = (math.degrees(abs(tilt) * self.dip_unit) + 90) % 180 - 90

        def structure(type: str, sill: str, reach: str, ellipse: complex) -> Structure:
            stretch = math.exp(abs(ellipse) / 2)
            return Structure(
                type,
                self.variance * math.exp(given[sill]),
                self.extent * math.exp(given[reach]) * stretch,
                azimuth=math.degrees(cmath.phase(tilt) if tilt else cmath.phase(ellipse) / 2),
                dip=dip,
                ratio=stretch**-2,
                vertical_ratio=self._flatness * math.exp(given["vertical"]) / stretch if self._heights else 1.0,
                smoothness=1.5 if type == "matern" else None,
            )

        parts = [
            ("exponential", "rough sill", "rough range", short),
            (self._smooth, "smooth sill", "range", short),
            (self._smooth, "long sill", "long range", long),
        ]
        nugget = Structure("nugget", self.variance * math.exp(given["nugget"]))
        return Model([nugget, *(structure(*part) for part in parts if part[1] in given)])

    def mode(self, start: Mode | None = None) -> Mode:
        """Bounds and parameters improve each other in turn. At the end, the slope is that of the bounds' likelihood."""
        known = {} if self.tilt is None else dict(zip(_DIPS, (self.tilt.real, self.tilt.imag)))
        known.update(start.parameters if start else {})
        vector = np.array([known.get(*each) for each in zip(self.keys, self.prior[0])])
        samples, model = self.samples, self.model(vector)
        if self._indirect and not start:
            # The first stand-ins lie far beyond their limits. An ellipse would explain that as ridges along the
            # measured samples, such as a lake's sounding lines, and the later stand-ins would then bear it out.
            samples = self._settled(samples, model)
            model = self.varied(samples, ELLIPSES).mode().model
        for _ in range(_ROUNDS - (not start) if self._indirect else 1):
            samples = self._settled(samples, model)
            likelihood = Likelihood(samples, self.drift, self.blocks)
            found = maximize(likelihood, normal_prior(self.model, vector, *self.prior), tolerance(likelihood))
            vector, model = found.vector, found.model
        width = np.linalg.slogdet(found.information * np.outer(self.prior[1], self.prior[1]))[1] / 2
        return Mode(found.model, dict(zip(self.keys, vector.tolist())), samples, likelihood, found.height - width)

    def _settled(self, samples: Samples, model: Model) -> Samples:
        """With stand-ins that agree better with the ``model``."""
        if not self._indirect:
            return samples
        with quietly():
            kriging = Kriging(samples, with_own_means(model, samples), self.drift)
        return propagate(kriging, self._indirect, _SWEEPS).samples


def tolerance(likelihood: Likelihood) -> float:
    """The gain in log-probability below which a mode counts as found."""
    return _CONVERGED * likelihood.count


def normal_prior(build: Callable[[Array], Covariance], start: Any, centre: Array, spread: Array) -> Parameterization:
    """Parameters that are independent and normal beforehand."""
    reach = _REACH * spread
    return Parameterization(
        build, start, centre - reach, centre + reach, pull=lambda vector: (vector - centre) / spread
    )
