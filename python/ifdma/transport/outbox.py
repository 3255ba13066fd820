"""A user's packets that no session has begun to send, and its counters."""

from collections import Counter, deque
from collections.abc import Callable

from ..phy.format.packets import check_packet

_PACKET_MEMORY = 48  # bytes that Python needs for a packet, beside its own


class Outbox:
    """It outlives sessions."""

    def __init__(self) -> None:
        self.packets = self.backlog = 0  # and their bytes
        self.upstream = 0  # bytes that are said to wait in a queue before this one
        self.counts: Counter[str] = Counter()
        self.on_first: Callable[[], object] = bool  # called when a packet finds it empty
        self._packets: deque[bytes] = deque()

    def __len__(self) -> int:
        return len(self._packets)

    @property
    def memory(self) -> int:
        return self.backlog + _PACKET_MEMORY * len(self._packets)

    def put(self, payload: bytes) -> None:
        check_packet(payload)
        self._packets.append(payload)
        self.packets, self.backlog = self.packets + 1, self.backlog + len(payload)
        if self.packets == 1:
            self.on_first()

    def take(self) -> bytes:
        payload = self._packets.popleft()
        self.packets, self.backlog = self.packets - 1, self.backlog - len(payload)
        return payload

    def take_all(self) -> list[bytes]:
        return [self.take() for _ in range(len(self))]
