"""Cross-validation that leaves out whole stations or whole times."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import partial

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
    """The samples ``own``, each kriged without its group, for neighbourhoods whose targets share samples."""
    samples = kriging.samples
    errors = np.zeros_like(kriging.equations.values[own])
    variance = np.zeros(len(own))
    total = np.zeros(len(own))
    for part in kriging.search.assign(kriging.model.search_space(samples.coordinates[own]), own):
        precision, pulls = kriging.system(part.members).precision()
        labels, place = groups[part.members], np.searchsorted(part.members, own[part.targets])
        found, spread = group_errors(partial(blocks_of, precision), precision.diagonal().max(), pulls.T, labels, place)
        weights = np.isfinite(spread) * bool(np.ptp(labels)) * (1.0 if part.weights is None else part.weights)
        errors[part.targets] += weights[:, None] * np.nan_to_num(found)
        variance[part.targets] += weights * np.nan_to_num(spread)
        total[part.targets] += weights
    total[total == 0] = np.nan
    estimate = as_columns(samples.values)[own] + errors / total[:, None]
    return Prediction(estimate.reshape(samples.values[own].shape), variance / total)


def blocks_of(matrix: Array, rows: Array) -> Array:
    """The (g, s, s) blocks on a matrix's diagonal, for sets of ``rows`` (g, s)."""
    return matrix[rows[:, :, None], rows[:, None]]


def group_errors(
    blocks: Callable[[Array], Array], largest: float, pulls: Array, labels: Array, own: Array
) -> tuple[Array, Array]:
    """The errors and the variances of the samples ``own``, each kriged without those of its label.

    Dubrule's formula holds for groups too: with B the samples' block of the inverse bordered matrix, a group's errors
    are −B_gg⁻¹ (B z)_g and their covariance is B_gg⁻¹. ``blocks`` gives those of B, whose ``largest`` entry sets the
    rounding, and ``pulls`` is B z. Both results are NaN where the other samples cannot determine the drift.
    """
    errors, variance = np.full(pulls.shape, np.nan), np.full(len(pulls), np.nan)
    order = np.argsort(labels, kind="stable")
    distinct, starts, sizes = np.unique(labels[order], return_index=True, return_counts=True)
    wanted = np.isin(distinct, labels[own])
    for size in np.unique(sizes[wanted]):
        checkpoint()
        rows = order[starts[wanted & (sizes == size)][:, None] + np.arange(size)]
        stack = blocks(rows)
        sound = np.linalg.eigvalsh(stack)[:, 0] > 1e-11 * largest
        rows, covariances = rows[sound], np.linalg.inv(stack[sound])
        errors[rows], variance[rows] = -covariances @ pulls[rows], np.einsum("gii->gi", covariances)
    return errors[own], variance[own]
