"""What an access point says in the head of each downlink frame, after that frame's own plan."""

from collections.abc import Mapping
from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

from ...allocation.maps import SubcarrierMap
from ...phy.air import MAX_FRAME_BLOCKS, AirConfig
from ...phy.format.bitfields import BitReader, BitWriter
from ...phy.format.header_fields import Plan, plan_to_bytes, read_plan
from ...phy.format.mcs import Mcs
from ...phy.format.versions import is_two_way, numbered_scheme
from ...transport.combining import KEPT, MAX_AGE, ONCE, SCATTERED, Transmission
from .fields import (
    CELL_VERSION,
    NONCE_BITS,
    RUN_BITS,
    SCHEME_BITS,
    SCHEME_NUMBERS,
    SIZE_BITS,
    USER_BITS,
    check_version,
)
from .layout import DEFAULT_ROUND_TRIP, MAX_GRANT_DELAY, MAX_ROUND_TRIP, MAX_SLOTS, FrameLayout, Split
from .power import ATTENUATION_STEP_DB

GRANTED, GONE = "granted", "gone"
REFUSALS = ("overload", "fragmentation", "invalid", "id in use", "too narrow", "beacon full")
_ANSWERS = (GRANTED, *REFUSALS, GONE)
MAX_CELL_ID = 65535
MAX_NOTICES = 8
MAX_ADVANCE = 32767  # samples
FREQUENCY_UNIT = 2.0**-23  # cycles a sample: a tenth of the finest correction, at M = 1024
MAX_FREQUENCY = 1 << 21  # in that unit
MAX_ATTENUATION_DB = 90
MAX_CROWD = 17  # more than there can be stations
# A member is asked for a word after so many frames of silence, or after so many for each member there is.
_QUIET_FRAMES, _QUIET_FRAMES_EACH = 256, 4
_FIRST_TRANSMISSIONS = (KEPT, ONCE, SCATTERED)
_BLOCKS_BITS, _ANSWER_BITS, _VERSIONS = 10, 3, 4
_SPLIT = MAX_SLOTS + 1  # in the place of the number of slots, which then comes after a split


def quiet_frames(census: int) -> int:
    """For which a member may be left alone, in a cell whose beacons have this `census`."""
    return max(_QUIET_FRAMES, _QUIET_FRAMES_EACH << census)


class Notice(NamedTuple):
    """The answer to a station's last wishes, with corrections. They are totals, so repeats do no harm."""

    user: int
    nonce: int
    size: int  # that it asked for
    answer: str
    advance: int = 0  # samples
    frequency: int = 0  # in FREQUENCY_UNIT, to add to its carrier
    unheard: bool = False  # its bodies do not arrive, so it is to send a request


class Grant(NamedTuple):
    """How a user of the uplink's map is to send."""

    required: bool  # or else it stays silent if it has nothing to say
    attenuation_db: int  # by which it turns its power down
    how: Transmission


class Beacon(NamedTuple):
    cell_id: int
    run: int  # drawn when the access point starts, so that a restart and a neighbour are both known
    layout: FrameLayout
    crowd: int  # a slot is to be taken with a chance of 2 ** -crowd
    census: int  # the cell has fewer than 2 ** census members
    downlink: Plan  # of this frame's body; it lies in the header, before the beacon
    transmissions: Mapping[int, Transmission]  # for each of that plan's users
    uplink: Plan
    grants: Mapping[int, Grant]  # for each of that plan's users
    notices: tuple[Notice, ...] = ()

    def tag(self, frame: int) -> int:
        """By which a request names the cell, and the frame, whose slot it is in."""
        return (self.run + 251 * self.cell_id + frame) % (1 << RUN_BITS)

    def to_bytes(self) -> bytes:
        writer, layout = BitWriter(), self.layout
        writer.fixed(CELL_VERSION, 8)
        writer.fixed(self.run, RUN_BITS)
        writer.fixed(layout.air.frame_blocks - 1, _BLOCKS_BITS)
        writer.fixed(layout.long_slot, 1)
        round_trip = 0 if layout.round_trip == DEFAULT_ROUND_TRIP else layout.round_trip + 1
        for number in (self.cell_id, layout.grant_delay - 2, round_trip):
            writer.number(number)
        if layout.split:
            writer.number(_SPLIT)
            for blocks in layout.split:
                writer.fixed(blocks, _BLOCKS_BITS)
        for number in (layout.short_slots, self.crowd, self.census):
            writer.number(number)
        for how in self.transmissions.values():
            writer.number(_transmission_code(how, layout.grant_delay))
        writer.number(len(self.notices))
        for notice in self.notices:
            _write_notice(writer, notice)
        writer.number(len(self.grants))
        shared = self.uplink.map is self.downlink.map or self.uplink.map == self.downlink.map
        writer.fixed(shared, 1 if self.grants else 0)
        for user, grant in self.grants.items():
            if shared:
                scheme = self.uplink.schemes[user]
                writer.fixed(other := scheme != self.downlink.schemes[user], 1)
                writer.fixed(SCHEME_NUMBERS[scheme], SCHEME_BITS * other)
            writer.fixed(grant.required, 1)
            writer.number(grant.attenuation_db // ATTENUATION_STEP_DB)
            writer.number(_transmission_code(grant.how, layout.grant_delay))
        return writer.to_bytes() + (plan_bytes(self.uplink) if self.grants and not shared else b"")

    @classmethod
    def from_bytes(cls, data: bytes, air: AirConfig, downlink: Plan) -> "Beacon":
        if not data or is_two_way(data):
            raise ValueError("the signal is a link, not a cell")
        check_version(data[0], "access point", "station")
        reader = BitReader(data[1:])
        run, blocks, long_slot = reader.fixed(RUN_BITS), reader.fixed(_BLOCKS_BITS) + 1, bool(reader.fixed(1))
        cell_id, grant_delay = reader.number(MAX_CELL_ID), 2 + reader.number(MAX_GRANT_DELAY - 2)
        round_trip = (reader.number(MAX_ROUND_TRIP + 1) or DEFAULT_ROUND_TRIP + 1) - 1
        slots, split = reader.number(_SPLIT), None
        if slots == _SPLIT:
            split = Split(reader.fixed(_BLOCKS_BITS), reader.fixed(_BLOCKS_BITS))
            slots = reader.number(MAX_SLOTS)
        layout = FrameLayout(_with_blocks(air, blocks), grant_delay, round_trip, slots, long_slot, split)
        if not layout.fits:
            raise ValueError("the beacon's slots do not fit these air settings")
        crowd, census = reader.number(MAX_CROWD), reader.number(MAX_CROWD)
        transmissions = {user: _read_transmission(reader, grant_delay) for user in downlink.schemes}
        notices = tuple(_read_notice(reader) for _ in range(reader.number(MAX_NOTICES)))
        uplink, grants = _read_uplink(reader, data[1:], layout, downlink)
        for plan, hows in (downlink, transmissions.values()), (uplink, [g.how for g in grants.values()]):
            if any(
                not m.bits or (how.kept and not m.ldpc)
                for m, how in zip(plan.schemes.values(), hows, strict=True)
            ):
                raise ValueError("the beacon asks for what a scheme cannot do")
        return cls(cell_id, run, layout, crowd, census, downlink, transmissions, uplink, grants, notices)


def plan_bytes(plan: Plan) -> bytes:
    return _plan_bytes(plan.map, plan.cp_len, tuple(plan.schemes.values()), plan.pilot_spacing)


@lru_cache(maxsize=256)
def _plan_bytes(layout: SubcarrierMap, cp_len: int, schemes: tuple[Mcs, ...], pilot_spacing: int) -> bytes:
    return plan_to_bytes(
        Plan(layout, cp_len, dict(zip(layout.users, schemes, strict=True)), pilot_spacing), 2
    )


_read_plan = lru_cache(maxsize=64)(read_plan)


@lru_cache(maxsize=16)
def _with_blocks(air: AirConfig, blocks: int) -> AirConfig:
    return replace(air, frame_blocks=min(blocks, MAX_FRAME_BLOCKS))


def _read_uplink(
    reader: BitReader, data: bytes, layout: FrameLayout, downlink: Plan
) -> tuple[Plan, dict[int, Grant]]:
    air, count = layout.air, reader.number(layout.air.num_subcarriers)
    if not count:
        return downlink._replace(map=_emptied(downlink.map), schemes={}), {}
    shared, schemes, grants = reader.fixed(1), dict(downlink.schemes), []
    if shared and count != len(schemes):
        raise ValueError("the beacon's grants do not match its map")
    for index in range(count):
        if shared and reader.fixed(1):
            schemes[downlink.map.users[index]] = numbered_scheme(reader.fixed(SCHEME_BITS))
        required, attenuation_db = (
            bool(reader.fixed(1)),
            ATTENUATION_STEP_DB * reader.number(MAX_ATTENUATION_DB // ATTENUATION_STEP_DB),
        )
        grants.append(Grant(required, attenuation_db, _read_transmission(reader, layout.grant_delay)))
    plan = downlink._replace(schemes=schemes) if shared else _read_plan(data[reader.bytes_read :], 2)[0]
    if len(plan.schemes) != count or plan.map.num_subcarriers != air.num_subcarriers:
        raise ValueError("the beacon's grants do not match its map")
    return plan, dict(zip(plan.schemes, grants, strict=True))


@lru_cache(maxsize=16)
def _emptied(layout: SubcarrierMap) -> SubcarrierMap:
    return SubcarrierMap(layout.num_subcarriers, {}, factors=layout.factors, reserved=layout.reserved)


def _transmission_code(how: Transmission, grant_delay: int) -> int:
    """No repeat comes sooner than a round trip after the first."""
    if not how.age:
        return _FIRST_TRANSMISSIONS.index(how)
    return len(_FIRST_TRANSMISSIONS) + _VERSIONS * (how.age - 2 * grant_delay) + how.version


def _read_transmission(reader: BitReader, grant_delay: int) -> Transmission:
    code = reader.number(_VERSIONS * (MAX_AGE + 2))
    if code < len(_FIRST_TRANSMISSIONS):
        return _FIRST_TRANSMISSIONS[code]
    age, version = divmod(code - len(_FIRST_TRANSMISSIONS), _VERSIONS)
    return Transmission(True, True, age + 2 * grant_delay, version)


def _write_notice(writer: BitWriter, notice: Notice) -> None:
    writer.fixed(notice.user, USER_BITS)
    writer.fixed(notice.nonce, NONCE_BITS)
    writer.fixed(notice.size, SIZE_BITS)
    writer.fixed(_ANSWERS.index(notice.answer), _ANSWER_BITS)
    writer.fixed(notice.unheard, 1)
    for value in (notice.advance, notice.frequency):
        writer.number(2 * abs(value) - (value > 0))


def _read_notice(reader: BitReader) -> Notice:
    names = reader.fixed(USER_BITS), reader.fixed(NONCE_BITS), reader.fixed(SIZE_BITS)
    answer, unheard = _ANSWERS[reader.fixed(_ANSWER_BITS)], bool(reader.fixed(1))
    codes = reader.number(2 * MAX_ADVANCE), reader.number(2 * MAX_FREQUENCY)
    advance, frequency = ((code + 1) // 2 if code % 2 else -code // 2 for code in codes)
    return Notice(*names, answer, advance, frequency, unheard)
