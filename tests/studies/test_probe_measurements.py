"""The probe's measurements, on arrays whose faults are made here from their definitions."""

import itertools
from types import SimpleNamespace

import numpy as np
import pytest
from gnuradio.ifdma.studies.probe import loop_fit, looping, reception, sounding
from gnuradio.ifdma.studies.probe.reception import Level
from gnuradio.ifdma.studies.probe.session import Reply
from pytest import approx

CYCLES = 1 / 32


def amplitude(db):
    return 10 ** (db / 20)


def noise(count, db, seed=0):
    parts = np.random.default_rng(seed).normal(0, amplitude(db) / np.sqrt(2), (count, 2))
    return parts.astype(np.float32).view(np.complex64)[:, 0]


def tone(count, cycles, db=0):
    return amplitude(db) * np.exp(2j * np.pi * cycles * np.arange(count))


def rounded(samples, bits, limit=1):
    parts = np.asarray(samples, np.complex64).view(np.float32)
    return (np.rint(parts * 2 ** (bits - 1)) / 2 ** (bits - 1)).clip(-limit, limit).view(np.complex64)


def delayed(samples, delay):
    return np.fft.ifft(np.fft.fft(samples) * np.exp(-2j * np.pi * np.fft.fftfreq(len(samples)) * delay))


def looped(spoil, loud=1 << 14, noise_db=-70, cycles=CYCLES):
    sent = sounding.burst(loud, 1)
    heard = spoil(np.pad(sent, (loop_fit.BEFORE, loop_fit.AFTER)))
    return loop_fit.fit(heard * tone(len(heard), cycles) + noise(len(heard), noise_db), sent, CYCLES)


def test_the_floor_is_found_under_a_signal_that_fills_half_the_band():
    count = 1 << 16
    wide = np.fft.ifft(np.fft.fft(noise(count, -30, 1)) * (abs(np.fft.fftfreq(count) - 0.1) < 0.24))
    samples = noise(count, -60) + wide + 0.1
    assert reception.level(samples, 0).noise_dbfs == approx(-60, abs=0.5)
    (found,) = reception.signals(samples, 1e6, samples, 0)
    assert found == (approx(1e5, abs=5e3), approx(-33.2, abs=0.5), approx(4.8e5, rel=0.1), None)


def test_noise_alone_holds_no_signal_and_no_burst():
    samples = noise(1 << 17, -40)
    assert reception.signals(samples, 1e6, samples, 10) == []
    for heard in (samples, samples + tone(len(samples), 0.1, -10), 0 * samples, 0 * samples + 0.1):
        assert sounding.find(heard, sounding.burst(4096, 0), CYCLES) is None


@pytest.mark.parametrize("limit", [1, 0.5])
@pytest.mark.parametrize("bits", [8, 12])
def test_clipping_is_counted_at_any_limit(bits, limit):
    samples = limit * noise(1 << 16, -4)
    beyond = np.mean(np.maximum(abs(samples.real), abs(samples.imag)) >= limit)
    assert reception.clipped_share(rounded(samples, bits, limit)) == approx(beyond, rel=0.2)
    assert reception.bits(rounded(samples, bits, limit)) == bits


def test_coarse_steps_are_not_clipping_and_floats_have_no_bits():
    for samples in (noise(30_000, -50) + 0.02, *(tone(30_000, 0.01234, db) for db in range(-40, -2, 3))):
        assert reception.clipped_share(rounded(samples, 8)) == 0
    assert reception.bits(noise(30_000, -30)) is None


@pytest.mark.parametrize(
    ("converter", "antenna", "neighbour", "bits", "gain"),
    [
        (-70, -100, -200, 12, 40),  # 10 dB above the converter's own
        (-70, -100, -45, 12, 30),  # a neighbour's peaks come first
        (-70, -125, -200, 12, 60),  # too little gain to be had
        (-70, -200, -200, 12, 20),  # nothing to go by
        (-70, -200, -23, 12, 10),
        (-90, -80, -200, 8, 45),  # 8 bits round at -50 dBFS, though quieter noise does not show that
        (-70, -100, 0, 12, 0),
    ],
)
def test_the_gain_to_use(converter, antenna, neighbour, bits, gain):
    levels = []
    for step in range(0, 61, 5):
        floor = 10 * np.log10(10 ** (converter / 10) + 10 ** ((antenna + step) / 10))
        peak = max(floor + 10, neighbour + step)
        levels.append(Level(step, floor, min(peak, 0), float(peak >= 0)))
    assert reception.choose_gain(levels, bits)[0] == gain


@pytest.mark.parametrize("snr", [6, 20, 50])
def test_the_error_vector_is_the_noise_in_the_signals_band(snr):
    found = looped(lambda sent: sent + 0.03, noise_db=-12 - snr, cycles=CYCLES + 2e-5)
    assert found.evm_db == approx(-snr - 3, abs=0.5) and found.level_dbfs == approx(-12, abs=0.2)
    assert found.leak_dbc == approx(20 * np.log10(0.03 / 0.25), abs=0.5)
    assert (found.tx_image_dbc, found.rx_image_dbc, found.echoes) == (None, None, [])


@pytest.mark.parametrize("saturation", [0.3, 0.5, 10])
def test_compression_is_the_amplifiers_loss_of_gain(saturation):
    def rapp(samples):
        return samples / (1 + abs(samples / saturation) ** 4) ** 0.25

    signal = sounding.stream(1 << 16, 5)
    loud, quiet = (abs(np.vdot(x, rapp(x)) / np.vdot(x, x)) for x in (signal, signal / 4))
    assert looped(rapp).compression_db == approx(20 * np.log10(quiet / loud), abs=0.1)


@pytest.mark.parametrize("linewidth", [0, 1e-6, 1e-4])
def test_phase_noise_is_told_from_white_noise(linewidth):
    def walk(sent):
        steps = np.random.default_rng(2).normal(0, np.sqrt(2 * np.pi * linewidth), len(sent))
        return sent * np.exp(1j * np.cumsum(steps))

    assert looped(walk, 1 << 17, noise_db=-27).linewidth == approx(linewidth, rel=0.35, abs=2e-8)


def test_paths_before_and_after_the_strongest():
    paths = {-9.5: -12, 0.3: 0, 6.8: -6, 180.1: -20}
    found = looped(lambda sent: sum(amplitude(db) * 1j**db * delayed(sent, at) for at, db in paths.items()))
    assert found.delay == approx(0.3, abs=0.1) and found.evm_db < -40
    assert found.echoes == [(approx(at - 0.3, abs=0.25), approx(db, abs=1)) for at, db in paths.items() if db]


@pytest.mark.parametrize("fraction", [0, 0.5])
@pytest.mark.parametrize("sizes", [[], [1, -1, 2], [4096, -65_536, -5]])
def test_slips_are_measured_to_the_sample(sizes, fraction):
    period = sounding.stream(150_000, 0)
    rest, parts = np.tile(delayed(period, fraction) + 0.3 * delayed(period, 7), 3)[777:], []
    for size in sizes:
        parts += [rest[:50_000], np.zeros(max(size, 0))]
        rest = rest[50_000 + max(-size, 0) :]
    heard = np.concatenate([*parts, rest[:100_000]])
    heard = heard * tone(len(heard), CYCLES) + noise(len(heard), -18) + 0.1
    assert [slip.samples for slip in sounding.slips(heard, period, CYCLES)] == sizes


def test_a_stream_that_is_not_there_is_not_called_steady():
    assert sounding.slips(noise(50_000, -20), sounding.stream(20_000, 0), CYCLES) is None


@pytest.mark.parametrize(("losses", "last", "why"), [(2, 30, "clipping"), (9, 25, "silence")])
def test_a_lost_burst_does_not_make_the_climb_leap(losses, last, why):
    gains = []

    def sound(burst):
        heard = np.pad(burst, (loop_fit.BEFORE, loop_fit.AFTER)) * amplitude(gains[-1] - 27)
        lost = gains[-1] == 25 and gains.count(25) <= losses
        return Reply(heard * (not lost) + noise(len(heard), -60), None if lost else 0.0, None)

    radio = SimpleNamespace(set_tx_gain=gains.append, stats=lambda: {"tx_gain": gains[-1]})
    session = SimpleNamespace(radio=radio, settle=lambda: None, sound=sound, cycles=0)
    steps, stop = looping._climb(session, 15, 80, itertools.count())
    assert (max(gains), stop) == (last, why) and [step.gain for step in steps] == [*range(15, last + 1, 5)]
