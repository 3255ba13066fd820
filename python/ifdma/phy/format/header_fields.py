"""What a frame's header says, as bytes. docs/specs/air-format.md specifies the fields."""

import math
from binascii import crc_hqx
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...allocation.maps import MAX_COUNT, Stream, SubcarrierMap
from ..air import DEFAULT_PILOT_SPACING, MAX_FRAME_BLOCKS
from .bitfields import BitReader, BitWriter
from .body_layout import MIN_BLOCKS
from .mcs import Mcs
from .packets import CRC_SIZE, with_crc, without_crc
from .versions import UnknownVersion, numbered_scheme, scheme_number

LEAD_SIZE = 8
MAX_REPEATS = 4  # in format 1
MAX_STRENGTH = 31  # in format 2
_MAX_SIZE = {1: 0x3FFF, 2: 0x1FFF}  # of a description, by version
_MAX_SHORT_CONTENT = 14  # bytes that format 2 guards with the shorter CRC
_USUAL_PREFIX = 16
_FREE, _RESERVED, _SPLIT, _STREAM = range(4)


def coded_bits(size: int) -> int:
    """In the codeword of a header's message of `size` bytes."""
    return 16 * size + 12


def copies(strength: int) -> float:
    """Of a codeword, in format 2. Each step of strength adds about 1 dB."""
    return ((3 + strength % 3) << strength // 3) / 3


def description_slots(size: int, strength: int) -> int:
    """The fewest coded bits that a description fills in format 2."""
    return math.ceil(coded_bits(size) * round(3 * copies(strength)) / 3)


def _with_short_crc(data: bytes) -> bytes:
    return data + crc_hqx(data, 0xFFFF).to_bytes(2, "big")


def _without_short_crc(data: bytes) -> bytes | None:
    return None if crc_hqx(data, 0xFFFF) else data[:-2]


class Lead(NamedTuple):
    """The part of a header that has a fixed size, and tells how to read the rest."""

    frame: int
    blocks: int  # in the body
    size: int  # of the description, in bytes
    strength: int  # of the description: in format 1, the copies of its codeword
    version: int = 1

    def to_bytes(self) -> bytes:
        if self.size > _MAX_SIZE[self.version]:
            raise ValueError(
                f"a header's description may have {_MAX_SIZE[self.version]} bytes, not {self.size}"
            )
        fields = self.version << 44 | self.frame % 65536 << 28
        if self.version == 1:
            fields |= self.blocks << 16 | self.size << 2 | self.strength - 1
        else:
            fields |= max(self.blocks - 3, 0) << 18 | self.size << 5 | self.strength
        return _with_short_crc(fields.to_bytes(LEAD_SIZE - 2, "big"))

    @classmethod
    def from_bytes(cls, data: bytes) -> "Lead":
        content = _without_short_crc(data)
        if content is None:
            raise ValueError("bad CRC")
        fields = int.from_bytes(content, "big")
        version, frame = fields >> 44, fields >> 28 & 0xFFFF
        if version == 1:
            lead = cls(frame, fields >> 16 & 0xFFF, fields >> 2 & _MAX_SIZE[1], (fields & 3) + 1)
        elif version == 2:
            blocks = fields >> 18 & 0x3FF
            lead = cls(frame, blocks and blocks + 3, fields >> 5 & _MAX_SIZE[2], fields & MAX_STRENGTH, 2)
        else:
            raise UnknownVersion(version)
        if lead.blocks > MAX_FRAME_BLOCKS or 0 < lead.blocks < MIN_BLOCKS:
            raise ValueError(f"no body has {lead.blocks} blocks")
        return lead


class Plan(NamedTuple):
    """How a body is laid out."""

    map: SubcarrierMap
    cp_len: int
    schemes: Mapping[int, Mcs]
    pilot_spacing: int = DEFAULT_PILOT_SPACING


def join_description(plan: bytes, control: bytes = b"", version: int = 1) -> bytes:
    if version == 1:
        return with_crc(len(control).to_bytes(2, "big") + control + plan)
    content = plan + control
    return _with_short_crc(content) if len(content) <= _MAX_SHORT_CONTENT else with_crc(content)


def description_size(plan: bytes, control_size: int, version: int) -> int:
    size = len(plan) + control_size
    return size + (2 + CRC_SIZE if version == 1 else 2 if size <= _MAX_SHORT_CONTENT else CRC_SIZE)


def split_description(description: bytes, version: int = 1) -> tuple[bytes, bytes]:
    """The bytes that begin with the plan, and the control bytes, unless they follow it as in format 2."""
    short = version == 2 and len(description) <= _MAX_SHORT_CONTENT + 2
    content = _without_short_crc(description) if short else without_crc(description)
    if content is None:
        raise ValueError("bad CRC")
    if version == 2:
        return content, b""
    end = 2 + int.from_bytes(content[:2], "big")
    return content[end:], content[2:end]


def plan_to_bytes(plan: Plan, version: int = 1) -> bytes:
    """Format 2 has a flag before most fields, which stands for the usual value."""
    subcarrier_map, writer = plan.map, BitWriter()

    def flag(usual: bool) -> bool:
        if version == 2:
            writer.fixed(usual, 1)
        return usual and version == 2

    factors = subcarrier_map.factors
    if flag(set(factors) == {2}):
        writer.fixed(len(factors) - 4, 3)
    else:
        writer.number(len(factors))
        for factor in factors:
            writer.number(factor - 2)
    if not flag(plan.cp_len == _USUAL_PREFIX):
        writer.number(plan.cp_len)
    if version == 2 and not flag(plan.pilot_spacing == DEFAULT_PILOT_SPACING):
        writer.fixed(plan.pilot_spacing - 1, 4)
    writer.number(subcarrier_map.epoch)
    writer.number(len(subcarrier_map.users))
    previous = -1
    for user in subcarrier_map.users:
        writer.number(user - previous - 1)
        if previous < 0 or not flag(plan.schemes[user] == plan.schemes[previous]):
            writer.fixed(scheme_number(plan.schemes[user]), 4 + version)
        previous = user
    reserved = set(subcarrier_map.reserved)
    for kind, index in _tree(subcarrier_map, set() if flag(reserved == {0}) else reserved):
        writer.fixed(kind, 2)
        if kind == _STREAM:
            writer.fixed(index, (len(subcarrier_map.users) - 1).bit_length())
    return writer.to_bytes()


def _tree(subcarrier_map: SubcarrierMap, reserved: set[int]) -> Iterator[tuple[int, int]]:
    """The bin tree's nodes, each before its children, with the index of a stream's user."""
    total = subcarrier_map.num_subcarriers
    owners = {
        (stream.size, stream.shift): index
        for index, user in enumerate(subcarrier_map.users)
        for stream in subcarrier_map.streams(user)
    }
    marked = reserved | {shift for _, shift in owners}

    def walk(level: int, size: int, shift: int) -> Iterator[tuple[int, int]]:
        subcarriers = range(shift, total, total // size)
        if (size, shift) in owners:
            yield _STREAM, owners[size, shift]
        elif marked.isdisjoint(subcarriers):
            yield _FREE, 0
        elif reserved.issuperset(subcarriers):
            yield _RESERVED, 0
        else:
            yield _SPLIT, 0
            factor = subcarrier_map.factors[level]
            for child in subcarriers[:factor]:
                yield from walk(level + 1, size // factor, child)

    return walk(0, total, 0)


def read_plan(data: bytes, version: int) -> tuple[Plan, int]:
    """The plan with which `data` begins, and its size in bytes."""
    reader = BitReader(data)

    def flag() -> bool:
        return version == 2 and bool(reader.fixed(1))

    factors = (
        [2] * (reader.fixed(3) + 4) if flag() else [reader.number(1022) + 2 for _ in range(reader.number(10))]
    )
    total = math.prod(factors)
    if not 16 <= total <= 1024:
        raise ValueError(f"no link has M = {total}")
    cp_len = _USUAL_PREFIX if flag() else reader.number(total)
    spacing = DEFAULT_PILOT_SPACING if version == 1 or flag() else reader.fixed(4) + 1
    if spacing < 2:
        raise ValueError("a body of pilots alone")
    epoch = reader.number(MAX_COUNT)
    schemes: dict[int, Mcs] = {}
    user = -1
    for _ in range(reader.number(total)):
        previous, user = user, user + reader.number(65535) + 1
        same = previous >= 0 and flag()
        schemes[user] = schemes[previous] if same else numbered_scheme(reader.fixed(4 + version), version)
    reserved = [0] if flag() else []
    users = dict(zip(schemes, _read_tree(reader, factors, len(schemes), reserved), strict=True))
    subcarrier_map = SubcarrierMap(total, users, factors=factors, reserved=reserved, epoch=epoch)
    return Plan(subcarrier_map, cp_len, schemes, spacing), reader.bytes_read


def _read_tree(reader: BitReader, factors: list[int], users: int, reserved: list[int]) -> list[list[Stream]]:
    """Each user's streams. Adds to `reserved`."""
    total = math.prod(factors)
    streams: list[list[Stream]] = [[] for _ in range(users)]

    def walk(level: int, size: int, shift: int) -> None:
        subcarriers = range(shift, total, total // size)
        kind = reader.fixed(2)
        if kind == _RESERVED:
            reserved.extend(subcarriers)
        elif kind == _STREAM:
            index = reader.fixed((users - 1).bit_length())
            if index >= users:
                raise ValueError("a stream belongs to no user")
            streams[index].append(Stream(size, shift))
        elif kind == _SPLIT:
            if size == 1:
                raise ValueError("a single subcarrier is split")
            for child in subcarriers[: factors[level]]:
                walk(level + 1, size // factors[level], child)

    walk(0, total, 0)
    if not all(streams):
        raise ValueError("a user has no stream")
    return streams
