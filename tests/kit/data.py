"""Data and independent formulas for tests."""

import json
from functools import cache
from pathlib import Path

import numpy as np

from geostat_toolbox.engine import Listener, Model, Samples, Structure

ROOT = Path(__file__).resolve().parents[2]
EXAMPLES = ROOT / "examples" / "data"
DATA = ROOT / "tests" / "data"


class Recorder(Listener):
    def __init__(self):
        self.messages, self.warnings, self.fractions, self.stop = [], [], [], False

    def inform(self, message):
        self.messages.append(message)

    def warn(self, message):
        self.warnings.append(message)

    def progress(self, fraction):
        self.fractions.append(fraction)

    def cancelled(self):
        return self.stop

    def warned(self, text):
        return any(text in warning for warning in self.warnings)


@cache
def table(path):
    return np.genfromtxt(path, delimiter=",", names=True, dtype=None, encoding="utf-8")


@cache
def reference(name="gstat_meuse"):
    return json.loads((DATA / f"{name}.json").read_text())


def meuse(field="zinc", log=True):
    rows = table(EXAMPLES / "meuse.csv")
    values = np.log(rows[field]) if log else rows[field]
    return Samples(np.c_[rows["x"], rows["y"]], values, covariates=rows["dist"], name=field)


def nugget_plus(nugget, type, sill, range, **others):
    return Model([Structure("nugget", nugget), Structure(type, sill, range, **others)])


MEUSE_MODEL = nugget_plus(0.05, "spherical", 0.59, 900)


def gaussian_field(model, count=200, seed=0, side=1000.0, points=None):
    """Samples of a field with the model's covariance, at uniform points unless they are given."""
    random = np.random.default_rng(seed)
    points = random.uniform(0, side, (count, 2)) if points is None else points
    matrix = model.covariance(points, points) + 1e-10 * np.eye(len(points))
    return Samples(points, np.linalg.cholesky(matrix) @ random.normal(size=len(points)))


def bordered_solve(matrix, drift, cross, target_drift, prior, values):
    """Estimate and variance from the textbook's bordered system, solved directly."""
    size = drift.shape[1]
    right = np.r_[cross, target_drift]
    solution = np.linalg.solve(np.block([[matrix, drift], [drift.T, np.zeros((size, size))]]), right)
    return solution[: len(values)] @ values, prior - solution @ right


def dense_likelihood(model, points, values, drift, noise=0.0):
    """The Gaussian log-density of an orthonormal set of increments that filter the drift's columns."""
    increments = np.linalg.svd(drift)[0][:, drift.shape[1] :]
    matrix = increments.T @ (model.covariance(points, points) + noise * np.eye(len(points))) @ increments
    steps = values @ increments
    return -(np.linalg.slogdet(matrix)[1] + steps @ np.linalg.solve(matrix, steps)) / 2
