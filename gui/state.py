"""All that the user has chosen, as one value, and the history of such values."""

from __future__ import annotations

from dataclasses import dataclass
from enum import IntEnum

from ..engine.data.transforms import Transform
from ..engine.fitting.draft import Draft
from ..engine.search.neighborhood import Neighborhood
from ..engine.search.patches import Automatic
from ..engine.variogram.lags import OMNIDIRECTIONAL, Direction

MOST_UNDOS = 200


class Directions(IntEnum):
    ALL = 0
    FOUR = 1
    AXES = 2


FOUR_DIRECTIONS = tuple(Direction(azimuth) for azimuth in (0, 45, 90, 135))


@dataclass(frozen=True)
class State:
    """An empty ``field``, a missing ``draft`` and ``suggest_transform`` leave those choices to the studio.

    automatic: the model is Automatic kriging's, and the draft only shows it. No other takes ``covariates``.
    mask, barriers, covariates: layer ids.
    """

    field: str = ""
    selected_only: bool = False
    excluded: frozenset[int] = frozenset()
    transform: Transform | None = None
    suggest_transform: bool = True
    degree: int = 0
    lag_width: float | None = None
    max_distance: float | None = None
    view: Directions = Directions.ALL
    neighborhood: Neighborhood = Automatic()  # noqa: RUF009
    draft: Draft | None = None
    automatic: bool = False
    mask: str = ""
    barriers: str = ""
    covariates: tuple[str, ...] = ()

    @property
    def layers(self) -> tuple[str, str, tuple[str, ...]]:
        """The mask, the barriers and the covariates that are in use."""
        return self.mask, self.barriers, self.covariates if self.automatic else ()

    @property
    def lags(self) -> tuple[float | None, float | None]:
        return self.lag_width, self.max_distance

    @property
    def variable(self) -> tuple[str, Transform | None, int]:
        """What a model describes. Curves of different variables cannot share a plot."""
        return self.field, self.transform, self.degree

    @property
    def directions(self) -> tuple[Direction, ...]:
        if self.view is Directions.AXES:
            azimuth = round(self.draft.azimuth) if self.draft else 0
            return Direction(azimuth), Direction(azimuth + 90)
        return FOUR_DIRECTIONS if self.view is Directions.FOUR else OMNIDIRECTIONAL


class History:
    """``present`` may be set directly, for a change that is no step of its own."""

    def __init__(self) -> None:
        self.present = State()
        self.past: list[State] = []
        self.future: list[State] = []

    def push(self, state: State) -> None:
        if state != self.present:
            self.past = [*self.past, self.present][-MOST_UNDOS:]
            self.future = []
            self.present = state

    def undo(self) -> None:
        if self.past:
            self.future.append(self.present)
            self.present = self.past.pop()

    def redo(self) -> None:
        if self.future:
            self.past.append(self.present)
            self.present = self.future.pop()
