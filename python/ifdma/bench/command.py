"""`ifdma rx` on a recorded transfer, timed as a whole process: with its start-up, reading and checksum."""

import json
import re
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

FILE_SIZE = 16_000_000  # bytes; its recording takes a hundred times as much
# The process reports its own costs, since the kernel's account of children includes other processes'.
_PROGRAM = """import sys, time
from gnuradio.ifdma.cli.main import main
status = main()
sys.stderr.write((open("/proc/self/status").read() + f"CPU: {time.process_time()}") * (status == 0))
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
        start = time.perf_counter()
        done = _ifdma(self._folder, "rx air.cf32 --out out --force")
        seconds = time.perf_counter() - start
        cpu = float(done.stderr.rpartition("CPU:")[2])
        peak = re.search(r"VmHWM:\s*(\d+)", done.stderr)
        assert peak
        return {"seconds": seconds, "cpu_s": cpu, "peak_mb": int(peak[1]) / 1024}, self._size, self._samples
