"""Libraries that some QGIS installations lack, and how to get them on this one."""

from __future__ import annotations

import os
import sys
from importlib import import_module
from pathlib import Path

from .translation import tr

# SciPy loads its compiled parts only with its subpackages, so importing "scipy" proves little.
_MODULES = {
    "SciPy": [f"scipy.{each}" for each in ("linalg", "sparse", "special", "spatial", "optimize", "fft", "ndimage")],
    "Matplotlib": ["matplotlib.figure", "matplotlib.backends.backend_agg"],
}
_MISSING = "{library} is not installed."
_BROKEN = "{library} is installed, but fails to load ({error})."
_ADVICE = {
    "flatpak": "In a terminal, run 'flatpak run --devel --command=pip3 org.qgis.qgis install {package} --user'.",
    "conda": "In QGIS's conda environment, run 'conda install -c conda-forge {package}'.",
    "win32": "Run the OSGeo4W Setup, choose Advanced Install, and install or reinstall python3-{package}.",
    "darwin": "Install the newest QGIS, or run 'python3 -m pip install --user --upgrade {package}' with QGIS's Python.",
    "linux": "Install or reinstall python3-{package} (or python-{package}) with the system's package manager.",
}
_RESTART = "Then restart QGIS."
TEXTS = (_MISSING, _BROKEN, *_ADVICE.values(), _RESTART)


def _platform() -> str:
    if "FLATPAK_ID" in os.environ:
        return "flatpak"
    if Path(sys.prefix, "conda-meta").is_dir():
        return "conda"
    return sys.platform if sys.platform in _ADVICE else "linux"


def library_problem(library: str) -> str | None:
    """Why "SciPy" or "Matplotlib" cannot be used, with the remedy; None if it can."""
    package = library.lower()
    modules = (package, *_MODULES[library])
    try:
        for module in modules:
            import_module(module)
    except Exception as error:  # a build for another NumPy or processor raises all kinds
        missing = isinstance(error, ModuleNotFoundError) and error.name in modules
        cause = str(error).strip().partition("\n")[0] or type(error).__name__
        text = " ".join(map(tr, (_MISSING if missing else _BROKEN, _ADVICE[_platform()], _RESTART)))
        return text.format(library=library, package=package, error=cause)
    return None
