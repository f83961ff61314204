"""Each likelihood against the dense formula."""

import numpy as np
from pytest import approx

from geostat_toolbox.engine import Coregionalization, Drift, GeneralizedCovariance, Samples, SpaceTimeModel, Structure
from geostat_toolbox.engine.intrinsic import identification
from geostat_toolbox.engine.multivariate import likelihood as multivariate
from geostat_toolbox.engine.spacetime import fitting as spacetime
from kit.data import dense_likelihood, gaussian_field, nugget_plus

SAMPLES = gaussian_field(nugget_plus(0.1, "exponential", 1, 500), 60)
POINTS, VALUES = SAMPLES.coordinates / 1000, SAMPLES.values


def test_space_time():
    points = np.c_[POINTS, np.arange(60) % 5]
    models = [SpaceTimeModel(joint=nugget_plus(0.1, "exponential", 1, reach), speed=0.2) for reach in (0.3, 0.9)]
    ours = [spacetime._log_likelihood([Samples(points, VALUES)], each, Drift()) for each in models]
    dense = [dense_likelihood(each, points, VALUES, np.ones((60, 1))) for each in models]
    assert np.diff(ours) == approx(np.diff(dense), abs=2e-4)


def test_generalized_covariance():
    block, trials = identification._Block.of(Samples(POINTS, VALUES), 1, 3), [(0.1, 2, 1), (0.3, 1, 5)]
    ours = [-block.score(np.array(each))[0] / 2 for each in trials]
    drift = np.c_[np.ones(60), POINTS]
    dense = [dense_likelihood(GeneralizedCovariance(1, *each), POINTS, VALUES, drift) for each in trials]
    assert np.diff(ours) == approx(np.diff(dense), abs=1e-5)


def test_coregionalization_to_the_precision_of_its_wide_prior_on_the_means():
    shapes, which = [Structure("nugget", 1), Structure("spherical", 1, 0.5)], np.arange(60) // 30
    models = [Coregionalization("ab", shapes, [0.2 * np.eye(2), [[1, c], [c, 1]]]) for c in (0.1, 0.8)]
    variables = [Samples(POINTS[which == k], VALUES[which == k]) for k in range(2)]
    block = multivariate._Block.of(variables, np.ones(2), models[0])
    ours = [-block.cost(each.sills)[0] / 2 for each in models]
    dense = [dense_likelihood(each, np.c_[POINTS, which], VALUES, np.eye(2)[which]) for each in models]
    assert np.diff(ours) == approx(np.diff(dense), abs=1e-3)
