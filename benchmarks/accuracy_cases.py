"""The cases of the accuracy benchmark: six real ones, and simulated ones of many kinds."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy import special

from geostat_toolbox.engine import Model, Samples, Structure

_SIDE = 1000.0
_TEST_POINTS = 300
SIZES = (20, 40, 70, 100, 150, 200, 300, 700)
SHAPES = ("normal", "lognormal", "normal", "mild skew", "normal", "many zeros", "outliers", "lognormal", "bounded")
DESIGNS = ("uniform", "clustered", "grid", "uniform", "lines", "preferential", "uniform")

# R code that leaves a training and a test table, each with x, y and z, in the list `cases`.
REAL_CASES = """
    data(jura); data(sic2004); data(sic97); data(walker)
    located <- function(points, name) data.frame(coordinates(points), points[[name]])
    lake <- located(walker.exh, "V")
    lake <- lake[!paste(lake$X, lake$Y) %in% paste(walker$X, walker$Y), ]
    set.seed(1)
    cases <- list(
        jura_cd = list(prediction.dat[c("Xloc", "Yloc", "Cd")], validation.dat[c("Xloc", "Yloc", "Cd")]),
        jura_ni = list(prediction.dat[c("Xloc", "Yloc", "Ni")], validation.dat[c("Xloc", "Yloc", "Ni")]),
        sic2004 = list(sic.val[c("x", "y", "dayx")], sic.test[c("x", "y", "dayx")]),
        sic2004_emergency = list(sic.val[c("x", "y", "joker")], sic.test[c("x", "y", "joker")]),
        sic97 = list(located(sic_obs, "rainfall"), located(sic_full[!sic_full$ID %in% sic_obs$ID, ], "rainfall")),
        walker = list(located(walker, "V"), lake[sample(nrow(lake), 2000), ])
    )
"""


@dataclass(frozen=True, eq=False)
class Case:
    name: str
    train: Samples
    test: Samples
    traits: dict[str, str] = field(default_factory=dict)


def simulated_case(seed: int, count: int | None = None) -> Case:
    """Consecutive seeds cycle through the sizes, the shapes of the histogram and the designs."""
    random = np.random.default_rng(seed)
    count, shape, design = count or SIZES[seed % 8], SHAPES[seed % 9], DESIGNS[seed % 7]
    extent = _SIDE * np.array([1, random.uniform(0.5, 1)])
    sites = _design(design, count, random) * extent
    points = np.r_[sites, random.random((_TEST_POINTS, 2)) * extent]
    model, trend = _model(random), random.random() < 0.3
    scores = np.linalg.cholesky(model.covariance(points, points) + 1e-8 * np.eye(len(points))) @ random.normal(
        size=len(points)
    )
    if trend:
        x, y = (points / extent * 2 - 1).T
        drift = np.c_[x, y, x * y, x * x, y * y] @ (random.normal(size=5) * [1.2, 1.2, 0.4, 0.4, 0.4])
        scores = (scores + drift - drift.mean()) / np.sqrt(1 + drift.var())
    values, train = _shaped(shape, scores, random), np.arange(len(sites))
    if design == "preferential":  # high values are more likely to be sampled
        train = np.argsort(-0.7 * scores[train] - random.gumbel(size=len(train)))[:count]
    traits = {
        "Samples": "20 to 40" if count <= 40 else "70 to 150" if count <= 150 else "200 to 700",
        "Values": shape,
        "Design": design,
        "Anisotropy": "no" if model.isotropic else "yes",
        "Trend": "yes" if trend else "no",
    }
    samples = Samples(points, values)
    return Case(f"simulated_{seed}", samples.take(train), samples.take(slice(len(sites), None)), traits)


def _design(design: str, count: int, random: np.random.Generator) -> np.ndarray:
    if design == "grid":
        side = round(count**0.5)
        return (np.indices((side, side)).reshape(2, -1).T + 0.5) / side
    points = random.random((count * (2 if design == "preferential" else 1), 2))
    if design == "clustered":
        spread = count // 3
        parents = random.integers(max(3, count // 20), size=count - spread)
        points[spread:] = points[parents] + random.normal(0, 0.025, (count - spread, 2))
    if design == "lines":
        lines = max(3, round(count**0.5 / 2))
        points[:, 0] = (np.arange(count) % lines + 0.5) / lines + random.normal(0, 0.004, count)
    return points


def _model(random: np.random.Generator) -> Model:
    nugget = random.choice([0.002, 0.03, 0.1, 0.2, 0.35, 0.5])
    reach = _SIDE * np.exp(random.uniform(np.log(0.15), np.log(1.2)))
    axes = {"azimuth": random.uniform(0, 180), "ratio": random.uniform(0.25, 0.7)} if random.random() < 0.45 else {}
    kind = random.choice(["spherical", "exponential", "gaussian", "cubic", "matern", "nested"])
    if kind == "nested":
        share = random.uniform(0.3, 0.7) * (1 - nugget)
        parts = [
            Structure("spherical", share, reach / random.uniform(3, 8)),
            Structure("exponential", 1 - nugget - share, 1.5 * reach, **axes),
        ]
    else:
        smoothness = random.choice([0.3, 1.0, 1.5, 2.5]) if kind == "matern" else None
        parts = [Structure(str(kind), 1 - nugget, reach, smoothness=smoothness, **axes)]
    return Model([Structure("nugget", nugget), *parts])


def _shaped(shape: str, scores: np.ndarray, random: np.random.Generator) -> np.ndarray:
    if shape == "lognormal":
        return 10 * np.exp(random.uniform(0.4, 1.3) * scores)
    if shape == "mild skew":
        return special.gammaincinv(random.uniform(1.5, 6), special.ndtr(scores))
    if shape == "many zeros":
        return 10 * np.maximum(scores - np.quantile(scores, random.uniform(0.15, 0.6)), 0) ** random.uniform(1, 1.8)
    if shape == "bounded":
        return 100 * special.expit(1.2 * scores + random.normal(0, 0.7))
    values = 10 * scores + random.choice([0, 50, 200])
    if shape == "outliers":  # blunders in the samples; the test points hold the truth
        wrong = random.choice(len(scores) - _TEST_POINTS, max(1, (len(scores) - _TEST_POINTS) // 70), replace=False)
        values[wrong] += 10 * random.uniform(5, 15, len(wrong)) * random.choice([1, 1, -1], len(wrong))
    return values
