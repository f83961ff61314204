from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox.engine import GeostatError, Samples, Support, ordinary_kriging
from geostat_toolbox.engine.data.transforms import Logarithm
from geostat_toolbox.engine.indicators.class_statistics import ClassStatistics
from geostat_toolbox.engine.indicators.kriging import IndicatorKriging, IndicatorMethod
from geostat_toolbox.engine.indicators.model import IndicatorModel
from geostat_toolbox.engine.indicators.updating import SimpleUpdating
from geostat_toolbox.engine.kriging.methods import Options
from kit.data import nugget_plus
from kit.jura import CADMIUM, JURA_VALIDATION, jura, places, rock_numbers

SAMPLES = jura(covariates=rock_numbers())
MODEL = nugget_plus(0.3, "spherical", 0.5, 0.6)
POINTS, CLASSES = places(JURA_VALIDATION)[::10], rock_numbers(JURA_VALIDATION)[::10]
AT = Support.at(POINTS, CLASSES)


def equation_7_14(values, model, point, inside, within_share=0.0):
    """The unknowns are the samples' weights, the class mean's weight and the multiplier."""
    n, spread = len(values), values[inside].var(ddof=1)
    between = model.sill - model.covariance(places(), places())
    to_target = model.sill - model.covariance(places(), point[None])[:, 0]
    matrix = np.vstack([np.c_[between, to_target, np.ones(n)], np.r_[to_target, -spread, 1], np.r_[np.ones(n + 1), 0]])
    *weights, first, _ = np.linalg.solve(matrix, np.r_[to_target, 0, 1])
    variance = -(weights @ between @ weights) + 2 * (1 - first) * (weights @ to_target) + first**2 * spread  # 7.13
    pull, kriged = first, variance / (1 - first)
    variance += 2 * pull * (1 - pull) * min(within_share * kriged, spread)  # the error that the two parts share
    return values @ weights + first * values[inside].mean(), variance


def equation_7_7(indicator, model, point, rock):
    means = {each: indicator[rock_numbers() == each].mean() for each in range(1, 6)}
    soft, f = np.array([means[each] for each in rock_numbers()]), indicator.mean()
    b = soft[indicator].mean() - soft[~indicator].mean()
    noise = f * soft[indicator].var() + (1 - f) * soft[~indicator].var()
    cross = model.covariance(places(), point[None])[:, 0]
    matrix = np.vstack(
        [np.c_[model.covariance(places(), places()), b * cross], [*b * cross, b**2 * model.sill + noise]]
    )
    return f + np.linalg.solve(matrix, np.r_[cross, b * model.sill]) @ (np.r_[indicator, means[rock]] - f), b


def test_simple_updating_equals_a_direct_solution_of_equation_7_14():
    result = SimpleUpdating(SAMPLES, MODEL, min_samples=2).predict(AT)
    rocks, values = rock_numbers(), SAMPLES.values
    within = np.var([value - values[rocks == rock].mean() for value, rock in zip(values, rocks)]) / values.var()
    direct = [equation_7_14(values, MODEL, at, rocks == rock, within) for at, rock in zip(POINTS, CLASSES)]
    assert_allclose(np.c_[result.estimate, result.variance], direct, atol=1e-10, rtol=0)


@pytest.mark.parametrize("model", [CADMIUM, IndicatorModel.shared_by(SAMPLES, CADMIUM.coding, MODEL)])
def test_indicators_equal_direct_solutions_of_equations_7_14_and_7_7(model):
    updating, bayes = (IndicatorKriging(SAMPLES, model, IndicatorMethod(each), min_class_samples=2) for each in (3, 4))
    updated, soft = (1 - each.predict(AT).extras["uncorrected"] for each in (updating, bayes))
    for column, (threshold, own) in enumerate(zip(model.coding.thresholds, model.models)):
        below = SAMPLES.values <= threshold
        direct = [equation_7_14(1.0 * below, own, at, rock_numbers() == rock)[0] for at, rock in zip(POINTS, CLASSES)]
        assert_allclose(updated[:, column], direct, atol=1e-10, rtol=0)
        direct = [equation_7_7(below, own, at, rock) for at, rock in zip(POINTS, CLASSES)]
        found = np.c_[soft[:, column], bayes.statistics.at(CLASSES).explained[:, column]]
        assert_allclose(found, direct, atol=1e-10, rtol=0)


def test_markov_bayes_is_simple_indicator_kriging_when_b_is_0():
    twins = Samples(places()[:100], np.tile(SAMPLES.values[:50], 2), covariates=np.repeat([1, 2], 50))
    bayes, simple = (IndicatorKriging(twins, CADMIUM, IndicatorMethod(each)) for each in (4, 1))
    assert_allclose(bayes.statistics.at(np.array([1])).explained, 0, atol=1e-14)
    at = Support.at(POINTS, np.arange(10) % 2 + 1)
    assert_allclose(bayes.predict(at).estimate, simple.predict(at).estimate, atol=1e-12)


def test_a_target_without_a_known_class_gets_ordinary_kriging(heard):
    at = Support.at(POINTS[:3], [0, 9, 1])
    updated, plain = SimpleUpdating(SAMPLES, MODEL).predict(at), ordinary_kriging(SAMPLES, MODEL).predict(at)
    assert np.isclose(updated.estimate, plain.estimate).tolist() == [True, True, False]
    assert np.isclose(updated.variance, plain.variance).tolist() == [True, True, False]
    assert heard.warned("2 targets have no class, or a class without samples, and fell back to ordinary kriging")


def test_small_classes_join_the_most_similar_one():
    classes = np.repeat([1, 2, 3, 4, 7, 0], [20, 20, 3, 10, 9, 5])
    values = np.array([0, 0.0, 10, 9, 5, 0, 0, 5.5])[classes] + np.resize([-0.1, 0.1], len(classes))
    statistics = ClassStatistics(classes, values[:, None])
    assert statistics.groups == [[1], [2, 3], [4, 7]]
    prior, merged = statistics.at(np.array([3, 5])), values[np.isin(classes, [2, 3])]
    assert_allclose(np.c_[prior.mean, prior.variance], [[merged.mean(), merged.var(ddof=1)], [np.nan] * 2])


@pytest.mark.parametrize("options", [Options(), Options(transform=Logarithm())])
def test_leaving_one_out_recomputes_the_merges_and_the_statistics(options):
    classes = np.r_[9, 0, rock_numbers()[2:60]]
    samples = replace(SAMPLES.take(slice(60)), covariates=classes, errors=np.resize([0, 0.05], 60))
    estimator = SimpleUpdating(samples, MODEL, options, 9)
    fast, slow = estimator.leave_one_out(), estimator.predict_folds(np.arange(60))
    assert_allclose([fast.estimate, fast.variance], [slow.estimate, slow.variance], atol=1e-9)


def test_a_transform_is_undone_after_the_update():
    logs = SimpleUpdating(SAMPLES.with_values(np.log(SAMPLES.values)), MODEL).predict(AT)
    result = SimpleUpdating(SAMPLES, MODEL, Options(transform=Logarithm())).predict(AT)
    assert_allclose(result.estimate, np.exp(logs.estimate + logs.variance / 2))


@pytest.mark.parametrize("options", [Options(), Options(transform=Logarithm())])
def test_an_area_gets_the_mean_of_its_points_and_a_smaller_variance(options):
    estimator = SimpleUpdating(SAMPLES, MODEL, options)
    area, points = estimator.predict(Support.area(POINTS, CLASSES)), estimator.predict(AT)
    assert_allclose(area.estimate, points.estimate.mean())
    assert 0 < area.variance[0] < points.variance.min()


def test_an_area_without_classes_gets_block_kriging(heard):
    area = Support.area(POINTS, np.zeros(10))
    updated, plain = SimpleUpdating(SAMPLES, MODEL).predict(area), ordinary_kriging(SAMPLES, MODEL).predict(area)
    assert_allclose([updated.estimate, updated.variance], [plain.estimate, plain.variance])
    assert heard.warned("1 targets have no class")


def test_samples_without_any_class_are_refused():
    with pytest.raises(GeostatError, match="No sample has a class"):
        SimpleUpdating(jura(covariates=np.zeros(259)), MODEL)
