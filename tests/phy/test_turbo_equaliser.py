"""An equaliser that iterates decodes what no linear one could."""

import numpy as np
import pytest
from gnuradio import ifdma

# In white noise, from benchmarks/thresholds.py.
NEEDED_DB = {
    "pi2bpsk-ldpc-5/6": 2.3,
    "qpsk-ldpc-5/6": 5.2,
    "8psk-ldpc-5/6": 9.5,
    "16qam-ldpc-3/4": 10,
    "64qam-ldpc-3/4": 15.3,
}
NOTCHES = (0.707, *[0] * 7, 0.707j)  # an equal echo after four chips


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    ("mcs", "sizes", "snr_db"),
    [
        ("16qam-ldpc-3/4", {1: 32}, 13.6),
        ("64qam-ldpc-3/4", {2: 8, 1: 48}, 18.9),
        ("8psk-ldpc-5/6", {1: 32}, 13),
        ("qpsk-ldpc-5/6", {1: 32, 2: 16}, 7.6),
        ("pi2bpsk-ldpc-5/6", {1: 32}, 3.7),
    ],
)
def test_packets_come_through_notches_below_the_linear_threshold(mcs, sizes, snr_db, seed):
    packets = [np.random.default_rng(seed).bytes(100)] * 30
    sent = ifdma.transmit({1: packets}, ifdma.allocate(sizes), ifdma.AirConfig(head_length=2), mcs)
    channel = ifdma.Channel(snr_db, load=sum(sizes.values()) / 64, echoes=NOTCHES, seed=seed)
    heard = ifdma.receive(channel(np.pad(sent, 500)), ifdma.AirConfig(head_length=2))
    linear_db = 10 * np.log10(np.mean(heard.frames[0].sinr[1]))
    assert linear_db < NEEDED_DB[mcs] - 0.5
    assert len(heard.packets) >= 20 and {packet.payload for packet in heard.packets} == {packets[0]}
