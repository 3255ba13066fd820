"""A request on the air: a head with one message, from a station whose distance is not yet known."""

from dataclasses import dataclass
from typing import NamedTuple

from ... import _kernels
from ..air import AirConfig
from ..format.head_layout import ONE_GROUP, PREAMBLE_BLOCKS, Head
from ..format.spread_head import REQUEST_PERIODS, SpreadHead
from ..format.uplink_timing import window_offset
from ..waveform import Samples
from .antennas import padded, rows_of
from .cleaning.span_cleaner import SpanCleaner
from .head.head_equaliser import HeadEqualiser, first_message
from .head.preamble_timing import Acquisition, Arrival
from .head.run_search import RunSearch, run_look_back
from .head.spread_reader import HeardHead, SpreadReader
from .heard_frame import measured_snr_db
from .sample_buffer import SampleBuffer, Waiting


@dataclass(slots=True)
class Levels:
    """A sender's powers at the receiver's input."""

    total: float  # of its subcarriers, added up as if there were M in the band
    noise: float  # on one subcarrier
    snr_db: float

    @classmethod
    def of(cls, heard: _kernels.Equalised, index: int, subcarriers: float, gain: float) -> "Levels":
        signal, noise = heard.signal[index] / gain**2, heard.noise[index] / gain**2
        return cls(signal * subcarriers, noise, measured_snr_db(signal, noise))


class HeardRequest(NamedTuple):
    message: bytes
    advance: int  # samples by which its sender must go early, for its paths to fall well inside the prefix
    levels: Levels
    frequency: float  # cycles a sample
    centre: float  # the mean of its paths, in samples from the slot's start, once it goes early by `advance`
    mirrored: bool = False  # I and Q are the other way round from what the cleaner takes them to be


class SlotReceiver:
    def __init__(self, air: AirConfig, message_size: int, cleaner: SpanCleaner) -> None:
        self._cleaner = cleaner
        self._air, self._size = air, message_size
        self._head, self._spread = Head(air), SpreadHead(air)
        self._equaliser = HeadEqualiser(air, self._head)
        self._acquisition = Acquisition(air, self._head)
        self._margin = (PREAMBLE_BLOCKS + 2) * self._acquisition.block

    def receive(self, slot: Samples) -> HeardRequest | None:
        """What the strongest sender in a slot seems to say, or None if there is none."""
        slot = self._cleaner.head(slot)
        return self._receive_short(slot) if self._air.head_length == 1 else self._receive_spread(slot)

    def _padded(self, slot: Samples) -> SampleBuffer:
        buffer = SampleBuffer(2 * self._margin, len(rows_of(slot)))
        buffer.append(padded(slot, 0, self._margin))
        return buffer

    def _receive_short(self, slot: Samples) -> HeardRequest | None:
        detector = self._acquisition.detector(antennas=len(rows_of(slot)))
        candidates = detector.scan(padded(slot, self._margin, self._margin), -self._margin)
        if not candidates:
            return None
        buffer = self._padded(slot)
        candidate = max(candidates, key=lambda found: found.likeness)
        arrival, mirrored = self._acquisition.acquire(buffer, candidate), False
        if not (arrival and arrival.certain):
            conjugates = self._padded(slot.conj())
            if (other := self._acquisition.acquire(conjugates, candidate, True)) and other.certain:
                buffer, arrival, mirrored = conjugates, other, True
        if arrival is None:
            return None
        samples = buffer.view(0, buffer.end)
        alignment = self._equaliser.track(samples, ONE_GROUP, arrival.alignment(self._head.cp_len, 0))
        heard = self._equaliser.equalise(samples, ONE_GROUP, alignment)
        levels = Levels.of(heard, 0, self._air.num_subcarriers / 2, alignment.gain)
        request = self._heard(first_message(heard, self._size), arrival, levels, alignment.frequency)
        return request._replace(mirrored=mirrored)

    def _ended(self, slot: Samples) -> SampleBuffer:
        buffer = SampleBuffer(run_look_back(self._air, self._spread), len(rows_of(slot)))
        buffer.append(slot)
        buffer.ended = True
        return buffer

    def _receive_spread(self, slot: Samples) -> HeardRequest | None:
        air, layout, buffer = self._air, self._spread, self._ended(slot)
        runs = RunSearch(air, layout, buffer, air.head_length).scan(buffer.end)
        if not runs:
            return None
        found = max(runs, key=lambda found: found.run.share)
        reader = SpreadReader(air, layout, self._ended(slot.conj()) if found.run.mirrored else buffer)
        try:
            next(reader.read(found, self._read))  # it never waits, since the buffer has ended
        except StopIteration as finished:
            request: HeardRequest | None = finished.value
            return request and request._replace(mirrored=found.run.mirrored)
        except ValueError:
            pass
        return None

    def _read(self, head: HeardHead) -> Waiting[HeardRequest | None]:
        if head.head_length != self._air.head_length:
            return None
        yield from head.refine()
        message = yield from head.read(self._size, REQUEST_PERIODS * head.head_length)
        signal, noise = head.signal_and_noise()
        # As a short head would show them: on half of the subcarriers, with two samples a chip.
        levels = Levels(2 * self._air.num_subcarriers * signal, noise, measured_snr_db(4 * signal, noise))
        return self._heard(message, head.arrival, levels, head.channel.frequency)

    def _heard(self, message: bytes, arrival: Arrival, levels: Levels, frequency: float) -> HeardRequest:
        cp_len = self._air.cp_len
        # A weaker request in the same slot looks like an echo, and must not push the true path to the edge.
        window = min(
            max(arrival.window(cp_len), arrival.strongest + cp_len), arrival.strongest + 1.8 * cp_len
        )
        advance = round(window - window_offset(self._air))
        return HeardRequest(message, advance, levels, frequency, arrival.centre - advance)
