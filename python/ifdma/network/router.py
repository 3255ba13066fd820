"""Decides where each IP packet goes, and holds it until the modem has room.

The modem is kept nearly empty: it says how many bytes it has room for, and the rest wait here, where they can
be put in a better order or dropped. Every packet that is not passed on is counted under its reason.
"""

import time
from collections.abc import Callable, Iterator, Mapping
from ipaddress import ip_address
from typing import Any, NamedTuple

from .addresses import AddressPlan
from .flow_queue import FlowQueue
from .headers import Header, read_header

ROLES = ("access_point", "station", "link")
DROPS = ("malformed", "multicast", "no_route", "unreachable", "wrong_source", "overflowed", "delayed")


class Dropped(Exception):
    def __init__(self, reason: str, text: str) -> None:
        super().__init__(text)
        self.reason = reason


class Outgoing(NamedTuple):
    user: int
    packet: bytes
    backlog: int  # the bytes that still wait behind it


class Router:
    """`user` is a station's or a link end's own. A packet that is dropped is counted, and raises Dropped."""

    def __init__(
        self, role: str, user: int, plan: AddressPlan, clock: Callable[[], float] = time.monotonic
    ) -> None:
        if role not in ROLES:
            raise ValueError(f"role must be one of {', '.join(ROLES)}, not {role!r}")
        self.addresses = plan.addresses(None if role == "access_point" else user)
        self._role, self._user, self._plan, self._clock = role, user, plan, clock
        self._room = {user: 0} if role == "link" else {}  # a link has no joining to wait for
        self._queues: dict[int, FlowQueue] = {}  # one for each user that has room
        self._sent = self._delivered = self._relayed = 0
        self._dropped = dict.fromkeys(DROPS, 0)

    def from_host(self, packet: bytes) -> None:
        header = self._header(packet)
        user = self._plan.station_of(header.destination) if self._role == "access_point" else self._user
        if user is None:
            raise self._drop("no_route", f"no station has the address {ip_address(header.destination)}")
        self._queue(user, header, packet)

    def from_air(self, user: int, packet: bytes) -> bool:
        """Whether the packet is for the host. If not, it has been queued for another station."""
        header = self._header(packet)
        if self._role == "link" and user == self._user:
            text = f"it came from user {user}, as this end is: the ends need different users and frequencies"
            raise self._drop("wrong_source", text)
        if self._role == "access_point":
            if self._plan.station_of(header.source) != user:
                raise self._drop(
                    "wrong_source", f"{ip_address(header.source)} is not station {user}'s address"
                )
            if (other := self._plan.station_of(header.destination)) is not None:
                self._queue(other, header, packet)
                self._relayed += 1
                return False
        self._delivered += 1
        return True

    def set_room(self, room: Mapping[int, int]) -> None:
        """The bytes that the modem can take for each user. One that is not named cannot be reached."""
        self._room = dict(room)
        for user in self._queues.keys() - room.keys():
            queue = self._queues.pop(user)
            self.count("unreachable", queue.packets)
            self.count("overflowed", queue.overflowed)
            self.count("delayed", queue.delayed)

    def take(self) -> Iterator[Outgoing]:
        """The packets for which there is room."""
        now = self._clock()
        for user, queue in self._queues.items():
            while self._room[user] > 0 and (packet := queue.get(now)):
                self._room[user] -= len(packet)
                self._sent += 1
                yield Outgoing(user, packet, queue.bytes)

    def count(self, reason: str, packets: int) -> None:
        self._dropped[reason] += packets

    def stats(self) -> dict[str, Any]:
        queues, dropped = list(self._queues.values()), dict(self._dropped)
        dropped["overflowed"] += sum(queue.overflowed for queue in queues)
        dropped["delayed"] += sum(queue.delayed for queue in queues)
        return {
            "sent": self._sent,
            "delivered": self._delivered,
            "relayed": self._relayed,
            "queued": sum(queue.packets for queue in queues),
            "dropped": dropped,
        }

    def _header(self, packet: bytes) -> Header:
        try:
            header = read_header(packet)
        except ValueError as error:
            raise self._drop("malformed", str(error)) from None
        if self._role != "link" and self._plan.is_for_many(header.destination):
            raise self._drop("multicast", "a cell carries no broadcast or multicast")
        return header

    def _queue(self, user: int, header: Header, packet: bytes) -> None:
        if user not in self._room:
            text = (
                "the transmitter's map lacks user {}" if self._role == "link" else "station {} has not joined"
            )
            raise self._drop("unreachable", text.format(user))
        if user not in self._queues:
            self._queues[user] = FlowQueue()
        self._queues[user].put(header.flow, packet, self._clock())

    def _drop(self, reason: str, text: str) -> Dropped:
        self.count(reason, 1)
        return Dropped(reason, text)
