"""Soft data and prior maps, against the dense cokriging system of Bárdossy's equation 7.7."""

import numpy as np
import pytest
from pytest import approx
from qgis.core import QgsProcessingException

from geostat_toolbox.engine import Coding, IndicatorKriging, IndicatorMethod, Samples
from geostat_toolbox.engine.indicators.model import IndicatorModel
from kit.data import gaussian_field, nugget_plus
from kit.qgis import TEMP, columns, points, run, save_model, write_raster

SHAPE = nugget_plus(0.1, "exponential", 0.9, 400)
FIELD = gaussian_field(SHAPE, 30)
ABOVE = (FIELD.values > 0).astype(float)
F = ABOVE.mean()
SOFT = np.array([[100.0, 900], [520, 480], [900, 150]])
TARGETS = np.array([[150.0, 850], [550, 450], [850, 250]])


@pytest.fixture
def krige(tmp_path):
    def probabilities(samples=None, THRESHOLDS="0", **options):
        given = {
            "INPUT": samples or points(FIELD.coordinates, z=FIELD.values),
            "FIELD": "z",
            "TARGETS": points(TARGETS),
        }
        model = save_model(tmp_path / "m.json", SHAPE)
        result = run("indicatorkriging", **given, MODEL=model, THRESHOLDS=THRESHOLDS, OUTPUT_TARGETS=TEMP, **options)
        return np.column_stack([v for name, v in columns(result["OUTPUT_TARGETS"]).items() if name.startswith("p_")])

    return probabilities


def cokriged(target, places, residuals, b, noise):
    everywhere = np.r_[FIELD.coordinates, places]
    factors = np.r_[np.ones(30), np.full(len(places), b)]
    matrix = F * (1 - F) * SHAPE.covariance(everywhere, everywhere) * np.outer(factors, factors)
    matrix += np.diag(np.r_[np.zeros(30), np.full(len(places), noise)])
    cross = F * (1 - F) * SHAPE.covariance(everywhere, target[None])[:, 0] * factors
    return F + np.linalg.solve(matrix, cross) @ np.r_[ABOVE - F, residuals]


def test_an_interval_is_a_sample_outside_itself_and_nothing_inside(krige):
    soft = points(np.r_[SOFT, FIELD.coordinates[:1]], low=[0.2, None, -1, 5], high=[0.9, -0.1, 1, 6])
    found = krige(SOFT_DATA=soft, SOFT_LOWER_FIELD="low", SOFT_UPPER_FIELD="high", OUTPUT_REPORT=TEMP)
    assert found == approx(krige(points(np.r_[FIELD.coordinates, SOFT[:2]], z=np.r_[FIELD.values, 0.5, -1])))


def test_soft_probabilities_are_cokriged(krige):
    chances = np.array([0.9, 0.2, 0.7])
    b = np.mean((chances - F) ** 2) / (F * (1 - F))
    found = krige(SOFT_DATA=points(SOFT, p=chances), SOFT_PROBABILITY_FIELDS=["p"], METHOD=2, OUTPUT_VALIDATION=TEMP)
    expected = [cokriged(each, SOFT, chances - F, b, b * (1 - b) * F * (1 - F)) for each in TARGETS]
    assert found[:, 0] == approx(np.clip(expected, 0, 1))


def test_a_prior_map_is_calibrated_at_the_samples(krige, tmp_path):
    cells = np.random.default_rng(1).uniform(0.1, 0.6, (100, 100))
    sampled, wanted = (
        (99 - each[:, 1].astype(int) // 10, each[:, 0].astype(int) // 10)
        for each in (FIELD.coordinates, TARGETS - 0.5 * np.array([0, 1]))
    )
    cells[sampled] += 0.3 * ABOVE
    cells[wanted[0][2], wanted[1][2]] = np.nan
    prior = cells[sampled]
    b = prior[ABOVE == 1].mean() - prior[ABOVE == 0].mean()
    noise = F * prior[ABOVE == 1].var() + (1 - F) * prior[ABOVE == 0].var()
    expected = [cokriged(TARGETS[k], TARGETS[[k]], cells[wanted][[k]] - prior.mean(), b, noise) for k in (0, 1)]
    transform = (0, 10, 0, 1000, 0, -10)
    found = krige(PRIOR_RASTER=write_raster(tmp_path / "prior.tif", cells, transform), OUTPUT_REPORT=TEMP)
    plain = krige(METHOD=2)
    assert found[:, 0] == approx([*np.clip(expected, 0, 1), plain[2, 0]])
    assert krige(PRIOR_RASTER=write_raster(tmp_path / "inverse.tif", 1 - cells, transform)) == approx(plain)


@pytest.mark.parametrize(
    ("thresholds", "fields", "message"),
    [
        ("0, 1", ["low"], "2 threshold.s., but 1"),
        ("0", ["percent"], "not between 0 and 1 at feature 2"),
        ("0, 1", ["low", "high"], "more likely to be exceeded"),
        ("1, 0", ["high", "low"], "rising order"),
    ],
)
def test_probabilities_that_cannot_be_right_are_refused(krige, thresholds, fields, message):
    soft = points(SOFT, low=[0.1] * 3, high=[0.5] * 3, percent=[1, 40, 0])
    with pytest.raises(QgsProcessingException, match=message):
        krige(THRESHOLDS=thresholds, SOFT_DATA=soft, SOFT_PROBABILITY_FIELDS=fields)


def test_cross_validation_calibrates_a_prior_map_without_the_sample():
    samples = Samples(
        FIELD.coordinates, FIELD.values, covariates=np.random.default_rng(2).uniform(0.3, 1, 30) - 0.3 * ABOVE
    )
    model = IndicatorModel.shared_by(samples, Coding([0]), SHAPE)
    kriging = IndicatorKriging(samples, model, IndicatorMethod.SIMPLE, prior_maps=True)
    assert kriging.leave_one_out().estimate == approx(kriging.predict_folds(np.arange(30)).estimate)
