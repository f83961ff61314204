"""Zinc in the Meuse floodplain with the engine alone: no QGIS. Needs `pip install` of this checkout."""

from pathlib import Path

import numpy as np

from geostat_toolbox.engine import Grid, Samples, cross_validate, experimental_variogram, fit_model, ordinary_kriging

table = np.genfromtxt(Path(__file__).parent / "data" / "meuse.csv", delimiter=",", names=True)
samples = Samples(np.c_[table["x"], table["y"]], np.log(table["zinc"]), name="log zinc")

model = fit_model(experimental_variogram(samples))
kriging = ordinary_kriging(samples, model)
prediction = kriging.predict(Grid.from_extent((178600, 329700, 181400, 333620), cell_size=40))

print(model.describe())
print(cross_validate(kriging).verdict()[1])
print(f"{prediction.estimate.shape} cells, with a mean standard deviation of {prediction.stddev.mean():.2f}")
