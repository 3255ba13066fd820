"""The transmitter block: a source of frames, and a sink for each user whose bytes come as a stream."""

import threading
import time
from collections.abc import Iterable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from numpy.typing import NDArray

from ..allocation.bins import check_whole
from ..allocation.maps import SubcarrierMap
from ..phy.air import AirConfig, check_air
from ..phy.link_transmitter import LinkTransmitter, McsChoice, UplinkTransmitter
from ..phy.packets import MAX_PACKET, PACKET_OVERHEAD
from ..phy.shaping import DEFAULT_AMPLITUDE
from ..phy.waveform import Samples
from .base import Block
from .bursts import BurstWriter
from .pdus import PACKET_LEN, read_pdu
from .pmts import Pmt, map_from_pmt
from .waveform_block import check_users

_STREAM_QUEUE = 1 << 17  # bytes; a stream is held back beyond this, or four frames' worth
_IDLE_SAMPLES = 2048
_FLUSH_SAMPLES = 1 << 18  # after the last frame, for radios that send only whole buffers


class _Framer(Block):
    def __init__(
        self, link: LinkTransmitter, continuous: bool, length_tag: str, max_queue: int, wait: float
    ) -> None:
        super().__init__("transmitter", outputs=[np.complex64])
        self.link = link
        self.packets = self.dropped = 0
        self.changed = threading.Condition()  # guards the link, and wakes the streams when there is room
        self.streams: list[_StreamInput] = []
        self._continuous, self._max_queue, self._wait = continuous, max_queue, wait
        self._writer = BurstWriter(self, length_tag, tagged=not continuous)
        self._waiting_since: float | None = None
        self._pdus_seen = self._pdus_ended = False
        self._flushed = not continuous
        self._use_large_buffers(outputs=not continuous)
        self.set_blkd_input_timer_value(50)
        self._add_input("map", self._on_map)
        self._add_input("pdu", self._on_pdu)
        self._on_upstream_end(self._no_more_pdus)

    def _on_map(self, message: Pmt) -> None:
        subcarrier_map = map_from_pmt(message)
        with self.changed:
            self.link.set_map(subcarrier_map)
            self.changed.notify_all()

    def _on_pdu(self, message: Pmt) -> None:
        users = self.link.map.users if self.link.map else ()
        user, payload = read_pdu(message, users[0] if len(users) == 1 else None)
        self._pdus_seen = True
        with self.changed:
            # Users with no grant share one allowance, so that made-up ids cannot use up the memory.
            sharing = [user] if user in users else self.link.queues.keys() - users
            queued = sum(self.link.queue(other).memory for other in sharing)
            if queued + len(payload) > self._max_queue or (user not in users and len(sharing) > 1024):
                self.dropped += 1
                self._warn("full", f"dropped a packet for user {user}: the queue is full")
                return
            self.link.queue(user).put(payload)
            self.packets += 1

    def _no_more_pdus(self) -> None:
        self._pdus_ended = True

    def _inputs_ended(self) -> bool:
        if not self.streams:
            return self._pdus_ended
        return all(stream.ended for stream in self.streams) and (self._pdus_ended or not self._pdus_seen)

    def _should_wait(self) -> bool:
        """Whether to give the streams more time to fill a frame, which also makes a run repeatable."""
        link = self.link
        if all(s.ended or link.queue(s.user).backlog >= link.frame_bytes(s.user) for s in self.streams):
            return False
        if not any(queue.backlog for queue in link.queues.values()):
            return True
        self._waiting_since = self._waiting_since or time.monotonic()
        return time.monotonic() < self._waiting_since + self._wait

    def general_work(self, inputs: list[Any], outputs: list[Samples]) -> int:
        out = outputs[0]
        filled = self._writer.write(out)
        ended = self._inputs_ended() and self.empty_handled_p()
        with self.changed:
            while filled < len(out) and not self._should_wait():
                burst = self.link.next_burst()
                if burst is None:
                    break
                self._waiting_since = None
                self._writer.add(burst)
                filled = self._writer.write(out, filled)
            if any(stream.held_back and stream.room() > stream.limit() // 2 for stream in self.streams):
                self.changed.notify_all()
        if filled:
            return filled
        if ended and (self.link.map or not self.packets):
            if self._flushed:
                return int(gr.WORK_DONE)
            self._flushed = True
            self._writer.add(np.zeros(_FLUSH_SAMPLES, np.complex64))
        if self._continuous:
            out[:_IDLE_SAMPLES] = 0
            return min(len(out), _IDLE_SAMPLES)
        return 0

    def stop(self) -> bool:
        stranded = {user: len(queue) for user, queue in self.link.queues.items() if len(queue)}
        if stranded and self._ran_out():
            self.dropped += sum(stranded.values())
            self._warn("stranded", f"ended with packets unsent, by user: {stranded}")
        return super().stop()


class _StreamInput(Block):
    def __init__(self, framer: _Framer, user: int, packet_size: int) -> None:
        super().__init__("transmitter_input", inputs=[np.uint8])
        self.user = user
        self.ended = self.held_back = False
        self._framer, self._packet_size = framer, packet_size
        self._queue = framer.link.queue(user)
        self._started = b""  # the packet under way
        self._length = packet_size
        self._use_large_buffers(inputs=True)

    def start(self) -> bool:
        self.ended = False
        return super().start()

    def limit(self) -> int:
        return max(_STREAM_QUEUE, 4 * self._framer.link.frame_bytes(self.user))

    def room(self) -> int:
        return self.limit() - self._queue.backlog

    def forecast(self, noutput_items: int, ninputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[NDArray[np.uint8]], outputs: list[Any]) -> int:
        framer = self._framer
        with framer.changed:
            if self.room() < self.limit() // 4:
                self.held_back = True
                framer.changed.wait(0.1)  # not for ever: the scheduler may want to stop
                self.held_back = False
            if framer._ended:
                return int(gr.WORK_DONE)
            # Tiny packets are mostly overhead, so fewer of their bytes fit.
            room = self.room() * self._length // (self._length + PACKET_OVERHEAD) + 1
            data = inputs[0][: max(room, 0)].tobytes()
            self._cut(data)
        self.consume(0, len(data))
        framer._wake()
        return 0

    def _cut(self, data: bytes) -> None:
        first = self.nitems_read(0)
        lengths = {
            tag.offset - first: tag.value for tag in self.get_tags_in_window(0, 0, len(data), PACKET_LEN)
        }
        at = 0
        for boundary in [*sorted(lengths), len(data)]:
            while at < boundary:
                end = min(boundary, at + self._length - len(self._started))
                self._started += data[at:end]
                at = end
                if len(self._started) == self._length:
                    self._finish_packet()
            if boundary in lengths:
                self._finish_packet()
                value = lengths[boundary]
                length = pmt.to_long(value) if pmt.is_integer(value) else 0
                if 1 <= length <= MAX_PACKET:
                    self._length = length
                else:
                    self.refused += 1
                    self._warn("tag", f"ignored a packet_len tag that is not from 1 to {MAX_PACKET}")

    def _finish_packet(self) -> None:
        if self._started:
            self._queue.put(self._started)
            self._framer.packets += 1
        self._started, self._length = b"", self._packet_size

    def stop(self) -> bool:
        if self._ran_out():
            with self._framer.changed:
                self._finish_packet()
            self.ended = True
            self._framer._wake()
        return super().stop()


class transmitter(gr.hier_block2):
    """Packets in, for any number of users, and the link's samples out.

    Messages in: `map`, and `pdu` with the user in its metadata. A user's queue holds `max_queue` bytes; PDUs
    beyond that are dropped and counted. Each of `users` also gets a byte input, with back-pressure, that is
    cut into packets at `packet_len` tags or else every `packet_size` bytes; a frame waits up to `stream_wait`
    seconds for these to fill it. `uplink` names one user whose signal alone is sent, as a station sends it.
    """

    def __init__(
        self,
        air: AirConfig | None = None,
        users: Iterable[int] = (),
        *,
        mcs: McsChoice = None,
        packet_size: int = 500,
        amplitude: float = DEFAULT_AMPLITUDE,
        continuous: bool = False,
        length_tag: str = "",
        max_queue: int = 1 << 22,
        stream_wait: float = 0.25,
        subcarrier_map: SubcarrierMap | None = None,
        uplink: int | None = None,
    ) -> None:
        air = check_air(air)
        ids = list(users)
        ids = check_users(ids) if ids else ids
        packet_size = check_whole("packet_size", packet_size, 1, MAX_PACKET)
        link = (
            LinkTransmitter(air, mcs, amplitude)
            if uplink is None
            else UplinkTransmitter(air, uplink, mcs, amplitude)
        )
        if subcarrier_map:
            link.set_map(subcarrier_map)
        inputs = gr.io_signature(len(ids), len(ids), gr.sizeof_char if ids else 0)
        super().__init__("ifdma_transmitter", inputs, gr.io_signature(1, 1, gr.sizeof_gr_complex))
        self._framer = _Framer(
            link, continuous, length_tag, check_whole("max_queue", max_queue, 1, 1 << 40), stream_wait
        )
        self._framer.streams += [_StreamInput(self._framer, user, packet_size) for user in ids]
        self.connect(self._framer, self)
        for port, stream in enumerate(self._framer.streams):
            self.connect((self, port), stream)
        for name in ("map", "pdu"):
            self.message_port_register_hier_in(name)
            self.msg_connect(self, name, self._framer, name)

    def post(self, port: str, message: Pmt) -> None:
        """Deliver a message from Python, as if it came through `port`."""
        self._framer.gateway._post(pmt.intern(port), message)

    def finish(self) -> None:
        """Say that no more PDUs will come: the block ends once it has sent what it has."""
        self._framer._signal_upstream_end()

    def set_mcs(self, mcs: McsChoice) -> None:
        """One name for all users, or {user: name}. It holds from the next frame."""
        with self._framer.changed:
            self._framer.link.set_mcs(mcs)

    def stats(self) -> dict[str, int]:
        framer = self._framer
        with framer.changed:
            return {
                "frames": framer.link.frames,
                "packets": framer.packets,
                "queued": sum(map(len, framer.link.queues.values())),
                "dropped": framer.dropped,
                "refused": framer.refused + sum(stream.refused for stream in framer.streams),
            }
