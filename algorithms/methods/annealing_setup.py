"""From the parameters of annealing to its plan, and from its realizations to what is said about them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import Severity, inform, warn
from ...engine.data.declustering import declustering_weights
from ...engine.data.transforms import NormalScore
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ...engine.fitting.selection import FitMethod, FitOptions, fit_samples, fit_variogram
from ...engine.models.model import Model
from ...engine.simulation.annealing import Target
from ...engine.simulation.annealing_plan import (
    Annealing,
    AnnealingFit,
    Histogram,
    dispersion,
    is_discrete,
    training_targets,
    variogram_target,
)
from ...engine.variogram.experimental import ExperimentalVariogram
from ..framework.run import Run
from ..inputs.model_options import announce_model, in_model_units, read_model_file, resolve_use
from ..inputs.raster_reader import Raster
from ..inputs.realization_stack import class_names
from ..inputs.survey import Survey
from ..outputs.raster_writer import Look
from ..outputs.realization_maps import RealizationMaps
from ..outputs.variogram_table import read_variogram
from .annealing_cells import cell_mask, cell_steps, samples_in_cells
from .classes import class_look

GOOD_VARIOGRAM = 0.05
GOOD_PATTERNS = 0.15
_MOST_TRAINING_CELLS = 25_000_000
_CLUSTER_BIAS = 0.15  # of the standard deviation
_SILL_MISMATCH = 0.15
_LEAST_NUGGET = 0.02  # of the sill
_RANDOM = 1
_CORRELATED = 2


@dataclass(frozen=True, eq=False)
class AnnealingSetup:
    """``file`` is None if only a training image is matched."""

    name: str
    plan: Annealing
    delivery: RealizationMaps
    survey: Survey | None
    file: ModelFile[Model] | None
    training: Array | None
    look: Look | None


class AnnealingSources(NamedTuple):
    """The model file, the training image and its weight. With a variogram table, the model is fitted to it."""

    file: ModelFile[Any] | None
    raster: Raster | None
    weight: float
    table: ExperimentalVariogram | None = None

    @classmethod
    def read(cls, run: Run, survey: Survey | None) -> AnnealingSources:
        file = read_model_file(run)
        raster = Raster.optional(run, "TRAINING_IMAGE")
        table = None
        if run.given("VARIOGRAM"):
            if file:
                raise GeostatError("Both a model file and a variogram table are given. Clear one of the two.")
            table, provenance = read_variogram(run)
            file = ModelFile(fit_variogram(table, FitOptions(bounded=True)).model, provenance)
            inform("The variogram table is matched. A model of it only shapes what annealing starts with.")
        return cls(file, raster, _training_weight(run, survey, file, raster), table)


def set_up_annealing(
    run: Run, survey: Survey | None, sources: AnnealingSources, delivery: RealizationMaps
) -> AnnealingSetup:
    file, raster, weight, table = sources
    if len(delivery.levels) == 1:
        raise GeostatError(
            "Annealing in three dimensions needs two or more levels. Add some, or clear the third coordinate."
        )
    training = _read_training(raster) if raster and weight > 0 else None
    if weight < 1:
        file = _choose_model(run, delivery, survey, file)
    elif file or run.wants("OUTPUT_MODEL"):
        file = None
        warn("Only the training image is matched, so no model is used or written.")
    transform = file.provenance.transform if file else None
    inside = cell_mask(delivery)
    values = _histogram(run, delivery, survey, training, file).spread_over(int(inside.sum()))
    if file is None and not is_discrete(values) and values[0] < values[-1]:
        transform = NormalScore.of(values)  # a few extreme cells would govern a training image's variogram
    plan = Annealing(inside, values, [], transform=transform, seed=run.integer("SEED"))
    if survey and run.flag("CONDITIONAL"):
        kept, places = samples_in_cells(delivery, survey)
        plan = replace(plan, places=places, data=survey.samples.values[kept])
        inform(f"{len(kept):,} cells are fixed by samples.")
    if file:
        if run.flag("SCALE_SILL") or sources.file is None:
            factor = plan.variance / dispersion(file.model, delivery.sites.cells)
            file = replace(file, model=file.model.scaled(factor))
            table = table and replace(table, gamma=table.gamma * factor)
            inform(f"The model's sills are multiplied by {factor:.3g}, to fit the histogram's variance.")
        announce_model(run, file, "from the file" if run.given("MODEL") else "fitted")
        longest = run.optional_number("MAX_DISTANCE")
        target = variogram_target(table or file.model, inside, cell_steps(delivery), longest, 1 - weight)
        plan = replace(plan, targets=[target])
    if training is not None:
        plan = replace(plan, targets=[*plan.targets, *_image_targets(plan, training, weight)])
    if run.integer("START") == _CORRELATED or (run.integer("START") != _RANDOM and weight == 0):
        if file is None:
            raise GeostatError("A correlated first arrangement needs a model. Give one, or start at random.")
        plan = plan.starting_from(file.model, delivery.sites)
    name = survey.samples.name if survey else raster.name if raster else "value"
    classes = class_names(raster) if raster and weight > 0 else ()
    look = class_look(f"{name} realizations", (), classes) if classes and is_discrete(values) else None
    return AnnealingSetup(name, plan, delivery, survey, file, training, look)


def _image_targets(plan: Annealing, training: Array, weight: float) -> list[Target]:
    return training_targets(training, np.sort(np.r_[plan.values, plan.data]), plan.inside, weight, plan.transform)


def _training_weight(run: Run, survey: Survey | None, file: ModelFile[Any] | None, raster: Raster | None) -> float:
    weight = run.optional_number("TRAINING_WEIGHT")
    if weight and raster is None:
        raise GeostatError("The training image has a weight, but none is given. Choose a raster, or clear the weight.")
    weight = weight if weight is not None else 0.0 if raster is None else 0.5 if file else 1.0
    if weight < 1 and file is None and survey is None:
        raise GeostatError(
            "There is no variogram to match. Give sample points or a model file, or a training image with weight 1."
        )
    return weight


def _read_training(raster: Raster) -> Array:
    if raster.grid.size > _MOST_TRAINING_CELLS:
        raise GeostatError(f"The training image '{raster.name}' has more than 25 million cells. Clip it.")
    image = raster.read()
    if not np.fmin.reduce(image, axis=None) < np.fmax.reduce(image, axis=None):
        raise GeostatError(f"The training image '{raster.name}' has one value everywhere, or none. Choose another.")
    inform(f"The training image is taken as {'classes' if is_discrete(image) else 'continuous'}.")
    return image


def _choose_model(
    run: Run, delivery: RealizationMaps, survey: Survey | None, file: ModelFile[Model] | None
) -> ModelFile[Model]:
    """The model with its transform. Without samples there is a file."""
    if survey is None:
        file = present(file)
        saved = file.provenance
        saved.check_use(Provenance(unit=delivery.space.unit, transform=saved.transform))
        if run.integer("TRANSFORM"):
            warn("Without samples, the transform is the one that the model file names.")
        if isinstance(saved.transform, NormalScore) and not saved.transform.values:
            return ModelFile(file.model, replace(saved, transform=None))
        return file
    samples = survey.samples
    samples.require_variation()
    default = None if is_discrete(samples.values) else NormalScore()
    use = resolve_use(run, samples, survey.provenance, file.provenance if file else None, default)
    if file is None:
        # Likelihood may choose a sill far above the samples' variance, which their histogram cannot give.
        options = FitOptions(method=FitMethod.LEAST_SQUARES, bounded=True)
        return ModelFile(fit_samples(in_model_units(samples, use), options=options).model, use)
    in_model_units(samples, use)  # refuses values outside the transform's domain, by the field's name
    return ModelFile(file.model, use)


def _histogram(
    run: Run, delivery: RealizationMaps, survey: Survey | None, training: Array | None, file: ModelFile[Model] | None
) -> Histogram:
    if run.given("MEAN") and (survey or training is not None):
        warn("The mean is not used: the histogram comes from the samples or the training image.")
    # A few samples say little about the proportions of classes, and the image's patterns hold only with its own.
    classes = training is not None and is_discrete(training)
    if survey is not None and not classes:
        return _sample_histogram(run, survey)
    if training is not None:
        return Histogram(training[~np.isnan(training)], discrete=classes)
    file = present(file)
    return Histogram.of_model(file.model, delivery.sites.cells, file.provenance.transform, run.optional_number("MEAN"))


def _sample_histogram(run: Run, survey: Survey) -> Histogram:
    samples = survey.samples
    samples.require_variation()
    weights = declustering_weights(samples.coordinates[:, samples.axes])
    plain = samples.values.mean()
    if not run.flag("DECLUSTER") and abs(weights @ samples.values - plain) > _CLUSTER_BIAS * samples.values.std():
        warn(
            f"The samples are clustered: their mean is {plain:.4g}, but {weights @ samples.values:.4g} by area. "
            f"Tick {run.label('DECLUSTER')} if they were taken where values are high or low."
        )
    return Histogram(samples.values, weights if run.flag("DECLUSTER") else None, is_discrete(samples.values))


class AnnealingOutcome(AnnealingFit):
    """The fit in words and as a table."""

    def __init__(self, setup: AnnealingSetup) -> None:
        super().__init__(setup.plan)
        self.setup = setup

    def verdicts(self) -> list[tuple[str, bool]]:
        found = []
        plan = self.setup.plan
        if (misfit := self.variogram_misfit) is not None:
            text = f"The variogram is within {misfit:.1%} of its target at all {len(self.gammas[0])} lags."
            if misfit > GOOD_VARIOGRAM:
                text = f"The variogram misses its target by up to {misfit:.1%}. {self._remedy()}"
            found.append((text, misfit <= GOOD_VARIOGRAM))
        if (misfit := self.pattern_misfit) is not None:
            text = f"At most {misfit:.1%} of the patterns differ from the training image's."
            others = "the model, " * bool(self.setup.file) + "the samples and " * bool(len(plan.places))
            remedy = f" Allow more sweeps, and check that {others}the histogram agree with the image."
            found.append((text + remedy * (misfit > GOOD_PATTERNS), misfit <= GOOD_PATTERNS))
        return found

    def _remedy(self) -> str:
        setup = self.setup
        if setup.plan.temperature is not None:
            return "At a fixed temperature it is meant to vary. A lower one brings it nearer."
        if setup.file:
            expected = dispersion(setup.file.model, setup.delivery.sites.cells)
            if not abs(expected / setup.plan.variance - 1) < _SILL_MISMATCH:
                return (
                    f"The model expects a variance of {expected:.4g} on this grid, but the "
                    f"histogram has {setup.plan.variance:.4g}. Tick 'Scale the model to the histogram'."
                )
            thin = setup.file.model.nugget < _LEAST_NUGGET * expected
            if thin and any(each.type in ("gaussian", "cubic", "matern") for each in setup.file.model.continuous):
                return "Swaps cannot make a very smooth map: add a nugget of 2% of the sill."
        return "Allow more sweeps, shorten the longest lag, or check that the model fits the samples."

    def announce(self) -> None:
        for text, good in self.verdicts():
            if good:
                inform(text)
            elif self.setup.plan.temperature is None:
                warn(text, Severity.CAUTION)
            else:
                warn(text)

    def lag_table(self) -> dict[str, Array]:
        """A row for each realization and lag; none without a variogram."""
        target = self.variogram
        count = len(self.gammas)
        lags = target.lags if target else np.zeros((0, self.plan.inside.ndim), dtype=int)
        vectors = lags[:, ::-1] @ cell_steps(self.setup.delivery)
        azimuth = np.degrees(np.arctan2(vectors[:, 0], vectors[:, 1])).round(9) % 180
        each = {
            **({"levels": lags[:, 0]} if lags.shape[1] > 2 else {}),
            "rows": lags[:, -2],
            "columns": lags[:, -1],
            "azimuth": np.where(lags[:, -2:].any(axis=1), azimuth, np.nan),
            "distance": np.linalg.norm(vectors, axis=1),
            "target": target.gamma if target else np.zeros(0),
        }
        return {
            "realization": np.repeat(np.arange(1, count + 1), len(lags)),
            **{name: np.tile(values, count) for name, values in each.items()},
            "gamma": np.ravel(self.gammas),
        }
