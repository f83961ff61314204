"""The benchmark's jobs in PyKrige, GSTools and GPBoost. `speed.py` runs this file in an environment of their own.

    peers.py PEER JOB FOLDER

It reads FOLDER/peer.npz and writes the seconds and the results to FOLDER/answer.npy.
"""

import sys
import time
from contextlib import suppress
from pathlib import Path

import numpy as np


def pykrige(job: str, points: np.ndarray, values: np.ndarray, centres: np.ndarray) -> np.ndarray:
    model = {"psill": 1.0, "range": 2000.0, "nugget": 0.1}
    kriging = library.OrdinaryKriging(*points.T, values, "spherical", model)
    options = {"backend": "C", "n_closest_points": 32} if job == "nearest" else {"backend": "vectorized"}
    estimate, variance = kriging.execute("grid", centres, centres[::-1], **options)
    return np.r_[np.asarray(estimate).ravel(), np.sqrt(np.asarray(variance)).ravel()]


def gstools(job: str, points: np.ndarray, values: np.ndarray, centres: np.ndarray) -> np.ndarray:
    if job == "variogram":
        return library.vario_estimate(points.T, values, np.linspace(0, 4000, 21))[1]
    model = library.Spherical(dim=2, var=1.0, len_scale=2000.0, nugget=0.1)
    kriging = library.krige.Ordinary(model, points.T, values, exact=True, pseudo_inv=False)
    estimate, variance = kriging([each.ravel() for each in np.meshgrid(centres, centres[::-1])])
    return np.r_[estimate, np.sqrt(variance)]


def gpboost(job: str, points: np.ndarray, values: np.ndarray, centres: np.ndarray) -> np.ndarray:
    """Fits an exponential model by Vecchia's likelihood, and maps with it."""
    model = library.GPModel(gp_coords=points, cov_function="exponential", gp_approx="vecchia")
    model.fit(y=values, X=np.ones((len(values), 1)))
    cells = np.column_stack([each.ravel() for each in np.meshgrid(centres, centres[::-1])])
    found = model.predict(gp_coords_pred=cells, X_pred=np.ones((len(cells), 1)), predict_var=True)
    return np.r_[found["mu"], np.sqrt(found["var"])]


peer, job, folder = sys.argv[1:]
library = __import__(peer)
given = dict(np.load(Path(folder, "peer.npz")))
start = time.perf_counter()
result = {"pykrige": pykrige, "gstools": gstools, "gpboost": gpboost}[peer](job, **given)
np.save(Path(folder, "answer.npy"), np.r_[time.perf_counter() - start, result])
with suppress(OSError):
    Path(folder, "status.txt").write_text(Path("/proc/self/status").read_text())
