"""Opens a recording of any kind. The first bytes say what it is; the name counts only where they do not."""

import bz2
import gzip
import lzma
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from ..printable import printable
from . import magic
from .byte_source import STANDARD_INPUT, ByteSource, Inputs
from .file_meta import DETACHED, open_file_meta
from .folders import DiskFolder, open_tar, open_zip
from .names import (
    ARCHIVE,
    ARCHIVES,
    COLLECTION,
    COMPRESSED,
    CONTAINERS,
    DATA,
    META,
    split_ending,
    tuning_of_raw,
)
from .npy import open_npy
from .recording import Choices, Recording, Stretch
from .sample_types import CF32, ENDINGS
from .side_by_side import SideBySide
from .sigmf_recordings import metadata_naming, missing_half, open_archive, open_metadata
from .wav import open_wav

_DECOMPRESSORS: dict[str, Any] = {magic.GZIP: gzip.open, magic.XZ: lzma.open, magic.BZIP2: bz2.open}
_MAX_LAYERS = 3  # of compression
_FLOAT_TEST_BYTES = 4096
_FLOAT_SIZES = (1e-30, 1e6)  # between which a float sample lies; integers read as floats seldom do


@contextmanager
def open_recording(
    name: str | Sequence[str], choices: Choices, on_work: Callable[[int], None] | None = None
) -> Iterator[Recording]:
    """`name` is a path, a SigMF pair's path without its endings, or - for standard input.

    Several names are the antennas of one radio. `on_work` is as for `Inputs`.
    """
    names = [name] if isinstance(name, str) else name
    if len(set(names)) < len(names):
        raise ValueError("a recording is named twice: each antenna has its own")
    if len(names) > 1 and choices.antennas not in (None, len(names)):
        raise ValueError(f"--antennas is {choices.antennas}, but {len(names)} recordings are named")
    with Inputs(on_work) as inputs:
        try:
            parts = [_open(inputs.open(_file_for(each, DiskFolder(inputs))), choices) for each in names]
        except ValueError as error:  # damage that was met on the way is likely the cause
            raise ValueError("; ".join([*inputs.problems[-2:], printable(str(error))])) from None
        for part in parts:
            part.choose_channels(choices.channel, choices.antennas and choices.antennas // len(names))
        yield SideBySide(parts) if len(parts) > 1 else parts[0]


def _file_for(name: str, folder: DiskFolder) -> str:
    if name in STANDARD_INPUT or folder.find(name):
        return name
    base, ending = split_ending(name)
    base = base if ending in (META, DATA, ARCHIVE) else name
    if found := next(filter(None, (folder.find(base, known) for known in (META, DATA, *ARCHIVES))), None):
        return found
    raise ValueError(f"{name} is not a file" if os.path.exists(name) else f"{name} does not exist")


def _open(source: ByteSource, choices: Choices, layers: int = 0) -> Recording:
    kind, (base, ending) = magic.container_of(source), split_ending(source.name)
    if kind in _DECOMPRESSORS and layers < _MAX_LAYERS:
        inner = os.path.splitext(source.name)[0] if source.name.lower().endswith(COMPRESSED) else source.name
        return _open(source.unpacked(_DECOMPRESSORS[kind](source), inner), choices, layers + 1)
    if kind in (magic.TAR, magic.ZIP) or (not kind and ending == ARCHIVE):
        return open_archive((open_zip if kind == magic.ZIP else open_tar)(source), choices)
    if kind == magic.JSON or (not kind and ending in (META, COLLECTION)):
        if not (source.path or ending == META):
            raise ValueError(
                f"{source.name} is SigMF metadata, with no samples: name its file, or pipe in an archive"
            )
        return open_metadata(DiskFolder(source.inputs), source.name, source, choices)
    if choices.member is not None:
        raise ValueError(
            f"--recording chooses from a SigMF archive or collection, and {source.name} is neither"
        )
    if kind == magic.WAV:
        return open_wav(source, choices)
    if kind == magic.NPY:
        return open_npy(source, choices)
    if kind == magic.FILE_META:
        detached = source.path and ending == DETACHED and os.path.exists(base)
        return open_file_meta(source, source.inputs.open(base) if detached else source, choices)
    if kind:
        raise ValueError(f"{source.name} is {kind}, which cannot be read: unpack or convert it first")
    return (None if layers else _open_described(source, choices)) or _open_raw(source, choices)


def _open_described(source: ByteSource, choices: Choices) -> Recording | None:
    """Bare samples for which a file beside them speaks."""
    folder, (base, ending) = DiskFolder(source.inputs), split_ending(source.name)
    if ending == DATA:
        name = folder.find(base, META)
        if not (name or choices.type):
            raise ValueError(f"{missing_half(base + META, source.name)}; to read that alone, give --format")
    elif source.path:
        name = metadata_naming(folder, source.name)
    else:
        return None
    if name:
        return open_metadata(folder, name, folder.open(name), choices, data=source)
    if (name := folder.find(source.name, DETACHED)) and magic.container_of(
        headers := folder.open(name)
    ) == magic.FILE_META:
        return open_file_meta(headers, source, choices)
    return None


def _looks_like_floats(source: ByteSource) -> bool:
    with np.errstate(invalid="ignore"):
        sizes = np.abs(CF32.decode(source.peek(_FLOAT_TEST_BYTES)).view(np.float32))
        return bool(np.all((sizes == 0) | ((sizes > _FLOAT_SIZES[0]) & (sizes < _FLOAT_SIZES[1]))))


def _open_raw(source: ByteSource, choices: Choices) -> Recording:
    frequency, sample_rate, named_type = tuning_of_raw(source.name)
    if not source.peek(1):
        raise ValueError(f"{source.name} is empty: it holds no samples")
    # A pipe has no ending, and GNU Radio's and our own carry floats.
    nameless = not source.path and not split_ending(source.name)[1]
    sample_type = choices.type or named_type or (CF32 if nameless and _looks_like_floats(source) else None)
    if sample_type is None:
        if source.path and (namesake := DiskFolder(source.inputs).find(source.name, META)):
            raise ValueError(f"{source.name} is not a recording, but {namesake} is: name that instead")
        ending = split_ending(source.name)[1]
        if ending in (*CONTAINERS, *ARCHIVES):
            cause = f"{source.name} does not start as a {ending} file does: it is damaged, or raw samples"
        else:
            cause = f"{source.name}: neither the name nor the first bytes tell the sample type"
        raise ValueError(
            f"{cause}; give --format, such as {', '.join(list(ENDINGS)[:4])} (which rtl_sdr writes)"
        )
    return Recording(
        source,
        sample_type,
        [Stretch(source.blocks(), frequency)],
        source.size,
        sample_rate,
        frequencies=[] if frequency is None else [frequency],
    )
