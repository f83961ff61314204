import numpy as np
import pytest

from geostat_toolbox.engine.data.plausibility import Span, stray_points, warn_if_wild

RANDOM = np.random.default_rng(0)


@pytest.mark.parametrize(
    "points",
    [
        RANDOM.random((200, 2)),
        RANDOM.normal(size=(200, 2)) * np.geomspace(1, 1e4, 200)[:, None],  # ever sparser around a source
        np.r_[RANDOM.random((60, 2)), RANDOM.random((40, 2)) + 500],  # two sites
        np.r_[np.zeros((50, 2)), [(30, 0)]],  # one long borehole and a short one
        np.zeros((1, 2)),
    ],
)
def test_planned_designs_have_no_stray_points(points):
    assert not stray_points(points).any()


def test_stray_points_are_found_in_any_units():
    points = np.r_[RANDOM.random((30, 2)), [(40, 0), (0, -90)]]
    for moved in (points, 1e-4 * points + 50, 1e5 * points):
        assert np.flatnonzero(stray_points(moved)).tolist() == [30, 31]


@pytest.mark.parametrize(
    ("estimates", "named"), [([5, 41], "41"), ([-11, np.nan, 30], "-11"), ([-9, 39], ""), ([], "")]
)
def test_estimates_far_outside_the_samples_draw_a_warning(heard, estimates, named):
    warn_if_wild(Span().add(np.array(estimates, dtype=float)), Span(10, 20))
    assert heard.warned(f"The estimates reach {named}") == bool(named)
