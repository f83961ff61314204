import numpy as np
import pytest

from geostat_toolbox.engine import GeostatError, Model, Structure, fit_model
from geostat_toolbox.engine.fitting.draft import Draft
from geostat_toolbox.engine.models.shapes import TYPES
from geostat_toolbox.engine.variogram.experimental import ExperimentalVariogram

NESTED = Draft.of(Model([Structure("spherical", 3, 100), Structure("nugget", 1), Structure("spherical", 2, 20)]))


def test_the_corners_are_the_ranges_and_the_sums_of_the_sills():
    assert NESTED.corners(50).tolist() == [[0, 1], [100, 6], [20, 3]]


@pytest.mark.parametrize("type", TYPES[1:])
def test_a_corner_keeps_its_height_with_any_type_and_follows_a_drag(type):
    draft = NESTED.with_type(1, type, 50)
    assert draft.corners(50)[1, 1] == pytest.approx(6)
    assert draft.with_corner_moved(1, 0, 1.5, 50).corners(50)[1, 1] == pytest.approx(7.5, rel=1e-3)


def test_locks_hold_in_a_drag_and_follow_their_structure():
    draft = NESTED.with_lock(2, "range", True).with_lock(1, "sill", True).removed(1)
    assert draft.locks == {(1, "range")}
    assert draft.with_corner_moved(1, 30, 1, 50).structures[1] == Structure("spherical", 3, 20)
    assert not draft.with_type(1, "linear", 50).locks


def test_dragging_the_major_axis_keeps_the_minor_one():
    structure = NESTED.with_axis_at(1, False, -200, 0, 50).structures[1]
    assert (structure.range, structure.ratio, structure.azimuth) == (200, 0.5, 90)


def test_a_fit_keeps_what_is_locked_and_finds_the_rest():
    lags = np.arange(5.0, 150, 5)
    variogram = ExperimentalVariogram(lags, NESTED.model.gamma_along(lags), [100] * len(lags))
    draft = NESTED.with_numbers(1, sill=9, range=60).with_lock(2, "range", True).with_lock(0, "sill", True)
    nugget, long, short = fit_model(variogram, draft.terms()).structures
    assert (nugget.sill, short.range) == (1, 20)
    assert (long.sill, long.range, short.sill) == pytest.approx((3, 100, 2), rel=1e-4)


def test_nothing_to_fit_and_nothing_left_are_refused():
    draft = Draft.of(Model([Structure("nugget", 1)]))
    with pytest.raises(GeostatError, match="locked"):
        draft.with_lock(0, "sill", True).terms()
    with pytest.raises(GeostatError, match="above 0"):
        draft.with_corner_moved(0, 0, -5, 50)


def test_an_added_structure_leaves_the_total_sill_and_the_locked_ones():
    draft = NESTED.with_lock(1, "sill", True).added(50)
    assert [each.sill for each in draft.structures] == [1, 3, 1.5, 0.5]


def test_a_smoothness_starts_locked():
    draft = NESTED.with_type(2, "matern", 50)
    assert draft.locks == Draft.of(draft.model).locks == {(2, "smoothness")}
