"""Carrying an anisotropy into a fitted model."""

from __future__ import annotations

from dataclasses import replace

from ..data.samples import Samples
from ..fitting.blocks import QUICK
from ..fitting.selection import FitMethod, FitOptions, fit_samples
from ..models.drift import CONSTANT, Drift
from ..models.model import Model
from ..models.structure import Structure
from .ellipse import Ellipse


def fit_with_ellipse(samples: Samples, ellipse: Ellipse, drift: Drift = CONSTANT) -> Model:
    """The automatic fit with a sill, made in the coordinates in which the ellipse is a circle."""
    frame = Structure("spherical", 1.0, 1.0, ellipse.azimuth, ellipse.ratio)
    stretched = replace(samples, coordinates=frame.to_isotropic(samples.coordinates))
    return ellipse.impose(
        fit_samples(stretched, drift, FitOptions(method=FitMethod.LIKELIHOOD, bounded=True, most_samples=QUICK)).model
    )
