import os
import pickle
import signal
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox.engine import (
    AllPoints,
    Automatic,
    Grid,
    Listener,
    Logarithm,
    Nearest,
    NormalScore,
    Options,
    Samples,
    Support,
    listening,
    ordinary_kriging,
    universal_kriging,
)
from kit.data import ROOT, nugget_plus

MODEL = nugget_plus(0.1, "spherical", 1.0, 200)
GRID = Grid.from_extent((0, 0, 1000, 1000), 10)


def uniform(count, side=1000):
    random = np.random.default_rng(count)
    return Samples(random.uniform(0, side, (count, 2)), random.lognormal(size=count))


class Pickling(Executor):
    """Runs a copy of each task, as another process would, and notes its size."""

    def __init__(self):
        self.sizes = []

    def submit(self, work, *arguments):
        task = pickle.dumps((work, arguments))
        self.sizes.append(len(task))
        work, arguments = pickle.loads(task)  # noqa: S301
        future = Future()
        future.set_result(work(*arguments))
        return future


def assert_same(ours, theirs):
    assert_allclose([ours.estimate, ours.variance], [theirs.estimate, theirs.variance], rtol=1e-11, atol=1e-12)
    assert ours.notes == theirs.notes


@pytest.mark.parametrize(
    "neighborhood", [Automatic(), AllPoints(), Nearest(16), Nearest(12, sectors=4), Nearest(16, 3, radius=70)]
)
def test_a_portable_tile_gives_the_same_result_where_samples_are_equally_near(heard, neighborhood):
    lattice = Grid.from_extent((5, 5, 1005, 605), 30).centres() - 5 + [0, 5]
    samples = Samples(np.round(lattice, -1) + 5, uniform(len(lattice)).values)
    kriging = universal_kriging(samples, MODEL, 1, Options(neighborhood))
    expected = kriging.predict(GRID, tile_size=20)
    assert (expected.variance == 0).sum() > 500
    assert_same(kriging.predict(GRID, tile_size=20, executor=Pickling()), expected)


def test_transformed_cells_and_areas_travel_too():
    kriging = ordinary_kriging(uniform(600), MODEL, Options(transform=Logarithm()))
    cells = Grid.from_extent((0, 0, 130, 130), 2)  # one tile, but solved in two parts
    assert_same(kriging.predict(cells, block=True, executor=Pickling()), kriging.predict(cells, block=True))
    area = Support.area(cells.centres()[::50])
    assert_same(kriging.predict(area, executor=Pickling()), kriging.predict(area))


@pytest.mark.parametrize("options", [Options(), Options(Nearest(16)), Options(transform=Logarithm())])
def test_a_task_does_not_grow_with_samples_far_from_its_tile(options):
    sizes = []
    for count, side in ((2000, 1000), (50_000, 5000)):
        executor = Pickling()
        tile = Grid.from_extent((400, 400, 600, 600), 10)
        ordinary_kriging(uniform(count, side), MODEL, options).predict(tile, executor=executor)
        sizes += executor.sizes
    assert sizes[1] < 1.5 * sizes[0] < 100_000


@pytest.fixture
def client(tmp_path, monkeypatch):
    distributed = pytest.importorskip("distributed")
    # Workers import the package by its name, which the checkout need not have.
    (tmp_path / "geostat_toolbox").symlink_to(ROOT, target_is_directory=True)
    monkeypatch.syspath_prepend(tmp_path)
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
            worker_dashboard_address=None,
            local_directory=str(tmp_path),
        ) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_worker_processes_give_the_threaded_result_also_when_one_is_lost(client):
    kriging = ordinary_kriging(uniform(2000), MODEL, Options(transform=NormalScore()))
    expected = kriging.predict(GRID, tile_size=10)
    assert_same(kriging.predict(GRID, tile_size=50, executor=client.get_executor()), expected)

    class Saboteur(Listener):
        lost = None

        def progress(self, fraction):
            busy = [worker for worker, tasks in client.processing().items() if tasks] if self.lost is None else []
            if busy:
                self.lost = busy[0]
                os.kill(pids[self.lost], getattr(signal, "SIGKILL", signal.SIGTERM))

    pids, saboteur = client.run(os.getpid), Saboteur()
    with listening(saboteur):
        result = kriging.predict(GRID, tile_size=10, executor=client.get_executor())
    assert saboteur.lost is not None
    assert saboteur.lost not in client.nthreads()
    assert_same(result, expected)
