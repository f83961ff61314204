from __future__ import annotations

from collections.abc import Iterable
from functools import partial
from typing import Any

from ...engine.barriers.domains import ByDomain
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import Severity, inform, warn
from ...engine.estimation.estimator import Estimator
from ...engine.estimation.inverse_distance import InverseDistance
from ...engine.estimation.validation import Validation
from ..framework import parameters as p
from ..framework.algorithm import Algorithm
from ..framework.run import Run
from ..inputs.bounds import read_bounds
from ..methods.interpolators import INTERPOLATORS, TRIANGULATED, interpolator
from ..outputs.distributions import estimate_output
from ..outputs.maps import estimate_products, targets_output
from ..outputs.validation import describe_scheme, write_validation
from ..reports.domains import add_domains
from ..reports.page import Report
from ..reports.validation import add_plain_scores
from ..workflows import capabilities as can
from ..workflows.job import Inputs, Work, follow, mapped_places
from ..workflows.kriging import read_inputs


class Interpolation(Algorithm):
    """Makes a map by inverse distance, nearest sample, triangles, natural neighbours or a thin-plate spline.

    These methods need no model, and give no uncertainty. Use them where a guideline asks for one, or for a
    quick look. Compare methods shows which of them suits your samples, and whether kriging does better.

    Inverse distance makes bull's-eyes around samples; a higher power makes them wider and flatter. Nearest
    gives Thiessen polygons. Triangles and natural neighbours stay within the samples' range, and end at
    their hull. The spline is the smoothest, and can overshoot.

    Give a shore or a river as breaklines, and the map keeps to their value.
    """

    id_ = "interpolation"
    title = "Interpolation without a model"
    keywords = "idw inverse distance nearest thiessen voronoi tin delaunay natural neighbor sibson spline rbf"

    def definitions(self) -> Iterable[Any]:
        yield can.SAMPLES
        yield p.choice("METHOD", "Method", "Each passes through the samples.", INTERPOLATORS)
        yield p.number("POWER", "Power of inverse distance", "Higher gives near samples more weight.", 2, 0.1, 30)
        yield p.integer("MAX_POINTS", "Nearest samples for inverse distance", "Empty: all of them.", low=1)
        radius = "In the samples' units, or metres for longitude and latitude. Cells with none in reach are NoData."
        yield p.number("RADIUS", "Search radius of inverse distance", radius, low=0)
        fill = "For triangles and natural neighbours: take the nearest sample there, which makes steps."
        yield from p.advanced(*p.added(p.flag("FILL_OUTSIDE", "Fill outside the samples' hull", fill)))
        yield from [can.DESTINATION, can.BOUNDS, can.BOUND_RASTERS, can.BREAKLINES, can.DOMAINS.advanced, can.CLEANING]
        yield from [estimate_output(), targets_output("estimate"), can.FOLDS, can.VERDICT, can.INDEPENDENT]

    def execute(self, run: Run) -> None:
        inputs = read_inputs(run)
        follow(run, inputs, partial(_work, run, inputs))


def _work(run: Run, inputs: Inputs) -> Work:
    survey, delivery = present(inputs.survey), inputs.delivery
    name = survey.samples.name
    method, power = run.integer("METHOD"), run.number("POWER")
    words = INTERPOLATORS[method] + ("" if method else f", with a power of {power:g}")
    count, radius = run.integer("MAX_POINTS") or None, run.optional_number("RADIUS")
    if radius == 0:
        raise GeostatError("The search radius must be above 0. Leave it empty to use samples at any distance.")
    if method and (count or radius):
        warn("The number of nearest samples and the search radius have no effect. They are for inverse distance.")
    elif count or radius:
        words += ", from the" + (f" {count:,} nearest" if count else "") + " samples"
        words += f" within {radius:g}" if radius else ""
    inform(f"Method: {words}.")
    bounds = read_bounds(run, survey)

    def fitted(fills: bool) -> Estimator:
        make = partial(interpolator, method, power=power, bounds=bounds, count=count, radius=radius, fills=fills)
        return ByDomain.of(survey.samples, survey.space.partition, lambda _, own: make(own))

    # A sample on the hull lies outside the others' triangles, and must be scored all the same.
    checked = fitted(True)
    estimator = fitted(False) if method in TRIANGULATED and not run.flag("FILL_OUTSIDE") else checked

    places = mapped_places(delivery).get("the map") if method == 0 and not survey.space.partition else None
    if places is not None and (means := InverseDistance(survey.samples, power, count, radius).crowding(places)):
        warn(
            f"The map averages {means[0]:.3g}, but the samples average {means[1]:.3g} when each counts for the area "
            "around it. Inverse distance is drawn to where samples crowd, or to their plain mean far from them, so "
            "totals will be off. Use kriging or natural neighbours, and give a shore as breaklines.",
            Severity.CAUTION,
        )

    def describe(report: Report, validation: Validation | None) -> None:
        report.heading("Data and method")
        report.facts({"Samples": survey.describe(), "Method": words})
        report.text("This method does not say how uncertain the map is. Automatic kriging does.")
        add_domains(report, survey)
        if validation:
            text = f"{validation.count:,} samples were each predicted from others, by {describe_scheme(validation)}."
            add_plain_scores(report, "Cross-validation", text, survey, validation)

    deliver = partial(delivery.write, estimator, estimate_products(name)[:1], f"{name} at the targets")
    score = partial(write_validation, run, survey=survey, extra={"sample_id": survey.ids})
    return Work(name, lambda: checked, deliver, describe, score)
