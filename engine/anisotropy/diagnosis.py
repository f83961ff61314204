"""What else than a true anisotropy may lie behind a result."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..models.drift import Drift, remove_drift
from .analysis import Anisotropy

_FEW_SAMPLES = 100
_TREND_SHARE = 0.3
_OUTLIER = 6.0  # robust standard deviations of the kriging errors
_SKEWED = 2.0
_TIED_SHARE = 0.3
_NOISE_SHARE = 0.8


def doubts(analysis: Anisotropy, names: Sequence[str] = ()) -> list[str]:
    """Warnings for the user. ``names`` are those of the rows of ``analysis.subset``."""
    samples = analysis.subset
    found = []
    name = f"'{samples.name}'"
    centred = samples.values - samples.values.mean()
    if len(samples) < _FEW_SAMPLES:
        found.append(
            f"{name} has only {len(samples)} samples. With too few points the ellipse is largely chance, and even a "
            "strong anisotropy often goes undetected."
        )
    share = 1 - remove_drift(samples, Drift(1)).values.var() / centred.var()
    if share > _TREND_SHARE:
        found.append(
            f"A linear trend explains {share:.0%} of the variance of {name}. A trend looks like anisotropy along its "
            "contours. Remove a linear drift under the advanced parameters, and see whether the result stays."
        )
    row = _worst_outlier(analysis)
    if row is not None:
        which = names[row] if names else f"the value {samples.values[row]:g}"
        found.append(
            f"{name} has at least one outlier: {which} is far from "
            "what its neighbours suggest. A few extreme values can make an ellipse of their own. Check them, or "
            "repeat with the normal-score transform."
        )
    elif abs(np.mean(centred**3)) > _SKEWED * centred.std() ** 3:
        found.append(f"{name} is strongly skewed, so a few extreme values weigh most. Repeat with a transform.")
    tied = np.unique(samples.values, return_counts=True)[1].max() / len(samples)
    if tied > _TIED_SHARE:
        found.append(
            f"{tied:.0%} of the values of {name} are equal. The fit is made for continuous values, and may overstate "
            "the anisotropy. Check it against the variogram map."
        )
    model = analysis.matern(isotropic=True)
    if model.nugget > _NOISE_SHARE * centred.var():
        found.append(f"{name} shows little spatial structure, so it can hardly show a direction.")
    return found


def _worst_outlier(analysis: Anisotropy) -> int | None:
    errors, blocks = analysis.kriging_errors
    size = np.abs(errors)
    if size.max() <= _OUTLIER * 1.4826 * np.median(size):
        return None
    # The error may be due to the kriged sample, or to one of those that it was kriged from.
    block = np.setdiff1d(blocks[size.argmax()], -1)
    values = analysis.subset.values[block]
    return int(block[np.abs(values - np.median(analysis.subset.values)).argmax()])
