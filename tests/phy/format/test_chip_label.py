"""The label of a framer's frame, as docs/specs/air-format.md specifies it, and under hostile input."""

import contextlib

import numpy as np
from gnuradio import ifdma
from gnuradio.ifdma.phy.format.chip_label import Label, MapSpan, map_to_bytes
from gnuradio.ifdma.phy.format.mcs import BARE_SYMBOLS
from gnuradio.ifdma.phy.receive.chip_receiver import ChipReceiver
from gnuradio.ifdma.phy.transmit.frame_builder import FrameBuilder
from hypothesis import given
from hypothesis import strategies as st
from support.link import AIR

FIRST, SECOND = ifdma.allocate({1: 16, 9: 7}), ifdma.allocate({}).replace(epoch=1)
LABEL = Label(12, 0, "paper", -30, 5, 10, (MapSpan(3, FIRST), MapSpan(4, SECOND)))


def test_a_label_is_as_specified():
    numbers = "0001011" + "011" + "00110" + "1" + "011"  # 10, 2, 5, 0, 2
    bits = numbers + "1" + f"{2970:013b}" + "010" + "00111"  # and maps that lasted 1 and 6 blocks
    fields = np.packbits([int(bit) for bit in bits]).tobytes()
    assert LABEL.to_bytes() == fields + map_to_bytes(FIRST) + map_to_bytes(SECOND)
    assert Label.from_bytes(LABEL.to_bytes(), 64) == LABEL


@given(st.dictionaries(st.integers(0, 30), st.integers(0, 255), max_size=3), st.integers(0, 40))
def test_fuzzed_labels_are_refused_or_whole(changes, length):
    data = bytes(changes.get(i, byte) for i, byte in enumerate(LABEL.to_bytes()))[:length]
    with contextlib.suppress(ValueError):
        label = Label.from_bytes(data, 64)
        assert Label.from_bytes(label.to_bytes(), 64) == label


def heard(*labels):
    builder, receiver = FrameBuilder(AIR), ChipReceiver(AIR)
    builder.use(FIRST, dict.fromkeys(FIRST.users, BARE_SYMBOLS))
    bursts = [builder.build(number, 0, (), label) for number, label in labels]
    runs = [*receiver.push(np.concatenate(bursts)), *receiver.flush()]
    return [run.blocks for run in runs], receiver.stats()


def at(block, serial=0, start=0):
    return Label(block, 0, "unitary", 0, serial, start).to_bytes()


def test_a_late_start_makes_up_nothing():
    runs, stats = heard((5000, at(10**6)), (5002, at(10**6 + 7)))
    assert runs == [7] and (stats["lost_frames"], stats["slips"]) == (1, 0)


def test_what_cannot_be_made_up_is_a_slip():
    runs, stats = heard((0, at(0)), (1, at(10**12)))
    assert runs == [] and stats["slips"] == 1
    runs, stats = heard((0, at(0)), (30, at(100, serial=2, start=90)))
    assert runs == [90, 10] and stats["slips"] == 1


def test_a_header_without_a_label_is_counted():
    assert heard((0, b""))[1]["wrong_settings"] == 1
