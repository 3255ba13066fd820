"""ifdma compare, against theory and against the plain definitions of what it works out by short cuts."""

import json

import numpy as np
import pytest
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.format.pulse import root_raised_cosine
from gnuradio.ifdma.studies.compare.link import Fades, Sender, Trials, draw_fades
from gnuradio.ifdma.studies.compare.packets import PacketCode
from gnuradio.ifdma.studies.compare.receivers import despread
from gnuradio.ifdma.studies.waveforms import UserSignal
from scipy.optimize import brentq
from scipy.special import erfc
from support.link import command


def compare(capsys, words):
    assert command("compare", "--workers", 1, "--json", *words.split()) == 0
    return json.loads(capsys.readouterr().out)


def sender(waveform, size, mcs, aclr_db=None):
    return Sender(UserSignal(waveform, size), PacketCode(parse_mcs(mcs), 100, size), 0.35, aclr_db, 0)


@pytest.mark.parametrize(("mcs", "bits"), [("bpsk", 1), ("qpsk", 2), ("16qam", 4)])
def test_ofdma_follows_theory_in_white_noise_and_rayleigh_fading(capsys, mcs, bits):
    def lost(snr):
        levels, distance = (2, 1) if bits == 1 else (2 ** (bits // 2), 1.5 / (2**bits - 1))
        wrong_axis = (1 - 1 / levels) * erfc(np.sqrt(distance * snr))
        return 1 - (1 - wrong_axis) ** (128 / np.log2(levels))

    powers = {"awgn": np.ones(1), "rayleigh": -np.log((np.arange(100_000) + 0.5) / 100_000)}
    words = f"--waveform ofdma --linear --mcs {mcs}-uncoded --packet-size 16 --packets 8000"
    for row in compare(capsys, f"{words} --channel awgn rayleigh"):

        def excess(snr_db, rate, row=row):
            return lost(10 ** (snr_db / 10) * powers[row["channel"]]).mean() - rate

        margin = 0.25 if row["channel"] == "awgn" else 0.4
        assert row["power_db"] == pytest.approx(brentq(excess, 0, 60, 0.01), abs=margin)
        for snr_db, rate in row["curve"][:10]:
            assert snr_db == pytest.approx(brentq(excess, 0, 60, rate), abs=margin)


def test_with_a_linear_amplifier_in_white_noise_the_three_agree(capsys):
    rows = compare(capsys, "--linear --channel awgn --size 28 --packets 8000")
    needed = [row["power_db"] for row in rows]
    assert len(needed) == 3 and np.ptp(needed) < 0.2
    assert 0.19 < min(needed) < 1.6  # QPSK's capacity at rate 1/2, and a short code's distance from it


def test_ifdma_wins_with_qpsk_and_ofdma_with_64qam_in_etu_if_no_amplifier_limits_it(capsys, tmp_path):
    ours, localized, theirs = compare(capsys, f"--channel awgn --packets 1000 --out {tmp_path}")
    assert [row["backoff_db"] for row in (ours, localized, theirs)] == pytest.approx([2.7, 4, 5.7], abs=0.3)
    assert ours["gain_over_ofdma_db"] == theirs["power_db"] - ours["power_db"] == pytest.approx(3.05, abs=0.5)
    assert ours["leakage_db"] is None and localized["leakage_db"] > -30
    assert (tmp_path / "compare.png").read_bytes().startswith(b"\x89PNG")
    ours, theirs = compare(
        capsys, "--waveform ifdma ofdma --mcs 64qam-ldpc-3/4 --channel etu --linear --packets 1000"
    )
    assert ours["snr_db"] > theirs["snr_db"] + 0.5


@pytest.mark.parametrize("waveform", ["ifdma", "lfdma", "ofdma"])
@pytest.mark.parametrize(
    ("mcs", "snr_db"), [("pi2bpsk-ldpc-1/2", 1), ("8psk-ldpc-5/6", 13), ("64qam-ldpc-2/3", 17)]
)
def test_packets_arrive_a_little_above_their_threshold_and_not_far_below(waveform, mcs, snr_db):
    trials = Trials(sender(waveform, 7, mcs, 35), draw_fades("awgn", 1e6, 20, None), 0)
    assert not trials.lost(np.arange(20), np.full(20, snr_db)).any()
    assert trials.lost(np.arange(20), np.full(20, snr_db - 7)).all()


@pytest.mark.parametrize("waveform", ["ifdma", "lfdma", "ofdma"])
def test_each_subcarrier_has_the_sinr_that_its_receiver_is_told(waveform):
    sent = sender(waveform, 28, "qpsk-ldpc-1/2", 25)
    packets, fade = np.arange(len(sent.sent)), draw_fades("etu", 1e6, 1, np.random.default_rng(0))
    trials = Trials(sent, fade._replace(gains=fade.gains.repeat(len(packets), axis=0)), 0)
    for snr_db in (0, 60):  # noise, and then the amplifier's distortion
        heard = trials.hear(packets, np.full(len(packets), snr_db))
        error = np.mean(np.abs(heard.spectra - sent.sent) ** 2, axis=(0, 1))
        assert error * heard.sinr[0] == pytest.approx(1, abs=0.12)


def test_a_subcarriers_snr_is_what_the_pulse_and_the_echoes_leave_of_it():
    sent, taps = sender("ifdma", 64, "qpsk-ldpc-1/2"), np.array([0.6, 0, 0, 0.8j])
    heard = Trials(sent, Fades(np.arange(4) / 2, taps[None], np.ones(1)), 0).hear(np.arange(1), np.zeros(1))
    response = np.abs(np.fft.fft(np.convolve(root_raised_cosine(0.35, 2, 16), taps), 128)) ** 2 / 4
    assert heard.sinr[0] == pytest.approx(response[:64] + response[64:], rel=0.03)


def test_the_weighted_channels_have_the_profiles_statistics():
    fades = draw_fades("eva", 1e6, 8000, np.random.default_rng(0))
    here, there = (fades.gains @ np.exp(-2j * np.pi * f * fades.delays) for f in (0, 0.4))
    assert fades.chances @ (np.abs(here) ** 2 < 0.02) == pytest.approx(1 - np.exp(-0.02), rel=0.2)
    nanoseconds = np.array([0, 30, 150, 310, 370, 710, 1090, 1730, 2510])  # TS 36.104, table B.2-3
    powers = 10 ** (np.array([0, -1.5, -1.4, -3.6, -0.6, -9.1, -7, -12, -16.9]) / 10)
    correlation = np.average(np.exp(-2j * np.pi * 400e3 * nanoseconds * 1e-9), weights=powers)
    assert fades.chances @ (there * here.conj()) == pytest.approx(correlation, abs=0.07)


@pytest.mark.parametrize(("waveform", "size"), [("ifdma", 8), ("ifdma", 1), ("lfdma", 7)])
@pytest.mark.parametrize("real", [False, True])
def test_the_equaliser_is_the_textbooks_matrix(waveform, size, real):
    rng = np.random.default_rng(0)
    sinr, spectrum = rng.exponential(3, size), rng.standard_normal(2 * size).view(complex)
    twists = UserSignal(waveform, size).twists(3)[2] if real else np.ones(size)
    mixing = np.sqrt(sinr)[:, None] * np.fft.fft(np.diag(twists), axis=0, norm="ortho")
    heard = np.sqrt(sinr) * spectrum
    if real:
        mixing, heard = (np.sqrt(2) * np.concatenate([x.real, x.imag]) for x in (mixing, heard))
    weights = np.linalg.solve(mixing.conj().T @ mixing + np.eye(size), mixing.conj().T)
    gain = np.diag(weights @ mixing).real
    symbols, found = despread(spectrum[None, None], sinr[None], twists[None, None] if real else None)
    assert (symbols.real if real else symbols)[0, 0] == pytest.approx(weights @ heard / gain, abs=1e-5)
    assert gain / (1 - gain) == pytest.approx(found[0, 0] * (2 if real else 1), rel=1e-5)


def test_packets_that_distortion_alone_loses_give_no_figure(capsys, tmp_path):
    words = f"--waveform ofdma --mcs 64qam-ldpc-5/6 --aclr 15 --channel awgn --packets 200 --out {tmp_path}"
    (row,) = compare(capsys, words)
    assert row["power_db"] is None and row["curve"][-1][1] == pytest.approx(1)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("--waveform gfdm", "lfdma"),
        ("--channel tdl", "etu"),
        ("--mcs qpsk-1/2", "LDPC"),
        ("--size 65", "65 subcarriers"),
        ("--packet-size 1500", "478"),
        ("--channel etu --cp-len 4", "prefix"),
        ("--aclr 60", "no amplifier"),
        ("--sample-rate nan", "--sample-rate"),
    ],
)
def test_bad_input_names_its_cause(capsys, words, cause):
    assert command("compare", "--workers", 1, *words.split()) == 2
    assert cause in capsys.readouterr().err
