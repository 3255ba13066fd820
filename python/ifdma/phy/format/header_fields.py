"""What a frame's header says, as bytes. docs/air-format.md specifies the fields."""

import math
from binascii import crc_hqx
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from ...allocation.maps import MAX_COUNT, Stream, SubcarrierMap
from ..air import DEFAULT_PILOT_SPACING, MAX_FRAME_BLOCKS
from .bitfields import BitReader, BitWriter
from .body_layout import MIN_BLOCKS
from .mcs import Mcs
from .packets import with_crc, without_crc
from .versions import AIR_VERSIONS, UnknownVersion, numbered_scheme, scheme_number

LEAD_SIZE = 8
MAX_REPEATS = 4
_FREE, _RESERVED, _SPLIT, _STREAM = range(4)


class Lead(NamedTuple):
    """The part of a header that has a fixed size, and tells how to read the rest."""

    frame: int
    blocks: int  # in the body
    size: int  # of the description, in bytes
    repeats: int  # of the description's codeword
    version: int = 1

    def to_bytes(self) -> bytes:
        fields = self.version << 44 | self.frame % 65536 << 28 | self.blocks << 16 | self.size << 2
        data = (fields | self.repeats - 1).to_bytes(LEAD_SIZE - 2, "big")
        return data + crc_hqx(data, 0xFFFF).to_bytes(2, "big")

    @classmethod
    def from_bytes(cls, data: bytes) -> "Lead":
        if crc_hqx(data, 0xFFFF):
            raise ValueError("bad CRC")
        fields = int.from_bytes(data[:-2], "big")
        if fields >> 44 not in AIR_VERSIONS:
            raise UnknownVersion(fields >> 44)
        lead = cls(
            fields >> 28 & 0xFFFF, fields >> 16 & 0xFFF, fields >> 2 & 0x3FFF, (fields & 3) + 1, fields >> 44
        )
        if lead.blocks > MAX_FRAME_BLOCKS or 0 < lead.blocks < MIN_BLOCKS:
            raise ValueError(f"no body has {lead.blocks} blocks")
        return lead


class Plan(NamedTuple):
    """How a body is laid out."""

    map: SubcarrierMap
    cp_len: int
    schemes: Mapping[int, Mcs]
    pilot_spacing: int = DEFAULT_PILOT_SPACING


def join_description(plan: bytes, control: bytes = b"") -> bytes:
    return with_crc(len(control).to_bytes(2, "big") + control + plan)


def split_description(description: bytes) -> tuple[bytes, bytes]:
    """The plan's bytes, and the control bytes."""
    content = without_crc(description)
    if content is None:
        raise ValueError("bad CRC")
    end = 2 + int.from_bytes(content[:2], "big")
    return content[end:], content[2:end]


def plan_to_bytes(plan: Plan, version: int = 1) -> bytes:
    subcarrier_map = plan.map
    writer = BitWriter()
    writer.number(len(subcarrier_map.factors))
    for factor in subcarrier_map.factors:
        writer.number(factor - 2)
    writer.number(plan.cp_len)
    if version > 1:
        writer.fixed(plan.pilot_spacing - 1, 4)
    writer.number(subcarrier_map.epoch)
    writer.number(len(subcarrier_map.users))
    previous = -1
    for user in subcarrier_map.users:
        writer.number(user - previous - 1)
        writer.fixed(scheme_number(plan.schemes[user]), 4 + version)
        previous = user
    for kind, index in _tree(subcarrier_map):
        writer.fixed(kind, 2)
        if kind == _STREAM:
            writer.fixed(index, (len(subcarrier_map.users) - 1).bit_length())
    return writer.to_bytes()


def _tree(subcarrier_map: SubcarrierMap) -> Iterator[tuple[int, int]]:
    """The bin tree's nodes, each before its children, with the index of a stream's user."""
    total = subcarrier_map.num_subcarriers
    owners = {
        (stream.size, stream.shift): index
        for index, user in enumerate(subcarrier_map.users)
        for stream in subcarrier_map.streams(user)
    }
    reserved = set(subcarrier_map.reserved)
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


def plan_from_bytes(data: bytes, version: int = 1) -> Plan:
    reader = BitReader(data)
    factors = [reader.number(1022) + 2 for _ in range(reader.number(10))]
    total = math.prod(factors)
    if total > 1024:
        raise ValueError(f"M = {total} is too large")
    cp_len = reader.number(total)
    spacing = reader.fixed(4) + 1 if version > 1 else DEFAULT_PILOT_SPACING
    epoch = reader.number(MAX_COUNT)
    schemes: dict[int, Mcs] = {}
    user = -1
    for _ in range(reader.number(total)):
        user += reader.number(65535) + 1
        schemes[user] = numbered_scheme(reader.fixed(4 + version))
    streams: list[list[Stream]] = [[] for _ in schemes]
    reserved: list[int] = []

    def walk(level: int, size: int, shift: int) -> None:
        subcarriers = range(shift, total, total // size)
        kind = reader.fixed(2)
        if kind == _RESERVED:
            reserved.extend(subcarriers)
        elif kind == _STREAM:
            index = reader.fixed((len(schemes) - 1).bit_length())
            if index >= len(schemes):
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
    users = dict(zip(schemes, streams, strict=True))
    return Plan(
        SubcarrierMap(total, users, factors=factors, reserved=reserved, epoch=epoch), cp_len, schemes, spacing
    )
