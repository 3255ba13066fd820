"""The blocks from which a cell's samples leave.

Each is a source of its own, with no stream from the block that receives. So a sink that waits for a burst's
time never holds up reception, and GNU Radio sees no loop where the output comes back to the input. A
burst's samples are made on this block's thread too, while the next frame is being received.
"""

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import gr

from ...cell.modem import PlannedBurst
from ...phy.transmit.shaping import Burst
from ...phy.waveform import Samples
from ..plumbing.base import Block
from ..plumbing.bursts import BurstWriter
from ..plumbing.radio_tags import Time
from .radio_clock import RadioClock

_MAX_BURSTS = 600  # two for each frame of the longest grant delay


class Sender(Block):
    """`on_idle` is called a few times a second, at least, while there is nothing to send."""

    def __init__(self, on_idle: Callable[[], None]) -> None:
        super().__init__("cell_output", outputs=[np.complex64])
        self._on_idle = on_idle
        self._use_large_buffers(outputs=True)

    def add(self, burst: PlannedBurst) -> bool:
        """False if it is too late to send."""
        raise NotImplementedError

    def close(self) -> None:
        """End, once all has been sent."""
        self._end()


class TimedSender(Sender):
    """Bursts with nothing between them, each tagged with its time on a radio's clock."""

    def __init__(self, on_idle: Callable[[], None], clock: RadioClock) -> None:
        super().__init__(on_idle)
        self._writer, self._clock = BurstWriter(self), clock
        self._plans: deque[tuple[PlannedBurst, Time]] = deque()

    def add(self, burst: PlannedBurst) -> bool:
        if len(self._plans) >= _MAX_BURSTS:
            return False
        self._plans.append((burst, self._clock.time_of(burst.start)))
        self._wake()
        return True

    def general_work(self, inputs: list[Any], outputs: list[Samples]) -> int:
        if self._plans and not self._writer:
            burst, time = self._plans.popleft()
            self._writer.add(burst.make(), time)
        count = self._writer.write(outputs[0])
        if not count:
            self._on_idle()
        return count


class StreamSender(Sender):
    """An unbroken stream, in which each burst is at the sample that it names, with zeros between."""

    def __init__(self, on_idle: Callable[[], None]) -> None:
        super().__init__(on_idle)
        self.written = self.allowed = 0
        self._plans: deque[PlannedBurst] = deque()
        self._bursts: list[Burst] = []  # that have begun
        self._closing = self._has_news = False

    def start(self) -> bool:
        self._closing = False
        return super().start()

    def add(self, burst: PlannedBurst) -> bool:
        if burst.start < self.allowed:
            return False
        if not self._ended:
            self._plans.append(burst)
        return True

    def allow(self, until: int) -> None:
        """All the bursts that start before this sample have been added."""
        if until > self.allowed:
            self.allowed, self._has_news = until, True

    def prompt(self) -> None:
        """Have it send what it has been allowed to."""
        if self._has_news:
            self._has_news = False
            self._wake()

    def resume_at(self, sample: int) -> None:
        """What was planned for this sample or later still goes out, if it has not already."""
        self.written, self.allowed = sample, max(sample, self.allowed)

    def close(self) -> None:
        self._closing = True
        self._wake()

    def general_work(self, inputs: list[Any], outputs: list[Samples]) -> int:
        closing, first = self._closing, self.written
        out = outputs[0][: self.allowed - first]
        if not len(out):
            self._on_idle()
            return int(gr.WORK_DONE) if closing else 0
        end, filled = first + len(out), 0
        begun, self._bursts = self._bursts, []
        for burst in begun:
            filled = self._mix(burst, out, filled)
        # A request may start before the body that was planned ahead of it, so look at every plan.
        while any(plan.start < end for plan in self._plans.copy()):
            start, make, make_in = self._plans.popleft()
            samples = make_in(out[start - first :]) if make_in and start - first >= filled else make()
            filled = self._mix(Burst(start, samples), out, filled)
        out[filled:] = 0
        self.written = end
        return len(out)

    def _mix(self, burst: Burst, out: Samples, filled: int) -> int:
        """Adds it to the first `filled` samples of `out`, and returns how many are filled now."""
        at, samples = burst.start - self.written, burst.samples
        low, high = max(at, 0), min(at + len(samples), len(out))
        if at + len(samples) > len(out):
            self._bursts.append(burst)
        if low >= high:
            return filled
        if low < filled:
            out[filled:high] = 0
            out[low:high] += samples[low - at : high - at]
        else:  # the usual case, in one pass, or in none if it was made there
            out[filled:low], out[low:high] = 0, samples[low - at : high - at]
        return max(filled, high)
