"""An access point's input, cut into frames. Each has its own memory, so another thread may read it."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ...phy.receive.antennas import Screen, shape_of
from ...phy.waveform import Samples


@dataclass
class UplinkFrame:
    origin: int  # the place of its first sample in the stream, a margin before the frame's start
    samples: Samples
    screen: Screen  # of its own, so that counts do not depend on how far ahead the input has been seen

    def view(self, start: int, stop: int) -> Samples:
        return self.samples[..., start - self.origin : stop - self.origin]

    def count_in(self, total: Screen) -> None:
        total.samples += self.screen.samples
        for counts, own in (total.invalid, self.screen.invalid), (total.clipped, self.screen.clipped):
            counts[:] = map(sum, zip(counts, own, strict=True))


class UplinkFrames:
    """Frames of `period` samples from `start` on, each after the last `margin` of the one before."""

    def __init__(self, start: int, period: int, margin: int, antennas: int) -> None:
        self.end = start
        self.whole: deque[UplinkFrame] = deque()
        self._period, self._margin, self._antennas = period, margin, antennas
        memory = np.zeros(shape_of(antennas, margin + period), np.complex64)
        self._filling = UplinkFrame(start - margin, memory, Screen(antennas))
        self._spare: list[Samples] = []

    def append(self, samples: Samples) -> None:
        """Invalid samples are kept as zeros."""
        while samples.size:
            frame = self._filling
            room = frame.view(self.end, self.end + samples.shape[-1])
            count = room.shape[-1]
            frame.screen.copy(samples[..., :count], room)
            self.end, samples = self.end + count, samples[..., count:]
            if self.end == frame.origin + frame.samples.shape[-1]:
                memory = self._spare.pop() if self._spare else np.empty_like(frame.samples)
                memory[..., : self._margin] = frame.samples[..., self._period :]
                self._filling = UplinkFrame(self.end - self._margin, memory, Screen(self._antennas))
                self.whole.append(frame)

    def frame(self, index: int) -> UplinkFrame:
        """Counted from the oldest. The one after the whole ones is still being filled."""
        return self.whole[index] if index < len(self.whole) else self._filling

    def discard_oldest(self) -> None:
        self._spare.append(self.whole.popleft().samples)
