import numpy as np
import pytest

from geostat_toolbox.engine import Model, Structure
from geostat_toolbox.engine.simulation.spectra import Spectrum

STRUCTURES = [
    *(Structure(kind, 1, 40) for kind in ("spherical", "exponential", "gaussian", "cubic", "hole")),
    *(Structure("matern", 1, 40, smoothness=each) for each in (0.05, 1.0, 20)),
    *(Structure("power", slope=1, exponent=each) for each in (0.05, 1.0, 1.95)),
    *(Structure(kind, 1, reach) for kind in ("spherical", "gaussian") for reach in (0.05, 2e4)),
]


@pytest.mark.parametrize("structure", STRUCTURES, ids=Structure.describe)
def test_a_spectrum_gives_back_its_variogram(structure):
    """Over the directions of three dimensions, cos(k·h) averages to sin(kh) / kh."""
    lags = np.array([1.0, 3, 10, 30, 100])
    spectrum = Spectrum.of(structure, 3, 1 / structure.scale, 150 / structure.scale)
    frequency, weight = spectrum.draw((np.arange(100_000) + 0.5) / 100_000)
    gamma = np.mean(weight * (1 - np.sinc(np.outer(lags / structure.scale, frequency) / np.pi)), axis=1)
    assert gamma == pytest.approx(Model([structure]).gamma_along(lags), rel=0.005)
