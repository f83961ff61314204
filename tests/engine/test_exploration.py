from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from geostat_toolbox.engine import BoxCox, NormalScore, Samples
from geostat_toolbox.engine.data.transforms import Logarithm
from geostat_toolbox.engine.exploration import Covariate, Exploration, shared_rows, statistics
from kit.data import gaussian_field, meuse, nugget_plus

FIELD = gaussian_field(nugget_plus(0.05, "spherical", 1, 250), 300)
X, Z = FIELD.coordinates[:, 0] / 1000, FIELD.values
NOISE = np.random.default_rng(1).normal(size=300)


def explored(values, *covariates, **others):
    return Exploration(FIELD.with_values(values), covariates, **others)


def test_the_statistics_of_meuse_zinc_are_those_of_r():
    found = statistics(meuse(log=False))
    expected = {"Count": 155, "Lower quartile": 198, "Median": 326, "Upper quartile": 674.5, "Mean": 469.7161}
    assert {key: found[key] for key in expected} == approx(expected)
    assert found["Standard deviation"] == approx(367.0738)


@pytest.mark.parametrize(
    ("values", "kind"),
    [(Z, type(None)), (np.exp(Z), Logarithm), (np.exp(Z) - np.exp(Z.min()), BoxCox), (-np.exp(Z), NormalScore)],
)
def test_the_transform_suits_the_values(values, kind):
    assert type(explored(values).transform) is kind


@pytest.mark.parametrize(
    ("found", "method", "words"),
    [
        (explored(Z), "ordinarykriging", "are alike"),
        (explored(NOISE), "ordinarykriging", "close to the mean"),
        (explored(Z + 8 * X), "universalkriging", "degree 1"),
        (explored(Z + 30 * (X - 0.5) ** 2), "universalkriging", "degree 2"),
        (explored(Z + NOISE, Covariate("a", X), Covariate("b", NOISE)), "externaldriftkriging", "'b'"),
        (explored(Z + NOISE, Covariate("b", np.where(X < 0.7, NOISE, np.nan), True)), "cokriging", "more places"),
        (explored(Z + 8 * X, Covariate("a", NOISE), Covariate("b", X * np.nan)), "universalkriging", "degree 1"),
        (explored(np.maximum(Z, 0)), "indicatorkriging", "are 0"),
        (explored(Z, censored=0.4), "indicatorkriging", "below a limit"),
        (explored(np.digitize(Z, [-0.5, 0.5])), "categoricalkriging", "3 whole numbers"),
        (explored(0 * Z), "", "the same"),
        (Exploration(FIELD.take(slice(3))), "", "3 place"),
    ],
)
def test_the_advice_follows_from_the_data(found, method, words):
    assert found.advice.method == method and words in found.advice.reason


def test_a_local_outlier_is_found_though_its_value_is_ordinary():
    values, row = Z + 30 * X, int(np.argmin(X))
    assert not len(explored(values).outliers.rows)
    values[row] = np.median(values)
    assert explored(values).outliers.rows.tolist() == [row]


def test_spacing_tells_a_grid_from_clusters():
    grid = np.array([(x, y) for x in range(0, 200, 10) for y in range(0, 150, 10)])
    regular = Exploration(replace(FIELD, coordinates=grid))
    assert (regular.spacing == 10).all() and regular.evenness > 2
    assert explored(Z).evenness == approx(1, abs=0.15)
    assert Exploration(replace(FIELD, coordinates=grid // 50 * 50 + grid % 50 / 10)).evenness < 0.5
    assert Exploration(replace(FIELD, coordinates=np.c_[X, X])).evenness is None


def test_duplicates_are_listed_with_the_worst_first():
    samples = Samples([(0, 0), (1, 1), (0, 0), (2, 2), (1, 1), (1, 1)], [1, 5, 2, 0, 9, 5])
    assert [each.tolist() for each in shared_rows(samples)] == [[1, 4, 5], [0, 2]]
