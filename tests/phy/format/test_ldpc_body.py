"""LDPC and pi/2-BPSK bodies, built from docs/specs/air-format.md in plain NumPy."""

import math
from itertools import pairwise

import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.phy.format.body_layout import Body
from gnuradio.ifdma.phy.format.mcs import SCHEMES, parse_mcs
from support import nr_ldpc
from support.specified import mapped, scrambled, turn

LDPC_SCHEMES = [str(mcs) for mcs in SCHEMES if mcs.ldpc]


def ldpc_symbols(bits, rate, symbol_bits, count):
    size = len(bits) // 8
    graph = 2 if len(bits) <= 292 or (len(bits) <= 3824 and rate <= 0.67) or rate <= 0.25 else 1
    blocks = math.ceil(size / (1056 if graph == 1 else 480))
    order = {4: [0, 2, 1, 3], 6: [0, 2, 4, 1, 3, 5], 8: [0, 2, 4, 6, 1, 3, 5, 7]}.get(
        symbol_bits, list(range(symbol_bits))
    )
    symbols = []
    for this, following in pairwise(range(blocks + 1)):
        message = bits[8 * (this * size // blocks) : 8 * (following * size // blocks)]
        length = following * count // blocks - this * count // blocks
        planes = nr_ldpc.sent_bits(graph, message, length * symbol_bits).reshape(symbol_bits, length)
        symbols.append(mapped(planes[order].T, symbol_bits))
    return np.concatenate(symbols)


def pilot_places(blocks, spacing):
    places, gap = [0], 1
    while places[-1] + gap < blocks - 1:
        places.append(places[-1] + gap)
        gap = min(2 * gap, spacing)
    return [*places, blocks - 1]


def stream_chips(air, stream, symbols):
    total, n = air.num_subcarriers, np.arange(-air.cp_len, air.num_subcarriers)
    return (
        math.sqrt(stream.size / total)
        * symbols[n % stream.size]
        * np.exp(2j * np.pi * stream.shift * n / total)
    )


def plain_blocks(air, stream, rows, pilots):
    n, rows = np.arange(stream.size), iter(rows)
    chirp = np.exp(-1j * np.pi * n * (n + stream.size % 2) / stream.size)
    for block in range(pilots[-1] + 1):
        symbols = turn(8192 * pilots.index(block) + stream.shift) * chirp if block in pilots else next(rows)
        yield turn(2**24 + block) * stream_chips(air, stream, symbols)


def pi2bpsk_blocks(air, stream, rows, pilots):
    total, size, shift = air.num_subcarriers, stream.size, stream.shift
    n, rows = np.arange(size), iter(rows)
    twist = np.exp(1j * np.pi * n * math.floor(size / 2 - 2 * shift * size / total + 1 / 2) / size)
    lingering = max(0, size - 4) / 18 * np.cos(2 * np.pi * (n / size + shift / total))
    spectrum = np.exp(-1j * np.pi * n * (n + size % 2) / size - 1j * lingering)
    g = (air.cp_len + size // 2) % size - size // 2
    sweep = np.exp(2j * np.pi * np.outer(n + (size + g + 1) // 2, n) / size) @ spectrum / math.sqrt(size)
    phase = 0
    for block in range(pilots[-1] + 1):
        shape = sweep if block in pilots else twist
        signs = turn(8192 * pilots.index(block) + shift) ** 2 if block in pilots else next(rows)
        unsigned = stream_chips(air, stream, shape)
        phase -= np.angle(unsigned[0])
        yield np.exp(1j * phase) * stream_chips(air, stream, signs * shape)
        phase += np.angle(unsigned[-1]) + np.pi / 2


def check_body(name, air, size, blocks, user=9, frame=5):
    mcs, layout = parse_mcs(name), ifdma.allocate({user: size, 1: 3}, air.num_subcarriers)
    pilots = pilot_places(blocks, air.pilot_spacing)
    count = size * (blocks - len(pilots))
    segment = np.random.default_rng(0).bytes(math.floor(count * mcs.bits * mcs.rate / 8))
    bits = scrambled(segment or b"\0", (251 * frame + 4099 * user) % 32767)
    rows = ldpc_symbols(bits, mcs.rate, mcs.bits, count).reshape(-1, size)
    streams = layout.streams(user)
    shares = np.split(rows, np.cumsum([stream.size for stream in streams])[:-1], axis=1)
    make = pi2bpsk_blocks if mcs.constellation == "pi2bpsk" else plain_blocks
    chips = sum(np.array(list(make(air, *own, pilots))) for own in zip(streams, shares, strict=True))
    body = Body(air, layout, {user: mcs})
    assert body.capacities(blocks) == [len(segment)]
    np.testing.assert_allclose(body.chips([segment], blocks, frame), chips.ravel(), atol=2e-5)


@pytest.mark.parametrize("name", LDPC_SCHEMES)
def test_every_scheme_is_as_specified(name):
    check_body(name, ifdma.AirConfig(), 21, 60, user=0)


@pytest.mark.parametrize(
    ("name", "settings", "size", "blocks"),
    [
        ("64qam-ldpc-5/6", {}, 31, 150),  # three code blocks of graph 1
        ("256qam-ldpc-9/10", {}, 32, 125),
        ("16qam-ldpc-1/5", {"pilot_spacing": 5}, 33, 201),  # two of graph 2, with bits sent twice
        ("qpsk-ldpc-1/3", {"pilot_spacing": 2}, 53, 240),
        ("bpsk-ldpc-1/5", {}, 1, 4),  # too short for a byte
        ("bpsk-ldpc-5/6", {}, 1, 40),
        ("pi2bpsk-ldpc-1/2", {"num_subcarriers": 60, "cp_len": 7, "pilot_spacing": 3}, 23, 33),
        ("pi2bpsk-ldpc-1/5", {"cp_len": 0}, 7, 1024),
    ],
)
def test_other_sizes_and_settings_are_as_specified(name, settings, size, blocks):
    check_body(name, ifdma.AirConfig(**settings), size, blocks)
