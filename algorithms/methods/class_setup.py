"""From the parameters of a categorical simulation to its classes, proportions and model."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform, quietly, warn
from ...engine.base.json_node import Node
from ...engine.files.model_file import ModelFile
from ...engine.files.provenance import Provenance
from ...engine.indicators.model import Coding, IndicatorModel
from ...engine.models.model import Model
from ...engine.simulation.categories import ClassSimulation, checked_shares, class_shares, names_of
from ...engine.simulation.indicator import IndicatorSimulation
from ...engine.simulation.truncated import TruncatedGaussian, contact_order, fit_hidden
from ..framework.compat import plain
from ..framework.run import Run
from ..inputs.model_options import announce_model, read_model_file
from ..inputs.rows import field_index
from ..inputs.survey import Survey
from ..outputs.realization_maps import RealizationMaps
from .classes import class_name, read_classes
from .thresholds import indicator_model, read_censored_survey, read_thresholds, saved_coding

_CLASSES = 1
_MEASUREMENTS = 2
_MOST_CODES = 20
_NUMBER = re.compile(r"[<\s]*[-+]?[0-9]*[.,]?[0-9]+([eE][-+]?[0-9]+)?")


@dataclass(frozen=True)
class Saved:
    """What a model file from an earlier run says about its classes. ``order`` marks a hidden field's model."""

    coding: Coding | None = None
    proportions: Sequence[float] = ()
    order: Sequence[str] = ()

    @classmethod
    def of(cls, file: ModelFile[Any] | None, method: str) -> Saved:
        if file is None:
            return cls()
        node = Node(dict(file.provenance.settings) if file.provenance.method == method else {}, "method")
        try:
            thresholds = node.numbers("thresholds", ())
            classes = node.texts("classes", ())
            coding = Coding(thresholds, classes) if thresholds or classes else None
            coding = file.model.coding if isinstance(file.model, IndicatorModel) else coding
            return cls(coding, node.numbers("proportions", ()), node.texts("order", ()))
        except GeostatError as error:
            raise GeostatError(f"The model file cannot be used: {error}") from None


@dataclass(frozen=True, eq=False)
class ClassSetup:
    run: Run
    survey: Survey | None
    file: ModelFile[Any] | None
    saved: Saved
    coding: Coding
    shares: Array

    @classmethod
    def read(cls, run: Run) -> ClassSetup:
        file = read_model_file(run, IndicatorModel, Model)
        survey = None
        saved = Saved.of(file, run.algorithm.name())
        if run.given("THRESHOLDS") and run.given("CLASSES"):
            raise GeostatError("Both thresholds and classes are given. Clear one of them.")
        if run.given("INPUT"):
            survey, coding = _read_samples(run, file, saved)
        elif file is None:
            raise GeostatError("Choose sample points, or give a model file for an unconditional simulation.")
        else:
            coding = _coding_without_samples(run, saved)
        if run.given("PROPORTIONS"):
            shares: Any = run.numbers("PROPORTIONS")
            if min(abs(sum(shares) / whole - 1) for whole in (1, 100)) > 0.02:
                warn(f"The proportions add up to {sum(shares):g}, and are scaled to add up to 1.")
        elif survey is not None:
            shares = class_shares(survey.samples, coding, run.flag("DECLUSTER"))
        else:
            shares = saved.proportions if saved.proportions and saved.coding == coding else [1] * len(names_of(coding))
        shares = checked_shares(shares, coding)
        inform("Proportions: " + ", ".join(f"{name} {each:.1%}" for name, each in zip(names_of(coding), shares)) + ".")
        return cls(run, survey, file, saved, coding, shares)

    @property
    def name(self) -> str:
        return self.survey.samples.name if self.survey else "class"

    @property
    def truncated(self) -> bool:
        return self.run.integer("METHOD") == 1

    def model(self, delivery: RealizationMaps) -> ModelFile[Any]:
        """Take the model from the file or fit it, say so, and write OUTPUT_MODEL."""
        use = self.survey.provenance if self.survey else Provenance(unit=delivery.space.unit)
        use = replace(use, method=self.run.algorithm.name(), settings={"proportions": self.shares.tolist()})
        if self.truncated:
            return self._hidden_model(use)
        if self.saved.order:
            warn("The model is that of a hidden Gaussian field, not of indicators. Choose truncated Gaussian for it.")
        if self.survey:
            return indicator_model(self.run, self.survey, self.coding, self.file, use)
        file = present(self.file)
        replace(file.provenance, transform=None).check_use(use)
        model = file.model
        if isinstance(model, Model):
            means = self.shares if self.coding.classes else self.shares.cumsum()[:-1]
            model = IndicatorModel.sharing(model, self.coding, means)
        elif model.coding != self.coding:
            raise GeostatError(f"The model is for {', '.join(model.coding.labels)}. Clear the classes and thresholds.")
        return self._announced(ModelFile(model, use))

    def _hidden_model(self, use: Provenance) -> ModelFile[Model]:
        if self.file and isinstance(self.file.model, IndicatorModel):
            raise GeostatError(
                "The model is one of indicators, but truncated Gaussian simulation needs one variogram, that of "
                "its hidden field. Leave the model empty to fit it, or choose sequential indicator simulation."
            )
        names = names_of(self.coding)
        order = self._order()
        inform(f"Order of the classes: {', '.join(names[each] for each in order)}.")
        if self.file:
            replace(self.file.provenance, transform=None).check_use(use)
            model = self.file.model
        else:
            model = fit_hidden(present(self.survey).samples, self.coding, order)
        what = {"classes": names} if self.coding.classes else {"thresholds": list(self.coding.thresholds)}
        settings = {**use.settings, **what, "order": [names[each] for each in order]}
        return self._announced(ModelFile(model, replace(use, settings=settings)))

    def _announced(self, file: ModelFile[Any]) -> ModelFile[Any]:
        announce_model(self.run, file, "from the file" if self.file else "fitted")
        return file

    def _order(self) -> list[int]:
        names = names_of(self.coding)
        if not self.run.given("CLASSES") and sorted(self.saved.order) == sorted(names):
            return [names.index(each) for each in self.saved.order]
        ordered = self.run.given("CLASSES") or self.coding.thresholds or all(map(_NUMBER.fullmatch, names))
        if ordered or self.survey is None:
            return list(range(len(names)))
        return contact_order(self.survey.samples, self.coding)

    def simulation(self, file: ModelFile[Any], delivery: RealizationMaps) -> ClassSimulation:
        run = self.run
        samples = self.survey.samples if self.survey and run.flag("CONDITIONAL") else None
        seed = run.integer("SEED")
        if self.truncated:
            return TruncatedGaussian(file.model, self.coding, self.shares, delivery.sites, samples, seed, self._order())
        return IndicatorSimulation(
            file.model, self.shares, delivery.sites, samples, seed, run.integer("PREVIOUS_POINTS")
        )


def _listed_classes(run: Run) -> list[str]:
    value = run.value("CLASSES")
    items = value if isinstance(value, list) else run.text("CLASSES").split(";" if ";" in run.text("CLASSES") else ",")
    return list(filter(None, map(class_name, items)))


def _read_samples(run: Run, file: ModelFile[Any] | None, saved: Saved) -> tuple[Survey, Coding]:
    if _holds_measurements(run, saved):
        survey = read_censored_survey(run)
        if saved.coding and saved.coding.thresholds and not run.given("THRESHOLDS"):
            return survey, saved.coding
        with quietly():  # its warnings are about kriging, which leaves some censored samples out
            coding = read_thresholds(run, survey.samples, file)
        inform(f"Thresholds: {', '.join(coding.labels)}.")
        return survey, coding
    if run.given("THRESHOLDS"):
        raise GeostatError(f"Classes have no thresholds. Clear them, or change {run.label('VALUES')}.")
    saved_coding(file, classes=True)
    listed = _listed_classes(run)
    survey, names = read_classes(run, known=saved.coding.classes if saved.coding and not listed else ())
    if not listed:
        return survey, Coding(classes=names)
    missing = [each for each in names if each not in listed]
    if missing:
        raise GeostatError(f"The samples have the class '{missing[0]}', which {run.label('CLASSES')} lacks. Add it.")
    numbers = np.array([listed.index(each) + 1 for each in names])[survey.samples.values.astype(int) - 1]
    return replace(survey, samples=survey.samples.with_values(numbers)), Coding(classes=listed)


def _holds_measurements(run: Run, saved: Saved) -> bool:
    """Unless the user or the model says: whether the field has numbers, and many different ones or fractions."""
    if run.integer("VALUES") in (_CLASSES, _MEASUREMENTS):
        return run.integer("VALUES") == _MEASUREMENTS
    if run.given("THRESHOLDS") or run.given("CLASSES"):
        return run.given("THRESHOLDS")
    if saved.coding:
        return bool(saved.coding.thresholds)
    source = run.source("INPUT")
    if source is None or not run.text("FIELD"):
        return False
    cells = source.uniqueValues(field_index(source, run.text("FIELD")), 10 * _MOST_CODES)
    names = list(filter(None, (class_name(plain(each)) for each in cells)))
    numbers = [each for each in names if _NUMBER.fullmatch(each)]
    fractions = any(re.search("[<.,]", each) for each in numbers)
    return len(numbers) > len(names) / 2 and len(numbers) > (_MOST_CODES // 2 if fractions else _MOST_CODES)


def _coding_without_samples(run: Run, saved: Saved) -> Coding:
    if run.given("THRESHOLDS") or run.given("CLASSES"):
        return Coding(sorted(set(run.numbers("THRESHOLDS"))), _listed_classes(run))
    if saved.coding is None and not run.given("PROPORTIONS"):
        raise GeostatError("Without samples the classes are not known. Give their proportions, such as 0.7, 0.3.")
    return saved.coding or Coding(classes=[str(each + 1) for each in range(len(run.numbers("PROPORTIONS")))])
