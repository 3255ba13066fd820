import subprocess
import sys
from pathlib import Path

SCRIPT = Path(__file__).parents[1] / "benchmarks" / "liquid.py"
IDEAL_DB = 9.4  # Eb/N0 at which uncoded QPSK loses 1% of 100-byte packets


def test_each_modem_is_built_and_comes_within_reach_of_theory():
    modems = ["flexframe:none", "ofdmflexframe:none", "ifdma:qpsk-uncoded"]
    words = [sys.executable, SCRIPT, *modems, "--sizes", "100", "--packets", "100"]
    lines = subprocess.run(words, capture_output=True, text=True, check=True).stdout.splitlines()
    rows = [line.strip("|").split("|") for line in lines[-len(modems) :]]
    assert [row[0].strip(" `") for row in rows] == modems
    for _, ebn0_db, payload_rate, _ in rows:
        assert IDEAL_DB < float(ebn0_db) < IDEAL_DB + 8 and float(payload_rate) > 0
