import numpy as np
import pytest
from gnuradio import ifdma
from gnuradio.ifdma.phy.format.body_layout import Body, segment_key
from gnuradio.ifdma.phy.format.mcs import parse_mcs
from gnuradio.ifdma.phy.format.redundancy import Repeat
from gnuradio.ifdma.phy.receive.body.soft_bits import SoftBits
from gnuradio.ifdma.phy.receive.frame_receiver import FrameReceiver
from gnuradio.ifdma.phy.transmit.frame_builder import FrameBuilder
from support import nr_ldpc

AIR = ifdma.AirConfig(head_length=2)
STARTS = {1: (0, 17, 33, 56), 2: (0, 13, 25, 43)}  # TS 38.212, table 5.4.2.1-2


@pytest.mark.parametrize("version", range(4))
@pytest.mark.parametrize(
    ("graph", "size", "mcs"), [(1, 45, "bpsk-ldpc-5/6"), (1, 38, "bpsk-ldpc-3/4"), (2, 20, "bpsk-ldpc-1/2")]
)
def test_a_version_starts_where_the_standard_says(graph, size, mcs, version):
    body, segment = (
        Body(AIR, ifdma.allocate({3: 16}), {3: parse_mcs(mcs)}),
        np.random.default_rng(0).bytes(size),
    )
    first = body.kernel.encode([segment], segment_key(0, 9), 120).real > 0
    z = nr_ldpc.lifting(graph, 8 * size)
    # Version 0 is checked elsewhere, and goes once round the circular buffer, less its fillers.
    places = np.r_[
        0 : 8 * size - 2 * z, (nr_ldpc.MESSAGE_COLUMNS[graph] - 2) * z : (nr_ldpc.COLUMNS[graph] - 2) * z
    ]
    expected = np.roll(first[: len(places)], -np.searchsorted(places, STARTS[graph][version] * z))
    got = body._again(0, Repeat(segment, parse_mcs(mcs), 9, version), 120).real > 0
    np.testing.assert_array_equal(got, np.resize(expected, len(got)))


def heard(entry, size, mcs, number, snr_db, seed):
    builder = FrameBuilder(AIR)
    builder.use(ifdma.allocate({1: 8, 2: size}), {1: parse_mcs("qpsk-ldpc-1/5"), 2: parse_mcs(mcs)})
    beside = bytes(range(builder.body.capacities(100)[0]))
    channel = ifdma.Channel(snr_db, load=(8 + size) / 64, carrier_offset=3e3, seed=seed)
    (frame,) = FrameReceiver(AIR).push(channel(np.pad(builder.build(number, 100, [beside, entry]), 3000)))
    assert frame.segments[1] == beside
    return frame


def segment_for(mcs):
    return np.random.default_rng(1).bytes(Body(AIR, ifdma.allocate({2: 32}), {2: mcs}).capacities(100)[0])


@pytest.mark.parametrize("seed", range(2))
def test_new_parity_decodes_where_the_same_bits_again_do_not(seed):
    """64-QAM at rate 5/6 needs 17 dB, and so 14 when it is sent twice. At rate 5/12 it needs 9."""
    mcs = parse_mcs("64qam-ldpc-5/6")
    segment = segment_for(mcs)
    for version, decodes in ((0, False), (2, True)):
        soft = SoftBits(2, len(segment), mcs, 5)
        soft.add(heard(segment, 32, str(mcs), 5, 11.5, seed), 0)
        assert soft.decode() != segment
        soft.add(heard(Repeat(segment, mcs, 5, version), 32, str(mcs), 8, 11.5, seed + 10), version)
        assert (soft.decode() == segment) is decodes and soft.memory <= 40 * len(segment)


@pytest.mark.parametrize("later", ["pi2bpsk-ldpc-1/2", "qpsk-ldpc-1/3"])
def test_repeats_may_have_another_size_and_constellation_and_the_first_may_be_lost(later):
    mcs = parse_mcs("qpsk-ldpc-1/2")
    segment = segment_for(mcs)
    soft = SoftBits(2, len(segment), mcs, 65535)
    assert soft.decode() != segment
    for number, version in enumerate((2, 0, 3, 1)):
        soft.add(heard(Repeat(segment, mcs, 65535, version), 23, later, number, 6, number), version)
    assert soft.decode() == segment
