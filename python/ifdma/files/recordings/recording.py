"""A recording, whatever kind of file it came in: its samples, and what is known about them."""

import reprlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...phy.air import AirConfig
from ...phy.receive.antennas import MAX_ANTENNAS, joined
from ...phy.waveform import Samples
from .byte_source import ByteSource
from .sample_types import CF32, SampleType

MAX_CHANNELS = 4096
_CHUNK = 1 << 18  # samples at most, so that they stay in the processor's cache
_KEPT_START = 1 << 23  # bytes


def check_rate(name: str, rate: Any) -> float:
    if isinstance(rate, bool) or not isinstance(rate, int | float) or not 0 < rate < 1e12:
        raise ValueError(f"{name} must be a positive number, not {reprlib.repr(rate)}")
    return float(rate)


class Choices(NamedTuple):
    """What the user says, where a file leaves it open."""

    type: SampleType | None = None
    channel: int | None = None
    member: str | None = None  # of an archive or a collection
    antennas: int | None = None  # how many of its channels, from the first


class Stretch(NamedTuple):
    """Bytes of samples that were taken at one tuning. They must be read before the next stretch is."""

    blocks: Iterable[bytes]
    frequency: float | None = None  # of the band's centre
    sample_rate: float | None = None  # if it may differ from the recording's


class Chunk(NamedTuple):
    samples: Samples  # with a row for each antenna, if there are several
    frequency: float | None = None
    sample_rate: float | None = None


@dataclass
class Recording:
    """Its samples can be read once, from first to last."""

    source: ByteSource
    type: SampleType
    stretches: Iterable[Stretch]
    size: int | None = None  # in bytes, where that is known beforehand
    sample_rate: float | None = None
    frequencies: list[float] = field(default_factory=list)  # of all its stretches, likewise
    channels: int = 1  # whose samples take turns
    chosen: Sequence[int] = (0,)  # the channels that are read, each as an antenna
    air: AirConfig | None = None
    chip_rate: float | None = None
    described: int = 0  # samples that the metadata says there are
    type_is_certain: bool = False  # a header of the file itself gives it
    start: bytearray = field(default_factory=bytearray)  # the first bytes read, to try as another type

    @property
    def length(self) -> int | None:
        return None if self.size is None else self.size // (self.type.size * self.channels)

    @property
    def antennas(self) -> int:
        return len(self.chosen)

    def choose_channels(self, channel: int | None, antennas: int | None = None) -> None:
        """One, or so many from the first, or else all."""
        name, last = self.source.name, self.channels - 1
        known = f"its channels are 0 to {last}" if last else "it has only channel 0"
        if channel is not None and not 0 <= channel <= last:
            raise ValueError(f"{name} has no --channel {channel}: {known}")
        if antennas and antennas > self.channels:
            raise ValueError(f"{name} does not hold --antennas {antennas}: {known}; or give a file for each")
        if channel is None and not antennas and self.channels > MAX_ANTENNAS:
            raise ValueError(
                f"{name} has {self.channels} channels: choose one with --channel 0 to {last}, "
                f"or the first few with --antennas, up to {MAX_ANTENNAS}"
            )
        self.chosen = range(antennas or self.channels) if channel is None else (channel,)

    def chunks(self) -> Iterator[Chunk]:
        """At the end, it complains if the recording looks cut short."""
        stride, rest, count = self.type.size * self.channels, b"", 0
        for blocks, frequency, sample_rate in self.stretches:
            for block in blocks:
                if len(self.start) < _KEPT_START and self.channels == 1 and not self.type_is_certain:
                    self.start += block
                block = rest + block
                whole = len(block) - len(block) % stride
                count, rest = count + whole // stride, block[whole:]
                for start in range(0, whole, _CHUNK * stride):
                    samples = self.type.decode(block[start : min(start + _CHUNK * stride, whole)])
                    own = np.ascontiguousarray(
                        joined([samples[first :: self.channels] for first in self.chosen])
                    )
                    yield Chunk(own, frequency, sample_rate)
        name, complain = self.source.name, self.source.inputs.complain
        if not count:
            raise ValueError(
                "; ".join([f"{name} is empty: it holds no samples", *self.source.inputs.problems])
            )
        if count < self.described:
            complain(f"{name} has {count} samples but its metadata describes {self.described}: truncated?")
        elif rest:
            complain(f"{name} ends in the middle of a sample: it is truncated, or not {self.type}")


def stated_type(source: ByteSource, stated: SampleType, choices: Choices) -> SampleType:
    """The type in a file's own header, which outranks the user's."""
    if choices.type not in (None, stated):
        source.inputs.complain(
            f"{source.name} says that its samples are {stated}, so --format {choices.type} is not used"
        )
    return stated


def confirmed_pairs(source: ByteSource, stored: SampleType, choices: Choices) -> SampleType:
    """The type of a file of real numbers, which are I and Q in turn only if the user says so.

    Where --format has no name for the stored type, any name says so.
    """
    if choices.type and choices.type.width == stored.width:
        return choices.type
    if choices.type and not stored.has_name:
        return stored
    raise ValueError(
        f"{source.name} holds real numbers, not complex samples; "
        f"if they are I and Q in turn, give --format {stored if stored.has_name else CF32}"
    )
