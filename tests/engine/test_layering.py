"""Dipping layers, and pairs down inclined holes."""

import numpy as np
import pytest

from geostat_toolbox.engine import Samples, fit_field
from geostat_toolbox.engine.data.holes import composites
from geostat_toolbox.engine.field.horizons import Horizons, Logs
from geostat_toolbox.engine.variogram.defaults import layered_variogram
from geostat_toolbox.engine.variogram.lags import Lags
from kit.data import DATA, table


def lode():
    rows = table(DATA / "faults" / "dipping_lode.csv")
    return Samples(np.c_[rows["x"], rows["y"], rows["z"]], rows["g"], groups=rows["hole"])


def test_the_automatic_model_finds_the_dip():
    found = max(fit_field(lode()).leader.model.continuous, key=lambda each: each.sill)
    assert found.azimuth == pytest.approx(90, abs=8)
    assert found.dip == pytest.approx(50, abs=5)
    assert found.vertical_ratio == pytest.approx(20 / 150, rel=0.4)


def test_vertical_pairs_lie_down_each_hole():
    samples = lode()
    found = layered_variogram(samples, vertical=Lags(4.5, 45))
    first = np.flatnonzero(found.dip == 90)[0]
    neighbours = np.diff(samples.groups) == 0
    assert found.pairs[first] == neighbours.sum()
    assert found.gamma[first] == pytest.approx(np.mean(np.diff(samples.values)[neighbours] ** 2) / 2)


def test_composites_stay_within_a_hole_and_bridge_no_gap():
    spans = np.array([[0, 2], [2, 2.2], [3, 3.2], [3.2, 5], [5, 7], [7, 7.2], [7.2, 9]])
    assert composites(np.array([0, 0, 0, 0, 0, 1, 2]), spans).tolist() == [0, 0, 2, 2, 4, 5, 6]


def test_a_top_follows_the_ground_only_if_it_does_even_where_holes_stop_short():
    places = np.random.default_rng(0).uniform(0, 10, (50, 2))
    x, y = places.T
    ground = 60 + 5 * np.sin(x / 1.5) * np.cos(y / 2)
    truth = np.array([ground - 2 - 0.5 * np.sin(y / 2), 45 + 3 * np.cos((x + y) / 3)])
    ends = ground - 16
    logs = Logs(places, np.maximum(truth, ends), -(truth < ends).astype(int), ["clay", "rock"], ground)
    assert [each.share for each in Horizons(logs).tops] == pytest.approx([1, 0], abs=0.05)
