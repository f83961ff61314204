"""Geostatistics on arrays, with NumPy and SciPy only.

    samples = Samples(coordinates, zinc)
    prediction = fit_field(samples).condition(samples).predict(grid)
    prediction.estimate, prediction.quantile(0.95), prediction.exceedance(500)

The names in ``__all__`` are public and stay compatible.
"""

from .anisotropy.analysis import Anisotropy, Statistic
from .anisotropy.comparison import compare_anisotropy
from .anisotropy.density import JointDensity, isotropy_interval
from .anisotropy.ellipse import Ellipse
from .anisotropy.fields import Gridded, Scattered
from .anisotropy.model import fit_with_ellipse
from .anisotropy.variogram_map import VariogramMap
from .assessment import assess
from .barriers.detours import Barriers
from .base.errors import Cancelled, GeostatError, GeostatWarning
from .base.feedback import Finding, Listener, Severity, listening
from .base.verdict import Verdict
from .contours import contour_breaks, trace_contours
from .data.bounds import Bounds
from .data.duplicates import Duplicates, merge_duplicates
from .data.grid import Grid
from .data.samples import Samples
from .data.sphere import Sphere
from .data.support import Support
from .data.transforms import BoxCox, Identity, Logarithm, NormalScore, Transform
from .design.criteria import Criterion
from .design.network import Site
from .design.plans import Area, Goal, Plan, design_sampling, reduce_network
from .estimation.estimator import Estimator, Prediction
from .estimation.folds import Folds
from .estimation.inverse_distance import InverseDistance
from .estimation.validation import Validation, cross_validate
from .exploration import Exploration
from .field.component import Component
from .field.fit import FieldSpec, automatic_kriging, fit_field
from .field.mixture import Outliers
from .field.model import FieldModel
from .field.regressor import KrigingRegressor
from .files.model_file import ModelFile, read_model
from .files.provenance import Provenance
from .fitting.likelihood import Likelihood
from .fitting.optimizer import Parameterization, maximize
from .fitting.selection import Fit, FitMethod, FitOptions, fit_model, fit_samples, fit_variogram
from .fitting.terms import Free, Term
from .indicators.fitting import fit_indicators
from .indicators.kriging import IndicatorKriging, IndicatorMethod
from .indicators.model import Coding, IndicatorModel
from .indicators.updating import SimpleUpdating
from .interpolators import NearestSample, ThinPlateSpline, Triangulation
from .intrinsic.estimator import irf_kriging
from .intrinsic.identification import identify_covariance
from .intrinsic.model import GeneralizedCovariance
from .kriging.estimator import Kriging
from .kriging.methods import Options, external_drift_kriging, ordinary_kriging, simple_kriging, universal_kriging
from .kriging.trend import Trend, fit_trend
from .kriging.weights import Weights, kriging_weights
from .models.covariance import Covariance
from .models.drift import Drift, DriftModel
from .models.model import Model
from .models.structure import Structure
from .multivariate.estimator import cokriging
from .multivariate.fitting import fit_coregionalization
from .multivariate.model import Coregionalization
from .multivariate.variograms import cross_variograms
from .search.nearest import Nearest
from .search.neighborhood import AllPoints
from .search.patches import Automatic
from .simulation.annealing_plan import Annealing, Histogram, training_targets, variogram_target
from .simulation.categories import class_shares
from .simulation.gaussian import GaussianSimulation, SimulationOptions, gaussian_simulation
from .simulation.indicator import IndicatorSimulation
from .simulation.sites import Sites
from .simulation.truncated import TruncatedGaussian, fit_hidden
from .simulation.unconditional import SimulationMethod, Technique
from .spacetime.fitting import fit_spacetime_samples
from .spacetime.folds import station_folds, time_folds
from .spacetime.kriging import spacetime_kriging
from .spacetime.model import SpaceTimeModel
from .spacetime.pooled import PooledModel, Pooling, fit_pooled, pooled_variogram
from .spacetime.variogram import spacetime_variogram
from .variogram.cloud import variogram_cloud
from .variogram.experimental import ExperimentalVariogram, LagEstimator, experimental_variogram
from .variogram.lags import Direction, Lags

__all__ = [
    "AllPoints",
    "Anisotropy",
    "Annealing",
    "Area",
    "Automatic",
    "Barriers",
    "Bounds",
    "BoxCox",
    "Cancelled",
    "Coding",
    "Component",
    "Coregionalization",
    "Covariance",
    "Criterion",
    "Direction",
    "Drift",
    "DriftModel",
    "Duplicates",
    "Ellipse",
    "Estimator",
    "ExperimentalVariogram",
    "Exploration",
    "FieldModel",
    "FieldSpec",
    "Finding",
    "Fit",
    "FitMethod",
    "FitOptions",
    "Folds",
    "Free",
    "GaussianSimulation",
    "GeneralizedCovariance",
    "GeostatError",
    "GeostatWarning",
    "Goal",
    "Grid",
    "Gridded",
    "Histogram",
    "Identity",
    "IndicatorKriging",
    "IndicatorMethod",
    "IndicatorModel",
    "IndicatorSimulation",
    "InverseDistance",
    "JointDensity",
    "Kriging",
    "KrigingRegressor",
    "LagEstimator",
    "Lags",
    "Likelihood",
    "Listener",
    "Logarithm",
    "Model",
    "ModelFile",
    "Nearest",
    "NearestSample",
    "NormalScore",
    "Options",
    "Outliers",
    "Parameterization",
    "Plan",
    "PooledModel",
    "Pooling",
    "Prediction",
    "Provenance",
    "Samples",
    "Scattered",
    "Severity",
    "SimpleUpdating",
    "SimulationMethod",
    "SimulationOptions",
    "Site",
    "Sites",
    "SpaceTimeModel",
    "Sphere",
    "Statistic",
    "Structure",
    "Support",
    "Technique",
    "Term",
    "ThinPlateSpline",
    "Transform",
    "Trend",
    "Triangulation",
    "TruncatedGaussian",
    "Validation",
    "VariogramMap",
    "Verdict",
    "Weights",
    "assess",
    "automatic_kriging",
    "class_shares",
    "cokriging",
    "compare_anisotropy",
    "contour_breaks",
    "cross_validate",
    "cross_variograms",
    "design_sampling",
    "experimental_variogram",
    "external_drift_kriging",
    "fit_coregionalization",
    "fit_field",
    "fit_hidden",
    "fit_indicators",
    "fit_model",
    "fit_pooled",
    "fit_samples",
    "fit_spacetime_samples",
    "fit_trend",
    "fit_variogram",
    "fit_with_ellipse",
    "gaussian_simulation",
    "identify_covariance",
    "irf_kriging",
    "isotropy_interval",
    "kriging_weights",
    "listening",
    "maximize",
    "merge_duplicates",
    "ordinary_kriging",
    "pooled_variogram",
    "read_model",
    "reduce_network",
    "simple_kriging",
    "spacetime_kriging",
    "spacetime_variogram",
    "station_folds",
    "time_folds",
    "trace_contours",
    "training_targets",
    "universal_kriging",
    "variogram_cloud",
    "variogram_target",
]
