import numpy as np
import pytest
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import cdist

from geostat_toolbox.engine.data.duplicates import label_places


@pytest.mark.parametrize("dimensions", [1, 2, 4])
@pytest.mark.parametrize("jitter", [0, 3e-9, 1e-3])
def test_places_are_what_chains_of_tiny_steps_link(dimensions, jitter):
    rng = np.random.default_rng(dimensions)
    points = rng.integers(0, 5, (200, dimensions)) + jitter * rng.normal(size=(200, dimensions))
    linked = cdist(points, points) <= 1e-9 * np.linalg.norm(np.ptp(points, axis=0))
    assert np.array_equal(label_places(points), connected_components(linked)[1])
