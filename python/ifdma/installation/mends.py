"""Commands to suggest, as they have to be typed on this machine."""

import shlex
import shutil
import sys
from pathlib import Path

from .probe import externally_managed


def ifdma(*words: str) -> str:
    """By its path, unless `ifdma` alone would run this same command."""
    program, on_path = Path(sys.argv[0]), shutil.which("ifdma")
    if program.parts[-2:] == ("ifdma", "__main__.py"):
        return shlex.join([sys.executable, "-m", "gnuradio.ifdma", *words])
    plain = program.name != "ifdma" or (on_path and Path(on_path).resolve() == program.resolve())
    return shlex.join(["ifdma" if plain else str(program), *words])


def pip(executable: str, managed: bool, verb: str, *packages: str) -> str:
    options = [*(["--user"] if verb == "install" else []), "--break-system-packages"] if managed else []
    return shlex.join([executable, "-m", "pip", verb, *options, *packages])


def install_sigmf() -> str:
    return pip(sys.executable, externally_managed(), "install", "sigmf")
