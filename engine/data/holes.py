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


def usual_length(spans: Array) -> float:
    """That of the intervals (n, 2) which hold the middle of the sampled length, were they sorted by length."""
    lengths = np.sort(spans[:, 1] - spans[:, 0])
    return float(lengths[np.searchsorted(np.cumsum(lengths), lengths.sum() / 2)])


def composites(holes: Array, spans: Array) -> Array:
    """A label for each interval (n, 2). Touching ones share it, until together they are half the usual length."""
    typical = min(
        usual_length(spans), 2 * float(np.median(spans[:, 1] - spans[:, 0]))
    )  # a few long ones must not set it
    least = typical / 2 * (1 - 1e-6)
    labels = np.arange(len(spans))
    first, start, end, hole = 0, 0.0, 0.0, None
    order = np.lexsort((spans[:, 1], spans[:, 0], holes))
    for row, own, (top, bottom) in zip(order.tolist(), holes[order].tolist(), spans[order].tolist()):
        touches = own == hole and abs(top - end) <= 1e-3 * least
        if not (touches and min(end - start, bottom - top) < least and bottom - start <= 1.5 * typical):
            first, start = row, top
        labels[row], end, hole = first, bottom, own
    return labels
