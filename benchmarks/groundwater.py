"""The monitoring report and the water table, against the known truth of simulated sites.

scripts/with-qgis python benchmarks/groundwater.py [plumes] [trends] [capture] [speed] [--sites N]
"""

from __future__ import annotations

import argparse

import harness
import numpy as np

from geostat_toolbox import engine as g
from geostat_toolbox.engine.base.feedback import quietly
from geostat_toolbox.engine.groundwater.plume import Cells, Plume, interval
from geostat_toolbox.engine.groundwater.trends import mann_kendall
from geostat_toolbox.engine.spacetime.network import with_times
from kit.qgis import points, read_raster, run

_GRID = g.Grid.from_extent((0, 0, 360, 200), 10)
_FINE = g.Grid.from_extent((0, 0, 360, 200), 2)
_LIMIT = 5.0
_SHAPES = ("long", "round", "bent", "two")
_COURSES = ("shrinks", "grows", "moves")


def _site(number: int, wells: int = 36, rounds: int = 6):
    """Samples with 25% noise, non-detects and missed visits, and the true plume as a function of place and round."""
    rng = np.random.default_rng(1000 + number)
    shape, course = _SHAPES[number % 4], _COURSES[number % 3]
    source, peak = rng.uniform((70, 80), (110, 120)), 10 ** rng.uniform(2.7, 3.7)
    length, width = rng.uniform(22, 34), rng.uniform(9, 14)

    def truth(points, step):
        age = step / (rounds - 1)
        size = {"shrinks": 1 - 0.35 * age, "grows": 0.65 + 0.35 * age, "moves": 0.85}[course]
        u, v = (points - source - (30 * age * (course == "moves"), 0)).T
        down = np.maximum(u, 0)
        if shape in ("round", "two"):
            spots = [(40, 0, 1.0)] if shape == "round" else [(0, -25, 0.6), (120, 30, 0.5)]
            reach = 0.9 * length * size
            return peak * size**3 * sum(np.exp(-((np.hypot(u - a, v - b) / (c * reach)) ** 1.5)) for a, b, c in spots)
        v = v - (shape == "bent") * 25 * np.sin(down / 60)
        along = np.where(u > 0, down / (length * size), u**2 / 150)
        return peak * size**3 * np.exp(-along - v**2 / (2 * (width + 0.07 * down) ** 2))

    near = source + rng.normal((55, 0), (55, 25), (wells // 2, 2))
    places = np.r_[
        [np.add(source, (3, 2))], near.clip(5, (355, 195)), rng.uniform(5, (355, 195), (wells - len(near) - 1, 2))
    ]
    step, well = np.divmod(np.flatnonzero(rng.random(rounds * wells) > 0.08), wells)
    values = np.array([truth(places, each) for each in range(rounds)])[step, well] * rng.lognormal(0, 0.25, len(step))
    samples = g.Samples(places[well], np.maximum(values, 1), censored=values < 1, limits=np.ones(len(values)))
    return with_times(samples, 91.0 * step), truth


def plumes(sites: int) -> None:
    cells = Cells(_GRID, np.arange(_GRID.size), _GRID.centres(), np.full(_GRID.size, _GRID.cell_area))
    found = []
    for number in range(sites):
        samples, truth = _site(number)
        field = g.fit_field(samples).in_time(samples)
        plume = Plume.simulate(field, cells, _LIMIT, 100)
        true = np.array([truth(_FINE.centres(), step) for step in range(len(field.times))])
        area, amount = (true > _LIMIT).sum(axis=1) * _FINE.cell_area, true.sum(axis=1) * _FINE.cell_area
        outline = [(field.at(time).predict(cells.places).median > _LIMIT) @ cells.areas for time in field.times]
        row = [np.abs(outline / area - 1).mean()]
        for drawn, real in ((plume.area, area), (plume.amount, amount)):
            middle, low, high = interval(drawn, 0.9)
            row += [
                np.mean((low <= real) & (real <= high)),
                np.mean(middle / real),
                np.median(high / np.maximum(low, 1)),
            ]
        found.append(row)
    table = np.array(found)
    groups = {**{name: table[index::4] for index, name in enumerate(_SHAPES)}, "all": table}
    headers = ["Plume", "Outline's error", "Area held", "Area / truth", "Upper / lower"]
    headers += ["Mass held", "Mass / truth", "Upper / lower"]
    cells_of = [(np.mean, ".0%"), *[(np.mean, ".0%"), (np.median, ".2f"), (np.median, ".1f")] * 2]
    rows = [[name, *(format(f(x), how) for (f, how), x in zip(cells_of, own.T))] for name, own in groups.items()]
    harness.print_table(headers, rows)


def trends(_: int) -> None:
    rng = np.random.default_rng(0)
    rows = []
    for name, limits in {"none": np.zeros(12), "fixed": np.ones(12), "falling": np.repeat([5, 1, 0.2], 4)}.items():
        series = rng.lognormal(0, 1, (2000, 12))
        found = [mann_kendall(np.arange(12), np.maximum(x, limits), -1 * (x < limits)).direction for x in series]
        rows.append([name, f"{np.mean(np.array(found) != 'none'):.1%}"])
    harness.print_table(["Detection limit", "Stable wells with a trend"], rows)


def capture(sites: int) -> None:
    """One well in uniform flow and 30 heads with 1 cm of noise. The dividing streamline is |y| = Q/(2πTi) · θ."""
    grid = g.Grid.from_extent((0, 0, 600, 400), 5)
    well, gradient, strength = np.array([420.0, 200.0]), 0.005, 0.1
    x, y = (grid.centres() - well).T
    true = np.abs(y) < strength / gradient * np.arctan2(np.abs(y), x)
    errors = []
    for number in range(min(sites, 8)):
        rng = np.random.default_rng(number)
        places = rng.uniform(0, (600, 400), (30, 2))
        heads = 50 - gradient * places[:, 0] + strength * np.log(np.hypot(*(places - well).T)) + rng.normal(0, 0.01, 30)
        path = harness.FOLDER / f"capture{number}.tif"
        given = {"INPUT": points(places, head=heads), "FIELD": "head", "WELLS": points([well])}
        run("watertable", **given, EXTENT="0,600,0,400", CELL_SIZE=5, OUTPUT_CAPTURE=path)
        errors.append(((read_raster(path).ravel() > 0.5) != true).sum() / true.sum())
    row = [str(len(errors)), f"{np.mean(errors):.0%}", f"{max(errors):.0%}"]
    harness.print_table(["Sites", "Capture zone's mean difference", "Worst"], [row])


def speed(_: int) -> None:
    samples = _site(0, 40, 20)[0]
    values = [f"<{x:g}" if below else f"{x:.4g}" for x, below in zip(samples.values, samples.censored)]
    given = {"INPUT": points(samples.coordinates[:, :2], c=values, day=samples.coordinates[:, 2]), "FIELD": "c"}
    given.update(TIME_FIELD="day", LIMIT=_LIMIT, UNIT="µg/l", THICKNESS=5, OUTPUT=harness.FOLDER / "median.tif")
    given.update({f"OUTPUT_{name}": "memory:" for name in ("PLUME", "ROUNDS", "WELLS")})
    seconds = harness.best_time(lambda: run("monitoring", **given, OUTPUT_REPORT=harness.FOLDER / "report.html"), 1)[0]
    harness.print_table(["40 wells and 20 rounds, with the report", "Target"], [[f"{seconds:.1f} s", "20 s"]])


if __name__ == "__main__":
    studies = {each.__name__: each for each in (plumes, trends, capture, speed)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("studies", nargs="*", default=list(studies))
    parser.add_argument("--sites", type=int, default=30)
    arguments = parser.parse_args()
    with quietly():
        for study in arguments.studies:
            studies[study](arguments.sites)
