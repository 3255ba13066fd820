"""One user's symbols in a frame that was heard, as a session takes them."""

import math

from ..phy.format.body_layout import frame_key
from ..phy.receive.body.soft_bits import SoftBits
from ..phy.receive.heard_frame import Frame
from ..phy.units import decibels
from .combining import Transmission

_SAMPLES = 127  # of the SINR; an odd number, so that they do not keep to one of several streams
_LOWEST = 0.01


class HeardSymbols:
    def __init__(self, frame: Frame, user: int, size: int | None = None) -> None:
        """Its `size` need not be given, but takes a while to find."""
        assert frame.equalised is not None
        self._frame, self._heard, self._user = frame, frame.equalised, user
        if size is None:
            size = frame.schemes[user].capacity(self._heard.data_blocks * frame.map.size(user))
        self.size = size

    @property
    def _index(self) -> int:
        return list(self._frame.schemes).index(self._user)

    def effective_snr_db(self) -> float:
        """The steady SNR that gives the capacity that they had, however the channel varied across them."""
        capacity = self._heard.capacity(self._index, _SAMPLES)
        return decibels(max(math.expm1(capacity), _LOWEST))

    def decode(self) -> bytes:
        frame = self._frame
        if self._user not in frame.segments:  # its receiver was told that it might be silent
            sizes = [self.size * (user == self._user) for user in frame.schemes]
            decoded = self._heard.decode(sizes, frame_key(frame.number), 0, self._heard.data_blocks)
            frame.segments[self._user] = decoded[self._index]
        return frame.segments[self._user]

    def add_to(self, soft: SoftBits | None, how: Transmission) -> SoftBits:
        frame = self._frame
        soft = soft or SoftBits(self._user, self.size, frame.schemes[self._user], frame.number)
        soft.add(frame, how.version, how.scattered)
        frame.segments.setdefault(self._user, b"")  # so that its symbols are shown
        return soft
