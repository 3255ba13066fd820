"""Finds a SigMF recording's dataset, alone or among others in a collection or an archive, and reads it."""

import hashlib
import posixpath
from collections.abc import Collection, Iterator
from pathlib import PurePath

from .byte_source import ByteSource
from .folders import Archive, DiskFolder, shown
from .magic import container_of
from .names import DATA, META, split_ending
from .recording import Choices, Recording, Stretch
from .sigmf_metadata import Metadata, collection_streams, parse_metadata, read_json, spellings

_LISTED = 8  # names in a message


def missing_half(missing: str, there: str) -> ValueError:
    return ValueError(
        f"{shown(missing)} is missing: a SigMF recording is a pair, "
        f"and only {shown(PurePath(there).name)} is there"
    )


def _choose(holder: str, names: Collection[str], wanted: str | None) -> str:
    """One of several recordings, by its whole name or the last part of it."""
    matches = list(names)
    if wanted is not None:
        base, ending = split_ending(wanted)
        wanted = posixpath.normpath(base if ending in (META, DATA) else wanted)
        matches = [wanted] if wanted in names else [name for name in names if name.endswith(f"/{wanted}")]
    if len(matches) == 1:
        return matches[0]
    listed = ", ".join(map(shown, list(matches or names)[:_LISTED])) + ", ..." * (
        len(matches or names) > _LISTED
    )
    held = f"holds {len(matches)} recordings" if matches else f"holds no recording named {wanted}"
    raise ValueError(f"{holder} {held}; choose one with --recording: {listed}")


def _beside(name: str, other: str, source: ByteSource) -> str:
    if "/" in other or "\\" in other:
        raise ValueError(
            f"{source.name} names {shown(other)}, but SigMF allows only a file in the same folder"
        )
    return posixpath.join(posixpath.dirname(name), other)


def _dataset(folder: DiskFolder | Archive, name: str, source: ByteSource, metadata: Metadata) -> str:
    base = split_ending(name)[0]
    named = (
        [_beside(name, spelling, source) for spelling in spellings(metadata.dataset)]
        if metadata.dataset
        else []
    )
    if found := next(filter(None, map(folder.find, named)), None):
        return found
    found = folder.find(base, DATA)
    if not found and isinstance(folder, Archive) and len(folder.with_ending(META)) == 1:
        found = datasets[0] if len(datasets := folder.with_ending(DATA)) == 1 else None
    if found:
        # Packing a recording renames its dataset, and tools do not always say so in core:dataset.
        if named and isinstance(folder, DiskFolder):
            source.inputs.complain(
                f"{shown(named[-1])} (core:dataset) is missing, so {found} is read instead"
            )
        return found
    if named:
        raise ValueError(f"{shown(named[-1])} is missing: {source.name} names it as its core:dataset")
    if metadata.metadata_only:
        raise ValueError(f"{source.name} is marked core:metadata_only: it comes with no samples")
    raise missing_half(base + DATA, source.name)


def _stretches(data: ByteSource, metadata: Metadata) -> Iterator[Stretch]:
    stride = metadata.type.size * metadata.channels
    data.digest = hashlib.sha512() if metadata.sha512 else None
    for capture, following in zip(metadata.captures, [*metadata.captures[1:], None], strict=True):
        data.skip(capture.header_bytes)
        limits = [] if following is None else [(following.start - capture.start) * stride]
        limits += [] if data.size is None else [data.remaining(0) - metadata.trailing_bytes]
        yield Stretch(data.blocks(min(limits, default=None)), capture.frequency)
    if data.digest:
        data.skip(None)
        if data.digest.hexdigest() != metadata.sha512:
            data.inputs.complain(
                f"{data.name} does not match its checksum (core:sha512): it was changed or damaged"
            )


def _recording(data: ByteSource, metadata: Metadata) -> Recording:
    if not metadata.captures[0].header_bytes and (kind := container_of(data)):
        mend = "name it instead" if data.path else "unpack it first"
        raise ValueError(f"{data.name} is {kind}, not the bare samples that its metadata describes; {mend}")
    if data.size is None and metadata.trailing_bytes:
        raise ValueError(f"{data.name} is a pipe, so its core:trailing_bytes cannot be told from its samples")
    not_samples = metadata.trailing_bytes + sum(capture.header_bytes for capture in metadata.captures)
    return Recording(
        data,
        metadata.type,
        _stretches(data, metadata),
        size=None if data.size is None else max(0, data.size - not_samples),
        sample_rate=metadata.sample_rate,
        frequencies=[capture.frequency for capture in metadata.captures if capture.frequency is not None],
        channels=metadata.channels,
        air=metadata.air,
        chip_rate=metadata.chip_rate,
        described=metadata.described,
    )


def open_metadata(
    folder: DiskFolder | Archive,
    name: str,
    source: ByteSource,
    choices: Choices,
    data: ByteSource | None = None,
) -> Recording:
    """`source` is the file `name`, of a recording or a collection. `data` is its dataset, if that is open."""
    document = read_json(source)
    if "collection" in document and "global" not in document:
        streams = collection_streams(source, document)
        stream = _choose(source.name, streams, choices.member)
        base = _beside(name, stream.removesuffix(META), source)
        if not (found := folder.find(base, META)):
            raise ValueError(f"{shown(base + META)} is missing: the collection {source.name} lists it")
        name, source = found, folder.open(found)
        source.digest = hashlib.sha512()
        document = read_json(source)
        if streams[stream] not in ("", source.digest.hexdigest()):
            source.inputs.complain(f"{source.name} does not match its hash in the collection: it was changed")
    elif choices.member is not None and isinstance(folder, DiskFolder):
        _choose(source.name, [split_ending(name)[0]], choices.member)
    metadata = parse_metadata(source, document, choices.type)
    return _recording(data or folder.open(_dataset(folder, name, source, metadata)), metadata)


def open_archive(archive: Archive, choices: Choices) -> Recording:
    recordings = {split_ending(name)[0]: name for name in archive.with_ending(META)}
    if not recordings:
        raise ValueError(
            f"{archive.name} lacks a {META} file; if it holds another kind of recording, unpack it"
        )
    name = recordings[_choose(archive.name, recordings, choices.member)]
    return open_metadata(archive, name, archive.open(name), choices)


def metadata_naming(folder: DiskFolder, dataset: str) -> str | None:
    """The metadata file of the same base name, if it gives this file as its core:dataset."""
    for base in (split_ending(dataset)[0], dataset):
        if name := folder.find(base, META):
            try:
                named = read_json(folder.open(name))["global"]["core:dataset"]
                if PurePath(dataset).name in spellings(named):
                    return name
            except (ValueError, OSError, KeyError, TypeError, AttributeError):
                continue  # it is not this file's, so its faults are not ours to report
    return None
