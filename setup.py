"""The checkout's root is the package. pip installs its engine alone: the rest needs QGIS."""

from setuptools import find_packages, setup

engine = ["geostat_toolbox." + name for name in find_packages(include=["engine", "engine.*"])]
setup(package_dir={"geostat_toolbox": "."}, packages=["geostat_toolbox", *engine], include_package_data=False)
