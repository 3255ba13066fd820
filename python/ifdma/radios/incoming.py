"""Turns what a radio's driver reads into an even stream at our own rate, and says where it has gaps."""

from collections import Counter
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..phy.resampling import Resampler
from ..phy.waveform import Samples
from .device import Gone, Reader, Reading

UNKNOWN = -1  # samples were lost, and nobody knows how many
TURNED = -2  # likewise, but to a half-duplex radio's own burst
_READ_SECONDS = 0.1  # not for ever: the flowgraph may want to stop
_SILENT_READS = 40  # in a row, after which the radio has gone; a HackRF at its slowest is silent for two
_SMALLEST_JUMP = 0.75  # samples; less is the rounding of a time


class Heard(NamedTuple):
    samples: Samples  # a row for each antenna
    time: int | None  # of the first sample, at the start and after a gap
    lost: int  # before the first sample


class Incoming:
    """`step` is the radio's samples for each of ours."""

    def __init__(
        self,
        reader: Reader,
        antennas: int,
        radio_rate: float,
        step: float,
        patient: bool,
        counts: Counter[str],
    ) -> None:
        self.now: int | None = None  # the time that the samples have reached
        self.on_time: Callable[[], None] = lambda: None  # called whenever that moves on
        self._reader, self._rate, self._step = reader, radio_rate, step
        self._patient, self._counts = patient, counts
        self._time: int | None = None  # of the next sample out, if it is to be told
        self._lost = 0
        self._resamplers = [Resampler(step) for _ in range(antennas)] if step != 1 else []

    def start(self) -> None:
        self.now, self._silent, self._overflowed = None, 0, False
        self._restart(None, 0)
        self._reader.start()

    def stop(self) -> None:
        self.now = None
        self._reader.stop()

    def read(self) -> Heard | None:
        """None if nothing has come for now. Raises Gone."""
        reading = self._reader.read(_READ_SECONDS)
        if reading.deaf:
            self._restart(None, TURNED)
            return None
        self._overflowed |= reading.overflowed
        if not reading.samples.size:
            self._silent += not reading.overflowed
            if self._silent >= _SILENT_READS and not self._patient:
                raise Gone(f"it has given no samples for {_SILENT_READS * _READ_SECONDS:g} s")
            return None
        self._silent = 0
        self._follow(reading)
        self.on_time()
        samples = reading.samples
        if self._resamplers:
            samples = np.array([one.push(row) for one, row in zip(self._resamplers, samples, strict=True)])
        if not samples.size:
            return None
        self._counts["received"] += samples.shape[1]
        heard, self._time, self._lost = Heard(samples, self._time, self._lost), None, 0
        return heard

    def _follow(self, reading: Reading) -> None:
        """A LimeSDR shows an overflow only as a jump in time, and a radio with no time only by saying so."""
        jump = (
            0.0 if reading.time is None or self.now is None else (reading.time - self.now) * 1e-9 * self._rate
        )
        if abs(jump) >= _SMALLEST_JUMP or self._overflowed:
            lost = max(1, round(jump / self._step)) if jump >= _SMALLEST_JUMP else UNKNOWN
            self._counts.update(overflows=1, lost=max(lost, 0))
            self._restart(reading.time, lost)
        elif self.now is None:
            self._time = reading.time
        self._overflowed = False
        start = self.now if reading.time is None else reading.time
        self.now = None if start is None else start + round(1e9 * reading.samples.shape[1] / self._rate)

    def _restart(self, time: int | None, lost: int) -> None:
        self._time, self._lost = time, lost
        for resampler in self._resamplers:
            resampler.restart()
