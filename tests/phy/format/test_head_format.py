"""Heads built from docs/specs/air-format.md in plain NumPy, and the header's parsers under hostile input."""

import contextlib
import math
import zlib
from fractions import Fraction

import numpy as np
import pytest
from gnuradio import filter as gr_filter
from gnuradio import ifdma
from gnuradio.ifdma.phy.format import header_fields as header
from gnuradio.ifdma.phy.format.body_layout import Body
from gnuradio.ifdma.phy.format.head_layout import CHIP_POWER, Head, HeadShape
from gnuradio.ifdma.phy.format.mcs import BARE_SYMBOLS, SCHEMES, parse_mcs
from gnuradio.ifdma.phy.format.spread_head import SpreadHead
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from gnuradio.ifdma.phy.transmit.frame_builder import FrameBuilder
from gnuradio.ifdma.phy.transmit.shaping import Shaper
from hypothesis import given, settings
from hypothesis import strategies as st
from support.link import AIR, receive, send
from support.specified import coded, mapped, scrambled, turn

PRIMES = {41: 6, 97: 5, 193: 5, 401: 3, 641: 3, 1297: 10, 2593: 7}


def number(n):
    return "0" * ((n + 1).bit_length() - 1) + f"{n + 1:b}"


def packed(bits):
    return np.packbits([int(bit) for bit in bits]).tobytes()


def with_crc16(data):
    crc = 0xFFFF
    for bit in np.unpackbits(np.frombuffer(data, np.uint8)).tolist():
        crc = (crc << 1 ^ 0x1021 * (crc >> 15 ^ bit)) & 0xFFFF
    return data + crc.to_bytes(2, "big")


def scheme_number(name):
    constellation, *_, rate = name.split("-")
    row = ["bpsk", "qpsk", "8psk", "16qam", "64qam", "pi2bpsk", "256qam"].index(constellation)
    if "ldpc" in name:
        return 20 + 6 * row + ["1/5", "1/3", "1/2", "2/3", "3/4", "5/6", "9/10"].index(rate)
    return 4 * row + ["uncoded", "1/2", "2/3", "3/4"].index(rate)


def tree(layout, reserved, factors, size, shift):
    inside = set(range(shift, layout.num_subcarriers, layout.num_subcarriers // size))
    for place, user in enumerate(layout.users):
        if (size, shift) in [(stream.size, stream.shift) for stream in layout.streams(user)]:
            return "11" + (f"{place:0{(len(layout.users) - 1).bit_length()}b}" * (len(layout.users) > 1))
    if inside <= reserved:
        return "01"
    if not inside & reserved.union(*map(layout.subcarriers, layout.users)):
        return "00"
    children = sorted(inside)[: factors[0]]
    return "10" + "".join(tree(layout, reserved, factors[1:], size // factors[0], d) for d in children)


def description(version, air, layout, names, control):
    def field(full, short=None):
        return full if version == 1 else "0" + full if short is None else "1" + short

    factors, users, reserved = layout.factors, layout.users, set(layout.reserved)
    listed = number(len(factors)) + "".join(number(factor - 2) for factor in factors)
    bits = field(listed, f"{len(factors) - 4:03b}" if max(factors) == 2 else None)
    bits += field(number(air.cp_len), "" if air.cp_len == 16 else None)
    bits += field(f"{air.pilot_spacing - 1:04b}", "" if air.pilot_spacing == 16 else None) * (version == 2)
    bits += number(layout.epoch) + number(len(users))
    for before, user in zip((None, *users), users, strict=False):
        scheme = f"{scheme_number(names[user]):0{4 + version}b}"
        if before is None:
            bits += number(user) + scheme
        else:
            bits += number(user - before - 1) + field(scheme, "" if names[user] == names[before] else None)
    trees = [tree(layout, marked, factors, air.num_subcarriers, 0) for marked in (reserved, set())]
    plan = packed(bits + field(trees[0], trees[1] if reserved == {0} else None))
    content = len(control).to_bytes(2, "big") + control + plan if version == 1 else plan + control
    if version == 2 and len(content) <= 14:
        return with_crc16(content)
    return content + zlib.crc32(content).to_bytes(4, "big")


def lead(version, frame, blocks, size, strength):
    if version == 1:
        return with_crc16(packed(f"0001{frame:016b}{blocks:012b}{size:014b}{strength:02b}"))
    return with_crc16(packed(f"0010{frame:016b}{max(blocks - 3, 0):010b}{size:013b}{strength:05b}"))


def copies(version, k):
    return k + 1 if version == 1 else Fraction((3 + k % 3) * 2 ** (k // 3), 3)


def filled(message, slots):
    return np.resize(coded(scrambled(message, 0), 1), slots)


def short_head(version, air, first, second, strength):
    size = next(2**n for n in range(6, 13) if 2**n >= 4 * air.cp_len)
    needed = Fraction(copies(version, strength) * (16 * len(second) + 12), size)
    counts = (6, 6 * math.ceil(needed / 6)) if version == 1 else (5, math.ceil(needed))
    bits = np.concatenate([filled(first, counts[0] * size), filled(second, counts[1] * size)])
    data = mapped(bits, 2).reshape(-1, size // 2)
    chirp = np.exp(-1j * np.pi * np.arange(size // 2) ** 2 / (size // 2))
    rows = [s * chirp for s in (1, 1, 1, -1)] + [s * chirp.conj() for s in (1, -1, 1, 1)]
    for at in range(0, len(data), 6):
        rows += [row * turn(2**24 + len(rows) + i) for i, row in enumerate([*data[at : at + 6], chirp])]
    n = np.arange(-size // 4, size)
    return (np.array(rows)[:, n % (size // 2)] * np.exp(2j * np.pi * n / size)).ravel()


def sign(a):
    return round((turn(a) * (1 - 1j)).real)


def spread_head(air, first, second, strength):
    p, h = next(p for p in PRIMES if p > 2.5 * air.cp_len), air.head_length
    sequence = [-1 if pow(pow(PRIMES[p], i, p) + 1, (p - 1) // 2, p) == p - 1 else 1 for i in range(p - 1)]
    preamble = np.kron(
        [1] * max(24 * h, 32) + [sign(4096 + 256 * (h - 1) + i) for i in range(8 * h)], sequence
    )
    periods = [math.ceil(4 * copies(2, strength) * (16 * len(m) + 12) / (3 * p - 3)) for m in (first, second)]
    periods[0] = min(max(periods[0], 14 * h), 64 * h)
    bits = np.concatenate(
        [filled(m, n * 3 * (p - 1) // 4) for m, n in zip((first, second), periods, strict=True)]
    )
    carried = np.insert(bits.reshape(-1, 3), 0, 1, axis=1).ravel()
    signs = np.concatenate(
        [preamble, [sign(2**25 + m) * (2 * int(bit) - 1) for m, bit in enumerate(carried)]]
    )
    return signs * 1j ** (np.arange(len(signs)) % 4)


def shaped(chips):
    taps = np.array(gr_filter.firdes.root_raised_cosine(1, 2, 1, 0.35, 33))
    return np.convolve(np.kron(chips, [1, 0]), taps * np.sqrt(2 / np.sum(taps**2))).astype(np.complex64)


ODD_MAP = ifdma.allocate({0: 7, 300: 20, 65535: 1}, 60, (5, 2, 3, 2), reserved=(0, 30, 17)).replace(
    epoch=2**40
)
CASES = {
    "format 1": (1, "short", {}, {1: 32}, ["qpsk-1/2"], b""),
    "format 1, narrow": (1, "short", {"cp_len": 20}, {3: 7, 9: 1}, ["bpsk-2/3", "64qam-3/4"], b"abc"),
    "a lone user": (2, "short", {}, {1: 32}, ["qpsk-ldpc-1/2"], b""),
    "close pilots": (2, "short", {"pilot_spacing": 4}, {1: 32, 2: 16}, ["8psk-1/2"] * 2, bytes(40)),
    "an odd map": (2, "short", {"cp_len": 9}, ODD_MAP, ["16qam-ldpc-5/6"] * 2 + ["8psk-3/4"], b"x"),
    "a low rate": (2, "spread", {}, {1: 32}, ["pi2bpsk-ldpc-1/5"], b""),
    "a long head": (2, "spread", {"head_length": 5}, {1: 4}, ["qpsk-ldpc-1/3"], b"control"),
    "a long prefix": (2, "spread", {"head_length": 2, "cp_len": 64}, {1: 16}, ["qpsk-1/2"], b""),
}


def specified_frame(case, strength):
    """Its samples, and what a builder needs to make the same."""
    version, kind, options, layout, names, control = CASES[case]
    layout = ifdma.allocate(layout) if isinstance(layout, dict) else layout
    air, names = (
        ifdma.AirConfig(layout.num_subcarriers, **options),
        dict(zip(layout.users, names, strict=True)),
    )
    body = Body(air, layout, {user: parse_mcs(name) for user, name in names.items()})
    segments = [np.random.default_rng(0).bytes(size) for size in body.capacities(60)]
    second = description(version, air, layout, names, control)
    first = lead(version, 513, 60, len(second), strength)
    head = (
        short_head(version, air, first, second, strength)
        if kind == "short"
        else spread_head(air, first, second, strength)
    )
    return (
        0.25 * shaped(np.r_[head, body.chips(segments, 60, 513) / math.sqrt(body.chip_power)]),
        body,
        segments,
        control,
    )


@pytest.mark.parametrize("case", CASES)
def test_a_frame_is_sent_as_specified(case):
    _, body, segments, control = specified_frame(case, 0)
    builder = FrameBuilder(body.air)
    builder.use(body.map, body.schemes)
    sent = builder.build(513, 60, segments, control)
    strength = builder._choose(len(header.join_description(builder._plan, control, CASES[case][0]))).strength
    expected = specified_frame(case, strength - (CASES[case][0] == 1))[0]
    assert (
        len(sent)
        == len(expected) + 2 * 32
        == 2 * (builder.head_chips(len(control)) + 60 * body.air.block_chips + 48)
    )
    np.testing.assert_allclose(sent[: len(expected)], expected, atol=1e-4)


@pytest.mark.parametrize("strength", [0, 3, 13])
@pytest.mark.parametrize("case", CASES)
def test_a_specified_frame_of_any_strength_is_received(case, strength):
    samples, body, segments, control = specified_frame(
        case, strength % 4 if CASES[case][0] == 1 else strength
    )
    (frame,) = FrameReceiver(body.air).push(samples)
    assert (frame.number, frame.map, frame.schemes, frame.control) == (513, body.map, body.schemes, control)
    assert list(frame.segments.values()) == segments


def test_each_prime_has_its_least_primitive_root():
    for p, g in PRIMES.items():
        assert g == next(a for a in range(2, p) if len({pow(a, n, p) for n in range(p - 1)}) == p - 1)
        sequence = SpreadHead(ifdma.AirConfig(1024, cp_len=min(int((p - 1) / 2.5), 1024))).sequence
        sidelobes = np.abs(np.fft.ifft(np.abs(np.fft.fft(sequence)) ** 2))[1:]
        assert len(sequence) == p - 1 and sidelobes.max() < 4.01


def test_the_short_head_has_a_constant_envelope_and_no_dc():
    blocks = Head(AIR).chips(b"12345678", b"description", HeadShape(6, 6)).reshape(-1, 80)
    np.testing.assert_allclose(np.abs(blocks) ** 2, CHIP_POWER, atol=1e-5)
    assert np.abs(blocks[:, 16:].mean(axis=1)).max() < 1e-6


@pytest.mark.parametrize("spread", [False, True])
def test_a_later_format_is_reported_as_such(spread):
    message, receiver = with_crc16(b"\x30later"), FrameReceiver(AIR)
    chips = SpreadHead(AIR).chips(1, (message, 14)) if spread else Head(AIR).chips(message)
    assert not list(receiver.push(np.pad(Shaper(AIR).shape(chips, CHIP_POWER), 3000)))
    assert receiver.wrong_settings >= 1 and "air format 3" in receiver.mismatch


def a_plan(version):
    schemes = SCHEMES[5:] if version == 1 else (SCHEMES[-1], BARE_SYMBOLS, BARE_SYMBOLS)
    return header.Plan(ODD_MAP, 9, dict(zip(ODD_MAP.users, schemes, strict=False)), 16 // version)


@pytest.mark.parametrize("version", [1, 2])
def test_the_header_carries_the_whole_map(version):
    data = header.plan_to_bytes(a_plan(version), version)
    assert header.read_plan(data + b"more", version) == (a_plan(version), len(data))


@given(
    st.sampled_from([1, 2]),
    st.dictionaries(st.integers(0, 30), st.integers(0, 255), max_size=3),
    st.integers(0, 60),
)
def test_fuzzed_plans_are_refused_or_whole(version, changes, length):
    honest = header.plan_to_bytes(a_plan(version), version)
    data = bytes(changes.get(i, byte) for i, byte in enumerate(honest))[:length]
    with contextlib.suppress(ValueError):
        plan, _ = header.read_plan(data, version)
        assert header.read_plan(header.plan_to_bytes(plan, version), version)[0] == plan


@given(st.binary(min_size=6, max_size=6), st.sampled_from([0x10, 0x20, 0x30]))
def test_fuzzed_leads_are_refused_or_whole(fields, version):
    data = with_crc16(bytes([version | fields[0] & 15]) + fields[1:])
    with contextlib.suppress(ValueError):
        assert header.Lead.from_bytes(data).to_bytes() == data


@settings(max_examples=60, deadline=None)
@given(
    st.sampled_from(["format 1", "short", "spread"]),
    st.sampled_from([0, 1, 4, 1024, 1026]),
    st.sampled_from([0, 3, 8191, None]),
    st.sampled_from([1, 4, 31]),
    st.none() | st.binary(max_size=30),
)
def test_hostile_headers_under_good_crcs_spare_the_next_frame(kind, blocks, size, strength, junk):
    version, head = 1 if kind == "format 1" else 2, Head(AIR)
    plan = header.Plan(ifdma.allocate({9: 1}), 16, {9: parse_mcs("64qam-3/4")})
    second = header.join_description(
        header.plan_to_bytes(plan, version) if junk is None else junk, b"", version
    )
    strength = min(strength, 4) if version == 1 else strength
    first = header.Lead(7, blocks, len(second) if size is None else size, strength, version).to_bytes()
    if kind == "spread":
        spread = SpreadHead(AIR)
        chips = spread.chips(
            1, (first, 14), (second, spread.description_periods(len(second), min(strength, 4)))
        )
    else:
        chips = head.chips(first, second, head.shape(version, len(second), min(strength, 4)))
    sent, bursts = send({1: 32}, frames=0)
    assert receive([Shaper(AIR).shape(chips, CHIP_POWER), *bursts])[0][1] == sent[1]
