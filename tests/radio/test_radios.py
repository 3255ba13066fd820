"""The examples and the command line as separate processes, through the real UHD and Soapy blocks."""

import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support import grc

IFDMA = Path(sys.executable).with_name("ifdma")


def make(folder, size):
    (folder / "sent").write_bytes(content := np.random.default_rng(size).bytes(size))
    return content


def device(library, folder, settings):
    arguments = f"medium={folder}/air,{settings}"
    if library == "radio":
        return ["--radio", f"soapy:driver=ifdma_virtual,{arguments}", "--freq", "2.4G"]
    if library == "usrp":
        return ["--device", f"type=soapy,driver=ifdma_virtual,{arguments}", "--freq", "2.4G"]
    return ["--driver", "ifdma_virtual", "--device", arguments, "--freq", "2.4G"]


def radio(library, folder, settings):
    prefix = "uhd:type=soapy," if library == "uhd" else "soapy:"
    return ["--radio", f"{prefix}driver=ifdma_virtual,medium={folder}/air,{settings}", "--freq", 2.4e9]


def interrupt_after_a_file(process):
    assert any("1.bin" in line for line in process.stdout)
    process.send_signal(signal.SIGINT)
    assert process.wait(30) == 0


@pytest.mark.parametrize("size", [1 << 18, pytest.param(1 << 20, marks=pytest.mark.slow)])
@pytest.mark.parametrize("library", ["radio", "usrp", "soapy"])
def test_a_long_file_between_radios_40_ppm_apart(tmp_path, launch, library, size):
    content = make(tmp_path, size)
    tx, rx = grc.compile_examples(tmp_path, f"{library}_tx", f"{library}_rx")
    receiver = launch(
        sys.executable, rx, *device(library, tmp_path, "ppm=-20,drift=0.01,noise=-35,dc=0.05,radios=2")
    )
    sender = launch(
        sys.executable, tx, *device(library, tmp_path, "ppm=20,echoes=3e-6:-8:70,radios=2"), "--file", "sent"
    )
    interrupt_after_a_file(receiver)
    assert sender.wait(30) == 0 and (tmp_path / "received/1.bin").read_bytes() == content


def test_one_usrp_loopback(tmp_path, launch):
    content = make(tmp_path, 20_000)
    (program,) = grc.compile_examples(tmp_path, "usrp_loopback")
    interrupt_after_a_file(
        launch(sys.executable, program, *device("usrp", tmp_path, "seed=1"), "--file", "sent")
    )
    assert (tmp_path / "received/1.bin").read_bytes() == content


@pytest.mark.parametrize("library", ["uhd", "soapy"])
def test_an_overflow_loses_only_what_it_hit_and_ctrl_c_keeps_the_rest(tmp_path, launch, library):
    content = make(tmp_path, 60_000)
    listening = radio(library, tmp_path, "ppm=-20,overflow_every=0.5,radios=2")
    receiver = launch(IFDMA, "rx", *listening, "--gain", 20, "--out", "out", "--json")
    sender = launch(
        IFDMA, "tx", *radio(library, tmp_path, "ppm=20,radios=2"), "--user", "1:32:sent", "--packet-size", 100
    )
    assert sender.wait(100) == 0
    receiver.send_signal(signal.SIGINT)
    report = json.loads(receiver.communicate(timeout=30)[0])
    assert receiver.returncode == 1 and report["freq_offset"] * 2e6 == pytest.approx(96_000, abs=50)
    gaps, expected = report["users"][0]["missing"], bytearray(content)
    for start, end in gaps:
        expected[start:end] = bytes(end - start)
    assert (tmp_path / "out/1.partial").read_bytes() == expected
    # 4096 samples hold 94 bytes, which with the interleaver touch three packets. Ctrl-C may cut the end.
    overflows = [end - start for start, end in gaps if end < len(content)]
    assert 2 <= len(overflows) <= 4 and max(overflows) <= 300 and report["users"][0]["received"] > 40_000


@pytest.mark.parametrize(
    ("name", "cause"), [("soapy:driver=ifdma_absent", "cannot open the radio"), ("uhd:", "name a radio")]
)
def test_an_absent_or_unnamed_radio_gets_a_plain_message(launch, name, cause):
    process = launch(IFDMA, "rx", "--radio", name, "--freq", 1e9, "--out", "out", stderr=subprocess.PIPE)
    message = process.communicate(timeout=30)[1]
    assert process.returncode == 2 and cause in message and "Traceback" not in message
