"""The same calls on a real driver over its stand-in, and on the virtual radio that is like it."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soapy_script
from soapy_script import MARK, RATE
from SoapySDR import SOAPY_SDR_RX
from support import standins
from test_driver import open_radio, read  # noqa: F401

# ruff: noqa: F811

SCRIPT = Path(soapy_script.__file__)
SMALL_BUFFERS = {
    "hackrf": ["buffers=2"],
    "rtlsdr": ["bufflen=16384", "buffers=4"],
    "bladerf": ["buflen=2000", "buffers=8"],
    "lime": ["bufferLength=131072", "latency=0"],
}


class Pair:
    def __init__(self, kind, folder, open_radio):
        self.kind, self._open_radio = kind, open_radio
        self.real = standins.Radio(kind, folder / "real", speed=1000)
        self._name = f"driver=ifdma_virtual,medium={folder}/air,like={kind},loss=0,"

    def on_real(self, act, *arguments):
        name = self.real.name.removeprefix("soapy:")
        return json.loads(
            self.real.run(sys.executable, SCRIPT, name, act, *arguments).stdout.splitlines()[-1]
        )

    def on_virtual(self, act, *arguments, settings=""):
        """What the script printed, and what a second radio heard meanwhile."""
        listener, heard = self._open_radio(SOAPY_SDR_RX, "radios=2,noise=-200"), []
        command = [sys.executable, SCRIPT, f"{self._name}radios=2,{settings}", act, *arguments]
        with subprocess.Popen(command, stdout=subprocess.PIPE) as script:
            buffer = np.empty(2048, np.complex64)
            while script.poll() is None:
                count = listener[0].readStream(listener[1], [buffer], len(buffer), timeoutUs=20_000).ret
                heard.append(buffer[: max(count, 0)].copy())
            printed = json.loads(script.stdout.read())
        if act != "describe":
            heard.append(read(listener, 50_000)[0])
        return printed, np.concatenate(heard)


@pytest.fixture
def pair(request, tmp_path, open_radio):
    return Pair(request.param, tmp_path, open_radio)


def marks(samples):
    """Where each stretch of carrier starts and ends."""
    return np.flatnonzero(np.diff(np.abs(samples) > MARK / 2, prepend=False, append=False)).reshape(-1, 2)


@pytest.mark.parametrize("small", [False, True])
@pytest.mark.parametrize("pair", SMALL_BUFFERS, indirect=True)
def test_they_describe_themselves_alike(pair, small):
    # The LimeSDR's stand-in moves one packet at a time, as the radio does at its lowest latency.
    arguments = SMALL_BUFFERS[pair.kind] if small else ["latency=0"] * (pair.kind == "lime")
    assert pair.on_virtual("describe", *arguments)[0] == pair.on_real("describe", *arguments)


@pytest.mark.parametrize("pair", SMALL_BUFFERS, indirect=True)
def test_they_tell_of_time_and_of_lost_samples_alike(pair):
    def summary(printed):
        if not printed["stamps"]:
            return printed["overflows"], None
        counts, stamps = np.diff(printed["stamps"], axis=0).T
        jumps = np.rint(stamps - counts)
        return printed["overflows"], set(jumps[jumps < 100_000]), np.count_nonzero(jumps >= 100_000)

    arguments = SMALL_BUFFERS[pair.kind]
    pair.real.hear(np.full(2_000_000, MARK)), pair.real.overflow(262_144, 524_288)
    virtual = pair.on_virtual("receive", *arguments, settings="rx_slips=0.262144:524288")[0]
    assert summary(virtual) == summary(pair.on_real("receive", *arguments))


@pytest.mark.parametrize("pair", ["hackrf", "bladerf", "lime"], indirect=True)
def test_they_throw_away_as_much_on_closing(pair):
    """The real radio sends more by as much as its host is slow."""
    seconds = pair.on_real("close_early", *SMALL_BUFFERS[pair.kind])["seconds"]
    real = np.diff(marks(pair.real.sent())).sum()
    virtual = np.diff(marks(pair.on_virtual("close_early", *SMALL_BUFFERS[pair.kind])[1])).sum()
    assert virtual < 1_000_000 - 10_000
    assert virtual - 3000 < real < virtual + 3000 + seconds * RATE


def test_a_pluto_throws_away_as_much_as_its_server_and_runs_as_late_after_an_underflow(tmp_path, open_radio):
    """Debian 12 has no SoapyPlutoSDR, so libiio is called as that module calls it."""
    pair = Pair("pluto", tmp_path, open_radio)
    pair.real.underflow(40_960, 5000)
    script = f"""
import time, iio, numpy as np
context = iio.Context("ip:127.0.0.1")
context.find_device("ad9361-phy").find_channel("voltage0").attrs["sampling_frequency"].value = "2100000"
device = context.find_device("cf-ad9361-dds-core-lpc")
for name in "voltage0", "voltage1":
    device.find_channel(name, True).enabled = True
buffer, began = iio.Buffer(device, 4096), time.monotonic()
for _ in range(1_000_000 // 4096):
    buffer.write(bytearray(np.tile(np.int16([{MARK} * 32768, 0]), 4096))), buffer.push()
del buffer
print(time.monotonic() - began)
"""
    seconds = float(pair.real.python(script).stdout)
    real = marks(pair.real.sent())
    virtual = marks(pair.on_virtual("close_early", settings="tx_slips=0.04096:5000")[1])
    assert (virtual - virtual[0, 0]).flat[:3].tolist() == real.flat[:3].tolist() == [0, 40_960, 45_960]
    assert -4096 <= real[1, 1] - virtual[1, 1] <= 2.1e6 * seconds and virtual[1, 1] < 1_005_000 - 3 * 4096


@pytest.mark.parametrize("pair", ["hackrf", "bladerf", "lime"], indirect=True)
def test_they_place_and_refuse_bursts_alike(pair):
    printed, heard = pair.on_virtual("send_bursts", *SMALL_BUFFERS[pair.kind])
    assert printed == pair.on_real("send_bursts", *SMALL_BUFFERS[pair.kind])
    assert marks(heard) == pytest.approx(marks(pair.real.sent()), abs=0 if printed["timed"] else 20)
