"""Runs the preamble detector over a buffer, no further than it has to."""

from collections import deque

from ... import _kernels
from ..format.head_layout import PREAMBLE_BLOCKS
from .preamble_timing import Acquisition
from .sample_buffer import SampleSource

# The detector reports a preamble this many blocks after its start, at the latest.
LOOK_BACK_BLOCKS = 2 * PREAMBLE_BLOCKS + 2
_FIRST_STEP_BLOCKS = LOOK_BACK_BLOCKS + 2  # which takes in the next frame, if it follows at once


class PreambleSearch:
    def __init__(self, acquisition: Acquisition, buffer: SampleSource) -> None:
        self._acquisition, self._buffer = acquisition, buffer
        self._look_back = LOOK_BACK_BLOCKS * acquisition.block
        self.start_at(0)

    @property
    def needs_from(self) -> int:
        """The first sample that the detector, or a candidate yet to come, may need."""
        return min(self._scanned, self._buffer.end) - self._look_back

    def start_at(self, position: int) -> None:
        """Forget what was found, and look for preambles that start at `position` or later."""
        self._detector = self._acquisition.detector(position)
        self._candidates: deque[_kernels.Candidate] = deque()
        self._scanned, self._step = position, _FIRST_STEP_BLOCKS * self._acquisition.block

    def next(self) -> _kernels.Candidate | None:
        """None if it takes more samples."""
        while not self._candidates and self._scanned < self._buffer.end:
            origin = self._scanned - 4 * self._acquisition.block
            self._scanned = min(self._scanned + self._step, self._buffer.end)
            self._step = min(2 * self._step, 1 << 16)
            self._candidates += self._detector.scan(self._buffer.view(origin, self._scanned), origin)
        return self._candidates.popleft() if self._candidates else None
