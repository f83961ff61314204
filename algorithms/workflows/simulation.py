"""The course of a run that simulates."""

from __future__ import annotations

from ..outputs.realization_maps import RealizationMaps
from .course import Course


class SimulationCourse(Course):
    """A method supplies `simulate`, which hands its realizations to ``delivery``."""

    delivery: RealizationMaps

    def validates(self) -> bool:
        """There are no scores. The verdict validates the model, and the report shows how realizations reproduce it."""
        return False

    def simulate(self) -> None:
        raise NotImplementedError

    def deliver(self) -> None:
        outputs = {each.name() for each in self.run.algorithm.destinationParameterDefinitions()}
        if self.run.wants(*outputs - {"OUTPUT_MODEL"}):
            self.simulate()
