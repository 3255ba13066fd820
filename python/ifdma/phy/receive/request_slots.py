"""A request on the air: a head of one group, from a station whose distance is not yet known."""

from typing import NamedTuple

import numpy as np

from ... import _kernels
from ..air import AirConfig
from ..format.head_layout import PREAMBLE_BLOCKS, Head
from ..format.uplink_timing import window_offset
from ..waveform import Samples
from .head_equaliser import HeadEqualiser, first_message
from .heard_frame import decibels
from .preamble_timing import Acquisition
from .sample_buffer import SampleBuffer
from .span_cleaner import SpanCleaner


class Levels(NamedTuple):
    """A sender's powers at the receiver's input."""

    total: float  # of its subcarriers, added up as if there were M in the band
    noise: float  # on one subcarrier
    snr_db: float

    @classmethod
    def of(cls, heard: _kernels.Equalised, index: int, subcarriers: float, gain: float) -> "Levels":
        signal, noise = heard.signal[index] / gain**2, heard.noise[index] / gain**2
        return cls(signal * subcarriers, noise, decibels(signal, noise))


class HeardRequest(NamedTuple):
    message: bytes
    advance: int  # samples by which its sender must go early, for its paths to fall well inside the prefix
    levels: Levels
    mirrored: bool = False  # I and Q are the other way round from what the cleaner takes them to be


class SlotReceiver:
    def __init__(self, air: AirConfig, message_size: int, cleaner: SpanCleaner) -> None:
        self._cleaner = cleaner
        self._air, self._size = air, message_size
        self._head = Head(air)
        self._equaliser = HeadEqualiser(air, self._head)
        self._acquisition = Acquisition(air, self._head)
        self._margin = (PREAMBLE_BLOCKS + 2) * self._acquisition.block

    def _padded(self, slot: Samples) -> SampleBuffer:
        buffer = SampleBuffer(2 * self._margin)
        buffer.append(np.pad(slot, (0, self._margin)))
        return buffer

    def receive(self, slot: Samples) -> HeardRequest | None:
        """What the strongest sender in a slot seems to say, or None if there is none."""
        air, head = self._air, self._head
        slot = self._cleaner.head(slot)
        buffer = self._padded(slot)
        candidates = self._acquisition.detector().scan(buffer.view(-self._margin, buffer.end), -self._margin)
        if not candidates:
            return None
        candidate = max(candidates, key=lambda found: found.likeness)
        arrival, mirrored = self._acquisition.acquire(buffer, candidate), False
        if not (arrival and arrival.certain):
            conjugates = self._padded(slot.conj())
            if (other := self._acquisition.acquire(conjugates, candidate, True)) and other.certain:
                buffer, arrival, mirrored = conjugates, other, True
        if arrival is None:
            return None
        samples = buffer.view(0, buffer.end)
        alignment = self._equaliser.track(samples, 1, arrival.alignment(head.cp_len, 0))
        heard = self._equaliser.equalise(samples, 1, alignment)
        # A weaker request in the same slot looks like an echo, and must not push the true path to the edge.
        window = max(arrival.window(air.cp_len), arrival.strongest + air.cp_len)
        window = min(window, arrival.strongest + 1.8 * air.cp_len)
        return HeardRequest(
            first_message(heard, self._size),
            round(window - window_offset(air)),
            Levels.of(heard, 0, air.num_subcarriers / 2, alignment.gain),
            mirrored,
        )
