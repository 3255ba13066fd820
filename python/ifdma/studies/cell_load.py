"""Traffic through a simulated cell: flows that send flat out, and pings."""

from collections import Counter
from collections.abc import Iterable
from typing import Any, NamedTuple

from ..cell.events import Change, Received
from ..cell.protocol.layout import most_bytes
from ..cell.station.modem import AUTO, StationModem
from ..phy.air import AirConfig
from ..simulation.cell_medium import ACCESS_POINT, Path, SimulatedCell
from ..transport.sessions import Outbox

_PING = 84  # bytes, as `ping` sends
_NUMBER = 4  # bytes at the start of a bulk packet
_MAX_PPM = 20
_JOIN_FRAMES, _CALM_FRAMES = 400, 12


class Flow(NamedTuple):
    user: int
    up: bool


class LoadedCell(SimulatedCell):
    """Raises RuntimeError if a flow's packet comes twice or out of order, unless a session has ended."""

    def __init__(
        self, air: AirConfig, snr_db: float, seed: int = 0, packet_size: int = 200, **options: Any
    ) -> None:
        super().__init__(air, snr_db, seed, **options)
        self.access_point = self.start_access_point(self.rng.uniform(-_MAX_PPM, _MAX_PPM))
        self.stations: dict[int, StationModem] = {}
        self.busy: set[Flow] = set()
        self.backlog = 2 * most_bytes(air)  # that a busy flow keeps
        self.losses: list[Change] = []  # of sessions, as either end saw them
        self._packet_size = packet_size
        self._sent: Counter[Flow] = Counter()
        self._arrived: Counter[Flow] = Counter()
        self._ping: Flow | None = None  # the way that it first goes

    def add(self, size: int | str = AUTO, mcs: str = AUTO, path: Path | None = None) -> int:
        """Switch on a station, and return its user."""
        user, ppm = len(self.stations) + 1, self.rng.uniform(-_MAX_PPM, _MAX_PPM)
        self.stations[user] = self.start_station(user, size, ppm, path or Path(10.3), mcs=mcs)
        return user

    def settle(self) -> None:
        """Run until all have joined, and the slots for newcomers have closed."""
        for _ in range(_JOIN_FRAMES):
            if all(modem.station.session for modem in self.stations.values()):
                break
            self.run(1)
        self.run(_CALM_FRAMES)

    def run(self, frames: int) -> None:
        for _ in range(frames):
            self._advance(1)

    def goodput(self, frames: int, flows: Iterable[Flow] | None = None) -> dict[Flow, float]:
        """In bits a second over the next `frames`, for each busy flow. `flows` become the busy ones."""
        self.busy = self.busy if flows is None else set(flows)
        before = self._arrived.copy()
        self.run(frames)
        bits = 8 * self._packet_size / (frames * self.frame_seconds)
        return {flow: bits * (self._arrived[flow] - before[flow]) for flow in sorted(self.busy)}

    def ping(self, flow: Flow, limit: float = 2.0) -> float:
        """Seconds until a small packet that goes this way is back, from a random moment."""
        self._advance(self.rng.random())
        self._ping, start = flow, self.time
        self._outbox(flow).put(bytes(_PING))
        while self._ping and self.time - start < limit:
            self._advance(1 / 8)
        return self.time - start

    def _outbox(self, flow: Flow) -> Outbox:
        return (self.stations[flow.user] if flow.up else self.access_point).outboxes[flow.user]

    def _advance(self, frames: float) -> None:
        for flow in self.busy:
            outbox = self._outbox(flow)
            while outbox.backlog < self.backlog:
                outbox.put(self._sent[flow].to_bytes(_NUMBER, "big").ljust(self._packet_size, b"\xff"))
                self._sent[flow] += 1
        for where, event in self.step(frames):
            if isinstance(event, Received):
                self._take(Flow(event.user, where == ACCESS_POINT), event.payload)
            elif isinstance(event, Change) and event.event == "lost":
                self.losses.append(event)

    def _take(self, flow: Flow, payload: bytes) -> None:
        if payload != bytes(_PING):
            if int.from_bytes(payload[:_NUMBER], "big") != self._arrived[flow] and not self.losses:
                raise RuntimeError(f"a packet of {flow} came twice, or out of order")
            self._arrived[flow] += 1
        elif flow == self._ping:
            self._outbox(flow._replace(up=not flow.up)).put(payload)
        else:
            self._ping = None
