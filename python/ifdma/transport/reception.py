"""One user's symbols in a frame that was heard, as a session takes them."""

import math
from functools import cached_property, lru_cache

import numpy as np
from numpy.typing import NDArray

from ..phy.format.body_layout import frame_key
from ..phy.receive.body.soft_bits import SoftBits
from ..phy.receive.heard_frame import Frame
from ..phy.units import decibels
from .combining import Transmission

_SAMPLES = 127  # of the SINR; an odd number, so that they do not keep to one of several streams
_LOWEST = 0.01


@lru_cache(maxsize=256)
def _places(symbols: int) -> NDArray[np.int_]:
    return (2 * np.arange(_SAMPLES) + 1) * symbols // (2 * _SAMPLES)


class HeardSymbols:
    def __init__(self, frame: Frame, user: int, size: int | None = None) -> None:
        """Its `size` need not be given, but takes a while to find."""
        assert frame.equalised is not None
        self._frame, self._heard, self._user = frame, frame.equalised, user
        self.size = frame.schemes[user].capacity(len(self._sinr)) if size is None else size

    @cached_property
    def _index(self) -> int:
        return list(self._frame.schemes).index(self._user)

    @cached_property
    def _sinr(self) -> NDArray[np.float32]:
        return self._heard.sinr(self._index)

    def effective_snr_db(self) -> float:
        """The steady SNR that gives the capacity that they had, however the channel varied across them."""
        capacity = float(np.log1p(self._sinr.take(_places(len(self._sinr)))).sum()) / _SAMPLES
        return decibels(max(math.expm1(capacity), _LOWEST))

    def decode(self) -> bytes:
        frame = self._frame
        if self._user not in frame.segments:  # its receiver was told that it might be silent
            sizes = [self.size * (user == self._user) for user in frame.schemes]
            blocks = len(self._sinr) // frame.map.size(self._user)
            decoded = self._heard.decode(sizes, frame_key(frame.number), 0, blocks)
            frame.segments[self._user] = decoded[self._index]
        return frame.segments[self._user]

    def add_to(self, soft: SoftBits | None, how: Transmission) -> SoftBits:
        frame = self._frame
        soft = soft or SoftBits(self._user, self.size, frame.schemes[self._user], frame.number)
        soft.add(frame, how.version, how.scattered)
        frame.segments.setdefault(self._user, b"")  # so that its symbols are shown
        return soft
