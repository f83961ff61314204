"""Lags that are centred on the multiples of a spacing (Bárdossy, section 3.1.1)."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from ..base.arrays import Array
from ..base.tree import build_tree
from ..data.samples import Samples
from .lags import Lags

_MOST_DEFAULT_LAGS = 40


@dataclass(frozen=True)
class CentredLags(Lags):
    """Lag k holds the distances within half a width of k·width. Lag 0 has only its upper half."""

    @property
    def _shifted(self) -> Lags:
        settings = {each.name: getattr(self, each.name) for each in fields(self)}
        return Lags(**{**settings, "max_distance": self.max_distance + self.width / 2})

    @property
    def count(self) -> int:
        return self._shifted.count

    def classify(self, distance: Array) -> Array:
        return self._shifted.classify(np.where(distance > 0, distance + self.width / 2, 0.0))


def centred(lags: Lags, samples: Samples, keep_width: bool, keep_reach: bool) -> CentredLags:
    """Unless they are kept, the width becomes the samples' usual spacing, and the reach the end of a lag."""
    settings = {each.name: getattr(lags, each.name) for each in fields(lags)}
    places = np.unique(samples.coordinates[:, :2], axis=0)
    if not keep_width and len(places) > 1:
        settings["width"] = float(np.median(build_tree(places).query(places, 2)[0][:, 1]))
    if not keep_reach:
        count = max(round(lags.max_distance / settings["width"]), 1)
        settings["max_distance"] = ((count if keep_width else min(count, _MOST_DEFAULT_LAGS)) + 0.5) * settings["width"]
    return CentredLags(**settings)
