from __future__ import annotations

from collections.abc import Iterable
from typing import Any, NamedTuple

from ...engine.base.feedback import inform
from ...engine.estimation.estimator import Estimator
from ...engine.estimation.validation import Validation
from ..framework import parameters as p
from ..inputs.bounds import bounds_parameters, read_bounds
from ..inputs.survey_parameters import cleaning_parameters, sample_parameters
from ..methods.interpolators import INTERPOLATORS, interpolator
from ..outputs.maps import Product, destination_parameters, estimate_outputs, estimate_products, targets_output
from ..outputs.validation import describe_scheme, scheme_parameters, validation_outputs
from ..reports.page import Report
from ..reports.validation import add_plain_scores
from ..workflows.course import CourseAlgorithm
from ..workflows.kriging import KrigingCourse


class _Setup(NamedTuple):
    estimator: Estimator


class _Course(KrigingCourse):
    def set_up(self) -> _Setup:
        method = self.run.integer("METHOD")
        self.method = INTERPOLATORS[method] + ("" if method else f", with a power of {self.run.number('POWER'):g}")
        inform(f"Method: {self.method}.")
        estimator = interpolator(
            method, self.survey.samples, self.run.number("POWER"), read_bounds(self.run, self.survey)
        )
        return _Setup(estimator)

    def products(self) -> list[Product]:
        return estimate_products(self.name)[:1]

    def describe_model(self, report: Report) -> None:
        report.heading("Data and method")
        report.facts({"Samples": self.survey.describe(), "Method": self.method})
        report.text("This method does not say how uncertain the map is. Automatic kriging does.")

    def describe_validation(self, report: Report, validation: Validation) -> None:
        text = f"{validation.count:,} samples were each predicted from others, by {describe_scheme(self.run)}."
        add_plain_scores(report, "Cross-validation", text, self.survey, validation)


class Interpolation(CourseAlgorithm):
    """Makes a map by inverse distance, nearest sample, triangles, natural neighbours or a thin-plate spline.

    These methods need no model, and give no uncertainty. Use them where a guideline asks for one, or for a
    quick look. Compare methods shows which of them suits your samples, and whether kriging does better.

    Inverse distance makes bull's-eyes around samples; a higher power makes them wider and flatter. Nearest
    gives Thiessen polygons. Triangles and natural neighbours stay within the samples' range, and take the
    nearest sample outside their hull. The spline is the smoothest, and can overshoot.
    """

    id_ = "interpolation"
    title = "Interpolation without a model"
    keywords = "idw inverse distance nearest thiessen voronoi tin delaunay natural neighbor sibson spline rbf"
    course = _Course

    def definitions(self) -> Iterable[Any]:
        yield from sample_parameters()
        yield p.choice("METHOD", "Method", "Each passes through the samples.", INTERPOLATORS)
        yield p.number("POWER", "Power of inverse distance", "Higher gives near samples more weight.", 2, 0.1, 30)
        yield from [*destination_parameters(), *bounds_parameters()]
        yield from [*cleaning_parameters(), *p.advanced(*scheme_parameters())]
        yield from [estimate_outputs()[0], targets_output("estimate"), *validation_outputs(), p.report_output()]
