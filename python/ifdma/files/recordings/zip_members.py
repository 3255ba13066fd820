"""Opens a zip archive's members, in bounded memory.

For bzip2 and LZMA, `zipfile` unpacks whatever it has read in one go, and a few kilobytes can hold gigabytes.
So those members are read as if they were stored, and unpacked here.
"""

import bz2
import copy
import io
import lzma
import struct
import zipfile
import zlib
from typing import IO, Any

_LZMA_HEAD = struct.Struct(
    "<4xBI"
)  # a version, the properties' length, then lc, lp and pb, and the dictionary
_PACKED_BLOCK = 1 << 16  # bytes


def open_member(archive: zipfile.ZipFile, member: zipfile.ZipInfo) -> Any:
    if member.compress_type not in (zipfile.ZIP_BZIP2, zipfile.ZIP_LZMA):
        return archive.open(member)
    stored = copy.copy(member)
    stored.compress_type, stored.file_size = zipfile.ZIP_STORED, member.compress_size
    del stored.CRC  # which is of the unpacked bytes
    return _Member(archive.open(stored), member)


def _lzma_decompressor(packed: IO[bytes]) -> lzma.LZMADecompressor:
    if len(head := packed.read(_LZMA_HEAD.size)) < _LZMA_HEAD.size:
        raise EOFError("the member ends early")
    bits, dictionary = _LZMA_HEAD.unpack(head)
    settings = {"lc": bits % 9, "lp": bits // 9 % 5, "pb": bits // 45, "dict_size": dictionary}
    return lzma.LZMADecompressor(lzma.FORMAT_RAW, filters=[{"id": lzma.FILTER_LZMA1, **settings}])


class _Member(io.RawIOBase):
    """It is read once, from start to end."""

    def __init__(self, packed: IO[bytes], member: zipfile.ZipInfo) -> None:
        self._packed, self._member = packed, member
        self._decompressor: bz2.BZ2Decompressor | lzma.LZMADecompressor | None = None
        self._left, self._crc = member.file_size, 0

    def read(self, size: int = -1) -> bytes:
        if self._decompressor is None:
            is_bzip2 = self._member.compress_type == zipfile.ZIP_BZIP2
            self._decompressor = bz2.BZ2Decompressor() if is_bzip2 else _lzma_decompressor(self._packed)
        data = b""
        while self._left and size and not data:
            hungry = self._decompressor.needs_input
            packed = self._packed.read(_PACKED_BLOCK) if hungry else b""
            data = self._decompressor.decompress(packed, min(size, self._left))
            if hungry and not packed and not data:
                raise EOFError("the member ends early")
        self._left, self._crc = self._left - len(data), zlib.crc32(data, self._crc)
        if not self._left and self._crc != self._member.CRC:
            raise zipfile.BadZipFile("its CRC is wrong")
        return data

    def close(self) -> None:
        self._packed.close()
        super().close()
