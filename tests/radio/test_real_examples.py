"""The examples with stock Soapy blocks, on the real drivers."""

import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import grc, standins
from support.once import made_once

FILE = Path("/usr/share/common-licenses/GPL-3")  # which soapy_tx.grc sends by default
SENDERS = {"hackrf": "", "bladerf": "--driver bladerf --antenna TX", "lime": "--driver lime --antenna BAND2"}
RECEIVERS = {
    "hackrf": "",
    "rtlsdr": "--driver rtlsdr --antenna RX --freq 915M",
    "bladerf": "--driver bladerf --antenna RX",
    "lime": "--driver lime --antenna LNAH",
}


def sent_by(kind):
    def send(folder):
        program = grc.compiled_examples() / "soapy_tx.py"
        standins.Radio(kind, folder).run(sys.executable, program, *SENDERS[kind].split())

    return standins.Radio(kind, made_once(f"soapy-tx-{kind}", send))


@pytest.mark.parametrize("kind", SENDERS)
def test_the_whole_file_leaves_through_a_fitting_filter(tmp_path, kind):
    radio = sent_by(kind)
    radio.signal().tofile(tmp_path / "sent.cf32")
    subprocess.run([standins.IFDMA, "rx", "sent.cf32", "--out", "out"], cwd=tmp_path, check=True)
    assert (tmp_path / "out/1.bin").read_bytes() == FILE.read_bytes()
    width = radio.settings()["bandwidth" if kind == "hackrf" else "tx_bandwidth"]
    assert 1.35e6 <= width <= (5e6 if kind == "lime" else 3e6)  # a Lime has none narrower


@pytest.mark.parametrize("kind", RECEIVERS)
def test_the_receiver_gets_it_with_automatic_gain_off(tmp_path, kind):
    radio = standins.Radio(kind, tmp_path)
    radio.hear(np.pad(sent_by("hackrf").signal(), 3000))
    words = "stdbuf", "-oL", sys.executable, grc.compiled_examples() / "soapy_rx.py", *RECEIVERS[kind].split()
    options = {"cwd": tmp_path, "env": grc.environment(tmp_path), "stdout": subprocess.PIPE, "text": True}
    with subprocess.Popen(radio.command("timeout", standins.PATIENCE, *words), **options) as program:
        announced = any("1.bin" in line for line in program.stdout)
        program.send_signal(signal.SIGTERM)
    assert announced and (tmp_path / "received/1.bin").read_bytes() == FILE.read_bytes()
    settings = radio.settings()
    assert not settings.get("automatic_gain") and "gain_ignored" not in settings
    assert 1.35e6 <= settings["bandwidth"] <= 3e6
