"""What only 64-QAM and 256-QAM notice: a radio's small faults, and faint tones."""

import numpy as np
import pytest
from gnuradio import ifdma
from support.carriers import link, steady


@pytest.mark.parametrize("size", [32, 63])
@pytest.mark.parametrize(("mcs", "snr_db"), [("256qam-ldpc-5/6", 23.5), ("256qam-ldpc-9/10", 26)])
def test_256qam_with_converters_a_leak_and_an_image_at_both_ends(mcs, snr_db, size):
    rng, faint = np.random.default_rng(0), 10 ** (-35 / 20)
    packets = [rng.bytes(100) for _ in range(12 * size)]
    sent = ifdma.transmit({1: packets}, ifdma.allocate({1: size}), mcs=mcs)
    sent = np.round(2048 * (sent + faint * (0.25 + 1j * sent.conj()))) / 2048
    faults = {"bits": 12, "dc": 0.25 * faint, "iq_phase_deg": np.degrees(2 * faint)}
    channel = ifdma.Channel(snr_db, carrier_offset=7300, clock_ppm=20, load=size / 64, **faults)
    heard = ifdma.receive(channel(np.pad(sent, 2000)))
    assert len(heard.packets) >= 0.99 * len(packets)


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("db", [-11, -15, -20])
@pytest.mark.parametrize("subcarriers", [5, -9.3, 12.5])
def test_a_faint_tone_is_taken_out(subcarriers, db, antennas):
    """The equaliser alone leaves an SINR of about 19 dB beside a tone of -15 dB."""
    tone = ifdma.Tone(db, 3100 + subcarriers * 1e6 / 64)
    lost, heard = link(steady, "64qam-3/4", 32, 33, bursts=3, interferers=[tone], antennas=antennas)
    assert lost < 0.02 and np.median([frame.sinr[1].mean() for frame in heard.frames]) > 10**2.7
