"""The label of a framer's frame: its header's control bytes. docs/specs/air-format.md specifies the fields.

A label says which of the modulator's blocks the frame holds, and at what level. It also lists the maps that
came just before, so that a receiver which lost frames knows how many symbols each user had in them.
"""

from itertools import pairwise
from typing import NamedTuple

from ...allocation.maps import MAX_COUNT, SubcarrierMap
from ..waveform import SCALINGS
from .bitfields import BitReader, BitWriter
from .header_fields import Plan, plan_to_bytes, read_plan
from .mcs import BARE_SYMBOLS

LEVEL_STEP_DB = 0.1
MAX_LEVEL = 3000  # steps either way; 300 dB keeps every sum of squares within a float
MAX_EARLIER_MAPS = 16
_LEVEL_BITS = 13


class MapSpan(NamedTuple):
    """A map, and the first block that it holds for."""

    start: int
    map: SubcarrierMap


class Label(NamedTuple):
    first_block: int  # counted from the first that the framer sent
    cp_len: int  # the modulator's, which need not be the air's
    scaling: str
    level: int  # of the modulator's symbols, in steps above unit power
    serial: int  # how many maps came before the frame's
    start: int  # the first block under the frame's map
    earlier: tuple[MapSpan, ...] = ()  # the last few maps before it, oldest first

    @property
    def amplitude(self) -> float:
        return 10 ** (self.level * LEVEL_STEP_DB / 20)

    def to_bytes(self) -> bytes:
        writer = BitWriter()
        for number in self.start, self.first_block - self.start, self.serial, self.cp_len, len(self.earlier):
            writer.number(number)
        writer.fixed(SCALINGS.index(self.scaling), 1)
        writer.fixed(self.level + MAX_LEVEL, _LEVEL_BITS)
        starts = [span.start for span in self.earlier]
        for begin, end in pairwise([*starts, self.start]):
            writer.number(end - begin)
        return writer.to_bytes() + b"".join(map_to_bytes(span.map) for span in self.earlier)

    @classmethod
    def from_bytes(cls, data: bytes, num_subcarriers: int) -> "Label":
        reader = BitReader(data)
        start = reader.number(MAX_COUNT)
        first_block, serial = start + reader.number(MAX_COUNT - start), reader.number(MAX_COUNT)
        cp_len, count = reader.number(num_subcarriers), reader.number(min(serial, MAX_EARLIER_MAPS))
        scaling, level = SCALINGS[reader.fixed(1)], reader.fixed(_LEVEL_BITS) - MAX_LEVEL
        if level > MAX_LEVEL:
            raise ValueError("the level is out of range")
        lengths = [reader.number(start) for _ in range(count)]
        earlier, begin, data = [], start - sum(lengths), data[reader.bytes_read :]
        for length in lengths:
            plan, size = read_plan(data, 2)
            if plan.map.num_subcarriers != num_subcarriers or begin < 0:
                raise ValueError("an earlier map has another M, or starts before block 0")
            earlier.append(MapSpan(begin, plan.map))
            begin, data = begin + length, data[size:]
        return cls(first_block, cp_len, scaling, level, serial, start, tuple(earlier))


def map_to_bytes(subcarrier_map: SubcarrierMap) -> bytes:
    return plan_to_bytes(Plan(subcarrier_map, 0, dict.fromkeys(subcarrier_map.users, BARE_SYMBOLS)), 2)
