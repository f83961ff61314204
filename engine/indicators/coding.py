"""Values and classes as indicators: one column of 0 and 1 per threshold or class."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..base.arrays import Array
from ..base.errors import GeostatError

MAX_INDICATORS = 100


def code_thresholds(
    values: Array, thresholds: Sequence[float], censored: Array | None = None, above: Array | None = None
) -> Array:
    """(n, k): 1 where the value is at most the threshold (Bárdossy's equation 6.2).

    A ``censored`` value is a detection limit. It says nothing about lower thresholds, and is NaN there.
    One that is ``above`` a measuring range says nothing about higher thresholds.
    """
    below = np.asarray(past_range(values, above))[:, None] <= np.asarray(thresholds, dtype=float)
    indicators = below.astype(float) if censored is None else np.where(censored[:, None] & ~below, np.nan, below)
    return indicators if above is None else np.where(above[:, None] & below, np.nan, indicators)


def past_range(values: Array, above: Array | None) -> Array:
    """The values, with those ``above`` a measuring range just past its top, so that they exceed a threshold there."""
    return values if above is None else np.where(above, np.nextafter(values, np.inf), values)


def code_classes(values: Array, count: int) -> Array:
    """(n, count): 1 in the column of each sample's class, for classes numbered from 1."""
    if not np.isin(values, np.arange(1, count + 1)).all():
        raise GeostatError(f"The samples' values must be class numbers from 1 to {count}.")
    return (np.asarray(values)[:, None] == np.arange(1, count + 1)).astype(float)


def proportions(indicators: Array) -> Array:
    """The mean of each indicator over the samples that inform it; 0 if none does."""
    return np.nansum(indicators, axis=0) / np.maximum((~np.isnan(indicators)).sum(axis=0), 1)


def quantile_thresholds(values: Array, count: int = 9, censored: Array | None = None) -> tuple[float, ...]:
    """Up to ``count`` sample values that cut the samples into parts of equal size.

    None lies below the lowest detection limit, where only the detected values would be heard.
    """
    if censored is not None:
        if censored.all():
            raise GeostatError("All values are below a detection limit, so there is nothing to map. Check the field.")
        telling = ~censored | (values < values[~censored].max())  # a higher limit informs no threshold in between
        values = values[telling]
        censored = censored[telling]
    ordered = np.sort(values)
    cuts = ordered[np.ceil(np.arange(1, count + 1) * len(ordered) / (count + 1)).astype(int) - 1]
    if censored is not None and censored.any():
        cuts = np.maximum(cuts, values[censored].min())
    lower = ordered[ordered < ordered[-1]]
    if not len(lower):
        raise GeostatError("All samples have the same value, so no threshold divides them. Choose another field.")
    return tuple(np.unique(np.minimum(cuts, lower[-1])).tolist())


def interval_names(thresholds: Sequence[float]) -> list[str]:
    """The k + 1 intervals that rising thresholds cut, in words."""
    ends = [f"{each:.7g}" for each in thresholds]
    return [f"up to {ends[0]}", *(f"{low} to {high}" for low, high in zip(ends, ends[1:])), f"above {ends[-1]}"]
