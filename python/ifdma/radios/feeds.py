"""The two ways in which a radio is fed: with bursts, or with whole transfers.

A radio with timestamps is told where each burst starts and ends. Any other knows only an endless stream, and
sends nothing of a transfer until that is full, so a burst's last transfer is filled up with zeros. Either way
a driver throws away what it holds when it is closed. So at the very end, as many zeros are written as it can
hold: once it has taken them all, whatever came before has left.
"""

import math
import time
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable

import numpy as np

from ..phy.waveform import Samples
from .device import Buffers, Gone, Late, Writer
from .habits import Habits

_WRITE_SECONDS = 0.5  # longer than any transfer lasts
_STUCK_WRITES = 8  # in a row that take nothing, after which the radio has gone
_STUCK_WRITES_IN_A_HURRY = 4
_NEXT_BURST_SECONDS = 0.003  # for which a part-filled transfer waits, since padding it wastes the air
_TAIL_SECONDS = 1.0  # likewise, in a stream that has no bursts
_HANDOVER_SECONDS = 0.002  # that samples need from a write to the antenna
_LOOK_SECONDS = 0.001
_ACKNOWLEDGE_LOOKS = 5000


class Feed(ABC):
    """`now` gives the radio's time, if that is known."""

    def __init__(
        self,
        writer: Writer,
        habits: Habits,
        buffers: Buffers,
        rate: float,
        now: Callable[[], int | None],
        counts: Counter[str],
    ) -> None:
        self.in_a_hurry = False  # the flowgraph has been stopped
        self.rate, self._now, self._counts = rate, now, counts
        self._writer, self._habits, self._buffers = writer, habits, buffers
        self._used = False

    def start(self) -> None:
        self.in_a_hurry = self._used = False
        self._writer.start()

    def stop(self) -> None:
        self._writer.stop()

    @abstractmethod
    def send(self, samples: Samples, time: int | None, ends: bool) -> None:
        """`time` is given only with a burst's first samples."""

    @abstractmethod
    def patience(self) -> float:
        """The seconds after which `idle` is due, if nothing more is sent."""

    def is_due(self) -> bool:
        """Whether the radio's time calls for `idle` before that. Safe from any thread."""
        return False

    @abstractmethod
    def idle(self) -> None: ...

    @abstractmethod
    def drain(self) -> None:
        """Return once all has left the antenna."""

    def _write(self, samples: Samples, moment: int | None = None, ends: bool = False) -> None:
        piece, at, stuck = self._buffers.piece, 0, 0
        self._used = True
        while at < len(samples):
            stamped = moment is not None and (at == 0 or self._habits.stamps_every_write)
            stamp = self._after(moment, at) if stamped and moment is not None else None
            last = ends and at + piece >= len(samples)
            taken = self._writer.write(samples[at : at + piece], stamp, last, _WRITE_SECONDS)
            at, stuck = at + taken, 0 if taken else stuck + 1
            if stuck >= self._most_stuck_writes():
                raise Gone(f"it has taken no samples for {stuck * _WRITE_SECONDS:g} s")

    def _flush(self) -> None:
        """With whole transfers of zeros."""
        if self._used:
            pieces = math.ceil(self._buffers.depth / self._buffers.piece) + 1
            self._write(np.zeros(pieces * self._buffers.piece, np.complex64))

    def _most_stuck_writes(self) -> float:
        if self.in_a_hurry:
            return _STUCK_WRITES_IN_A_HURRY
        return math.inf if self._habits.patient else _STUCK_WRITES

    def _after(self, moment: int, samples: int) -> int:
        return moment + round(1e9 * samples / self.rate)


class BurstFeed(Feed):
    """A bladeRF pads the end of a burst to a whole buffer, and refuses a burst that starts within that.

    A LimeSDR pads it by a few samples. So on both a timed burst stays open for as long as it safely can, and
    one that follows closely joins it.
    """

    _lingering = False

    def start(self) -> None:
        self._open = self._dropping = self._lingering = False
        self._start: int | None = None  # of the open burst
        self._length = 0
        self._unjudged = 0  # timed bursts that have not been called late
        super().start()

    def send(self, samples: Samples, time: int | None, ends: bool) -> None:
        if self._lingering:
            samples, time = self._join(samples, time)
        try:
            if not self._open:
                self._begin(time)
            if not self._dropping:
                self._continue(samples, ends)
        except Late:
            self._counts["late"] += 1
            self._dropping, self._unjudged = True, self._unjudged - 1
        if ends and not self._lingering:
            self._open = False
        self._take_events()

    def _begin(self, time: int | None) -> None:
        self._open, self._dropping, self._start, self._length = True, False, time, 0
        self._unjudged += time is not None
        if time is not None and (now := self._now()) is not None and time < now:
            raise Late  # some radios would drop it in silence, or send a part of it

    def _continue(self, samples: Samples, ends: bool) -> None:
        tail = self._habits.tail
        lingers = ends and self._habits.pads_bursts and self._start is not None
        if ends and not lingers and (len(samples) < max(tail, 1) or samples[len(samples) - tail :].any()):
            samples = np.pad(samples, (0, max(tail, 1)))
        stamped = self._length == 0 or self._habits.stamps_every_write
        self._write(samples, self._end_time() if stamped else None, ends and not lingers)
        self._length += len(samples)
        self._lingering = lingers

    def _end_time(self) -> int | None:
        return None if self._start is None else self._after(self._start, self._length)

    def _join(self, samples: Samples, time: int | None) -> tuple[Samples, int | None]:
        end = self._end_time()
        gap = -1 if time is None or end is None else round((time - end) * 1e-9 * self.rate)
        if not 0 <= gap <= 2 * self._buffers.piece:
            self._close()
            return samples, time
        self._lingering = False
        return np.pad(samples, (gap, 0)), None

    def _close(self) -> None:
        if self._open and not self._dropping:
            stamp = self._end_time() if self._habits.stamps_every_write else None
            self._write(np.zeros(max(self._habits.tail, 1), np.complex64), stamp, True)
        self._open = self._lingering = False

    def _take_events(self) -> None:
        for event in self._writer.events():
            if event == "late":  # a radio may report each of a late burst's packets
                self._counts["late"] += self._unjudged > 0
                self._unjudged = 0
            else:
                self._counts[event] += 1

    def _most_stuck_writes(self) -> float:
        """A timed burst may hold the others up until its time."""
        now, end = self._now(), self._end_time()
        waiting = end is not None and (now is None or now < end) and not self.in_a_hurry
        return math.inf if waiting else super()._most_stuck_writes()

    def patience(self) -> float:
        return _LOOK_SECONDS if self._lingering and self._now() is None else _TAIL_SECONDS

    def is_due(self) -> bool:
        if not self._lingering:
            return False
        now, end = self._now(), self._end_time()
        # The clock that we see is a piece behind, and the last buffer must be there before its first sample.
        margin = 1e9 * (_HANDOVER_SECONDS + 2 * self._buffers.piece / self.rate)
        return now is not None and end is not None and now + margin >= end

    def idle(self) -> None:
        if self.is_due() or (self._lingering and self._now() is None):
            self._close()
        self._take_events()

    def drain(self) -> None:
        self._close()
        if self._used:
            self._write(np.zeros(self._buffers.depth, np.complex64), None, True)
        for _ in range(_ACKNOWLEDGE_LOOKS):
            if not self._writer.is_sending():
                break
            time.sleep(_LOOK_SECONDS)
        self._take_events()


class TransferFeed(Feed):
    def start(self) -> None:
        self._held: Samples = np.empty(0, np.complex64)
        self._open = False  # a burst is under way
        self._unbroken = False  # the last transfer ended within a burst, so a pause after it did harm
        super().start()

    def send(self, samples: Samples, time: int | None, ends: bool) -> None:
        self._open = not ends
        self._held = np.concatenate([self._held, samples])
        whole = len(self._held) - len(self._held) % self._buffers.piece
        if whole:
            transfers, self._held = self._held[:whole], self._held[whole:]
            self._write(transfers)
            self._take_events(self._open or len(self._held) > 0)

    def _take_events(self, unbroken: bool) -> None:
        underflows = self._writer.events().count("underflows")
        self._counts["underflows"] += underflows * self._unbroken
        self._unbroken = unbroken

    def patience(self) -> float:
        if self._open:
            return _TAIL_SECONDS
        if self._habits.never_idle and self._used:
            return 0.0  # its own buffers make the pace
        return _NEXT_BURST_SECONDS if len(self._held) else _TAIL_SECONDS

    def idle(self) -> None:
        if len(self._held) or (self._habits.never_idle and self._used and not self._open):
            self._write(np.pad(self._held, (0, self._buffers.piece - len(self._held))))
            self._held = self._held[:0]
            self._take_events(False)

    def drain(self) -> None:
        self._open = False
        self.idle()
        self._flush()
