"""Tells containers by their first bytes. Each test is long enough that samples do not pass it by chance."""

import re
import zlib

from . import file_meta, npy, wav
from .byte_source import ByteSource
from .sigmf_metadata import starts_as_json

WAV, NPY, FILE_META, JSON = "a WAV file", "a .npy file", "a File Meta Sink's file", "SigMF metadata"
TAR, ZIP, GZIP, XZ, BZIP2 = "a tar archive", "a zip archive", "a gzip file", "an xz file", "a bzip2 file"
_LOOKED_AT = 512  # bytes
_PATTERNS = {
    WAV: wav.MAGIC,
    NPY: npy.MAGIC,
    FILE_META: file_meta.MAGIC,
    TAR: re.compile(rb".{257}ustar", re.DOTALL),
    ZIP: re.compile(rb"PK\x03\x04.[\x00-\x14]|PK\x05\x06\x00\x00", re.DOTALL),
    XZ: re.compile(rb"\xfd7zXZ\x00"),
    BZIP2: re.compile(rb"BZh[1-9]1AY&SY"),
    # These cannot be read, and are known only so that they are not taken for samples.
    "a Zstandard file": re.compile(rb"\x28\xb5\x2f\xfd"),
    "a 7-Zip archive": re.compile(rb"7z\xbc\xaf\x27\x1c"),
    "a RAR archive": re.compile(rb"Rar!\x1a\x07"),
    "a FLAC file": re.compile(rb"fLaC[\x00\x80]"),
    "an Ogg file": re.compile(rb"OggS\x00"),
    "a Wave64 file": re.compile(rb"riff\x2e\x91\xcf\x11"),
    "an HDF5 file": re.compile(rb"\x89HDF\r\n"),
    "a MATLAB file": re.compile(rb"MATLAB \d"),
    "a MIDAS BLUE file": re.compile(rb"BLUE(EEEI|IEEE)"),
}


def _is_gzip(start: bytes) -> bool:
    try:
        return start.startswith(b"\x1f\x8b\x08") and zlib.decompressobj(31).decompress(start, 64) is not None
    except zlib.error:
        return False


def container_of(source: ByteSource) -> str | None:
    """What it is, in words; None for raw samples."""
    start = source.peek(_LOOKED_AT)
    known = next((kind for kind, pattern in _PATTERNS.items() if pattern.match(start)), None)
    return known or (GZIP if _is_gzip(start) else JSON if starts_as_json(start) else None)
