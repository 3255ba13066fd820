"""Which of the beacons that a station hears are its own cell's, and which frames they are.

A beacon is the cell's own if it has its id and its run, and comes where its number says. Any other is a
neighbour's, and changes nothing while the own ones go on. But a cell that has appeared only since they
stopped, under the same id and about as strong, is the access point after a restart; or, if its run and its
numbers go on, after samples were lost with no word of it. And one that is far
stronger would drown the own one anyway, so a station that may join it does.

A cell on one frequency may have radios with no timestamps, whose streams slip. There a beacon that is off its
time is passed over, since it may be a stray. If the next few agree with it, the session goes on from them.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from ..protocol.beacon import Beacon
from ..protocol.layout import patience

_GRID_SHARE = 1 / 16  # of a frame, by which a beacon may be off its time
_RESTART_GAPS = 4  # times the usual gap between beacons, for which the own ones must have stopped
_STURDY_PATIENCE = 2.5  # periods of the sturdiest beacons, which are all that a weak station hears
_GAP_PATIENCE, _GAP_DECAY = 5, 0.9  # times the longest recent gap; and how that is forgotten, a beacon
_UNLIKE_DB, _UNLIKE_BEACONS = 10, 4  # in a row, that make a cell far stronger
_CHOOSING_BEACONS = 3  # its first, during which a station takes any stronger cell
_POWER_BEACONS = 8  # over which the own cell's power is averaged
_MAX_NEIGHBOURS = 16
_MOST_SLIPPED_FRAMES = 256
_SLIP_SAMPLES, _SLIP_SHARE = 32, 500e-6  # and of the time since the last, by which a beacon is then off
_SLIPPED_BEACONS = 3  # in a row; a transmitter that has slipped sends no more than two
_RESTARTED = "the access point restarted"


class Count(NamedTuple):
    """Of an own beacon."""

    number: int  # unwrapped
    steps: int  # frames since the last, or 0 if the cell is new to the station
    spacing: float | None  # samples to each of those
    miss: float  # samples by which it came off its time
    ended: str = ""  # why the cell before it is given up


@dataclass
class _Neighbour:
    first: float  # the position of its first beacon
    stronger: int = 0  # beacons in a row


@dataclass
class _Own:
    beacon: Beacon
    number: int
    position: float
    power_db: float
    beacons: int = 1
    gap: float = 1.0  # frames
    slipped: "_Own | None" = None  # the latest beacons, if they agree on another time


def _steps(own: _Own, beacon: Beacon, number: int) -> int:
    """Frames since the last own beacon, or 0 if this one names another cell or run."""
    names = [
        (each.cell_id, each.run, each.layout.air, each.layout.grant_delay) for each in (own.beacon, beacon)
    ]
    return (number - own.number) % 65536 if names[0] == names[1] else 0


class CellFinder:
    """Positions are in samples. With a `cell_id`, no other cell will do."""

    def __init__(self, cell_id: int | None) -> None:
        self.cell_id = cell_id
        self._own: _Own | None = None
        self._neighbours: dict[tuple[int, int], _Neighbour] = {}

    def forget(self) -> None:
        self._own = None

    def has_lost(self, position: float) -> bool:
        if not (own := self._own):
            return False
        layout = own.beacon.layout
        frames = max(
            patience(layout.grant_delay), _STURDY_PATIENCE * layout.sturdy_period, _GAP_PATIENCE * own.gap
        )
        return position - own.position > frames * 2 * layout.period

    def judge(
        self, beacon: Beacon, number: int, position: float, power_db: float, error: float
    ) -> Count | None:
        """None for a neighbour's. `error` is the part by which the station's clock is fast."""
        own, ended = self._own, ""
        if self.cell_id not in (None, beacon.cell_id):
            return None
        if own and self.has_lost(position):
            ended = "the beacons stopped"
        elif own and (count := self._count(own, beacon, number, position, error)):
            own.beacon, own.number, own.position, own.slipped = beacon, count.number, position, None
            own.beacons, own.gap = own.beacons + 1, max(count.steps, _GAP_DECAY * own.gap)
            own.power_db += (power_db - own.power_db) / min(own.beacons, _POWER_BEACONS)
            return count
        elif own and beacon.layout.split and 0 < _steps(own, beacon, number) <= _MOST_SLIPPED_FRAMES:
            return self._follow_slip(own, beacon, number, position, error)
        elif own and not (ended := self._reason_to_move(own, beacon, position, power_db)):
            return None
        self._neighbours.pop((beacon.cell_id, beacon.run), None)
        if own and ended == _RESTARTED and 0 < (steps := _steps(own, beacon, number)) <= _MOST_SLIPPED_FRAMES:
            own.beacon, own.number, own.position = beacon, own.number + steps, position
            return Count(own.number, steps, None, math.inf)
        self._own = _Own(beacon, number, position, power_db)
        return Count(number, 0, None, 0.0, ended)

    @staticmethod
    def _count(own: _Own, beacon: Beacon, number: int, position: float, error: float) -> Count | None:
        if not (steps := _steps(own, beacon, number)):
            return None
        period, elapsed = 2 * beacon.layout.period * (1 + error), position - own.position
        miss = abs(elapsed - steps * period)
        most = _SLIP_SAMPLES + _SLIP_SHARE * elapsed if beacon.layout.split else _GRID_SHARE * period
        return Count(own.number + steps, steps, elapsed / steps, miss) if miss < most else None

    def _follow_slip(
        self, own: _Own, beacon: Beacon, number: int, position: float, error: float
    ) -> Count | None:
        last = own.slipped
        beacons = last.beacons + 1 if last and self._count(last, beacon, number, position, error) else 1
        own.slipped = _Own(beacon, number, position, own.power_db, beacons)
        # A weak station hears too few beacons to wait for more.
        if beacons < _SLIPPED_BEACONS and _steps(own, beacon, number) < beacon.layout.sturdy_period:
            return None
        steps = _steps(own, beacon, number)
        own.beacon, own.number, own.position, own.slipped = beacon, own.number + steps, position, None
        return Count(own.number, steps, None, 0.0)

    def _reason_to_move(self, own: _Own, beacon: Beacon, position: float, power_db: float) -> str:
        other = self._neighbours.pop((beacon.cell_id, beacon.run), None) or _Neighbour(position)
        self._neighbours[beacon.cell_id, beacon.run] = other
        if len(self._neighbours) > _MAX_NEIGHBOURS:
            del self._neighbours[next(iter(self._neighbours))]
        above_db, period = power_db - own.power_db, 2 * own.beacon.layout.period
        other.stronger = (other.stronger + 1) * (above_db > _UNLIKE_DB)
        stopped = position - own.position > _RESTART_GAPS * own.gap * period
        if (
            stopped
            and other.first > own.position
            and beacon.cell_id == own.beacon.cell_id
            and above_db > -_UNLIKE_DB
        ):
            return _RESTARTED
        if other.stronger >= _UNLIKE_BEACONS or (
            own.beacons <= _CHOOSING_BEACONS and above_db > _UNLIKE_DB / 3
        ):
            return "a far stronger cell has appeared"
        return ""
