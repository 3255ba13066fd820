"""Shows this copy of gr-ifdma to the user's GRC, and takes that back.

The definitions are copied into GRC's user folder. The package is linked into the user's site folder of GRC's
Python; a .pth file would bring a whole venv along, and let its NumPy hide the system's.
"""

import hashlib
import json
import os
import sysconfig
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

from . import contents, visibility
from .checks import use_python
from .contents import PACKAGE
from .pythons import examine

# What to put at a path: a file's bytes, or the target of a link.
Entry = bytes | Path


@dataclass
class Changes:
    written: list[str] = field(default_factory=list)
    removed: list[str] = field(default_factory=list)
    kept: list[str] = field(default_factory=list)  # no longer wanted, but changed by the user


def _mark(entry: Entry) -> str:
    return str(entry) if isinstance(entry, Path) else hashlib.sha256(entry).hexdigest()


def _mark_at(path: Path) -> str | None:
    if path.is_symlink():
        return _mark(path.readlink())
    if path.is_file():
        return _mark(path.read_bytes())
    return "folder" if path.exists() else None


class Registration:
    """A record of what was written tells our files, which may be replaced, from the user's."""

    def __init__(self, grc_executable: str) -> None:
        # GRC started from a desktop menu would not have this shell's GRC_BLOCKS_PATH.
        self._grc = grc = examine(grc_executable, ["python", "grc"], unset=["GRC_BLOCKS_PATH"])
        if error := grc.error("grc"):
            raise ImportError(f"GRC's Python, {grc_executable}, cannot import GNU Radio ({error})")
        self._folder = Path(grc["grc"]["user_folder"]).absolute() / "ifdma"
        self._record = self._folder / "registered.json"

    def register(self, examples: Path | None, force: bool) -> Changes:
        wanted: dict[Path, Entry] = {**self._link(), **self._definitions()}
        copies = (
            {examples.absolute() / n: data for n, data in contents.examples().items()} if examples else {}
        )
        recorded = self._recorded()
        for path, entry in {**wanted, **copies}.items():
            _check_replaceable(path, [_mark(entry), recorded.get(path)], force)
        changes = Changes()
        # The examples go first: theirs is the folder that may well be unwritable.
        _write(copies, changes)
        _remove({path: mark for path, mark in recorded.items() if path not in wanted}, force, changes)
        _write(wanted, changes)
        self._save(wanted)
        return changes

    def undo(self, force: bool) -> Changes:
        changes, recorded = Changes(), self._recorded()
        _remove(recorded, force, changes)
        if not changes.kept:
            self._save({})
        return changes

    def _link(self) -> dict[Path, Entry]:
        python, executable = self._grc["python"], self._grc.executable
        if python["abi"] != sysconfig.get_config_var("SOABI"):
            raise ImportError(
                f"GRC runs on {executable}, Python {python['version']}, which cannot load kernels built for "
                f"Python {sysconfig.get_python_version()}; {use_python(executable)}"
            )
        if PACKAGE.parents[1] in [Path(folder).resolve() for folder in python["sites"]]:
            return {}
        if not python["user_site"]:
            raise ImportError(
                f"GRC's Python, {executable}, ignores the user's packages; "
                f"unset PYTHONNOUSERSITE, or add {PACKAGE.parents[1]} to PYTHONPATH"
            )
        return {Path(python["user_site"], "gnuradio", "ifdma"): PACKAGE}

    def _definitions(self) -> dict[Path, Entry]:
        elsewhere = [path for path in self._grc["grc"]["block_paths"] if Path(path) != self._folder.parent]
        if not any(visibility.compare(elsewhere)):  # GRC warns of every block that it finds twice
            return {}
        return {self._folder / name: data for name, data in contents.definitions().items()}

    def _recorded(self) -> dict[Path, str]:
        try:
            return {Path(path): mark for path, mark in json.loads(self._record.read_text()).items()}
        except FileNotFoundError:
            return {}
        except (ValueError, AttributeError):
            raise ValueError(f"{self._record} is damaged; delete it, and register with --force") from None

    def _save(self, entries: Mapping[Path, Entry]) -> None:
        if entries:
            self._folder.mkdir(parents=True, exist_ok=True)
            marks = {str(path): _mark(entry) for path, entry in entries.items()}
            self._record.write_text(json.dumps(marks, indent=2) + "\n")
        else:
            _delete(self._record)


def _check_replaceable(path: Path, ours: list[str | None], force: bool) -> None:
    found = _mark_at(path)
    if found == "folder":
        raise ValueError(f"the folder {path} is in the way; if it is another gr-ifdma, uninstall that first")
    if found and found not in ours and not force:
        raise ValueError(f"{path} exists already, and differs; give --force to overwrite it")


def _write(entries: Mapping[Path, Entry], changes: Changes) -> None:
    for path, entry in entries.items():
        if _mark_at(path) != _mark(entry):
            path.parent.mkdir(parents=True, exist_ok=True)
            path.unlink(missing_ok=True)  # never write through a link
            if isinstance(entry, Path):
                path.symlink_to(entry)
            else:
                path.write_bytes(entry)
            changes.written.append(str(path))


def _remove(recorded: Mapping[Path, str], force: bool, changes: Changes) -> None:
    for path, mark in recorded.items():
        found = _mark_at(path)
        if found in (None, "folder"):
            continue
        if found == mark or force:
            _delete(path)
            changes.removed.append(str(path))
        else:
            changes.kept.append(str(path))


def _delete(path: Path) -> None:
    path.unlink(missing_ok=True)
    with suppress(OSError):  # the folder goes only if that left it empty
        os.rmdir(path.parent)
