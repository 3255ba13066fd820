"""A frame's number has 16 bits on the air, so it wraps after 22 minutes at the defaults."""

import pytest
from gnuradio.ifdma.simulation.cell_medium import ACCESS_POINT
from support.cell import Cell, give

WRAP = 1 << 16


def cell_at(frame):
    cell = Cell()
    cell.hub.frames = frame
    cell.hub.restart("its count was set")
    return cell


@pytest.mark.parametrize("reliable", [True, False])
@pytest.mark.parametrize("first", [WRAP - 40, 3 * WRAP + 5], ids=["across it", "joining after it"])
def test_a_session_loses_nothing_to_the_wrap(first, reliable):
    cell = cell_at(first)
    station = cell.join(reliable=reliable)
    up, down = give(station.outboxes[1], 120), give(cell.hub.outboxes[1], 120, seed=1)
    cell.until(lambda: cell.payloads(ACCESS_POINT))
    assert cell.hub.frames // WRAP == first // WRAP
    cell.until(lambda: cell.payloads(ACCESS_POINT) == up and cell.payloads(1) == down, 100)
    assert cell.hub.frames > WRAP + 10 and cell.story(1) == cell.story(ACCESS_POINT) == [("joined", 16, "")]
    stats = station.stats()
    assert stats["missed_beacons"] == stats["missed"] == stats["resent"] == 0


def test_beacons_may_be_missed_at_the_wrap():
    cell = cell_at(WRAP - 40)
    station = cell.join()
    up = give(station.outboxes[1], 120)
    cell.until(lambda: cell.hub.frames >= WRAP - 6)
    take = cell.hub.take_bursts
    cell.hub.take_bursts = lambda: take()[:0]
    cell.run(6)
    cell.hub.take_bursts = take
    cell.until(lambda: cell.payloads(ACCESS_POINT) == up, 100)
    assert station.stats()["missed_beacons"] == 6 and cell.story(1) == [("joined", 16, "")]
