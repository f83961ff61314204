"""Build the plugin's zip or its manual, or link the checkout into a QGIS profile.

python3 scripts/package.py zip [FOLDER]
python3 scripts/package.py manual
python3 scripts/package.py install [PROFILE NAME OR FOLDER]
"""

from __future__ import annotations

import configparser
import os
import shutil
import sys
import time
import zipfile
from pathlib import Path

import manual

ROOT = Path(__file__).resolve().parents[1]
NAME = "geostat_toolbox"
CONTENT = (
    "__init__.py",
    "metadata.txt",
    "LICENSE",
    "CHANGELOG.md",
    "plugin.py",
    "algorithms/**/*.py",
    "engine/**/*.py",
    "gui/**/*.py",
    "icons/*.svg",
    "i18n/*.qm",
    "examples/data/*",
    "examples/*.model3",
    "examples/*.py",
)
_READABLE_BY_ALL = 0o100644 << 16


def _shipped() -> list[Path]:
    return sorted(file for pattern in CONTENT for file in ROOT.glob(pattern))


def build_zip(folder: str = "dist") -> Path:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    path = ROOT / folder / f"{NAME}-{metadata['general']['version']}.zip"
    path.parent.mkdir(parents=True, exist_ok=True)
    files = {file.relative_to(ROOT).as_posix(): file.read_bytes() for file in _shipped()}
    files.update(manual.manual_files(_shipped()))
    files["README.md"] = manual.installed_readme().encode()
    with zipfile.ZipFile(path, "w") as archive:
        for name, content in files.items():
            entry = zipfile.ZipInfo(f"{NAME}/{name}", time.localtime()[:6])
            entry.external_attr = _READABLE_BY_ALL
            archive.writestr(entry, content, zipfile.ZIP_DEFLATED)
    return path


def build_manual() -> Path:
    """Write the manual into the checkout, where the Help buttons of a linked plugin look for it."""
    files = manual.manual_files(_shipped())
    shutil.rmtree(ROOT / manual.FOLDER, ignore_errors=True)
    for name, content in files.items():
        (ROOT / name).parent.mkdir(parents=True, exist_ok=True)
        (ROOT / name).write_bytes(content)
    return ROOT / manual.FOLDER / "index.html"


def profile_folders(profile: str) -> list[Path]:
    """The profile in each QGIS that has it, Flatpak's included. Before any has run, in both QGIS 3 and 4."""
    if os.sep in profile or "/" in profile:
        return [Path(profile)]
    if "QGIS_CUSTOM_CONFIG_PATH" in os.environ:
        return [Path(os.environ["QGIS_CUSTOM_CONFIG_PATH"], "profiles", profile)]
    home = {"win32": os.environ.get("APPDATA"), "darwin": "~/Library/Application Support"}.get(sys.platform)
    native, flatpak = (
        [Path(data, "QGIS", version, "profiles", profile).expanduser() for version in ("QGIS3", "QGIS4")]
        for data in (home or os.environ.get("XDG_DATA_HOME") or "~/.local/share", "~/.var/app/org.qgis.qgis/data")
    )
    return [each for each in native + flatpak if each.is_dir()] or native


def install(profile: str = "default") -> str:
    links = [folder / "python" / "plugins" / NAME for folder in profile_folders(profile)]
    for link in links:
        if link.exists() and not link.is_symlink():
            sys.exit(f"{link} holds another copy of the plugin. Uninstall that in QGIS first.")
    build_manual()
    for link in links:
        link.unlink(missing_ok=True)
        link.parent.mkdir(parents=True, exist_ok=True)
        try:
            link.symlink_to(ROOT, target_is_directory=True)
        except OSError as error:
            sys.exit(f"{link} could not be linked: {error.strerror}. Run 'make zip', and use Install from ZIP in QGIS.")
    linked = "".join(f"Linked {link}\n" for link in links)
    return f"{linked}In QGIS, tick Geostatistics Toolbox under Plugins > Manage and Install Plugins."


if __name__ == "__main__":
    commands = {"zip": build_zip, "manual": build_manual, "install": install}
    if len(sys.argv) not in (2, 3) or sys.argv[1] not in commands:
        sys.exit(__doc__)
    print(commands[sys.argv[1]](*sys.argv[2:]))
