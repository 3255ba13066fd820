"""Bodies of known symbols with no head, against an equaliser that knows the channel."""

from typing import NamedTuple

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma import _kernels
from gnuradio.ifdma.cell.access_point.arrival_times import delay_period, lateness
from gnuradio.ifdma.channels.fading import Fading, random_echoes
from gnuradio.ifdma.channels.noise import complex_noise, noise_power
from gnuradio.ifdma.phy.format.body_layout import Body
from gnuradio.ifdma.phy.format.mcs import BARE_SYMBOLS, parse_mcs
from gnuradio.ifdma.phy.format.pulse import root_raised_cosine, tail_chips
from gnuradio.ifdma.phy.receive.body.body_equaliser import equalise, track
from gnuradio.ifdma.phy.transmit.shaping import Shaper
from support.channel import Channel

AMPLITUDE = 0.1
EARLY = 11  # samples by which the window starts before the end of the prefix


def decibels(power):
    return 10 * np.log10(power)


class Heard(NamedTuple):
    equalised: _kernels.Equalised
    unbroken: bool
    errors: np.ndarray  # the power of each symbol's
    sinr: np.ndarray

    @property
    def overconfidence_db(self):
        return decibels(np.mean(self.errors * self.sinr))


class Sent:
    def __init__(self, sizes, blocks=256, seed=0, mcs=None, total=64, **settings):
        self.air, self.blocks = ifdma.AirConfig(total, **settings), blocks
        self.rng = np.random.default_rng(seed)
        scheme = parse_mcs(mcs) if mcs else BARE_SYMBOLS
        self.body = body = Body(self.air, ifdma.allocate(sizes, total), dict.fromkeys(sizes, scheme))
        count = sum(sizes.values()) * body.data_blocks(blocks)
        self.symbols = np.exp(0.5j * np.pi * (self.rng.integers(4, size=count) + 0.5)).astype(np.complex64)
        chips = body.kernel.assemble(body.pattern(blocks), self.symbols)
        self.samples = np.pad(Shaper(self.air, AMPLITUDE).shape([chips], body.chip_power), (0, 64))

    def hear(self, samples, snr_db, latency=0, one_sender=True, **impairments):
        noise = noise_power(AMPLITUDE**2, self.body.chip_power, 2, snr_db)
        samples = Channel(noise=noise, **impairments).apply(samples, self.rng)
        alignment = _kernels.Alignment(2 * (tail_chips(self.air) + self.air.cp_len) - EARLY + latency)
        unbroken = True
        if one_sender:
            alignment, unbroken = track(self.body, samples, self.blocks, alignment)
        heard = equalise(self.body, samples, self.blocks, alignment, one_sender=one_sender)
        users = range(len(self.body.users))
        errors = np.abs(np.concatenate([heard.symbols(user) for user in users]) - self.symbols) ** 2
        return Heard(heard, unbroken, errors, np.concatenate([heard.sinr(user) for user in users]))

    def best_sinr(self, taps, snr_db):
        """Of each stream's unbiased MMSE symbols, for each row of the channel's taps."""
        total = self.air.num_subcarriers
        pulse = root_raised_cosine(self.air.rolloff, 2, 2 * tail_chips(self.air))
        gains = np.abs(np.fft.fft(taps, 2 * total) * np.fft.fft(pulse, 2 * total)) ** 2 / 4
        lost = 1 / (1 + 10 ** (snr_db / 10) * (gains[..., :total] + gains[..., total:]))
        streams = [stream for user in self.body.users for stream in self.body.map.streams(user)]
        return [1 / lost[..., s.shift :: total // s.size].mean(axis=-1) - 1 for s in streams]


@pytest.mark.parametrize("snr_db", [10, 20, 30])
def test_bare_symbols_through_echoes_are_near_those_of_a_known_channel(snr_db):
    sent, echoes = Sent({1: 16, 2: 7, 3: 1}, seed=snr_db), (1, 0, 0.4j, 0, 0, 0, 0, -0.3)
    heard = sent.hear(sent.samples, snr_db, echoes=echoes, delay=0.4, clock_ppm=20, frequency=2e-5)
    best = dict(zip((16, 4, 2, 1, "alone"), sent.best_sinr(echoes, snr_db), strict=True))
    least = [1 / best[16], sum(size / best[size] for size in (4, 2, 1)) / 7, 1 / best["alone"]]
    users = np.split(heard.errors, np.array([16, 23]) * sent.body.data_blocks(256))
    assert decibels([errors.mean() for errors in users]) == pytest.approx(decibels(least), abs=0.6)
    assert abs(heard.overconfidence_db) < 0.3


@pytest.mark.parametrize(
    ("size", "blocks", "snr_db", "radians_a_block", "loss_db"),
    [(32, 256, 2, 0.02, 0.15), (32, 33, 3, 0.02, 0.25), (32, 256, -4, 0.02, 0.3), (4, 1024, 0, 0.1, 0.3)],
)
def test_weak_pilots_cost_little_and_never_slip(size, blocks, snr_db, radians_a_block, loss_db):
    sent, errors = Sent({1: size}, blocks), []
    for sign in (1, -1) * 6:
        frequency = sent.rng.uniform(-1, 1) * radians_a_block / (2 * np.pi * sent.body.block_samples)
        heard = sent.hear(
            sent.samples, snr_db, delay=sent.rng.random(), clock_ppm=50 * sign, frequency=frequency
        )
        assert heard.unbroken and abs(heard.overconfidence_db) < 1.3
        errors.append(heard.errors.mean())
    assert -decibels(np.mean(errors)) > snr_db - loss_db


@pytest.mark.parametrize(
    ("profile", "doppler", "spacing", "size", "loss_db"),
    [
        ("eva", 70, 16, 32, 0.7),
        ("etu", 70, 16, 4, 1.6),
        ("etu", 70, 16, 1, 2),
        ("etu", 300, 4, 32, 1),
        ("etu", 200, 16, 32, 1.7),
        ("epa", 5, 16, 32, 0.4),
    ],
)
def test_a_fading_channel_is_followed_with_an_honest_sinr(profile, doppler, spacing, size, loss_db):
    sent, snr_db, losses, ratios = Sent({1: size}, pilot_spacing=spacing), 20, [], []
    data = np.setdiff1d(np.arange(256), sent.body.pilot_blocks(256))
    middles = 2 * tail_chips(sent.air) + 96 + data * sent.body.block_samples
    for _ in range(10):
        fading = Fading(profile, doppler, 2e6, sent.rng)
        (best,) = sent.best_sinr(fading.taps(middles), snr_db)
        heard = sent.hear(fading.apply(sent.samples), snr_db, Fading.latency, clock_ppm=20)
        assert not heard.equalised.missing_pilots
        losses.append(np.mean(heard.errors.reshape(-1, size).mean(axis=1) * best))
        ratios.append(heard.overconfidence_db)
    assert decibels(np.mean(losses)) < loss_db
    assert abs(np.mean(ratios)) < 0.5


def test_the_window_moves_to_take_in_a_late_echo():
    sent, echoes = Sent({1: 32}), (1, *[0] * 27, 0.3)
    heard = sent.hear(sent.samples, 30, echoes=echoes)
    assert decibels(heard.errors.mean() * sent.best_sinr(echoes, 30)[0]) < 0.7
    assert (heard.equalised.earliest[0], heard.equalised.latest[0]) == pytest.approx(
        (EARLY, EARLY + 28), abs=0.2
    )


@pytest.mark.parametrize("size", [9, 17])
def test_echoes_do_not_make_a_sender_with_one_odd_subcarrier_seem_late(size):
    sent = Sent({1: 4, 2: size}, blocks=32)
    period = delay_period(sent.body.map.streams(2), 64)
    for _ in range(200):
        echoes = (1, *0.4 * random_echoes(sent.rng, 8)[1:])
        heard = sent.hear(sent.samples, 25, one_sender=False, echoes=echoes).equalised
        assert abs(lateness(heard.delay[1], heard.earliest[1], heard.latest[1], period, 32)) < 7


@pytest.mark.parametrize("delay", [0.0, 3.3, 9.7])
def test_each_senders_delay_is_measured(delay):
    sent = Sent({1: 16, 2: 7, 3: 4, 4: 1})
    heard = sent.hear(sent.samples, 15, one_sender=False, delay=delay).equalised
    assert heard.delay[:2] == pytest.approx([EARLY + delay] * 2, abs=0.15)
    assert (heard.delay_period[0], *heard.delay_period[2:]) == (32, 8, 0)
    assert (heard.delay[2] - EARLY - delay + 4) % 8 - 4 == pytest.approx(0, abs=0.15)


def test_a_bin_with_a_tone_is_weighed_down_and_a_notch_is_not_smoothed_over():
    sent = Sent({1: 32})
    subcarrier = sent.body.map.subcarriers(1)[5]
    tone = AMPLITUDE * np.exp(2j * np.pi * subcarrier / 128 * np.arange(len(sent.samples)))
    spectrum = np.fft.fft(sent.samples)
    spectrum[np.abs(np.fft.fftfreq(len(spectrum)) - subcarrier / 128) < 0.6 / 128] = 0
    # With one subcarrier of 32 gone, the best there can be is 14.5 dB. So sharp a notch also rings.
    for samples, sinr_db, doubt_db in ((sent.samples + tone, 14, 0.5), (np.fft.ifft(spectrum), 12.5, 2.5)):
        heard = sent.hear(samples.astype(np.complex64), 25)
        assert -decibels(heard.errors.mean()) > sinr_db and abs(heard.overconfidence_db) < doubt_db


@pytest.mark.parametrize("blanked", [False, True])
@pytest.mark.parametrize("block", [0, 7, 100, 111, 239, 255])
def test_a_pulse_spoils_only_its_own_block_and_is_no_gap(block, blanked):
    sent = Sent({1: 32}, mcs="qpsk-1/2")
    samples, start = sent.samples.copy(), 2 * tail_chips(sent.air) + 40 + block * sent.body.block_samples
    samples[start : start + 100] = 0 if blanked else complex_noise(sent.rng, 100, 10 * AMPLITUDE**2)
    heard = sent.hear(samples, 23)
    by_block = heard.errors.reshape(-1, 32).mean(axis=1)
    assert np.sum(by_block > 10**-2) == (block == 100)
    assert heard.equalised.doubted_from == -1 and abs(heard.overconfidence_db) < 0.7


def test_phase_noise_is_followed_on_decisions_only_where_there_is_a_constellation():
    sinr = {}
    for mcs in (None, "qpsk-1/2"):
        sent = Sent({1: 32}, mcs=mcs)
        heard = sent.hear(sent.samples, 30, phase_noise=3e-3)
        sinr[mcs] = -decibels(heard.errors.mean())
        assert abs(heard.overconfidence_db) < 1.5
    # Between pilots 2560 samples apart, the walk strays by a sixth of what it gains in that time.
    assert sinr[None] == pytest.approx(-decibels(1e-3 + 2560 * 3e-3**2 / 6), abs=1.5)
    assert sinr["qpsk-1/2"] > 28.5


@pytest.mark.parametrize("filler", [0, 1e-25, 1e18, np.nan])
def test_a_body_of_nothing_has_no_sinr_to_speak_of(filler):
    sent = Sent({1: 32, 2: 1})
    samples = complex_noise(sent.rng, len(sent.samples)) * np.float32(filler)
    for one_sender in (False, True):
        heard = equalise(sent.body, samples, 256, _kernels.Alignment(37), one_sender=one_sender)
        assert heard.sinr(0).max() < 0.1 and np.isfinite(heard.frequency).all()
