"""The main job outside the checkout: from the zip, from a clone under another name, and through pip."""

import json
import os
import re
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest

from kit.data import EXAMPLES, ROOT
from kit.qgis import read_raster

QGIS_PROCESS = shutil.which("qgis_process")
QGIS_PROCESS = shutil.which(f"{QGIS_PROCESS}.bin") or QGIS_PROCESS  # Debian's wrapper script can fail


def call(*command, **options):
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def repository(tmp_path_factory):
    """A repository of the working tree's files, so that nothing is built inside the checkout."""
    folder = tmp_path_factory.mktemp("origin") / "toolbox"
    shutil.copytree(
        ROOT, folder, ignore=shutil.ignore_patterns(".*", "build", "dist", "help", "__pycache__", "*.egg-info")
    )
    for command in ("init -q", "add .", "-c user.name=test -c user.email=test@example.invalid commit -qm copy"):
        call("git", *command.split(), cwd=folder)
    return folder


@pytest.mark.parametrize("source", ["zip", "clone"])
def test_the_plugin_kriges_from_qgis_process(repository, tmp_path, source):
    plugins, name = tmp_path / "profiles/default/python/plugins", "geostat_toolbox"
    plugins.mkdir(parents=True)
    if source == "zip":
        with zipfile.ZipFile(call(sys.executable, ROOT / "scripts/package.py", "zip", tmp_path).strip()) as archive:
            archive.extractall(plugins)
            assert f"{name}/LICENSE" in archive.namelist()
            assert not [each for each in archive.namelist() if "__pycache__" in each or "/tests/" in each]
    else:
        name = "geostat-toolbox-main"
        call("git", "clone", "-q", repository, plugins / name)
    options = {"env": {**os.environ, "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)}, "cwd": tmp_path}
    call(QGIS_PROCESS, "plugins", "enable", name, **options)
    given = [f"INPUT={plugins / name}/examples/data/meuse.vrt", "FIELD=zinc", f"OUTPUT={tmp_path}/zinc.tif"]
    call(QGIS_PROCESS, "run", "geostat:ordinarykriging", "--", *given, **options)
    assert 300 < np.nanmean(read_raster(tmp_path / "zinc.tif")) < 500
    sheet = [f"INPUT={tmp_path}/zinc.tif", given[0].replace("INPUT", "SAMPLES"), given[1], f"OUTPUT={tmp_path}/z.pdf"]
    call(QGIS_PROCESS, "run", "geostat:mapsheet", "--", *sheet, **options)
    assert (tmp_path / "z.pdf").read_bytes().startswith(b"%PDF")


def test_the_zip_in_a_clean_profile_runs_the_tutorial_and_has_its_help(repository, tmp_path):
    call("git", "clone", "-q", repository, tmp_path / "clone")
    call("make", "zip", cwd=tmp_path / "clone")
    (built,) = tmp_path.glob("clone/dist/*.zip")
    shutil.unpack_archive(built, tmp_path / "python/plugins")
    found = json.loads(call(sys.executable, ROOT / "tests/follow_tutorial.py", tmp_path, cwd=tmp_path).splitlines()[-1])
    manual = tmp_path.resolve() / "python/plugins/geostat_toolbox/help"
    page = manual / "algorithm-ordinarykriging.html"
    assert page.is_file()
    assert found["help"] == f"{page.as_uri()}#ordinarykriging"
    tutorial = (manual / "tutorial.html").read_text(encoding="utf-8")
    assert f"The typical error is {found['rmse']:.0f} mg/kg" in tutorial
    for phrase in (r"against \d+ for the plain mean", r"\d+% of the samples"):
        assert re.search(phrase, found["verdict"])[0] in tutorial
    mean, low, high = re.search(r"About (\d+) of .* between about (\d+) and (\d+)", tutorial).groups()
    assert found["hectares"] == pytest.approx([float(low), float(mean), float(high)], rel=0.05)


@pytest.mark.parametrize("source", ["wheel", "git"])
def test_pip_installs_the_engine_alone_and_its_example_runs(repository, tmp_path, source):
    pip, package = [sys.executable, "-m", "pip", "-q"], f"git+{repository.as_uri()}"
    if source == "wheel":
        call(*pip, "wheel", "--no-deps", "--no-build-isolation", "-w", tmp_path, repository)
        (package,) = tmp_path.glob("*.whl")
    call(*pip, "install", "--no-deps", "--no-build-isolation", "--target", tmp_path / "site", package)
    installed = {each.name for each in (tmp_path / "site/geostat_toolbox").iterdir()}
    assert "engine" in installed
    assert "algorithms" not in installed
    shutil.copytree(EXAMPLES.parent, tmp_path / "examples")
    output = call(sys.executable, "examples/engine_only.py", cwd=tmp_path, env={**os.environ, "PYTHONPATH": "site"})
    assert "spherical (sill 0.5906, range 897)" in output


def test_the_demo_leaves_the_maps_the_model_and_the_reports(tmp_path):
    call("bash", ROOT / "examples/demo.sh", tmp_path, cwd=tmp_path)
    assert {"model.json", "variogram.html", "fit.html", "validation.html", "kriging.html"} <= set(os.listdir(tmp_path))
    assert {"map.png", "map.qgz", "zinc.qml", "zinc_contours.gpkg"} <= set(os.listdir(tmp_path))
    estimate, stddev = read_raster(tmp_path / "zinc.tif"), read_raster(tmp_path / "zinc_stddev.tif")
    assert 0.3 < np.isfinite(estimate).mean() == np.isfinite(stddev).mean() < 0.5
    assert 100 < np.nanmin(estimate) < np.nanmax(estimate) < 2000


@pytest.mark.skipif(sys.platform != "linux", reason="the folders are Linux's")
@pytest.mark.parametrize(
    ("existing", "expected"),
    [
        ([".local/share/QGIS/QGIS4"], None),
        ([".local/share/QGIS/QGIS3", ".var/app/org.qgis.qgis/data/QGIS/QGIS4"], None),
        ([], [".local/share/QGIS/QGIS3", ".local/share/QGIS/QGIS4"]),
    ],
)
def test_install_finds_the_profiles_of_qgis_3_and_4(repository, tmp_path, existing, expected):
    for each in existing:
        (tmp_path / each / "profiles/default").mkdir(parents=True)
    call(sys.executable, repository / "scripts/package.py", "install", env={"HOME": str(tmp_path)})
    folders = [Path(parent).parents[3] for parent, names, _ in os.walk(tmp_path) if "geostat_toolbox" in names]
    assert sorted(folders) == [tmp_path / each for each in expected or existing]
    assert (folders[0] / "profiles/default/python/plugins/geostat_toolbox/help/tutorial.html").is_file()
