"""IQ WAV: I is the left channel and Q the right. RIFF, its big-endian form RIFX, and RF64 for large files.

Python's and SciPy's readers would not do: they cannot stream, or know no floats, RF64 or unfinished files.
"""

import re
import struct
from collections.abc import Iterator

from .byte_source import ByteSource
from .names import frequency_of_wav
from .recording import Choices, Recording, Stretch, stated_type
from .sample_types import SampleType

MAGIC = re.compile(rb"(RIFF|RIFX|RF64|BW64)....WAVE", re.DOTALL)
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_WANTED = (b"fmt ", b"ds64", b"auxi")
_MAX_WANTED_BYTES = 1 << 16
_MAX_CHUNKS = 1000
_CHUNK_NAME = re.compile(rb"[A-Za-z_][\w ]{3}")
_XML_FREQUENCY = re.compile(rb'RadioCenterFreq="(\d{1,12})"')


def _is_open(size: int) -> bool:
    """Whether it is what a recorder puts down until it closes the file: 0, or about the largest that fits."""
    return size == 0 or any(0 <= (1 << bits) - size < 1 << 13 for bits in (31, 32, 63, 64))


class _Chunks:
    def __init__(self, source: ByteSource) -> None:
        self.order = ">" if source.read(12).startswith(b"RIFX") else "<"
        self.found: dict[bytes, bytes] = {}
        self._source = source

    def up_to_data(self) -> int | None:
        """Read on to the samples, and return their stated size; or None if the file ends first."""
        for _ in range(_MAX_CHUNKS):
            if len(head := self._source.read(8)) < 8:
                break
            name, size = struct.unpack(f"{self.order}4sI", head)
            if name == b"data":
                large = self.found.get(b"ds64", b"")[8:16]
                return int.from_bytes(large, "little") if large and _is_open(size) else int(size)
            kept = self._source.read(min(size, _MAX_WANTED_BYTES)) if name in _WANTED else b""
            if kept:
                self.found.setdefault(name, kept)
            self._source.skip(size - len(kept))
            if size % 2 and self._source.peek(1) == b"\0":  # not every writer pads as it should
                self._source.skip(1)
        return None

    def samples_follow(self) -> bool:
        """Whether what comes next is neither the end, nor a chunk, nor a tag from a media player."""
        head = self._source.peek(8)
        if len(head) < 8 or head.startswith((b"ID3", b"TAG")):
            return False
        (size,) = struct.unpack_from(f"{self.order}I", head, 4)
        return not (_CHUNK_NAME.match(head) and size <= self._source.remaining(unknown=1 << 24))


def open_wav(source: ByteSource, choices: Choices) -> Recording:
    chunks = _Chunks(source)
    size = chunks.up_to_data()
    if size is None:
        raise ValueError(f"{source.name} is a WAV file with no data chunk: it is truncated or damaged")
    finished = not _is_open(size)
    if finished and size < source.remaining(unknown=0):
        start = source.tell()
        source.skip(size)
        if not chunks.samples_follow():
            chunks.up_to_data()  # for a format or a frequency that comes after the samples
        source.seek(start)
    stored, channels, rate = _format(source.name, chunks.found.get(b"fmt ", b""), chunks.order)
    frequency = _centre_frequency(chunks.found.get(b"auxi", b"")) or frequency_of_wav(source.name)

    def blocks() -> Iterator[bytes]:
        if finished:
            yield from source.blocks(size)
        # A recorder that was killed, or that wrote past 4 GiB, leaves a size that is too small.
        if chunks.samples_follow() or (size and not finished):
            yield from source.blocks()

    return Recording(
        source,
        stated_type(source, stored, choices),
        [Stretch(blocks(), frequency)],
        size=None if source.size is None else source.remaining(0),
        sample_rate=rate or None,
        frequencies=[frequency] if frequency else [],
        channels=channels // 2,
        described=size // (stored.width * channels) if finished else 0,
        type_is_certain=True,
    )


def _format(name: str, chunk: bytes, order: str) -> tuple[SampleType, int, float]:
    if len(chunk) < 16:
        raise ValueError(f"{name} is a WAV file with no format chunk before its samples")
    coding, channels, rate, _, stride, bits = struct.unpack_from(f"{order}HHIIHH", chunk)
    if coding == _EXTENSIBLE and len(chunk) >= 28:
        coding = struct.unpack_from(f"{order}I", chunk, 24)[0]
    if not channels or channels % 2:
        count = "is mono" if channels == 1 else f"has {channels} channels"
        raise ValueError(
            f"{name} {count}: an IQ WAV file has two channels, I and Q. Record baseband, not audio"
        )
    width = max(stride // channels, (bits + 7) // 8)
    if width not in {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}.get(coding, ()):
        raise ValueError(
            f"{name} has {bits}-bit samples in WAV coding {coding}; only PCM and floats can be read"
        )
    kind = "f" if coding == _FLOAT else "u" if width == 1 else "i"
    return SampleType(kind, width, order == ">" and width > 1), channels, float(rate)


def _centre_frequency(auxi: bytes) -> float | None:
    """SpectraVue's chunk, which most recorders copy, has it after two times. SDR Console's is XML."""
    text = auxi.replace(b"\0", b"")
    if b"<?xml" in text[:10] or _XML_FREQUENCY.search(text):
        return float(match[1]) if (match := _XML_FREQUENCY.search(text)) else None
    return float(int.from_bytes(auxi[32:36], "little")) if len(auxi) >= 36 else None
