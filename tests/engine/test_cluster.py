import os
import pickle
import signal
import sys
from concurrent.futures import Executor, Future

import numpy as np
import pytest
from numpy.testing import assert_allclose

from geostat_toolbox.engine import (
    AllPoints,
    Grid,
    Listener,
    NormalScore,
    Samples,
    Support,
    automatic_kriging,
    listening,
    ordinary_kriging,
)
from geostat_toolbox.engine.barriers.detours import Barriers
from geostat_toolbox.engine.barriers.domains import ByDomain
from geostat_toolbox.engine.barriers.partition import Partition
from geostat_toolbox.engine.data.transforms import Logarithm
from geostat_toolbox.engine.kriging.methods import Options, universal_kriging
from geostat_toolbox.engine.search.nearest import Nearest
from geostat_toolbox.engine.search.patches import Automatic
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


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    tmp_path = tmp_path_factory.mktemp("cluster")
    distributed = pytest.importorskip("distributed")
    # Workers import the package by its name, which the checkout need not have.
    (tmp_path / "geostat_toolbox").symlink_to(ROOT, target_is_directory=True)
    sys.path.insert(0, str(tmp_path))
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
    sys.path.remove(str(tmp_path))


def test_the_samples_leave_the_client_once_and_the_workers_search(client, monkeypatch):
    kriging = ordinary_kriging(uniform(2000), MODEL, Options(Nearest(16)))
    expected = kriging.predict(GRID, tile_size=25)
    sent = []
    # These change the classes in this process alone.
    monkeypatch.setattr(Samples, "__getstate__", lambda samples: sent.append(1) or vars(samples), raising=False)
    monkeypatch.setattr(type(kriging.search), "assign", None)
    assert_same(kriging.predict(GRID, tile_size=25, executor=client), expected)
    assert len(sent) == 1
    assert_same(kriging.predict(GRID, tile_size=25, executor=client.get_executor()), expected)
    assert len(sent) == 2


def test_an_ensemble_gives_the_threaded_result_on_a_cluster(client, heard):
    ensemble = automatic_kriging(uniform(40))
    found, expected = (ensemble.predict(GRID, tile_size=50, executor=each) for each in (client, None))
    assert_same(found, expected)
    assert_allclose(found.extras["upper"], expected.extras["upper"], rtol=1e-11)


def test_barriers_and_domains_give_the_threaded_result_on_a_cluster(client, heard):
    plain = uniform(300)
    west = np.array([[-1, -1], [400, -1], [400, 1001], [-1, 1001], [-1, -1]], dtype=float)
    wall = Barriers([np.array([[600.0, 200], [800, 700]])], [], plain.coordinates)
    partition = Partition(plain.coordinates, wall, [[west]])
    targets = np.c_[GRID.centres(), partition.columns(GRID.centres())]
    samples = plain.with_detours(partition.columns(plain.coordinates), divided=True)
    assert partition.detours
    kriging = ByDomain.of(samples, partition, lambda _, own: ordinary_kriging(own, MODEL))
    assert_same(kriging.predict(targets, tile_size=50, executor=client), kriging.predict(targets, tile_size=50))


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
