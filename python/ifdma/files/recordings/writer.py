"""Writes frames as a SigMF pair or archive, as a raw file, or into a pipe."""

import shutil
import tarfile
import tempfile
import zipfile
from collections.abc import Callable
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from ...phy.air import AirConfig
from ...phy.waveform import Samples
from .names import ARCHIVES, CONTAINERS, DATA, META, split_ending
from .outlets import Stream, check_replaceable
from .sample_types import CF32, ENDINGS, SampleType

EXTENSION = {
    "name": "ifdma",
    "version": "1.1.0",
    "optional": True,
}  # see docs/specs/ifdma.sigmf-ext.md
MAX_ANNOTATIONS = 100_000  # which keeps the metadata far below what the reader refuses
_SIGMF = (META, DATA, *ARCHIVES)
_RAW_OF_ANY_TYPE = (".raw", ".bin", ".dat", ".iq")


@dataclass(frozen=True)
class Description:
    """What SigMF metadata says of the signal."""

    air: AirConfig
    air_version: int
    sample_rate: float
    frequency: float | None


def _sample_type(name: str, given: SampleType | None) -> SampleType:
    ending = split_ending(name)[1]
    if ending in CONTAINERS:
        endings = ", ".join([META, *ARCHIVES, *(known[0] for known in ENDINGS.values())])
        raise ValueError(f"{name}: {ending} files cannot be written; use one of {endings}")
    named = SampleType.for_ending(ending)
    if named and given and named != given:
        raise ValueError(f"{name}'s ending means {named}, not {given}")
    return given or named or CF32


class StreamWriter:
    """Raw samples, as they are made."""

    def __init__(self, name: str, sample_type: SampleType | None, tell: Callable[[str], None]) -> None:
        if split_ending(name)[1] in _SIGMF:
            raise ValueError(
                f"{name} is not a regular file, so it takes only raw samples, under another ending"
            )
        self.type, self.paths, self.samples = _sample_type(name, sample_type), [Path(name)], 0
        self._stream = Stream(name, tell)
        self.uses_standard_output = self._stream.is_standard_output

    def write(self, frame: Samples) -> None:
        self._stream.write(self.type.encode(frame))
        self.samples += len(frame)

    def finish(self) -> None:
        """Nothing is held back."""

    def close(self) -> None:
        self._stream.close()


class FileWriter:
    """Nothing appears under the recording's name until `finish`."""

    uses_standard_output = False

    def __init__(
        self, name: str, sample_type: SampleType | None, force: bool, description: Description
    ) -> None:
        if not Path(name).name or name.endswith(("/", "/..")):
            raise ValueError(f"{name!r} is not a file's name")
        self.type, self.samples = _sample_type(name, sample_type), 0
        base, self._ending = split_ending(name)
        if self._ending in _RAW_OF_ANY_TYPE and not sample_type:
            raise ValueError(f"{name}: the ending does not tell the sample type; give --format, or use .cf32")
        raw = self._ending not in ("", *_SIGMF) and bool(sample_type or SampleType.for_ending(self._ending))
        base = base if self._ending in _SIGMF else name
        self._description = None if raw else description
        pair = not raw and self._ending not in ARCHIVES
        self.paths = [Path(base + META), Path(base + DATA)] if pair else [Path(name)]
        self._targets = [check_replaceable(path, force) for path in self.paths]
        if not raw:
            _sigmf_library()
        self._frames: list[int] = []  # where each starts
        self._stem = Path(base).name
        self._folder = tempfile.TemporaryDirectory(prefix=".ifdma-", dir=self._targets[-1].parent)
        self._meta, self._data = Path(self._folder.name, META), Path(self._folder.name, DATA)
        self._file = self._data.open("wb")

    def write(self, frame: Samples) -> None:
        if len(self._frames) <= MAX_ANNOTATIONS:
            self._frames.append(self.samples)
        self._file.write(self.type.encode(frame))
        self.samples += len(frame)

    def finish(self) -> None:
        self._file.close()
        made = [self._data]
        if self._description:
            self._meta.write_text(self._metadata(self._description))
            made = [self._pack()] if self._ending in ARCHIVES else [self._meta, self._data]
        for source, target in zip(made, self._targets, strict=True):
            shutil.move(source, check_replaceable(target, force=True))

    def close(self) -> None:
        """Discard whatever has not been finished."""
        try:
            self._file.close()
        finally:
            self._folder.cleanup()

    def _pack(self) -> Path:
        path, compression = Path(self._folder.name, "archive"), self._ending.partition(".sigmf.")[2]
        members = {part: f"{self._stem}/{self._stem}{part.name}" for part in (self._data, self._meta)}
        if compression == "zip":
            with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as packed:
                for part, name in members.items():
                    packed.write(part, name)
        else:
            mode: Any = f"w:{compression}"
            with tarfile.open(path, mode, format=tarfile.PAX_FORMAT) as tar:
                for part, name in members.items():
                    tar.add(part, name)
        return path

    def _metadata(self, description: Description) -> str:
        library, air = _sigmf_library(), description.air
        overall = {
            "core:version": library.__specification__,
            "core:datatype": self.type.name,
            "core:sample_rate": description.sample_rate,
            "core:recorder": "gr-ifdma",
            "core:extensions": [EXTENSION],
            "ifdma:air_version": description.air_version,
            "ifdma:chip_rate": description.sample_rate / air.samples_per_chip,
            **{f"ifdma:{name}": value for name, value in asdict(air).items()},
        }
        capture: dict[str, float] = {"core:sample_start": 0}
        if description.frequency is not None:
            capture["core:frequency"] = description.frequency
        frames = [
            {
                "core:sample_start": start,
                "core:sample_count": end - start,
                "core:label": f"frame {number}" + " and later" * (number == MAX_ANNOTATIONS),
            }
            for number, (start, end) in enumerate(
                zip(self._frames, [*self._frames[1:], self.samples], strict=False)
            )
        ]
        document = library.SigMFFile({"global": overall, "captures": [capture], "annotations": frames})
        return f"{document.dumps(pretty=True)}\n"


def _sigmf_library() -> Any:
    try:
        import sigmf  # Debian has no package of it, so raw recordings must work without
    except ImportError:
        from ...installation.mends import install_sigmf

        raise ValueError(
            "writing SigMF needs the sigmf library. Name a raw file such as air.cf32 instead, "
            f"or install it: {install_sigmf()}"
        ) from None
    return sigmf
