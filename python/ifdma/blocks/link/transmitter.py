"""The transmitter block: a source of frames, and a sink for each user whose bytes come as a stream."""

import time
from collections.abc import Iterable
from typing import Any

import numpy as np
from gnuradio import gr

from ...allocation.maps import SubcarrierMap
from ...phy.air import AirConfig, check_air
from ...phy.format.user_schemes import McsChoice
from ...phy.transmit.link_transmitter import LinkTransmitter, UplinkTransmitter
from ...phy.transmit.packer import Packer
from ...phy.transmit.shaping import DEFAULT_AMPLITUDE
from ...phy.waveform import Samples
from ..plumbing.base import LARGE_BUFFER
from ..plumbing.bursts import DEFAULT_FLUSH_SAMPLES, BurstWriter
from ..plumbing.lifetime import HierBlock
from ..plumbing.map_watch import MapWatch
from ..plumbing.pdus import read_pdu
from ..plumbing.pmts import Pmt, map_from_pmt, to_pmt
from ..plumbing.queues import DEFAULT_MAX_QUEUE, DEFAULT_STREAM_WAIT, QueueBlock, QueueSetters

_NOBODY_YET = 1 << 16  # no user has this id
# A frame is made once the output buffer is half empty. A packet that just misses it waits for that half
# and for the frame, which must come to under three frames. A smaller buffer would cost speed.
_BUFFERED_FRAMES = 3.9
_USUAL_HEAD_BLOCKS, _LONG_HEAD_BLOCKS = 18, 100  # for each unit of head_length


def _buffer_samples(air: AirConfig) -> int:
    """Enough for a burst with a long head too, since a tagged-stream block takes only whole ones."""
    usual = air.frame_blocks + _USUAL_HEAD_BLOCKS * air.head_length
    blocks = max(int(_BUFFERED_FRAMES * usual), air.frame_blocks + _LONG_HEAD_BLOCKS * air.head_length)
    return min(blocks * air.block_chips * air.samples_per_chip, LARGE_BUFFER)


class _Framer(QueueBlock):
    def __init__(
        self,
        link: LinkTransmitter,
        continuous: bool,
        length_tag: str,
        max_queue: int,
        flush_samples: int,
    ) -> None:
        super().__init__("transmitter", max_queue, outputs=[np.complex64])
        self.link = link
        self._continuous = continuous
        self.writer = BurstWriter(self, length_tag, not continuous, flush_samples)
        self._waiting_since: float | None = None
        self._map_watch = MapWatch(self)
        self._use_large_buffers(outputs=not continuous, items=_buffer_samples(link.air))
        self._half_buffer = 1  # the most room that the scheduler has offered
        self._awaited_room = 1
        self.set_blkd_input_timer_value(50)
        self._add_input("map", self._on_map)
        self._add_input("pdu", self._on_pdu)
        self._room_port = self._add_output("room")
        self._room_told: tuple[int, SubcarrierMap | None] | None = None  # after which frame, under which map

    def start(self) -> bool:
        self._half_buffer = 1
        self._await_room(1)
        return super().start()

    def queue(self, user: int) -> Packer:
        return self.link.queue(user)

    def frame_bytes(self, user: int) -> int:
        return self.link.frame_bytes(user)

    def _on_map(self, message: Pmt) -> None:
        subcarrier_map = map_from_pmt(message)
        with self.changed:
            self.link.set_map(subcarrier_map)
            self._address_early_packets(subcarrier_map.users)
            self.changed.notify_all()

    def _on_pdu(self, message: Pmt) -> None:
        if self.link.map is None:
            # Messages on two ports keep no order, so one that names no user may be just ahead of the map.
            user, payload = read_pdu(message, _NOBODY_YET)
            self._enqueue(user, payload, (), self.link.queues)
        else:
            users = self.link.map.users
            self._enqueue(*read_pdu(message, users[0] if len(users) == 1 else None), users, self.link.queues)

    def _address_early_packets(self, users: tuple[int, ...]) -> None:
        early = self.link.queues.pop(_NOBODY_YET, None)
        if early and len(users) == 1:
            self.link.queue(users[0]).adopt(early)
        elif early:
            self.packets, self.refused = self.packets - len(early), self.refused + len(early)
            self._warn(
                "pdu", f"refused {len(early)} PDUs that name no 'user': there is not exactly one to assume"
            )

    def _should_wait(self) -> bool:
        """Whether to give the streams more time to fill a frame, which also makes a run repeatable."""
        link = self.link
        if all(s.ended or link.queue(s.user).backlog >= link.frame_bytes(s.user) for s in self.streams):
            return False
        if any(s.overdue and link.queue(s.user).backlog for s in self.streams):
            return False
        if not any(queue.backlog for queue in link.queues.values()):
            return True
        self._waiting_since = self._waiting_since or time.monotonic()
        return time.monotonic() < self._waiting_since + self.stream_wait

    def _await_room(self, samples: int) -> None:
        if samples != self._awaited_room:
            self._awaited_room = samples
            self.set_min_noutput_items(samples)

    def _stranded(self) -> list[int]:
        """The users who have something to send, and no grant."""
        if not (users := self.link.without_subcarriers()):
            return []
        with_tails = {stream.user for stream in self.streams if stream.has_tail}
        return [user for user in users if self.link.queue(user).backlog or user in with_tails]

    def _tell_room(self) -> None:
        link = self.link
        if link.map and self._room_told != (link.frames, link.map) and self._has_subscribers(self._room_port):
            self._room_told = link.frames, link.map
            room = {user: 2 * link.frame_bytes(user) - link.queue(user).backlog for user in link.map.users}
            self.message_port_pub(self._room_port, to_pmt(room))

    def general_work(self, inputs: list[Any], outputs: list[Samples]) -> int:
        out = outputs[0]
        filled = self.writer.write(out)
        ended = not filled and self._inputs_ended()
        with self.changed:
            full = self.link.next_frame_is_full()
            if not full:
                self._send_overdue_tails()
            # Only full frames are made ahead, so that a new packet never waits behind one that had room.
            while filled < len(out) and (full or not (filled or self._should_wait())):
                burst = self.link.next_burst(out[filled:])
                if burst is None:
                    break
                self._waiting_since = None
                self.writer.add(burst)
                filled = self.writer.write(out, filled)
                full = self.link.next_frame_is_full()
            if not full:
                self._send_overdue_tails()
            self._wake_held_streams()
            self._map_watch.check(self.link.map, self._stranded())
            self._tell_room()
        self._half_buffer = max(self._half_buffer, len(out))
        # The rest of a burst takes any room, since a tagged-stream block frees none until it has that.
        # A continuous transmitter's buffer is small, and is kept full.
        self._await_room(1 if len(self.writer) or self._continuous else self._half_buffer)
        return filled or self.writer.idle(out, ended and bool(self.link.map or not self.packets))

    def stop(self) -> bool:
        stranded = {user: len(queue) for user, queue in self.link.queues.items() if len(queue)}
        if stranded and self._ran_out():
            self.dropped += sum(stranded.values())
            self._warn("stranded", f"ended with packets unsent, by user: {stranded}")
        return super().stop()


class transmitter(QueueSetters, HierBlock):
    """Packets in, for any number of users, and the link's samples out.

    Messages in: `map`, and `pdu` with the user in its metadata. A user's queue holds `max_queue` bytes; PDUs
    beyond that are dropped and counted. Each of `users` also gets a byte input, with back-pressure, that is
    cut into packets at `packet_len` tags or else every `packet_size` bytes; a frame waits up to `stream_wait`
    seconds for these to fill it, and then a stream's last bytes go as a short packet. `uplink` names one user
    whose signal alone is sent, as a station sends it.

    Message out: `room`, after each frame and map, is {user: bytes that would fill its queue to two frames}.
    """

    _core: _Framer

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
        max_queue: int = DEFAULT_MAX_QUEUE,
        stream_wait: float = DEFAULT_STREAM_WAIT,
        subcarrier_map: SubcarrierMap | None = None,
        uplink: int | None = None,
        flush_samples: int = DEFAULT_FLUSH_SAMPLES,
    ) -> None:
        air = check_air(air)
        link = (
            LinkTransmitter(air, mcs, amplitude)
            if uplink is None
            else UplinkTransmitter(air, uplink, mcs, amplitude)
        )
        if subcarrier_map:
            link.set_map(subcarrier_map)
        framer = _Framer(link, continuous, length_tag, max_queue, flush_samples)
        count = len(framer.add_streams(users, packet_size, stream_wait))
        inputs = gr.io_signature(count, count, gr.sizeof_char if count else 0)
        super().__init__("ifdma_transmitter", inputs, gr.io_signature(1, 1, gr.sizeof_gr_complex))
        self._core = framer
        self.connect(self._core, self)
        for port, stream in enumerate(self._core.streams):
            self.connect((self, port), stream)
        for name in ("map", "pdu"):
            self.message_port_register_hier_in(name)
            self.msg_connect(self, name, self._core, name)
        self.message_port_register_hier_out("room")
        self.msg_connect(self._core, "room", self, "room")

    def post(self, port: str, message: Pmt) -> None:
        """Deliver a message from Python, as if it came through `port`."""
        self._core._deliver(port, message)

    def finish(self) -> None:
        """Say that no more PDUs will come: the block ends once it has sent what it has."""
        self._core._signal_upstream_end()

    def set_mcs(self, mcs: McsChoice) -> None:
        """One name for all users, or {user: name}. It holds from the next frame."""
        with self._core.changed:
            self._core.link.set_mcs(mcs)

    def set_air(self, air: AirConfig) -> None:
        """Only its `mcs` can change, which holds from the next frame for users who were given no other."""
        self._set(self._core.link.set_air, air)

    def set_amplitude(self, amplitude: float) -> None:
        """From the next frame that is made."""
        self._set(self._core.link.set_amplitude, amplitude)

    def set_flush_samples(self, flush_samples: int) -> None:
        self._set(self._core.writer.set_flush_samples, flush_samples)

    def _packets_sent(self) -> dict[int, int]:
        """Each user's that have wholly gone into frames."""
        with self._core.changed:
            return {user: queue.sent for user, queue in self._core.link.queues.items()}

    def stats(self) -> dict[str, int]:
        framer = self._core
        with framer.changed:
            return {
                "frames": framer.link.frames,
                "packets": framer.packets,
                "queued": sum(map(len, framer.link.queues.values()))
                + sum(s.has_tail for s in framer.streams),
                "dropped": framer.dropped,
                "refused": framer.refused_in_all(),
            }
