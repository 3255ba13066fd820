"""Compiling and running .grc files as a user would."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from support.once import made_once

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"


def environment(home):
    return os.environ | {
        "HOME": str(home),
        "XDG_CACHE_HOME": str(home / ".cache"),
        "GRC_BLOCKS_PATH": str(ROOT / "grc"),
        "QT_QPA_PLATFORM": "offscreen",
        "GR_CONF_LOG_LOG_FILE": "stderr",  # GNU Radio 3.10.12 logs a line in a new home folder
    }


def grcc(folder, *flowgraphs):
    command = [sys.executable, shutil.which("grcc"), "-o", folder, *flowgraphs]
    return subprocess.run(command, env=environment(folder), capture_output=True, text=True, timeout=200)


def compiled_examples():
    """The home folder of a user who has compiled every example, in one call because grcc is slow to start."""

    def compile_all(folder):
        done = grcc(folder, *sorted(EXAMPLES.glob("*.grc")))
        assert done.returncode == 0, done.stdout + done.stderr

    return made_once("examples", compile_all)


def copy_block_cache(home):
    """Saves GRC the seconds that it takes to parse every stock block in a new home folder."""
    shutil.copytree(compiled_examples() / ".cache", home / ".cache", dirs_exist_ok=True)


def compile_examples(folder, *names):
    """The programs that grcc makes of these examples, in `folder`, where GRC then starts quickly."""
    copy_block_cache(folder)
    return [Path(shutil.copy(compiled_examples() / f"{name}.py", folder)) for name in names]


def start(program, *arguments, cwd=None, **options):
    """Runs in the program's own folder unless told otherwise."""
    command = [sys.executable, program, *map(str, arguments)]
    return subprocess.Popen(
        command, env=environment(program.parent), cwd=cwd or program.parent, text=True, **options
    )
