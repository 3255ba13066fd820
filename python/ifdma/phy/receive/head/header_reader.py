"""Reads the header that follows a preamble: first the lead, which says how long the rest is."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

from .... import _kernels
from ...air import AirConfig
from ...format.body_layout import Body
from ...format.head_layout import LEAD_BLOCKS, ONE_GROUP, Head, HeadShape
from ...format.header_fields import LEAD_SIZE, Lead, Plan, read_plan, split_description
from ...format.mcs import BARE_SYMBOLS
from ...format.spread_head import MAX_DESCRIPTION_CHIPS, SpreadHead
from ...format.versions import UnknownVersion
from ...waveform import Samples
from ..sample_buffer import SampleSource, Waiting, covering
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


@dataclass(slots=True)
class Description:
    """What a header says after its lead. Frames that say the same share one."""

    version: int
    sent: bytes
    control: bytes
    plan_bytes: bytes
    plan: Plan
    body: Body | None  # None if the map has no users
    bare: bool  # the body holds a framer's symbols


@dataclass(slots=True)
class Header:
    lead: Lead
    description: Description
    frequency: float  # as the head's pilots refined it
    body_start: float  # the sample at which the body's first chip peaks
    drift: float = 0.0  # the clock's; a short head's estimate is too rough to stretch over a body


@dataclass(slots=True)
class _Form:
    """All that a lead says of its short head."""

    version: int
    size: int
    strength: int
    shape: HeadShape
    samples: int


class SpreadHeader(NamedTuple):
    header: Header
    arrival: Arrival
    origin: int  # the sample from which its frame is read
    likeness: float  # that a short head would have had


class HeaderReader:
    def __init__(self, air: AirConfig, head: Head, buffer: SampleSource) -> None:
        self._air, self._head, self._buffer = air, head, buffer
        self._equaliser = HeadEqualiser(air, head)
        self._spread = SpreadHead(air)
        self._spread_reader = SpreadReader(air, self._spread, buffer)
        self._version = 1  # of the last short head, which the next one probably shares
        self._form: _Form | None = None  # of that head
        self._form_repeats = False  # the head before it had the same
        self._description: Description | None = None

    def read_if_usual(self, arrival: Arrival, origin: int) -> Header | None:
        """What `read` would give, in one step, if the head is clear, all there and formed as the last two."""
        form, cp_len = self._form, self._head.cp_len
        if not (form and self._form_repeats and form.version == self._version and arrival.certain):
            return None
        start = arrival.window(cp_len) - origin
        samples = self._buffer.view(origin, origin + covering(start + form.samples - 2 * cp_len))
        first, second, frequency, drift = self._equaliser.read_if_clear(
            samples, start, arrival, form.shape, form.size
        )
        if first is None or second is None:
            return None
        try:
            lead = Lead.from_bytes(first)
            if lead.size != form.size or lead.strength != form.strength or lead.version != form.version:
                return None
            description = self._open(second, lead.version)
        except ValueError:
            return None
        return Header(lead, description, frequency, arrival.centre + form.samples * (1 + drift))

    def read(self, arrival: Arrival, origin: int) -> Waiting[Header]:
        """Reads a short head from sample `origin` on. Raises ValueError if the header is bad."""
        head, equaliser = self._head, self._equaliser
        start = arrival.window(head.cp_len) - origin
        samples = yield from self._buffer.wait_for(origin, start + 2 * (head.length(ONE_GROUP) - head.cp_len))
        clear = self._clear_lead(samples, start, arrival) if arrival.certain else None
        lead = clear or self._short_lead(
            equaliser.equalise(samples, ONE_GROUP, arrival.alignment(head.cp_len, origin))
        )

        shape = head.shape(lead.version, lead.size, lead.strength)
        if not shape.second or head.length(shape) > _MAX_SHORT_HEAD_CHIPS:
            raise ValueError("no description is that long")
        form = _Form(lead.version, lead.size, lead.strength, shape, 2 * head.length(shape))
        samples = yield from self._buffer.wait_for(origin, start + form.samples - 2 * head.cp_len)
        found = self._clear_description(samples, start, arrival, form) if clear else None
        description, frequency, drift = found or self._full_description(samples, arrival, origin, form)
        self._form, self._form_repeats = form, form == self._form
        return Header(lead, description, frequency, arrival.centre + form.samples * (1 + drift))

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
        message = yield from head.read(lead.size, periods)
        try:
            description = self._open(message, lead.version)
        except OtherSettings:
            raise
        except ValueError:
            return None
        head.accept(message, periods)
        if head.may_slip(0):
            yield from head.refine()

        arrival, drift = head.arrival, head.channel.drift
        origin = math.floor(arrival.earliest)
        body_start = arrival.centre + 2 * head.chips * (1 + drift)
        header = Header(lead, description, arrival.frequency, body_start, drift)
        return SpreadHeader(header, arrival, origin, (head.channel.share / (2 - head.channel.share)) ** 2)

    def _clear_lead(self, samples: Samples, start: float, arrival: Arrival) -> Lead | None:
        """None unless the head is strong and steady, and this lead is of the same version as the last."""
        shape = HeadShape(LEAD_BLOCKS[self._version], 0)
        message, *_ = self._equaliser.read_if_clear(samples, start, arrival, shape, 0)
        try:
            lead = Lead.from_bytes(message) if message else None
        except ValueError:
            return None
        return lead if lead and lead.version == self._version else None

    def _clear_description(
        self, samples: Samples, start: float, arrival: Arrival, form: _Form
    ) -> tuple[Description, float, float] | None:
        """With the frequency and the drift."""
        _, message, frequency, drift = self._equaliser.read_if_clear(
            samples, start, arrival, form.shape, form.size
        )
        try:
            return (self._open(message, form.version), frequency, drift) if message else None
        except ValueError:
            return None  # a pulse between two pilots, perhaps, which the full equaliser allows for

    def _full_description(
        self, samples: Samples, arrival: Arrival, origin: int, form: _Form
    ) -> tuple[Description, float, float]:
        equaliser = self._equaliser
        alignment = equaliser.track(samples, form.shape, arrival.alignment(self._head.cp_len, origin))
        message = second_message(equaliser.equalise(samples, form.shape, alignment), form.size, form.shape)
        return self._open(message, form.version), alignment.frequency, alignment.drift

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

    def _open(self, message: bytes, version: int) -> Description:
        last = self._description
        if last and message == last.sent and version == last.version:
            return last
        content, control = split_description(message, version)
        if last and version == last.version and content.startswith(last.plan_bytes):
            plan_bytes, plan, body, bare = last.plan_bytes, last.plan, last.body, last.bare
        else:
            plan, size = read_plan(content, version)
            plan_bytes, body, bare = (
                content[:size],
                self._body_of(plan),
                BARE_SYMBOLS in plan.schemes.values(),
            )
        if version == 2:
            control = content[len(plan_bytes) :]
        self._description = Description(version, message, control, plan_bytes, plan, body, bare)
        return self._description

    def _body_of(self, plan: Plan) -> Body | None:
        air = self._air
        if (plan.map.num_subcarriers, plan.cp_len) != (air.num_subcarriers, air.cp_len):
            raise OtherSettings(
                f"the signal has M = {plan.map.num_subcarriers} and a prefix of {plan.cp_len} chips, "
                f"but the receiver is set to M = {air.num_subcarriers} and {air.cp_len}"
            )
        air = replace(air, pilot_spacing=plan.pilot_spacing)
        return Body(air, plan.map, plan.schemes) if plan.schemes else None
