import argparse
import re

import numpy as np
import pytest
from gnuradio.ifdma.channels.noise import complex_noise
from gnuradio.ifdma.cli.shared.link_options import frequency
from gnuradio.ifdma.phy.receive.cleaning.tuner import Tuner
from support.recordings import captured, pair, sent

FINE = ("--mcs", "64qam-uncoded")  # which shows any distortion


def tone(cycles, count):
    return np.exp(2j * np.pi * cycles * np.arange(count)).astype(np.complex64)


def tuned(samples, samples_per_chip, offset=0.0, piece=1 << 20):
    tuner = Tuner(samples_per_chip)
    parts = [tuner.push(samples[at : at + piece], offset) for at in range(0, len(samples), piece)]
    return np.concatenate([*parts, tuner.flush()])


@pytest.mark.parametrize("ratio", [1.4, 1.999983, 2, 2.048, np.pi, 20, 61.44])
def test_the_tuner_keeps_a_tone_s_level_and_time_however_it_is_fed(ratio):
    chips, offset, count = 0.61, 0.013, round(600 * ratio)
    for piece in (1 << 20, 97):
        out = tuned(tone(chips / ratio + offset, count), ratio, offset, piece)
        assert abs(len(out) - 2 * count / ratio) <= 1
        np.testing.assert_allclose(out[100:1100], tone(chips / 2, 1100)[100:], atol=3e-4)


@pytest.mark.parametrize("ratio", [2.56, 7.3, 20])
def test_nothing_from_beyond_the_band_aliases_in(ratio):
    for chips in np.linspace(1.24, ratio / 2, 25):
        assert np.abs(tuned(tone(chips / ratio, round(200 * ratio)), ratio)[50:-50]).max() < 10 ** (-80 / 20)


@pytest.mark.parametrize("rate", [1.36e6, 1.5e6, 2.001e6, 2.048e6, 2.4e6, 3.125e6, 20e6, 61.44e6])
def test_any_rate_decodes_at_the_default_chip_rate_which_is_told(rate, rx):
    report = rx(pair("r", captured(rate, options=FINE), sample_rate=rate))
    assert report["chip_rate_assumed"] and report["users"][0]["snr_db"] > 35
    assert report["chip_rate"] == 1e6


@pytest.mark.parametrize("rate", [48e3, 1e6, 2.0005e6, 4e6, 20e6])
def test_two_samples_a_chip_decode_whatever_their_rate(rate, rx):
    sent().tofile("r.cf32")
    rx("r.cf32", "--sample-rate", rate)
    report = rx(pair("r", sent(), sample_rate=rate))
    assert report["chip_rate_assumed"] and report["chip_rate"] == pytest.approx(rate / 2, rel=1e-3)


def test_samples_per_chip_as_the_sender_had_it_does_not_hide_the_recording_s_rate(rx):
    rx(pair("r", sent("--samples-per-chip", 4)), "--samples-per-chip", 4)
    assert rx(pair("r", captured(4.8e6), sample_rate=2.4e6), "--samples-per-chip", 4)["chip_rate"] == 5e5


def test_a_given_chip_rate_is_the_only_one_tried(rx):
    pair("r", captured(5e6), sample_rate=10e6)
    assert "--chip-rate (exactly as sent: about 2M)" in rx("r", status=1)
    assert not rx("r", "--chip-rate", "2M")["chip_rate_assumed"]
    assert "samples a chip" in rx("r", "--chip-rate", "9M", status=2)


def test_off_centre_beside_strong_neighbours_and_a_dc_offset(rx):
    rng, signal = np.random.default_rng(0), captured(10e6, -400e3, FINE)
    spectrum, hertz = np.fft.fft(complex_noise(rng, len(signal))), np.fft.fftfreq(len(signal), 1e-7)
    neighbours = np.fft.ifft(spectrum * (abs(hertz + 400e3) > 1.3e6)) * np.std(signal) * 10 ** (40 / 20)
    heard = (signal + neighbours).astype(np.complex64)
    pair("r", heard, sample_rate=10e6, captures=[{"core:sample_start": 0, "core:frequency": 2.4004e9}])
    assert rx("r", "--freq", "2.4G")["users"][0]["snr_db"] > 33
    assert "outside the recording" in rx("r", "--freq", "915M", status=2)
    assert "not both" in rx("r", "--freq", "2.4G", "--offset", "1k", status=2)
    (signal + np.complex64(np.std(signal) * 3)).tofile("r.cf32")
    rx("r.cf32", "--sample-rate", "10M", "--offset", "-400k")
    assert "--sample-rate" in rx("r.cf32", "--offset", "-400k", status=2)


def test_each_capture_is_tuned_by_its_own_frequency(rx):
    pieces = {914e6: captured(5e6, 1e6), 433e6: np.ones(999, np.complex64), 915.5e6: captured(5e6, -0.5e6)}
    cut = len(pieces[914e6]) // 2
    pieces[914e6], pieces[915.5e6] = pieces[914e6][:cut], pieces[915.5e6][cut:]
    # The halves meet with the phase that a receiver which follows the signal would give them.
    pieces[915.5e6] = pieces[915.5e6] * np.complex64(np.exp(2j * np.pi * 1.5e6 / 5e6 * cut))
    starts = np.cumsum([0, *map(len, pieces.values())]).tolist()
    captures = [
        {"core:sample_start": at, "core:frequency": centre}
        for at, centre in zip(starts, pieces, strict=False)
    ]
    pair("r", np.concatenate([*pieces.values()]), sample_rate=5e6, captures=captures)
    rx("r", "--freq", 915e6)
    assert "several frequencies (914 MHz, 433 MHz, 915.5 MHz)" in rx("r", status=1)


@pytest.mark.parametrize("capture", [{}, {"core:frequency": 0}])
def test_a_frequency_that_cannot_be_used_is_told(capture, rx):
    rx(pair("r", sent(), captures=[capture]), "--freq", "915M", warning="--freq is not used")


def test_when_nothing_is_found_the_message_leads_to_the_signal(rx):
    rng, signal = np.random.default_rng(0), captured(10e6, -2.5e6)
    heard = np.pad(signal, 300_000)
    heard += complex_noise(rng, len(heard), np.var(signal)) + tone(0.31, len(heard)) * np.std(signal) + 0.3
    message = rx(pair("r", heard, sample_rate=10e6, captures=[{"core:frequency": 915e6}]), status=1)
    centre, width = re.search(
        r"at (-\S+) MHz from the centre \(912\.\d+ MHz\), (\S+) MHz wide", message
    ).groups()
    assert abs(float(centre) + 2.5) < 0.03 and 1.05 < float(width) < 1.35
    assert (
        "+3.1 MHz from the centre (918.1 MHz), narrow" in message
        and "assumed chip rate of 1 Mchip/s" in message
    )
    rx("r", *re.search(r"give (--offset \S+)$", message).group(1).split())


def test_noise_and_silence_are_called_so(rx):
    assert "above the noise" in rx(pair("r", complex_noise(np.random.default_rng(0), 200_000)), status=1)
    assert "only 9000 samples" in rx(pair("r", complex_noise(np.random.default_rng(0), 9000)), status=1)
    assert "all the same" in rx(pair("r", bytes(400_000)), status=1)


def test_clipped_and_invalid_samples_are_counted_before_resampling(rx):
    heard = np.concatenate([np.full(500, 1 + 1j), [np.nan] * 7, np.zeros(999), captured(2.4e6)]).astype(
        np.complex64
    )
    report = rx(pair("r", heard, sample_rate=2.4e6), warning="clipped")
    assert report["invalid_samples"] == 7 and report["clipped"] >= 499


def test_frequencies_with_prefixes():
    texts = {"2.048M": 2048000, "2.4G": 24e8, "-250k": -25e4, "915 MHz": 915e6, "2e6": 2e6, "2.4MS/s": 24e5}
    assert {text: frequency(text) for text in texts} == texts
    for text in ("2,4G", "nan", "M", "2T", ""):
        with pytest.raises(argparse.ArgumentTypeError):
            frequency(text)
