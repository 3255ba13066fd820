import numpy as np
import pytest
from gnuradio.ifdma.channels.fading import Fading
from gnuradio.ifdma.channels.interferers import NoiseBand, Pulses, Tone
from gnuradio.ifdma.channels.noise import complex_noise
from scipy.special import j0
from support.channel import draw

RATE = 2e6


def fading(profile="etu", doppler=70, seed=0, rate=RATE):
    return Fading(profile, doppler, rate, np.random.default_rng(seed))


def test_gains_follow_rayleigh_and_clarke():
    gain = fading().taps(np.arange(20_000) * 2000).sum(axis=1)  # the response at 0 Hz, each millisecond
    power = np.abs(gain) ** 2
    assert power.mean() == pytest.approx(1, abs=0.06)
    assert np.mean(power < 0.1) == pytest.approx(1 - np.exp(-0.1), rel=0.1)
    for lag in (1, 3, 5, 9):
        assert np.mean(gain[lag:] * gain[:-lag].conj()) == pytest.approx(j0(0.14 * np.pi * lag), abs=0.06)


@pytest.mark.parametrize(("profile", "spread_ns"), [("epa", 43), ("eva", 357), ("etu", 991)])
def test_delay_spread_is_the_standards(profile, spread_ns):
    powers = np.mean(np.abs(fading(profile, rate=1e8).taps(np.arange(1500) * 10**7)) ** 2, axis=0)
    delays = 10 * np.arange(len(powers))
    spread = np.sqrt(np.cov(delays, aweights=powers, ddof=0))
    assert spread == pytest.approx(spread_ns, rel=0.07)


@pytest.mark.parametrize("doppler", [0, 70, 900])
def test_a_stream_in_pieces_meets_the_taps_of_each_moment(doppler):
    x = complex_noise(np.random.default_rng(1), 3000)
    channel = fading(doppler=doppler)
    got = np.concatenate([channel.apply(piece) for piece in np.split(x, [1, 1, 700, 707, 2500])])
    taps = channel.taps(np.arange(len(x)))
    past = np.lib.stride_tricks.sliding_window_view(np.pad(x, (taps.shape[1] - 1, 0)), taps.shape[1])
    assert np.mean(np.abs(got - np.sum(taps * past[:, ::-1], axis=1)) ** 2) < 1e-5


def test_interferers_have_their_power_and_place():
    def drawn(interferer):
        return draw(interferer, 100_000, RATE, RATE / 2, np.random.default_rng(2))

    hertz = np.fft.fftfreq(100_000, 1 / RATE)
    for interferer, half_width in ((Tone(20, -3e5), 10), (NoiseBand(20, -3e5, 50e3), 25.1e3)):
        spectrum = np.abs(np.fft.fft(drawn(interferer), norm="forward")) ** 2
        assert spectrum[np.abs(hertz + 3e5) < half_width].sum() == pytest.approx(100, rel=0.06)
    pulses = drawn(Pulses(10))
    assert np.count_nonzero(pulses) == 1000
    assert np.mean(np.abs(pulses) ** 2) == pytest.approx(0.1, rel=0.1)
