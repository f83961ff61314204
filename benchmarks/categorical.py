"""Categorical simulation beside gstat's, and how near annealing comes to its targets."""

import harness
import numpy as np

from geostat_toolbox.engine import Model, Structure
from kit.data import EXAMPLES, nugget_plus
from kit.images import channels, semivariance
from kit.qgis import TEMP, meuse_layer, points, read_raster, run, save_model, write_raster

CELLS, REALIZATIONS = 200, 10
GRID = {"EXTENT": harness.EXTENT, "CELL_SIZE": harness.SIDE / CELLS, "OUTPUT": TEMP}


def statistics(maps: np.ndarray) -> np.ndarray:
    return np.array([maps.mean(), semivariance(maps, 0, 1), semivariance(maps, 0, 10)])


def classes() -> None:
    places, values = harness.standard_samples(500)
    high = (values > 0.5) * 1.0
    share = float(high.mean())
    call = (
        f'krige(z ~ 1, samples, grid, vgm({share * (1 - share) / 1.1}, "Sph", 2000, {share * (1 - share) / 11}), '
        f"beta = {share}, nmax = 20, nsim = {REALIZATIONS}, indicators = TRUE, debug.level = 0)"
    )
    theirs, numbers = harness.gstat(places, high, call, "unlist(r@data)", CELLS)
    expected = statistics(numbers.reshape(-1, CELLS, CELLS))
    print(f"gstat: share, semivariance at 1 and 10 cells {expected.round(4)}; the samples' share is {share}")
    given = {"INPUT": points(places, high=high), "FIELD": "high", "MODEL": harness.MODEL_FILE, "DECLUSTER": False}
    for method, name in enumerate(("Sequential indicator", "Truncated Gaussian")):
        parameters = {**given, **GRID, "METHOD": method, "REALIZATIONS": REALIZATIONS}
        ours, result = harness.best_time(lambda chosen=parameters: run("categoricalsimulation", **chosen), 1)
        found = statistics(read_raster(result["OUTPUT"]) - 1)
        print(f"{name}: {found.round(4)}; {theirs / ours:.1f} times gstat's speed (target: 1)")
        assert abs(found[0] - expected[0]) < 0.02
        assert method or np.allclose(found, expected, rtol=0.1)


def annealing() -> None:
    places, values = harness.standard_samples(500)
    samples = {"INPUT": points(places, z=values), "FIELD": "z", **GRID}
    anisotropic = nugget_plus(0, "exponential", 1, 2000, azimuth=30, ratio=0.3)
    cases = {
        "500 samples": {**samples, "MODEL": harness.MODEL_FILE},
        "the same from a random start": {**samples, "MODEL": harness.MODEL_FILE, "START": 1},
        "Meuse zinc": {"INPUT": meuse_layer(), "FIELD": "zinc", "MASK": EXAMPLES / "meuse_area.geojson"},
    }
    for name, model in (
        ("anisotropic exponential", anisotropic),
        ("Gaussian with a 2% nugget", nugget_plus(0.02, "gaussian", 0.98, 1500)),
        ("Gaussian without a nugget", Model([Structure("gaussian", 1, 1500)])),
    ):
        cases[name] = {**GRID, "MODEL": save_model(harness.FOLDER / f"{len(cases)}.json", model)}
    for name, given in cases.items():
        seconds, result = harness.best_time(lambda chosen=given: run("annealing", **{"OUTPUT": TEMP, **chosen}), 1)
        print(f"Annealing, {name}: worst lag off by {result['VARIOGRAM_MISFIT']:.1%} (target: 5%), {seconds:.1f} s")
    image = write_raster(harness.FOLDER / "channels.tif", channels(), (0, 1, 0, 0, 0, -1))
    seconds, result = harness.best_time(lambda: run("annealing", TRAINING_IMAGE=image, **GRID), 1)
    print(f"Annealing, channels: {result['PATTERN_MISFIT']:.1%} of the patterns differ, {seconds:.1f} s")


if __name__ == "__main__":
    classes()
    annealing()
