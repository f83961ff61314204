"""Geostatistics on arrays, with NumPy and SciPy only.

    samples = Samples(coordinates, zinc)
    prediction = fit_field(samples).condition(samples).predict(grid)
    prediction.estimate, prediction.quantile(0.95), prediction.exceedance(500)

The names in ``__all__`` are public and stay compatible.
"""

from .anisotropy.analysis import Anisotropy, fit_with_ellipse
from .anisotropy.fields import Gridded, Scattered
from .base.errors import Cancelled, GeostatError, GeostatWarning
from .base.feedback import Listener, listening
from .base.verdict import Verdict
from .data.bounds import Bounds
from .data.grid import Grid
from .data.samples import Role, Samples
from .data.support import Support
from .data.transforms import BoxCox, Identity, Logarithm, NormalScore, Transform
from .estimation.estimator import Estimator, Prediction
from .estimation.folds import Folds
from .estimation.validation import Validation, cross_validate
from .field.component import Component
from .field.fit import FieldSpec, automatic_kriging, fit_field
from .field.mixture import Outliers
from .field.model import FieldModel
from .field.regressor import KrigingRegressor
from .field.round_kriging import RoundKriging
from .field.round_simulation import RoundSimulation
from .files.model_file import ModelFile, read_model
from .fitting.likelihood import Likelihood
from .fitting.optimizer import Parameterization, maximize
from .fitting.selection import fit_model
from .indicators.fitting import fit_indicators
from .indicators.kriging import IndicatorKriging, IndicatorMethod
from .indicators.model import Coding
from .indicators.updating import SimpleUpdating
from .kriging.estimator import Kriging
from .kriging.methods import Options, ordinary_kriging
from .kriging.weights import Weights
from .models.covariance import Covariance
from .models.drift import Drift, DriftModel
from .models.model import Model
from .models.structure import Structure
from .multivariate.estimator import cokriging
from .search.nearest import Nearest
from .search.neighborhood import AllPoints
from .simulation.gaussian import SimulationOptions, gaussian_simulation
from .simulation.sites import Sites
from .simulation.unconditional import Technique
from .spacetime.network import find_rounds, with_times
from .variogram.experimental import experimental_variogram

__all__ = [
    "AllPoints",
    "Anisotropy",
    "Bounds",
    "BoxCox",
    "Cancelled",
    "Coding",
    "Component",
    "Covariance",
    "Drift",
    "DriftModel",
    "Estimator",
    "FieldModel",
    "FieldSpec",
    "Folds",
    "GeostatError",
    "GeostatWarning",
    "Grid",
    "Gridded",
    "Identity",
    "IndicatorKriging",
    "IndicatorMethod",
    "Kriging",
    "KrigingRegressor",
    "Likelihood",
    "Listener",
    "Logarithm",
    "Model",
    "ModelFile",
    "Nearest",
    "NormalScore",
    "Options",
    "Outliers",
    "Parameterization",
    "Prediction",
    "Role",
    "RoundKriging",
    "RoundSimulation",
    "Samples",
    "Scattered",
    "SimpleUpdating",
    "SimulationOptions",
    "Sites",
    "Structure",
    "Support",
    "Technique",
    "Transform",
    "Validation",
    "Verdict",
    "Weights",
    "automatic_kriging",
    "cokriging",
    "cross_validate",
    "experimental_variogram",
    "find_rounds",
    "fit_field",
    "fit_indicators",
    "fit_model",
    "fit_with_ellipse",
    "gaussian_simulation",
    "listening",
    "maximize",
    "ordinary_kriging",
    "read_model",
    "with_times",
]
