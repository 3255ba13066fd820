"""Which beacons a station takes for its own cell's, and two cells on one pair of frequencies."""

import numpy as np
import pytest
from gnuradio.ifdma.cell.access_point.control import AccessPoint
from gnuradio.ifdma.cell.station.finder import CellFinder
from gnuradio.ifdma.simulation.cell_medium import ACCESS_POINT
from support.cell import AIR, Cell, give

PERIOD = 20_480
BEACON = AccessPoint(AIR, 3, 128).announce(3).beacon


def hear(finder, frame, run=1, power_db=0, late=0, cell_id=0):
    return finder.judge(
        BEACON._replace(run=run, cell_id=cell_id), frame, frame * PERIOD + late, power_db, 0.0
    )


def locked(cell_id=None):
    finder = CellFinder(cell_id)
    for frame in range(10):
        assert hear(finder, frame)
    return finder


@pytest.mark.parametrize("run", [1, 2], ids=["the same run by chance", "another"])
@pytest.mark.parametrize("power_db", [-30, 0])
def test_a_known_neighbour_is_no_restart_even_while_the_own_beacons_fade(run, power_db):
    finder = locked()
    for frame in range(10, 60):
        assert frame in range(20, 50) or not hear(finder, frame).ended
        assert not hear(finder, frame, run, power_db, late=7000)


def test_beacons_that_go_on_off_the_grid_end_no_session():
    finder = locked()
    counts = [hear(finder, frame, late=-7000) for frame in range(10, 16)]
    assert counts[-1].number == 15 and not any(count.ended for count in counts if count)


@pytest.mark.parametrize(("run", "first", "late"), [(2, 10, 0), (2, 10, 7000), (1, 0, 10 * PERIOD)])
def test_a_restart_is_noticed_within_a_few_frames(run, first, late):
    finder = locked()
    counts = [hear(finder, frame, run, late=late) for frame in range(first, first + 6)]
    assert next(count.ended for count in counts if count) == "the access point restarted"


@pytest.mark.parametrize("unlike", [{"power_db": -30}, {"cell_id": 5}])
def test_a_cell_that_appears_in_a_fade_is_no_restart_if_it_is_far_weaker_or_has_another_id(unlike):
    finder = locked()
    assert not any(hear(finder, frame, 2, **unlike) for frame in range(10, 40))


@pytest.mark.parametrize(("cell_id", "moves"), [(None, True), (0, False)])
def test_a_station_moves_to_a_far_stronger_cell_only_if_it_may(cell_id, moves):
    finder = locked(cell_id)
    for frame in range(10, 20):
        hear(finder, frame)
        other = hear(finder, frame, 2, 20, 7000, cell_id=5)
    assert bool(other) == moves


class Neighbours:
    """Each cell's radios hear the other's too, 30 dB weaker."""

    def __init__(self, cell_ids, stations_ids):
        self.cells = [Cell(snr_db=45), Cell(snr_db=45)]
        self.cells[1].rng = np.random.default_rng(1)
        self.cells[1].run(3), self.cells[1].step(0.4)
        self.cells[0].time = self.cells[1].time
        self.stations = []
        for cell, other, own_id, wanted in zip(
            self.cells, self.cells[::-1], cell_ids, stations_ids, strict=True
        ):
            cell.hub = cell.start_access_point(cell.rng.uniform(-2, 2), cell_id=own_id)
            cell.radios[ACCESS_POINT].switched_on += 0.004 * (cell is self.cells[1])
            self.stations.append(cell.join(size="auto", mcs="auto", cell_id=wanted))
            cell._carry = self._leaking(cell, other)

    @staticmethod
    def _leaking(cell, other):
        carry = cell._carry

        def both(burst, sender, listener, down):
            carry(burst, sender, listener, down)
            carry(
                burst._replace(samples=burst.samples / 32),
                sender,
                other.radios[1 if down else ACCESS_POINT],
                down,
            )

        return both

    def run(self, frames):
        for _ in range(frames):
            for cell in self.cells:
                cell.run(1)


def test_two_cells_at_the_default_id_live_together():
    both = Neighbours((0, 0), (None, None))
    sent = [give(station.outboxes[1], 300, 500, seed) for seed, station in enumerate(both.stations)]
    both.run(30)  # while a neighbour joins, a few of its bursts fall on our slots and pass for collisions
    collisions = [cell.hub.stats()["collisions"] for cell in both.cells]
    both.run(80)
    assert [cell.hub.stats()["collisions"] for cell in both.cells] == collisions
    for cell, station, packets in zip(both.cells, both.stations, sent, strict=True):
        assert cell.payloads(ACCESS_POINT) == packets and station.stats()["foreign_beacons"] > 10
        assert [event for event, _, _ in cell.story(ACCESS_POINT) if event != "resized"] == ["joined"]


def test_a_station_joins_only_the_cell_that_it_is_set_to_and_says_what_it_heard():
    cell = Cell()
    station = cell.join(cell_id=7)
    cell.run(20)
    assert (
        station.stats()["mismatch"] == "cell 0 is heard, but cell_id is 7" and not station.stats()["requests"]
    )
    station.set_cell_id(0)
    cell.until(lambda: station.stats()["state"] == "joined", 30)
    assert station.stats()["cell_id"] == 0
