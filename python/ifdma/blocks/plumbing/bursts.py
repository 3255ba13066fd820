"""Writes bursts to a block's output, with the tags that radios want."""

from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...allocation.bins import check_whole
from ...phy.waveform import Samples
from .radio_tags import TX_EOB, TX_SOB, TX_TIME, Time, time_to_pmt

_IDLE_SAMPLES = 2048
DEFAULT_FLUSH_SAMPLES = 1 << 18
_MOST_FLUSH_SAMPLES = 1 << 30


class BurstWriter:
    """Tags each burst with `tx_sob` and `tx_eob`, or with its length under `length_tag` if that is given.

    A stream that is not `tagged` ends with `flush_samples` zeros, for radios that throw away what they hold.
    """

    def __init__(
        self,
        block: Any,
        length_tag: str = "",
        tagged: bool = True,
        flush_samples: int = DEFAULT_FLUSH_SAMPLES,
    ) -> None:
        self._block = block
        self._length_tag = pmt.intern(length_tag) if length_tag else None
        self.set_flush_samples(flush_samples)
        self._tagged = self._flushed = tagged
        self._bursts: deque[tuple[Samples, Time | None]] = deque()
        self._written = 0  # of the first burst

    def __len__(self) -> int:
        return len(self._bursts)

    def set_flush_samples(self, flush_samples: int) -> None:
        self._flush_samples = check_whole("flush_samples", flush_samples, 0, _MOST_FLUSH_SAMPLES)

    def add(self, samples: Samples, time: Time | None = None) -> None:
        self._bursts.append((samples, time))

    def write(self, out: Samples, at: int = 0) -> int:
        """Write from `out[at]` on, and return how far `out` is now filled."""
        while self._bursts and at < len(out):
            samples, time = self._bursts[0]
            if self._written == 0:
                self._tag(
                    at,
                    self._length_tag or TX_SOB,
                    pmt.from_long(len(samples)) if self._length_tag else pmt.PMT_T,
                )
                if time:
                    self._tag(at, TX_TIME, time_to_pmt(time))
            piece = samples[self._written : self._written + len(out) - at]
            out[at : at + len(piece)] = piece
            at += len(piece)
            self._written += len(piece)
            if self._written == len(samples):
                if self._length_tag is None:
                    self._tag(at - 1, TX_EOB, pmt.PMT_T)
                self._bursts.popleft()
                self._written = 0
        return at

    def idle(self, out: Samples, ended: bool) -> int:
        """What a source's work returns when it has no burst. An untagged stream goes on with zeros."""
        if ended:
            if self._flushed:
                return int(gr.WORK_DONE)
            self._flushed = True
            self.add(np.broadcast_to(np.complex64(0), self._flush_samples))
        if self._tagged:
            return 0
        out[:_IDLE_SAMPLES] = 0
        return min(len(out), _IDLE_SAMPLES)

    def _tag(self, at: int, key: Any, value: Any) -> None:
        if self._tagged:
            self._block.add_item_tag(0, self._block.nitems_written(0) + at, key, value)
