"""Many patches at once, and covariances in batches and bands, against one plain system at a time."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox.engine import Drift, Grid, Kriging, Model, Samples, Structure, Support
from geostat_toolbox.engine.base.arrays import Batch
from geostat_toolbox.engine.kriging.band import CovarianceBand
from kit.data import bordered_solve, gaussian_field, nugget_plus

MODEL = nugget_plus(0.1, "exponential", 1.0, 200, azimuth=30, ratio=0.6)
SAMPLES = replace(gaussian_field(MODEL, 700), errors=np.linspace(0, 0.4, 700))


def drift_at(points, degree):
    return np.c_[np.ones(len(points)), points / 1000][:, : (0, 1, 3)[degree + 1]]


def blended(kriging, degree, support, row, own=None):
    """The mean of the bordered systems of a target's patches."""
    target, found, weights = support.centres[row : row + 1], [], []
    for patch in kriging.assign(support, own):
        if row in patch.targets:
            near = SAMPLES.take(patch.members if own is None else patch.members[patch.members != own[row]])
            matrix = MODEL.covariance(near.coordinates, near.coordinates) + np.diag(near.errors**2)
            cross, prior = MODEL.covariance(target, near.coordinates)[0], MODEL.sill
            drifts = drift_at(near.coordinates, degree), drift_at(target, degree)[0]
            found.append(bordered_solve(matrix, drifts[0], cross, drifts[1], prior, near.values))
            weights.append(patch.weights[patch.targets == row].item())
    return np.average(found, axis=0, weights=weights)


@pytest.mark.parametrize("degree", [-1, 0, 1])
def test_patches_give_the_blend_of_their_bordered_systems(degree):
    kriging = Kriging(SAMPLES, MODEL, Drift(degree))
    cells = Support.at(np.r_[Grid.from_extent((100, 100, 500, 500), 4).centres(), SAMPLES.coordinates[1:2]])
    result = kriging.solve(cells)
    for row in range(0, len(cells), 1000):
        assert_allclose((result.estimate[row], result.variance[row]), blended(kriging, degree, cells, row), atol=1e-10)


@pytest.mark.parametrize("degree", [-1, 0, 1])
def test_leaving_a_sample_out_of_its_patches_is_kriging_without_it(degree):
    kriging = Kriging(SAMPLES, MODEL, Drift(degree))
    result = kriging.leave_one_out()
    for row in range(0, len(SAMPLES), 97):
        estimate, variance = blended(kriging, degree, Support.of(SAMPLES), row, np.arange(len(SAMPLES)))
        expected = estimate, variance + SAMPLES.errors[row] ** 2
        assert_allclose((result.estimate[row], result.variance[row]), expected, atol=1e-10)


def test_a_subclass_of_a_model_keeps_its_own_covariance_in_patches():
    class Doubled(Model):
        def covariance(self, a, b, nugget=True):
            return 2 * super().covariance(a, b, nugget)

    samples, places = Samples(SAMPLES.coordinates, SAMPLES.values), SAMPLES.coordinates[:9] + 3
    own, scaled = (Kriging(samples, each).predict(places) for each in (Doubled(MODEL.structures), MODEL.scaled(2)))
    assert_allclose(own.variance, scaled.variance)


ZONAL = Model([Structure("spherical", 1, 300, azimuth=90, zonal=True), Structure("nugget", 0.5)])


@pytest.mark.parametrize("nugget", [True, False])
@pytest.mark.parametrize("model", [MODEL, nugget_plus(0.2, "spherical", 1, 300), ZONAL])
def test_a_batch_has_the_semivariances_of_its_lags(model, nugget):
    points = Grid.from_extent((0, 0, 500, 500), 100).centres()
    spans = [(slice(0, 7), slice(3, 25)), (slice(20, 21), slice(0, 1)), (slice(0, 25), slice(0, 25))]
    smooth = Model(model.continuous)
    for (rows, columns), found in zip(spans, model.covariances(points, points, Batch(spans), nugget)):
        lags = (points[rows, None] - points[columns]).reshape(-1, 2)
        expected = smooth.sill - smooth.gamma(lags) + nugget * model.nugget * ~lags.any(axis=1)
        assert_allclose(found.ravel(), expected, atol=1e-12)


def test_a_band_holds_the_matrix_of_each_set():
    points, noise = SAMPLES.coordinates, SAMPLES.errors**2
    sets = np.argsort(np.linalg.norm(points[:, None] - points, axis=-1), axis=1)[::2, :24]
    sets[::5, -3:] = -1
    band = CovarianceBand(points, [sets[:100], sets[100:, :20]])
    band.fill(MODEL.covariance, points, noise)
    whole = MODEL.covariance(points, points) + np.diag(noise)
    for some in (sets[:100], sets[100:, :20]):
        used = (some[:, :, None] >= 0) & (some[:, None] >= 0)
        assert_allclose(band.matrices(some)[used], whole[some[:, :, None], some[:, None]][used], atol=1e-12)
