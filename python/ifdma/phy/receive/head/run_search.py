"""Runs the detector of spread heads over a buffer."""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .... import _kernels
from ...air import MAX_HEAD_LENGTH, AirConfig
from ...format.pulse import pulse_spectrum
from ...format.spread_head import SpreadHead, run_periods
from ..sample_buffer import SampleSource
from .preamble_timing import MAX_FREQUENCY_OFFSET

WINDOW_PERIODS = 16  # for each unit of head_length


class FoundRun(NamedTuple):
    run: _kernels.Run
    level: int  # the head_length that the window was made for
    start: float  # the sample at which the window's first period starts
    reported: int  # the sample at which the window ends

    @property
    def beams(self) -> list[list[complex]]:
        """For the samples once they are the right way up. One antenna has one, with no weights."""
        beams = self.run.beams or [[]]
        return [[weight.conjugate() for weight in beam] for beam in beams] if self.run.mirrored else beams


def run_look_back(air: AirConfig, layout: SpreadHead) -> int:
    """Samples from the start of a spread head of any length to where it is reported, at the most."""
    return 2 * layout.period * (run_periods(MAX_HEAD_LENGTH) + 2 * WINDOW_PERIODS * air.head_length + 4)


@lru_cache(maxsize=8)
def _detector(air: AirConfig, level: int) -> _kernels.RunDetector:
    sequence = SpreadHead(air).sequence
    teeth = np.tile(np.fft.fft(sequence, norm="ortho"), 2) * pulse_spectrum(air.rolloff, 2 * len(sequence))
    return _kernels.RunDetector(teeth.astype(np.complex64), WINDOW_PERIODS * level, MAX_FREQUENCY_OFFSET)


class RunSearch:
    """Looks with the window that suits a head_length of `level`."""

    def __init__(self, air: AirConfig, layout: SpreadHead, buffer: SampleSource, level: int) -> None:
        self._buffer, self._level, self._detector = buffer, level, _detector(air, level)
        self._period = 2 * layout.period
        self._window = WINDOW_PERIODS * level * self._period
        # Every receiver pays for level 1, so there the windows do not overlap, and the run is longer.
        self._hop = self._window if level == 1 else self._window // 2
        self._next_window = 0  # the sample at which it starts

    def start_at(self, position: int) -> None:
        self._next_window = position

    def scan(self, until: int) -> list[FoundRun]:
        """The runs in the windows that end by sample `until`."""
        origin = self._next_window
        if origin + self._window > until:
            return []
        self._next_window += ((until - origin - self._window) // self._hop + 1) * self._hop
        found = []
        for run in self._detector.scan(self._buffer.view(origin, until), self._hop):
            window = origin + run.window
            start = window + run.peak - run.drift * self._window / 2
            found.append(FoundRun(run, self._level, start, window + self._window))
        return found
