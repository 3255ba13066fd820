"""Sends timed bursts on a radio that has no timestamps, by placing them in an unbroken stream of zeros.

Each transfer is filled just before it is written, from the bursts that wait, at the places that the loop's
clock gives. While the clock does not know them, bursts are withheld as their times come, and its markers are
sent.
"""

import bisect
import math
from collections import Counter, deque
from dataclasses import dataclass

import numpy as np

from ..phy.waveform import Samples
from .device import Buffers, Writer
from .feeds import Feed
from .habits import Habits
from .loop_clock import LoopClock

_MOST_WAITING = 1 << 21  # samples of timed bursts, beyond which the flowgraph is held up
_SHORTEST_EXCERPT, _LONGEST_EXCERPT = (
    128,
    1920,
)  # samples; the longest and its margins fill a transform of 2,048
_RIVALS, _LONGEST_RIVAL = 4, 1 << 15  # bursts, and samples of each, with which an excerpt is compared
_FAINT_SHARE = 0.3  # of the bursts' amplitude, under which an excerpt is only a tail or a pause


@dataclass
class _Burst:
    end: int | None  # the time of the next sample to be given, if it has one
    placed: int = 0  # samples
    amplitude: float = 0.0  # of its loudest part
    dropped: bool = False


@dataclass
class _Part:
    start: int
    samples: Samples
    burst: _Burst


class LoopFeed(Feed):
    """Times are in samples."""

    def __init__(
        self,
        writer: Writer,
        habits: Habits,
        buffers: Buffers,
        rate: float,
        clock: LoopClock,
        counts: Counter[str],
    ) -> None:
        super().__init__(writer, habits, buffers, rate, lambda: None, counts)
        self._clock = clock

    def start(self) -> None:
        self._written = self._waiting = 0
        self._parts: list[_Part] = []  # of timed bursts, in the order of their times
        self._at_once: deque[Samples] = deque()  # markers, and bursts that have no time
        self._burst: _Burst | None = None  # of which more is to come
        self._latest: deque[Samples] = deque(maxlen=_RIVALS)  # the starts of bursts
        self._amplitude = 0.0  # of the latest burst
        super().start()

    def send(self, samples: Samples, time: int | None, ends: bool) -> None:
        burst = self._burst or _Burst(None if time is None else round(time * 1e-9 * self.rate))
        if not self._burst:
            self._latest.append(samples)
        elif len(self._latest[-1]) < _LONGEST_RIVAL:
            self._latest[-1] = np.concatenate([self._latest[-1], samples])
        self._burst = None if ends else burst
        if burst.end is None:
            self._at_once.append(samples)
            while sum(map(len, self._at_once)) > 2 * self._buffers.piece:
                self.idle()
        elif len(samples):
            burst.amplitude = max(burst.amplitude, math.sqrt(np.vdot(samples, samples).real / len(samples)))
            self._amplitude = burst.amplitude or self._amplitude
            bisect.insort(self._parts, _Part(burst.end, samples, burst), key=lambda part: part.start)
            burst.end += len(samples)
            self._waiting += len(samples)
            while self._waiting > _MOST_WAITING and self._can_go_on():
                self.idle()

    def patience(self) -> float:
        return 0.0  # the radio's own buffers make the pace

    def idle(self) -> None:
        transfer = np.zeros(self._buffers.piece, np.complex64)
        now, known = self._clock.locate(self._written)
        if self._amplitude and not self._at_once:
            marker = self._clock.marker(self._written, bool(self._parts))
            self._at_once.extend(() if marker is None else [marker * np.float32(self._amplitude)])
        self._place_timed(transfer, self._place_at_once(transfer), now, known)
        self._write(transfer)
        self._written += len(transfer)
        if "underflows" in self._writer.events():
            self._clock.doubt()

    def _place_at_once(self, transfer: Samples) -> int:
        filled = 0
        while self._at_once and filled < len(transfer):
            samples = self._at_once.popleft()
            count = min(len(samples), len(transfer) - filled)
            transfer[filled : filled + count] = samples[:count]
            filled += count
            if count < len(samples):
                self._at_once.appendleft(samples[count:])
        return filled

    def _place_timed(self, transfer: Samples, filled: int, now: int, known: bool) -> None:
        longest, into = range(0), 0
        while self._parts and (at := self._parts[0].start - now) < len(transfer):
            part, burst = self._parts[0], self._parts[0].burst
            if not burst.dropped and (not known or at < filled):
                burst.dropped = True
                self._counts["withheld" if not known else "underflows" if burst.placed else "late"] += 1
            count = len(part.samples) if burst.dropped else min(len(part.samples), len(transfer) - at)
            if not burst.dropped:
                filled = at + count
                transfer[at:filled] = part.samples[:count]
                if count > len(longest):
                    longest, into = range(at, filled), burst.placed
                burst.placed += count
            part.start, part.samples = part.start + count, part.samples[count:]
            self._waiting -= count
            if not len(part.samples):
                del self._parts[0]
        if longest:
            self._have_checked(transfer[longest.start : longest.stop], longest.start, into)

    def _have_checked(self, samples: Samples, at: int, into: int) -> None:
        """They lie `at` in the transfer and `into` their burst. Their end is taken, as bursts begin alike."""
        skipped = max(len(samples) - _LONGEST_EXCERPT, 0)
        excerpt = samples[skipped:]
        if len(excerpt) >= _SHORTEST_EXCERPT and excerpt.std() > _FAINT_SHARE * self._amplitude:
            end = into + len(samples)
            rivals = [other[into + skipped : end] for other in self._latest if len(other) >= end]
            self._clock.expect(self._written + at + skipped, excerpt, rivals)

    def _can_go_on(self) -> bool:
        """Whether the bursts that wait will ever be sent or withheld."""
        return not self.in_a_hurry and (not self._clock.stopped or self._clock.locate(self._written)[1])

    def drain(self) -> None:
        while self._at_once or (self._parts and self._can_go_on()):
            self.idle()
        self._counts.update(sent=-self._waiting, unsent=self._waiting)
        self._flush()
