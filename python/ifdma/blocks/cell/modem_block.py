"""What the access point and station blocks share: a modem between a radio's source and its sink."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...cell.events import Ask, Change, Event, Failed, Received
from ...cell.modem import Modem
from ...cell.schedule import frame_chips
from ...cell.sessions import Outbox
from ...phy.air import AirConfig
from ...phy.waveform import Samples
from ..plumbing.bursts import BurstWriter
from ..plumbing.lifetime import HierBlock
from ..plumbing.pdus import make_pdu
from ..plumbing.pmts import Pmt, from_pmt, to_pmt
from ..plumbing.ports import STATS_SAMPLES, Ports
from ..plumbing.queues import QueueBlock
from .radio_clock import RadioClock, check_hertz, time_from_pmt

_RX_TIME, _RX_RATE = map(pmt.intern, ("rx_time", "rx_rate"))
_MAX_GAP_FRAMES = 32  # after a longer gap the other end has given up
_MAX_BURSTS = 600  # two for each frame of the longest lead


class _Sender(Ports):
    """A source of its own, so that a sink that waits for a burst's time never holds up reception."""

    def __init__(self, ports: Iterable[str]) -> None:
        super().__init__(
            "cell_output", ("pdu_out", "failed", "event", "stats", "symbols", *ports), [np.complex64]
        )
        self.writer = BurstWriter(self)
        self._use_large_buffers(outputs=True)

    def general_work(self, inputs: list[Any], outputs: list[Samples]) -> int:
        return self.writer.write(outputs[0])


class CellCore(QueueBlock):
    def __init__(
        self,
        name: str,
        modem: Modem,
        air: AirConfig,
        sample_rate: float,
        max_queue: int,
        ports: Iterable[str],
    ) -> None:
        super().__init__(name, max_queue, inputs=[np.complex64])
        self.sender = _Sender(ports)
        self.gaps = 0
        self._modem, self._air = modem, air
        self._clock = RadioClock(check_hertz("sample_rate", sample_rate))
        self._next_stats = STATS_SAMPLES
        self._late = self._clipped = 0
        self._use_large_buffers(inputs=True)

    def queue(self, user: int) -> Outbox:
        return self._modem.outboxes[user]

    def frame_bytes(self, user: int) -> int:
        return self._air.frame_blocks * self._air.num_subcarriers

    def stats(self) -> dict[str, Any]:
        with self.changed:
            own = {"samples": self._modem.now, "sample_rate": self._clock.rate, "gaps": self.gaps}
            return own | self._modem.stats() | {"dropped": self.dropped, "refused": self.refused_in_all()}

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[Samples], outputs: list[Any]) -> int:
        samples, first, at = inputs[0], self.nitems_read(0), 0
        with self.changed:
            for tag in self.get_tags_in_window(0, 0, len(samples), _RX_RATE):
                self._take_tag(self._set_rate, tag.value)
            for tag in sorted(
                self.get_tags_in_window(0, 0, len(samples), _RX_TIME), key=lambda tag: tag.offset
            ):
                self._hear(samples[at : tag.offset - first])
                at = tag.offset - first
                self._take_tag(self._set_time, tag.value)
            self._hear(samples[at:])
            self._release_streams()
            done = self._has_finished()
        self.consume(0, len(samples))
        if self._modem.now >= self._next_stats:
            self._next_stats = self._modem.now + STATS_SAMPLES
            self._report()
        return int(gr.WORK_DONE) if done else 0

    def stop(self) -> bool:
        with self.changed:
            if self._ran_out():
                self._modem.close("the flowgraph ended")
                self._publish()
            elif waiting := self._modem.stats()["queued"]:
                self._warn("stopped", f"stopped with {waiting} packets unsent or unacknowledged")
        if self._ran_out():
            self._report()
            self.sender.close()
        return super().stop()

    def _has_finished(self) -> bool:
        return False

    def _offer(self, user: int, payload: bytes, granted: Iterable[int]) -> None:
        if not self._enqueue(user, payload, tuple(granted), self._modem.outboxes):
            self._send_event(Failed(user, payload, "the queue is full"))

    def _take_tag(self, handler: Any, value: Pmt) -> None:
        try:
            handler(value)
        except ValueError as error:
            self.refused += 1
            self._warn("tag", f"ignored a tag: {error}")

    def _set_rate(self, value: Pmt) -> None:
        """A radio may round the rate that it is given, and times must follow the true one."""
        rate = check_hertz("rx_rate", from_pmt(value))
        if abs(rate / self._clock.rate - 1) > 1e-4:
            self._warn("rate", f"the radio runs at {rate:g} S/s, but sample_rate is {self._clock.rate:g}")
        self._clock.rate = rate

    def _set_time(self, value: Pmt) -> None:
        time, modem = time_from_pmt(value), self._modem
        gap = self._clock.sample_at(time) - modem.now if self._clock.known else 0
        if abs(gap) > 1:
            self.gaps += 1
            if 0 < gap <= _MAX_GAP_FRAMES * 2 * frame_chips(self._air):
                modem.skip(gap)
            else:
                modem.restart("the radio's time jumped")
        self._clock.set(modem.now, time)

    def _hear(self, samples: Samples) -> None:
        if len(samples) and not self._clock.known:
            self._warn("untimed", "the input has no rx_time tag; a cell needs the UHD source and sink")
            self._clock.set(self._modem.now, (0, 0.0))
        self._modem.push(samples)
        for start, burst in self._modem.take_bursts():
            if len(self.sender.writer) < _MAX_BURSTS:
                self.sender.writer.add(burst, self._clock.time_of(start))
                self.sender._wake()
            else:
                self._modem.late += 1
        self._publish()
        if self._modem.last_frame:
            self.sender.show(self._modem.last_frame)

    def _publish(self) -> None:
        for event in self._modem.take_events():
            self._send_event(event)

    def _send_event(self, event: Event) -> None:
        fields = event._asdict()
        match event:
            case Received():
                self.sender.send("pdu_out", make_pdu(to_pmt(_without_payload(fields)), event.payload))
            case Failed():
                self._warn("failed", f"a packet of user {event.user} may not have arrived: {event.reason}")
                if self.sender.wanted("failed"):
                    self.sender.send("failed", make_pdu(to_pmt(_without_payload(fields)), event.payload))
            case Change():
                if event.reason:
                    self._warn(event.event, f"station {event.user} was {event.event}: {event.reason}")
                self.sender.send("event", to_pmt(fields))
            case Ask():
                self.sender.send("request", to_pmt({"op": "set", **fields}))

    def _report(self) -> None:
        stats = self.stats()
        if stats["late"] > self._late:
            self._warn("late", f"{stats['late']} bursts were too late to send")
        if stats["clipped"] > self._clipped + 100:
            self._warn("clipped", f"{stats['clipped']} samples have clipped: lower the receiver's gain")
        if stats.get("mismatch") and stats["state"] == "searching":
            self._warn("settings", stats["mismatch"])
        self._late, self._clipped = stats["late"], stats["clipped"]
        if self.sender.wanted("stats"):
            self.sender.send("stats", to_pmt(stats))


def _without_payload(fields: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in fields.items() if name != "payload"}


class CellBlock(HierBlock):
    """Samples in on port 0 and out, then a byte input for each of the core's streams."""

    def __init__(self, name: str, core: CellCore, message_inputs: Iterable[str]) -> None:
        sizes = [gr.sizeof_gr_complex, *[gr.sizeof_char] * len(core.streams)]
        super().__init__(
            name, gr.io_signaturev(len(sizes), len(sizes), sizes), gr.io_signature(1, 1, gr.sizeof_gr_complex)
        )
        self._core = core
        for port, block in enumerate([core, *core.streams]):
            self.connect((self, port), block)
        self.connect(core.sender, self)
        core.sender.expose(self)
        for port_name in message_inputs:
            self.message_port_register_hier_in(port_name)
            self.msg_connect(self, port_name, core, port_name)

    def post(self, port: str, message: Pmt) -> None:
        """Deliver a message from Python, as if it came through `port`."""
        self._core.gateway._post(pmt.intern(port), message)

    def stats(self) -> dict[str, Any]:
        """The counters, as on the `stats` port."""
        return self._core.stats()
