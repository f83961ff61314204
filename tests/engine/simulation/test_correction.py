from dataclasses import replace

import numpy as np

from geostat_toolbox.engine import Grid, Support, ordinary_kriging
from geostat_toolbox.engine.simulation.correction import Correction
from geostat_toolbox.engine.simulation.sites import Sites
from kit.data import gaussian_field, nugget_plus


def test_each_cell_of_a_masked_lattice_and_each_target_is_corrected_once():
    rng = np.random.default_rng(0)
    model = nugget_plus(0.2, "spherical", 1, 90)
    samples = gaussian_field(model, points=rng.uniform(0, 150, (20, 2)))
    full = Sites.on(Grid.from_extent((0, 0, 300, 140), 1))
    nodes = np.flatnonzero((rng.random(len(full)) < 0.1) & (full.cells[:, 0] < 200))
    sites = replace(full, cells=full.cells[nodes], nodes=nodes, targets=rng.uniform(0, 150, (7, 2)))
    kriging = ordinary_kriging(samples, model)
    values = np.ones((1, len(sites)))
    Correction(kriging, Support.at(sites.points), sites).add(values, samples.values[:, None])
    np.testing.assert_allclose(values[0], 1 + kriging.predict(sites.points).estimate, atol=1e-10)
