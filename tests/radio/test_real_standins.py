"""The stand-ins, through SoapySDR's own bindings and stock gr-iio, with nothing of ours in between."""

import json

import numpy as np
import pytest
from support import standins
from support.standins import noise

OPEN = """
import json, sys, time, numpy as np, SoapySDR
from SoapySDR import SOAPY_SDR_END_BURST as END, SOAPY_SDR_HAS_TIME as TIMED
from SoapySDR import SOAPY_SDR_RX as RX, SOAPY_SDR_TX as TX
from gnuradio import ifdma
ifdma.find_virtual_radio()
device = SoapySDR.Device(sys.argv[1].removeprefix("soapy:"))
def stream(way, channels=(0,)):
    device.setSampleRate(RX, 0, 2e6), device.setSampleRate(way, 0, 2e6)
    opened = device.setupStream(way, "CF32", list(channels))
    device.activateStream(opened)
    return opened
def write(opened, samples, flags=0, at=0):
    samples = np.asarray(samples, np.complex64)
    return device.writeStream(opened, [samples], len(samples), flags, at * 500, 1000000).ret
"""


@pytest.mark.parametrize("kind", ["hackrf", "rtlsdr", "bladerf", "lime"])
def test_the_host_hears_everything_on_the_one_module_and_no_network(tmp_path, kind):
    radio, samples = standins.Radio(kind, tmp_path), noise(300_000)
    radio.hear(samples)
    script = """
opened, heard, count = stream(RX), np.zeros(300_000, np.complex64), 0
while count < len(heard):
    count += max(0, device.readStream(opened, [heard[count:]], len(heard) - count).ret)
device.deactivateStream(opened), device.closeStream(opened)
heard.tofile("heard")
import socket
print(json.dumps([len(SoapySDR.listModules()), [name for _, name in socket.if_nameindex()]]))
"""
    modules, interfaces = json.loads(radio.python(OPEN + script, radio.name).stdout)
    assert modules == 1 and interfaces == ["lo"]
    assert np.abs(np.fromfile(tmp_path / "heard", np.complex64) - samples).max() < 0.015


def test_a_hackrf_never_sends_a_part_filled_transfer(tmp_path):
    radio = standins.Radio("hackrf", tmp_path)
    script = """
opened = stream(TX)
print(write(opened, np.full(100_000, 0.5)))
import os
while not os.path.exists("sent") or os.path.getsize("sent") < 4 * 262_144:
    time.sleep(0.01)
device.closeStream(opened)
"""
    assert radio.python(OPEN + script, radio.name).stdout.split() == ["100000"]
    assert not radio.sent().any()


def test_a_bladerf_pads_a_burst_refuses_a_time_in_the_padding_and_holds_its_last_sample(tmp_path):
    radio = standins.Radio("bladerf", tmp_path)
    script = """
opened = stream(TX)
bursts = [(100, 100_000), (100, 104_063), (4064, 104_064), (100, 110_000)]
print(json.dumps([write(opened, np.full(count, 0.5), TIMED | END, at) for count, at in bursts]))
while device.getHardwareTime() < 120_000 * 500:
    time.sleep(0.001)
"""
    time_error = -6
    assert json.loads(radio.python(OPEN + script, radio.name).stdout) == [100, time_error, 4064, 100]
    assert np.array_equal(np.flatnonzero(radio.sent()), np.r_[100_000:100_100, 104_064:110_100])


def test_a_lime_keeps_a_part_filled_packet_until_its_burst_ends(tmp_path):
    radio = standins.Radio("lime", tmp_path)
    script = """
import os
opened = stream(TX)
write(opened, np.full(100, 0.5), TIMED | END, 50_000), write(opened, np.full(1500, 0.5), TIMED, 60_000)
while not os.path.exists("sent") or os.path.getsize("sent") < 4 * 61_020:
    time.sleep(0.001)
device.closeStream(opened)
"""
    radio.python(OPEN + script, radio.name)
    assert np.array_equal(np.flatnonzero(radio.sent()), np.r_[50_000:50_100, 60_000:61_020])


def test_stock_gr_iio_sends_and_receives_on_the_pluto(tmp_path):
    radio, samples = standins.Radio("pluto", tmp_path), noise(40_960)
    radio.hear(samples)
    samples.tofile(tmp_path / "given")
    script = """
import os, numpy as np
from gnuradio import blocks, gr, iio
source = iio.fmcomms2_source_fc32("ip:127.0.0.1", [True, True], 4096)
sink = iio.fmcomms2_sink_fc32("ip:127.0.0.1", [True, True], 4096, False)
for block in source, sink:
    block.set_len_tag_key(""), block.set_frequency(915_000_000), block.set_samplerate(1_000_000)
    block.set_filter_params("Auto", "", 0, 0)
source.set_gain_mode(0, "manual"), source.set_gain(0, 30), sink.set_attenuation(0, 20)
top, heard = gr.top_block(), blocks.vector_sink_c()
top.connect(source, blocks.head(8, 40_960), heard)
top.connect(blocks.vector_source_c(np.r_[np.fromfile("given", np.complex64), np.zeros(8 * 4096)]), sink)
top.run()
np.array(heard.data(), np.complex64).tofile("heard")
os._exit(0)  # the blocks' watchers take seconds to end
"""
    radio.python(script)
    expected = {
        "sample_rate": 1e6,
        "fir": 1,
        "frequency": 915e6,
        "tx_frequency": 915e6,
        "gain": 30,
        "tx_gain": -20,
    }
    assert expected.items() <= radio.settings().items()
    assert np.abs(np.fromfile(tmp_path / "heard", np.complex64) - samples).max() < 0.002
    assert np.abs(radio.sent()[: len(samples)] - samples).max() < 0.002


def test_the_pluto_refuses_what_the_chip_refuses(tmp_path):
    script = """
import iio
context = iio.Context("ip:127.0.0.1")
channel = context.find_device("ad9361-phy").find_channel("voltage0")
rate = "sampling_frequency"
for name, value in [(rate, "2000000"), (rate, "2083334"), ("hardwaregain", "9")]:
    try:
        channel.attrs[name].value = value
        print(channel.attrs[name].value)
    except OSError:
        print("refused")
"""
    assert standins.Radio("pluto", tmp_path).python(script).stdout.split() == [
        "refused",
        "2083334",
        "refused",
    ]
