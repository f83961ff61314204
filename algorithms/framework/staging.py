"""Files that appear whole or not at all. It needs no QGIS.

Each is written in a hidden folder beside its destination, and moved there once the whole run has
succeeded. So a failed or cancelled run keeps the files that it would have replaced.
"""

from __future__ import annotations

import os
import platform
import re
import shutil
import time
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ...engine.base.errors import GeostatError
from .files import companions, derived_files
from .locks import try_lock

_FOLDER = re.compile(r"\.geostat-[a-z0-9_]{8,32}")
_UNCLAIMED_SECONDS = 24 * 3600  # without a change, after which a folder whose owner cannot be asked is stale
_RETRY_PAUSES = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)  # seconds; a virus scanner holds a new file for a moment
_KEPT = "kept"  # marks a folder with earlier files that could not be put back
_alive: set[str] = set()  # on some network drives, a process can take its own locks again


class Stage:
    """The hidden folder of one destination. Write to ``path``, `publish`, and always `close`."""

    def __init__(self, destination: str | Path) -> None:
        self.destination = Path(destination).resolve()
        # Not mkdtemp: on Windows its files stay private to their owner, and it retries for days without permission.
        self._folder = self.destination.parent / f".geostat-{uuid.uuid4().hex[:12]}"
        self._owner: BinaryIO | None = None
        self._kept = False
        self.scratch = self._folder / "scratch"  # for files that are needed only to make the output
        # Drivers write their extensions in lower case.
        self.path = self._folder / "new" / (self.destination.stem + self.destination.suffix.lower())
        try:
            self._open()
        except OSError as error:
            self.close()
            raise unwritable(self.destination, error) from None

    def _open(self) -> None:
        self.destination.parent.mkdir(parents=True, exist_ok=True)
        clear_leftovers(self.destination.parent)
        _alive.add(self._folder.name)
        self._folder.mkdir()
        self._owner = open(self._folder / "owner", "wb", buffering=0)  # noqa: SIM115
        if try_lock(self._owner):
            self._owner.write(_computer())
        for name in ("new", "earlier", "scratch"):
            (self._folder / name).mkdir()

    def close(self) -> None:
        if self._owner:
            self._owner.close()
        if not self._kept:
            shutil.rmtree(self._folder, ignore_errors=True)
        _alive.discard(self._folder.name)

    def keep(self) -> None:
        """Leave the folder for good, as it has the only copy of an earlier file."""
        self._kept = True
        with suppress(OSError):
            (self._folder / _KEPT).touch()

    def inherit_permissions(self) -> None:
        """Give each new file the group and the permissions of the one that it replaces."""
        for staged, final in self.written().items():
            if final.is_file():
                with suppress(OSError, AttributeError):  # Windows has no groups
                    os.chown(staged, -1, final.stat().st_gid)
                with suppress(OSError):
                    shutil.copymode(final, staged)

    def written(self) -> dict[Path, Path]:
        """Each file that was written, and where it will go."""
        return {
            each: self.destination if each == self.path else self.destination.with_name(each.name)
            for each in sorted(self.path.parent.iterdir())
        }

    def replaced(self) -> list[Path]:
        """The earlier files that must give way, with those that only describe them."""
        present = set(os.listdir(self.destination.parent))
        exact = [each for each in companions(self.destination) if each.name in present]
        exact += derived_files(self.destination)
        return [each for each in dict.fromkeys([*self.written().values(), *exact]) if each.is_file()]

    def check_complete(self) -> None:
        """Some GDAL drivers cut a file short on a full disk without a word. Such a file cannot grow."""
        for staged in filter(Path.is_file, self.written()):
            size = staged.stat().st_size
            try:
                with open(staged, "ab") as file:
                    file.write(bytes(8192))
                os.truncate(staged, size)
            except OSError as error:
                raise unwritable(self.destination, error) from None

    def moves(self) -> list[tuple[Path, Path]]:
        """Set the earlier files aside, then put the new ones in their place."""
        aside = [(each, self._folder / "earlier" / each.name) for each in self.replaced()]
        return [*aside, *self.written().items()]


@contextmanager
def publish(stages: Sequence[Stage]) -> Iterator[None]:
    """Move the files of all stages into place. If that fails, or the block does, all is put back."""
    done: list[tuple[Stage, Path, Path]] = []
    try:
        for stage in stages:
            stage.inherit_permissions()
            for source, target in stage.moves():
                try:
                    _move(source, target)
                except FileNotFoundError:
                    if source.parent != stage.destination.parent:  # or it was set aside under another case
                        raise
                except OSError as error:
                    raise unwritable(stage.destination.with_name(source.name), error) from None
                else:
                    done.append((stage, source, target))
        yield
    except BaseException as failure:
        stranded = [target for stage, source, target in reversed(done) if not _undo(stage, source, target)]
        if stranded:
            cause = f"{failure} " if isinstance(failure, GeostatError) else ""
            places = ", ".join(f"'{each}'" for each in stranded)
            raise GeostatError(
                f"{cause}Earlier files could not be put back. They are kept as {places}: move them back from there."
            ) from None
        raise


def _move(source: Path, target: Path) -> None:
    for pause in _RETRY_PAUSES:
        with suppress(PermissionError):
            return os.replace(source, target)
        time.sleep(pause)
    return os.replace(source, target)


def _undo(stage: Stage, source: Path, target: Path) -> bool:
    """Take back one move. False if that leaves an earlier file in the hidden folder."""
    with suppress(OSError):
        _move(target, source)
        return True
    if source.parent != stage.destination.parent:  # a new file, which is no loss
        with suppress(OSError):
            target.unlink()
        return True
    with suppress(OSError):
        shutil.copy2(target, source)  # a file that is held open can still be read
        return True
    stage.keep()
    return False


def check_writable(path: Path) -> None:
    if path.exists() and not (path.is_file() and path.stat().st_mode & 0o222 and os.access(path, os.W_OK)):
        raise unwritable(path, OSError(0, "it is read-only" if path.is_file() else "it is not a regular file"))


def check_replaceable(path: Path) -> None:
    """Find out before the work. Windows lets a file that GDAL has open be written, but not be renamed."""
    check_writable(path)
    try:
        if path.exists():
            os.rename(path, path)
    except OSError:
        raise GeostatError(
            f"'{path}' cannot be replaced, as it is in use. If it is loaded in QGIS, remove its layer from the "
            "project; close it in other programs; or choose another file."
        ) from None


def unwritable(path: Path, error: OSError) -> GeostatError:
    return GeostatError(
        f"'{path}' cannot be written: {error.strerror}. Close it in other programs, check the folder's permissions "
        "and free space, or choose another file."
    )


def _computer() -> bytes:
    return f"{platform.node()}\n".encode()


def clear_leftovers(parent: Path) -> None:
    """Remove the hidden folders of runs that were killed."""
    for folder in parent.glob(".geostat-*"):
        with suppress(OSError):
            ours = _FOLDER.fullmatch(folder.name) and folder.is_dir() and not folder.is_symlink()
            if ours and folder.name not in _alive and _is_abandoned(folder):
                _restore(folder)
                if not ((folder / _KEPT).exists() and any(folder.glob("earlier/*"))):
                    shutil.rmtree(folder)


def _is_abandoned(folder: Path) -> bool:
    owner = folder / "owner"
    if owner.is_file() and owner.stat().st_size:  # it is written only once the lock is held
        with open(owner, "r+b", buffering=0) as file:
            if not try_lock(file):
                return False
            if file.read() == _computer():  # another computer's locks may not reach this one
                return True
    changed = max(each.stat().st_mtime for each in [folder, *folder.rglob("*")])
    return time.time() - changed > _UNCLAIMED_SECONDS


def _restore(folder: Path) -> None:
    """A run that was killed while it moved its files may hold the only copy of an earlier one."""
    if any(folder.glob("new/*")) or (folder / _KEPT).exists():
        for earlier in folder.glob("earlier/*"):
            if not (folder.parent / earlier.name).exists():
                os.replace(earlier, folder.parent / earlier.name)
