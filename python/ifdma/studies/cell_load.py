"""Traffic through a simulated cell: flows that send flat out, and pings."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from ..cell.access_point.control import AccessPoint
from ..cell.access_point.scheduler import Scheduler
from ..cell.events import Change, Received
from ..cell.protocol.fields import AUTO_SIZE
from ..cell.protocol.layout import most_bytes
from ..cell.protocol.requests import Wishes
from ..cell.station.control import Station
from ..cell.station.modem import AUTO
from ..phy.air import AirConfig
from ..phy.format.mcs import parse_mcs
from ..simulation.cell_medium import ACCESS_POINT, Path, SimulatedCell
from ..simulation.cell_protocol import ProtocolCell
from ..transport.outbox import Outbox

_PING = 84  # bytes, as `ping` sends
_NUMBER = 4  # bytes at the start of a bulk packet
_MAX_PPM = 20
_JOIN_FRAMES, _JOIN_FRAMES_EACH, _CALM_FRAMES = 400, 3, 12


class Flow(NamedTuple):
    user: int
    up: bool


class LoadedCell:
    """Raises RuntimeError if a flow's packet comes twice or out of order, unless a session has ended.

    Without `samples` it is the protocol alone. `antennas` are the access point's.
    """

    def __init__(
        self,
        air: AirConfig,
        snr_db: float,
        seed: int = 0,
        packet_size: int = 200,
        *,
        samples: bool = True,
        scheduler: Scheduler | None = None,
        antennas: int = 1,
        **options: Any,
    ) -> None:
        self.medium = (SimulatedCell if samples else ProtocolCell)(air, snr_db, seed, **options)
        self._scheduler, self._antennas = scheduler, antennas
        self.hub = self.start_access_point()
        self.stations: dict[int, Station] = {}
        self.busy: set[Flow] = set()
        self.backlog = 2 * most_bytes(air)  # that a busy flow keeps
        self.losses: list[Change] = []  # of sessions, as either end saw them
        self._packet_size = packet_size
        self._sent: Counter[Flow] = Counter()
        self._arrived: Counter[Flow] = Counter()
        self._ping: Flow | None = None  # the way that it first goes
        self._echo = False

    def start_access_point(self) -> AccessPoint:
        """Anew, if there was one."""
        medium = self.medium
        if isinstance(medium, ProtocolCell):
            self.hub = medium.start_access_point(self._scheduler)
        else:
            ppm = medium.rng.uniform(-_MAX_PPM, _MAX_PPM)
            self.hub = medium.start_access_point(ppm, scheduler=self._scheduler, antennas=self._antennas).cell
        return self.hub

    def add(self, size: int | str = AUTO, mcs: str = AUTO, path: Path | None = None, **options: Any) -> int:
        """Switch on a station, and return its user."""
        medium, user, path = self.medium, len(self.stations) + 1, path or Path(10.3)
        if isinstance(medium, ProtocolCell):
            wishes = Wishes(
                size if isinstance(size, int) else AUTO_SIZE, None if mcs == AUTO else parse_mcs(mcs)
            )
            self.stations[user] = medium.start_station(user, wishes._replace(**options), path)
        else:
            ppm = medium.rng.uniform(-_MAX_PPM, _MAX_PPM)
            self.stations[user] = medium.start_station(user, size, ppm, path, mcs=mcs, **options).station
        return user

    def join(self) -> float:
        """Run until the access point has heard from every station in session, and return the seconds."""
        start, members = self.medium.time, self.hub.members
        for _ in range(_JOIN_FRAMES + _JOIN_FRAMES_EACH * len(self.stations)):
            if len(members) == len(self.stations) and all(member.active for member in members.values()):
                break
            self.run(1)
        return self.medium.time - start

    def settle(self) -> None:
        """Run until all have joined, and the slots for newcomers have closed."""
        self.join()
        self.run(_CALM_FRAMES)

    def run(self, frames: int) -> None:
        for _ in range(frames):
            self._advance(1)

    def goodput(self, frames: int, flows: Iterable[Flow] | None = None) -> dict[Flow, float]:
        """In bits a second over the next `frames`, for each busy flow. `flows` become the busy ones."""
        self.busy = self.busy if flows is None else set(flows)
        before = self._arrived.copy()
        self.run(frames)
        bits = 8 * self._packet_size / (frames * self.medium.frame_seconds)
        return {flow: bits * (self._arrived[flow] - before[flow]) for flow in sorted(self.busy)}

    def ping(self, flow: Flow, limit: float = 2.0, echo: bool = True) -> float:
        """Seconds until a small packet that goes this way is back, or only there, from a random moment."""
        self._advance(self.medium.rng.random())
        self._ping, self._echo, start = flow, echo, self.medium.time
        self._outbox(flow).put(bytes(_PING))
        while self._ping and self.medium.time - start < limit:
            self._advance(1 / 8)
        return self.medium.time - start

    def _outbox(self, flow: Flow) -> Outbox:
        return self.stations[flow.user].outbox if flow.up else self.hub.outboxes[flow.user]

    def _advance(self, frames: float) -> None:
        for flow in sorted(self.busy):
            outbox = self._outbox(flow)
            while outbox.backlog < self.backlog:
                outbox.put(self._sent[flow].to_bytes(_NUMBER, "big").ljust(self._packet_size, b"\xff"))
                self._sent[flow] += 1
        for where, event in self.medium.step(frames):
            if isinstance(event, Received):
                self._take(Flow(event.user, where == ACCESS_POINT), event.payload)
            elif isinstance(event, Change) and event.event == "lost":
                self.losses.append(event)

    def _take(self, flow: Flow, payload: bytes) -> None:
        if payload != bytes(_PING):
            if int.from_bytes(payload[:_NUMBER], "big") != self._arrived[flow] and not self.losses:
                raise RuntimeError(f"a packet of {flow} came twice, or out of order")
            self._arrived[flow] += 1
        elif flow == self._ping and self._echo:
            self._outbox(flow._replace(up=not flow.up)).put(payload)
        else:
            self._ping = None
