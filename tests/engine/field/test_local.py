"""Models that vary across the map."""

from functools import cache

import numpy as np
import pytest
from numpy.testing import assert_allclose
from pytest import approx

from geostat_toolbox.engine import FieldModel, GeostatError, ModelFile, Samples, fit_field
from geostat_toolbox.engine.field.estimator import FieldKriging
from geostat_toolbox.engine.field.nonstationary import Nonstationarity, NonstationaryCovariance
from geostat_toolbox.engine.field.simulation import FieldSimulation
from geostat_toolbox.engine.files.model_file import parse_model
from geostat_toolbox.engine.simulation.sites import Sites
from kit.data import gaussian_field, nugget_plus

MODEL = nugget_plus(0.02, "exponential", 1, 200)


def matrix(local, places):
    points = np.c_[places, local.columns(places)]
    return NonstationaryCovariance(MODEL).covariance(points, points)


@cache
def halves():
    """Stretched to the north and calm in the west; stretched to the east and four times as wild in the east."""
    places = np.random.default_rng(0).uniform(0, 1000, (1600, 2))
    west, east = (
        gaussian_field(nugget_plus(0.02, "exponential", 1, 400, azimuth=each, ratio=0.2), points=places).values
        for each in (0, 90)
    )
    share = np.clip((places[:, 0] - 450) / 100, 0, 1)
    field = Samples(places, (1 - share) * west + 4 * share * east)
    train = field.take(slice(1200))
    return FieldKriging(train, fit_field(train)), field.take(slice(1200, None))


def test_even_fields_give_the_stationary_model():
    turn = np.log(4) * np.exp(2j * np.radians(30))
    local = Nonstationarity(
        (0, 0), 100, 1, tuple((each,) for each in (np.log(3), np.log(2), np.log(1.5), turn.real, turn.imag))
    )
    places = np.random.default_rng(0).uniform(0, 300, (20, 2))
    expected = nugget_plus(0.12, "exponential", 3, 600, azimuth=30, ratio=0.25)
    assert_allclose(matrix(local, places), expected.covariance(places, places))
    assert_allclose(np.ravel(local.ellipses(places[:1])), [3, 0.25, 30])


def test_wild_fields_still_give_a_valid_covariance():
    rng = np.random.default_rng(1)
    local = Nonstationarity((0, 0), 50, 5, tuple(map(tuple, rng.normal(0, 1.5, (5, 25)))))
    assert np.linalg.eigvalsh(matrix(local, rng.uniform(-50, 250, (300, 2)))).min() > 0


def test_the_ellipses_and_the_sills_of_two_halves_are_found():
    kriging, test = halves()
    local = kriging.model.leader.nonstationarity
    places = np.array([[200.0, 500], [800, 500]])
    _, ratios, azimuths = local.ellipses(places)
    assert (ratios < 0.5).all()
    assert_allclose(np.cos(2 * np.radians(azimuths)), [1, -1], atol=0.15)
    found = kriging.predict(test.coordinates)
    inside = (found.quantile(0.05) < test.values) & (test.values < found.quantile(0.95))
    east = test.coordinates[:, 0] > 500
    assert [inside[east].mean(), inside[~east].mean()] == approx([0.9, 0.9], abs=0.06)


def test_a_stationary_field_gets_no_local_model():
    assert fit_field(gaussian_field(MODEL, 1200)).leader.nonstationarity is None


def test_the_map_has_no_seams_and_does_not_depend_on_its_tiles():
    kriging = halves()[0]
    line = np.c_[np.arange(300, 700, 0.1), np.full(4000, 512.3)]
    found = kriging.predict(line)
    for values in (found.estimate, found.stddev):
        steps = np.abs(np.diff(values))
        assert (steps[1:-1] < 2 * np.maximum(steps[:-2], steps[2:]) + 1e-3).all()
    assert_allclose(kriging.predict(line[::97]).stddev, found.stddev[::97], rtol=1e-8)


def test_the_file_gives_back_the_same_model():
    model = halves()[0].model
    text = ModelFile(model).to_text()
    assert parse_model(text, FieldModel).model == model
    with pytest.raises(GeostatError, match="multiple of 'rows'"):
        parse_model(text.replace('"across": [', '"across": [0, '), FieldModel)


def test_realizations_vary_as_much_as_the_map_says_in_both_halves():
    kriging, test = halves()
    simulation = FieldSimulation(kriging, Sites.at(test.coordinates))
    scores = np.array(list(simulation.scores(40)))
    east = test.coordinates[:, 0] > 500
    assert [scores[:, east].std(), scores[:, ~east].std()] == approx([1, 1], abs=0.06)
