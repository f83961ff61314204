import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.spatial.distance import pdist

from geostat_toolbox.engine import GeostatError, Samples, experimental_variogram
from geostat_toolbox.engine.variogram.cloud import variogram_cloud
from geostat_toolbox.engine.variogram.experimental import LagEstimator
from geostat_toolbox.engine.variogram.lags import Direction, Lags
from kit.data import gaussian_field, meuse, nugget_plus, reference


@pytest.mark.parametrize("unit", [1, 0.1, 0.3048])
def test_example_3_1_in_any_unit(unit):
    samples = Samples(np.arange(10) * unit, [41.2, 40.2, 39.7, 39.2, 40.1, 38.3, 39.1, 40.0, 41.1, 40.3])
    variogram = experimental_variogram(samples, Lags(unit, 2 * unit))
    assert_allclose(variogram.gamma, [0.49167, 0.7625], atol=5e-6)
    assert variogram.pairs.tolist() == [9, 8]
    assert variogram.few_pairs.all()


def test_the_three_by_three_grid_along_rows_and_columns():
    samples = Samples([(x, -y) for y in range(3) for x in range(3)], [40, 42, 43, 41, 42, 45, 43, 44, 47])
    assert_allclose(
        experimental_variogram(samples, Lags(1, 1), [Direction(90), Direction(0)]).gamma, [25 / 12, 17 / 12]
    )


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("default", {"lags": Lags(0.33333 * np.hypot(2785, 3897) / 15, 0.33333 * np.hypot(2785, 3897))}),
        ("fixed", {"lags": Lags(90, 1300)}),
        ("robust", {"estimator": LagEstimator.CRESSIE_HAWKINS}),
        ("directional", {"lags": Lags(150, 1500), "directions": [Direction(each) for each in (0, 45, 90, 135)]}),
    ],
)
def test_it_agrees_with_gstat(name, options):
    variogram, expected = experimental_variogram(meuse(), **options), reference()["variograms"][name]
    assert variogram.pairs.tolist() == expected["np"]
    assert_allclose([variogram.distance, variogram.gamma], [expected["dist"], expected["gamma"]], rtol=0, atol=1e-8)


def test_blocks_of_pairs_with_a_bandwidth_equal_a_brute_force_count():
    random = np.random.default_rng(0)
    samples = Samples(random.uniform(0, 100, (900, 2)), random.normal(size=900))
    variogram = experimental_variogram(samples, Lags(10, 30), [Direction(90, 30, bandwidth=5)])
    distance, north = pdist(samples.coordinates), pdist(samples.coordinates[:, 1:])
    inside = (north <= distance / 2) & (north <= 5)
    squares = pdist(samples.values[:, None]) ** 2
    assert_allclose(variogram.gamma, [squares[inside & (np.ceil(distance / 10) == k)].mean() / 2 for k in (1, 2, 3)])


@pytest.mark.parametrize("estimator", list(LagEstimator))
def test_every_estimator_is_unbiased_on_white_noise(estimator):
    random = np.random.default_rng(0)
    samples = Samples(random.random((2000, 2)), random.normal(size=2000))
    assert_allclose(experimental_variogram(samples, estimator=estimator).gamma, samples.values.var(), rtol=0.05)


def test_robust_estimators_and_the_cloud_see_through_an_outlier():
    clean = meuse()
    dirty = clean.with_values(np.where(np.arange(155) == 70, 40, clean.values))
    change = {
        each: (
            experimental_variogram(dirty, estimator=each).gamma / experimental_variogram(clean, estimator=each).gamma
        )
        for each in LagEstimator
    }
    assert change[LagEstimator.CLASSICAL].mean() > 10
    assert change[LagEstimator.TRIMMED_MEAN].mean() < 1.1
    worst = variogram_cloud(dirty).most_extreme(20)
    assert ((worst.first == 70) | (worst.second == 70)).all()


def test_sampled_pairs_keep_the_short_lag_whole_and_the_rest_close():
    samples = gaussian_field(nugget_plus(0.1, "spherical", 1, 100), 2500)
    exact, sampled = (experimental_variogram(samples, exact=flag) for flag in (True, False))
    assert sampled.pairs[0] == exact.pairs[0]
    assert sampled.pairs[-1] < exact.pairs[-1] / 4
    assert_allclose(sampled.gamma, exact.gamma, rtol=0.1)


def test_lags_without_any_pair_are_refused():
    with pytest.raises(GeostatError, match="Raise the maximum distance"):
        experimental_variogram(meuse(), Lags(1, 10))
