"""Keeps time for a full-duplex radio that has no timestamps, by listening to what it sends.

Time is the count of samples received, and of those known to be lost. The transmitter is fed an unbroken
stream, and one crystal drives both, so sent sample n is heard as received sample n + offset until a buffer
slips.

The offset is measured with a marker: a short, weak noise that is never the same twice, and is looked for in
all that is heard. After that, an excerpt of every burst is looked for just where it should be. If one is
missing, or the driver reports a slip, the offset is in doubt until another marker has been found. An offset
that has shrunk means that received samples were lost, so time jumps by as many. One that has grown means that
the transmitter ran dry, so it has fewer zeros to send. If both happen at once, only their difference shows.
"""

import secrets
import threading
from collections import Counter, deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..phy.waveform import Samples
from . import own_signal
from .device import Reader, Reading
from .own_signal import REACH
from .settings import log

# Against the bursts, try by try. A radio hears itself far louder than others hear it.
_MARKER_LEVELS_DB = (-24, -18, -12)
_FIRST_WAIT = 2.0  # times the buffers' length, for a marker to come back; it doubles with each try
_LONGEST_WAIT = 2.0  # seconds, so that a deaf radio is on the air for 0.05% of the time at 2 MS/s
_DEAF_TRIES = 5
_SAME_OFFSET = 1  # samples; a delay that lies between two is rounded either way
_MOST_EXCERPTS = 1024  # that wait for a receiver which is not being read
_REPORT_LAG = 1 << 18  # samples by which a Pluto's report of a loss may follow the loss
_ADVICE = (
    "It has no timestamps, so it must hear its own bursts to time them, and sends none until it does. "
    "Put antennas on both connectors, near each other, or raise the transmit or the receive gain. "
    "`ifdma probe --transmit` finds gains that work."
)


class _Sent(NamedTuple):
    place: int  # in the sent stream
    samples: Samples
    rivals: Sequence[Samples] = ()


class LoopClock(Reader):
    """Gives a reader's samples their times, and tells the transmitter's thread where in time its stream is.

    `width` is the share of the sample rate that a marker fills, and `buffered` the samples round the loop.
    """

    def __init__(
        self, reader: Reader, name: str, rate: float, width: float, buffered: int, counts: Counter[str]
    ) -> None:
        self._reader, self._name, self._rate, self._width = reader, name, rate, width
        self._buffered, self._counts = buffered, counts
        self._lock = threading.Lock()
        self.reset()

    def reset(self) -> None:
        """Before either stream starts."""
        self.hears_itself: bool | None = None  # until it has tried
        self.stopped = False
        self._received = self._lost = 0
        self._kept: Samples = np.empty(0, np.complex64)  # the latest samples, as far as they are needed
        self._offset: int | None = None  # as last measured
        self._trusted = False
        self._paths: NDArray[np.intp] = np.zeros(1, np.intp)
        self._excerpts: deque[_Sent] = deque(maxlen=_MOST_EXCERPTS)
        self._marker: _Sent | None = None
        self._tries = self._give_up_at = 0
        self._loss_reported = False  # by the driver, and not yet passed on
        self._loss_told_at = -_REPORT_LAG

    def start(self) -> None:
        self._reader.start()

    def stop(self) -> None:
        self.stopped = True
        self._reader.stop()

    def read(self, seconds: float) -> Reading:
        reading = self._reader.read(seconds)
        with self._lock:
            if reading.overflowed and self._received >= self._loss_told_at + _REPORT_LAG:
                self._loss_reported, self._trusted = True, False
            # A loss is passed on without its length only if that cannot be measured.
            unmeasured = self._loss_reported and (self._trusted or not self.hears_itself)
            self._loss_reported &= not unmeasured
            time = round((self._received + self._lost) * 1e9 / self._rate)
            if reading.samples.size:
                self._hear(reading.samples[0])
        return reading._replace(time=time, overflowed=unmeasured)

    def _hear(self, samples: Samples) -> None:
        self._received += len(samples)
        self._kept = np.concatenate([self._kept, samples])
        if self._marker:
            self._search(self._marker)
        else:
            self._check()

    def _search(self, marker: _Sent) -> None:
        overlap = len(marker.samples) + 2 * REACH
        if len(self._kept) < 2 * overlap:
            return
        if sighting := own_signal.find(self._kept, marker.samples, self._width):
            self._paths = sighting.paths
            self._adopt(self._received - len(self._kept) + sighting.place - marker.place)
        elif self._received >= self._give_up_at:
            self._marker = None
            if self._tries == _DEAF_TRIES:
                self.hears_itself = False
                log.warning(f"{self._name} does not hear itself. {_ADVICE}")
        self._kept = self._kept[-overlap:]

    def _adopt(self, offset: int) -> None:
        growth = 0 if self._offset is None else offset - self._offset
        self._counts["slips"] += abs(growth) > _SAME_OFFSET
        if growth < -_SAME_OFFSET:
            self._lost -= growth
            self._loss_reported, self._loss_told_at = False, self._received
        if self.hears_itself is False:
            log.warning(f"{self._name} hears itself now, and sends")
        self._offset, self._marker, self._tries = offset, None, 0
        self._trusted = self.hears_itself = True
        self._excerpts.clear()

    def _check(self) -> None:
        first = self._received - len(self._kept)
        while self._trusted and self._excerpts and self._offset is not None:
            index, sent, rivals = self._excerpts[0]
            start, length = index + self._offset - REACH - first, len(sent) + 2 * REACH
            if start + length > len(self._kept):
                self._kept = self._kept[max(start, 0) :]
                return
            self._excerpts.popleft()
            heard = self._kept[start : start + length]
            self._trusted = start >= 0 and own_signal.is_in_place(
                heard, sent, rivals, self._width, self._paths
            )
        self._kept = self._kept[-REACH:]

    def doubt(self) -> None:
        """The driver reports that the transmitter has run dry."""
        with self._lock:
            self._trusted = False

    def locate(self, index: int) -> tuple[int, bool]:
        """The time, in samples, of the next sample to be sent, and whether that is known or a guess."""
        with self._lock:
            if self._offset is not None and index + self._offset < self._received:
                self._trusted = False  # its place has been heard already, so the transmitter has run dry
            if self._trusted and self._offset is not None:
                return index + self._offset + self._lost, True
            return self._received + self._lost + self._buffered, False

    def expect(self, index: int, excerpt: Samples, rivals: Sequence[Samples]) -> None:
        """These samples of a burst are about to be sent. `rivals` are the same part of earlier bursts."""
        with self._lock:
            self._excerpts.append(_Sent(index, excerpt, rivals))

    def marker(self, index: int, has_bursts: bool) -> Samples | None:
        """A marker to send from `index` on, if one is due, scaled for bursts of unit power."""
        with self._lock:
            if self._trusted or self._marker or not (has_bursts or self.hears_itself):
                return None
            # Radios that start together must not take each other's markers for their own.
            self._marker = _Sent(index, own_signal.marker(secrets.randbits(64), self._width))
            level = _MARKER_LEVELS_DB[min(self._tries, len(_MARKER_LEVELS_DB) - 1)]
            wait = _FIRST_WAIT * (self._buffered + len(self._marker.samples))
            longest = max(wait, _LONGEST_WAIT * self._rate)
            self._give_up_at = self._received + round(
                min(wait * 2**self._tries, longest) if self._tries < _DEAF_TRIES else longest
            )
            self._tries += 1
            self._counts["markers"] += 1
            return self._marker.samples * np.float32(10 ** (level / 20))
