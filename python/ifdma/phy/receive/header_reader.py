"""Reads the header that follows a preamble: first the lead, which says how long the rest is."""

from dataclasses import replace
from typing import NamedTuple

from ... import _kernels
from ..air import AirConfig
from ..format.body_layout import Body
from ..format.head_layout import Head
from ..format.header_fields import LEAD_SIZE, Lead, Plan, plan_from_bytes, split_description
from .head_equaliser import HeadEqualiser, first_message, second_message
from .preamble_timing import Arrival
from .sample_buffer import SampleSource, Waiting


class OtherSettings(ValueError):
    """The header is whole, but not for this receiver's air settings."""


class Header(NamedTuple):
    lead: Lead
    plan: Plan
    control: bytes
    body: Body | None  # None if the map has no users
    alignment: _kernels.Alignment  # of the head, as its pilots refined it
    body_start: float  # the sample at which the body's first chip peaks


class HeaderReader:
    def __init__(self, air: AirConfig, head: Head, buffer: SampleSource) -> None:
        self._air, self._head, self._buffer = air, head, buffer
        self._equaliser = HeadEqualiser(air, head)
        self._last_plan: tuple[tuple[bytes, int], Plan, Body | None] | None = None

    def read(self, arrival: Arrival, origin: int) -> Waiting[Header]:
        """Reads from sample `origin` on. Raises ValueError if the header is bad."""
        head, equaliser = self._head, self._equaliser
        alignment = arrival.alignment(head.cp_len, origin)
        samples = yield from self._buffer.wait_for_blocks(origin, alignment, head.length(1), head.cp_len)
        lead = Lead.from_bytes(first_message(equaliser.equalise(samples, 1, alignment), LEAD_SIZE))

        groups = head.groups(lead.size, lead.repeats)
        samples = yield from self._buffer.wait_for_blocks(origin, alignment, head.length(groups), head.cp_len)
        alignment = equaliser.track(samples, groups, alignment)
        description = second_message(equaliser.equalise(samples, groups, alignment), lead.size, groups)
        plan_bytes, control = split_description(description)
        plan, body = self._look_up(plan_bytes, lead.version)
        body_start = arrival.centre + 2 * head.length(groups) * (1 + alignment.drift)
        return Header(lead, plan, control, body, alignment, body_start)

    def _look_up(self, plan_bytes: bytes, version: int) -> tuple[Plan, Body | None]:
        if self._last_plan is None or self._last_plan[0] != (plan_bytes, version):
            plan, air = plan_from_bytes(plan_bytes, version), self._air
            if (plan.map.num_subcarriers, plan.cp_len) != (air.num_subcarriers, air.cp_len):
                raise OtherSettings(
                    f"the signal has M = {plan.map.num_subcarriers} and a prefix of {plan.cp_len} chips, "
                    f"but the receiver is set to M = {air.num_subcarriers} and {air.cp_len}"
                )
            air = replace(air, pilot_spacing=plan.pilot_spacing)
            self._last_plan = (
                (plan_bytes, version),
                plan,
                Body(air, plan.map, plan.schemes) if plan.schemes else None,
            )
        return self._last_plan[1:]
