"""NumPy's .npy files. Only the header goes through NumPy, so nothing is unpickled or loaded whole."""

import io
import re
import reprlib
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.lib import format as npy_format

from .byte_source import ByteSource
from .recording import MAX_CHANNELS, Choices, Recording, Stretch, confirmed_pairs, stated_type
from .sample_types import SampleType

MAGIC = re.compile(rb"\x93NUMPY")
_MAX_HEADER = 10_000  # bytes, as NumPy has it
_ROW_PIECE = 1 << 18  # values read from a row at a time


def _header(source: ByteSource) -> tuple[list[int], np.dtype[Any]]:
    """The array's shape in the order that it is stored, without the axes that are one long, and its type."""
    first_version = source.read(8)[6:7] == b"\1"
    length = source.read(2 if first_version else 4)
    if (count := int.from_bytes(length, "little")) > _MAX_HEADER:
        raise ValueError(f"{source.name}: the header is larger than the limit of {_MAX_HEADER} bytes")
    parse = npy_format.read_array_header_1_0 if first_version else npy_format.read_array_header_2_0
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # that Python 2 wrote the file
            shape, by_columns, dtype = parse(io.BytesIO(length + source.read(count)))
    except Exception:  # NumPy hands the text to Python's parser and to dtype, which fail in many ways
        raise ValueError(f"{source.name} has a truncated or damaged .npy header") from None
    return [size for size in (shape[::-1] if by_columns else shape) if size != 1] or [1], dtype


def _part_type(name: str, dtype: np.dtype[Any]) -> tuple[SampleType, bool]:
    """The type of a pair, and whether each item is a whole pair."""
    fields = [dtype[field] for field in dtype.names or ()]
    record = len(fields) == 2 and fields[0] == fields[1] and dtype.itemsize == 2 * fields[0].itemsize
    part = fields[0] if record else np.empty(0, dtype).real.dtype if dtype.kind == "c" else dtype
    if part.kind not in "fiu" or (part.kind == "u" and part.itemsize > 4):
        kind = "Python objects, which are never unpickled" if dtype.hasobject else reprlib.repr(str(dtype))
        raise ValueError(f"{name} holds {kind}; save complex samples, or I and Q as two columns")
    return SampleType(part.kind, part.itemsize, part.str[0] == ">"), record or dtype.kind == "c"


def open_npy(source: ByteSource, choices: Choices) -> Recording:
    shape, dtype = _header(source)
    stored, paired = _part_type(source.name, dtype)
    if min(shape) <= 0:
        raise ValueError(f"{source.name} is empty: it holds no samples")
    if not paired and len(shape) > 1 and shape[-1] == 2:
        shape, paired = shape[:-1], True
    if len(shape) > 2 or (len(shape) == 2 and (min(shape) > MAX_CHANNELS if paired else shape[0] != 2)):
        raise ValueError(
            f"{source.name} has an array of another shape than a recording's: "
            "save complex samples in a row, or I and Q as two columns"
        )
    length, channels = max(shape), min(shape) if paired and len(shape) == 2 else 1
    if len(shape) == 1 and not paired:
        stored, length = confirmed_pairs(source, stored, choices), length // 2
    else:
        stored = stated_type(source, stored, choices)
    if len(shape) == 2 and (shape[0] < shape[1] or not paired):
        source = source.made_seekable(often=True)
        blocks = _rows_in_turn(source, shape[0], shape[1], stored.size if paired else stored.width)
    else:
        blocks = source.blocks(length * channels * stored.size)
    size = length * channels * stored.size
    return Recording(
        source, stored, [Stretch(blocks)], size, channels=channels, described=length, type_is_certain=True
    )


def _rows_in_turn(source: ByteSource, rows: int, length: int, item_size: int) -> Iterator[bytes]:
    """Interleaves rows that are stored one after another."""
    origin, step = source.tell(), max(1, _ROW_PIECE // rows)
    for start in range(0, length, step):
        pieces = []
        for row in range(rows):
            source.seek(origin + (row * length + start) * item_size)
            pieces.append(source.read(min(step, length - start) * item_size))
        if not (count := min(map(len, pieces)) // item_size):
            return
        yield np.stack([np.frombuffer(piece, f"V{item_size}", count) for piece in pieces], axis=1).tobytes()
