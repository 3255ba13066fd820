"""A user with an empty home folder and the system's programs, who knows nothing of the checkout."""

import json
import os
import random
import shutil
import subprocess
import sys
from pathlib import Path

from support.grc import copy_block_cache

ROOT = Path(__file__).parents[2]
GRCC = Path(shutil.which("grcc"))
SYSTEM_PYTHON = Path(GRCC.read_text().splitlines()[0].removeprefix("#!").strip())
DEVELOPERS_IFDMA = Path(sys.executable).with_name("ifdma")
DEFINITIONS = sorted(path.name for path in (ROOT / "grc").glob("*.yml"))
EXAMPLES = sorted(path.name for path in (ROOT / "examples").rglob("*.grc"))


def names(folder, pattern="*"):
    return sorted(path.name for path in folder.rglob(pattern) if not path.is_dir())


class Newcomer:
    def __init__(self, home):
        self.home = home
        home.mkdir(exist_ok=True)
        theirs = ("PYTHON", "GRC_", "XDG_", "VIRTUAL_ENV", "DESTDIR", "SOAPY_")
        self.environment = {name: value for name, value in os.environ.items() if not name.startswith(theirs)}
        self.environment |= {"HOME": str(home), "PATH": f"{GRCC.parent}:{os.defpath}"}
        self.environment["SOAPY_SDR_ROOT"] = str(home)  # no real radio's module is loaded

    def run(self, *words, status=0, **environment):
        done = subprocess.run(
            list(map(str, words)),
            cwd=self.home,
            env=self.environment | {name: str(value) for name, value in environment.items()},
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
        )
        assert done.returncode == status, done.stdout + done.stderr
        return done

    def report(self, *words, **options):
        return json.loads(self.run(*words, "--json", **options).stdout)

    def findings(self, ifdma, kind="fault", **options):
        """What the doctor finds of this kind, by check."""
        checks = self.report(ifdma, "doctor", **options)["checks"]
        return {check["check"]: check for check in checks if check["status"] == kind}

    def can_import(self):
        script = "import gnuradio, importlib.util as u; print(bool(u.find_spec('gnuradio.ifdma')))"
        return self.run(SYSTEM_PYTHON, "-c", script).stdout == "True\n"

    def venv(self, *options):
        self.run(SYSTEM_PYTHON, "-m", "venv", *options, "venv")
        return self.home / "venv/bin"

    def check_install(self, ifdma, examples, under):
        """Imports the module, moves a file by example and by command, and opens the virtual radio."""
        script = "from gnuradio.ifdma import _kernels; print(_kernels.__file__)"
        assert Path(self.run(SYSTEM_PYTHON, "-c", script).stdout.strip()).resolve().is_relative_to(under)
        assert names(examples) == EXAMPLES

        data = random.Random(0).randbytes(3000)
        (self.home / "letter").write_bytes(data)
        copy_block_cache(self.home)  # GRC looks a block up there only after finding its file
        compiled = self.run(GRCC, examples / "link_loopback.grc", examples / "usrp_tx.grc")
        assert "overwritten by" not in compiled.stderr
        self.run(SYSTEM_PYTHON, "link_loopback.py", "--file", "letter", "--folder", "by-example")
        assert [path.read_bytes() for path in (self.home / "by-example").iterdir()] == [data, data]

        # Only a radio that was found and opened can tell its range.
        virtual = "type=soapy,driver=ifdma_virtual,medium=medium"
        refusal = self.run(SYSTEM_PYTHON, "usrp_tx.py", "--device", virtual, "--freq", "24G", status=2).stderr
        assert "to 7 GHz" in refusal

        self.run(ifdma, "tx", "air.cf32", "--user", "1:32:letter")
        self.run(ifdma, "rx", "air.cf32", "--out", "by-command")
        assert (self.home / "by-command/1.bin").read_bytes() == data
