"""The model of points, from the means of districts.

A Matérn covariance is a mixture of Gaussian ones. With their lengths fixed, the districts' covariances under each are
computed once, and restricted maximum likelihood only weighs them.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy import linalg, optimize, special

from ..base.arrays import Array, chunks, diagonal_length, evenly_spread, spatial_order
from ..base.errors import GeostatError
from ..base.feedback import checkpoint
from ..data.samples import Samples
from ..models.model import Model
from ..models.structure import Structure
from .districts import Districts

ALL_UP_TO = 150  # districts that are taken together
_GROUP, _GROUPS = 60, 10  # of more, compact groups that count as independent
_STEP = 2.5  # between the lengths
_RANGE = np.sqrt(6)  # of a Gaussian structure, in its lengths
_RIDGE = 1e-7
_CLEARLY = 3.0  # in log-likelihood
# The logarithms of the sill over the values' variance, of the reach over the diagonal, and of the smoothness.
_CENTRE, _SPREAD = np.array([0.5, -1.5, np.log(0.6)]), np.array([1.5, 1.5, 0.6])
_STEPS = np.array([0.25, 0.6, 0.4])  # of the lattice around their mode


@dataclass(frozen=True, eq=False)
class PointModel:
    """Gaussian covariances with their ``lengths`` and ``sills``, a nugget, and the ``slopes`` of the covariates.

    logarithmic: it is that of the means' logarithms, as densities need that differ a hundredfold from town to country.
    """

    lengths: Array
    sills: Array
    nugget: float
    slopes: Array
    logarithmic: bool = False

    @property
    def variogram(self) -> Model:
        """As other methods take it."""
        parts = [Structure("gaussian", sill, _RANGE * length) for sill, length in zip(self.sills, self.lengths)]
        return Model([Structure("nugget", self.nugget), *parts])

    def noise(self, samples: Samples) -> Array:
        """The variance that each district's value has of its own."""
        return _RIDGE * self.sills.sum() + (np.zeros(len(samples)) if samples.errors is None else samples.errors**2)


def fit_points(samples: Samples, districts: Districts) -> PointModel:
    """``samples`` has the mean of each district, and its error if it has one."""
    terms = districts.drift.shape[1]
    samples.require(4 + terms, "Areal kriging", "Add districts" + ", or use fewer covariates" * bool(terms))
    samples.require_variation()
    values = samples.values
    logarithmic = not terms and samples.errors is None and values.min() > 0 and _suits_logarithms(values)
    samples = samples.with_values(np.log(values)) if logarithmic else samples
    diagonal = diagonal_length(districts.patches.points.reshape(-1, 2))
    shortest = np.sqrt(np.quantile(districts.areas, 0.25)) / 5
    lengths = shortest * _STEP ** np.arange(np.ceil(np.log(diagonal / shortest) / np.log(_STEP)) + 1)
    order = spatial_order(districts.centres)
    groups = [order] if len(order) <= ALL_UP_TO else [order[part] for part in chunks(len(order), _GROUP)]
    groups = [groups[each] for each in evenly_spread(len(groups), _GROUPS)] if len(groups) > _GROUPS else groups
    tables = [_correlations(districts, rows, lengths) for rows in groups]
    scales = districts.drift.std(axis=0)
    if (scales == 0).any():
        raise GeostatError("A covariate has the same mean in all districts, or no value. Leave it out.")
    columns = np.c_[np.ones(len(samples)), (districts.drift - districts.drift.mean(axis=0)) / scales]
    variance = float((samples.values - columns @ np.linalg.lstsq(columns, samples.values, rcond=None)[0]).var())
    variance = max(variance, 1e-12 * float(samples.values.var()))
    known = np.c_[columns, samples.values]

    def model(vector: Array) -> PointModel:
        sill, reach, smoothness = np.exp(vector)
        shares = (lengths / lengths[0]) ** (2 * smoothness) * np.exp(-np.minimum((lengths / diagonal / reach) ** 2, 50))
        shorter = shares[0] / (_STEP ** (2 * smoothness) - 1)  # the sum over all shorter lengths
        unit = variance * sill / (shares.sum() + shorter)
        return PointModel(lengths, shares * unit, float(shorter * unit), np.zeros(0))

    def solved(vector: Array) -> tuple[float, Array]:
        checkpoint()
        guess = model(vector)
        noise, whitened, cost = guess.noise(samples), [], 0.0
        for rows, table in zip(groups, tables):
            factor = linalg.cholesky(table @ guess.sills + np.diag(noise[rows]), lower=True)
            whitened.append(linalg.solve_triangular(factor, known[rows], lower=True))
            cost += np.log(factor.diagonal()).sum()
        both = np.concatenate(whitened)
        trend, _, rank, singular = np.linalg.lstsq(both[:, :-1], both[:, -1], rcond=1e-9)
        cost += np.square(both[:, -1] - both[:, :-1] @ trend).sum() / 2 + np.log(singular[:rank]).sum()
        return cost + np.square((vector - _CENTRE) / _SPREAD).sum() / 2, trend[1:] / scales

    limits = list(zip(_CENTRE - 4 * _SPREAD, np.add(_CENTRE, [6, 3, 1.3])))
    found = optimize.minimize(lambda vector: solved(vector)[0], _CENTRE, bounds=limits, options={"eps": 1e-4}).x
    # Districts leave the short distances in doubt, and the mean model varies more there than the mode.
    vectors = found + _STEPS * (np.indices((7, 7, 7)).reshape(3, -1).T - 3)
    weights = special.softmax([-solved(each)[0] for each in vectors])
    models = [model(each) for each in vectors]
    sills, nugget = (weights @ np.array([getattr(each, key) for each in models]) for key in ("sills", "nugget"))
    return PointModel(lengths, sills, float(nugget), solved(found)[1], bool(logarithmic))


def _suits_logarithms(values: Array) -> bool:
    """Whether they are clearly more likely as a lognormal sample than as a normal one."""
    logarithms = np.log(values)
    return bool(len(values) * (np.log(values.std() / logarithms.std()) - logarithms.mean()) > _CLEARLY)


def _correlations(districts: Districts, rows: Array, lengths: Array) -> Array:
    first, second = np.triu_indices(len(rows))
    table = np.empty((len(rows), len(rows), len(lengths)))
    patches = districts.patches
    table[first, second] = table[second, first] = patches.correlations(patches, rows[first], rows[second], lengths)
    return table
