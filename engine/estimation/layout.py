"""How the samples lie on the map: their gaps, their boreholes and lines, and how far a map reaches beyond them."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy import sparse, spatial
from scipy.sparse import csgraph

from ..base.arrays import Array
from ..base.feedback import Finding, Severity, checkpoint
from ..base.tree import build_tree
from ..data.plausibility import without_strays
from ..data.samples import Samples

_PROBES = 2000
_CLUSTERED = 2.0  # a map's typical distance to a sample, over that between samples; about 1 for random ones
_LINKS = 6  # neighbours through which a line or a cluster holds together
_LINK_SPACINGS = 5.0
_LARGEST_UNIT = 1 / 3  # of the places; a larger one is a net of crossing lines
_GAPS_PER_PIECE = 4.0  # half of a piece of line then lies more than one gap from its ends
_FAR_GAPS, _FAR_SPACINGS = 8.0, 4.0
_MUCH, _MOST = 1 / 3, 1 / 2  # of a map


@dataclass(frozen=True, eq=False)
class Layout:
    """The samples seen from above."""

    samples: Samples

    def _flat(self, coordinates: Array) -> Array:
        """Without heights and times. The earth's curvature stays."""
        return coordinates[:, : 3 if self.samples.curved else 2]

    @cached_property
    def _unique(self) -> tuple[Array, Array]:
        points = self._flat(self.samples.coordinates)
        order = np.lexsort(points.T[::-1])
        first = np.r_[True, np.diff(points[order], axis=0).any(axis=1)]
        labels = np.empty(len(points), dtype=int)
        labels[order] = np.cumsum(first) - 1
        return points[order[first]], labels

    @property
    def places(self) -> Array:
        """The distinct places, sorted."""
        return self._unique[0]

    @cached_property
    def tree(self) -> Any:
        return build_tree(self.places)

    @cached_property
    def _body(self) -> Array:
        """The places without the few that lie far from all the rest."""
        return without_strays(self.places)

    @cached_property
    def span(self) -> float:
        return float(np.linalg.norm(np.ptp(self._body, axis=0)))

    @cached_property
    def spacing(self) -> float:
        """The median distance from a place to the next."""
        if len(self.places) < 2:
            return 0.0
        return float(np.median(self.tree.query(self.places[:: 1 + len(self.places) // _PROBES], 2)[0][:, 1]))

    @cached_property
    def gap(self) -> float:
        """The median distance to a sample, within the samples' convex hull."""
        try:
            corners = self._body[spatial.ConvexHull(self._body[:, :2] - self._body[0, :2]).vertices]
        except (RuntimeError, ValueError):  # on one line, Qhull's error is a RuntimeError
            return self.spacing / 4
        probes = _spread_over(corners[:, :2])
        tree = build_tree(self.places[:, :2]) if self.samples.curved else self.tree
        return float(np.median(tree.query(probes)[0]))

    def distances(self, targets: Array) -> Array:
        """From each target to the nearest sample."""
        return self.tree.query(self._flat(targets))[0]

    def units(self, targets: Array | None = None) -> Array:
        """A label per sample, shared by those of one borehole, station, survey line or tight cluster.

        Lines and clusters count where a map lies much farther from the samples than they do from each other.
        That map fills their hull, unless it has ``targets`` that are nearer.
        """
        gap = self.gap if targets is None else min(self.gap, float(np.median(self.distances(targets))))
        labels = self._unique[1]
        if gap > _CLUSTERED * self.spacing > 0:
            labels = self._clusters(gap)[labels]
        groups = self.samples.groups
        if groups is None:
            return labels
        groups = np.unique(groups, return_inverse=True)[1] + labels.max() + 1
        return _components(labels, groups, groups.max() + 1)[labels]

    def _clusters(self, gap: float) -> Array:
        count = len(self.places)
        reach = max(min(gap, _LINK_SPACINGS * self.spacing), gap / 2)
        checkpoint()
        linked = self.tree.query(self.places, min(_LINKS + 1, count), distance_upper_bound=reach)[1]
        rows, columns = np.nonzero(linked < count)
        labels = _components(rows, linked[rows, columns], count)
        netted = np.bincount(labels)[labels] > _LARGEST_UNIT * count
        pieces = np.floor((self.places - self.places.min(axis=0)) / (_GAPS_PER_PIECE * gap)) * netted[:, None]
        return np.unique(np.c_[labels, pieces], axis=0, return_inverse=True)[1].ravel()

    def reach_findings(self, targets: Array, noun: str = "the map") -> list[Finding]:
        """What there is to say about ``targets`` that lie far from every sample."""
        if not len(targets) or not self.span:
            return []
        distances = self.distances(targets)
        remote = float(np.mean(distances > self.span))
        if remote > _MOST:
            text = (
                f"{_percent(remote)} of {noun} lies far from every sample: typically {np.median(distances):.4g} away, "
                f"where the samples span {self.span:.4g}. The values there mean nothing. Check the CRS and its zone, "
                "and that x and y are not swapped."
            )
            return [Finding(text, Severity.POOR)]
        limit = min(max(_FAR_GAPS * self.gap, _FAR_SPACINGS * self.spacing), self.span / 2)
        far = float(np.mean(distances > limit))
        if far <= _MUCH and not remote:
            return []
        text = (
            f"{_percent(far)} of {noun} lies far from every sample (more than {limit:.3g}), where the result is little "
            "more than the mean or the trend. Check the coordinates, and keep to the sampled area."
        )
        return [Finding(text, Severity.CAUTION)]


def _percent(share: float) -> str:
    return f"{share:.0%}" if share >= 0.01 else "Under 1%"


def _components(first: Array, second: Array, count: int) -> Array:
    links = sparse.coo_matrix((np.ones(len(first), dtype=bool), (first, second)), shape=(count, count))
    return csgraph.connected_components(links, directed=False)[1]


def _spread_over(corners: Array) -> Array:
    """Points spread at random over a convex polygon, as a fan of triangles."""
    generator = np.random.default_rng(0)
    sides = corners[1:] - corners[0]
    areas = np.abs(sides[:-1, 0] * sides[1:, 1] - sides[:-1, 1] * sides[1:, 0])
    triangles = generator.choice(len(areas), _PROBES, p=areas / areas.sum())
    shares = generator.dirichlet(np.ones(3), _PROBES)
    return corners[0] + shares[:, :1] * sides[triangles] + shares[:, 1:2] * sides[triangles + 1]
