"""An access point's input, cut into frames. Each has its own memory, so another thread may read it."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ... import _kernels
from ...phy.waveform import Samples


@dataclass
class UplinkFrame:
    origin: int  # the place of its first sample in the stream, a margin before the frame's start
    samples: Samples
    clipped: int = 0

    def view(self, start: int, stop: int) -> Samples:
        return self.samples[start - self.origin : stop - self.origin]


class UplinkFrames:
    """Frames of `period` samples from `start` on, each after the last `margin` of the one before."""

    def __init__(self, start: int, period: int, margin: int) -> None:
        self.end = start
        self.whole: deque[UplinkFrame] = deque()
        self._period, self._margin = period, margin
        self._filling = UplinkFrame(start - margin, np.zeros(margin + period, np.complex64))
        self._spare: list[Samples] = []
        self._last = 0j

    def append(self, samples: Samples) -> None:
        """Invalid samples are kept as zeros."""
        while len(samples):
            frame = self._filling
            room = frame.view(self.end, self.end + len(samples))
            frame.clipped += _kernels.screen(samples[: len(room)], self._last, room)[1]
            self.end, self._last = self.end + len(room), complex(samples[len(room) - 1])
            samples = samples[len(room) :]
            if self.end == frame.origin + len(frame.samples):
                memory = self._spare.pop() if self._spare else np.empty_like(frame.samples)
                memory[: self._margin] = frame.samples[self._period :]
                self._filling = UplinkFrame(self.end - self._margin, memory)
                self.whole.append(frame)

    def discard_oldest(self) -> None:
        self._spare.append(self.whole.popleft().samples)
