"""Build the plugin's zip, or link the checkout into a QGIS profile.

python3 scripts/package.py zip [FOLDER]
python3 scripts/package.py install [PROFILE NAME OR FOLDER]
"""

from __future__ import annotations

import configparser
import os
import sys
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
NAME = "geostat_toolbox"
CONTENT = (
    "__init__.py",
    "metadata.txt",
    "README.md",
    "LICENSE",
    "plugin.py",
    "algorithms/**/*.py",
    "engine/**/*.py",
    "gui/**/*.py",
    "icons/*.svg",
    "i18n/*.qm",
    "examples/data/*",
    "examples/*.model3",
)


def build_zip(folder: str = "dist") -> Path:
    metadata = configparser.ConfigParser()
    metadata.read(ROOT / "metadata.txt", encoding="utf-8")
    path = ROOT / folder / f"{NAME}-{metadata['general']['version']}.zip"
    path.parent.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
        for file in sorted(file for pattern in CONTENT for file in ROOT.glob(pattern)):
            archive.write(file, f"{NAME}/{file.relative_to(ROOT).as_posix()}")
    return path


def profile_folder(profile: str) -> Path:
    if os.sep in profile:
        return Path(profile)
    if "QGIS_CUSTOM_CONFIG_PATH" in os.environ:
        return Path(os.environ["QGIS_CUSTOM_CONFIG_PATH"], "profiles", profile)
    home = {"win32": os.environ.get("APPDATA"), "darwin": "~/Library/Application Support"}.get(sys.platform)
    return Path(home or os.environ.get("XDG_DATA_HOME", "~/.local/share"), "QGIS/QGIS3/profiles", profile).expanduser()


def install(profile: str = "default") -> str:
    link = profile_folder(profile) / "python" / "plugins" / NAME
    if link.is_symlink():
        link.unlink()
    elif link.exists():
        sys.exit(f"{link} holds another copy of the plugin. Uninstall that in QGIS first.")
    link.parent.mkdir(parents=True, exist_ok=True)
    link.symlink_to(ROOT, target_is_directory=True)
    return f"Linked {link}. In QGIS, tick Geostatistics Toolbox under Plugins > Manage and Install Plugins."


if __name__ == "__main__":
    commands = {"zip": build_zip, "install": install}
    if len(sys.argv) not in (2, 3) or sys.argv[1] not in commands:
        sys.exit(__doc__)
    print(commands[sys.argv[1]](*sys.argv[2:]))
