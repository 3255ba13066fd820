"""Compiling and running .grc files as a user would."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


def environment(home):
    return os.environ | {
        "HOME": str(home),
        "GRC_BLOCKS_PATH": str(ROOT / "grc"),
        "QT_QPA_PLATFORM": "offscreen",
    }


def compile_examples(folder, *names):
    """The programs that grcc makes of these examples, in `folder`."""
    command = [
        sys.executable,
        shutil.which("grcc"),
        "-o",
        folder,
        *(EXAMPLES / f"{name}.grc" for name in names),
    ]
    done = subprocess.run(command, env=environment(folder), capture_output=True, text=True, timeout=200)
    programs = [folder / f"{name}.py" for name in names]
    assert all(program.exists() for program in programs), done.stdout + done.stderr
    return programs


def start(program, *arguments, cwd=None, **options):
    """Runs in the program's own folder unless told otherwise."""
    command = [sys.executable, program, *map(str, arguments)]
    return subprocess.Popen(
        command, env=environment(program.parent), cwd=cwd or program.parent, text=True, **options
    )
