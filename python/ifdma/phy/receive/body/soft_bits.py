"""What has been heard of a segment that did not decode, for hybrid ARQ."""

from .... import _kernels
from ...format.body_layout import segment_key
from ...format.mcs import Mcs
from ..heard_frame import Frame


class SoftBits:
    """Adds up a segment's transmissions. The first is redundancy version 0, and need not have been heard."""

    def __init__(self, user: int, size: int, first_mcs: Mcs, first_frame: int) -> None:
        self._user, key = user, segment_key(user, first_frame)
        self._combiner = _kernels.Combiner(size, first_mcs.bits_in, first_mcs.bits_out, key)

    @property
    def memory(self) -> int:
        """In bytes, which come to at most 40 for each of the segment's, but for very short segments."""
        return self._combiner.memory

    def add(self, frame: Frame, version: int, scattered: bool = False) -> None:
        if frame.equalised is not None:
            self._combiner.add(frame.equalised, list(frame.schemes).index(self._user), version, scattered)

    def decode(self) -> bytes:
        """The likeliest bytes. Only the segment's own check tells whether they are right."""
        return self._combiner.decode()
