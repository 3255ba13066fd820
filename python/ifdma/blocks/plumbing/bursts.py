"""Writes bursts to a block's output, with the tags that radios want."""

from collections import deque
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ...phy.waveform import Samples

_SOB, _EOB, _TIME = map(pmt.intern, ("tx_sob", "tx_eob", "tx_time"))
_IDLE_SAMPLES = 2048
_FLUSH_SAMPLES = 1 << 18  # after the last burst, for radios that send only whole buffers


class BurstWriter:
    """Tags each burst with `tx_sob` and `tx_eob`, or with its length under `length_tag` if that is given."""

    def __init__(self, block: Any, length_tag: str = "", tagged: bool = True) -> None:
        self._block = block
        self._length_tag = pmt.intern(length_tag) if length_tag else None
        self._tagged = self._flushed = tagged
        self._bursts: deque[tuple[Samples, tuple[int, float] | None]] = deque()
        self._written = 0  # of the first burst

    def __len__(self) -> int:
        return len(self._bursts)

    def add(self, samples: Samples, time: tuple[int, float] | None = None) -> None:
        self._bursts.append((samples, time))

    def write(self, out: Samples, at: int = 0) -> int:
        """Write from `out[at]` on, and return how far `out` is now filled."""
        while self._bursts and at < len(out):
            samples, time = self._bursts[0]
            if self._written == 0:
                self._tag(
                    at,
                    self._length_tag or _SOB,
                    pmt.from_long(len(samples)) if self._length_tag else pmt.PMT_T,
                )
                if time:
                    self._tag(at, _TIME, pmt.make_tuple(pmt.from_uint64(time[0]), pmt.from_double(time[1])))
            piece = samples[self._written : self._written + len(out) - at]
            out[at : at + len(piece)] = piece
            at += len(piece)
            self._written += len(piece)
            if self._written == len(samples):
                if self._length_tag is None:
                    self._tag(at - 1, _EOB, pmt.PMT_T)
                self._bursts.popleft()
                self._written = 0
        return at

    def idle(self, out: Samples, ended: bool) -> int:
        """What a source's work returns when it has no burst. An untagged stream goes on with zeros."""
        if ended:
            if self._flushed:
                return int(gr.WORK_DONE)
            self._flushed = True
            self.add(np.zeros(_FLUSH_SAMPLES, np.complex64))
        if self._tagged:
            return 0
        out[:_IDLE_SAMPLES] = 0
        return min(len(out), _IDLE_SAMPLES)

    def _tag(self, at: int, key: Any, value: Any) -> None:
        if self._tagged:
            gateway = self._block.gateway
            gateway.add_item_tag(0, gateway.nitems_written(0) + at, key, value)
