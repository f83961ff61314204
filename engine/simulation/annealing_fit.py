"""How closely annealed realizations meet their targets."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..base.arrays import Array
from .annealing import Course
from .annealing_plan import Annealing
from .objectives import PatternTarget, VariogramTarget


@dataclass(eq=False)
class AnnealingFit:
    """Takes the realizations as they pass. ``gammas`` are measured afresh at the lags of ``variogram``."""

    plan: Annealing
    courses: list[Course] = field(default_factory=list)
    gammas: list[Array] = field(default_factory=list)

    @property
    def variogram(self) -> VariogramTarget | None:
        """The model's target, or else that of a continuous training image."""
        return next((each for each in self.plan.targets if isinstance(each, VariogramTarget)), None)

    def add(self, values: Array, course: Course) -> None:
        self.courses.append(course)
        if self.variogram:
            self.gammas.append(self.variogram.measure(self.plan.image(values)))

    @property
    def variogram_misfit(self) -> float | None:
        return float(np.abs(np.array(self.gammas) / self.variogram.gamma - 1).max()) if self.variogram else None

    @property
    def pattern_misfit(self) -> float | None:
        columns = [isinstance(each, PatternTarget) for each in self.plan.targets]
        return max(float(each.misfits[-1, columns].max()) for each in self.courses) if any(columns) else None
