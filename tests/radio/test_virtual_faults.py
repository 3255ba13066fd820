"""The faults that the virtual radio can be given, each against its definition."""

import numpy as np
import pytest
from SoapySDR import SOAPY_SDR_RX, SOAPY_SDR_TX
from test_driver import RATE, START, heard, open_radio, read, write  # noqa: F401

# ruff: noqa: F811

QUIET = "noise=-200,"
STEADY = slice(START + 100, -100)


def tone(count, amplitude=0.5):
    return amplitude * np.exp(2j * np.pi * np.arange(count) / 20)


@pytest.mark.parametrize(("sending", "receiving"), [(300, 0), (0, 300), (100, 200)])
def test_phase_walks_as_far_as_the_linewidths_say(open_radio, sending, receiving):
    samples = heard(open_radio, np.full(200_000, 0.5), f"linewidth={sending}", f"linewidth={receiving}")[0]
    phase = np.unwrap(np.angle(samples[STEADY]).astype(float))
    for lag, margin in ((30, 0.07), (500, 0.3)):  # five standard deviations
        steps = phase[lag:] - phase[:-lag]
        assert np.mean(steps**2) == pytest.approx(2 * np.pi * 300 * lag / RATE, rel=margin)
    assert np.abs(np.diff(phase)).max() < 7 * np.sqrt(2 * np.pi * 300 / RATE)


@pytest.mark.parametrize("way", ["tx", "rx"])
def test_iq_imbalance_makes_the_image_of_theory(open_radio, way):
    fault = f"{way}_iq_gain=1,{way}_iq_phase=-5"
    samples = heard(open_radio, tone(2200), *((fault, QUIET) if way == "tx" else ("", QUIET + fault)))[0]
    spectrum = np.fft.fft(samples[STEADY], norm="forward")
    skew = 10 ** (1 / 20) * np.exp(1j * np.radians(-5))
    assert spectrum[100] == pytest.approx(0.5 * (1 + skew) / 2, abs=1e-3)
    assert spectrum[-100] == pytest.approx(0.5 * (1 - skew.conjugate()) / 2, abs=1e-3)


@pytest.mark.parametrize("gain", [-20, -6, 0, 20])
def test_the_amplifier_compresses_as_the_gain_rises(open_radio, gain):
    receiver, sender = open_radio(SOAPY_SDR_RX, QUIET), open_radio(SOAPY_SDR_TX, "saturation=-10")
    sender[0].setGain(SOAPY_SDR_TX, 0, gain)
    write(sender, tone(1000), START / RATE)
    drive = 0.5 * 10 ** (gain / 20)
    wanted = drive / (1 + (drive / 10**-0.5) ** 4) ** 0.25
    assert np.abs(read(receiver, START + 1000)[0][STEADY]) == pytest.approx(wanted, rel=1e-3)


def test_converters_round_to_their_bits(open_radio):
    samples = heard(open_radio, np.full(1000, 0.3 + 1j), "bits=3", "bits=8,noise=-45")[0]
    assert samples[STEADY].mean() == pytest.approx(0.25 + 0.75j, abs=0.002)
    assert np.gcd.reduce((samples.view(np.float32) * 2**20).astype(int)) == 2**20 / 128


def test_a_spur_does_not_rise_with_the_gain(open_radio):
    receiver = open_radio(SOAPY_SDR_RX, QUIET + "spurs=125e3:-40/-250e3:-60")
    receiver[0].setGain(SOAPY_SDR_RX, 0, 30)
    spectrum = np.abs(np.fft.fft(read(receiver, 8)[0], norm="forward"))
    assert spectrum == pytest.approx([0, 0.01, 0, 0, 0, 0, 0.001, 0], abs=1e-6)


def test_a_radio_hears_itself_through_its_coupling(open_radio):
    device, _ = receiver = open_radio(SOAPY_SDR_RX, QUIET + "coupling=26,delay=5e-6,fading=etu")
    stream = device.setupStream(SOAPY_SDR_TX, "CF32")
    write((device, stream), np.full(1000, 0.5), START / RATE)
    level = np.abs(read(receiver, START + 1000)[0]) / (0.5 * 10 ** (-26 / 20))
    assert level[STEADY] == pytest.approx(1, rel=1e-3) and np.argmax(level > 0.5) == START + 10
