"""How far the automatic neighbourhood and the 32 nearest points are from kriging with all 2,000 points."""

import argparse
import sys

import harness
import numpy as np

from geostat_toolbox.engine import Grid
from kit.layouts import INSIDE, MODELS, OUTSIDE, departures, estimators, fields, layouts


def hillshades(path: str, model: str) -> None:
    from matplotlib.colors import LightSource
    from matplotlib.figure import Figure

    figure, grid = Figure((16, 12), layout="tight"), Grid.from_extent((-300, -300, 1300, 1300), 5)
    for column, (name, points) in zip(figure.subplots(3, 4).T, layouts(2000).items()):
        three = estimators(fields(MODELS[model], points), MODELS[model])
        for axes, label, estimator in zip(column, ("all points", "automatic", "32 nearest"), three):
            heights = estimator.predict(grid, variance=False).estimate[..., 0]
            axes.imshow(LightSource().hillshade(heights, vert_exag=12), cmap="gray")
            axes.set(title=f"{name}: {label}", xticks=[], yticks=[])
    figure.savefig(path)


parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("--hillshades", metavar="PNG", help="also draw the maps")
parser.add_argument("--model", choices=MODELS, default="exponential", help="of the maps")
options = parser.parse_args()
rows, closer = [], True
for layout, points in layouts(2000).items():
    for name, model in MODELS.items():
        three = estimators(fields(model, points), model)
        figures = np.concatenate([departures(three, targets) for targets in (INSIDE, OUTSIDE)])
        rows.append([layout, name, *(f"{ours:#.2g} / {nearest:#.2g}" for ours, nearest in figures)])
        closer &= (figures[:, 0] <= figures[:, 1]).all()
harness.print_table(["Layout", "Model", "Estimate", "Stddev", "Estimate outside", "Stddev outside"], rows)
if options.hillshades:
    hillshades(options.hillshades, options.model)
if not closer:
    sys.exit("The 32 nearest points came closer somewhere.")
