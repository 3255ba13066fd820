"""A file from each radio that can send to each kind of radio, through the real drivers, byte for byte."""

import functools
from fractions import Fraction

import numpy as np
import pytest
from scipy.signal import resample_poly
from support import on_radio, standins
from support.once import made_once

RATES = [1e6, 2e6, 2.048e6, 8e6]
USERS = {kind: number for number, kind in enumerate(standins.SENDERS, 1)}
SIZE = 2500  # bytes: several packets and frames
MARGIN = 3000  # samples of silence round each transmission


def own_rate(kind, rate):
    """A HackRF lists only whole MS/s."""
    return 3e6 if (kind, rate) == ("hackrf", 2.048e6) else rate


def contents(sender, size=SIZE):
    return np.random.default_rng(USERS[sender]).bytes(size)


def transmit(sender, folder, rate, size=SIZE):
    radio = standins.Radio(sender, folder)
    (folder / "file").write_bytes(contents(sender, size))
    radio.ifdma(f"tx --radio {radio.name} --freq 915M --sample-rate {rate} --user {USERS[sender]}:32:file")
    assert radio.settings()["sample_rate"] == own_rate(sender, rate)
    return radio


@functools.lru_cache(len(USERS))
def on_the_air(sender, rate, heard_rate):
    """What left the sender's antenna, at the receiver's own rate, with a carrier offset and some noise."""
    folder = made_once(f"sent-{sender}-{rate:.0f}", lambda folder: transmit(sender, folder, rate))
    sent = np.pad(standins.Radio(sender, folder).signal(), MARGIN)
    ratio = Fraction(heard_rate) / Fraction(own_rate(sender, rate))
    samples = resample_poly(sent, ratio.numerator, ratio.denominator)
    return samples * np.exp(0.01j * np.arange(len(samples))) + 0.01 * standins.noise(len(samples))


@pytest.mark.parametrize(
    ("receiver", "rate"),
    [(kind, rate) for rate in RATES for kind in standins.KINDS if (kind, rate) != ("rtlsdr", 8e6)],
)
def test_each_radio_receives_a_file_from_each(tmp_path, receiver, rate):
    radio = standins.Radio(receiver, tmp_path)
    air = np.concatenate([on_the_air(sender, rate, own_rate(receiver, rate)) for sender in USERS])
    radio.hear(air)
    stats = radio.call(on_radio.receive_files, len(air) / own_rate(receiver, rate), rate)
    assert radio.settings()["sample_rate"] == stats["rx_rate"] == own_rate(receiver, rate)
    assert ("resampled" in radio.said) == (own_rate(receiver, rate) != rate)
    assert stats["overflows"] == 0
    for sender, user in USERS.items():
        assert (tmp_path / f"received/{user}.bin").read_bytes() == contents(sender), sender


@pytest.mark.parametrize("receiver", standins.KINDS)
def test_the_command_receives_with_automatic_gain_off_and_a_fitting_filter(tmp_path, receiver):
    radio = standins.Radio(receiver, tmp_path)
    radio.hear(on_the_air("hackrf", 2e6, 2e6))
    radio.ifdma(f"rx --radio {radio.name} --freq 915M --gain 20 --out received")
    assert (tmp_path / "received/1.bin").read_bytes() == contents("hackrf")
    settings = radio.settings()
    assert not settings.get("automatic_gain") and "gain_ignored" not in settings
    assert 1.35e6 <= settings["bandwidth"] <= 3e6


def test_a_long_file_leaves_a_hackrf_whose_transfers_outlast_a_tenth_of_a_second(tmp_path):
    """It fills the module's queue, which keeps a part of any write that times out."""
    radio = transmit("hackrf", tmp_path, 1e6, 100_000)
    radio.ifdma("rx sent --format ci8 --sample-rate 1M --out received")
    assert (tmp_path / "received/1.bin").read_bytes() == contents("hackrf", 100_000)
