"""The field model behind scikit-learn's protocol, without scikit-learn."""

from __future__ import annotations

import importlib
from typing import Any

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..data.samples import Samples
from ..data.support import Support
from ..data.tables import as_covariates, column_names, text_columns
from .fit import FieldSpec, fit_field


class KrigingRegressor:
    """Automatic kriging. The first two columns of ``X`` are the place, and the others covariates.

    A DataFrame's columns go by name, and those that hold text are classes. After `fit`, ``model_`` is the
    `FieldModel` and ``estimator_`` its kriging.

    >>> places = np.random.default_rng(0).uniform(0, 10, (60, 2))
    >>> KrigingRegressor().fit(places, places[:, 0]).predict([[4.0, 5.0]]).round(1)
    array([4.])
    """

    _estimator_type = "regressor"

    def __init__(self, spec: FieldSpec | None = None) -> None:
        self.spec = spec

    def __repr__(self) -> str:
        return "KrigingRegressor()" if self.spec is None else f"KrigingRegressor({self.spec!r})"

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """The arguments that it was made with."""
        return {"spec": self.spec}

    def set_params(self, **parameters: Any) -> KrigingRegressor:
        """Change those arguments."""
        if parameters.keys() - {"spec"}:
            raise GeostatError("The only parameter of a KrigingRegressor is 'spec'.")
        self.spec = parameters.get("spec", self.spec)
        return self

    def __sklearn_tags__(self) -> Any:
        utils = importlib.import_module("sklearn.utils")  # only scikit-learn calls this
        return utils.Tags(
            "regressor",
            utils.TargetTags(True),
            None,
            None,
            utils.RegressorTags(),
            input_tags=utils.InputTags(allow_nan=True),
        )

    def _split(self, X: Any) -> tuple[Array, Array | None]:
        table = as_covariates(X, self._names)
        if table.ndim != 2 or table.shape[1] != self.n_features_in_:
            raise GeostatError(f"X must have the {self.n_features_in_} columns that it had in fit.")
        return table[:, :2], table[:, 2:] if table.shape[1] > 2 else None

    def fit(self, X: Any, y: Any) -> KrigingRegressor:
        """Fit the model to the values ``y``, and condition it on them."""
        self._names = column_names(X)
        self.n_features_in_ = as_covariates(X).shape[1]
        places, covariates = self._split(X)
        classes = tuple(column - 2 for column in text_columns(X))
        samples = Samples(places, y, covariates=covariates, classes=classes)
        self.model_ = fit_field(samples, self.spec or FieldSpec())
        self.estimator_ = self.model_.condition(samples)
        return self

    def predict(self, X: Any, return_std: bool = False) -> Any:
        """The estimates, or with ``return_std`` a pair of them and their standard deviations."""
        if not hasattr(self, "estimator_"):
            raise GeostatError("This KrigingRegressor is not fitted yet. Call fit first.")
        found = self.estimator_.predict(Support.at(*self._split(X)))
        return (found.estimate, found.stddev) if return_std else found.estimate

    def score(self, X: Any, y: Any) -> float:
        """The share of the variance of ``y`` that the estimates explain, R²."""
        observed = np.asarray(y, dtype=float)
        return float(1 - np.mean(np.square(self.predict(X) - observed)) / observed.var())
