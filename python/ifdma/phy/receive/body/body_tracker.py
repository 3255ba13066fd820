"""Waits for a body's samples, and follows its pilots to refine the carrier and the clock."""

from collections.abc import Sequence
from dataclasses import dataclass

from .... import _kernels
from ...air import AirConfig
from ...format.body_layout import Body
from ...format.pulse import tail_chips
from ...waveform import Samples
from ..head.header_reader import Header
from ..head.preamble_timing import Arrival
from ..sample_buffer import SampleSource, Waiting, covering
from .body_equaliser import equalise, spectra


@dataclass(slots=True)
class TrackedBody:
    body: Body
    blocks: int
    pattern: _kernels.Pattern
    samples: Samples  # a view of the buffer, from `origin` on
    origin: int
    first_chip: float  # the sample of the stream at which it peaks
    window: float  # samples from a block's first chip to its transform
    untracked: _kernels.Alignment  # from the head alone
    alignment: _kernels.Alignment
    unbroken: bool  # every pilot was where it should be
    beam: Sequence[complex]  # in which its head was clearest

    def equalise(self) -> _kernels.Equalised:
        return equalise(self.body, self.samples, self.blocks, self.alignment, one_sender=True)


class BodyTracker:
    def __init__(self, air: AirConfig, buffer: SampleSource) -> None:
        self._buffer, self._cp_len, self._tails = buffer, air.cp_len, 4 * tail_chips(air)
        self._spectra = spectra(air.num_subcarriers, air.cp_len, air.rolloff)
        self._radio_faults = _kernels.RadioFaults()

    def follow(self, header: Header, body: Body, arrival: Arrival, origin: int) -> Waiting[TrackedBody]:
        blocks, window = header.lead.blocks, arrival.window(self._cp_len) - arrival.centre
        start, length = header.body_start + window - origin, blocks * body.block_samples
        # The last window ends a prefix before the next would start.
        needed = start + length * (1 + header.drift) - 2 * self._cp_len
        samples = yield from self._buffer.wait_for(origin, needed)
        untracked = _kernels.Alignment(start, header.frequency, header.drift)
        self._radio_faults.correct(samples[..., round(arrival.centre) - origin + self._tails :], untracked)
        pattern = body.pattern(blocks)
        alignment, unbroken = body.kernel.track(self._spectra, pattern, samples, untracked)
        needed = start + length * (1 + alignment.drift) - 2 * self._cp_len
        if covering(needed) != samples.shape[-1]:
            samples = yield from self._buffer.wait_for(origin, needed)
        return TrackedBody(
            body,
            blocks,
            pattern,
            samples,
            origin,
            header.body_start,
            window,
            untracked,
            alignment,
            unbroken,
            arrival.beam,
        )
