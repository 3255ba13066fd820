"""Reads SigMF's JSON, as the specification has it and as editors and other tools leave it.

The sigmf library is not used, since not every install has it and it maps or unpacks a dataset whole.
"""

import json
import re
import reprlib
from contextlib import suppress
from dataclasses import dataclass, fields
from typing import Any, NamedTuple

from ...allocation.bins import check_whole
from ...phy.air import AirConfig
from ...phy.format.versions import AIR_VERSIONS, UnknownVersion
from .byte_source import ByteSource
from .recording import MAX_CHANNELS, check_rate
from .sample_types import SampleType, is_real

# A value takes up to 200 bytes in memory, however short its text. 64 MiB of annotations hold 3 million.
_MAX_VALUES = 4_000_000
_LARGEST = (1 << 64) - 1
_OBJECT_START = re.compile(r'\s*\{\s*"[ -~]{2,}?"\s*:')
_STRAY_BYTES = {0xDC00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(128, 256)}
_STRAY_BYTE = re.compile("[\udc80-\udcff]")
# Keys that decide how the samples are read, so that two values for one of them leave it open.
_DECISIVE = re.compile(
    r"global|captures|ifdma:\w+|core:(datatype|sample_rate|num_channels|dataset|\w+_bytes)"
)


class Capture(NamedTuple):
    start: int  # samples from the dataset's first
    header_bytes: int
    frequency: float | None


@dataclass
class Metadata:
    type: SampleType
    channels: int
    captures: list[Capture]  # in order, and the first starts at 0
    trailing_bytes: int
    described: int  # samples that there must be, by the captures and annotations
    sample_rate: float | None
    chip_rate: float | None
    air: AirConfig | None
    dataset: str | None
    metadata_only: bool
    sha512: str | None


def starts_as_json(start: bytes) -> bool:
    return bool(_OBJECT_START.match(start.decode(json.detect_encoding(start), "replace")))


def spellings(name: str) -> list[str]:
    """A file's name with any bytes that are not UTF-8 kept as they are, and taken for Windows' own."""
    return [name, name.translate(_STRAY_BYTES)]


def _object(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    """A null is as good as absent."""
    found: dict[str, Any] = {}
    for key, value in pairs:
        if value is not None:
            if key in found and found[key] != value and _DECISIVE.fullmatch(key):
                raise ValueError(f"it gives {reprlib.repr(key)} twice, with different values")
            found[key] = value
    return found


def read_json(source: ByteSource) -> dict[str, Any]:
    data = source.read()
    if not data:
        raise ValueError(f"{source.name} is empty")
    try:
        text = data.decode(json.detect_encoding(data), "surrogateescape").strip("\0\x1a\ufeff \t\r\n")
        if sum(map(text.count, "[{,")) > _MAX_VALUES:
            raise ValueError(f"the metadata has more than the limit of {_MAX_VALUES:,} values")
        document = json.loads(text, strict=False, object_pairs_hook=_object)
    except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
        # In Shift JIS and its like, half of a character may be a backslash.
        other_encoding = isinstance(error, json.JSONDecodeError) and _STRAY_BYTE.match(
            error.doc, error.pos - 1
        )
        cause = "it must be saved as UTF-8" if other_encoding else "it is truncated or not SigMF"
        raise ValueError(f"{source.name} is not valid JSON, so {cause} ({error})") from None
    except ValueError as error:
        raise ValueError(f"{source.name}: {error}") from None
    if not isinstance(document, dict):
        raise ValueError(f"{source.name} is not SigMF metadata: it is not a JSON object")
    return document


def _number(value: Any) -> Any:
    """64.0 and "64" are 64. Anything else is left for its check to refuse."""
    if isinstance(value, str):
        with suppress(ValueError):
            value = float(value)
    return int(value) if isinstance(value, float) and value.is_integer() else value


def _count(entry: dict[str, Any], key: str) -> int:
    return check_whole(key, _number(entry.get(key, 0)), 0, _LARGEST)


def _rate(entry: dict[str, Any], key: str) -> float | None:
    return check_rate(key, _number(entry[key])) if key in entry else None


def _objects(parent: dict[str, Any], key: str) -> list[dict[str, Any]]:
    entries = parent.get(key) or []
    if not isinstance(entries, list) or not all(isinstance(entry, dict) for entry in entries):
        raise ValueError(f"{key} must be a list of objects, not {reprlib.repr(entries)}")
    return entries


def _starts(entries: list[dict[str, Any]], offset: int) -> list[int]:
    """Counted from the dataset's first sample. SigMF counts that as `offset`, but some tools as 0."""
    starts = [_count(entry, "core:sample_start") for entry in entries]
    return [start - offset for start in starts] if min(starts, default=0) >= offset else starts


def _frequency(source: ByteSource, capture: dict[str, Any]) -> float | None:
    value = _number(capture.get("core:frequency"))
    if type(value) in (int, float) and abs(value) <= 1e12:
        return float(value)
    if value is not None:
        source.inputs.complain(
            f"{source.name} has a core:frequency that is not a number of hertz; it is not used"
        )
    return None


def _captures(source: ByteSource, entries: list[dict[str, Any]], offset: int) -> list[Capture]:
    captures = [
        Capture(start, _count(entry, "core:header_bytes"), _frequency(source, entry))
        for start, entry in zip(_starts(entries, offset), entries, strict=True)
    ]
    captures.sort(key=lambda capture: capture.start)
    if not captures or captures[0].start:
        captures.insert(0, Capture(0, 0, captures[0].frequency if captures else None))
    return captures


def _type_and_channels(overall: dict[str, Any], override: SampleType | None) -> tuple[SampleType, int]:
    channels = check_whole("core:num_channels", _number(overall.get("core:num_channels", 1)), 1, MAX_CHANNELS)
    name = overall.get("core:datatype")
    if is_real(name):
        name = str(name).strip()
        if override is None:
            SampleType.named(f"c{name[1:]}")  # or else no --format can help
            raise ValueError(
                f"its samples are real ({name}), and IFDMA needs complex ones; "
                f"if they are I and Q in turn, give --format c{name[1:]}"
            )
        channels = max(1, channels // 2)
    if not (override or name):
        raise ValueError("it lacks core:datatype; give --format")
    return override or SampleType.named(name), channels


def _air(overall: dict[str, Any]) -> AirConfig | None:
    version = _number(overall.get("ifdma:air_version", 1))
    if version not in AIR_VERSIONS:
        raise UnknownVersion(reprlib.repr(version))
    keys = {f"ifdma:{field.name}": field.name for field in fields(AirConfig)}
    settings = {name: _number(overall[key]) for key, name in keys.items() if key in overall}
    for name, value in settings.items():
        if len(repr(value)) > 100 or isinstance(value, list | dict):
            raise ValueError(f"ifdma:{name} cannot be {reprlib.repr(value)}")
    return AirConfig(**settings) if settings else None


def _note_required_extensions(source: ByteSource, extensions: Any) -> None:
    required = [
        entry.get("name")
        for entry in (extensions if isinstance(extensions, list) else ())
        if isinstance(entry, dict) and entry.get("optional") is False and entry.get("name") != "ifdma"
    ]
    if required:
        source.inputs.complain(
            f"{source.name} says that it needs the extensions {reprlib.repr(required)}, "
            "which are unknown here; it is read as plain SigMF"
        )


def parse_metadata(source: ByteSource, document: dict[str, Any], override: SampleType | None) -> Metadata:
    """`override` replaces the sample type that the metadata gives."""
    overall = document.get("global")
    if not isinstance(overall, dict):
        raise ValueError(f"{source.name} is not SigMF metadata: it lacks the object 'global'")
    _note_required_extensions(source, overall.get("core:extensions"))
    try:
        offset, annotations = _count(overall, "core:offset"), _objects(document, "annotations")
        captures = _captures(source, _objects(document, "captures"), offset)
        ends = [
            start + _count(entry, "core:sample_count")
            for start, entry in zip(_starts(annotations, offset), annotations, strict=True)
        ]
        return Metadata(
            *_type_and_channels(overall, override),
            captures,
            trailing_bytes=_count(overall, "core:trailing_bytes"),
            described=max([captures[-1].start, *ends]),
            sample_rate=_rate(overall, "core:sample_rate"),
            chip_rate=_rate(overall, "ifdma:chip_rate"),
            air=_air(overall),
            dataset=str(overall.get("core:dataset", "")) or None,
            metadata_only=overall.get("core:metadata_only") is True,
            sha512=str(overall.get("core:sha512", "")).strip().lower() or None,
        )
    except ValueError as error:
        raise ValueError(f"{source.name}: {error}") from None


def collection_streams(source: ByteSource, document: dict[str, Any]) -> dict[str, str]:
    """Each recording's name, with the hash of its metadata."""
    try:
        streams = [
            (stream["name"], stream.get("hash", "")) if isinstance(stream, dict) else stream
            for stream in document["collection"]["core:streams"]
        ]
        if streams:
            return {str(name): str(digest).lower() for name, digest in streams}
    except (KeyError, TypeError, ValueError):
        pass
    raise ValueError(f"{source.name} is a SigMF collection whose core:streams does not list any recordings")
