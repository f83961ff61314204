"""Cleaning, zones, parts of a whole and the first samples, against planted truths."""

import numpy as np
import pytest
from scipy import ndimage
from scipy.spatial.distance import pdist

from geostat_toolbox.engine import GeostatError
from geostat_toolbox.engine.design.spanning import filled_strata, spanning_design, strata_of
from geostat_toolbox.engine.farm.cleaning import FILTERS, Fault, clean_track
from geostat_toolbox.engine.farm.composition import closed
from geostat_toolbox.engine.farm.zoning import find_zones
from kit.farm import harvest, zoned_field


@pytest.mark.parametrize("seed", range(20, 28))
def test_planted_errors_go_and_a_poor_patch_stays(seed):
    places, values, planted, poor = harvest(seed)
    removed = clean_track(places, values).faults > 0
    assert removed[planted > 0].mean() >= 0.95
    assert removed[planted == 0].mean() <= 0.05 and removed[(planted == 0) & poor].mean() <= 0.1


@pytest.mark.parametrize("fault", sorted(FILTERS))
def test_a_filter_can_be_switched_off(fault):
    places, values, *_ = harvest(0)
    assert fault in clean_track(places, values).faults
    assert fault not in clean_track(places, values, filters=FILTERS - {fault}).faults


def test_a_sound_sonar_track_of_rounded_negative_depths_stays():
    rng = np.random.default_rng(0)
    along = np.linspace(0, 1, 6000)
    places = np.c_[400 * along + 20 * np.sin(90 * along), 200 * np.sin(60 * along)] + rng.normal(0, 0.1, (6000, 2))
    depths = -np.round(1 + 8 * np.exp(-np.square((places - [200, 0]) / 150).sum(axis=1)) + rng.normal(0, 0.02, 6000), 1)
    depths[3000] = -40
    faults = clean_track(places, depths, filters=FILTERS - {Fault.SPEED}).faults
    assert faults[3000] == Fault.OUTLIER and (faults > 0).mean() < 0.05, np.bincount(faults)


def test_shuffled_rows_are_judged_by_their_values_alone():
    places, values, planted, _ = harvest(1)
    order = np.random.default_rng(0).permutation(len(values))
    faults = clean_track(places[order], values[order]).faults
    assert set(faults) <= {Fault.NONE, Fault.IMPOSSIBLE, Fault.OUTLIER}
    assert (faults[planted[order] == 0] > 0).mean() < 0.05


@pytest.mark.parametrize("count", [2, 3, 4, 5])
def test_known_zones_and_their_count_are_found(count):
    for seed in (11, 12):
        maps, zones = zoned_field(seed, count)
        found = find_zones(maps, 60)
        assert found.count == count and (found.labels == zones).mean() > 0.85


def test_parts_add_up_and_the_least_certain_moves_most():
    parts = closed(np.array([[60.0, 0], [30, 55], [10.6, 44.5]]), np.array([[1.0, 0], [1, 4], [4, 4]]), 100)
    assert np.abs(parts.T - [[59.9, 29.9, 10.2], [0, 55.25, 44.75]]).max() < 0.01
    assert parts.sum(axis=0) == pytest.approx(100, rel=1e-12)


def conditioned_latin_hypercube(strata, count, rng, steps=10_000):
    """Simulated annealing of the strata's counts, as Minasny and McBratney describe it."""
    chosen = rng.choice(len(strata), count, replace=False)

    def cost(rows):
        return sum(np.abs(np.bincount(each, minlength=count) - 1).sum() for each in strata[rows].T)

    present = cost(chosen)
    for step in range(steps):
        tried = chosen.copy()
        tried[rng.integers(count)] = rng.integers(len(strata))
        if (new := cost(tried)) <= present or rng.uniform() < np.exp((present - new) / 0.95 ** (step / 50)):
            chosen, present = tried, new
    return chosen


def test_a_design_fills_as_many_strata_as_a_conditioned_latin_hypercube():
    rng = np.random.default_rng(0)
    points = np.indices((60, 60)).reshape(2, -1).T * 1.0
    covariates = np.column_stack([ndimage.gaussian_filter(rng.normal(size=(60, 60)), 5).ravel() for _ in range(4)])
    chosen, strata = spanning_design(points, covariates, 30, 4), strata_of(covariates, 30)
    assert (
        filled_strata(strata, chosen).sum() >= filled_strata(strata, conditioned_latin_hypercube(strata, 30, rng)).sum()
    )
    assert pdist(points[chosen]).min() >= 4
    with pytest.raises(GeostatError, match="do not fit"):
        spanning_design(points, covariates, 30, 40)
