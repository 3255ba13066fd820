"""The two Pythons that matter: the one that runs this command, and the one that runs GRC."""

import json
import os
import shutil
import subprocess
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from . import probe

_PATIENCE = 60  # seconds; a Python block that fails can leave its flowgraph waiting for ever


@dataclass(frozen=True)
class Python:
    """What each step of the probe found. A step that failed has only an "error"."""

    executable: str
    steps: Mapping[str, Mapping[str, Any]]

    def __getitem__(self, step: str) -> Mapping[str, Any]:
        return self.steps[step]

    def error(self, step: str) -> str:
        return str(self.steps[step].get("error", ""))


def examine(
    executable: str,
    steps: Iterable[str] = probe.STEPS,
    package: Path | None = None,
    unset: Iterable[str] = (),
) -> Python:
    """`package` is a copy of gr-ifdma to use in place of the one that Python would find."""
    names = list(steps)
    command = [executable, "-B", probe.__file__, str(package or ""), *names]
    environment = {name: value for name, value in os.environ.items() if name not in unset}
    try:
        done = subprocess.run(command, env=environment, capture_output=True, timeout=_PATIENCE)
        output, ending = done.stdout, f"Python crashed with status {done.returncode}"
    except subprocess.TimeoutExpired as late:
        output, ending = late.stdout or b"", f"no answer in {_PATIENCE} s"
    except OSError as error:
        output, ending = b"", str(error)
    found = {name: {"error": ending} for name in names}
    for line in output.decode(errors="replace").splitlines():
        if line.startswith(probe.MARK):
            found |= json.loads(line.removeprefix(probe.MARK))
    return Python(executable, found)


def grc_executable() -> str | None:
    """The Python named on the first line of GRC's script, which also runs its flowgraphs."""
    for script in filter(None, map(shutil.which, ("gnuradio-companion", "grcc"))):
        with open(script, errors="replace") as file:
            line = file.readline(1000)
        for word in line[2:].split() if line.startswith("#!") else []:
            if Path(word).name.startswith("python"):
                return shutil.which(word) or word
    return None
