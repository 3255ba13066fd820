"""The access point block."""

import time
from collections import deque
from collections.abc import Iterable
from typing import Any

import pmt

from ...allocation.bins import check_user
from ...cell.access_point.modem import DEFAULT_LATENCY, AccessPointModem
from ...cell.access_point.scheduler import Scheduler
from ...cell.events import Ask, Event
from ...cell.protocol.layout import DEFAULT_ROUND_TRIP, TURNAROUND, is_time_division
from ...phy.air import AirConfig, check_air
from ...phy.transmit.shaping import DEFAULT_AMPLITUDE
from ...phy.waveform import Samples
from ..plumbing.lifetime import running
from ..plumbing.pdus import read_pdu
from ..plumbing.pmts import Pmt, describe, from_pmt, map_from_pmt, to_pmt
from ..plumbing.queues import DEFAULT_MAX_QUEUE, DEFAULT_STREAM_WAIT
from .modem_block import ROUND_TRIP_OPTION, CellBlock, CellCore
from .radio_clock import check_hertz

_EPOCH = pmt.intern("epoch")
_ANSWER_SECONDS = 5.0  # after which the allocator is no longer waited for, until it next answers
_MAX_UNANSWERED = 4096
_INPUT_BUFFER = 1 << 20  # samples; the second core helps with all but the first frame of a call


class _Core(CellCore):
    modem: AccessPointModem

    def __init__(
        self, modem: AccessPointModem, air: AirConfig, sample_rate: float, continuous: bool, max_queue: int
    ) -> None:
        super().__init__("access_point", modem, air, sample_rate, continuous, max_queue, "request")
        self._cell = modem.cell
        self._unanswered: deque[int] = deque(maxlen=_MAX_UNANSWERED)  # users
        self._epoch, self._awaited_epoch = -1, 0  # of the last map that came, and of the last reply
        self._unread_map: Pmt | None = None
        self._waiting_since: float | None = None
        self._given_up = False
        self._allocator: Any = None  # the block that sends the maps, if it is one of ours
        self._mismatch = ""  # the last to be logged
        self._use_large_buffers(inputs=True, items=_INPUT_BUFFER)
        self._add_input("pdu_in", self._on_pdu)
        self._add_input("map", self._on_map)
        self._add_input("reply", self._on_reply)

    def start(self) -> bool:
        super().start()
        wired = {"request": self.ports.wanted("request"), "map": self._is_connected("map")}
        if self._wiring and (loose := [port for port, connected in wired.items() if not connected]):
            self._warn(
                "allocator",
                f"no station of fixed size can join while '{loose[0]}' is not connected: connect "
                "'request' to an IFDMA Allocator, and its 'map' and 'reply' back",
            )
        self._given_up = not wired["request"] or (self._wiring is not None and not wired["map"])
        self.modem.worker.start()
        return True

    def stop(self) -> bool:
        self.modem.worker.stop()
        self._allocator = None
        return super().stop()

    def hear(self, samples: Samples) -> None:
        self._catch_up()
        if self._allocator:
            self._cell.band.set_options(self._allocator._pool_options)
        super().hear(samples)

    def is_waiting(self) -> bool:
        if not self._unanswered and self._epoch >= self._awaited_epoch:
            self._catch_up()  # which may have more to ask
        if self._given_up or (not self._unanswered and self._epoch >= self._awaited_epoch):
            self._waiting_since = None
            return False
        self._waiting_since = self._waiting_since or time.monotonic()
        if time.monotonic() - self._waiting_since > _ANSWER_SECONDS:
            self._given_up = True
            self._unanswered.clear()
            self._warn(
                "allocator",
                f"the allocator has not answered in {_ANSWER_SECONDS:g} s, so time goes on without it: "
                "connect its 'map' and 'reply' to the access point",
            )
        return True

    def review(self) -> bool:
        if self._cell.mismatch != self._mismatch:
            self._mismatch = self._cell.mismatch
            self._warn("settings", self._mismatch)
        if self._cell.too_far:
            (user, chips), self._cell.too_far = self._cell.too_far, None
            self._warn("far", f"station {user} has a round trip of {chips} chips: raise {ROUND_TRIP_OPTION}")
        return super().review()

    def _why_alone(self, stats: dict[str, Any]) -> str:
        if stats["requests"]:
            return ""
        if self._cell.unreadable:
            return f"no station's request could be read: they are too weak, or beyond {ROUND_TRIP_OPTION}"
        return "no station has been heard: check that one is running, and that it hears the beacons"

    def _send_event(self, event: Event) -> None:
        if isinstance(event, Ask):
            self._unanswered.append(event.user)
            self.ports.send("request", to_pmt({"op": "set", **event._asdict()}))
        else:
            super()._send_event(event)

    def _on_pdu(self, message: Pmt) -> None:
        with self.changed:
            users = self._cell.members.keys()
            only = next(iter(users)) if len(users) == 1 else None
        self._offer(message, *read_pdu(message, only), users)

    def _on_map(self, message: Pmt) -> None:
        """One change of sizes makes several maps, and only the last needs reading."""
        epoch = pmt.dict_ref(message, _EPOCH, pmt.PMT_NIL) if pmt.is_dict(message) else pmt.PMT_NIL
        with self.changed:
            # Replies come through another port, and may all overtake their maps.
            if pmt.is_integer(epoch) and (
                self._unanswered or self._epoch < pmt.to_long(epoch) < self._awaited_epoch
            ):
                self._epoch, self._unread_map = pmt.to_long(epoch), message
            else:
                self._use_map(message)

    def _use_map(self, message: Pmt) -> None:
        subcarrier_map, self._unread_map = map_from_pmt(message), None
        self._epoch = subcarrier_map.epoch
        self._allocator = self._allocator or self._find_allocator()
        self._cell.set_map(subcarrier_map)

    def _find_allocator(self) -> Any:
        """Its options may hold a function, and so cannot come as a message."""
        edges = self._wiring.messages_to(self.alias()) if self._wiring else []
        senders = {edge.sender for edge in edges if edge.port == "map"}
        pools = (block for block in running.copy() if hasattr(type(block), "_pool_options"))
        return next((block for block in pools if block.alias() in senders), None)

    def _catch_up(self) -> None:
        if (message := self._unread_map) is not None:
            self._unread_map = None
            try:
                self._use_map(message)
            except ValueError as error:
                self.refused += 1
                self._warn("map", f"refused a message on 'map': {error}")
        self._publish()

    def _on_reply(self, message: Pmt) -> None:
        reply = from_pmt(message)
        if not isinstance(reply, dict) or "ok" not in reply:
            raise ValueError(f"a reply is the allocator's dictionary, not {describe(message)}")
        with self.changed:
            if self._unanswered and self._unanswered[0] == reply.get("user"):
                self._unanswered.popleft()
                self._given_up = False
                if isinstance(reply.get("epoch"), int):
                    self._awaited_epoch = reply["epoch"]
            if not reply["ok"] and "user" in reply:
                self._cell.members.refuse(check_user(reply["user"]), str(reply.get("reason")))
                self._publish()


class access_point(CellBlock):
    """The uplink's samples in from a radio with timestamps, and timed downlink frames out to it.

    Connect `request` to an allocator, and its `map` and `reply` back. Packets for stations go in on `pdu_in`,
    or as bytes on an input for each of `users`. Theirs come out on `pdu_out`, and ours that may not have
    arrived on `failed`. `latency` is the seconds that any host in the cell may take to answer.

    With `continuous` there is no radio: the output is an unbroken stream, which may come back to the input
    through channel blocks and stations. The first `antennas` inputs take samples.

    `cell_id` names the cell, for stations that may join no other. `scheduler` is a function that divides the
    band among the stations of automatic size, in the place of ours. With `duplex="time"` the downlink and
    the uplink take turns on one frequency.
    """

    _core: _Core

    def __init__(
        self,
        air: AirConfig | None = None,
        users: Iterable[int] = (),
        *,
        sample_rate: float = 2e6,
        latency: float = DEFAULT_LATENCY,
        max_round_trip: int = DEFAULT_ROUND_TRIP,
        packet_size: int = 500,
        amplitude: float = DEFAULT_AMPLITUDE,
        max_queue: int = DEFAULT_MAX_QUEUE,
        stream_wait: float = DEFAULT_STREAM_WAIT,
        continuous: bool = False,
        antennas: int = 1,
        cell_id: int = 0,
        scheduler: Scheduler | None = None,
        duplex: str = "frequency",
    ) -> None:
        air, latency = check_air(air), latency * check_hertz("sample_rate", sample_rate)
        modem = AccessPointModem(
            air,
            latency,
            max_round_trip,
            amplitude,
            cell_id=cell_id,
            scheduler=scheduler,
            antennas=antennas,
            turnaround=TURNAROUND * sample_rate if is_time_division(duplex) else None,
        )
        core = _Core(modem, air, sample_rate, bool(continuous), max_queue)
        modem.cell.members.regulars = {
            stream.user for stream in core.add_streams(users, packet_size, stream_wait)
        }
        super().__init__("ifdma_access_point", core, ("pdu_in", "map", "reply"))

    def set_scheduler(self, scheduler: Scheduler | None) -> None:
        """From the next turn. None is ours."""
        self._set(self._core.modem.cell.set_scheduler, scheduler)
