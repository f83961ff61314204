"""The courses of boreholes, and the intervals down them."""

from __future__ import annotations

import numpy as np

from ..base.arrays import Array


def downward(dips: Array) -> Array:
    """Dips that are positive downward. The commoner sign points down, and at a tie the negative one."""
    return dips if (dips > 0).sum() > (dips < 0).sum() else -dips


def _arc(start: Array, end: Array, length: Array, share: Array) -> Array:
    """The offset after a share of a circular arc, which turns from one direction to another over its length."""
    angle = np.arccos(np.clip((start * end).sum(axis=1), -1, 1))
    angle = np.clip(angle, 1e-4, np.pi - 1e-4)  # the formula tends to the straight line, but is 0/0 at it
    scale = 2 * length * np.sin(share * angle / 2) / (angle * np.sin(angle))
    first, second = scale * np.sin(angle - share * angle / 2), scale * np.sin(share * angle / 2)
    return first[:, None] * start + second[:, None] * end


def desurvey(along: Array, azimuths: Array, dips: Array, depths: Array) -> Array:
    """East, north and up from the collar at ``depths`` down one hole, by minimum curvature.

    The hole was surveyed at the distances ``along``, in degrees, with dips positive downward. It runs straight
    above the first survey and below the last.
    """
    along, first = np.unique(along, return_index=True)
    azimuths, dips = np.radians(azimuths[first]), np.radians(dips[first])
    heading = np.c_[np.cos(dips) * np.sin(azimuths), np.cos(dips) * np.cos(azimuths), -np.sin(dips)]
    lengths = np.diff(along)
    steps = _arc(heading[:-1], heading[1:], lengths, np.ones(len(lengths)))
    places = np.cumsum(np.vstack([along[0] * heading[0], steps]), axis=0)
    last = np.maximum(np.searchsorted(along, depths, side="right") - 1, 0)
    beyond = depths - along[last]
    offsets = beyond[:, None] * heading[last]
    bent = (beyond > 0) & (last < len(lengths))
    leg = last[bent]
    offsets[bent] = _arc(heading[leg], heading[leg + 1], lengths[leg], beyond[bent] / lengths[leg])
    return places[last] + offsets


def overlapping(holes: Array, tops: Array, bottoms: Array) -> Array:
    """The indices of the intervals that start inside another of their hole. Repeats of one interval do not."""
    found = []
    order = np.lexsort((bottoms, tops, holes))
    previous, reach = (-1, 0.0, 0.0), 0.0
    for row, interval in zip(order.tolist(), zip(*(each[order].tolist() for each in (holes, tops, bottoms)))):
        hole, top, bottom = interval
        if hole != previous[0]:
            reach = bottom
        elif interval != previous and top < reach - 1e-6 * abs(reach):
            found.append(row)
        previous, reach = interval, max(reach, bottom)
    return np.array(found, dtype=int)
