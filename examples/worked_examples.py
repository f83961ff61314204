"""The worked examples of A. Bárdossy's "Introduction to Geostatistics", through the toolbox.

With the plugin enabled, open this file in the editor of QGIS's Python console and run it. Each line that it prints
has the toolbox's numbers beside the course's. Change a place, a value or a model, and run it again.
"""

import processing
from qgis.core import QgsFeature, QgsGeometry, QgsVectorLayer

TEMP = "TEMPORARY_OUTPUT"
CHECKS = []  # what was computed, and whether it agrees with the course


def layer(kind, shapes, **fields):
    """A temporary layer from WKT, with a list of numbers for each field."""
    definition = "&".join(f"field={name}:double" for name in ["number", *fields])
    result = QgsVectorLayer(f"{kind}?crs=EPSG:28992&{definition}", "example", "memory")
    for number, (shape, *cells) in enumerate(zip(shapes, *fields.values()), 1):
        feature = QgsFeature(result.fields())
        feature.setGeometry(QgsGeometry.fromWkt(shape))
        feature.setAttributes([number, *cells])
        result.dataProvider().addFeature(feature)
    result.updateExtents()
    return result


def points(places, **fields):
    """A place is (x, y), or just x for an example on a line."""
    pairs = [each if isinstance(each, tuple) else (each, 0) for each in places]
    return layer("Point", [f"Point ({x} {y})" for x, y in pairs], **fields)


def model(*structures):
    """Each structure is a row of Define model: its type, its sill or slope, and its range."""
    rows = [list(each) for each in structures]
    return processing.run("geostat:definemodel", {"STRUCTURES": rows, "OUTPUT_MODEL": TEMP})["OUTPUT_MODEL"]


def column(table, name):
    return [feature[name] for feature in table.getFeatures()]


def show(what, found, expected, within):
    agrees = len(found) == len(expected) and all(abs(a - b) <= within for a, b in zip(found, expected))
    CHECKS.append((what, agrees))
    numbers = " ".join(f"{round(each, 4) + 0:.4f}" for each in found)
    print(f"{what}: {numbers}   (course: {' '.join(map(str, expected))}){'' if agrees else '   DIFFERS'}")


def gammas(samples, **options):
    parameters = {"INPUT": samples, "FIELD": "z", "ANGLE_TOLERANCE": 5, "OUTPUT": TEMP, **options}
    return column(processing.run("geostat:variogram", parameters)["OUTPUT"], "gamma")


def krige(samples, variogram, target, **options):
    """The weights, and the target with its results."""
    parameters = {"INPUT": samples, "FIELD": "z", "MODEL": variogram, "TARGETS": target, **options}
    result = processing.run("geostat:krigingweights", {**parameters, "OUTPUT": TEMP, "OUTPUT_TARGETS": TEMP})
    return column(result["OUTPUT"], "weight"), next(result["OUTPUT_TARGETS"].getFeatures())


def summary(target):
    return [target["estimate"], target["stddev"] ** 2]


ORIGIN = points([0])
LINEAR = model(("linear", 1))

# Example 3.1. The course misprints the second value as 0.756.
borehole = points(range(1, 11), z=[41.2, 40.2, 39.7, 39.2, 40.1, 38.3, 39.1, 40.0, 41.1, 40.3])
show("3.1, variogram at 1 and 2", gammas(borehole, LAG_WIDTH=1, MAX_DISTANCE=2), [0.4917, 0.7625], 1e-4)

# Example 4.1: interpolation, then extrapolation from the same distances.
for second, weights, results in ((-2, [0.6667, 0.3333], [2.6667, 1.3333, 0]), (2, [1, 0], [2, 2, 1])):
    found, at = krige(points([1, second], z=[2, 4]), LINEAR, ORIGIN)
    show(f"4.1, second point at {second}, weights", found, weights, 1e-4)
    show(
        f"4.1, second point at {second}, estimate, variance and multiplier",
        [*summary(at), at["lagrange"]],
        results,
        1e-4,
    )

# Example 4.2: the mean over an interval.
interval = layer("LineString", ["LineString (-0.5 0, 0.5 0)"])
show("4.2, estimate and variance", summary(krige(points([1, -2], z=[2, 4]), LINEAR, interval)[1]), [2.6667, 1], 1e-4)
within = processing.run("geostat:blockvariance", {"MODEL": LINEAR, "TARGETS": interval, "OUTPUT": TEMP})["OUTPUT"]
show("4.2, mean variogram of the interval", column(within, "mean_gamma"), [0.3333], 1e-4)

# Examples 4.3 and 4.4: screening, clustering and the nugget. Weights do not depend on the values.
FOUR = [(-1, -1), (1, -1), (2, 2), (-1, 2)]
for title, places, nugget, weights in (
    ("4.3, four points", FOUR, 0.05, [0.322, 0.317, 0.144, 0.217]),
    ("4.3, a fifth screens the third", [*FOUR, (1, 1)], 0.05, [0.294, 0.255, 0.047, 0.163, 0.240]),
    ("4.3, a fifth beside the fourth", [*FOUR, (-1.1, 1.9)], 0.05, [0.304, 0.311, 0.130, 0.123, 0.132]),
    ("4.4, a large nugget", FOUR, 0.2, [0.265, 0.262, 0.230, 0.243]),
    ("4.4, no nugget", FOUR, 0, [0.341, 0.352, 0.098, 0.210]),
):
    variogram = model(("nugget", nugget), ("spherical", 0.25 - nugget, 10))
    show(title, krige(points(places, z=range(len(places))), variogram, ORIGIN)[0], weights, 1e-3)

# Example 4.5: a block from uncertain data. The course's variance of 0.0778 does not follow from its own numbers.
conductivity = points(
    [(-1, -1), (4, 1.5), (-1, 1.5), (4, -1), (4, 4), (1.5, -1)],
    z=[-7.07, -7.89, -6.41, -6.84, -7.69, -7.94],
    error=[0, 0, 0.30997, 0.30997, 0.32828, 0.32828],
)
block = layer("Polygon", ["Polygon ((0 0, 3 0, 3 3, 0 3, 0 0))"])
found, at = krige(conductivity, model(("nugget", 0.05), ("spherical", 0.15, 6)), block, ERROR_FIELD="error")
show("4.5, weights", found, [0.147, 0.303, 0.210, 0.077, 0.108, 0.155], 1e-3)
show("4.5, estimate", [at["estimate"]], [-7.36], 5e-3)

# The example of section 5.2. With K(h) = -h, IRF-k is kriging with a linear variogram and a drift of degree k.
parabola = points([-3, -2, 1, 2], z=[7, 2.5, 2, 7])
for order, weights, results in (
    (0, [0, 0.3333, 0.6667, 0], [2.1667, 1.3333]),
    (1, [0, 0.3333, 0.6667, 0], [2.1667, 1.3333]),
    (2, [-0.25, 0.5833, 0.9167, -0.25], [-0.2083, 1.5833]),
):
    found, at = krige(parabola, LINEAR, ORIGIN, DEGREE=order)
    show(f"5.2, order {order}, weights", found, weights, 1e-4)
    show(f"5.2, order {order}, estimate and variance", summary(at), results, 1e-4)
# The course writes this system with K, which turns the multipliers' signs.
show(
    "5.2, order 2, multipliers", [-at[name] for name in ("mu_constant", "mu_x", "mu_x_x")], [-0.75, 0.125, 0.125], 1e-4
)

# Exercise 10.1.1: a grid of 3 by 3, along its rows, its columns and a diagonal.
grid = points([(x, y) for y in (2, 1, 0) for x in (0, 1, 2)], z=[40, 42, 43, 41, 42, 45, 43, 44, 47])
found = [gammas(grid, AZIMUTHS=str(azimuth), LAG_WIDTH=1.5, MAX_DISTANCE=1.5)[0] for azimuth in (90, 0, 45)]
show("10.1.1, variogram in three directions", found, [2.0833, 1.4167, 0.5], 1e-4)

# Exercises 10.2.1 and 10.2.3: the near points screen the far ones wholly, and symmetry gives equal weights.
show("10.2.1, weights", krige(points([-2, -1, 1, 2], z=range(4)), LINEAR, ORIGIN)[0], [0, 0.5, 0.5, 0], 1e-4)
cross = points([(-1, 0), (0, -1), (0, 1), (1, 0)], z=range(4))
show("10.2.3, weights", krige(cross, model(("linear", 4)), ORIGIN)[0], [0.25] * 4, 1e-4)

# Exercise 10.2.5: chloride with conductivity as external drift. The course sets up the system; this is its solution.
wells = points([0, 1, 3, 4], z=[19.4, 22.2, 23.6, 24.8], ec=[20, 22, 24, 25])
found, at = krige(wells, model(("linear", 1.5)), points([2], ec=[21]), DRIFT_FIELDS=["ec"])
show("10.2.5, weights", found, [0.5714, 0.2143, 0.5, -0.2857], 1e-4)
show("10.2.5, estimate and variance", summary(at), [20.5571, 3.2143], 1e-4)

print(f"{sum(agrees for _, agrees in CHECKS)} of {len(CHECKS)} results agree with the course.")
