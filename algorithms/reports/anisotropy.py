"""Report sections on the anisotropy of one field."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...engine.anisotropy.analysis import Anisotropy, Statistic, Uncertainty, outline_numbers, rejects
from ...engine.anisotropy.density import JointDensity, isotropy_interval
from ...engine.anisotropy.ellipse import shape_vectors, thesis_convention
from ...engine.anisotropy.fields import Scattered, Subsamples
from ...engine.base.arrays import Array
from ...engine.exploration import kurtosis, skewness
from ...engine.files.provenance import Provenance
from ...engine.models.structure import unit_vector
from ..framework.styles import VALUES, display_range
from .figures import BLUE, GREY, RED, SERIES, colormap, draw_raster, map_axes, thinned
from .page import Report
from .variogram import describe_values

_COMPASS = ("north–south", "northeast–southwest", "east–west", "northwest–southeast")
_WIDEST_R = 12.0


@dataclass(frozen=True, eq=False)
class Outcome:
    analysis: Anisotropy
    uncertainty: Uncertainty
    level: float
    p_value: float
    statistic: Statistic
    replicates: int

    @property
    def anisotropic(self) -> bool:
        return rejects(self.p_value, self.level)

    @property
    def ratio_interval(self) -> tuple[float, float]:
        """It reaches 1 whenever the test leaves isotropy standing."""
        low, high = self.uncertainty.ratio_interval(self.level)
        return low, high if self.anisotropic else 1.0


def describe_outcome(outcome: Outcome) -> str:
    ellipse = outcome.analysis.ellipse
    p_value = f"p = {outcome.p_value:.3g}"
    if outcome.anisotropic:
        return (
            f"The field is anisotropic ({p_value}). Values stay alike {1 / ellipse.ratio:.1f} times as far along "
            f"azimuth {ellipse.azimuth:.0f}° (roughly {_COMPASS[round(ellipse.azimuth / 45) % 4]}) as across it."
        )
    if outcome.uncertainty.ratio_interval(outcome.level)[1] < 1:
        return (
            f"The evidence is too weak to show anisotropy ({p_value}), though the fit hints at a ratio of "
            f"{ellipse.ratio:.2f} along azimuth {ellipse.azimuth:.0f}°. The model is isotropic. If you know of a cause "
            "for that direction, fit a model to the variogram map too, and compare the two by cross-validation."
        )
    return (
        f"No anisotropy was shown ({p_value}): chance can give an ellipse like this one, with a ratio of "
        f"{ellipse.ratio:.2f}. Use an isotropic model, unless you know of a cause for a direction. A ratio as low as "
        f"{outcome.ratio_interval[0]:.2f} is not ruled out."
    )


def _draw_data(axes: Any, analysis: Anisotropy, solid: bool) -> None:
    field = analysis.field
    stride = 1 + max(analysis.field.grid.shape) // 600
    values = field.values[::stride, ::stride]
    axes.figure.colorbar(draw_raster(axes, field.grid, values, VALUES, display_range(values)), ax=axes, shrink=0.85)
    if isinstance(field, Scattered):
        axes.plot(*field.samples.coordinates[thinned(field.count, 3000)].T, ".", color="black", ms=1.5, alpha=0.6)
    points = analysis.subset.coordinates
    ellipse = analysis.ellipse
    turn = np.linspace(0, 2 * math.pi, 200)
    major, minor = (0.25 * np.ptp(points, axis=0).max() * unit_vector(ellipse.azimuth + each)[:2] for each in (0, 90))
    outline = points.mean(axis=0) + np.outer(np.cos(turn), major) + np.outer(np.sin(turn), minor) * ellipse.ratio
    axes.plot(*outline.T, color="white", lw=3.5)
    axes.plot(*outline.T, "-" if solid else "--", color=RED, lw=1.8)
    map_axes(axes)
    axes.set_adjustable("box")
    axes.set_title("The ellipse over the data")


def draw_regions(figure: Any, place: int, estimates: Sequence[Uncertainty], level: float) -> Any:
    """Calibrated regions on a dial with isotropy at its centre. Half a turn of azimuth fills the circle."""
    axes = figure.add_subplot(place, projection="polar")
    longest = math.log(1.6)
    for index, each in enumerate(estimates):
        outline = each.boundary(level)
        colour = SERIES[index % len(SERIES)]
        axes.plot(np.unwrap(np.arctan2(outline[:, 1], outline[:, 0])), np.hypot(*outline.T), color=colour)
        axes.plot(math.atan2(each.vector[1], each.vector[0]), math.hypot(*each.vector), "o", color=colour, ms=5)
        longest = max(longest, np.hypot(*outline.T).max())
    ratios = [each for each in (0.8, 0.5, 0.3, 0.2, 0.1, 0.05) if 0.12 < -math.log(each) / longest < 1]
    axes.plot(0, 0, "+", color="black", ms=10)
    axes.set_theta_zero_location("N")
    axes.set_theta_direction(-1)
    axes.set_thetagrids(range(0, 360, 60), [f"{each}°" for each in range(0, 180, 30)])
    axes.set_rgrids([-math.log(each) for each in ratios], [f"{each:g}" for each in ratios], 150, color=GREY)
    axes.set(ylim=(0, 1.05 * longest), title=f"Azimuth and ratio, {100 * level:g}% region")
    return axes


def add_outcome(report: Report, outcome: Outcome, use: Provenance) -> None:
    analysis = outcome.analysis
    level = outcome.level
    report.verdict(describe_outcome(outcome))

    def draw(figure: Any) -> None:
        _draw_data(figure.add_subplot(121), analysis, outcome.anisotropic)
        draw_regions(figure, 122, [outcome.uncertainty], level)

    report.chart(
        draw,
        f"Left: {describe_values(use)}, with the shape of the fitted ellipse; its size means nothing, and it is dashed "
        "if it may be chance. Right: the azimuths and ratios that agree with the data. The cross is isotropy.",
        (9.0, 4.2),
    )
    azimuth = analysis.ellipse.azimuth
    margin = outcome.uncertainty.azimuth_margin(level)
    directions = f"{(azimuth - margin) % 180:.0f}° to {(azimuth + margin) % 180:.0f}°" if margin < 90 else "any"
    ratios = "{:.2f} to {:.2f}".format(*outcome.ratio_interval)
    report.table(
        ("", "Estimate", f"{100 * level:g}% interval"),
        [
            ("Azimuth, clockwise from north", f"{azimuth:.0f}°", directions),
            ("Minor range over major range", f"{analysis.ellipse.ratio:.2f}", ratios),
        ],
    )
    report.text(
        f"The p-value compares the {('likelihood score', 'slope tensor')[outcome.statistic]} of the data with that of "
        f"{outcome.replicates:,} isotropic fields, simulated at the same places from a model fitted to the data. The "
        "region comes from anisotropic fields, so in a borderline case it may disagree with the verdict."
    )


def thesis_mesh(densities: Sequence[JointDensity], level: float, also: Sequence[float] = ()) -> tuple[Array, Array]:
    """A mesh of R and θ that holds the regions, and any further values of R."""
    found = np.concatenate([also, *(thesis_convention(each.boundary(level))[0] for each in densities)])
    low, high = np.log(np.clip([found.min(), found.max()], 1 / _WIDEST_R, _WIDEST_R))
    margin = 0.15 * (high - low) + 1e-3
    r, theta = np.meshgrid(np.exp(np.linspace(low - margin, high + margin, 300)), np.linspace(-45, 45, 241))
    return r, theta


def draw_region(axes: Any, mesh: tuple[Array, Array], density: JointDensity, level: float, **style: Any) -> None:
    levels = density.level(*mesh)
    (line,) = axes.plot([], [], **style)
    if levels.min() < level < levels.max():
        axes.contour(*mesh, levels, [level], colors=[line.get_color()], linestyles=[line.get_linestyle()])
    axes.set(xlabel="R", ylabel="θ (degrees)", xlim=mesh[0][0, [0, -1]], ylim=(-45, 45))


def add_published(report: Report, outcome: Outcome) -> None:
    analysis = outcome.analysis
    level = outcome.level
    slopes = outcome.analysis.slopes
    plain = analysis.density()
    parametric = analysis.density(parametric=True)
    low, high = isotropy_interval(analysis.field.count, level)

    def draw(figure: Any) -> None:
        mesh = thesis_mesh([plain, parametric], level, [low, high])
        panels = zip(figure.subplots(1, 2, sharey=True), (plain, parametric), ("Non-parametric", "Parametric"))
        for axes, density, title in panels:
            axes.pcolormesh(*mesh, density(*mesh), cmap=colormap(("#ffffff", BLUE)), shading="gouraud")
            axes.axvspan(low, min(high, _WIDEST_R), color=GREY, alpha=0.15, label="Isotropy interval")
            draw_region(axes, mesh, density, level, color=BLUE, label=f"{100 * level:g}% region")
            axes.plot(slopes.r, slopes.theta, "o", color=RED, label="Estimate")
            axes.set_title(title)
        axes.legend(fontsize=8.5, loc="upper left", bbox_to_anchor=(1, 1))

    region = outline_numbers(plain.boundary(level), slopes)
    values = analysis.field.samples.values if isinstance(analysis.field, Scattered) else analysis.field.values
    values = values[np.isfinite(values)]
    report.heading("The slope tensor, as Petrakis published it")
    report.facts(
        {
            "R, the range across θ over the range along it": f"{slopes.r:.3f}",
            "θ, anticlockwise from east": f"{slopes.theta:.1f}°",
            "The same as azimuth and ratio": f"{slopes.azimuth:.0f}°, {slopes.ratio:.2f}",
            f"Isotropy interval of R for {analysis.field.count:,} values": f"{low:.3f} to {high:.3f}",
            f"Non-parametric {100 * level:g}% region": (
                f"R from {region['r'].min():.3f} to {region['r'].max():.3f}, "
                f"θ from {region['theta'].min():.1f}° to {region['theta'].max():.1f}°"
            ),
            "Skewness and excess kurtosis": f"{skewness(values):.2f}, {kurtosis(values):.2f}",
            "Published test": "isotropic" if low <= slopes.r <= high else "anisotropic",
        }
    )
    report.text(
        "The published test takes the slopes as independent and ignores the layout of the samples, so it finds "
        "anisotropy too often. On rough fields this ratio is too close to 1. Rely on the results at the top."
    )
    report.chart(
        draw,
        "The joint density of R and θ. The parametric one allows for the correlation between slopes, by the fitted "
        "Matérn model. A region that leaves at 45° comes back at −45°, with R inverted.",
        (9.0, 3.4),
    )


def add_subsamples(report: Report, subsamples: Subsamples, level: float) -> None:
    (r, theta) = thesis_convention(shape_vectors(subsamples.tensors))
    density = subsamples.density

    def draw(figure: Any) -> None:
        cloud, by_r, by_theta = figure.subplots(1, 3)
        mesh = thesis_mesh([density], max(level, 0.995), r.tolist())
        cloud.plot(r, theta, "+", color=RED, ms=4)
        draw_region(cloud, mesh, density, level, color=BLUE)
        joint = density(*mesh)
        rs = mesh[0][0]
        thetas = mesh[1][:, 0]
        for axes, name, found, where, marginal in (
            (by_r, "R", r, rs, np.gradient(thetas) @ joint),
            (by_theta, "θ (degrees)", theta, thetas, joint @ np.gradient(rs)),
        ):
            axes.hist(found, 15, density=True, color=RED, alpha=0.4)
            axes.plot(where, marginal, color=BLUE)
            axes.set(xlabel=name, ylabel="Density")

    report.heading("Subsamples")
    report.chart(
        draw,
        f"R and θ of {len(r):,} random subsets of {subsamples.size:,} samples (red), against the non-parametric "
        f"density at their mean slope tensor (blue). {np.mean(density.level(r, theta) <= level):.0%} lie in its "
        f"{100 * level:g}% region.",
        (9.0, 3.0),
    )
