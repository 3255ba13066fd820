"""Takes bursts or a stream at our own rate, and feeds a radio from a thread of its own.

The thread is needed because a radio must be looked after between bursts too, when no block is called.
"""

import threading
from collections import Counter, deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..phy.resampling import Resampler
from ..phy.waveform import Samples
from .device import Stopped
from .feeds import Feed

_FULL_SCALE = np.float32(2047 / 2048)  # at 1.0 the converters of a HackRF and a bladeRF wrap round
_LEAST_QUEUE = 8192  # samples


class Stretch(NamedTuple):
    samples: Samples
    starts: bool = False  # a burst
    time: int | None = None
    ends: bool = False


class Outgoing:
    """`step` is our samples for each of the radio's. `on_failure` is called from the thread."""

    def __init__(
        self,
        feed: Feed,
        step: float,
        queue: float,
        counts: Counter[str],
        on_failure: Callable[[Exception], None],
    ) -> None:
        self.failed = False
        self._feed, self._step, self._counts, self._on_failure = feed, step, counts, on_failure
        self._resampler = Resampler(step, mutes=False) if step != 1 else None
        self._limit = max(round(queue), _LEAST_QUEUE)
        self._changed = threading.Condition()
        self._queue: deque[Stretch] = deque()
        self._queued = 0
        self._thread: threading.Thread | None = None

    def start(self) -> None:
        self._open = self._ending = self.failed = False
        self._feed.start()
        self._thread = threading.Thread(target=self._run, name="ifdma_radio", daemon=True)
        self._thread.start()

    def room(self, seconds: float) -> int:
        """The samples that `put` would take. It waits so long for there to be a good many."""
        with self._changed:
            self._changed.wait_for(lambda: 2 * self._queued <= self._limit or self.failed, seconds)
            return max(self._limit - self._queued, 0)

    def put(self, stretch: Stretch) -> None:
        with self._changed:
            self._queue.append(stretch)
            self._queued += len(stretch.samples)
            self._changed.notify_all()

    def time_has_passed(self) -> None:
        if self._feed.is_due():
            with self._changed:
                self._changed.notify_all()

    def stop(self, in_a_hurry: bool) -> None:
        """Returns once all has left the antenna. In a hurry, it soon gives up on a radio that stands."""
        with self._changed:
            self._ending, self._feed.in_a_hurry = True, in_a_hurry
            self._changed.notify_all()
        if self._thread:
            self._thread.join()
            self._thread = None
        self._counts["unsent"] += self._queued
        self._queue.clear()
        self._queued = 0
        self._feed.stop()

    def _run(self) -> None:
        try:
            while self._queue or not self._ending:
                self._turn()
            self._finish_burst()
            self._feed.drain()
        except Exception as error:
            with self._changed:
                self.failed = True
                self._changed.notify_all()
            if not (self._feed.in_a_hurry or isinstance(error, Stopped)):
                self._on_failure(error)

    def _turn(self) -> None:
        with self._changed:
            self._changed.wait_for(
                lambda: self._queue or self._ending or self._feed.is_due(), self._feed.patience()
            )
        if not self._queue:
            self._feed.idle()
            return
        self._send(stretch := self._queue[0])
        self._counts["sent"] += len(stretch.samples)
        with self._changed:
            self._queue.popleft()
            self._queued -= len(stretch.samples)
            self._changed.notify_all()

    def _send(self, stretch: Stretch) -> None:
        samples, time = self._safe(stretch.samples), stretch.time
        if stretch.starts:
            self._finish_burst()
        if self._resampler:
            if not self._open:
                time = self._restart(self._resampler, time)
            parts = [self._resampler.push(samples), *([self._resampler.flush()] if stretch.ends else [])]
            samples = self._safe(np.concatenate(parts))
        self._open = not stretch.ends
        self._feed.send(samples, time, stretch.ends)

    def _restart(self, resampler: Resampler, time: int | None) -> int | None:
        """A burst starts on one of the radio's samples, so the filter makes up the fraction in between."""
        if time is None:
            resampler.restart()
            return None
        seconds, nanoseconds = divmod(time, 10**9)
        rate = self._feed.rate
        fraction = -((seconds * rate) % 1 + nanoseconds * 1e-9 * rate) % 1
        resampler.restart(fraction * self._step)
        return time + round(1e9 * fraction / rate)

    def _finish_burst(self) -> None:
        if self._open:
            self._send(Stretch(np.empty(0, np.complex64), ends=True))

    def _safe(self, samples: Samples) -> Samples:
        parts = samples.view(np.float32)
        if not len(parts) or (parts.max() <= _FULL_SCALE and parts.min() >= -_FULL_SCALE):
            return samples
        safe = np.clip(np.nan_to_num(parts, posinf=0, neginf=0), -_FULL_SCALE, _FULL_SCALE).view(np.complex64)
        self._counts["clipped"] += int(np.count_nonzero(safe != samples))
        return safe
