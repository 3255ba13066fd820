"""Waits for a body's samples, and follows its pilots to refine the carrier and the clock."""

from collections.abc import Sequence
from typing import NamedTuple

from .... import _kernels
from ...air import AirConfig
from ...format.body_layout import Body
from ...format.pulse import tail_chips
from ...waveform import Samples
from ..head.header_reader import Header
from ..head.preamble_timing import Arrival
from ..sample_buffer import SampleSource, Waiting
from .body_equaliser import equalise, track
from .radio_faults import RadioFaults


class TrackedBody(NamedTuple):
    body: Body
    blocks: int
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
        self._air, self._buffer = air, buffer
        self._radio_faults = RadioFaults()

    def follow(self, header: Header, body: Body, arrival: Arrival, origin: int) -> Waiting[TrackedBody]:
        air, blocks, untracked = self._air, header.lead.blocks, header.alignment
        chips = blocks * air.block_chips
        window = arrival.window(air.cp_len) - arrival.centre
        untracked.start = header.body_start + window - origin
        untracked.drift = header.drift  # a short head's own estimate is too rough to stretch over a body
        samples = yield from self._buffer.wait_for_blocks(origin, untracked, chips, air.cp_len)
        self._radio_faults.correct(
            samples[..., round(arrival.centre) - origin + 4 * tail_chips(air) :], untracked
        )
        alignment, unbroken = track(body, samples, blocks, untracked)
        samples = yield from self._buffer.wait_for_blocks(origin, alignment, chips, air.cp_len)
        return TrackedBody(
            body,
            blocks,
            samples,
            origin,
            header.body_start,
            window,
            untracked,
            alignment,
            unbroken,
            arrival.beam,
        )
