"""The block that stands between a host's IP interface and a modem."""

import time
from collections.abc import Iterable, Mapping
from typing import Any

import pmt

from ...allocation.bins import check_user
from ...network.addresses import DEFAULT_NETWORK, AddressPlan
from ...network.interface import check_name, is_up, set_up
from ...network.router import Dropped, Router
from ..plumbing.base import Block
from ..plumbing.pdus import USER, make_pdu, read_pdu
from ..plumbing.pmts import Pmt, describe, from_pmt, to_pmt

_BACKLOG, _HOST_IN = pmt.intern("backlog"), pmt.intern("host_in")
_FLOOD = 1024  # packets from the host that are yet to be looked at; more than could be queued
_STATS_SECONDS = 1.0


class ip_router(Block):
    """IP packets between a TUN interface (`host_in`, `host_out`) and a modem (`air_in`, `air_out`).

    The modem's `room` output must come to `room`: packets wait here, in managed queues, until it has some.
    `role` is "access_point", "station" or "link", and `user` is a station's or a link end's own. User N has
    the Nth address of each of `networks`, and the access point the last but one. `routes`, at an access
    point, is {further network: user}. If `interface` names the TUN interface, it is given this end's
    addresses and brought up when the flowgraph starts.
    """

    def __init__(
        self,
        role: str = "access_point",
        user: int = 1,
        *,
        networks: str | Iterable[str] = DEFAULT_NETWORK,
        routes: Mapping[str, int] | None = None,
        interface: str = "",
    ) -> None:
        if routes and role != "access_point":
            raise ValueError("only an access point has routes: the other ends send everything to their peer")
        router = Router(role, check_user(user), AddressPlan(networks, routes))
        super().__init__("ip_router")
        self._router, self._interface = router, interface and check_name(interface)
        self._user = None if role == "access_point" else user
        self._next_stats = 0.0
        self._add_input("host_in", self._on_host)
        self._add_input("air_in", self._on_air)
        self._add_input("room", self._on_room)
        self._to_host, self._to_air = self._add_output("host_out"), self._add_output("air_out")
        self._to_stats = self._add_output("stats")

    def start(self) -> bool:
        # Not sooner, because GRC may make the TUNTAP PDU block after this one.
        if self._interface:
            try:
                set_up(self._interface, self._router.addresses)
                self._warn("interface", is_up(self._interface, self._router.addresses))
            except OSError as error:
                self._warn("interface", str(error))
        started = super().start()
        if not self._is_connected("room"):
            self._warn("room", "nothing can be sent until the modem's 'room' output is connected here")
        return started

    def stats(self) -> dict[str, Any]:
        """The counters, as on the `stats` port."""
        return self._router.stats() | {"refused": self.refused}

    def _on_host(self, message: Pmt) -> None:
        try:
            self._router.from_host(read_pdu(message, 0)[1])
        except Dropped as drop:
            self._report("the host", drop)
        self._send()
        # The scheduler's queue has no bound, and its other ports get no turn until this one's is empty.
        if (waiting := self.nmsgs(_HOST_IN)) > _FLOOD:
            for _ in range(waiting):
                self.delete_head_nowait(_HOST_IN)
            self._router.count("overflowed", waiting)
            self._drain()

    def _on_air(self, message: Pmt) -> None:
        user, packet = read_pdu(message, self._user)
        try:
            if self._router.from_air(user, packet):
                self.message_port_pub(self._to_host, message)
        except Dropped as drop:
            self._report("the air", drop)
        self._send()

    def _on_room(self, message: Pmt) -> None:
        room = from_pmt(message) or {}  # an empty dictionary is nil
        if not isinstance(room, dict) or not all(type(n) is int for entry in room.items() for n in entry):
            raise ValueError(f"room is a dictionary of users and their bytes, not {describe(message)}")
        self._router.set_room(room)
        self._send()

    def _send(self) -> None:
        for user, packet, backlog in self._router.take():
            metadata = pmt.dict_add(pmt.make_dict(), _BACKLOG, pmt.from_long(backlog))
            self.message_port_pub(
                self._to_air, make_pdu(pmt.dict_add(metadata, USER, pmt.from_long(user)), packet)
            )
        if (now := time.monotonic()) >= self._next_stats:
            self._next_stats = now + _STATS_SECONDS
            if self._has_subscribers(self._to_stats):
                self.message_port_pub(self._to_stats, to_pmt(self.stats()))

    def _report(self, origin: str, drop: Dropped) -> None:
        if drop.reason != "multicast":  # every host sends some by itself
            self._warn(drop.reason, f"dropped a packet from {origin}: {drop}")
