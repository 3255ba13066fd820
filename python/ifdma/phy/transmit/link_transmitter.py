"""Packets in, bursts out: each user's queue, and how long the next frame is."""

import math
from collections.abc import Collection, Iterator
from operator import attrgetter, ge

from ...allocation.bins import check_user
from ...allocation.maps import SubcarrierMap
from ..air import AirConfig, check_air_change, check_map
from ..format.body_layout import Body, blocks_for, data_blocks
from ..format.packets import POINTER_SIZE
from ..format.user_schemes import McsChoice, Schemes
from ..waveform import Samples
from .frame_builder import FrameBuilder
from .packer import Packer
from .shaping import DEFAULT_AMPLITUDE

_BACKLOG = attrgetter("backlog")


class LinkTransmitter:
    def __init__(self, air: AirConfig, mcs: McsChoice = None, amplitude: float = DEFAULT_AMPLITUDE) -> None:
        self.air = air
        self.frames = 0
        self.map: SubcarrierMap | None = None
        self.queues: dict[int, Packer] = {}
        self._choice, self._schemes = mcs, Schemes(air, mcs)
        self._builder = FrameBuilder(air, amplitude)
        self._body: Body | None = None
        self._frame_bytes: dict[int, int] = {}
        self._sending: list[Packer] = []  # the queues of the body's users

    def set_map(self, subcarrier_map: SubcarrierMap) -> None:
        self._check_room(subcarrier_map, self._schemes)
        body = self._body = self._lay_out(subcarrier_map)
        self.map = subcarrier_map
        sizes = zip(body.users, body.capacities(self.air.frame_blocks), strict=True) if body else ()
        self._frame_bytes = {user: size - POINTER_SIZE for user, size in sizes}
        self._sending = [self.queue(user) for user in self._frame_bytes]

    def set_mcs(self, mcs: McsChoice) -> None:
        self._use_schemes(self.air, mcs)

    def set_air(self, air: AirConfig) -> None:
        self._use_schemes(check_air_change(self.air, air), self._choice)

    def _use_schemes(self, air: AirConfig, choice: McsChoice) -> None:
        schemes = Schemes(air, choice)
        if self.map:
            self._check_room(self.map, schemes)
        self.air, self._choice, self._schemes = air, choice, schemes
        if self.map:
            self.set_map(self.map)

    def set_amplitude(self, amplitude: float) -> None:
        self._builder.shaper.set_amplitude(amplitude)

    def queue(self, user: int) -> Packer:
        if user not in self.queues:
            self.queues[user] = Packer(user)
        return self.queues[user]

    def frame_bytes(self, user: int) -> int:
        """What the longest frame takes from a user's queue: nothing if it has no subcarriers."""
        return self._frame_bytes.get(user, 0)

    def next_frame_is_full(self) -> bool:
        """Whether every user has enough queued, so that no packet that is yet to come could join it."""
        return all(map(ge, map(_BACKLOG, self._sending), self._frame_bytes.values()))

    def without_subcarriers(self) -> Collection[int]:
        """Of the users who have queues."""
        granted = self._frame_bytes
        return () if len(self.queues) == len(granted) else self.queues.keys() - granted.keys()

    def next_burst(self, room: Samples | None = None) -> Samples | None:
        """The next frame, no longer than its packets need, or None if no user can send anything.

        It is made at the start of `room` if it fits there.
        """
        body = self._body
        if body is None:
            return None
        most = 0  # data blocks that any user needs
        for queue, mcs, size in zip(self._sending, body.schemes.values(), body.sizes, strict=True):
            if queue.backlog:
                most = max(most, math.ceil(mcs.symbols(queue.backlog + POINTER_SIZE) / size))
                if most >= self.air.frame_blocks:
                    break
        if not most:
            return None
        blocks = self._blocks(most)
        segments = list(map(Packer.segment, self._sending, body.capacities(blocks)))
        self.frames += 1
        return self._build(body, self.frames - 1, blocks, segments, room)

    def bursts(self) -> Iterator[Samples]:
        while (burst := self.next_burst()) is not None:
            yield burst

    def _senders(self, subcarrier_map: SubcarrierMap) -> tuple[int, ...]:
        return subcarrier_map.users

    def _check_room(self, subcarrier_map: SubcarrierMap, schemes: Schemes) -> None:
        """A user whose segments held only their pointers would keep the transmitter busy for ever."""
        air = self.air
        for user, mcs in schemes.of(self._senders(subcarrier_map)).items():
            size, needed = subcarrier_map.size(user), mcs.symbols(POINTER_SIZE + 1)
            if size * data_blocks(air.frame_blocks, air.pilot_spacing) < needed:
                raise ValueError(
                    f"user {user} has no room for data in a frame of {air.frame_blocks} blocks, with {mcs} "
                    f"on {size} of the subcarriers: give it more of them or a higher rate, or raise "
                    f"frame_blocks to {blocks_for(math.ceil(needed / size), air.pilot_spacing)}"
                )

    def _lay_out(self, subcarrier_map: SubcarrierMap) -> Body | None:
        self._builder.use(subcarrier_map, self._schemes.of(subcarrier_map.users))
        return self._builder.body

    def _blocks(self, data_blocks: int) -> int:
        longest = self.air.frame_blocks
        return min(blocks_for(min(data_blocks, longest), self.air.pilot_spacing), longest)

    def _build(
        self, body: Body, frame: int, blocks: int, segments: list[bytes], room: Samples | None
    ) -> Samples:
        return self._builder.build(frame, blocks, segments, room=room)


class UplinkTransmitter(LinkTransmitter):
    """One station's share of an uplink with a fixed map: whole bodies, with no head."""

    def __init__(
        self, air: AirConfig, station: int, mcs: McsChoice = None, amplitude: float = DEFAULT_AMPLITUDE
    ) -> None:
        super().__init__(air, mcs, amplitude)
        self._station = check_user(station)

    def _senders(self, subcarrier_map: SubcarrierMap) -> tuple[int, ...]:
        return (self._station,) if self._station in subcarrier_map.users else ()

    def _lay_out(self, subcarrier_map: SubcarrierMap) -> Body | None:
        check_map(self.air, subcarrier_map)
        schemes = self._schemes.of(self._senders(subcarrier_map))
        return Body(self.air, subcarrier_map, schemes) if schemes else None

    def _blocks(self, data_blocks: int) -> int:
        return self.air.frame_blocks

    def _build(
        self, body: Body, frame: int, blocks: int, segments: list[bytes], room: Samples | None
    ) -> Samples:
        return self._builder.shaper.shape([body.chips(segments, blocks, frame)], body.chip_power, room)
