"""What the access point and station blocks share: a modem between a source of samples and a sink."""

from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...cell.events import Change, Event, Failed, Fault, Received
from ...cell.modem import Modem
from ...cell.protocol.layout import frame_chips, most_bytes
from ...phy.air import AirConfig, check_air_change
from ...phy.receive.antennas import side_by_side
from ...phy.waveform import Samples
from ...transport.outbox import Outbox
from ..plumbing.lifetime import HierBlock
from ..plumbing.pdus import cell_pdu, make_pdu
from ..plumbing.pmts import Pmt, to_pmt
from ..plumbing.ports import STATS_SAMPLES, Ports
from ..plumbing.queues import QueueBlock, QueueSetters
from ..plumbing.reports import Reporter
from .timekeepers import RadioTime, SampleTime, Timekeeper

ROUND_TRIP_OPTION = "the access point's max_round_trip (--max-round-trip)"
_BACKLOG = pmt.intern("backlog")
_ENDED = "the flowgraph ended"
_LONELY_FRAMES = 128  # without a word from the other end, after which that is logged
_OF_SESSIONS = (
    "state",
    "size",
    "mcs",
    "tx_mcs",
    "users",
    "uplink_map",
    "downlink_map",
)  # the counters that a close would wipe


class CellCore(QueueBlock):
    def __init__(
        self,
        name: str,
        modem: Modem,
        air: AirConfig,
        sample_rate: float,
        continuous: bool,
        max_queue: int,
        port: str,
    ) -> None:
        """`port` is the message output that only this role has."""
        super().__init__(name, max_queue, inputs=[np.complex64] * modem.antennas)
        self.modem, self.continuous, self._air = modem, continuous, air
        self.ports = Ports("cell_ports", ("pdu_out", "failed", "event", "stats", "symbols", port, "room"))
        self._frame_samples, self._frame_bytes = 2 * frame_chips(air), most_bytes(air)
        self.time: Timekeeper = (
            SampleTime(self, sample_rate) if continuous else RadioTime(self, sample_rate, self._frame_samples)
        )
        self._next_stats = STATS_SAMPLES
        self._reporter = Reporter(self, self.ports)
        self._frames = 0
        self._silent, self._explained, self._tells_room = True, False, False
        self._at_the_end: dict[str, Any] = {}
        self._use_large_buffers(inputs=True)

    def set_air(self, air: AirConfig) -> None:
        self._air = check_air_change(self._air, air)

    def queue(self, user: int) -> Outbox:
        return self.modem.outboxes[user]

    def frame_bytes(self, user: int) -> int:
        return self._frame_bytes

    def stats(self) -> dict[str, Any]:
        with self.changed:
            own = {"samples": self.modem.now, "sample_rate": self.time.clock.rate, "gaps": self.time.gaps}
            own |= {"dropped": self.dropped, "refused": self.refused_in_all()}
            stats = own | self.modem.stats() | self._at_the_end
            stats["queued"] += sum(stream.has_tail for stream in self.streams)
            return stats

    def start(self) -> bool:
        self._at_the_end, self._tells_room = {}, self.ports.wanted("room")
        self.time.start()
        return super().start()

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1] * ninputs

    def general_work(self, inputs: list[Samples], outputs: list[Any]) -> int:
        with self.changed:
            count, done = self.time.take(side_by_side(inputs))
        self.consume_each(count)
        if done:
            return int(gr.WORK_DONE)
        self.time.rest()
        return 0

    def stop(self) -> bool:
        with self.changed:
            if self._ran_out():
                if self.continuous:  # a simulation is asked for its results once it has ended
                    self._at_the_end = {k: v for k, v in self.modem.stats().items() if k in _OF_SESSIONS}
                self.modem.close(_ENDED)
                self._publish()
            elif waiting := self.stats()["queued"]:
                self._warn("stopped", f"stopped with {waiting} packets unsent or unacknowledged")
        if self._ran_out():
            self._report(last=True)
            self.time.sender.close()
            self.ports.close()
        stopped = super().stop()
        with self.changed:
            self.changed.notify_all()  # byte inputs that wait for room
        return stopped

    def hear(self, samples: Samples) -> None:
        modem = self.modem
        self._silent = self._silent and not samples.any()
        modem.push(samples)
        for burst in modem.take_plans():
            modem.late += not self.time.sender.add(burst)
        self._publish()
        if modem.frames != self._frames:
            self._frames = modem.frames
            if self._tells_room:
                self.ports.send("room", to_pmt(modem.room()))
            if modem.last_frame:
                self.ports.show(modem.last_frame)

    def review(self) -> bool:
        """Do what is due between two pieces of input. True if the block has finished."""
        self._release_streams()
        if self.modem.now >= self._next_stats:
            self._next_stats = self.modem.now + STATS_SAMPLES
            self._report()
        return self._has_finished()

    def is_waiting(self) -> bool:
        """Whether a message is on its way that the next frame should see."""
        return False

    def _has_finished(self) -> bool:
        return False

    def _why_alone(self, stats: dict[str, Any]) -> str:
        """What to say if the other end has never been heard, and otherwise nothing."""
        raise NotImplementedError

    def _offer(self, message: Pmt, user: int, payload: bytes, granted: Collection[int]) -> None:
        if not self._enqueue(user, payload, granted, self.modem.outboxes):
            self._send_events([Failed(user, payload, "the queue is full")])
        elif pmt.is_dict(metadata := pmt.car(message)):
            upstream = pmt.dict_ref(metadata, _BACKLOG, pmt.PMT_NIL)
            self.queue(user).upstream = max(0, pmt.to_long(upstream)) if pmt.is_integer(upstream) else 0

    def _publish(self) -> None:
        if events := self.modem.take_events():
            self._send_events(events)

    def _send_events(self, events: Iterable[Event]) -> None:
        """Packets go out together, so that their reader is woken once, and failures share a warning."""
        packets = []
        failures: dict[tuple[int, str], int] = {}
        for event in events:
            if isinstance(event, Received):
                packets.append(cell_pdu(*event))
                continue
            self.ports.send("pdu_out", *packets)
            packets.clear()
            self._send_event(event)
            if isinstance(event, Failed):
                failures[event.user, event.reason] = failures.get((event.user, event.reason), 0) + 1
        self.ports.send("pdu_out", *packets)
        for (user, reason), count in failures.items():
            some = "a packet" if count == 1 else f"{count} packets"
            self._warn("failed", f"{some} of user {user} may not have arrived: {reason}")

    def _send_event(self, event: Event) -> None:
        match event:
            case Failed(_, payload, _):
                if self.ports.wanted("failed"):
                    self.ports.send("failed", make_pdu(to_pmt(_without_payload(event._asdict())), payload))
            case Change(user, name, _, reason):
                if reason and reason != _ENDED:
                    self._warn(name, f"station {user} was {name}: {reason}")
                self.ports.send("event", to_pmt(event._asdict()))
            case Fault(text):
                self._warn("fault", f"{text}; ours stands in for it")

    def _report(self, last: bool = False) -> None:
        stats = self.stats()
        if self._reporter.growth(stats, "late"):
            self._warn("late", f"{stats['late']} bursts were too late to send")
        if stats.get("mismatch") and stats.get("state") == "searching":
            self._warn("settings", stats["mismatch"])
        elif not self._explained and (last or self.modem.now > _LONELY_FRAMES * self._frame_samples):
            self._explained = True
            if why := self._why_alone(stats):
                zeros = "; every sample of the input has been zero" * self._silent
                self._warn("alone", f"in {self.modem.now} samples, {why}{zeros}")
        self._reporter.publish(stats)


def _without_payload(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name != "payload"}


class CellBlock(QueueSetters, HierBlock):
    """Samples in for each antenna and out, then a byte input for each of the core's streams."""

    _core: CellCore

    def __init__(self, name: str, core: CellCore, message_inputs: Iterable[str]) -> None:
        antennas = core.modem.antennas
        sizes = [gr.sizeof_gr_complex] * antennas + [gr.sizeof_char] * len(core.streams)
        super().__init__(
            name, gr.io_signaturev(len(sizes), len(sizes), sizes), gr.io_signature(1, 1, gr.sizeof_gr_complex)
        )
        self._core = core
        for port in range(antennas):
            self.connect((self, port), (core, port))
        for port, stream in enumerate(core.streams, antennas):
            self.connect((self, port), stream)
        self.connect(core.time.sender, self)
        core.ports.expose(self)
        for port_name in message_inputs:
            self.message_port_register_hier_in(port_name)
            self.msg_connect(self, port_name, core, port_name)

    def set_air(self, air: AirConfig) -> None:
        """Only its `mcs` can change, which a station that has none of its own then asks for."""
        self._set(self._core.set_air, air)

    def set_amplitude(self, amplitude: float) -> None:
        """From the next burst that is made."""
        self._set(self._core.modem.set_amplitude, amplitude)

    def post(self, port: str, message: Pmt) -> None:
        """Deliver a message from Python, as if it came through `port`."""
        self._core._deliver(port, message)

    def stats(self) -> dict[str, Any]:
        """The counters, as on the `stats` port."""
        return self._core.stats()
