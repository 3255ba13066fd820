"""Reads the header that follows a preamble: first the lead, which says how long the rest is."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

from .... import _kernels
from ...air import AirConfig
from ...format.body_layout import Body
from ...format.head_layout import LEAD_BLOCKS, ONE_GROUP, Head, HeadShape
from ...format.header_fields import LEAD_SIZE, Lead, Plan, read_plan, split_description
from ...format.spread_head import MAX_DESCRIPTION_CHIPS, SpreadHead
from ...format.versions import UnknownVersion
from ...waveform import Samples
from ..sample_buffer import SampleSource, Waiting
from .head_equaliser import HeadEqualiser, first_message, second_message
from .preamble_timing import Arrival
from .run_search import FoundRun
from .spread_reader import HeardHead, SpreadReader

_MAX_SHORT_HEAD_CHIPS = 1 << 21  # more than format 1's longest
_HOPELESS = 1.0  # the Eb/N0, as a ratio, below which a lead is not worth decoding
# An unknown version has no description to bear it out, and may be a CRC that passed by chance. So it is
# believed only if a short lead has this likeness to its symbols, or a spread head this share of the power.
_CLEAR_LEAD, _STRONG_SHARE = 0.7, 0.2


class OtherSettings(ValueError):
    """The header is whole, but not for this receiver's air settings."""


class Header(NamedTuple):
    lead: Lead
    plan: Plan
    control: bytes
    body: Body | None  # None if the map has no users
    alignment: _kernels.Alignment  # of the head, as its pilots refined it
    body_start: float  # the sample at which the body's first chip peaks
    drift: float = 0.0  # the clock's; a short head's estimate is too rough to stretch over a body


class _Layout(NamedTuple):
    version: int
    plan_bytes: bytes
    plan: Plan
    body: Body | None


class SpreadHeader(NamedTuple):
    header: Header
    arrival: Arrival
    origin: int  # the sample from which the header's alignment counts
    likeness: float  # that a short head would have had


class HeaderReader:
    def __init__(self, air: AirConfig, head: Head, buffer: SampleSource) -> None:
        self._air, self._head, self._buffer = air, head, buffer
        self._equaliser = HeadEqualiser(air, head)
        self._spread = SpreadHead(air)
        self._spread_reader = SpreadReader(air, self._spread, buffer)
        self._version = 1  # of the last short head, which the next one probably shares
        self._layout: _Layout | None = None

    def read(self, arrival: Arrival, origin: int) -> Waiting[Header]:
        """Reads a short head from sample `origin` on. Raises ValueError if the header is bad."""
        head, equaliser, buffer = self._head, self._equaliser, self._buffer
        alignment = arrival.alignment(head.cp_len, origin)
        samples = yield from buffer.wait_for_blocks(origin, alignment, head.length(ONE_GROUP), head.cp_len)
        clear = self._clear_lead(samples, alignment, arrival.beam) if arrival.certain else None
        lead = clear or self._short_lead(equaliser.equalise(samples, ONE_GROUP, alignment))

        shape = head.shape(lead.version, lead.size, lead.strength)
        if not shape.second or head.length(shape) > _MAX_SHORT_HEAD_CHIPS:
            raise ValueError("no description is that long")
        samples = yield from buffer.wait_for_blocks(origin, alignment, head.length(shape), head.cp_len)
        layout, control, alignment = self._description(
            samples, lead, shape, alignment, arrival.beam if clear else None
        )
        body_start = arrival.centre + 2 * head.length(shape) * (1 + alignment.drift)
        return Header(lead, layout.plan, control, layout.body, alignment, body_start)

    def read_run(self, found: FoundRun) -> Waiting[SpreadHeader | None]:
        """Reads a spread head, if this is the run of one. Raises ValueError if the header is bad."""
        return self._spread_reader.read(found, self._spread_header)

    def _spread_header(self, head: HeardHead) -> Waiting[SpreadHeader | None]:
        lead = yield from self._spread_lead(head)
        if lead is None:
            return None
        periods = self._spread.description_periods(lead.size, lead.strength)
        if periods * self._spread.period > MAX_DESCRIPTION_CHIPS:
            return None
        if head.may_slip(periods):
            yield from head.refine()
        description = yield from head.read(lead.size, periods)
        try:
            layout, control = self._open(description, lead.version)
        except OtherSettings:
            raise
        except ValueError:
            return None
        head.accept(description, periods)
        if head.may_slip(0):
            yield from head.refine()

        arrival, drift = head.arrival, head.channel.drift
        origin = math.floor(arrival.earliest)
        body_start = arrival.centre + 2 * head.chips * (1 + drift)
        header = Header(
            lead, layout.plan, control, layout.body, arrival.alignment(0, origin), body_start, drift
        )
        return SpreadHeader(header, arrival, origin, (head.channel.share / (2 - head.channel.share)) ** 2)

    def _clear_lead(
        self, samples: Samples, alignment: _kernels.Alignment, beam: Sequence[complex]
    ) -> Lead | None:
        """None unless the head is strong and steady, and this lead is of the same version as the last."""
        blocks = LEAD_BLOCKS[self._version]
        found = self._equaliser.read_if_clear(samples, ONE_GROUP, alignment, beam, LEAD_SIZE, 0, blocks)
        try:
            lead = Lead.from_bytes(found[0]) if found else None
        except ValueError:
            return None
        return lead if lead and lead.version == self._version else None

    def _description(
        self,
        samples: Samples,
        lead: Lead,
        shape: HeadShape,
        alignment: _kernels.Alignment,
        clear_in: Sequence[complex] | None,
    ) -> tuple[_Layout, bytes, _kernels.Alignment]:
        """Also gives the control bytes, and the alignment as the pilots refine it.

        `clear_in` is the beam in which the lead was read the quick way, if it was.
        """
        equaliser = self._equaliser
        if clear_in is not None and (
            found := equaliser.read_if_clear(samples, shape, alignment, clear_in, lead.size, *shape)
        ):
            try:
                return *self._open(found[0], lead.version), found[1]
            except ValueError:
                pass  # a pulse between two pilots, perhaps, which the full equaliser allows for
        alignment = equaliser.track(samples, shape, alignment)
        description = second_message(equaliser.equalise(samples, shape, alignment), lead.size, shape)
        return *self._open(description, lead.version), alignment

    def _short_lead(self, heard: _kernels.Equalised) -> Lead:
        """The formats' leads differ in how often they are repeated, so a strong one is read as either."""
        for version in (self._version, 3 - self._version):
            message = first_message(heard, LEAD_SIZE, LEAD_BLOCKS[version])
            try:
                lead = Lead.from_bytes(message)
            except UnknownVersion:
                if self._equaliser.likeness(heard, message) > _CLEAR_LEAD:
                    raise
            except ValueError:
                pass
            else:
                self._version = lead.version
                return lead
        raise ValueError("bad lead")

    def _spread_lead(self, head: HeardHead) -> Waiting[Lead | None]:
        """A longer lead only repeats a shorter one, so each length is tried in turn."""
        layout = self._spread
        yield from head.refine()
        lengths = layout.possible_lead_periods(head.head_length)
        for periods in lengths:
            if (
                periods < lengths[-1]
                and 2 * layout.copies(LEAD_SIZE, periods) * head.channel.share < _HOPELESS
            ):
                continue
            message = yield from head.read(LEAD_SIZE, periods)
            try:
                lead = Lead.from_bytes(message)
            except UnknownVersion:
                if head.channel.share > _STRONG_SHARE:
                    raise
            except ValueError:
                pass
            else:
                if lead.version == 2 and lead.size:
                    head.accept(message, layout.lead_periods(head.head_length, lead.strength))
                    return lead
        return None

    def _open(self, description: bytes, version: int) -> tuple[_Layout, bytes]:
        """Also gives the control bytes."""
        content, control = split_description(description, version)
        layout = self._layout
        if layout is None or layout.version != version or not content.startswith(layout.plan_bytes):
            (plan, size), air = read_plan(content, version), self._air
            if (plan.map.num_subcarriers, plan.cp_len) != (air.num_subcarriers, air.cp_len):
                raise OtherSettings(
                    f"the signal has M = {plan.map.num_subcarriers} and a prefix of {plan.cp_len} chips, "
                    f"but the receiver is set to M = {air.num_subcarriers} and {air.cp_len}"
                )
            air = replace(air, pilot_spacing=plan.pilot_spacing)
            body = Body(air, plan.map, plan.schemes) if plan.schemes else None
            layout = self._layout = _Layout(version, content[:size], plan, body)
        return layout, control if version == 1 else content[len(layout.plan_bytes) :]
