"""`ifdma rx` on a recorded transfer, timed as a whole process: with its start-up, reading and checksum."""

import json
import re
import resource
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

FILE_SIZE = 16_000_000  # bytes; its recording takes a hundred times as much
# The peak is read by the process itself, since the kernel's account of a child includes its parent's.
_PROGRAM = """import sys
from gnuradio.ifdma.cli.main import main
status = main()
sys.stderr.write(open("/proc/self/status").read() * (status == 0))
sys.exit(status)"""


def _ifdma(folder: Path, words: str) -> subprocess.CompletedProcess[str]:
    done = subprocess.run(
        [sys.executable, "-c", _PROGRAM, *words.split()], cwd=folder, capture_output=True, text=True
    )
    if done.returncode:
        raise OSError(f"`ifdma {words}` failed: {done.stderr.strip()[-300:]}")
    return done


class RecordedTransfer:
    def __init__(self, folder: Path, scale: float) -> None:
        self._folder, self._size = folder, round(scale * FILE_SIZE)
        (folder / "file").write_bytes(np.random.default_rng(0).bytes(self._size))
        sent = _ifdma(folder, "tx air.cf32 --user 1:63:file --mcs qpsk-uncoded --json")
        self._samples = json.loads(sent.stdout)["samples"]

    def receive(self) -> tuple[dict[str, float], int, int]:
        """The cost, the bytes and the samples."""
        start, cpu = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        done = _ifdma(self._folder, "rx air.cf32 --out out --force")
        seconds = time.perf_counter() - start
        cpu = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - cpu
        peak = re.search(r"VmHWM:\s*(\d+)", done.stderr)
        assert peak
        return {"seconds": seconds, "cpu_s": cpu, "peak_mb": int(peak[1]) / 1024}, self._size, self._samples
