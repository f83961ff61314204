"""The engine with what a notebook holds."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from geostat_toolbox.engine import GeostatError, Grid, KrigingRegressor, Samples, cross_validate, fit_field
from kit.data import meuse

pandas = pytest.importorskip("pandas")
ZINC = meuse(log=False)


def table():
    side = np.where(np.arange(155) % 2, "odd", "even")
    frame = pandas.DataFrame({"x": ZINC.coordinates[:, 0], "y": ZINC.coordinates[:, 1], "dist": ZINC.covariates[:, 0]})
    return frame.assign(side=side), ZINC.values * np.where(side == "odd", 3, 1)


def test_the_regressor_runs_in_cross_val_score():
    selection = pytest.importorskip("sklearn.model_selection")
    scores = selection.cross_val_score(
        KrigingRegressor(), *table(), cv=selection.KFold(3, shuffle=True, random_state=0)
    )
    assert scores.mean() > 0.6


def test_columns_go_by_name_and_text_is_a_class():
    frame, values = table()
    regressor = KrigingRegressor().fit(frame, values)
    assert regressor.model_.classes
    moved = frame.assign(x=frame.x + 30)
    estimate, stddev = regressor.predict(moved, return_std=True)
    assert_array_equal(regressor.predict(moved[["side", "y", "dist", "x"]]), estimate)
    samples = Samples(frame[["x", "y"]], pandas.Series(values), covariates=frame[["dist", "side"]])
    found = fit_field(samples).condition(samples).predict(moved[["x", "y"]], moved[["side", "dist"]])
    assert_allclose([found.estimate, found.stddev], [estimate, stddev])
    with pytest.raises(GeostatError, match="lacks the column 'dist'"):
        regressor.predict(moved.drop(columns="dist"))


def test_points_of_a_geoseries_are_coordinates():
    class Points:
        geom_type = np.array(["Point"] * 2)
        x, y = [1.0, 2.0], [3.0, 4.0]
        geometry = property(lambda self: self)

    assert Samples(Points(), [5, 6]).coordinates.tolist() == [[1, 3], [2, 4]]


def test_a_grid_becomes_a_dataset_and_objects_print_briefly():
    pytest.importorskip("xarray")
    samples = Samples(np.r_[ZINC.coordinates, ZINC.coordinates[:1]], np.r_[ZINC.values, 0])
    model = fit_field(samples)
    kriging = model.condition(samples)
    found = kriging.predict(Grid.from_extent((178600, 329700, 181400, 333600), 100), tile_size=16)
    cell = found.to_xarray().sel(x=179550, y=331050)
    alone = kriging.predict([[179550, 331050]])
    assert_allclose([cell["estimate"], cell["median"]], [alone.estimate[0], alone.median[0]])
    assert kriging.predict(ZINC.coordinates[:1]).estimate == pytest.approx(ZINC.values[0] / 2)
    assert max(len(repr(each)) for each in (samples, model, kriging, found, cross_validate(kriging))) < 500
