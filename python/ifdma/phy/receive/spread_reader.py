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

from ..air import MAX_HEAD_LENGTH, AirConfig
from ..format.spread_head import SYNC_PERIODS, SpreadHead, preamble_periods, run_periods, sync_word
from ..waveform import Samples
from .preamble_timing import Arrival
from .run_search import WINDOW_PERIODS, FoundRun
from .sample_buffer import SampleSource, Waiting
from .spread_channel import SpreadChannel, power

Result = TypeVar("Result")

_LOOK_FURTHER = 1.35  # each time; more would wait past the end of the shortest head
# Extents of the run, below which it seems to have ended, and below which no sync word can still be to come.
_ENDED, _LONG_ENDED = 0.9, 0.7
_STEADY_CHIPS = 5000  # in which 50 ppm moves the chips by a quarter of one
_SYNC_LAGS = 6  # the strongest, which are enough to find the word
_PIECE_SNR = 15  # that each piece of a word should have; shorter pieces bear faster fading
_MIN_LIKENESS = 0.4  # of the run's energy, for a sync word; out of place one has at most 0.3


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
        self, found: FoundRun, read_first: Callable[[HeardHead], Waiting[Result | None]]
    ) -> Waiting[Result | None]:
        """What `read_first` makes of the first likely head for which it does not give None.

        Gives None if this was no run after all, or has been tried. Raises ValueError if no head can be read.
        """
        layout, window = self._layout, WINDOW_PERIODS * found.level
        if found.start < self._tried_until.get(found.level, -math.inf):
            return None
        channel = SpreadChannel(
            self._buffer, layout.period, self._air.rolloff, found.start, found.run, window
        )
        expected = self._last_length or self._air.head_length
        # The window that finds a run usually reaches at least half its own length into it.
        ahead = max(preamble_periods(self._last_length or found.level) - window // 2, window)
        self._last_length = 0
        back, tried = window // 2, set()
        while True:
            run = np.tile(layout.sequence, (back + window + ahead, 1))
            responses = channel.weighed((yield from channel.survey(-back, run)), _SYNC_LAGS)
            if not channel.clear:
                return None
            extent = _extent_of_run(responses, channel.group)
            ended = extent < (_ENDED if ahead >= preamble_periods(expected) else _LONG_ENDED)
            for head_length in _lengths_to_try(expected, len(responses), ended):
                sync = _find_sync(responses, head_length, channel, layout.period)
                if sync is None or (head_length, sync) in tried:
                    continue
                tried.add((head_length, sync))
                head = HeardHead(layout, copy(channel), head_length, sync - back)
                if (result := (yield from read_first(head))) is not None:
                    self._last_length = head_length
                    self._tried_until = dict.fromkeys(
                        (1, self._air.head_length), head.channel.position(sync - back)
                    )
                    return result
            if ahead >= preamble_periods(expected if extent < _LONG_ENDED else MAX_HEAD_LENGTH):
                # A longer window may yet do better with the same run.
                until = channel.position(window + ahead - run_periods(expected))
                self._tried_until |= dict.fromkeys((1, found.level), until)
                raise ValueError("no header follows the run")
            ahead = max(ahead + SYNC_PERIODS, math.ceil(ahead * _LOOK_FURTHER))


def _extent_of_run(responses: Samples, group: int) -> float:
    """The part of these periods after which the sequence is not seen again."""
    energies = power(np.add.reduceat(responses, np.arange(0, len(responses), group))).sum(axis=1)
    return float(np.flatnonzero(energies >= 0.5 * energies.max())[-1] + 1) / len(energies)


def _lengths_to_try(expected: int, periods: int, ended: bool) -> Iterator[int]:
    longest = min(periods // (2 * SYNC_PERIODS), MAX_HEAD_LENGTH)
    if expected <= longest:
        yield expected
    if ended:
        yield from (length for length in range(longest, 0, -1) if length != expected)


def _find_sync(responses: Samples, head_length: int, channel: SpreadChannel, period: int) -> int | None:
    """The period at which this head_length's sync word starts, if it seems to be there."""
    word = sync_word(head_length)
    piece = SYNC_PERIODS * math.ceil(_PIECE_SNR * channel.paths / (channel.share * period * SYNC_PERIODS))
    pieces = np.zeros((len(word), math.ceil(len(word) / piece)), np.complex64)
    pieces[np.arange(len(word)), np.arange(len(word)) // piece] = 1 / math.sqrt(len(word))
    stretches = sliding_window_view(responses, len(word), axis=0)  # by place, lag and period

    def energy(places: slice, signs: Samples) -> Samples:
        """Above the noise's."""
        heard = stretches[places]
        sums = heard.reshape(-1, len(word)) @ signs
        return power(sums).reshape(len(heard), -1).sum(axis=1) - 1

    energies = energy(slice(None), pieces * word[:, None])
    best = int(np.argmax(energies))
    before = max(best - len(word), 0)
    as_run = max(
        float(energy(slice(at, at + 1), pieces)[0]) * factor
        for at, factor in ((before, _MIN_LIKENESS), (best, 1.5))
    )
    chance = 8 / math.sqrt(pieces.shape[1] * channel.paths)
    return best if energies[best] > max(as_run, chance) else None
