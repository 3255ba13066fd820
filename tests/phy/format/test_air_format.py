"""A body built from docs/specs/air-format.md in plain NumPy, and the parsers under hostile input."""

import zlib

import numpy as np
import pytest
from gnuradio import filter as gr_filter
from gnuradio import ifdma
from gnuradio.ifdma.phy.format.body_layout import Body
from gnuradio.ifdma.phy.format.mcs import SCHEMES
from gnuradio.ifdma.phy.format.pulse import root_raised_cosine
from gnuradio.ifdma.phy.receive.unpacker import Unpacker
from gnuradio.ifdma.phy.transmit.packer import Packer
from gnuradio.ifdma.phy.transmit.shaping import Shaper
from hypothesis import given
from hypothesis import strategies as st
from support.link import AIR
from support.specified import coded, mapped, scrambled, turn


@pytest.mark.parametrize("mcs", SCHEMES[:20], ids=str)
def test_a_body_is_as_specified(mcs):
    user, frame, blocks, pilots = 9, 5, 60, [0, 1, 3, 7, 15, 31, 47, 59]
    layout = ifdma.allocate({user: 21})
    body = Body(AIR, layout, {user: mcs})
    segment = np.random.default_rng(0).bytes(body.capacities(blocks)[0])
    word = coded(scrambled(segment, (251 * frame + 4099 * user) % 32767), mcs.bits_in * mcs.coded)
    rows = list(mapped(np.resize(word, (blocks - len(pilots)) * 21 * mcs.bits), mcs.bits).reshape(-1, 21))
    for ordinal, block in enumerate(pilots):
        pilot = [
            turn(8192 * ordinal + s.shift) * np.exp(-1j * np.pi * n * (n + s.size % 2) / s.size)
            for s in layout.streams(user)
            for n in range(s.size)
        ]
        rows.insert(block, np.array(pilot))
    symbols = [row * turn(2**24 + block) for block, row in enumerate(rows)]
    np.testing.assert_allclose(
        body.chips([segment], blocks, frame), ifdma.modulate(layout, {user: symbols}, 16), atol=1e-5
    )


@pytest.mark.parametrize("samples_per_chip", [2, 3, 8])
def test_the_pulse_is_gnu_radios(samples_per_chip):
    stock = np.array(
        gr_filter.firdes.root_raised_cosine(1, samples_per_chip, 1, 0.35, 16 * samples_per_chip + 1)
    )
    taps = root_raised_cosine(0.35, samples_per_chip, 16)
    np.testing.assert_allclose(taps / taps.sum(), stock, atol=1e-5)
    chips = np.exp(2j * np.pi * np.random.default_rng(0).random(101)).astype(np.complex64)
    shaped = Shaper(ifdma.AirConfig(samples_per_chip=samples_per_chip)).shape(chips, 1)
    stuffed = np.kron(chips, np.eye(samples_per_chip)[0])
    np.testing.assert_allclose(shaped, 0.25 * np.convolve(stuffed, taps), atol=1e-5)


@given(st.lists(st.integers(0, 200), min_size=1, max_size=5), st.sampled_from([2, 3]))
def test_a_burst_is_the_same_however_its_chips_are_parted(sizes, samples_per_chip):
    chips = np.exp(2j * np.pi * np.random.default_rng(0).random(1 + sum(sizes))).astype(np.complex64)
    parts = np.split(chips, np.cumsum(sizes))
    shaped = Shaper(ifdma.AirConfig(samples_per_chip=samples_per_chip), 1.0).shape(parts, 1)
    whole = np.convolve(
        np.kron(chips, np.eye(samples_per_chip)[0]), root_raised_cosine(0.35, samples_per_chip, 16)
    )
    np.testing.assert_allclose(shaped, whole * min(1, 0.95 / abs(whole).max()), atol=1e-5)


def test_a_segment_is_as_specified():
    packer = Packer(7)
    packer.put(b"abc")
    packet = b"\0\3\0\0abc"
    packet += zlib.crc32(packet, 7).to_bytes(4, "big")
    assert (packer.segment(8), packer.segment(10)) == (b"\0\0" + packet[:6], b"\0\5" + packet[6:] + bytes(3))


@given(st.lists(st.binary(min_size=1, max_size=40), max_size=12), st.randoms())
def test_a_lost_segment_costs_only_the_packets_in_it(packets, rng):
    packer, unpacker, lost = Packer(1), Unpacker(1), rng.randrange(12)
    for packet in packets:
        packer.put(packet)
    ends, got, at, gap = np.cumsum([len(packet) + 8 for packet in packets]), [], 0, (0, 0)
    for number in range(10_000):
        if not packer.backlog:
            break
        segment = packer.segment(rng.randint(3, 60))
        if number == lost:
            gap = at, at + len(segment) - 2
            unpacker.skip()
        else:
            got += [payload for _, payload in unpacker.take(segment)]
        at += len(segment) - 2
    assert got == [
        p for p, end in zip(packets, ends, strict=True) if end <= gap[0] or end - len(p) - 8 >= gap[1]
    ]


@given(st.lists(st.binary(max_size=40) | st.lists(st.sampled_from([0, 0, 1, 9]), max_size=30).map(bytes)))
def test_fuzzed_segments_hold_no_packets(segments):
    unpacker = Unpacker(1)
    assert not any(unpacker.take(segment) for segment in segments)
