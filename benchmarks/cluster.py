"""The client's share of the processor time of a map on Dask, which bounds the gain from more workers.

The scheduler and two workers run on this machine, each in a process of its own. It needs no QGIS.
"""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
import time
from collections.abc import Iterator
from multiprocessing import get_context
from pathlib import Path
from typing import Any

import distributed
import numpy as np

SIDE = 10_000
MOST_SHARE = 0.1
LOCAL = "127.0.0.1"


def jobs(count: int, cells: int) -> Iterator[tuple[str, Any, Any]]:
    """Names, estimators and their targets."""
    from geostat_toolbox import engine
    from geostat_toolbox.engine.barriers.detours import Barriers
    from geostat_toolbox.engine.barriers.domains import ByDomain
    from geostat_toolbox.engine.barriers.partition import Partition

    rng = np.random.default_rng(0)
    places = rng.uniform(0, SIDE, (count, 2))
    samples = engine.Samples(places, np.sin(places / 900).sum(axis=1) + rng.normal(0, 0.3, count))
    model = engine.Model([engine.Structure("nugget", 0.1), engine.Structure("spherical", 1, 2000)])
    grid = engine.Grid.from_extent((0, 0, SIDE, SIDE), SIDE / cells)
    yield "Automatic neighbourhood", engine.ordinary_kriging(samples, model), grid
    yield "32 nearest", engine.ordinary_kriging(samples, model, engine.Options(engine.Nearest(32))), grid
    yield "Field model", engine.fit_field(samples.take(slice(300))).condition(samples), grid

    wall = Barriers([SIDE * np.array([[0.6, 0.2], [0.8, 0.7]])], [], places)
    west = SIDE * np.array([[-1, -1], [0.4, -1], [0.4, 2], [-1, 2], [-1, -1]])
    partition = Partition(places, wall, [[west]])
    targets = np.c_[grid.centres(), partition.columns(grid.centres())]
    divided = samples.with_detours(partition.columns(places), divided=True)
    yield (
        "A barrier, two domains",
        ByDomain.of(divided, partition, lambda _, own: engine.ordinary_kriging(own, model)),
        targets,
    )


def schedule(addresses: Any, folder: str) -> None:
    """Serve until the client shuts the cluster down."""
    import asyncio

    async def serve() -> None:
        quiet = {"host": LOCAL, "dashboard_address": f"{LOCAL}:0", "dashboard": False}
        async with distributed.Scheduler(port=0, **quiet) as scheduler:
            worker = {"nthreads": 1, "local_directory": folder, **quiet}
            async with distributed.Nanny(scheduler.address, **worker), distributed.Nanny(scheduler.address, **worker):
                addresses.put(scheduler.address)
                await scheduler.finished()

    asyncio.run(serve())


def processor_times(client: distributed.Client) -> np.ndarray:
    workers = sum(client.run(time.process_time).values())
    return np.array([time.process_time(), client.run_on_scheduler(time.process_time), workers])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=20_000)
    parser.add_argument("--cells", type=int, default=700, help="along a side")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        # Workers import the package by its name, which the checkout need not have.
        Path(folder, "geostat_toolbox").symlink_to(Path(__file__).resolve().parents[1], target_is_directory=True)
        sys.path.insert(0, folder)
        os.environ["DASK_LOGGING__DISTRIBUTED"] = "error"  # for the other processes
        context = get_context("spawn")
        addresses = context.Queue()
        scheduler = context.Process(target=schedule, args=(addresses, folder))
        scheduler.start()
        client = distributed.Client(addresses.get(timeout=120))
        try:
            print("| Job | Client, s | Scheduler, s | Workers, s | Client's share |\n" + "| --- " * 5 + "|")
            for name, estimator, targets in jobs(options.samples, options.cells):
                estimator.predict(estimator.samples.coordinates[:40], tile_size=2, executor=client)  # the imports
                before = processor_times(client)
                estimator.predict(targets, executor=client)
                spent = processor_times(client) - before
                share = spent[0] / spent.sum()
                figures = " | ".join(f"{each:.2f}" for each in spent)
                print(f"| {name} | {figures} | {share:.1%}{' (missed)' if share > MOST_SHARE else ''} |", flush=True)
        finally:
            client.shutdown()
            scheduler.join()


if __name__ == "__main__":
    main()
