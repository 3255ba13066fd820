"""Which slots a station takes while its requests go unanswered, against docs/specs/cell-protocol.md."""

from random import Random

import numpy as np
import pytest
from gnuradio.ifdma.cell.access_point.control import AccessPoint
from gnuradio.ifdma.cell.station.contention import Contention
from support.cell import AIR

BEACON = AccessPoint(AIR, 3, 128).announce(3).beacon._replace(census=1)


def tries(frames, crowd=0, long_slot=False, seed=0):
    """The frames in which it takes a slot, each with the slot. Every frame has one short one."""
    layout = BEACON.layout._replace(short_slots=1, long_slot=long_slot)
    contention, beacon = Contention(Random(seed)), BEACON._replace(layout=layout, crowd=crowd)
    slots = {frame: contention.slot(frame, beacon, weak=False) for frame in range(frames)}
    return {frame: slot for frame, slot in slots.items() if slot is not None}


def test_it_waits_a_round_trip_for_each_answer_and_in_the_end_takes_one_slot_in_64():
    gaps = np.diff(list(tries(60_000)))
    assert gaps.min() > 2 * 3 and gaps[10:].mean() == pytest.approx(7 + 64, abs=11)  # five deviations


def test_it_takes_a_slot_with_the_chance_that_the_beacon_gives():
    taken = [sum(len(tries(1, crowd, seed=seed)) for seed in range(800)) for crowd in (0, 3)]
    assert taken == [800, pytest.approx(100, abs=47)]  # five deviations


def test_it_tries_the_long_slot_after_two_failures():
    for seed in range(20):
        assert list(tries(1000, long_slot=True, seed=seed).values())[:3] == [1, 1, 0]
