"""A body built from docs/air-format.md in plain NumPy, and the parsers under hostile input."""

import contextlib
import math
import zlib

import numpy as np
import pytest
from gnuradio import filter as gr_filter
from gnuradio import ifdma
from gnuradio.ifdma.phy.format import header_fields as header
from gnuradio.ifdma.phy.format.body_layout import Body
from gnuradio.ifdma.phy.format.head_layout import CHIP_POWER, Head, HeadShape
from gnuradio.ifdma.phy.format.mcs import SCHEMES, parse_mcs
from gnuradio.ifdma.phy.format.pulse import root_raised_cosine
from gnuradio.ifdma.phy.receive.unpacker import Unpacker
from gnuradio.ifdma.phy.transmit.packer import Packer
from gnuradio.ifdma.phy.transmit.shaping import Shaper
from hypothesis import given
from hypothesis import strategies as st
from support.link import AIR, receive, send


def scrambled(segment, start):
    bits = [1, 0, 0, 1, 0, 1, 0, 1, 0, 0, 0, 0, 0, 0, 0]
    while len(bits) < 15 + 8 * (start + len(segment)):
        bits.append(bits[-15] ^ bits[-14])
    return np.unpackbits(np.frombuffer(segment, np.uint8)) ^ np.array(bits[15 + 8 * start :], np.uint8)


def coded(bits, rate):
    if not rate:
        return bits
    mother = np.array(
        [np.convolve(bits, [int(tap) for tap in f"{g:07b}"]) % 2 for g in (0o133, 0o171)]
    ).T.ravel()
    word = mother[np.resize({1: [1, 1], 2: [1, 1, 1, 0], 3: [1, 1, 1, 0, 0, 1]}[rate], len(mother)) == 1]
    spans = np.split(word, range(512, len(word), 512))
    strides = [
        next(s for s in range(1, 99) if s * s >= len(span) and math.gcd(s, len(span)) == 1) for span in spans
    ]
    return np.concatenate(
        [span[np.arange(len(span)) * s % len(span)] for span, s in zip(spans, strides, strict=True)]
    )


def mapped(bits, count):
    s = 2.0 * bits.reshape(-1, count).T - 1
    if count == 1:
        return s[0]
    if count == 3:
        return s[0] * np.cos(np.pi / 4 - s[2] * np.pi / 8) + 1j * s[1] * np.sin(np.pi / 4 - s[2] * np.pi / 8)
    axis = {2: lambda a: a[0], 4: lambda a: a[0] * (2 - a[1]), 6: lambda a: a[0] * (4 - a[1] * (2 - a[2]))}[
        count
    ]
    return (axis(s[: count // 2]) + 1j * axis(s[count // 2 :])) / math.sqrt(2 * (2**count - 1) / 3)


def turn(number):
    x = (number + 1) * 0x9E3779B1 % 2**32
    return 1j ** ((x ^ x >> 16) * 0x85EBCA6B % 2**32 >> 30)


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


def test_the_head_has_a_constant_envelope_and_no_dc():
    blocks = Head(AIR).chips(b"12345678", b"description", HeadShape(6, 6)).reshape(-1, 80)
    np.testing.assert_allclose(np.abs(blocks) ** 2, CHIP_POWER, atol=1e-5)
    assert np.abs(blocks[:, 16:].mean(axis=1)).max() < 1e-6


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


def a_plan():
    layout = ifdma.allocate({0: 7, 300: 20, 65535: 1}, 60, (5, 2, 3, 2), reserved=(0, 30, 17)).replace(
        epoch=2**40
    )
    return header.Plan(layout, 9, dict(zip(layout.users, SCHEMES[5:], strict=False)))


def test_the_header_carries_the_whole_map():
    assert header.plan_from_bytes(header.plan_to_bytes(a_plan())) == a_plan()


@given(st.dictionaries(st.integers(0, 30), st.integers(0, 255), max_size=3), st.integers(0, 60))
def test_fuzzed_plans_are_refused_or_whole(changes, length):
    data = bytes(changes.get(i, byte) for i, byte in enumerate(header.plan_to_bytes(a_plan())))[:length]
    with contextlib.suppress(ValueError):
        plan = header.plan_from_bytes(data)
        assert header.plan_from_bytes(header.plan_to_bytes(plan)) == plan


@given(
    st.sampled_from([0, 1, 4, 1024, 4095]),
    st.sampled_from([0, 3, 16383, None]),
    st.none() | st.binary(max_size=30),
)
def test_hostile_headers_under_good_crcs_spare_the_next_frame(blocks, size, junk):
    honest = header.plan_to_bytes(header.Plan(ifdma.allocate({9: 1}), 16, {9: parse_mcs("64qam-3/4")}))
    description, head = header.join_description(honest if junk is None else junk), Head(AIR)
    lead = header.Lead(7, blocks, len(description) if size is None else size, 1)
    hostile = Shaper(AIR).shape(
        head.chips(lead.to_bytes(), description, head.shape(1, len(description), 1)), CHIP_POWER
    )
    sent, bursts = send({1: 32}, frames=0)
    assert receive([hostile, *bursts])[0][1] == sent[1]
