"""What a field model consists of, apart from what it can do."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum

from ..base.errors import GeostatError
from ..data.bounds import UNBOUNDED, Bounds
from ..data.power import Power
from ..data.transforms import Transform
from ..data.warp import Warp
from ..estimation.calibration import Calibration
from ..models.model import Model
from .component import Component
from .covariates import Feature
from .timing import Timing

_MOST_COMPONENTS = 50


class Outliers(Enum):
    """What becomes of a lone sample far beyond all its neighbours: it is kept like any other, or out of the kriging."""

    KEEP = "keep"
    HOT_SPOTS = "hot_spots"
    DROP = "drop"


@dataclass(frozen=True, repr=False)
class Mixture:
    """The parts of a `FieldModel`.

    components: only their relative weights matter.
    calibration: of the scores' standard deviations.
    covariates: the columns of the samples' covariates that the components read.
    bounds: no result passes them.
    spatial: the variogram of the scores without covariates, if the components have some.
    mean: the known mean, in the data's units, for components whose drift has the degree -1.
    uncertain: it was fitted to its samples, so realizations draw its sill and its histogram too.
    timing: for samples with times. The one component is then the field at a time of the usual spread.
    """

    components: Sequence[Component]
    calibration: Calibration | None = None
    covariates: tuple[int, ...] = ()
    bounds: Bounds = UNBOUNDED
    outliers: Outliers = Outliers.KEEP
    spatial: Model | None = None
    mean: float | None = None
    uncertain: bool = False
    timing: Timing | None = None

    def __post_init__(self) -> None:
        object.__setattr__(self, "components", tuple(self.components))
        if not 0 < len(self.components) <= _MOST_COMPONENTS:
            raise GeostatError(f"A field model needs between 1 and {_MOST_COMPONENTS} 'components'.")
        if self.timing and not (len(self.components) == 1 and self.leader.plain and self.leader.model.bounded):
            raise GeostatError("A model with 'time' has one of the 'components', with a sill and no kernel.")
        if self.timing and len(self.timing.centres) != len(self.covariates):
            raise GeostatError("The 'time' needs one of the 'centres' for each of the 'covariate_columns'.")
        if any(not each.column < len(self.covariates) for each in self.features):
            raise GeostatError("Each feature's 'column' must be the position of one of the 'covariate_columns'.")

    @property
    def features(self) -> list[Feature]:
        """The covariates as the components' kernels read them."""
        return [feature for each in self.components if each.kernel for feature in each.kernel.features]

    @property
    def numbers(self) -> list[int]:
        """The positions among ``covariates`` of the kernels' numbers."""
        return sorted({each.column for each in self.features if not each.categorical})

    @property
    def classes(self) -> list[int]:
        """The positions among ``covariates`` of the kernels' classes."""
        return sorted({each.column for each in self.features if each.categorical})

    @property
    def leader(self) -> Component:
        """The component with the largest weight."""
        return max(self.components, key=lambda each: each.weight)

    @property
    def shares(self) -> dict[Transform, float]:
        """Each transform's share of the weight, the largest first."""
        total = sum(each.weight for each in self.components)
        shares = dict[Transform, float]()
        for each in self.components:
            shares[each.transform] = shares.get(each.transform, 0.0) + each.weight / total
        return dict(sorted(shares.items(), key=lambda item: -item[1]))

    def bounded(self, transform: Transform) -> Transform:
        """A component's transform, with a way back that stops at the bounds."""
        if isinstance(transform, (Warp, Power)):
            return replace(transform, bounds=self.bounds)
        return self.bounds.around(transform) or transform
