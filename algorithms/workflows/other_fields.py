"""Further contaminants, which are simulated together with the first."""

from __future__ import annotations

from collections.abc import Generator
from dataclasses import replace
from typing import Any

from ...engine.base.arrays import Array
from ...engine.base.errors import GeostatError, present
from ...engine.base.feedback import inform, stage
from ...engine.data.bounds import UNBOUNDED
from ...engine.field.estimator import FieldKriging
from ...engine.field.fit import fit_field
from ...engine.field.simulation import FieldSimulation, error_correlations, joint_realizations
from ...engine.simulation.by_domain import Realizing
from ..framework import parameters as p
from ..framework.run import Run
from ..inputs.survey import Survey
from ..inputs.survey_parameters import read_survey
from ..methods.field_setup import read_spec, uses_field_model
from ..outputs.realization_maps import RealizationMaps
from .simulation import Simulator, realizations

_MOST_FIELDS = 20
_SEED_STEP = 2**31  # no SEED is as large, so no run's first field shares another's random numbers


def other_field_parameters() -> list[Any]:
    help = "Ground counts if any field is above its own limit. Their correlation is kept."
    return p.advanced(
        p.field("OTHER_FIELDS", "Other contaminants", help, optional=True, several=True),
        p.text("OTHER_LIMITS", "Their limits", "One for each of the other contaminants, in their order."),
    )


class OtherFields:
    """Each has its own automatic model, in the space of the first field's ``survey``."""

    def __init__(self, run: Run, survey: Survey, maps: RealizationMaps) -> None:
        self._run = run
        self._first = survey
        self._maps = maps
        self.names = run.fields("OTHER_FIELDS")
        self.limits = run.numbers("OTHER_LIMITS")
        if len(self.names) != len(self.limits):
            raise GeostatError(
                f"There are {len(self.names):,} other contaminant(s) and {len(self.limits):,} limit(s) for them. Give "
                f"one for each in {run.label('OTHER_LIMITS')} (OTHER_LIMITS)."
            )
        if len({survey.samples.name, *self.names}) <= len(self.names) or len(self.names) > _MOST_FIELDS:
            raise GeostatError(f"Choose up to {_MOST_FIELDS} other contaminants, each once and none the value field.")
        if self.names and (run.given("DOMAINS") or not uses_field_model(run, by_default=True)):
            raise GeostatError(
                "Several contaminants need the automatic model, without domains. Clear the transform, the drift, "
                "the model file and the domains, or run each contaminant alone."
            )
        self.surveys = [read_survey(run, field=name, space=survey.space) for name in self.names]

    def realizations(self, simulator: Simulator, first: Realizing) -> Generator[list[Array], None, None]:
        """Fits the models, and gives the realizations of all fields. ``first`` is the ``simulator``'s simulation."""
        simulations, estimators = [], []
        spec = replace(read_spec(self._run), bounds=UNBOUNDED)
        count = len(self.surveys)
        if not (self.surveys and isinstance(first, FieldSimulation)):
            return ([values] for values in realizations(first, self._maps.count))
        for number, survey in enumerate(self.surveys, 1):
            with stage((number - 1) / count, number / count):
                estimators.append(FieldKriging(survey.samples, fit_field(survey.samples, spec)))
                seed = self._run.integer("SEED") + number * _SEED_STEP
                simulations.append(FieldSimulation(estimators[-1], self._maps.sites, None, seed, mirrored=True))
        keys = [each.kept for each in (self._first, *self.surveys)]
        correlations = error_correlations([present(simulator.checked()), *estimators], keys)
        found = ", ".join(f"{name} {value:.2f}" for name, value in zip(self.names, correlations[0, 1:]))
        inform(f"Where they are not sampled, the others are correlated with {simulator.name} by: {found}.")
        return joint_realizations([first, *simulations], correlations, self._maps.count)
