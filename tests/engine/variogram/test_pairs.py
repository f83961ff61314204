import numpy as np
import pytest

from geostat_toolbox.engine.variogram import pairs


@pytest.mark.parametrize("sparse", [True, False])
def test_a_tally_sums_by_class_and_refuses_what_would_write_out_of_bounds(monkeypatch, sparse):
    assert pairs._rows_add_up()
    monkeypatch.setattr(pairs, "_rows_add_up", lambda: sparse)
    tally, classes = pairs.Tally(4), np.array([3, 0, 3], dtype=np.int32)
    assert tally(classes).tolist() == [[1, 0, 0, 2]]
    assert tally(classes, np.array([0.5, 2, 1])).tolist() == [[2, 0, 0, 1.5], [1, 0, 0, 2]]
    for wrong in ((classes + 1,), (classes - 1,), (classes, np.ones(2))):
        with pytest.raises(IndexError):
            tally(*wrong)


@pytest.mark.parametrize("reach", [0.2, 2.0])
def test_the_blocks_hold_each_pair_within_reach_once(reach):
    points = np.random.default_rng(0).random((1500, 2))
    points[:300] = points[0]  # more than a group holds
    seen = np.zeros((len(points),) * 2, dtype=int)
    for blocks in pairs.map_pairs(points, reach, list):
        for block in blocks:
            seen[np.ix_(block.heads, block.tails)] += (block.distance > 0) & (block.distance <= reach)
    distance = np.linalg.norm(points[:, None] - points, axis=-1)
    assert np.array_equal(seen + seen.T, (distance > 0) & (distance <= reach))
