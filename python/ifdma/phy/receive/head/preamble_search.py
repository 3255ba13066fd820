"""Runs the detectors of short and of spread heads over a buffer, no further than it has to."""

from collections import deque

from .... import _kernels
from ...air import AirConfig
from ...format.head_layout import PREAMBLE_BLOCKS
from ...format.spread_head import SpreadHead
from ..sample_buffer import SampleSource
from .preamble_timing import Acquisition
from .run_search import FoundRun, RunSearch, run_look_back

_REPORT_BLOCKS = 2 * PREAMBLE_BLOCKS - 1  # from a preamble's start to where the detector reports it
_LOOK_BACK_BLOCKS = _REPORT_BLOCKS + 3
_FIRST_STEP_BLOCKS = _LOOK_BACK_BLOCKS + 2  # which takes in the next frame, if it follows at once
_LONGEST_STEP = 1 << 16  # samples; up to this, each step is as long as all before it
_PLAIN_LIKENESS = 0.5  # at an SNR of about 4 dB, and far above what the run of a spread head gives


def search_look_back(air: AirConfig, acquisition: Acquisition) -> int:
    """The samples that must be kept from before where the search has got to."""
    return _LOOK_BACK_BLOCKS * acquisition.block + run_look_back(air, SpreadHead(air))


class PreambleSearch:
    """Gives candidates in the order in which they could be known, so the chunking does not matter."""

    def __init__(self, air: AirConfig, acquisition: Acquisition, buffer: SampleSource) -> None:
        self._block, self._buffer = acquisition.block, buffer
        self._detector = acquisition.detector(buffer.antennas)
        self._candidates: deque[_kernels.Candidate | FoundRun] = deque()
        self._look_back = search_look_back(air, acquisition)
        # The shortest window finds a strong run of any length, so that the sender may have any head_length.
        layout = SpreadHead(air)
        self._runs = [RunSearch(air, layout, buffer, level) for level in sorted({1, air.head_length})]
        self.start_at(0)

    @property
    def needs_from(self) -> int:
        """The first sample that the detectors, the last candidate or one yet to come may need."""
        return min(self._reached, self._buffer.end) - self._look_back

    def start_at(self, position: int) -> None:
        """Forget what was found, and look for heads that start at `position` or later."""
        self._detector.restart(position)
        for runs in self._runs:
            runs.start_at(position)
        self._candidates.clear()
        self._started = self._scanned = self._reached = position
        self._runs_behind = False
        self._step_end = position + _FIRST_STEP_BLOCKS * self._block

    def next(self) -> _kernels.Candidate | FoundRun | None:
        """None if it takes more samples."""
        if self._runs_behind and not self._candidates:
            self._runs_behind = False
            self._scan_runs(self._scanned)
        while not self._candidates and self._scanned < (end := self._buffer.end):
            origin = self._scanned - 4 * self._block
            if self._scanned == self._step_end:
                self._step_end += min(self._scanned - self._started, _LONGEST_STEP)
            self._scanned = min(self._step_end, end)
            found = self._detector.scan(self._buffer.view(origin, self._scanned), origin)
            self._candidates += found
            # A preamble repeats, which makes the search for runs dear. If it is plain, that can wait.
            self._runs_behind = len(found) == 1 and found[0].likeness > _PLAIN_LIKENESS
            self._scan_runs(found[0].position if self._runs_behind else self._scanned)
        candidate = self._candidates.popleft() if self._candidates else None
        self._reached = self._scanned if candidate is None else self._reported(candidate)
        return candidate

    def _scan_runs(self, until: int) -> None:
        for runs in self._runs:
            if found := runs.scan(until):
                self._candidates = deque(sorted([*self._candidates, *found], key=self._reported))

    def _reported(self, candidate: _kernels.Candidate | FoundRun) -> int:
        if isinstance(candidate, FoundRun):
            return candidate.reported
        return candidate.position + _REPORT_BLOCKS * self._block
