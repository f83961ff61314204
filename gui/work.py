"""What the studio asks of the input stage and the engine. All of it runs in the background, and touches no widget."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from qgis.core import QgsCoordinateReferenceSystem as Crs

from ..algorithms.framework.translation import tr
from ..algorithms.inputs.model_options import in_model_units
from ..algorithms.inputs.rows import CellRules, Rows, read_rows
from ..algorithms.inputs.survey import Survey, SurveyOptions, load_survey
from ..algorithms.reports.suspects import HOT_SPOTS, UNMODELLED, outlier_findings
from ..engine.anisotropy.variogram_map import VariogramMap, map_lags
from ..engine.assessment import judge, wild_samples
from ..engine.barriers.domains import ByDomain
from ..engine.base.arrays import Array
from ..engine.base.errors import GeostatError, present
from ..engine.base.feedback import quietly
from ..engine.base.tree import build_tree
from ..engine.base.verdict import Verdict
from ..engine.data.grid import Grid
from ..engine.data.samples import Samples
from ..engine.estimation.estimator import Estimator, Prediction, scatter
from ..engine.estimation.folds import Folds
from ..engine.estimation.hot_spots import hot_samples
from ..engine.estimation.layout import Layout
from ..engine.estimation.validation import Validation, cross_validate
from ..engine.exploration import Exploration
from ..engine.field.estimator import FieldKriging
from ..engine.field.fit import fit_field
from ..engine.field.model import FieldModel
from ..engine.files.provenance import Provenance
from ..engine.fitting.draft import Draft
from ..engine.fitting.selection import FitOptions, fit_samples
from ..engine.kriging.methods import Options, krige
from ..engine.kriging.weights import Weights, kriging_weights
from ..engine.models.drift import detrended
from ..engine.search.nearest import Nearest
from ..engine.variogram.cloud import Cloud, variogram_cloud
from ..engine.variogram.defaults import horizontal_lags
from ..engine.variogram.experimental import ExperimentalVariogram, experimental_variogram
from ..engine.variogram.lags import Lags
from .painting import MOST_DOTS
from .site import Site, Surroundings, make_site
from .snapshot import Snapshot
from .state import Directions, State

_NO_MEASUREMENT = re.compile(
    r"(?i:(.*[_. ])?(f?id|objectid|no|nr|code|year|x|y|lon|long|lat|longitude|latitude|east(ing)?|north(ing)?)"
    r"|[xy]_?(coord.*|utm)|utm.*)|.*[a-z]I[dD]"
)
_ALL_PAIRS_UP_TO = 3000  # samples, for the variogram and its map
_EXTREME_PAIRS = 500  # that the cloud always shows
_MOST_BINS = 40
_SCORED_UP_TO = 5000  # samples; of more, only some are left out, so that the scores follow a drag
_FITTED = 4000  # samples in a fit's likelihood, at all scales of the survey
_SKETCH_ABOVE = 2000  # samples: the first preview of more takes the nearest few
_SKETCH = Nearest(16)
_TILE_SIZE = 48  # cells a side: a newer change need not wait long
_SAMPLED_GAPS = 3


def choose_field(source: Snapshot) -> str:
    """The first field that holds varying numbers, and is no identifier or coordinate."""
    names = source.fields().names()
    if not names:
        raise GeostatError(tr("Layer '{}' has no fields. Choose another layer.").format(source.sourceName()))
    rows = read_rows(source, names, CellRules())

    def merit(name: str) -> tuple[bool, ...]:
        values = np.zeros(0)
        with suppress(GeostatError), quietly():
            values = rows.column(name).values
        values = values[np.isfinite(values)]
        serial = len(values) > 2 and (np.diff(values) == 1).all()
        distinct = len(np.unique(values))
        return distinct > 1, not (serial or _NO_MEASUREMENT.fullmatch(name)), 5 * distinct > len(rows.ids)

    return str(max(names, key=merit))


@dataclass(frozen=True, eq=False)
class Reading:
    """The samples, and the rows that were ``left_out``. ``owners`` is the sample of each usable row's feature."""

    survey: Survey
    features: Array
    owners: Array
    left_out: Rows

    def holding(self, features: Array) -> Array:
        """A mask of the samples that stand for any of the features."""
        mask = np.zeros(len(self.survey.samples), dtype=bool)
        mask[self.owners[np.isin(self.features, features)]] = True
        return mask

    def features_of(self, samples: Array) -> Array:
        """Their feature ids. A merged sample has several."""
        return np.unique(self.features[np.isin(self.owners, samples)])

    @cached_property
    def layout(self) -> Layout:
        return Layout(self.survey.samples)

    @cached_property
    def folds(self) -> Folds:
        return _folds(self.survey.samples)

    @cached_property
    def wild(self) -> Array:
        return wild_samples(self.survey.samples)


def _folds(samples: Samples) -> Folds:
    folds = Folds.like_map(samples)
    return folds.thinned(samples) if len(samples) > _SCORED_UP_TO else folds


def read_layer(source: Snapshot, field: str) -> Rows:
    """The slow part of reading, which an exclusion need not repeat."""
    return read_rows(source, [field], CellRules())


def read(whole: Rows, options: SurveyOptions, context: Any) -> Reading:
    survey = load_survey(whole, options, context)
    rows = survey.rows
    usable = np.flatnonzero(rows.usable)
    merged = len(usable) > len(survey.kept)
    owners = build_tree(survey.points).query(rows.points[usable])[1] if merged else np.arange(len(usable))
    left_out = whole.afresh()
    left_out.take(np.flatnonzero(np.isin(whole.ids, options.exclude)))
    return Reading(survey, rows.ids[usable], owners, left_out)


def renumbered(left_out: Rows, whole: Rows, field: str) -> frozenset[int] | None:
    """The new feature ids of the rows that were ``left_out``, known by place and value. None if they kept theirs."""

    def marks(rows: Rows, among: Array) -> list[tuple[int, str]]:
        return [(int(rows.ids[at]), repr((rows.points[at].tolist(), rows.cells[field][at]))) for at in among]

    before = set(marks(left_out, np.arange(len(left_out.ids))))
    now = set(marks(whole, np.flatnonzero(np.isin(whole.points[:, 0], left_out.points[:, 0]))))
    wanted = {mark for _, mark in before}
    return None if before <= now else frozenset(key for key, mark in now if mark in wanted)


def suggest_transform(reading: Reading) -> tuple[Any]:
    """In a tuple, as None is a result too."""
    transform = Exploration(reading.survey.samples).transform
    return (transform and type(transform)(),)


@dataclass(frozen=True, eq=False)
class Variable:
    """The values after the transform (``samples``) and the trend (``residuals``), and their histogram."""

    reading: Reading
    provenance: Provenance
    samples: Samples
    residuals: Samples
    edges: Array
    bins: Array

    @cached_property
    def hot(self) -> Array:
        return hot_samples(self.provenance.transform, self.reading.survey.samples)


def make_variable(reading: Reading, state: State) -> Variable:
    survey = reading.survey
    survey.samples.require(2, "A variogram")
    survey.samples.require_variation()
    transform = state.transform and state.transform.fitted(survey.samples)
    use = replace(survey.provenance, transform=transform, degree=state.degree)
    samples = in_model_units(survey.samples, use)
    edges = np.histogram_bin_edges(samples.values, min(round(len(samples) ** 0.5) + 3, _MOST_BINS))
    bins = np.digitize(samples.values, edges[1:-1])
    return Variable(reading, use, samples, detrended(samples, use.drift), edges, bins)


class Lagged(NamedTuple):
    lags: Lags
    variogram: ExperimentalVariogram


def compute_variogram(variable: Variable, state: State) -> Lagged:
    samples = variable.residuals
    lags = horizontal_lags(samples, *state.lags)
    return Lagged(lags, experimental_variogram(samples, lags, state.directions, exact=len(samples) <= _ALL_PAIRS_UP_TO))


@dataclass(frozen=True, eq=False)
class Pairs:
    """The variogram map, and as much of the cloud as can be drawn."""

    reading: Reading
    surface: VariogramMap
    cloud: Cloud


def compute_pairs(variable: Variable, state: State) -> Pairs:
    samples = variable.residuals
    rng = np.random.default_rng(0)
    cloud = variogram_cloud(samples, horizontal_lags(samples, *state.lags))
    if len(cloud) > MOST_DOTS:
        extreme = np.argpartition(-cloud.excess, _EXTREME_PAIRS)[:_EXTREME_PAIRS]
        cloud = cloud.take(np.union1d(extreme, rng.choice(len(cloud), MOST_DOTS - _EXTREME_PAIRS, replace=False)))
    some = samples.take(rng.permutation(len(samples))[:_ALL_PAIRS_UP_TO])
    return Pairs(variable.reading, VariogramMap.of_samples(some, map_lags(samples, None, state.max_distance)), cloud)


def fit(variable: Variable, state: State) -> Draft:
    """The draft's structures with their locks, or without a draft the model that kriging would choose."""
    draft = state.draft
    if draft is not None and not draft.model.isotropic:
        state = replace(state, view=Directions.FOUR)
    variogram = None
    if state.view is not Directions.ALL or any(state.lags):
        variogram = compute_variogram(variable, state).variogram
    use = variable.provenance
    options = FitOptions(draft.terms() if draft else (), bounded=use.transform is not None, most_samples=_FITTED)
    model = fit_samples(variable.samples, use.drift, options, variogram).model
    return replace(draft, structures=tuple(model.structures)) if draft else Draft.of(model)


class Inferred(NamedTuple):
    """Automatic kriging's model, and the choices of a state that show its main variogram."""

    model: FieldModel
    shown: dict[str, Any]


def infer(site: Site) -> Inferred:
    model = fit_field(site.survey.samples)
    found = model.variogram()
    shown = {"transform": found.transform, "degree": max(found.drift.degree, 0), "draft": Draft.of(found.model)}
    return Inferred(model, {**shown, "suggest_transform": False})


@dataclass(frozen=True, eq=False)
class Kriged:
    """An estimator with what it was made of."""

    variable: Variable
    state: State
    estimator: Estimator
    site: Site
    automatic: FieldModel | None


def make_estimator(variable: Variable, state: State, site: Site, automatic: FieldModel | None) -> Kriged:
    use = variable.provenance
    model = present(state.draft).model
    model.check_extent(variable.samples.coordinates)

    def make(_: int, samples: Samples) -> Estimator:
        if automatic:
            return FieldKriging(samples, automatic, state.neighborhood)
        return krige(samples, model, use.drift, Options(state.neighborhood, transform=use.transform))

    return Kriged(variable, state, ByDomain.of(site.survey.samples, site.survey.space.partition, make), site, automatic)


@dataclass(frozen=True, eq=False)
class Scores:
    """``validation`` is of the samples at ``rows``. ``hint`` is the remedy for the verdict's reservation."""

    reading: Reading
    rows: Array
    validation: Validation
    verdict: Verdict
    hint: str


def validate(kriged: Kriged) -> Scores:
    reading = kriged.variable.reading
    site = kriged.site
    folds = reading.folds if site.survey.space.partition is None else _folds(site.survey.samples)
    validation = cross_validate(kriged.estimator, folds)
    hot = kriged.variable.hot
    suspects = outlier_findings(reading.survey, hot, HOT_SPOTS) + outlier_findings(
        reading.survey, reading.wild & ~hot, UNMODELLED
    )
    verdict = judge(kriged.estimator, validation, (hot | reading.wild)[site.rows])
    verdict = replace(verdict, reasons=Verdict.of([*suspects, *verdict.reasons]).reasons)
    rows = np.arange(len(site.rows)) if folds.scored is None else np.flatnonzero(folds.scored)
    hint = (
        f"{verdict.reservation} To mend that, multiply the nugget and every sill by {validation.msse:.2g}."
        if verdict.reservation and not kriged.automatic
        else ""
    )
    return Scores(reading, site.rows[rows], validation.take(rows), verdict, hint)


def validate_pinned(reading: Reading, state: State, layers: Surroundings | GeostatError) -> Scores:
    """On the present samples, so that the comparison is fair."""
    site = make_site(reading.survey, layers)
    model = infer(site).model if state.automatic else None
    return validate(make_estimator(make_variable(reading, state), state, site, model))


class Preview(NamedTuple):
    """``level`` counts the previews of the same view before it. ``sampled`` marks the cells among the samples."""

    grid: Grid
    crs: Crs
    level: int
    prediction: Prediction
    sampled: Array


def preview(kriged: Kriged, grid: Grid, crs: Crs, level: int) -> Preview:
    survey = kriged.variable.reading.survey
    layout = kriged.variable.reading.layout
    state = kriged.state
    if level == 0 and len(survey.samples) > _SKETCH_ABOVE and not isinstance(state.neighborhood, Nearest):
        kriged = make_estimator(kriged.variable, replace(state, neighborhood=_SKETCH), kriged.site, kriged.automatic)
    points = survey.space.embed(grid.centres(), crs)
    if not np.isfinite(points).all(axis=1).any():
        raise GeostatError(tr("There is no preview, as the view lies outside the layer's CRS. Zoom to the layer."))
    cells = np.flatnonzero(kriged.site.mapped(grid, crs))
    usable, support = kriged.site.locate(grid.centres()[cells], crs)
    inside = cells[usable]
    if not len(inside):
        blank = np.full(grid.shape, np.nan)
        return Preview(grid, crs, level, Prediction(blank, blank), np.isfinite(blank))

    def laid_out(values: Array) -> Array:
        return scatter(values, inside, grid.size).reshape(grid.shape)

    found = kriged.estimator.predict(support, tile_size=_TILE_SIZE)
    distances = laid_out(layout.distances(points[inside]))
    return Preview(grid, crs, level, found.map(laid_out), distances <= _SAMPLED_GAPS * layout.gap)


class Probe(NamedTuple):
    """The kriging of one ``place``, which is in the layer's CRS."""

    survey: Survey
    place: tuple[float, float]
    estimate: float
    stddev: float
    weights: Weights


def probe(kriged: Kriged, place: tuple[float, float]) -> Probe:
    survey = kriged.site.survey
    usable, point = kriged.site.locate(np.array([place]), survey.space.crs)
    weights = Weights(np.zeros(0, dtype=int), np.zeros(0), np.zeros(0), np.nan)
    if not len(usable):
        return Probe(survey, place, np.nan, np.nan, weights)
    found = kriged.estimator.predict(point)
    if not (kriged.automatic or isinstance(kriged.estimator, ByDomain)):  # which blend several sets of weights
        weights = kriging_weights(kriged.estimator, point)[0]
    return Probe(survey, place, found.estimate.item(), found.stddev.item(), weights)
