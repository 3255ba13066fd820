"""Passes over the samples between two frames, where it is known when the next one is due.

Cleaning and searching a lull cost many times as much as measuring its power. So one is searched only if some
part of it is louder than the noise has been, as it is when another sender begins, or when our own comes early
because samples were lost. Now and then one is searched anyway, for a sender who is weaker than the noise.
Nothing is passed over while there is interference, since only an unbroken watch shows that it lasts.
"""

import numpy as np

from ...waveform import Samples
from ..cleaning.front_end import SearchSamples
from ..sample_buffer import SampleSource, Waiting
from .preamble_search import PreambleSearch

_CELL = 1024  # samples; a head covers one at least
_LOUDER = 1.5  # than the quietest cell. Noise alone reaches 1.25, and a sender at an SNR of -1 dB this
_SEARCH_PERIOD = 17  # lulls; a prime, so as not to keep step with another sender's sturdy heads
_EARLY_BLOCKS = 4  # before a head is due, from which the cleaner and the search run again
_ECHO_BLOCKS = 2  # after a frame, in which it may still be heard


class Lulls:
    """`block` is the length of a head's blocks, in samples."""

    def __init__(self, raw: SampleSource, cleaned: SearchSamples, search: PreambleSearch, block: int) -> None:
        self._raw, self._cleaned, self._search = raw, cleaned, search
        self._block, self._early = block, _EARLY_BLOCKS * block
        self._floor, self._count = 0.0, 0

    def pass_over(self, start: int, end: int, due: int) -> Waiting[None]:
        """From a frame that lies from `start` to `end`, and after which the search stands, to the next."""
        if self._cleaned.is_disturbed(start - self._early, start + self._early):
            return
        # The cells reach past where the search resumes, so that a head which it would miss fills much of one.
        resume, last = due - self._early, due - self._block
        first = last - max(last - end - _ECHO_BLOCKS * self._block, 0) // _CELL * _CELL
        samples = yield from self._raw.wait_for(first, last - first - 1)
        if self._raw.end < last:  # the stream has ended
            return
        if first < last and end < resume:
            if not self._is_quiet(samples):
                return
            self._search.start_at(resume)
        self._cleaned.restart_after(resume, resume, None)

    def _is_quiet(self, samples: Samples) -> bool:
        cells = samples.view(np.float32).reshape(self._raw.antennas, -1, 2 * _CELL)
        powers = np.einsum("acs,acs->c", cells, cells).tolist()
        is_due, self._count = self._count % _SEARCH_PERIOD == 0, self._count + 1
        self._floor = min(powers) if is_due else min(self._floor, *powers)
        return not is_due and max(powers) <= _LOUDER * self._floor
