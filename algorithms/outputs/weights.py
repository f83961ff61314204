"""Kriging weights as styled lines, and the multipliers at the targets."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np
from qgis.core import (
    QgsFeatureRequest,
    QgsGraduatedSymbolRenderer,
    QgsLineSymbol,
    QgsMapLayer,
    QgsRendererRange,
)

from ...engine.barriers.domains import ByDomain, parts_of
from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError
from ...engine.base.feedback import stage
from ...engine.estimation.estimator import Estimator, Prediction
from ...engine.files.provenance import Provenance
from ...engine.kriging.transformed import TransformedKriging
from ...engine.kriging.weights import Weights, kriging_weights, linear_part
from ..framework import styles
from ..framework.run import Run
from ..inputs.crs import reproject
from ..inputs.survey import Survey
from .targets import Targets
from .trend import term_names
from .vector_writer import write_lines

MAX_TARGETS = 1000
_MOST_LINES = 1_000_000
_BLUE, _RED, _FAINT = "#2166ac", "#d7191c", "#50969696"
_CLASSES = (  # lower and upper weight, colour, width in millimetres, label
    (-1e9, -0.05, _RED, 1.0, "below −0.05"),
    (-0.05, -0.01, _RED, 0.35, "−0.05 to −0.01"),
    (-0.01, 0.01, _FAINT, 0.1, "about 0"),
    (0.01, 0.05, _BLUE, 0.3, "0.01 to 0.05"),
    (0.05, 0.15, _BLUE, 0.7, "0.05 to 0.15"),
    (0.15, 0.3, _BLUE, 1.3, "0.15 to 0.3"),
    (0.3, 1e9, _BLUE, 2.1, "above 0.3"),
)


def _style(layer: QgsMapLayer) -> None:
    ranges = [
        QgsRendererRange(low, high, QgsLineSymbol.createSimple({"color": colour, "width": str(width)}), label)
        for low, high, colour, width, label in _CLASSES
    ]
    renderer = QgsGraduatedSymbolRenderer("weight", ranges)
    renderer.setOrderBy(QgsFeatureRequest.OrderBy([QgsFeatureRequest.OrderByClause('abs("weight")')]))
    renderer.setOrderByEnabled(True)
    layer.setRenderer(renderer)


class Explanation:
    """The weights of each target that has any, by its row among the targets."""

    def __init__(self, survey: Survey, targets: Targets, estimator: Estimator) -> None:
        self._survey = survey
        self._targets = targets
        self._estimator = estimator
        weigh = estimator.weights if isinstance(estimator, ByDomain) else partial(kriging_weights, estimator)
        found: dict[int, Weights | None] = {}
        for done, (rows, support) in enumerate(targets.batches):
            with stage(done / len(targets.batches), (done + 1) / len(targets.batches)):
                found.update(zip(rows.tolist(), weigh(support)))
        self._found = {row: each for row, each in sorted(found.items()) if each and len(each.rows)}
        if not self._found:
            raise GeostatError("No target has samples to weigh. Check the targets' geometry and the search radius.")

    @property
    def transformed(self) -> bool:
        return any(isinstance(part, TransformedKriging) for _, part in parts_of(self._estimator))

    def _scores(self) -> Array:
        """The samples' values as the kriging system has them."""
        scores = np.full(len(self._survey.samples), np.nan)
        for rows, part in parts_of(self._estimator):
            scores[rows] = linear_part(part).samples.values
        return scores

    def write_lines(self, run: Run) -> None:
        survey = self._survey
        counts = [len(each.rows) for each in self._found.values()]
        if sum(counts) > _MOST_LINES:
            raise GeostatError(
                f"There would be {sum(counts):,} lines, and the limit is {_MOST_LINES:,}. Select fewer targets, or "
                "use the nearest points."
            )
        features = [self._targets.features[row] for row in self._found]
        centres = [each.geometry().centroid().asPoint() for each in features]
        starts = np.array([(each.x(), each.y()) for each in centres])
        starts = reproject(starts, self._targets.source.sourceCrs(), survey.rows.crs, survey.space.context)
        rows = np.concatenate([each.rows for each in self._found.values()])
        columns = {
            "target_id": np.repeat([each.id() for each in features], counts),
            "sample_id": survey.ids[rows],
            "weight": np.concatenate([each.weights for each in self._found.values()]),
            "value": survey.samples.values[rows],
        }
        if self.transformed:
            columns["score"] = self._scores()[rows]
        if survey.rows.name_field:
            columns["name"] = np.array(survey.names, dtype=object)[rows]
        lines = np.stack([np.repeat(starts, counts, axis=0), survey.points[rows]], axis=1)
        title = f"{survey.samples.name} kriging weights"
        write_lines(run, "OUTPUT", title, lines, survey.rows.crs, columns)
        run.outputs.present("OUTPUT", title, _style)

    def _column(self, values: Any) -> Array:
        column = np.full(len(self._targets.features), np.nan)
        column[list(self._found)] = values
        return column

    def write_targets(self, run: Run, use: Provenance) -> None:
        rows, supports = zip(*self._targets.batches)
        count = len(self._targets.features)
        prediction = Prediction.assemble(list(self._estimator.stream(supports)), rows, count)
        found = self._found.values()
        columns = {
            "estimate": prediction.estimate,
            "stddev": prediction.stddev,
            "lagrange": self._column([each.lagrange for each in found]),
            "weight_sum": self._column([each.weights.sum() for each in found]),
            "negative": self._column([each.weights[each.weights < 0].sum() for each in found]),
            "target_id": [each.id() for each in self._targets.features],
        }
        if use.drift.varies:
            for index, name in enumerate(term_names(use)):
                columns[f"mu_{name.replace('*', '_')}"] = self._column([each.multipliers[index] for each in found])
        style = styles.by_value("estimate", prediction.estimate)
        self._targets.write(run, f"{use.field} at the targets", columns, style)
