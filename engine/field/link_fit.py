"""The link under which counts predict each other best."""

from __future__ import annotations

import numpy as np

from ..base.errors import present
from ..base.feedback import progress, quietly
from ..data.links import Link, Rate, Share
from ..data.samples import Samples
from ..fitting.posterior import Mode, Posterior
from ..kriging.counts import Counts
from ..kriging.estimator import Kriging

_BENDS = (1.0, 1 / 4, 1 / 16)  # times the mean rate


def fit_link(samples: Samples) -> tuple[Link, Posterior, Mode]:
    """With the posterior and the mode of the covariance under it. The bend is lowered for as long as that helps."""
    samples.require_variation()
    mean = float(present(samples.counts).sum() / present(samples.sizes).sum())
    links = [Share()] if samples.binomial else [Rate(), *(Rate(mean * each) for each in _BENDS)]
    best, highest = None, -np.inf
    for done, link in enumerate(links):
        progress(0.35 * done / len(links))
        scores = link.apply(samples)
        posterior = Posterior(scores, blocks=best and best[1].blocks)
        mode = posterior.mode(best and best[2])
        score = _log_score(Counts.of(scores), mode) if len(links) > 1 else 0.0
        if best and not score > highest:
            break
        best, highest = (link, posterior, mode), score
    return present(best)


def _log_score(counts: Counts, mode: Mode) -> float:
    with quietly():
        others = Kriging(mode.samples, mode.model).leave_one_out()
    variance = np.maximum(others.stddev**2 - present(mode.samples.errors) ** 2, 1e-6 * mode.model.sill)
    return counts.log_score(others.estimate, np.sqrt(variance))
