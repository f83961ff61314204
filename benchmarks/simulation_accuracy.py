"""How closely each method reproduces the kriging variance and the variogram, in awkward cases.

For each case it prints two ratios that should be 1, with their standard errors: the conditional
realizations' squared errors over the simple kriging variance, and the unconditional variogram over
the model at its worst lag. ``--pictures FILE`` draws one realization of each method instead.
"""

import sys
import warnings

import harness  # noqa: F401
import numpy as np

from geostat_toolbox.engine import Grid, Model, Structure
from geostat_toolbox.engine.kriging.methods import simple_kriging
from geostat_toolbox.engine.simulation.gaussian import SimulationOptions, gaussian_simulation
from geostat_toolbox.engine.simulation.generator import Unsuitable
from geostat_toolbox.engine.simulation.sites import Sites
from geostat_toolbox.engine.simulation.unconditional import SimulationMethod, Technique
from kit.data import gaussian_field, nugget_plus

warnings.simplefilter("ignore")
COUNT, SIDE = 200, 80
GRID, random = Grid.from_extent((0, 0, SIDE, SIDE), 1), np.random.default_rng(0)
EVEN = random.uniform(0, SIDE, (150, 2))
CLUSTERS = np.repeat(EVEN[:10], 30, axis=0) + random.normal(0, 1, (300, 2))
HOLES = np.c_[np.repeat(EVEN[:20], 10, axis=0), random.uniform(-5, 5, 200)]
CASES = {
    "nugget and spherical": (nugget_plus(0.1, "spherical", 1, 20), EVEN),
    "exponential, clusters": (Model([Structure("exponential", 1, 30)]), CLUSTERS),
    "exponential, samples outside": (Model([Structure("exponential", 1, 100)]), 4 * EVEN - 1.5 * SIDE),
    "spherical, ratio 0.1": (Model([Structure("spherical", 1, 60, 35, 0.1)]), EVEN),
    "Matérn 2.5": (Model([Structure("matern", 1, 40, smoothness=2.5)]), EVEN),
    "Gaussian": (Model([Structure("gaussian", 1, 20)]), EVEN),
    "Gaussian, samples outside": (Model([Structure("gaussian", 1, 40)]), 4 * EVEN - 1.5 * SIDE),
    "zonal": (Model([Structure("spherical", 0.2, 10), Structure("spherical", 1, 20, zonal=True)]), 3 * EVEN - SIDE),
    "hole": (nugget_plus(0.05, "hole", 1, 10), EVEN),
    "boreholes, 3 levels": (Model([Structure("exponential", 1, 30, vertical_ratio=0.2)]), HOLES),
}
METHODS = [SimulationMethod.FFT, SimulationMethod.TURNING_BANDS, SimulationMethod.SEQUENTIAL]


def ratio(per_realization: np.ndarray) -> tuple[float, float]:
    return per_realization.mean(), per_realization.std() / len(per_realization) ** 0.5


def study(model: Model, places: np.ndarray, method: SimulationMethod) -> str:
    sites = Sites.on(GRID, [-3, 0, 3] if places.shape[1] > 2 else [])
    samples, options = gaussian_field(model, points=places), SimulationOptions(mean=0, technique=Technique(method))
    simulation, kriged = gaussian_simulation(model, sites, samples, options), simple_kriging(samples, model, 0)
    kriged = kriged.predict(sites.cells)
    variance = ratio(np.mean((list(simulation.realizations(COUNT)) - kriged.estimate) ** 2 / kriged.variance, axis=1))
    maps = np.array([each[: GRID.size].reshape(GRID.shape) for each in simulation.field.field.realizations(COUNT)])
    lags = [
        ratio(np.mean((turned[..., lag:] - turned[..., :-lag]) ** 2, axis=(1, 2)) / 2 / model.gamma_along(lag, azimuth))
        for turned, azimuth in ((maps, 90), (maps.swapaxes(1, 2), 0))
        for lag in (1, 4, 16)
    ]
    worst = max(lags, key=lambda each: abs(each[0] - 1))
    return "variance {:.3f} ± {:.3f}, variogram {:.3f} ± {:.3f}".format(*variance, *worst)


def pictures(path: str) -> None:
    from matplotlib.figure import Figure

    grid, figure = Grid.from_extent((0, 0, 400, 400), 1), Figure((15, 10), constrained_layout=True)
    for method, (above, below) in zip(METHODS, figure.subplots(2, 3).T):
        options = SimulationOptions(technique=Technique(method))
        values = gaussian_simulation(Model([Structure("spherical", 1, 100)]), grid, None, options).realization(0)
        above.imshow(values)
        above.set_title(method.describe())
        below.imshow(np.diff(values[1:], axis=1) + np.diff(values[:, 1:], axis=0), cmap="gray")  # a hillshade
    figure.savefig(path)


if sys.argv[1:2] == ["--pictures"]:
    pictures(sys.argv[2])
else:
    for name, case in CASES.items():
        for method in METHODS:
            try:
                print(f"{name}, {method.describe()}: {study(*case, method)}", flush=True)
            except Unsuitable:
                print(f"{name}, {method.describe()}: refused")
