"""Kriging from districts to points and to other areas.

See Kyriakidis, "A geostatistical framework for area-to-point spatial interpolation". With errors, it is the Poisson
kriging of Goovaerts, "Geostatistical analysis of disease data: accounting for spatial support and population density
in the isopleth mapping of cancer mortality risk using area-to-point Poisson kriging".
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from ..base.arrays import Array, chunks, spatial_order
from ..base.errors import GeostatError, present
from ..base.feedback import checkpoint, progress
from ..base.parallel import map_tiles
from ..base.tree import build_tree, query
from ..data.samples import Samples
from ..data.support import Support
from ..data.transforms import Logarithm
from ..estimation.distribution import Clipped, Matched
from ..estimation.estimator import Estimator, Prediction, split_points, with_errors
from ..kriging.system import System
from ..kriging.transformed import taken_back
from .districts import Districts, Patches
from .fit import PointModel

_ALL_UP_TO, _NEAREST = 40, 12  # districts that serve a target, beside those that adjoin its own
_WHOLE = 0.999  # of a district's area
_JOINED = 30  # districts within which the errors of an area's parts are correlated


class Part(NamedTuple):
    """What an area has in common with the district ``home``: its size, and points that are spread evenly over it."""

    home: int
    area: float
    support: Support


@dataclass(frozen=True, eq=False, repr=False)
class ArealKriging(Estimator):
    """``samples`` has the means of the ``districts`` at ``rows``, by default of all. There is no result outside them.

    A mean without an error is kept over the district's fine points. If no mean is negative, no result is.
    """

    samples: Samples
    districts: Districts
    model: PointModel
    rows: Array | None = None
    _pairs: dict[int, float] = field(default_factory=dict)

    @cached_property
    def _rows(self) -> Array:
        return np.arange(len(self.districts)) if self.rows is None else self.rows

    @cached_property
    def _least(self) -> float:
        return 0.0 if self.samples.values.min() >= 0 else -np.inf

    @cached_property
    def _spreads(self) -> Array:
        """Each district's factor on the standard deviations within it.

        What cannot be negative varies little where there is little of it, and not at all in an empty district.
        """
        factors, values = np.ones(len(self.districts)), self.samples.values
        if self._least == 0 and self.samples.errors is None and not self.model.logarithmic:
            factors[self._rows] = np.sqrt(values / values.mean())
        return factors

    @cached_property
    def _tree(self) -> cKDTree:
        return build_tree(self.districts.centres[self._rows])

    @cached_property
    def _patch_tree(self) -> cKDTree:
        return build_tree(self.districts.patches.points[self._rows].reshape(-1, 2))

    def _find(self, samples: Samples) -> Array:
        return query(build_tree(self.districts.centres), samples.coordinates[:, :2], 1)[:, 0]

    def fit(self, samples: Samples) -> ArealKriging:
        return replace(self, samples=samples, rows=self._find(samples))

    def _around(self, homes: Array) -> Array:
        """The samples that serve these districts."""
        if len(self.samples) <= _ALL_UP_TO:
            return np.arange(len(self.samples))
        patches = self.districts.patches
        # The centre of a large neighbour is far away, but some of its patches are near.
        beside = query(self._patch_tree, patches.points[homes].reshape(-1, 2), patches.weights.shape[1] + 1)
        near = query(self._tree, self.districts.centres[homes], _NEAREST)
        mirrored = 2 * patches.points[homes] - self.districts.centres[homes, None]
        beyond = query(self._patch_tree, mirrored.reshape(-1, 2), 1)
        return np.union1d(near, np.r_[beside.ravel(), beyond.ravel()] // patches.weights.shape[1])

    def _among(self, first: Array, second: Array) -> Array:
        """The covariances of districts. Neighbours share most of their pairs."""
        size, patches = len(self.districts), self.districts.patches
        keys = (np.minimum.outer(first, second) * size + np.maximum.outer(first, second)).ravel().tolist()
        new = np.array(list(set(keys).difference(self._pairs)), dtype=int)
        found = patches.correlations(patches, *np.divmod(new, size), self.model.lengths) @ self.model.sills
        self._pairs.update(zip(new.tolist(), found.tolist()))
        return np.reshape([self._pairs[key] for key in keys], (len(first), len(second)))

    def _krige(self, members: Array, cross: Array, prior: Array | None) -> Prediction:
        """The residuals from the covariates' part."""
        rows = self._rows[members]
        matrix = self._among(rows, rows) + np.diag(self.model.noise(self.samples)[members])
        values = self.samples.values[members]
        residuals = (np.log(values) if self.model.logarithmic else values) - self.districts.drift[
            rows
        ] @ self.model.slopes
        found = System(matrix, np.ones((1, len(rows))), residuals[None], 1).solve(
            cross, np.ones((len(cross), 1)), prior
        )
        return Prediction(found.estimate[:, 0], None if prior is None else np.maximum(present(found.variance), 0))

    def _between(self, targets: Patches, others: Patches, rows: Array) -> Array:
        """The covariances of all the targets with the others at ``rows``."""
        first, second = np.divmod(np.arange(len(targets.points) * len(rows)), len(rows))
        found = targets.correlations(others, first, rows[second], self.model.lengths)
        return (found @ self.model.sills).reshape(-1, len(rows))

    def _free(self, points: Array, homes: Array, covariates: Array | None, variance: bool) -> Prediction:
        """At points, before the means are kept. Each is served by the districts around its own."""
        found = np.full((2, len(points)), np.nan)
        order = np.argsort(homes, kind="stable")
        for rows in np.split(order, np.flatnonzero(np.diff(homes[order])) + 1):
            checkpoint()
            if len(rows) and homes[rows[0]] >= 0:
                prior = np.full(len(rows), self.model.sills.sum() + self.model.nugget) if variance else None
                members = self._around(homes[rows[:1]])
                cross = self._between(Patches.at(points[rows]), self.districts.patches, self._rows[members])
                part = self._krige(members, cross, prior)
                found[:, rows] = part.estimate, np.zeros(len(rows)) if prior is None else part.variance
        if covariates is not None:
            found[0] += np.where(np.isnan(covariates), self.districts.drift[homes], covariates) @ self.model.slopes
        return self._back(*found)

    def _back(self, estimate: Array, variance: Array) -> Prediction:
        """Under logarithms it gives the median. Keeping the districts' means makes a mean of that."""
        if self.model.logarithmic:
            return Prediction(np.exp(estimate), np.exp(2 * estimate) * np.expm1(variance))
        return Prediction(np.maximum(estimate, self._least), variance)

    @cached_property
    def corrections(self) -> tuple[Array, Array]:
        """A factor and a shift for each district, for what the patches and the least value leave of its mean."""
        districts = self.districts
        factors, shifts = np.ones(len(districts)), np.zeros(len(districts))
        if self.samples.errors is None:
            tiles = split_points(Support.at(districts.fine))

            def solve(rows: Array) -> Prediction:
                known = None if districts.covariates is None else districts.covariates[rows]
                return self._free(districts.fine[rows], districts.owners[rows], known, False)

            free = Prediction.assemble(list(map_tiles(solve, tiles, len(tiles))), tiles, len(districts.fine))
            mapped, wanted = districts.mean(free.estimate)[self._rows], self.samples.values
            scaled = ((mapped > wanted) & (self._least == 0)) | self.model.logarithmic
            factors[self._rows] = np.where(scaled, wanted / np.where(scaled, mapped, 1), 1)
            shifts[self._rows] = np.where(scaled, 0, wanted - mapped)
        return factors, shifts

    def _kept(self, support: Support, homes: Array, variance: bool) -> Prediction:
        known = None if support.covariates is None else support.covariates[:, 0]
        free = self._free(support.centres[:, :2], homes, known, variance)
        factors, shifts = self.corrections
        spread = present(free.variance) * (factors if self.model.logarithmic else self._spreads)[homes] ** 2
        return Prediction(free.estimate * factors[homes] + shifts[homes], spread)

    def _shaped(self, estimate: Array, variance: Array) -> Prediction:
        if self.model.logarithmic or self.samples.errors is not None:
            return Prediction(estimate, variance, shaped=Matched(estimate, variance, (self._least, np.inf)))
        # A lognormal would rule out 0, and shrink to nothing around an estimate that is small beside its error.
        ends = np.full(len(estimate), self._least), np.full(len(estimate), np.inf)
        return Prediction(estimate, variance, shaped=Clipped(Matched(estimate, variance, (-np.inf, np.inf)), *ends))

    def solve(self, support: Support, variance: bool = True) -> Prediction:
        """The extra ``home`` is each point's district."""
        if support.points.shape[1] > 1:
            raise GeostatError("Areal kriging takes an area as its parts within the districts: see `over`.")
        homes = self.districts.regions.find(support.centres[:, :2])
        found = self._kept(support, homes, variance)
        found = self._shaped(found.estimate, present(found.variance)) if variance else Prediction(found.estimate)
        return replace(found, extras={"home": homes.astype(float)})

    def over(self, parts: Sequence[Part]) -> Prediction:
        """The mean over one area. A whole district whose mean is kept adds that, and no error."""
        total = sum(each.area for each in parts)
        means = np.full(len(self.districts), np.nan)
        means[self._rows] = self.samples.values if self.samples.errors is None else np.nan
        known = [
            each.area > _WHOLE * self.districts.areas[each.home] and not np.isnan(means[each.home]) for each in parts
        ]
        estimate = sum(each.area * means[each.home] for each, whole in zip(parts, known) if whole)
        rest = [each for each, whole in zip(parts, known) if not whole]
        estimate += sum(each.area * self._mean(each) for each in rest)
        order = spatial_order(self.districts.centres[[each.home for each in rest]]) if rest else np.zeros(0, dtype=int)
        variance = sum(self._variance([rest[row] for row in order[some]]) for some in chunks(len(rest), _JOINED))
        return self._shaped(*np.divide([[estimate], [variance]], [[total or np.nan], [total**2 or np.nan]]))

    def _mean(self, part: Part) -> float:
        return float(self._kept(part.support, np.full(len(part.support), part.home), False).estimate.mean())

    def _variance(self, parts: Sequence[Part]) -> float:
        """Of the parts' total."""
        areas = np.array([each.area for each in parts])
        own = Patches.of([each.support.centres for each in parts], areas)
        if self.model.logarithmic:  # errors are in proportion to the values
            areas = areas * [self._mean(each) for each in parts]
        homes = np.array([each.home for each in parts])
        areas = areas * self._spreads[homes]
        if not areas.any():
            return 0.0
        members = self._around(homes)
        prior = areas @ self._between(own, own, np.arange(len(parts))) @ areas / areas.sum() ** 2
        cross = areas @ self._between(own, self.districts.patches, self._rows[members]) / areas.sum()
        return float(present(self._krige(members, cross[None], np.array([prior])).variance)[0] * areas.sum() ** 2)

    def _district(self, home: int, members: Array) -> Prediction:
        own = np.array([home])
        found = self._krige(members, self._among(own, self._rows[members]), self._among(own, own)[0])
        if self.model.logarithmic:
            return taken_back(found, Logarithm())
        return self._back(found.estimate + self.districts.drift[home] @ self.model.slopes, present(found.variance))

    def _scored(self, found: Sequence[Prediction], samples: Samples) -> Prediction:
        joined = with_errors(Prediction.combine(found, np.concatenate), samples)
        return replace(joined, extras={"std_error": -joined.distribution.score(samples.values)})

    def predict_samples(self, held_out: Samples) -> Prediction:
        found = [self._district(home, self._around(np.array([home]))) for home in self._find(held_out)]
        return self._scored(found, held_out)

    def leave_one_out(self) -> Prediction:
        found = []
        for own, home in enumerate(self._rows):
            progress(own / len(self._rows))
            found.append(self._district(home, np.setdiff1d(self._around(np.array([home])), own)))
        return self._scored(found, self.samples)
