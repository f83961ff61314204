"""Draw the manual's figures into docs/images, with the engine.

scripts/with-qgis python scripts/figures.py [NAME...]
"""

# ruff: noqa: E402  (the checkout joins the path before the engine is imported)
import sys
import warnings
from pathlib import Path

import numpy as np
from matplotlib.colors import LightSource, ListedColormap
from matplotlib.figure import Figure
from matplotlib.patches import Arc, Ellipse
from PIL import Image

ROOT = Path(__file__).resolve().parents[1]
sys.path.append(str(ROOT))

import engine as e
from engine.anisotropy.variogram_map import VariogramMap
from engine.barriers.detours import Barriers
from engine.design.network import Site
from engine.design.plans import Area, Goal, design_sampling
from engine.estimation.inverse_distance import InverseDistance
from engine.fitting.selection import fit_samples
from engine.interpolators import NearestSample, ThinPlateSpline, Triangulation
from engine.intrinsic.estimator import irf_kriging
from engine.intrinsic.model import GeneralizedCovariance
from engine.kriging.methods import external_drift_kriging
from engine.multivariate.fitting import fit_coregionalization
from engine.search.patches import Automatic
from engine.simulation.categories import class_shares
from engine.simulation.indicator import IndicatorSimulation
from engine.simulation.truncated import TruncatedGaussian, fit_hidden
from engine.spacetime.kriging import spacetime_kriging
from engine.spacetime.model import SpaceTimeModel

BLUE, RED, GREY = "#1f6fb2", "#c0392b", "#7b8794"
CLASSES = ListedColormap(["#1f6fb2", "#e8c468", "#2e8b57"])
MEUSE, CELLS = (
    np.genfromtxt(ROOT / "examples/data" / name, delimiter=",", names=True) for name in ("meuse.csv", "meuse_grid.csv")
)
PLACES, CENTRES = np.c_[MEUSE["x"], MEUSE["y"]], np.c_[CELLS["x"], CELLS["y"]]
MEUSE_CELL = 40
ZINC = e.Samples(PLACES, MEUSE["zinc"])
ZINC_SCALE = {"vmin": 100, "vmax": 1500}
ZINC_MODEL = e.Model([e.Structure("nugget", 0.05), e.Structure("spherical", 0.59, 900)])
FIGURES = {}


def figure(panels, height=3.6):
    """Register a function that draws on so many axes. Its name is the file's."""

    def register(draw):
        FIGURES[draw.__name__.replace("_", "-")] = draw, panels, height
        return draw

    return register


def show(axes, values, title, bar=None, **style):
    image = axes.imshow(values, interpolation="nearest", **style)
    axes.set_title(title)
    axes.set_axis_off()
    if bar is not None:
        axes.figure.colorbar(image, ax=axes, label=bar, shrink=0.8)


def floodplain(axes, values, title, bar=None, **style):
    columns, rows = (np.abs(CENTRES - [CELLS["x"].min(), CELLS["y"].max()]) // MEUSE_CELL).astype(int).T
    image = np.full((rows.max() + 1, columns.max() + 1), np.nan)
    image[rows, columns] = values[: len(CENTRES)]
    (left, bottom), (right, top) = CENTRES.min(axis=0) - MEUSE_CELL / 2, CENTRES.max(axis=0) + MEUSE_CELL / 2
    show(axes, image, title, bar, extent=(left, right, bottom, top), **style)


def field(model, where, seed=0):
    values = e.gaussian_simulation(model, where, options=e.SimulationOptions(seed)).realization(0)
    return values.reshape(where.shape) if isinstance(where, e.Grid) else values[: len(where)]


def zinc_simulation():
    return e.fit_field(ZINC).simulate(ZINC, CENTRES)


def tutorial_variogram():
    return e.experimental_variogram(ZINC.with_values(np.log(ZINC.values)))


def tutorial_kriging():
    return e.ordinary_kriging(ZINC, e.fit_model(tutorial_variogram()), e.Options(transform=e.Logarithm()))


@figure(1, 3.2)
def fit(axes):
    lags, distance = tutorial_variogram(), np.linspace(1, 1600, 200)
    axes.plot(distance, e.fit_model(lags).gamma(np.c_[distance, 0 * distance]), color=RED, label="model")
    axes.plot(lags.distance, lags.gamma, "o", color=BLUE, label="pairs of samples")
    axes.set(xlabel="distance, m", ylabel="semivariance of ln zinc", xlim=(0, 1600), ylim=(0, 0.8))
    axes.legend(frameon=False, loc="lower right")


@figure(1)
def validation(axes):
    axes.plot([0, 1900], [0, 1900], ":", color=GREY)
    axes.plot(ZINC.values, e.cross_validate(tutorial_kriging()).prediction.estimate, ".", color=BLUE)
    axes.set(xlabel="measured zinc, mg/kg", ylabel="estimated from the others", aspect=1)


@figure(2, 4.4)
def meuse(left, right):
    found = tutorial_kriging().predict(CENTRES)
    floodplain(left, found.estimate, "Zinc", "mg/kg", **ZINC_SCALE)
    floodplain(right, found.stddev, "Its standard deviation", "mg/kg", cmap="magma")
    left.plot(*PLACES.T, "o", color="white", markeredgecolor="black", markeredgewidth=0.4, markersize=2.5)


@figure(3, 2.9)
def structures(*panels):
    distance = np.linspace(0, 2, 300)[1:]
    bounded = [("spherical", "cubic", "hole"), ("exponential", "matern", "gaussian")]
    groups = [[e.Structure(each, 1, 1, smoothness=1.5 if each == "matern" else None) for each in g] for g in bounded]
    groups.append([e.Structure("linear", slope=0.6), e.Structure("power", slope=0.6, exponent=0.5)])
    for axes, group, title in zip(panels, groups, ("Reach the sill", "Approach the sill", "No sill")):
        for each in group:
            axes.plot(distance, e.Model([each]).gamma(np.c_[distance, 0 * distance]), label=each.type)
        axes.set(title=title, xlabel="distance", xlim=(0, 2), ylim=(0, 1.3))
        axes.legend(frameon=False, loc="lower right")
    for axes in panels[:2]:
        axes.plot([0, 1, 1], [1, 1, 0.55], ":", color=GREY)
    panels[0].set_ylabel("semivariance")


@figure(2, 3.2)
def conventions(left, right):
    azimuth = 60
    major, minor = (np.array([np.sin(each), np.cos(each)]) for each in np.radians([azimuth, azimuth + 90]))
    left.add_patch(Ellipse((0, 0), 2, 1, angle=90 - azimuth, facecolor="#e3eef8", edgecolor=BLUE))
    left.add_patch(Arc((0, 0), 0.6, 0.6, theta1=90 - azimuth, theta2=90))
    for end, label in ((np.array([0, 0.85]), "north"), (major, "range"), (minor / 2, "ratio × range")):
        left.annotate("", end, (0, 0), arrowprops={"arrowstyle": "->", "shrinkA": 0})
        left.text(*(end * 1.12), label, va="center")
    left.text(0.08, 0.33, "azimuth")
    left.set(xlim=(-1.1, 1.4), ylim=(-0.8, 1.1), aspect=1, title="Azimuth 60°, ratio 0.5")
    left.set_axis_off()
    distance = np.linspace(0, 1.5, 200)[1:]
    model = e.Model([e.Structure("nugget", 0.25), e.Structure("spherical", 0.75, 1)])
    right.plot(distance, model.gamma(np.c_[distance, 0 * distance]), color=BLUE)
    for start, end, label in (((1.25, 0), (1.25, 0.25), "nugget"), ((1.25, 0.25), (1.25, 1), "sill")):
        right.annotate("", start, end, arrowprops={"arrowstyle": "<->"})
        right.text(1.29, (start[1] + end[1]) / 2, label, va="center")
    right.plot([0, 1.5, np.nan, 1, 1], [0.25, 0.25, np.nan, 0, 1], ":", color=GREY)
    right.set(xlim=(0, 1.5), ylim=(0, 1.1), yticks=[], ylabel="semivariance", title="Nugget, sill and range")
    right.set_xticks([0, 1], ["0", "range"])


@figure(2)
def variogram_map(left, right):
    grid = e.Grid.from_extent((0, 0, 200, 200), 1)
    values = field(e.Model([e.Structure("spherical", 1, 30, azimuth=60, ratio=0.4)]), grid)
    show(left, values, "A field with azimuth 60° and ratio 0.4", "value")
    lags = VariogramMap.of_raster(values, grid, 35)
    west, south, east, north = lags.grid.extent
    show(right, lags.gamma, "Its variogram map", "semivariance", extent=(west, east, south, north), cmap="magma")
    right.set_axis_on()
    right.set(xlabel="lag east", ylabel="lag north")


@figure(3, 3.2)
def neighbourhoods(*panels):
    rng = np.random.default_rng(1)
    points = np.c_[rng.uniform(0, 100, 900), rng.integers(0, 5, 900) * 22 + rng.normal(6, 0.7, 900)]
    model = e.Model([e.Structure("nugget", 0.1), e.Structure("spherical", 1, 35)])
    samples = e.Samples(points, field(model, points))
    grid = e.Grid.from_extent((0, 0, 100, 100), 0.4)
    choices = {"32 nearest": e.Nearest(32), "Automatic": Automatic(), "All samples": e.AllPoints()}
    for axes, (title, each) in zip(panels, choices.items()):
        estimate = e.ordinary_kriging(samples, model, e.Options(each)).predict(grid).estimate
        show(axes, LightSource().hillshade(estimate, vert_exag=15), title, cmap="gray")


@figure(3)
def kriging(*panels):
    samples = e.Samples(PLACES, MEUSE["zinc"], covariates=np.sqrt(MEUSE["dist"]))
    options = e.Options(transform=e.Logarithm())
    residual = fit_samples(samples.with_values(np.log(samples.values)), e.Drift(external=True)).model
    targets = e.Support(CENTRES[:, None], covariates=np.sqrt(CELLS["dist"])[:, None, None])
    ordinary = e.ordinary_kriging(ZINC, ZINC_MODEL, options).predict(CENTRES)
    drifting = external_drift_kriging(samples, residual, options=options).predict(targets)
    floodplain(panels[0], ordinary.estimate, "Ordinary kriging", **ZINC_SCALE)
    floodplain(panels[1], drifting.estimate, "With the distance to the river", "zinc, mg/kg", **ZINC_SCALE)
    floodplain(panels[2], drifting.stddev, "Its standard deviation", "mg/kg", cmap="magma")


@figure(3)
def bounds(*panels):
    found = e.automatic_kriging(ZINC).predict(CENTRES)
    floodplain(panels[0], found.extras["lower"], "Lower bound", **ZINC_SCALE)
    floodplain(panels[1], found.estimate, "Estimate", **ZINC_SCALE)
    floodplain(panels[2], found.extras["upper"], "Upper bound", "zinc, mg/kg", **ZINC_SCALE)


@figure(3)
def probabilities(*panels):
    coding = e.Coding([200, 500, 800])
    chances = e.IndicatorKriging(ZINC, e.fit_indicators(ZINC, coding)).predict(CENTRES).estimate
    for axes, limit, values in zip(panels, coding.thresholds, chances.T):
        bar = "probability" if axes is panels[-1] else None
        floodplain(axes, values, f"Above {limit:g} mg/kg", bar, vmin=0, vmax=1, cmap="YlOrRd")


@figure(3)
def realizations(*panels):
    for k, values in enumerate(zinc_simulation().realizations(2)):
        floodplain(panels[k], values, f"Realization {k + 1}", **ZINC_SCALE)
    kriged = e.ordinary_kriging(ZINC, ZINC_MODEL, e.Options(transform=e.Logarithm())).predict(CENTRES)
    floodplain(panels[2], kriged.estimate, "Kriging", "zinc, mg/kg", **ZINC_SCALE)


@figure(2)
def area_above(left, right):
    above = np.array([each[: len(CENTRES)] > 500 for each in zinc_simulation().realizations(200)])
    floodplain(left, above.mean(axis=0), "Above 500 mg/kg", "share of realizations", cmap="YlOrRd")
    right.hist(above.sum(axis=1) * MEUSE_CELL**2 / 10_000, 16, color=BLUE)
    right.set(title="The area above 500 mg/kg", xlabel="hectares", ylabel="realizations")


@figure(3)
def class_realizations(*panels):
    soil, coding = e.Samples(PLACES, MEUSE["soil"]), e.Coding(classes=["1", "2", "3"])
    shares, model = class_shares(soil, coding), e.fit_indicators(soil, coding)
    truncated = TruncatedGaussian(fit_hidden(soil, coding), coding, shares, CENTRES, soil)
    maps = {
        "Most likely class": e.IndicatorKriging(soil, model).predict(CENTRES).estimate.argmax(axis=1),
        "Sequential indicator": IndicatorSimulation(model, shares, CENTRES, soil).realization(0),
        "Truncated Gaussian": next(truncated.realizations(1)),
    }
    for axes, (title, values) in zip(panels, maps.items()):
        floodplain(axes, values, title, cmap=CLASSES)


@figure(3)
def cokriging(*panels):
    few = e.Samples(PLACES[::6], np.log(MEUSE["zinc"][::6]), name="zinc")
    lead = e.Samples(PLACES, np.log(MEUSE["lead"]), name="lead")
    every = ZINC.with_values(np.log(ZINC.values))
    estimators = {
        f"{len(few)} zinc samples": e.ordinary_kriging(few, ZINC_MODEL),
        f"The same, and lead at {len(lead)}": e.cokriging(few, [lead], fit_coregionalization([few, lead]).model),
        f"All {len(every)} zinc samples": e.ordinary_kriging(every, ZINC_MODEL),
    }
    for axes, (title, each) in zip(panels, estimators.items()):
        bar = "zinc, mg/kg" if axes is panels[-1] else None
        floodplain(axes, np.exp(each.predict(CENTRES).estimate), title, bar, **ZINC_SCALE)


@figure(3, 2.8)
def orders(*panels):
    samples = e.Samples([1, 2, 3.5, 4.5, 6, 7], [1, 1.2, 2.4, 2.6, 4.4, 6.2])
    line = np.linspace(-1, 9.5, 200)
    for order, (axes, term) in enumerate(zip(panels, ("linear", "cubic", "quintic"))):
        estimate = irf_kriging(samples, GeneralizedCovariance(order, **{term: 1})).predict(line).estimate
        axes.plot(line, estimate, color=BLUE)
        axes.plot(samples.coordinates, samples.values, "o", color=RED)
        axes.set(title=f"Order {order}, {term} term", ylim=(-1, 11), xlabel="position")


@figure(2, 2.8)
def section(left, right):
    model = e.Model([e.Structure("spherical", 1, 70, vertical_ratio=0.08)])
    east, height = np.meshgrid(np.linspace(0, 100, 150), np.linspace(0, -20, 80))
    holes = np.array([(x, 0, z) for x in (8, 30, 47, 72, 93) for z in np.arange(-19.5, 0)])
    samples = e.Samples(holes, field(model, holes))
    found = e.ordinary_kriging(samples, model).predict(np.c_[east.ravel(), 0 * east.ravel(), height.ravel()])
    for axes, values, title, colours in (
        (left, found.estimate, "Estimate", "viridis"),
        (right, found.stddev, "Standard deviation", "magma"),
    ):
        show(axes, values.reshape(east.shape), title, "", extent=(0, 100, -20, 0), aspect="auto", cmap=colours)
        axes.plot(holes[:, 0], holes[:, 2], "w.", markersize=2)
        axes.set_axis_on()
        axes.set(xlabel="east, m", ylabel="height, m")


@figure(1, 2.8)
def series(axes):
    rng = np.random.default_rng(3)
    days, stations = np.arange(60), np.r_[[[50, 50]], rng.uniform(0, 100, (7, 2))]
    points = np.array([(*place, day) for place in stations for day in days])
    space, time, joint = (e.Model([e.Structure("spherical", *each)]) for each in ((0.3, 80), (1, 20), (0.4, 120)))
    model = SpaceTimeModel(space, time, joint, 6)
    values = field(model, points)
    own = np.arange(len(points)) < len(days)
    known = ~(own & (np.abs(points[:, 2] - 32) < 12))
    found = spacetime_kriging(e.Samples(points[known], values[known]), model).predict(points[own])
    spread = 1.645 * found.stddev
    axes.fill_between(days, found.estimate - spread, found.estimate + spread, color="#cfe4f7", label="90% interval")
    axes.plot(days, found.estimate, color=BLUE, label="estimate")
    axes.plot(days[known[own]], values[own & known], ".", color="black", label="measured")
    axes.plot(days[~known[own]], values[own & ~known], "x", color=RED, label="left out")
    axes.set(xlabel="day", ylabel="value")
    axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))


@figure(3, 2.8)
def skewed(first, second, third):
    first.hist(ZINC.values, 18, color=BLUE)
    first.set(title="Skewed values", xlabel="zinc, mg/kg", ylabel="samples")
    second.hist(np.log(ZINC.values), 18, color=BLUE)
    second.set(title="Their logarithms", xlabel="ln zinc")
    third.plot(MEUSE["dist"], np.log(ZINC.values), ".", color=BLUE)
    third.set(title="A covariate", xlabel="relative distance to the river", ylabel="ln zinc")


@figure(2)
def barrier(left, right):
    points = np.random.default_rng(2).uniform(0, 100, (45, 2))
    fault = np.array([[45.0, -10], [55, 70]])
    step = np.tanh((points[:, 0] - np.interp(points[:, 1], *fault.T[::-1])) * 10) * np.maximum(70 - points[:, 1], 0)
    samples = e.Samples(points, 20 + points[:, 1] / 20 + step / 15)
    model = e.Model([e.Structure("spherical", 10, 120)])
    east, north = np.meshgrid(np.linspace(0, 100, 200), np.linspace(100, 0, 200))
    cells = np.c_[east.ravel(), north.ravel()]
    barriers = Barriers([fault], [], points)
    around = e.ordinary_kriging(samples.with_detours(barriers.locate(points)[0]), model)
    maps = {
        "Without the barrier": e.ordinary_kriging(samples, model).predict(cells),
        "With it": around.predict(np.c_[cells, barriers.locate(cells)[0]]),
    }
    for axes, (title, found) in zip((left, right), maps.items()):
        values = found.estimate.reshape(east.shape)
        show(axes, values, title, "water level, m", extent=(0, 100, 0, 100), vmin=15, vmax=26)
        axes.plot(*points.T, "k.", markersize=4)
    right.plot(*fault.T, color=RED)
    right.set_ylim(0, 100)


@figure(2)
def new_samples(left, right):
    samples = e.Samples(PLACES[::2], np.log(ZINC.values[::2]))
    plan = design_sampling(Site(ZINC_MODEL), samples, CENTRES[::5], 12, Goal(Area(CENTRES, CENTRES[:0])))
    for axes, values, title in ((left, plan.before, "Before"), (right, plan.after, "With 12 new samples")):
        floodplain(axes, values, title, "standard deviation of ln zinc", vmin=0.3, vmax=0.8, cmap="YlOrRd")
        axes.plot(*samples.coordinates.T, "k.", markersize=3)
    right.plot(*CENTRES[::5][plan.chosen].T, "o", color=BLUE, markersize=5)


@figure(4, 3.0)
def interpolators(*panels):
    methods = {
        "Inverse distance": InverseDistance,
        "Nearest": NearestSample,
        "Triangles": Triangulation,
        "Thin-plate spline": ThinPlateSpline,
    }
    for axes, (title, method) in zip(panels, methods.items()):
        bar = "zinc, mg/kg" if axes is panels[-1] else None
        floodplain(axes, method(ZINC).predict(CENTRES).estimate, title, bar, **ZINC_SCALE)


@figure(1)
def zones(axes):
    chance = np.mean([each[: len(CENTRES)] > 500 for each in zinc_simulation().realizations(100)], axis=0)
    colours = ListedColormap([BLUE, "#e8c468", RED])
    floodplain(axes, np.digitize(chance, [0.1, 0.9]), "Zinc against 500 mg/kg", cmap=colours)
    for label, colour in zip(("below", "uncertain", "above"), colours.colors):
        axes.plot([], [], "s", color=colour, label=label)
    axes.legend(frameon=False, loc="center left", bbox_to_anchor=(1, 0.5))


def save(name):
    draw, panels, height = FIGURES[name]
    page = Figure(figsize=(9, height), constrained_layout=True)
    draw(*page.subplots(1, panels, squeeze=False)[0])
    for axes in page.axes:
        axes.title.set_fontsize(10.5)
    path = ROOT / "docs/images" / f"{name}.png"
    page.savefig(path, dpi=100)
    Image.open(path).convert("RGB").quantize(256, Image.MAXCOVERAGE).save(path, optimize=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", e.GeostatWarning)
    for each in sys.argv[1:] or FIGURES:
        save(each)
