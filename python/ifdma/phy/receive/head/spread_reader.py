"""From a run that was found to the messages of its spread head.

The run may have been found anywhere along its length, and the sender's head_length may differ from ours. So
the reader looks further and further ahead for a sync word: first the one that it expects, and once the run
has plainly ended, the others. It never waits for much more than the head itself.
"""

import math
from collections.abc import Callable, Iterator
from copy import copy
from typing import TypeVar

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ...air import MAX_HEAD_LENGTH, AirConfig
from ...format.spread_head import SYNC_PERIODS, SpreadHead, preamble_periods, run_periods, sync_word
from ...waveform import Samples
from ..sample_buffer import SampleSource, Waiting
from .preamble_timing import Arrival
from .run_search import WINDOW_PERIODS, FoundRun
from .spread_channel import SpreadChannel, power

Result = TypeVar("Result")

_LOOK_FURTHER = 1.35  # each time; more would wait past the end of the shortest head
# Extents of the run, below which it seems to have ended, and below which no sync word can still be to come.
_ENDED, _LONG_ENDED = 0.9, 0.7
_BETWEEN_RUNS = 16  # periods, which the shortest header and body outlast
_STEADY_CHIPS = 5000  # in which 50 ppm moves the chips by a quarter of one
_SYNC_LAGS = 6  # the strongest, which are enough to find the word
_PIECE_SNR = 15  # that each piece of a word should have; shorter pieces bear faster fading
_MIN_LIKENESS = 0.55  # of a sync word, which has 1 in its place and at most 0.3 out of it
_SYNC_OVER_NOISE = 8  # standard deviations
_FADING = 0.5  # by what part the power may differ between the run and the word


class HeardHead:
    """A spread head whose place is known. Its messages are read in turn, and then help with the next."""

    def __init__(self, layout: SpreadHead, channel: SpreadChannel, head_length: int, sync: int) -> None:
        self.head_length, self.channel = head_length, channel
        self._layout, self._first = layout, sync - run_periods(head_length)
        self._known = layout.preamble(head_length)
        self._place = 0  # of the next message, in periods from the header's start

    def refine(self) -> Waiting[None]:
        yield from self.channel.survey(self._first, self._known)

    def may_slip(self, periods: int) -> bool:
        """Whether clock error could matter by the end of a next message of so many periods."""
        return self.chips + periods * self._layout.period > _STEADY_CHIPS

    def read(self, size: int, periods: int) -> Waiting[bytes]:
        """What the next message seems to say, if it has so many bytes and periods."""
        pilots = self._layout.pilots(self._place, periods)
        chips = yield from self.channel.equalise(self._first + len(self._known), self._known, pilots)
        return self._layout.decode(chips, self._place, size)

    def accept(self, message: bytes, periods: int) -> None:
        self._known = np.concatenate([self._known, self._layout.message(message, self._place, periods)])
        self._place += periods

    def signal_and_noise(self) -> tuple[float, float]:
        """Their powers in one sample."""
        return self.channel.signal_and_noise(self._first + 1, run_periods(self.head_length) - 2)

    @property
    def arrival(self) -> Arrival:
        return self.channel.arrival(self._first)

    @property
    def chips(self) -> int:
        """The length of what has been accepted."""
        return self._known.size


class SpreadReader:
    def __init__(self, air: AirConfig, layout: SpreadHead, buffer: SampleSource) -> None:
        self._air, self._layout, self._buffer = air, layout, buffer
        self._last_length = 0  # the head_length of the last run, if its head was read
        self._tried_until: dict[
            int, float
        ] = {}  # for each level, the sample up to which a run has been tried

    def read(
        self, found: FoundRun, read_head: Callable[[HeardHead], Waiting[Result | None]]
    ) -> Waiting[Result | None]:
        """What `read_head` makes of the first likely head for which it does not give None.

        Gives None if this was no run after all, or has been tried. Raises ValueError if no head can be read.
        """
        layout, window = self._layout, WINDOW_PERIODS * found.level
        if found.start < self._tried_until.get(found.level, -math.inf):
            return None
        channel = SpreadChannel(self._buffer, layout.period, self._air.rolloff, found, window)
        known, self._last_length = self._last_length, 0
        expected = known or self._air.head_length
        # The window that finds a run reaches well into it.
        ahead = max(preamble_periods(known or found.level) - 3 * window // 8, window)
        back, tried = window // 2, set()
        while True:
            run = np.tile(layout.sequence, (back + window + ahead, 1))
            responses = channel.weighed((yield from channel.survey(-back, run)), _SYNC_LAGS)
            if not channel.clear:
                return None
            # A fade looks like the run's end, so that is not believed before the expected word is due.
            ends = _run_ends(responses, channel.group)
            extent, due = ends[-1] / len(responses), ahead >= preamble_periods(expected)
            last_look = (due and extent < _LONG_ENDED) or ahead >= preamble_periods(MAX_HEAD_LENGTH)
            ended = last_look or extent < (_ENDED if due else 0 if known else _LONG_ENDED)
            for head_length, sync in _guesses(responses, channel, layout.period, expected, ended, last_look):
                if (head_length, sync) in tried:
                    continue
                tried.add((head_length, sync))
                head = HeardHead(layout, copy(channel), head_length, sync - back)
                passed = dict.fromkeys((1, self._air.head_length), channel.position(sync - back))
                try:
                    result = yield from read_head(head)
                except ValueError:  # a head that was read, but is not for this receiver
                    self._tried_until = passed
                    raise
                if result is not None:
                    self._last_length, self._tried_until = head_length, passed
                    return result
            if last_look:
                # A longer window may yet do better with the same run.
                until = channel.position(int(ends[0]) - back + SYNC_PERIODS * expected)
                self._tried_until |= dict.fromkeys((1, found.level), until)
                raise ValueError("no header follows the run")
            ahead = max(ahead + SYNC_PERIODS, math.ceil(ahead * _LOOK_FURTHER))


def _run_ends(responses: Samples, group: int) -> NDArray[np.intp]:
    """The periods at which the sequence stops for a while or for good. Later frames may be in view too."""
    energies = power(np.add.reduceat(responses, np.arange(0, len(responses), group))).sum(axis=1)
    ends = group * (np.flatnonzero(energies >= 0.5 * energies.max()) + 1)
    return ends[np.append(np.diff(ends) > group + _BETWEEN_RUNS, True)]


def _guesses(
    responses: Samples, channel: SpreadChannel, period: int, expected: int, ended: bool, last_look: bool
) -> Iterator[tuple[int, int]]:
    """Head lengths, each with the period at which its sync word seems to start. The likeliest comes first."""
    longest = min(len(responses) // (2 * SYNC_PERIODS), MAX_HEAD_LENGTH)
    place, likeness = _find_sync(responses, expected, channel, period) if expected <= longest else (0, 0.0)
    if likeness > _MIN_LIKENESS:
        yield expected, place
    for head_length in range(longest if ended else 0, 0, -1):
        if head_length != expected:
            other_place, other_likeness = _find_sync(responses, head_length, channel, period)
            if other_likeness > _MIN_LIKENESS:
                yield head_length, other_place
    if last_look and likeness:
        yield expected, place


def _find_sync(
    responses: Samples, head_length: int, channel: SpreadChannel, period: int
) -> tuple[int, float]:
    """Where this head_length's sync word fits best, and what part of the energy there it explains."""
    word = sync_word(head_length)
    size = len(word)
    piece = SYNC_PERIODS * math.ceil(_PIECE_SNR * channel.paths / (channel.share * period * SYNC_PERIODS))
    pieces = np.zeros((size, math.ceil(size / piece)), np.complex64)
    pieces[np.arange(size), np.arange(size) // piece] = 1
    stretches = sliding_window_view(responses, size, axis=0)  # by place, lag and period

    def energies(heard: Samples, signs: Samples) -> NDArray[np.float32]:
        """Of the signal in one period, for each place, if it has these signs."""
        sums = power(heard.reshape(-1, size) @ signs).reshape(len(heard), -1).sum(axis=1)
        return (sums - size) / gain

    gain = float(np.sum(pieces.real.sum(axis=0) ** 2))
    as_word = energies(stretches, pieces * word[:, None])
    best = int(np.argmax(as_word))
    before, as_run = energies(stretches[[max(best - size, 0), best]], pieces)
    chance = _SYNC_OVER_NOISE * size / gain / math.sqrt(pieces.shape[1] * channel.paths)
    if as_word[best] <= max(chance, 1.5 * as_run):
        return best, 0.0
    # The power in the word's own periods is noisy, and the run before it may have faded otherwise.
    here = float(power(stretches[best]).sum()) / size - 1
    noise_variance, fading_variance = (1 + 2 * max(here, 0)) / size, (_FADING * max(here, before)) ** 2
    trust = fading_variance / (fading_variance + noise_variance)
    return best, float(as_word[best]) / max(trust * here + (1 - trust) * float(before), chance)
