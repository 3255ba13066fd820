"""The files of GNU Radio's File Meta Sink: segments, each after a header or with the headers in NAME.hdr.

A header is a serialised PMT dictionary of a fixed length, and then another with the stream's tags. Only a
few plain values matter here, so each is found by its serialised key, and no other tag can be in the way.
"""

import itertools
import re
import struct
from collections.abc import Iterator
from typing import Any, NamedTuple

from .byte_source import ByteSource
from .recording import Choices, Recording, Stretch, confirmed_pairs, stated_type
from .sample_types import SampleType

MAGIC = re.compile(rb"[\x07\x09]\x07\x02\x00.(strt|bytes|rx_rate|rx_time|cplx|type|size|version)", re.DOTALL)
DETACHED = ".hdr"
_MAGIC_LENGTH = 12
_HEADER_LENGTH = 149
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}  # by PMT's tag; 0 and 1 are true and false
# By gr::blocks::gr_file_types: byte, short, int, long, long long, float and double.
_PARTS = (("i", 1), ("i", 2), ("i", 4), ("i", 4), ("i", 8), ("f", 4), ("f", 8))


class _Header(NamedTuple):
    type: SampleType
    paired: bool  # each item is I and Q
    size: int  # of the segment, in bytes
    sample_rate: float | None
    frequency: float | None


def _value(text: bytes, key: bytes) -> Any:
    rest = text.partition(b"\7\2" + struct.pack(">H", len(key)) + key)[2]
    if rest[:1] in (b"\0", b"\1"):
        return rest[0] == 0
    form = _NUMBERS.get(rest[0]) if rest else None
    return struct.unpack_from(form, rest, 1)[0] if form and len(rest) > struct.calcsize(form) else None


def _hertz(value: Any) -> float | None:
    return float(value) if value and 0 < value < 1e12 else None


def _starts_header(source: ByteSource) -> bool:
    return bool(MAGIC.match(source.peek(_MAGIC_LENGTH)))


def _read_header(source: ByteSource) -> _Header | None:
    """None at the end, or if it is damaged."""
    position, text = source.tell(), source.read(_HEADER_LENGTH)
    values = [_value(text, key) for key in (b"strt", b"bytes", b"type", b"size")]
    length, size, part, item_size = values
    whole = all(type(value) is int and value >= 0 for value in values)
    if not (whole and MAGIC.match(text) and length >= _HEADER_LENGTH and part < len(_PARTS)):
        if text:
            source.inputs.complain(f"{source.name} has a truncated or damaged header at byte {position}")
        return None
    tags, stored = source.read(length - _HEADER_LENGTH), SampleType(*_PARTS[part])
    paired = bool(_value(text, b"cplx")) or item_size == stored.size
    return _Header(stored, paired, size, _hertz(_value(text, b"rx_rate")), _hertz(_value(tags, b"rx_freq")))


def _segments(headers: ByteSource, samples: ByteSource) -> Iterator[tuple[_Header, int | None]]:
    """Each that holds samples, with its size. The sink fills that in last, so a killed one leaves 0."""
    last = None
    while header := _read_header(headers):
        last = header
        if header.size:
            yield header, header.size
        elif not _starts_header(headers):
            break
    if last and samples.peek(1) and (headers is not samples or (header and not header.size)):
        yield last, None


def open_file_meta(headers: ByteSource, samples: ByteSource, choices: Choices) -> Recording:
    """With inline headers, both sources are the same."""
    segments = _segments(headers, samples)
    if not (first := next(segments, None)):
        raise ValueError(f"{samples.name} is empty: it holds no samples")
    header = first[0]
    if headers is samples and _starts_header(samples):
        raise ValueError(f"{samples.name} holds only a File Meta Sink's headers: name the file of samples")
    stored = (stated_type if header.paired else confirmed_pairs)(samples, header.type, choices)

    def stretches() -> Iterator[Stretch]:
        for segment, size in itertools.chain([first], segments):
            start = samples.tell()
            yield Stretch(samples.blocks(size), segment.frequency, segment.sample_rate)
            if size and samples.tell() - start < size:
                samples.inputs.complain(
                    f"{samples.name} ends before its headers say that it does: truncated?"
                )
                return

    return Recording(samples, stored, stretches(), samples.size, header.sample_rate, type_is_certain=True)
