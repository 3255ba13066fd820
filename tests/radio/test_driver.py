"""The virtual radio against theory, through SoapySDR alone."""

import subprocess
import sys
from contextlib import ExitStack

import numpy as np
import pytest
import SoapySDR
from gnuradio.ifdma import find_virtual_radio
from SoapySDR import SOAPY_SDR_END_BURST, SOAPY_SDR_HAS_TIME, SOAPY_SDR_RX, SOAPY_SDR_TX

RATE, CARRIER, START = 1e6, 1e9, 4000


@pytest.fixture
def open_radio(tmp_path):
    find_virtual_radio()
    with ExitStack() as stack:

        def opened(way, settings="", frequency=CARRIER):
            device = SoapySDR.Device(
                f"driver=ifdma_virtual,medium={tmp_path}/air,name={way},loss=0,{settings}"
            )
            device.setSampleRate(way, 0, RATE), device.setFrequency(way, 0, frequency)
            stream = device.setupStream(way, "CF32")
            device.activateStream(stream)
            stack.callback(device.close), stack.callback(device.closeStream, stream)
            return device, stream

        yield opened


def write(radio, samples, at):
    device, stream = radio
    flags = SOAPY_SDR_HAS_TIME | SOAPY_SDR_END_BURST
    assert device.writeStream(
        stream, [samples.astype(np.complex64)], len(samples), flags, round(at * 1e9), 10**7
    ).ret == len(samples)


def read(radio, count):
    """The samples, and the time of the first."""
    (device, stream), samples, filled, times = radio, np.empty(count, np.complex64), 0, []
    while filled < count:
        result = device.readStream(stream, [samples[filled:]], count - filled, timeoutUs=10**7)
        assert result.ret > 0
        filled += result.ret
        times.append(result.timeNs / 1e9)
    return samples, times[0]


def heard(open_radio, samples, sending="", receiving="", frequency=CARRIER):
    receiver, sender = open_radio(SOAPY_SDR_RX, receiving, frequency), open_radio(SOAPY_SDR_TX, sending)
    write(sender, samples, START / RATE)
    return read(receiver, START + len(samples))


def test_a_timed_burst_comes_after_its_delay_with_its_echo(open_radio):
    samples, time = heard(open_radio, 0.5 * np.eye(1, 200)[0], "delay=20e-6,echoes=50e-6:-6", "origin=7")
    assert time == pytest.approx(7)
    assert np.argsort(-np.abs(samples))[:2].tolist() == [START + 20, START + 70]
    assert abs(samples[START + 70] / samples[START + 20]) == pytest.approx(10 ** (-6 / 20), rel=0.02)


def test_clock_error_and_tuning_move_a_tone(open_radio):
    tone = heard(open_radio, np.full(8000, 0.5), "ppm=10", "ppm=-5", CARRIER + 2000)[0][START + 100 : -100]
    assert np.angle(np.vdot(tone[:-1], tone[1:])) * RATE / (2 * np.pi) == pytest.approx(13_000, abs=2)
    assert np.abs(tone).mean() == pytest.approx(0.5, rel=0.01)


@pytest.mark.parametrize(("sending", "receiving"), [(10, 0), (0, 10), (3, -4)])
def test_drift_sweeps_a_tone(open_radio, sending, receiving):
    samples = heard(open_radio, np.full(40_000, 0.5), f"drift={sending}", f"drift={receiving}")[0]
    indices = np.arange(START + 100, len(samples) - 100)
    cycles = np.unwrap(np.angle(samples[indices])) / (2 * np.pi)
    half_sweep, offset, _ = np.polyfit(indices / RATE, cycles, 2)
    assert 2 * half_sweep == pytest.approx((sending - receiving) * 1e-6 * CARRIER, rel=1e-3)
    assert offset == pytest.approx(0, abs=1)


def test_drift_moves_the_sample_clock(open_radio):
    receiver, sender = open_radio(SOAPY_SDR_RX, frequency=0), open_radio(SOAPY_SDR_TX, "drift=10", 0)
    write(sender, 0.5 * np.eye(1, 200)[0], 0.2)
    spectrum = np.fft.fft(np.fft.ifftshift(read(receiver, 200_032)[0][-64:]))
    early = np.angle(spectrum[16]) / (2 * np.pi * 16 / 64) / RATE
    assert early == pytest.approx(10e-6 * 0.2**2 / 2, rel=0.05)


def test_noise_dc_and_clipping(open_radio):
    samples = heard(open_radio, np.full(4000, 0.9), "clip=0.3", "noise=-30,dc=0.1")[0]
    quiet, loud = samples[: START - 100], samples[START + 100 : -100]
    assert quiet.mean() == pytest.approx(0.1, abs=0.003) and quiet.var() == pytest.approx(1e-3, rel=0.1)
    assert abs(loud.mean() - 0.1) == pytest.approx(0.3, abs=0.01)


def test_a_late_burst_is_dropped_and_reported(open_radio):
    receiver, sender = open_radio(SOAPY_SDR_RX), open_radio(SOAPY_SDR_TX)
    write(sender, np.zeros(2000), START / RATE)
    read(receiver, START + 1000)
    write(sender, np.full(100, 0.5), 1000 / RATE)
    assert sender[0].readStreamStatus(sender[1], 10**7).ret == SoapySDR.SOAPY_SDR_TIME_ERROR
    write(sender, np.zeros(2000), 0.02)
    assert np.abs(read(receiver, 15_000)[0]).max() < 0.01


def test_a_transmitter_killed_within_a_burst_holds_nobody_up(open_radio, tmp_path):
    # With this patience, only noticing the death lets the receiver go on.
    receiver = device, stream = open_radio(SOAPY_SDR_RX, "patience=1000")
    script = f"""
import numpy, SoapySDR
device = SoapySDR.Device("driver=ifdma_virtual,medium={tmp_path}/air,loss=0")
stream = device.setupStream({SOAPY_SDR_TX}, "CF32")
samples = numpy.full({START}, 0.5, numpy.complex64)
print(device.writeStream(stream, [samples], len(samples), timeoutUs=10**7).ret, flush=True)
input()
"""
    with subprocess.Popen(
        [sys.executable, "-c", script], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as sender:
        assert int(sender.stdout.readline()) == START
        buffer, count = np.empty(START, np.complex64), 0
        while (given := device.readStream(stream, [buffer], START, timeoutUs=200_000).ret) > 0:
            count += given
            assert count < START
        assert given == SoapySDR.SOAPY_SDR_TIMEOUT
        sender.kill()
    rest = np.abs(read(receiver, 50_000)[0])
    assert rest[START - count - 100] == pytest.approx(0.5, rel=0.02)
    assert rest[START - count + 100 :].max() < 0.01
