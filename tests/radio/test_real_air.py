"""The virtual radio's fading, neighbours and carrier leakage: against theory, and met by the examples."""

import sys

import numpy as np
import pytest
from scipy.special import j0
from SoapySDR import SOAPY_SDR_RX
from support import grc
from test_driver import CARRIER, RATE, START, heard, open_radio, read  # noqa: F401
from test_radios import device, interrupt_after_a_file, make

# ruff: noqa: F811


def test_fading_follows_rayleigh_and_clarke(open_radio):
    gain = heard(open_radio, np.full(250_000, 0.1), "fading=etu,doppler=1000")[0][START + 100 : -100] / 0.1
    power = np.abs(gain) ** 2
    assert power.mean() == pytest.approx(1, abs=0.15)
    assert np.mean(power < 0.1 * power.mean()) == pytest.approx(1 - np.exp(-0.1), rel=0.25)
    for lag in (100, 383, 610):
        likeness = np.vdot(gain[:-lag], gain[lag:]).real / power.sum()
        assert likeness == pytest.approx(j0(2 * np.pi * 1000 * lag / RATE), abs=0.1)


def test_neighbours_have_their_power_place_and_width(open_radio):
    samples = read(open_radio(SOAPY_SDR_RX, "neighbour=-400e3:-20:100e3/125e3:-30"), 1 << 16)[0]
    spectrum = np.abs(np.fft.fft(samples, norm="forward")) ** 2
    hertz = np.fft.fftfreq(len(samples), 1 / RATE)
    assert spectrum[hertz == 125e3].sum() == pytest.approx(1e-3, rel=0.02)
    assert spectrum[np.abs(hertz + 400e3) < 55e3].sum() == pytest.approx(1e-2, rel=0.05)
    assert spectrum[np.abs(hertz + 400e3) < 25e3].sum() == pytest.approx(0.52e-2, rel=0.07)


def test_a_carrier_leaks_at_the_senders_frequency(open_radio):
    leak = heard(open_radio, np.zeros(8000), "leakage=-20", "", CARRIER - 5000)[0][START:-100]
    assert np.abs(leak).mean() == pytest.approx(0.1, rel=0.01)
    assert np.angle(np.vdot(leak[:-1], leak[1:])) * RATE / (2 * np.pi) == pytest.approx(5000, abs=5)


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ("fading=car", "epa, eva or etu"),
        ("doppler=5", "needs a profile"),
        ("fading=epa,echoes=1e-6:-3", "its own echoes"),
        ("neighbour=1e5", "neighbour's level"),
    ],
)
def test_bad_air_is_refused(open_radio, settings, cause):
    with pytest.raises(RuntimeError, match=cause):
        open_radio(SOAPY_SDR_RX, settings)


@pytest.mark.parametrize("library", ["usrp", pytest.param("soapy", marks=pytest.mark.slow)])
def test_the_examples_in_motion_beside_a_neighbour_with_a_leaking_carrier(tmp_path, launch, library):
    content = make(tmp_path, 30_000)
    tx, rx = grc.compile_examples(tmp_path, f"{library}_tx", f"{library}_rx")
    listening = "ppm=-20,loss=40,fading=eva,doppler=70,neighbour=-880e3:-42:100e3,noise=-80,radios=2"
    receiver = launch(sys.executable, rx, *device(library, tmp_path, listening))
    sender = launch(
        sys.executable, tx, *device(library, tmp_path, "ppm=20,leakage=-22,radios=2"), "--file", "sent"
    )
    interrupt_after_a_file(receiver)
    assert sender.wait(30) == 0 and (tmp_path / "received/1.bin").read_bytes() == content
