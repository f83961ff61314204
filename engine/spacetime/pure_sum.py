"""The sum of a spatial and a temporal variogram (Bárdossy's equation 8.8), where it is singular.

The sum says that a value is its station's part plus its time's part. Three corners of a rectangle of two
stations and two times then fix the fourth, and so does any longer loop of stations and times. Samples that
close such a loop make the kriging system singular, and real ones contradict the model.
"""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsqr

from ..base.feedback import warn
from ..data.samples import Samples
from ..models.drift import CONSTANT, Drift, detrended
from ..models.model import Model
from ..models.structure import Structure
from .model import SpaceTimeModel
from .network import Network

_LEAST_NUGGET = 1e-8  # of the model's semivariance across the data


def interaction(samples: Samples) -> tuple[int, float]:
    """The number of independent loops, and the variance that a part per station and per time leave unexplained."""
    network = Network.of(samples)
    count = len(samples)
    nodes = len(network.places) + len(network.times)
    ends = np.c_[network.station, len(network.places) + network.step]
    links = sparse.coo_matrix((np.ones(count), tuple(ends.T)), shape=(nodes, nodes))
    loops = count - nodes + connected_components(links, directed=False)[0]
    if not loops:
        return 0, 0.0
    scales = np.bincount(ends.ravel())[ends.ravel()] ** -0.5
    design = sparse.csr_matrix((scales, (np.repeat(np.arange(count), 2), ends.ravel())), shape=(count, nodes))
    columns = samples.values.reshape(count, -1)
    misfits = [lsqr(design, each - each.mean(), atol=1e-12, btol=1e-12)[3] ** 2 for each in columns.T]
    return loops, float(np.mean(misfits)) / loops


def solvable(model: SpaceTimeModel, samples: Samples, drift: Drift = CONSTANT) -> SpaceTimeModel:
    """The model itself, unless it is a pure sum and exact samples close loops. Then it gains their misfit as nugget."""
    if model.joint or model.product:
        return model
    exact = np.ones(len(samples), dtype=bool) if samples.errors is None else samples.errors == 0
    loops, variance = interaction(detrended(samples, drift).take(exact)) if exact.any() else (0, 0.0)
    if not loops:
        return model
    spans = np.ptp(samples.coordinates, axis=0)
    nugget = max(variance, _LEAST_NUGGET * float(model.gamma(np.linalg.norm(spans[:-1]), spans[-1])))
    warn(
        f"Under a pure sum of space and time, {loops:,} sample(s) follow from the others, because stations share "
        f"their dates. That makes kriging singular. A joint nugget of {nugget:.3g} was added: the variance that a part "
        "for each station and a part for each time leave unexplained."
    )
    return replace(model, joint=Model([Structure("nugget", nugget)]))
