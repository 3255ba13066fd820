"""What the modems of both roles share. Times are in samples, counted from the first one received."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..phy.format.header_fields import Plan
from ..phy.receive.antennas import check_antennas, shape_of
from ..phy.receive.heard_frame import Frame
from ..phy.transmit.shaping import Burst
from ..phy.waveform import Samples
from ..transport.outbox import Outbox
from .events import Event

_PIECE = 1 << 16


class PlannedBurst(NamedTuple):
    """Its samples may be made on another thread while the modem goes on, but only in order."""

    start: int
    make: Callable[[], Samples]
    make_in: Callable[[Samples], Samples] | None = None  # the same, at the start of this memory if it fits


def maps_of(uplink: Plan, downlink: Plan) -> dict[str, Any]:
    """As counters."""
    return {"uplink_map": uplink.map.to_dict(), "downlink_map": downlink.map.to_dict()}


class Modem(ABC):
    """It cuts at most one frame's segments in any `stride` samples that start at a multiple of it."""

    def __init__(self, events: list[Event], stride: int, antennas: int) -> None:
        self.now, self.stride, self.antennas = 0, stride, check_antennas(antennas)
        self.frames = 0  # that it has made, or answered
        self.late = 0  # bursts whose time passed in a gap; the radio itself drops those that the host delays
        self.last_frame: Frame | None = None  # that it heard
        self._gap_end = 0
        self._events = events
        self._plans: list[PlannedBurst] = []

    def push(self, samples: Samples) -> None:
        """With a row for each antenna, if there are several."""
        for at in range(0, samples.shape[-1], _PIECE):
            self.foresee(samples[..., at:])
            piece = samples[..., at : at + _PIECE]
            self.now += piece.shape[-1]
            self._hear(piece)

    def foresee(self, samples: Samples) -> None:  # noqa: B027
        """These are the next to be pushed. Work on them may begin, but the outcome is the same."""

    def doze(self, now: float) -> float:
        """Time has come to `now`, which may be ahead of the input. Returns until when no input is needed."""
        return now

    def skip(self, count: int) -> None:
        """The radio dropped so many samples."""
        self.now = self._gap_end = self.now + count
        for at in range(0, count, _PIECE):
            self._hear(np.zeros(shape_of(self.antennas, min(_PIECE, count - at)), np.complex64))

    def take_plans(self) -> list[PlannedBurst]:
        plans, self._plans = self._plans, []
        return plans

    def take_bursts(self) -> list[Burst]:
        return [Burst(start, make()) for start, make, _ in self.take_plans()]

    def take_events(self) -> list[Event]:
        events = self._events.copy()
        self._events.clear()
        return events

    def _send(
        self, start: int, make: Callable[[], Samples], make_in: Callable[[Samples], Samples] | None = None
    ) -> None:
        if start > self._gap_end:
            self._plans.append(PlannedBurst(start, make, make_in))
        else:
            self.late += 1

    @abstractmethod
    def _hear(self, samples: Samples) -> None: ...

    @abstractmethod
    def set_amplitude(self, amplitude: float) -> None:
        """From the next burst that is made."""

    @abstractmethod
    def restart(self, reason: str) -> None:
        """The radio's time has jumped: end all sessions, and find the frames anew."""

    @abstractmethod
    def close(self, reason: str) -> None:
        """End all sessions, and give back every packet."""

    @property
    @abstractmethod
    def outboxes(self) -> dict[int, Outbox]: ...

    @property
    @abstractmethod
    def settled_until(self) -> int:
        """No burst that is yet to be made starts before this sample."""

    @abstractmethod
    def room(self) -> dict[int, int]:
        """For each user in session, the bytes that would fill its next two segments."""

    @abstractmethod
    def stats(self) -> dict[str, Any]: ...
