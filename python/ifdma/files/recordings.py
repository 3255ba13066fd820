"""Recordings: SigMF pairs and archives, and raw samples."""

import json
import math
import os
import tarfile
import tempfile
from collections.abc import Iterator
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any

from ..installation.mends import install_sigmf
from ..phy.air import AirConfig
from ..phy.format.versions import AIR_VERSIONS, UnknownVersion
from ..phy.waveform import Samples
from .sample_types import ENDINGS, SampleType, type_for_ending

META, DATA, ARCHIVE = ".sigmf-meta", ".sigmf-data", ".sigmf"
_EXTENSION = {"name": "ifdma", "version": "1.0.0", "optional": True}


def _pair(path: Path) -> tuple[Path, Path]:
    base = path.with_suffix("") if path.suffix in (META, DATA, ARCHIVE) else path
    return Path(f"{base}{META}"), Path(f"{base}{DATA}")


def _unknown_ending(path: Path) -> ValueError:
    endings = ", ".join([META, ARCHIVE, *(names[0] for names in ENDINGS.values())])
    return ValueError(
        f"{path}: the ending does not tell the sample type; use one of {endings}, or give --format"
    )


def check_rate(name: str, rate: Any) -> float:
    if isinstance(rate, bool) or not isinstance(rate, int | float) or not 0 < rate < 1e12 or math.isnan(rate):
        raise ValueError(f"{name} must be a positive number, not {rate!r}")
    return float(rate)


@dataclass
class Recording:
    """Where a recording's samples are, and what is known about them."""

    path: Path
    type: SampleType
    offset: int
    size: int  # in bytes
    air: AirConfig | None = None
    sample_rate: float | None = None
    chip_rate: float | None = None
    annotated: int = 0  # samples that the metadata says there are

    def __len__(self) -> int:
        return self.size // self.type.size

    def truncation(self) -> str:
        """Why the recording looks cut short, if it does."""
        if self.size % self.type.size:
            return f"{self.path} ends in the middle of a sample: it is truncated, or not {self.type.name}"
        if len(self) < self.annotated:
            return (
                f"{self.path} has {len(self)} samples but its metadata describes {self.annotated}: truncated?"
            )
        return ""

    def chunks(self, count: int = 1 << 17) -> Iterator[Samples]:
        with self.path.open("rb") as file:
            file.seek(self.offset)
            for start in range(0, len(self), count):
                yield self.type.decode(file.read(min(count, len(self) - start) * self.type.size))


def open_recording(path: Path, sample_type: str | None = None) -> Recording:
    """`sample_type` overrides what the ending or the metadata says."""
    meta, data = _pair(path)
    if path.suffix == ARCHIVE and path.is_file():
        recording = _open_archive(path, sample_type)
    elif path.suffix in (META, DATA) or (not path.is_file() and (meta.exists() or data.exists())):
        if meta.is_file() != data.is_file() and not (sample_type and data.is_file()):
            there, missing = (meta, data) if meta.is_file() else (data, meta)
            raise ValueError(
                f"{missing} is missing: a SigMF recording is a pair, and only {there.name} is there"
            )
        recording = Recording(data, SampleType(sample_type or "cf32"), 0, data.stat().st_size)
        if meta.is_file():
            _describe(recording, meta.read_bytes(), meta, sample_type)
    elif not path.is_file():
        raise ValueError(f"{path} is not a file" if path.exists() else f"{path} does not exist")
    elif name := sample_type or type_for_ending(path.suffix):
        recording = Recording(path, SampleType(name), 0, path.stat().st_size)
    else:
        raise _unknown_ending(path)
    if len(recording) <= 0:
        raise ValueError(f"{recording.path} is empty: it holds no samples")
    return recording


def _open_archive(path: Path, sample_type: str | None) -> Recording:
    try:
        with tarfile.open(path, "r:") as archive:
            members = {Path(member.name).suffix: member for member in archive if member.isfile()}
            if META not in members or DATA not in members:
                raise ValueError(f"{path} lacks a {META} or a {DATA} file")
            recording = Recording(path, SampleType("cf32"), members[DATA].offset_data, members[DATA].size)
            text = archive.extractfile(members[META])
            assert text
            _describe(recording, text.read(), path, sample_type)
            return recording
    except tarfile.TarError as error:
        raise ValueError(f"{path} is empty, truncated or not a SigMF archive ({error})") from None


def _describe(recording: Recording, text: bytes, source: Path, sample_type: str | None) -> None:
    try:
        metadata = json.loads(text)
        overall = metadata["global"]
        recording.type = SampleType(sample_type or overall["core:datatype"])
        if overall.get("core:num_channels", 1) != 1:
            raise ValueError("it has more than one channel")
        if overall.get("ifdma:air_version", 1) not in AIR_VERSIONS:
            raise UnknownVersion(overall["ifdma:air_version"])
        for key, name in (("core:sample_rate", "sample_rate"), ("ifdma:chip_rate", "chip_rate")):
            if key in overall:
                setattr(recording, name, check_rate(key, overall[key]))
        settings = {
            f.name: overall[f"ifdma:{f.name}"] for f in fields(AirConfig) if f"ifdma:{f.name}" in overall
        }
        recording.air = AirConfig(**settings) if settings else None
        header = sum(max(0, int(c.get("core:header_bytes", 0))) for c in metadata.get("captures", [])[:1])
        recording.offset += header
        recording.size = max(0, recording.size - header - max(0, int(overall.get("core:trailing_bytes", 0))))
        ends = [
            a["core:sample_start"] + a.get("core:sample_count", 0) for a in metadata.get("annotations", [])
        ]
        recording.annotated = int(max(ends, default=0))
    except KeyError as error:
        raise ValueError(f"{source} is not SigMF metadata: it lacks {error}") from None
    except (json.JSONDecodeError, UnicodeError, RecursionError) as error:
        raise ValueError(f"{source} is not valid JSON, so it is truncated or not SigMF ({error})") from None
    except (ValueError, TypeError, AttributeError, OverflowError) as error:
        raise ValueError(f"{source}: {error}") from None


class RecordingWriter:
    """Nothing appears under the recording's name until `finish`."""

    def __init__(
        self,
        path: Path,
        air: AirConfig,
        sample_rate: float,
        sample_type: str | None = None,
        force: bool = False,
        air_version: int = 1,
    ) -> None:
        raw_type = type_for_ending(path.suffix)
        self._sigmf = path.suffix in (META, DATA, ARCHIVE, "")
        if not (self._sigmf or raw_type or sample_type):
            raise _unknown_ending(path)
        self._type = SampleType(sample_type or raw_type or "cf32")
        if raw_type and SampleType(raw_type).name != self._type.name:
            raise ValueError(f"{path}'s ending means {raw_type}, not {sample_type}")
        self.paths = list(_pair(path)) if self._sigmf and path.suffix != ARCHIVE else [path]
        for target in self.paths:
            if target.is_dir() or (target.exists() and not force):
                raise ValueError(f"{target} exists already; give --force to overwrite a file")
        if not path.parent.is_dir():
            raise ValueError(f"the folder {path.parent} does not exist")
        if self._sigmf:
            _sigmf_library()
        self.samples = 0
        self._air, self._air_version, self._sample_rate = air, air_version, sample_rate
        self._frames: list[tuple[int, int]] = []
        self._folder = tempfile.TemporaryDirectory(prefix=".ifdma-", dir=path.parent)
        self._meta, self._data = _pair(Path(self._folder.name, path.name))
        self._file = self._data.open("wb")

    def write(self, samples: Samples) -> None:
        self._file.write(self._type.encode(samples))
        self.samples += len(samples)

    def mark_frame(self, start: int, count: int) -> None:
        if self._sigmf:
            self._frames.append((start, count))

    def finish(self) -> None:
        self._file.close()
        if self._sigmf:
            self._write_metadata()
        made = [self._meta, self._data] if len(self.paths) == 2 else [self._data]
        if self.paths[0].suffix == ARCHIVE:
            made = [self._data.with_suffix(ARCHIVE)]
            with tarfile.open(made[0], "w", format=tarfile.PAX_FORMAT) as archive:
                for part in (self._data, self._meta):
                    archive.add(part, f"{part.stem}/{part.name}")
        for source, target in zip(made, self.paths, strict=True):
            os.replace(source, target)

    def close(self) -> None:
        """Discard whatever has not been finished."""
        try:
            self._file.close()
        finally:
            self._folder.cleanup()

    def _write_metadata(self) -> None:
        overall = {
            "core:datatype": self._type.name,
            "core:sample_rate": self._sample_rate,
            "core:recorder": "gr-ifdma",
            "core:extensions": [_EXTENSION],
            "ifdma:air_version": self._air_version,
            "ifdma:chip_rate": self._sample_rate / self._air.samples_per_chip,
            **{f"ifdma:{name}": value for name, value in asdict(self._air).items()},
        }
        frames = [
            {"core:sample_start": start, "core:sample_count": count, "core:label": f"frame {number}"}
            for number, (start, count) in enumerate(self._frames)
        ]
        library = _sigmf_library()
        overall["core:version"] = library.__specification__
        document = library.SigMFFile(
            {"global": overall, "captures": [{"core:sample_start": 0}], "annotations": frames}
        )
        self._meta.write_text(document.dumps(pretty=True) + "\n")


def _sigmf_library() -> Any:
    try:
        import sigmf  # Debian has no package of it, so raw recordings must work without
    except ImportError:
        raise ValueError(
            "writing SigMF needs the sigmf library. Name a raw file such as air.cf32 instead, "
            f"or install it: {install_sigmf()}"
        ) from None
    return sigmf
