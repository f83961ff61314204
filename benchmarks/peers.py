"""The benchmark's jobs in PyKrige and GSTools. `speed.py` runs this file in an environment of their own.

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


peer, job, folder = sys.argv[1:]
library = __import__(peer)
given = dict(np.load(Path(folder, "peer.npz")))
start = time.perf_counter()
result = {"pykrige": pykrige, "gstools": gstools}[peer](job, **given)
np.save(Path(folder, "answer.npy"), np.r_[time.perf_counter() - start, result])
with suppress(OSError):
    Path(folder, "status.txt").write_text(Path("/proc/self/status").read_text())
