"""Volumes, horizons and dips on simulated boreholes, cubes beside gstat's, and the time for a million voxels.

    scripts/with-qgis python benchmarks/boreholes.py [volumes] [horizons] [dips] [cubes] [speed]

The truths are sums of random waves that are made here. It fails if a figure misses its target.
"""

import subprocess
import sys

import harness
import numpy as np

from geostat_toolbox.engine import Kriging, Model, Samples, Structure, fit_field
from kit.qgis import points, read_raster, run, save_model, write_raster

TEMP = "TEMPORARY_OUTPUT"
WAVES = 1500


def field(rng, axes, smooth=False):
    """A function of places, with variance 1 and an exponential correlation of range 1 in ``places @ axes``."""
    freedom = 3 if smooth else 1
    rates = 3 * rng.normal(size=(len(axes), WAVES)) / np.sqrt(rng.chisquare(freedom, WAVES) / freedom)
    phases = rng.uniform(0, 2 * np.pi, WAVES)
    return lambda places: np.cos((places @ axes @ rates + phases).astype(np.float32)).sum(axis=-1) * (2 / WAVES) ** 0.5


def centres(width, height, cell):
    return np.dstack(np.meshgrid(np.arange(cell / 2, width, cell), np.arange(height - cell / 2, 0, -cell)))


def sloping_site(seed):
    """Whether the interval holds the volume, the estimate, and the truth. Half of the sites have level layers."""
    rng = np.random.default_rng(seed)
    slope = rng.normal(0, 0.03, 2)
    score = field(rng, np.diag(1 / np.r_[[rng.uniform(40, 100)] * 2, rng.uniform(2, 6)]))

    def values(places, depths):
        exact = score(np.c_[places, depths - seed % 2 * (places @ slope)])
        return 100 * np.exp(0.95 * exact + 0.3 * rng.normal(size=len(depths)))

    cells = centres(120, 80, 5).reshape(-1, 2)
    limit = 100 * np.exp(rng.uniform(0.3, 1))
    truth = 12.5 * sum((values(cells, np.full(len(cells), depth)) > limit).sum() for depth in np.arange(0.25, 4, 0.5))
    places = np.repeat(centres(120, 80, 15).reshape(-1, 2) + rng.uniform(-4, 4, (40, 2)), 8, axis=0)
    top = np.tile(np.arange(0, 4, 0.5), 40)
    ground = write_raster(harness.FOLDER / f"{seed}.tif", 50 + centres(120, 80, 1) @ slope, (0, 1, 0, 80, 0, -1))
    layer = points(places, v=values(places, top + 0.25), top=top, bottom=top + 0.5)
    site = {"EXTENT": "0,120,0,80", "CELL_SIZE": 5, "SURFACE": ground, "FROM_FIELD": "top", "TO_FIELD": "bottom"}
    found = run("exceedance", INPUT=layer, FIELD="v", LIMIT=float(limit), **site)
    return found["VOLUME_LOWER"] <= truth <= found["VOLUME_UPPER"], found["VOLUME"], truth


def volumes():
    held, found, truth = np.array([sloping_site(seed) for seed in range(40)]).T
    error = np.abs(found / truth - 1).mean()
    bias = found.sum() / truth.sum() - 1
    print(f"Volumes: {held.mean():.1%} of {len(held)} held; mean error {error:.1%}; bias {bias:+.1%}")
    return error <= 0.15 and 0.84 <= held.mean() <= 0.96


def stacked_site(seed):
    """Each top's error in the stack and alone, and whether each volume's interval holds."""
    rng = np.random.default_rng(seed)
    cells = centres(1000, 1000, 40).reshape(-1, 2)
    relief, *others = (field(rng, np.eye(2) / rng.uniform(500, 1200), smooth=True)(cells) for _ in range(4))
    ground = 60 + 5 * relief
    first = ground - np.maximum(2 + others[0], 0)
    second = first - np.maximum(2 + 2.5 * others[1], 0)
    truth = np.array([first, second, np.minimum(second, 45 + 4 * others[2])])
    holes = rng.choice(len(cells), 50, replace=False)
    ends = ground[holes] - rng.uniform(10, 30, 50)
    logs = {
        f"t{k}": [f"{z:.6f}" if z > end else f"<{end:.6f}" for z, end in zip(truth[k, holes], ends)] for k in range(3)
    }
    surface = write_raster(harness.FOLDER / f"g{seed}.tif", ground.reshape(25, 25), (0, 40, 0, 1000, 0, -40))
    site = {"INPUT": points(cells[holes], **logs), "TEMPLATE": surface, "OUTPUT": TEMP}
    found = run("horizons", FIELDS=list(logs), SURFACE=surface, OUTPUT_VOLUMES=TEMP, **site)
    alone = [read_raster(run("autokriging", FIELD=name, **site)["OUTPUT"]) for name in logs]
    errors = [
        np.sqrt(np.mean((np.reshape(each, (3, -1)) - truth) ** 2, axis=1))
        for each in (read_raster(found["OUTPUT"]), alone)
    ]
    sizes = -1600 * np.diff([ground, *truth], axis=0).sum(axis=1)
    rows = found["OUTPUT_VOLUMES"].getFeatures()
    return *errors, [row["volume_lower"] <= size <= row["volume_upper"] for row, size in zip(rows, sizes)]


def horizons():
    stacked, alone, held = np.mean([stacked_site(seed) for seed in range(12)], axis=0)
    print(
        f"Horizons: error over that of each top alone {(stacked / alone).round(2)}; {held.mean():.0%} of volumes held"
    )
    return (stacked <= alone).all()


def dipping_site(seed):
    rng = np.random.default_rng(seed)
    layers = Structure("exponential", 0.9, 150, rng.uniform(0, 360), 1, 20 / 150, rng.uniform(10, 70))
    holes = np.c_[np.repeat(rng.uniform(0, 200, (30, 2)), 20, axis=0), np.tile(-np.arange(2.0, 80, 4), 30)]
    targets = rng.uniform([0, 0, -80], [200, 200, 0], (1500, 3))
    score = field(rng, layers.axes.T / 150)
    known, truth = (0.9**0.5 * score(each) + rng.normal(0, 0.1**0.5, len(each)) for each in (holes, targets))
    samples = Samples(holes, known, groups=np.repeat(np.arange(30), 20))
    rivals = fit_field(samples).condition(samples), Kriging(samples, Model([Structure("nugget", 0.1), layers]))
    automatic, true = (np.sqrt(np.mean((each.predict(targets).estimate - truth) ** 2)) for each in rivals)
    return automatic / true


def dips():
    ratios = np.array([dipping_site(seed) for seed in range(10)])
    print(f"Dips: the automatic model's error over the true one's is {ratios.mean():.3f}, at worst {ratios.max():.3f}")
    return ratios.mean() <= 1.08


def cubes():
    rng = np.random.default_rng(0)
    table = np.c_[rng.uniform(0, 20, (30, 3)), rng.normal(size=30)]
    np.savetxt(harness.FOLDER / "cubes.txt", table, header="x y z v", comments="")
    script = """library(gstat); at <- expand.grid(x = c(5, 15), y = c(15, 5), z = c(5, 15))
        s <- c(-3.75, -1.25, 1.25, 3.75)
        r <- krige(v ~ 1, ~ x + y + z, read.table("cubes.txt", TRUE), at, vgm(1, "Sph", 25, 0.1),
                   block = expand.grid(x = s, y = s, z = s), debug.level = 0)
        cat(format(c(r$var1.pred, sqrt(r$var1.var)), digits = 12))"""
    (harness.FOLDER / "cubes.R").write_text(script)
    theirs = np.array(subprocess.check_output(["Rscript", "cubes.R"], cwd=harness.FOLDER).split(), dtype=float)
    model = save_model(harness.FOLDER / "cubes.json", harness.nugget_plus(0.1, "spherical", 1.0, 25))
    grid = {
        "EXTENT": "0,20,0,20",
        "CELL_SIZE": 10,
        "LEVELS": "5, 15",
        "BLOCK": True,
        "OUTPUT": TEMP,
        "OUTPUT_STDDEV": TEMP,
    }
    found = run(
        "ordinarykriging", INPUT=points(table[:, :3], v=table[:, 3]), FIELD="v", USE_Z=True, MODEL=model, **grid
    )
    gap = np.abs(np.ravel([read_raster(found[name]) for name in ("OUTPUT", "OUTPUT_STDDEV")]) - theirs).max()
    print(f"Cubes: estimates and standard deviations differ from gstat's by at most {gap:.1e}")
    return gap < 1e-6


def speed():
    rng = np.random.default_rng(0)
    places, top = np.repeat(rng.uniform(0, 500, (100, 2)), 20, axis=0), np.tile(np.arange(20.0), 100)
    values = np.exp(field(rng, np.diag([1 / 200, 1 / 200, 1 / 6]))(np.c_[places, top]) + rng.normal(0, 0.3, 2000))
    given = {"INPUT": points(places, v=values, top=top, bottom=top + 1), "FROM_FIELD": "top", "TO_FIELD": "bottom"}
    grid = {"EXTENT": "0,500,0,500", "CELL_SIZE": 2.5, "LEVELS": "0.4 to 19.6 by 0.8", "OUTPUT_LIFTS": TEMP}
    seconds, peak, _ = harness.measure(lambda: run("exceedance", FIELD="v", LIMIT=2, **given, **grid), 1)
    print(f"Speed: 2,000 intervals, a million voxels and 200 realizations took {seconds:.0f} s and {peak / 1e9:.2f} GB")
    return seconds < 60 and peak < 1.5e9


STUDIES = {each.__name__: each for each in (volumes, horizons, dips, cubes, speed)}
missed = [name for name in sys.argv[1:] or STUDIES if not STUDIES[name]()]
sys.exit(f"Missed: {', '.join(missed)}" if missed else 0)
