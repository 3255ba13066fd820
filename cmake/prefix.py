"""Answers CMake's questions about a prefix: `prefix.py site|advise PREFIX FOLDER`."""

import os
import shlex
import site
import sys
from collections.abc import Iterable
from importlib.util import find_spec
from pathlib import Path


def site_folder(prefix: Path, chosen: str) -> str:
    """Where packages go, relative to the prefix: a folder that Python searches, if there is one."""
    if chosen:
        return os.path.relpath(prefix / chosen, prefix)
    for folder in [*site.getsitepackages(), site.getusersitepackages()]:
        relative = os.path.relpath(folder, prefix)
        if relative.startswith("lib"):  # /usr/local/lib is under /usr, but is not part of that prefix
            return relative
    return f"lib/python{sys.version_info.major}.{sys.version_info.minor}/site-packages"


def _among(folder: Path, searched: Iterable[str]) -> bool:
    return folder.resolve() in [Path(entry).resolve() for entry in searched if entry]


def advice(prefix: Path, packages: str) -> str:
    from gnuradio import gr
    from gnuradio.grc.core.Config import Config

    wanted = {
        "PATH": (prefix / "bin", os.get_exec_path()),
        "PYTHONPATH": (prefix / packages, sys.path),
        "GRC_BLOCKS_PATH": (
            prefix / "share/gnuradio/grc/blocks",
            Config(version=gr.version(), prefs=gr.prefs()).block_paths,
        ),
    }
    lines = [
        f"    export {name}={shlex.quote(str(folder))}${{{name}:+:${name}}}"
        for name, (folder, searched) in wanted.items()
        if not _among(folder, searched)
    ]
    command = shlex.quote(str(prefix / "bin/ifdma"))
    if lines:
        lines.insert(0, "This prefix is not searched. Add to your shell's profile:")
        lines.append(f"For GRC alone, this will do instead: {command} register")
    if missing := [name for name in ("scipy", "matplotlib", "tqdm") if not find_spec(name)]:
        lines.append(f"{sys.executable} still needs: {', '.join(missing)}")
    return "\n".join([*lines, f"To check the install: {command} doctor"])


if __name__ == "__main__":
    question, prefix, folder = sys.argv[1:]
    print({"site": site_folder, "advise": advice}[question](Path(prefix), folder))
