"""How often the tests of isotropy reject, and how well the ellipse is estimated, on seeded Gaussian fields.

    python benchmarks/anisotropy_study.py [size] [power] [skewed] [compare]

Each part prints a Markdown table, and takes minutes. The exit status is 1 if a
calibrated test's rate on isotropic fields lies outside 2 to 9%.
"""

import sys
from dataclasses import dataclass

import harness  # noqa: F401
import numpy as np

from geostat_toolbox.engine import Grid, Samples
from geostat_toolbox.engine.anisotropy.analysis import Anisotropy, Statistic, rejects
from geostat_toolbox.engine.anisotropy.comparison import compare_anisotropy
from geostat_toolbox.engine.anisotropy.density import isotropy_interval
from geostat_toolbox.engine.anisotropy.fields import Gridded, Scattered
from kit.data import nugget_plus

SIDE, LEVEL, REPLICATES, FIELDS_PER_LAYOUT = 1000, 0.95, 199, 20


@dataclass(frozen=True)
class Design:
    """``size`` is a number of points, or a grid's columns and rows. The sill is 1, and the area 1,000 × 1,000."""

    layout: str
    size: object
    type: str
    range: float
    nugget: float
    fields: int

    def __str__(self):
        size = " × ".join(map(str, self.size)) if self.layout == "grid" else f"{self.size:,}"
        return f"{self.layout}, {size} | {self.type} {self.range:g}, nugget {self.nugget:g}"

    def places(self, random):
        if self.layout == "grid":
            columns, rows = self.size
            return Grid((0, SIDE / columns, 0, SIDE, 0, -SIDE / rows), rows, columns)
        points = random.uniform(0, SIDE, (self.size, 2))
        if self.layout == "clustered":  # a quarter stay uniform
            count = 3 * self.size // 4
            points[:count] = random.uniform(100, 900, (10, 2))[np.arange(count) % 10] + random.normal(0, 40, (count, 2))
        return points

    def draw(self, count, seed, ratio=1.0, change=None):
        """Analyses with their true azimuths. The fields come from NumPy's Cholesky factor, not from the engine."""
        random = np.random.default_rng([seed, *str(self).encode()])
        for _ in range(count // FIELDS_PER_LAYOUT):
            places, azimuth, field = self.places(random), random.uniform(0, 180), None
            points = places.centres() if self.layout == "grid" else places
            model = nugget_plus(self.nugget, self.type, 1, self.range / ratio**0.5, azimuth=azimuth, ratio=ratio)
            lower = np.linalg.cholesky(model.covariance(points, points) + 1e-10 * np.eye(len(points)))
            for values in random.normal(size=(FIELDS_PER_LAYOUT, len(points))) @ lower.T:
                values = change(values) if change else values
                if self.layout == "grid":
                    field = Gridded(values.reshape(places.shape), places)
                else:
                    field = Scattered(Samples(points, values), like=field)
                yield Anisotropy(field), azimuth


DESIGNS = [
    Design("uniform", 100, "exponential", 400, 0, 400),
    Design("uniform", 100, "gaussian", 300, 0.1, 400),
    Design("clustered", 150, "spherical", 300, 0.3, 400),
    Design("uniform", 300, "gaussian", 150, 0, 200),
    Design("clustered", 400, "exponential", 300, 0, 200),
    Design("grid", (20, 20), "gaussian", 150, 0, 200),
    Design("grid", (30, 15), "exponential", 300, 0.2, 200),
    Design("uniform", 1000, "spherical", 200, 0.1, 200),
    Design("clustered", 1000, "gaussian", 150, 0.2, 200),
    Design("grid", (32, 32), "exponential", 200, 0, 200),
]


def verdicts(analysis, seed):
    """Whether the score, the calibrated slope tensor and the published test reject."""
    low, high = isotropy_interval(analysis.field.count, LEVEL)
    calibrated = [rejects(analysis.p_value(statistic, REPLICATES, seed), LEVEL) for statistic in Statistic]
    return [*calibrated, not low <= analysis.slopes.r <= high]


def rates(cases):
    return np.mean([verdicts(analysis, seed) for seed, (analysis, _) in enumerate(cases)], axis=0)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def size():
    row("Design", "Model", "Fields", "Score", "Slope tensor", "Published")
    calibrated = True
    for design in DESIGNS:
        found = rates(design.draw(design.fields, 1))
        row(design, design.fields, *(f"{each:.1%}" for each in found))
        calibrated &= all(0.02 <= each <= 0.09 for each in found[:2])
    return calibrated


def power():
    row("Design", "Model", "Ratio", "Score", "Slope tensor", "RATIO", "RMSE", "Raw ratio", "Azimuth error", "Covered")
    for design in (DESIGNS[0], DESIGNS[3], DESIGNS[4], DESIGNS[6]):
        for stretch in (1.5, 2, 3):
            found = []
            for seed, (analysis, azimuth) in enumerate(design.draw(60, round(10 * stretch), 1 / stretch)):
                uncertainty, ellipse = analysis.uncertainty(REPLICATES, seed), analysis.ellipse
                (low, high), turn = uncertainty.ratio_interval(LEVEL), abs((ellipse.azimuth - azimuth + 90) % 180 - 90)
                covered = low <= 1 / stretch <= high, turn <= uncertainty.azimuth_margin(LEVEL)
                found.append([*verdicts(analysis, seed)[:2], ellipse.ratio, analysis.slopes.ratio, turn, *covered])
            score, slopes, ratio, raw, turn, ratios, azimuths = np.transpose(found)
            error = np.sqrt(np.mean((ratio - 1 / stretch) ** 2))
            cells = f"{1 / stretch:.2f} | {score.mean():.0%} | {slopes.mean():.0%} | {ratio.mean():.2f} | {error:.2f}"
            coverage = f"{ratios.mean():.0%}, {azimuths.mean():.0%}"
            row(design, cells, f"{raw.mean():.2f}", f"{np.median(turn):.0f}°", coverage)


def skewed():
    row("Design", "Model", "Values", "Score", "Slope tensor", "Published")
    changes = {"lognormal": np.exp, "one outlier of 10": lambda values: values + 10 * (np.arange(len(values)) == 0)}
    for name, change in changes.items():
        row(DESIGNS[0], name, *(f"{each:.1%}" for each in rates(DESIGNS[0].draw(200, 2, change=change))))


def compare():
    row("Design", "Model", "Ratios", "Told apart")
    for design in (DESIGNS[0], DESIGNS[6]):
        for first, second, count in ((0.5, 0.5, 200), (0.5, 1.0, 60)):
            # One seed gives both fields the same layouts and azimuths, so they are paired across a layout's draws.
            one, two = ([each for each, _ in design.draw(2 * count, 3, ratio)] for ratio in (first, second))
            found = [compare_anisotropy(pair, REPLICATES, k).p_value for k, pair in enumerate(zip(one[::2], two[1::2]))]
            row(design, f"{first:g} and {second:g}", f"{np.mean([rejects(each, LEVEL) for each in found]):.1%}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (size, power, skewed, compare)}
    sys.exit(False in [parts[name]() for name in sys.argv[1:] or parts])
