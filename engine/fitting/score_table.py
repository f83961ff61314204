"""The normal score table for a model that is about to be fitted: plain ranks, or eased towards the logarithm.

Ranks suit a field that has the same histogram everywhere. A plume on a background has not. Its ranks give most of
their range to the background's noise, so the model gets a large nugget. That nugget then reaches from clean ground
into the plume's part of the table, and flattens the plume. Cross-validation tells the two kinds of field apart.
"""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from functools import cache, partial

import numpy as np
from scipy import special

from ..base.arrays import Array
from ..base.errors import GeostatError
from ..base.feedback import inform, quietly
from ..base.parallel import working
from ..data.samples import Samples
from ..data.suspects import isolated_samples
from ..data.transforms import NormalScore
from ..kriging.estimator import Kriging
from ..models.drift import CONSTANT, Drift
from .blocks import canonical_order
from .posterior import Family, Posterior

_LOG_SHARES = (0.75, 0.92)  # the first suits a plume that is more ragged than its background
_FEWEST_VALUES = 8  # distinct ones
_MOST_SAMPLES = 1000  # of more, a random part decides
_CLASSES = 15
_LEAST_CHANCE = 1e-3  # keeps one surprising sample from deciding
_LEAD = 6.0  # in log-probability: where the tables are alike, chance gives an eased one less
_FAMILIES = (Family("exponential"), Family("matern", 1.5))


def suited_table(samples: Samples, ranks: NormalScore, drift: Drift = CONSTANT) -> NormalScore:
    """``ranks``, the samples' own table, or an eased one if that suits them better."""
    table = _chosen(samples, ranks, drift)
    if table.log_share:
        inform(
            f"The normal scores are eased: {abs(table.log_share):.0%} of each comes from the value's logarithm. Plain "
            "ranks suit these samples less, as where a plume stands out from its background."
        )
    return table


def suited_series_table(samples: Samples, ranks: NormalScore, drift: Drift = CONSTANT) -> NormalScore:
    """The same where the last coordinate is the time. Each place's visit nearest to the middle time decides."""
    places, times = samples.coordinates[:, :-1], samples.coordinates[:, -1]
    order = np.lexsort((times, np.abs(times - np.median(times))))
    visits = order[np.unique(places[order], axis=0, return_index=True)[1]]
    survey = replace(samples, coordinates=places).take(visits)
    return NormalScore(log_share=suited_table(survey, ranks, drift).log_share).whole(samples)


def _chosen(samples: Samples, ranks: NormalScore, drift: Drift) -> NormalScore:
    if len(np.unique(samples.values)) < _FEWEST_VALUES:
        return ranks
    samples = samples.take(canonical_order(samples)[0])
    with quietly(), working(), suppress(GeostatError):  # the fit that follows says what is wrong with the samples
        tables = _eased_tables(_with_confirmed_peaks(samples, ranks))
        if len(samples) > _MOST_SAMPLES:
            samples = samples.take(np.random.default_rng(0).choice(len(samples), _MOST_SAMPLES, replace=False))
        return _best(samples, ranks, tables, Drift(max(drift.degree, 0), drift.external))
    return ranks


def _eased_tables(ranks: NormalScore) -> list[NormalScore]:
    """Towards the side of the longer tail."""
    middle = float(ranks.inverse(np.zeros(1))[0])
    side = 1 if ranks.values[-1] - middle >= middle - ranks.values[0] else -1
    return [ranks.eased(side * share) for share in _LOG_SHARES]


def _best(samples: Samples, ranks: NormalScore, tables: list[NormalScore], drift: Drift) -> NormalScore:
    """Wrong ranks multiply the clean ground's values, which their merit hardly shows. So the further they are from
    the logarithm, the more they have to prove.
    """
    usual = tables[0]
    scores = usual.forward(samples.values)
    edges = usual.inverse(np.linspace(scores.min(), scores.max(), _CLASSES + 1)[1:-1])
    likeness = np.corrcoef(ranks.apply(samples).values, usual.apply(samples).values)[0, 1]
    departure = 2 * len(samples) * (1 - likeness)  # the sum of the standardized scores' squared differences
    merit = cache(partial(_merit, samples, drift, edges))
    return max(tables, key=merit) if merit(usual) + departure > merit(ranks) + _LEAD else ranks


def _with_confirmed_peaks(samples: Samples, ranks: NormalScore) -> NormalScore:
    """A narrow plume's top is detached in the histogram, as a hot spot is, but its neighbours lead up to it."""
    if ranks.hot_above is None or samples.values.max() <= ranks.hot_above:
        return ranks
    top = float(samples.values[~isolated_samples(samples)].max())
    if top <= ranks.hot_above:
        return ranks
    table = NormalScore().whole(samples.take(samples.values <= top))
    return replace(table, hot_above=table.values[-1])


def _merit(samples: Samples, drift: Drift, edges: Array, table: NormalScore) -> float:
    """The log-probability that the other samples give to each one's class. Unlike a density, it allows for ties."""
    scores = table.apply(samples)
    model = max(Posterior(scores, drift).modes(_FAMILIES, anisotropy=False), key=lambda mode: mode.evidence).model
    left_out = Kriging(scores, model, drift).leave_one_out()
    bounds = np.maximum.accumulate(np.r_[-np.inf, table.forward(edges), np.inf])  # hot spots share one score
    own = np.searchsorted(edges, samples.values)
    below, above = special.ndtr((bounds[np.array([own, own + 1])] - left_out.estimate) / left_out.stddev)
    return float(np.log(np.nan_to_num(above - below) + _LEAST_CHANCE).sum())
