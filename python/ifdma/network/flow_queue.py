"""The packets that wait for one peer, managed as by FQ-CoDel (RFC 8290 and RFC 8289).

Each flow has a queue of its own, and the flows take turns to send a quantum of bytes. A flow that has just
appeared goes before those with a standing queue, so a ping or a key press overtakes a bulk transfer. Within a
flow, CoDel watches how long packets wait. Once all have waited longer than a target for a whole interval it
drops one, and then more at shrinking gaps, which makes TCP slow down before its queue grows long.
"""

import math
from collections import deque

# Linux's defaults are 5 and 100 ms. A modem takes packets only once a frame, and a round trip lasts several.
TARGET = 0.025  # seconds
INTERVAL = 0.2  # seconds
QUANTUM = 300  # bytes a turn; small, so that on a slow link short packets do not wait for long ones
LIMIT = (
    1 << 18
)  # bytes, against floods that ignore CoDel: 0.7 s at 3 Mb/s, and several of the largest packets
_MAX_PACKETS = 1024  # against floods of tiny packets, each of which may start a flow
_FULL_PACKET = 1500  # bytes; a queue no longer than this is not standing, however slow the link


class _Flow:
    def __init__(self, key: bytes) -> None:
        self.key = key
        self.packets: deque[tuple[float, bytes]] = deque()  # each with its time of arrival
        self.bytes = 0
        self.deficit = QUANTUM
        self._late_until: float | None = None  # when the wait will have been too long for an interval
        self._dropping = False
        self._drops = self._earlier_drops = 0
        self._next_drop = -math.inf

    def should_drop(self, waited: float, now: float) -> bool:
        """CoDel's verdict on the packet that has just left the queue."""
        if waited < TARGET or self.bytes <= _FULL_PACKET:
            self._late_until, self._dropping = None, False
            return False
        if self._late_until is None:
            self._late_until = now + INTERVAL
        if now < (self._next_drop if self._dropping else self._late_until):
            return False
        if self._dropping:
            self._drops += 1
        else:
            # A queue that is back soon needs about the rate of drops that emptied it.
            recent = now - self._next_drop < 16 * INTERVAL
            self._drops = self._earlier_drops = max(self._drops - self._earlier_drops, 1) if recent else 1
            self._dropping, self._next_drop = True, now
        self._next_drop += INTERVAL / math.sqrt(self._drops)
        return True


class FlowQueue:
    """`overflowed` counts the packets dropped for want of room, and `delayed` those dropped by CoDel."""

    def __init__(self) -> None:
        self.bytes = self.packets = self.overflowed = self.delayed = 0
        self._flows: dict[bytes, _Flow] = {}
        self._new: deque[_Flow] = deque()
        self._old: deque[_Flow] = deque()

    def put(self, key: bytes, packet: bytes, now: float) -> None:
        flow = self._flows.get(key)
        if flow is None:
            flow = self._flows[key] = _Flow(key)
            self._new.append(flow)
        flow.packets.append((now, packet))
        flow.bytes += len(packet)
        self.bytes += len(packet)
        self.packets += 1
        while self.bytes > LIMIT or self.packets > _MAX_PACKETS:
            self._shed()

    def get(self, now: float) -> bytes | None:
        while turns := self._new or self._old:
            flow = turns[0]
            if flow.deficit <= 0:
                flow.deficit += QUANTUM
                self._old.append(turns.popleft())
            elif flow.packets:
                arrival, packet = self._pop(flow)
                if not flow.should_drop(now - arrival, now):
                    flow.deficit -= len(packet)
                    return packet
                self.delayed += 1
            elif turns is self._new:  # or a flow could keep its head start by staying just short of a queue
                self._old.append(turns.popleft())
            else:
                del self._flows[turns.popleft().key]
        return None

    def _pop(self, flow: _Flow) -> tuple[float, bytes]:
        arrival, packet = flow.packets.popleft()
        flow.bytes -= len(packet)
        self.bytes -= len(packet)
        self.packets -= 1
        return arrival, packet

    def _shed(self) -> None:
        """The flow with the most waiting pays, with its oldest packet."""
        flow = max(self._flows.values(), key=lambda flow: flow.bytes)
        self._pop(flow)
        self.overflowed += 1
        if not flow.packets:
            del self._flows[flow.key]
            (self._new if flow in self._new else self._old).remove(flow)
