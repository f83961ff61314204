"""Choosing which candidates to switch: one at a time, and then by exchanges."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array, chunks
from ..base.feedback import checkpoint, progress
from .criteria import Loss, Mean
from .network import Tableau

_ALL_UP_TO = 1_500_000  # candidates times targets; of more, only the promising candidates are judged in full
_PROMISING = 128
_PARTNERS = 48  # of each kind, for an exchange
_POOL = 1500  # about so many candidates take part in the exchanges
_FEWEST_PARTNERS = 8
_PASSES = 4
_WORTHWHILE = 1e-6  # share of the loss that an exchange must save
_ENTRIES_AT_ONCE = 1 << 17


def _promise(tableau: Tableau, loss: Loss) -> Array:
    """What switching each candidate saves, if the loss is linear in the variances."""
    slopes = loss.slopes(tableau.variance)
    parts = chunks(len(tableau.rows), _ENTRIES_AT_ONCE // len(slopes))
    sums = np.concatenate([np.square(tableau.rows[part]) @ slopes for part in parts])
    return sums / np.where(tableau.pivots == 0, np.inf, tableau.pivots)


def _highest(scores: Array, among: Array, count: int) -> Array:
    return among[np.argsort(-scores[among], kind="stable")[:count]]


def _best(tableau: Tableau, loss: Loss, among: Array, after: int | None = None) -> tuple[int, float]:
    checkpoint()
    losses = loss(tableau.variances(among, after))
    return int(among[losses.argmin()]), float(losses.min())


def pick_next(tableau: Tableau, loss: Loss, chosen: list[int]) -> None:
    """Switch the best candidate that is not yet ``chosen``, and add it to them."""
    among = np.delete(np.arange(len(tableau.rows)), chosen)
    if isinstance(loss, Mean):
        among = _highest(_promise(tableau, loss), among, 1)
    elif tableau.rows.size > _ALL_UP_TO:
        among = _highest(_promise(tableau, loss), among, _PROMISING)
    chosen.append(_best(tableau, loss, among)[0])
    tableau.switch(chosen[-1])


def greedy(tableau: Tableau, loss: Loss, count: int) -> list[int]:
    chosen: list[int] = []
    for done in range(count):
        progress(done / count)
        pick_next(tableau, loss, chosen)
    return chosen


def exchange(tableau: Tableau, losses: Sequence[Loss], chosen: list[int]) -> list[int]:
    """Better ones in place of the ``chosen``, by each of the losses in turn. The tableau stays as it is."""
    others = np.delete(np.arange(len(tableau.rows)), chosen)
    if not len(others):
        return chosen
    pool = np.arange(len(tableau.rows))
    if tableau.rows.size > _ALL_UP_TO:
        count = max(_POOL // len(chosen), _FEWEST_PARTNERS)
        alike = [_highest(_likeness(tableau, index), others, count) for index in chosen]
        pool = np.unique(np.concatenate([chosen, *alike, _highest(_promise(tableau, losses[0]), others, _POOL // 4)]))
    part = tableau.part(pool)
    picks = np.searchsorted(pool, chosen).tolist()
    for done, loss in enumerate(losses):
        for each in range(_PASSES):
            progress((done + each / _PASSES) / len(losses))
            if not _improve(part, loss, picks):
                break
    return pool[picks].tolist()


def _likeness(tableau: Tableau, index: int) -> Array:
    """How well each candidate could stand in for one."""
    return tableau.column(index) ** 2 / np.maximum(np.abs(tableau.pivots), 1e-300)


def _improve(tableau: Tableau, loss: Loss, chosen: list[int]) -> bool:
    """Try to replace each of the ``chosen`` by one like it, or by a promising one. Tells whether any was."""
    before = list(chosen)
    promise = _promise(tableau, loss)
    for slot, index in enumerate(before):
        among = np.delete(np.arange(len(tableau.rows)), chosen)
        among = np.union1d(*(_highest(each, among, _PARTNERS) for each in (_likeness(tableau, index), promise)))
        other, value = _best(tableau, loss, among, index)
        if value < (1 - _WORTHWHILE) * float(loss(tableau.variance)):
            # On before off: a domain that is left without a station for a moment costs digits.
            for each in sorted((index, other), key=tableau.on.__getitem__):
                tableau.switch(each)
            chosen[slot] = other
    return chosen != before
