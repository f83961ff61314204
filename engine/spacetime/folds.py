"""Cross-validation that leaves out whole stations or whole times."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..base.arrays import Array
from ..base.errors import present
from ..base.feedback import checkpoint
from ..data.samples import Samples, as_columns
from ..estimation.estimator import Prediction
from ..estimation.folds import Folds
from ..kriging.estimator import Kriging
from .network import Network


def station_folds(samples: Samples) -> Folds:
    """A fold for each station. This tests maps: estimates where nothing was ever measured."""
    return Folds.groups(Network.of(samples).station, "whole stations")


def time_folds(samples: Samples) -> Folds:
    """A fold for each time. This tests estimates between the observations."""
    return Folds.groups(Network.of(samples).step, "whole times")


def station_blocks(samples: Samples, count: int = 10) -> Folds:
    """Spatial blocks that keep each station whole."""
    network = Network.of(samples)
    blocks = Folds.blocks(Samples(network.places, np.zeros(len(network.places))), count)
    return replace(blocks, labels=present(blocks.labels)[network.station], units=len(network.places))


def time_means(samples: Samples) -> Array:
    """For each sample, the mean of the others at its time, which a map of that time must beat; or else of all."""
    step = Network.of(samples).step
    others = np.bincount(step)[step] - 1
    means = (np.bincount(step, samples.values)[step] - samples.values) / np.maximum(others, 1)
    return np.where(others > 0, means, samples.values.mean())


def leave_groups_out(kriging: Kriging, groups: Array, own: Array) -> Prediction:
    """The samples ``own``, each kriged without its group, for neighbourhoods whose targets share samples.

    Dubrule's formula holds for groups too: with B the samples' block of the inverse bordered matrix,
    a group's errors are −B_gg⁻¹ (B z)_g and their covariance is B_gg⁻¹.
    """
    samples = kriging.samples
    errors = np.zeros_like(kriging.equations.values[own])
    variance = np.zeros(len(own))
    total = np.zeros(len(own))
    for part in kriging.search.assign(kriging.model.search_space(samples.coordinates[own]), own):
        targets = part.targets
        members = part.members
        weights = part.weights
        weights = np.ones(len(targets)) if weights is None else weights
        place = np.searchsorted(members, own[targets])
        labels = groups[members]
        precision, pulls = kriging.system(members).precision()
        least = 1e-11 * precision.diagonal().max()
        for label in np.unique(labels[place]):
            checkpoint()
            group = np.flatnonzero(labels == label)
            inside = labels[place] == label
            block = precision[np.ix_(group, group)]
            rows = np.searchsorted(group, place[inside])
            # The block is singular if the other samples cannot determine the drift.
            if len(group) < len(members) and np.linalg.eigvalsh(block)[0] > least:
                covariance = np.linalg.inv(block)[rows]
                errors[targets[inside]] -= weights[inside, None] * (covariance @ pulls.T[group])
                variance[targets[inside]] += weights[inside] * covariance[np.arange(len(rows)), rows]
                total[targets[inside]] += weights[inside]
    total[total == 0] = np.nan
    estimate = as_columns(samples.values)[own] + errors / total[:, None]
    return Prediction(estimate.reshape(samples.values[own].shape), variance / total)
